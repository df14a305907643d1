"""Makes an operator of whatever the user gave, and new operators from old ones."""

import copy
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, MatrixLike, Shape, Stored, Values
from fastadmm._vectors import filled
from fastadmm.operators._base import Basis, Operation, Operator, adjoint_of, combined
from fastadmm.operators._diagonal import Scaling
from fastadmm.operators._foreign import Foreign
from fastadmm.operators._fourier import Fourier
from fastadmm.operators._sparse_input import checked_sparse
from fastadmm.operators._stored import Dense, Sparse, from_stored
from fastadmm.operators._tiled import Tile, Tiled
from fastadmm_kernels import linalg
from fastadmm_kernels.programs import regular_arrays
from fastadmm_kernels.runtime import Team

SMALL_PRODUCT = 1e5  # entries, up to which a product is always formed


def as_operator(matrix: MatrixLike, name: str, finite: bool = True) -> Operator:
    """Check a dense, sparse or matrix-free argument, and wrap it.

    Without `finite`, the caller must see to it that the entries are.
    """
    if isinstance(matrix, Operator):
        if matrix.is_complex:
            raise TypeError(f"{name} must be real; LeastSquares and reconstruct take complex ones")
        return matrix
    operator: Operator
    if sp.issparse(matrix):
        arrays = regular_arrays(matrix)
        operator = Sparse.on(arrays) if arrays else Sparse(checked_sparse(matrix, name, finite))
    elif hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return Foreign(matrix, name)
    else:
        array = check.converted(matrix, name, "K")
        if finite:
            check.reject_non_finite(array, name)
        if array.ndim != 2:
            raise ValueError(f"{name} must be two-dimensional, but has shape {array.shape}")
        operator = Dense(array)
    diagonal = operator.as_diagonal()
    return operator if diagonal is None else Scaling(diagonal, operator.input_shape)


def operand(matrix: MatrixLike, name: str = "the right operand") -> Operator:
    """As `as_operator`, but it may be complex."""
    if isinstance(matrix, Operator):
        return matrix
    if not check.is_complex(matrix):
        return as_operator(matrix, name)
    if hasattr(matrix, "matvec"):
        return Foreign(matrix, name, is_complex=True)
    given = matrix if sp.issparse(matrix) else np.asanyarray(matrix)
    return add(as_operator(given.real, name), scale(as_operator(given.imag, name), 1j))


class Conjugate(Operator):
    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.input_shape, inner.output_shape, True)
        self._inner = inner

    def apply(self, x: Any, adjoint: bool) -> Any:
        return np.conj(self._inner.apply(np.conj(x), adjoint))


class Adjoint(Operator):
    def __init__(self, inner: Operator) -> None:
        super().__init__(inner.output_shape, inner.input_shape, inner.is_complex)
        self._inner, self.calls_python = inner, inner.calls_python

    def kernel(self, team: Team) -> linalg.Matrix:
        return linalg.Transposed(self._inner.kernel(team))

    def work(self) -> float:
        return self._inner.work()

    def stored_matrix(self) -> Stored | None:
        matrix = self._inner.stored_matrix()
        return None if matrix is None else matrix.T

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        return self._inner.squared_product(weights, not adjoint)

    def _adjoint(self) -> Operator:
        return self._inner

    def apply(self, x: Any, adjoint: bool) -> Any:
        return self._inner.apply(x, not adjoint)

    def symbol(self, basis: Basis) -> Values | None:
        inner, symbol = self._inner, self._inner.symbol(basis)
        is_normal = isinstance(symbol, float) or inner.is_shift_invariant()
        return symbol if is_normal and inner.shape[0] == inner.shape[1] else None

    def is_shift_invariant(self) -> bool:
        return self._inner.is_shift_invariant()


class Composed(Operator):
    def __init__(self, left: Operator, right: Operator) -> None:
        super().__init__(right.input_shape, left.output_shape, left.is_complex or right.is_complex)
        self._left, self._right = left, right
        self.calls_python = left.calls_python or right.calls_python
        self.is_stencil = left.is_stencil or right.is_stencil

    def kernel(self, team: Team) -> linalg.Matrix:
        return linalg.Product(self._left.kernel(team), self._right.kernel(team))

    def work(self) -> float:
        return self._left.work() + self._right.work()

    def stored_matrix(self) -> Stored | None:
        left, right = self._left.stored_matrix(), self._right.stored_matrix()
        if left is None or right is None:
            return None
        # A product of thin factors can be far larger than they are.
        entries = min(
            _entries_in_lines(left.T) @ _entries_in_lines(right), np.prod(self.shape, dtype=float)
        )
        return left @ right if entries <= SMALL_PRODUCT + 4 * (left.size + right.size) else None

    def apply(self, x: Any, adjoint: bool) -> Any:
        first, second = (self._left, self._right) if adjoint else (self._right, self._left)
        return second.apply(first.apply(x, adjoint), adjoint)

    def symbol(self, basis: Basis) -> Values | None:
        left, right = self._left, self._right
        if isinstance(right, Fourier) and isinstance(left, Scaling) and basis == "fft":
            return filled(np.abs(left.as_diagonal()) ** 2, left.shape[0]).reshape(right.input_shape)
        outer, inner = left.symbol(basis), right.symbol(basis)
        commutes = right.is_shift_invariant() and left.input_shape == right.input_shape
        if outer is None or inner is None or not (np.ndim(outer) == 0 or commutes):
            return None
        return outer * inner

    def is_shift_invariant(self) -> bool:
        left, right = self._left, self._right
        fits = left.input_shape == right.input_shape
        return fits and left.is_shift_invariant() and right.is_shift_invariant()

    def seam(self) -> tuple[Operator, Values] | None:
        factor, seam = self._left.as_diagonal(), self._right.seam()
        if seam is None or factor is None or np.ndim(factor):
            return None
        return scale(seam[0], factor), factor**2 * seam[1]

    def single_entries(self) -> tuple[Indices, Array] | None:
        left, right = self._left.single_entries(), self._right.single_entries()
        if left is None or right is None:
            return None
        return right[0][left[0]], left[1] * right[1][left[0]]

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        if self._left.as_diagonal() is None and self._right.as_diagonal() is None:
            return super().squared_product(weights, adjoint)
        first, second = (self._left, self._right) if adjoint else (self._right, self._left)
        return second.squared_product(first.squared_product(weights, adjoint), adjoint)


def _entries_in_lines(matrix: Stored) -> Array:
    if isinstance(matrix, np.ndarray):
        return np.full(len(matrix), float(matrix.shape[1]))
    return np.diff(matrix.tocsr().indptr).astype(float)


def compose(left: Operator, right: Operator) -> Operator:
    if left.shape[1] != right.shape[0]:
        raise ValueError(f"the shapes do not fit: {left!r} cannot follow {right!r}")
    if isinstance(left, Scaling) and isinstance(right, Scaling):
        shape = max(left.output_shape, right.input_shape, key=len)
        return Scaling(left.as_diagonal() * right.as_diagonal(), shape)
    return Composed(left, right)


def scale(operator: Operator, factor: Any) -> Operator:
    number = check.real_or_complex if check.is_complex(factor) else check.number
    return compose(Scaling(number(factor, "the factor"), operator.output_shape), operator)


def scale_rows(operator: Operator, factors: Array) -> Operator:
    """Like `compose` with a diagonal, but a stored matrix is scaled in a copy, once."""
    if isinstance(operator, Dense):
        return Dense(operator.stored_matrix() * factors[:, None])
    if isinstance(operator, Sparse):
        matrix = copy.copy(operator.stored_matrix())
        by_rows = matrix.format == "csr"
        each = np.repeat(factors, np.diff(matrix.indptr)) if by_rows else factors[matrix.indices]
        matrix.data = matrix.data * each
        return Sparse(matrix)
    if isinstance(operator, Tiled):
        tiles = [
            t._replace(operator=scale_rows(t.operator, factors[t.rows])) for t in operator.tiles
        ]
        return Tiled(operator.input_shape, operator.output_shape, tiles)
    return compose(Scaling(factors, operator.output_shape), operator)


def symmetric_part(operator: Operator) -> Operator:
    if operator.as_diagonal() is not None:
        return operator
    matrix = operator.stored_matrix()
    return (
        scale(add(operator, operator.H), 0.5)
        if matrix is None
        else from_stored(0.5 * (matrix + matrix.T))
    )


def add(left: Operator, right: Operator) -> Operator:
    if left.shape != right.shape:
        raise ValueError(f"the shapes do not fit: {left!r} cannot be added to {right!r}")
    if isinstance(left, Scaling) and isinstance(right, Scaling):
        return Scaling(left.as_diagonal() + right.as_diagonal(), left.input_shape)
    return Tiled(left.input_shape, left.output_shape, [Tile(0, 0, left), Tile(0, 0, right)])


@adjoint_of.register
def _adjoint_of(operator: Operator, conjugated: bool) -> Operator:
    return Conjugate(operator.H) if conjugated else Adjoint(operator)


@combined.register
def _combined(operator: Operator, operation: Operation, other: Any) -> Operator:
    match operation:
        case "A @ B":
            return compose(operator, operand(other))
        case "B @ A":
            return compose(operand(other, "the left operand"), operator)
        case "c * A":
            return scale(operator, other)
    return add(operator, operand(other) if operation == "A + B" else -operand(other))


def vstack(*operators: Any) -> Operator:
    """x ↦ (A₁x, A₂x, …), joined flat. Give the operators one by one or as a list.

    Parameters
    ----------
    *operators
        Operators or matrices with the same number of columns.

    Returns
    -------
    Operator
        The operators one above another.

    Examples
    --------
    >>> from fastadmm import operators as op
    >>> op.vstack(op.Identity(2), op.Diagonal([2, 3])) @ [1, 1]
    array([1., 1., 2., 3.])
    """
    parts, shape, ends = _line_up(operators, 0)
    return Tiled(shape, (ends[-1],), [Tile(ends[k], 0, part) for k, part in enumerate(parts)])


def hstack(*operators: Any) -> Operator:
    """(x₁, x₂, …) ↦ A₁x₁ + A₂x₂ + …, with the inputs joined flat.

    Parameters
    ----------
    *operators
        Operators or matrices with the same number of rows.

    Returns
    -------
    Operator
        The operators side by side.

    Examples
    --------
    >>> from fastadmm import operators as op
    >>> op.hstack(op.Identity(2), op.Diagonal([2, 3])) @ [1, 1, 1, 1]
    array([3., 4.])
    """
    parts, shape, ends = _line_up(operators, 1)
    return Tiled((ends[-1],), shape, [Tile(0, ends[k], part) for k, part in enumerate(parts)])


def _line_up(given: Any, axis: int) -> tuple[list[Operator], Shape, list[int]]:
    """The operators, the shape that they share, and where each begins along `axis`."""
    if len(given) == 1 and isinstance(given[0], Iterable) and not hasattr(given[0], "shape"):
        given = given[0]
    parts = [operand(part, f"operators[{k}]") for k, part in enumerate(given)]
    if not parts:
        raise ValueError("operators is empty")
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise ValueError(f"the shapes do not fit: operators has {[part.shape for part in parts]}")
    shared = max((part.output_shape if axis else part.input_shape for part in parts), key=len)
    return parts, shared, [0, *accumulate(part.shape[axis] for part in parts)]
