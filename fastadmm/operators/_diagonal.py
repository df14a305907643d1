"""Operators that scale each entry."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Stored, Values
from fastadmm._vectors import filled, is_tiny
from fastadmm.operators._base import Basis, Operator
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import Team


class Scaling(Operator):
    def __init__(self, entries: Values, shape: Shape) -> None:
        super().__init__(shape, shape, np.iscomplexobj(entries))
        self._entries = entries

    def kernel(self, team: Team) -> linalg.Matrix:
        return linalg.Diagonal(self._entries, self.shape[0])

    def work(self) -> float:
        return float(self.shape[0])

    def stored_matrix(self) -> Stored:
        columns, entries = self.single_entries()
        return sp.csr_array((entries, columns, np.arange(len(columns) + 1)), self.shape)

    def as_diagonal(self) -> Values:
        return self._entries

    def single_entries(self) -> tuple[Indices, Array]:
        return np.arange(self.shape[0]), filled(self._entries, self.shape[0])

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        return self._entries**2 * weights

    def entry_values(self) -> Array:
        return np.ravel(self._entries)

    def is_tiny(self) -> bool:
        return is_tiny(self.entry_values())

    def _adjoint(self) -> Operator:
        return Scaling(np.conj(self._entries), self.input_shape) if self.is_complex else self

    def apply(self, x: Any, adjoint: bool) -> Any:
        entries = np.conj(self._entries) if adjoint and self.is_complex else self._entries
        return np.multiply(np.ravel(x), entries, dtype=np.result_type(x, self.dtype))

    def symbol(self, basis: Basis) -> Values | None:
        squares = np.ravel(np.abs(self._entries) ** 2)
        return float(squares[0]) if squares.size and squares.min() == squares.max() else None

    def is_shift_invariant(self) -> bool:
        return np.ndim(self._entries) == 0


class Identity(Scaling):
    """x ↦ x, on arrays of `shape`.

    Parameters
    ----------
    shape
        The shape of the arrays that it acts on.
    """

    def __init__(self, shape: Any) -> None:
        super().__init__(1.0, check.shape(shape))


class Diagonal(Scaling):
    """x ↦ d·x entry by entry, on arrays shaped like `d`, which may be complex.

    Parameters
    ----------
    d
        The factor on each entry.
    """

    def __init__(self, d: ArrayLike) -> None:
        entries = np.atleast_1d(check.real_or_complex(d, "d").copy())
        super().__init__(entries.reshape(-1), entries.shape)


class Mask(Scaling):
    """Keeps the entries where `keep` is true, and fills the others with zeros.

    Parameters
    ----------
    keep
        Booleans, in the shape of the arrays that it acts on.
    """

    def __init__(self, keep: ArrayLike) -> None:
        entries = np.atleast_1d(check.parameter(keep, "keep"))
        check.reject((entries != 0) & (entries != 1), "keep must be true or false, but is not")
        super().__init__(entries.reshape(-1), entries.shape)
