"""What every linear operator offers to users and to the solvers."""

from __future__ import annotations

import math
from functools import cache, partial, singledispatch
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from fastadmm._old_pickles import with_current_names
from fastadmm._types import Array, Indices, Shape, Stored, Values
from fastadmm._vectors import random_signs
from fastadmm_kernels.linalg import Matrix, Procedure
from fastadmm_kernels.runtime import Team

# Up to this size, a product for each unit vector is affordable and gives exact norms.
EXACT_NORM_SIDE = 32
# Random products for a larger operator. Scaling needs the norms only within a small factor.
NORM_PROBES = 8

Basis = Literal["dct", "fft"]
Operation = Literal["A @ B", "B @ A", "c * A", "A + B", "A - B"]
LOW_ESTIMATE = 0.05  # a fraction of the mean; with so few probes, estimates scatter from here
HIGH_ESTIMATE = 5  # to here


class _Unchecked(LinearOperator):
    def __new__(cls, *_: Any, **__: Any) -> Any:
        """SciPy's looks for products that each subclass inherits from `Operator`."""
        return object.__new__(cls)


class Operator(_Unchecked):
    """A linear map from arrays of `input_shape` to arrays of `output_shape`.

    ``A @ x`` keeps those shapes. Any other operand follows SciPy's flat rules, in C order, so an
    operator can be passed wherever SciPy takes a `LinearOperator`.

    Parameters
    ----------
    input_shape
        The shape of x.
    output_shape
        The shape of Ax.
    is_complex
        Whether its entries are complex.
    """

    calls_python = False  # whether a product takes the GIL
    is_stencil = False  # whether it acts on a grid, and is far cheaper than a factor of it
    given_entries: Any = None  # a user's array or `CompressedArrays`, to be read with no call

    def __init__(self, input_shape: Shape, output_shape: Shape, is_complex: bool = False) -> None:
        self.is_complex = is_complex  # if so, it has `apply` and no kernel
        for name, value in _scipy_state(is_complex).items():
            setattr(self, name, value)
        self.shape = (int(math.prod(output_shape)), int(math.prod(input_shape)))
        self.input_shape, self.output_shape = input_shape, output_shape

    def __getstate__(self) -> dict[str, Any]:
        """Without SciPy's own attributes, which differ between its versions."""
        theirs = _scipy_state(self.is_complex)
        return {
            name: value
            for name, value in vars(self).items()
            if name not in theirs and name != "given_entries"
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = with_current_names("Operator", state)
        Operator.__init__(self, state["input_shape"], state["output_shape"], state["is_complex"])
        self.__dict__ |= state

    def kernel(self, team: Team) -> Matrix:
        """The compiled products. A kernel has scratch space, so each user makes their own."""
        raise TypeError(f"{type(self).__name__} defines no products")

    def work(self) -> float:
        """The cost of a product, in sparse multiply-adds."""
        return 4.0 * sum(self.shape)

    def stored_matrix(self) -> Stored | None:
        """The entries, if they are at hand."""
        return None

    def as_diagonal(self) -> Values | None:
        """The diagonal, if the operator is square and has nothing else."""
        return None

    def is_zero(self) -> bool:
        """Whether it is seen at a glance to be zero."""
        return False

    def is_tiny(self) -> bool:
        """Whether it is known not to be zero, and yet to have squares that are."""
        return False

    def entry_values(self) -> Array:
        """The stored numbers, flat and in any order, if that takes no copy."""
        return np.zeros(0)

    def single_entries(self) -> tuple[Indices, Array] | None:
        """The column and the entry of each row, if every row has just one."""
        return None

    def symbol(self, basis: Basis) -> Values | None:
        """The eigenvalues of AᴴA, if the basis makes it diagonal. They broadcast to the input.

        An axis along which they do not vary needs no transform.
        """
        return None

    def is_shift_invariant(self) -> bool:
        """Whether it is itself diagonal under the FFT."""
        return False

    def seam(self) -> tuple[Operator, Values] | None:
        """The few rows that would make it periodic, and the FFT symbol that it has with them."""
        return None

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        """The product with the matrix of squared entries. Here it is estimated by probing."""
        kernel, roots, size = self.kernel(Team()), np.sqrt(weights), weights.size
        if size <= EXACT_NORM_SIDE:
            probes = list(np.eye(size))
        else:
            probes = [random_signs(size, k) / NORM_PROBES**0.5 for k in range(NORM_PROBES)]
        squared_norms = np.zeros(self.shape[adjoint])
        for probe in probes:
            squared_norms += kernel.multiply(roots * probe, adjoint=adjoint) ** 2
        if size > EXACT_NORM_SIDE and squared_norms.size:
            # Estimates within their own noise of the mean say no more than the mean does.
            mean = squared_norms.mean()
            squared_norms[
                (LOW_ESTIMATE * mean < squared_norms) & (squared_norms < HIGH_ESTIMATE * mean)
            ] = mean
        return squared_norms

    def apply(self, x: Any, adjoint: bool) -> Any:
        if np.iscomplexobj(x):
            return self.apply(x.real, adjoint) + 1j * self.apply(x.imag, adjoint)
        flat = np.ascontiguousarray(x, np.float64).reshape(-1)
        return self.kernel(Team()).multiply(flat, adjoint=adjoint)

    def _matvec(self, x: Any) -> Any:
        return self.apply(x, False)

    def _rmatvec(self, x: Any) -> Any:
        return self.apply(x, True)

    def _adjoint(self) -> Operator:
        return adjoint_of(self, False)

    def _transpose(self) -> Operator:
        return adjoint_of(self, True) if self.is_complex else self._adjoint()

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator) or sp.issparse(x) or hasattr(x, "rmatvec"):
            return combined(self, "A @ B", x)
        if np.isscalar(x):
            return combined(self, "c * A", x)
        x = np.asarray(x)
        if x.shape == self.input_shape:
            return self.apply(x, False).reshape(self.output_shape)
        if x.ndim not in (1, 2) or len(x) != self.shape[1]:
            raise ValueError(
                f"the operand has shape {x.shape}, but {self!r} takes {self.input_shape}"
            )
        return super().dot(x)

    def __matmul__(self, other: Any) -> Any:
        return self.dot(other)

    def __rmul__(self, other: Any) -> Any:
        if sp.issparse(other):
            return combined(self, "B @ A", other)
        return self.dot(other) if np.isscalar(other) else super().__rmul__(other)

    def __truediv__(self, other: float) -> Operator:
        return self.dot(1 / other)

    def __neg__(self) -> Operator:
        return self.dot(-1.0)

    def __add__(self, other: Any) -> Operator:
        return combined(self, "A + B", other)

    def __sub__(self, other: Any) -> Operator:
        return combined(self, "A - B", other)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.input_shape} -> {self.output_shape}>"


@cache
def _scipy_state(is_complex: bool) -> dict[str, Any]:
    """What SciPy's constructor sets. Its checks would cost more than a small product."""
    bare = LinearOperator.__new__(Operator)
    LinearOperator.__init__(bare, np.complex128 if is_complex else np.float64, (0, 0))
    return vars(bare)


class Procedural(Operator):
    """An operator that has its products as code. A new one defines `_product`."""

    calls_python = is_stencil = True

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        """Write the product to `out`, or add it there. Both arrays are flat."""
        raise TypeError(f"{type(self).__name__} defines no products")

    def kernel(self, team: Team) -> Matrix:
        return Procedure(self.shape[0], self.shape[1], partial(self._product, team))


def put(out: Array, values: Array, add: bool) -> None:
    shaped = out.reshape(values.shape)
    if add:
        shaped += values
    else:
        shaped[...] = values


# Sums and products are operators themselves. Their module builds on this one, and registers these.


@singledispatch
def adjoint_of(operator: Any, conjugated: bool) -> Operator:
    raise TypeError(f"{type(operator).__name__} has no adjoint")


@singledispatch
def combined(operator: Any, operation: Operation, other: Any) -> Operator:
    raise TypeError(f"{type(operator).__name__} has no algebra")
