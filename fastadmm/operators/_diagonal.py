"""Operators that scale each entry."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Stored, Values
from fastadmm._vectors import filled
from fastadmm.operators._base import Operator
from fastadmm_kernels import matrices
from fastadmm_kernels.team import Team


class Scaling(Operator):
    def __init__(self, entries: Values, shape: Shape) -> None:
        super().__init__(shape, shape)
        self._entries = entries

    def _kernel(self, team: Team) -> matrices.Matrix:
        return matrices.Diagonal(self._entries, self.shape[0])

    def _work(self) -> float:
        return float(self.shape[0])

    def _stored(self) -> Stored:
        columns, entries = self._single_entries()
        return sp.csr_array((entries, columns, np.arange(len(columns) + 1)), self.shape)

    def _diagonal(self) -> Values:
        return self._entries

    def _single_entries(self) -> tuple[Indices, Array]:
        return np.arange(self.shape[0]), filled(self._entries, self.shape[0])

    def _energy(self, weights: Array, adjoint: bool = False) -> Array:
        return self._entries**2 * weights

    def _adjoint(self) -> Operator:
        return self


class Identity(Scaling):
    """x ↦ x, on arrays of `shape`."""

    def __init__(self, shape: Any) -> None:
        super().__init__(1.0, check.shape(shape))


class Diagonal(Scaling):
    """x ↦ d·x entry by entry, on arrays shaped like `d`."""

    def __init__(self, d: ArrayLike) -> None:
        entries = np.atleast_1d(check.parameter(d, "d"))
        super().__init__(entries.reshape(-1), entries.shape)
