"""The orthonormal Haar wavelet transform."""

import math
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm.operators._base import Basis, Procedural
from fastadmm_kernels.linalg import haar_step
from fastadmm_kernels.runtime import HAAR_CALL_WORK, Team


class Haar(Procedural):
    """The analysis transform Ψᵀ, laid out as PyWavelets' `coeffs_to_array` does.

    Each level turns the corner that holds the sums so far into sums and then differences, along
    each of `axes`. An odd last sample passes through unchanged, so it is orthonormal at any size.

    Parameters
    ----------
    shape
        The shape of the arrays that it acts on.
    levels
        The number of levels.
    axes
        The axes to transform; all by default.
    """

    def __init__(self, shape: Any, levels: int = 4, *, axes: Any = None) -> None:
        shape = check.grid(shape)
        super().__init__(shape, shape)
        self._axes, self._corners = check.axes(axes, len(shape), "axes"), []
        for _ in range(min(check.whole_number(levels, "levels"), 64)):
            if max(shape[axis] for axis in self._axes) > 1:
                self._corners.append(shape)
            shape = tuple(max(n // 2, 1) if k in self._axes else n for k, n in enumerate(shape))

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        whole = np.empty(self.input_shape) if add else out.reshape(self.input_shape)
        whole.reshape(-1)[:] = x
        for shape in self._corners[:: -1 if adjoint else 1]:
            corner = whole[tuple(map(slice, shape))]
            source, target = corner.ravel(), np.empty(corner.size)
            for axis in self._axes:
                haar_step(source, target, shape[axis], math.prod(shape[axis + 1 :]), adjoint)
                source, target = target, source
            if not np.may_share_memory(source, whole):
                corner[...] = source.reshape(shape)
        if add:
            out += whole.reshape(-1)

    def work(self) -> float:
        return HAAR_CALL_WORK + 4.0 * self.shape[0]

    def symbol(self, basis: Basis) -> Values:
        return 1.0

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        return np.full(len(weights), weights.mean())
