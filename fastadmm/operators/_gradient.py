"""Forward differences on a grid.

Differences and wavelets are in Cython. In Numba they run no faster, and take a third of the first
call to compile.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Stored, Values
from fastadmm.operators._base import Basis, Operator, Procedural
from fastadmm.operators._stored import from_stored
from fastadmm_kernels.linalg import difference
from fastadmm_kernels.runtime import GRADIENT_CALL_WORK, Team

MOST_STORED = 10_000  # samples; the factor of a larger grid costs more than its transforms


class Gradient(Procedural):
    """Forward differences along each axis, stacked on a new first axis.

    Parameters
    ----------
    shape
        The shape of the input.
    boundary
        "neumann" makes the last difference zero, and "periodic" wraps it around.
    axes
        The axes to take differences along; by default, all. Leave out that of the colours.
    """

    def __init__(self, shape: Any, boundary: str = "neumann", *, axes: Any = None) -> None:
        shape = check.grid(shape)
        self._periodic = check.choice(boundary, "boundary", ("neumann", "periodic")) == "periodic"
        self._axes = check.axes(axes, len(shape), "axes")
        super().__init__(shape, (len(self._axes), *shape))

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        shape, size = self.input_shape, self.shape[1]

        def share(first: int, last: int) -> None:
            for k, axis in enumerate(self._axes):
                own = slice(k * size, (k + 1) * size)
                source, target = (x[own], out) if adjoint else (x, out[own])
                sides = shape[axis], math.prod(shape[axis + 1 :])
                adds = add or (adjoint and k > 0)
                difference(source, target, *sides, self._periodic, adjoint, adds, first, last)

        team.share(share, size, self.work())

    def work(self) -> float:
        return GRADIENT_CALL_WORK + self.shape[0]

    def symbol(self, basis: Basis) -> Values | None:
        return self._eigenvalues(basis) if self._periodic == (basis == "fft") else None

    def _eigenvalues(self, basis: Basis) -> Values:
        shape, turn = self.input_shape, np.pi if basis == "fft" else np.pi / 2
        waves = np.indices(shape, sparse=True)
        return sum((2 * np.sin(turn * waves[axis] / shape[axis])) ** 2 for axis in self._axes)

    def seam(self) -> tuple[Operator, Values] | None:
        if self._periodic:
            return None
        places = np.arange(self.shape[1]).reshape(self.input_shape)
        ends = [
            np.concatenate([places.take(end, axis).ravel() for axis in self._axes])
            for end in (0, -1)
        ]
        return from_stored(_differences(ends[0], ends[1], self.shape[1])), self._eigenvalues("fft")

    def stored_matrix(self) -> Stored | None:
        size = self.shape[1]
        if size > MOST_STORED and sum(side > 1 for side in self.input_shape) > 1:
            return None
        places = np.arange(size).reshape(self.input_shape)
        nexts = [self._next(places, axis).ravel() for axis in self._axes]
        return _differences(np.concatenate(nexts), np.tile(places.ravel(), len(nexts)), size)

    def _next(self, values: np.ndarray, axis: int) -> np.ndarray:
        steps = np.arange(1, values.shape[axis] + 1)
        return values.take(steps, axis, mode="wrap" if self._periodic else "clip")

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        # A row of the Neumann boundary, which is empty, is counted like the others.
        if not adjoint:
            grid = weights.reshape(self.input_shape)
            return np.concatenate([(grid + self._next(grid, axis)).ravel() for axis in self._axes])
        layers = zip(weights.reshape(self.output_shape), self._axes, strict=True)
        return np.ravel(sum(layer + np.roll(layer, 1, axis) for layer, axis in layers))


def _differences(plus: Indices, minus: Indices, columns: int) -> Stored:
    rows, signs = np.tile(np.arange(len(plus)), 2), np.repeat([1.0, -1.0], len(plus))
    matrix = sp.csr_array((signs, (rows, np.append(plus, minus))), (len(plus), columns))
    matrix.eliminate_zeros()
    return matrix
