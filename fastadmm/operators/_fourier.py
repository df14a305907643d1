"""The discrete Fourier transform, and the convolutions that it makes diagonal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._imports import imported
from fastadmm._types import Array, Values
from fastadmm.operators._base import Basis, Operator, Procedural, put
from fastadmm_kernels.runtime import CONVOLUTION_WORK, FFT_CALL_WORK, TRANSFORM_WORK, Team

# A smaller transform ends before a second thread would pay for its start.
THREADED_SAMPLES = 2**17


def workers(team: Team, size: int) -> int:
    """The number of threads that pays for a transform."""
    return max(1, min(team.threads, 2 * size // THREADED_SAMPLES))


class Fourier(Operator):
    """The unitary transform along every axis, with frequency zero first, as in `numpy.fft.fftn`.

    Parameters
    ----------
    shape
        The shape of the arrays that it acts on.
    """

    def __init__(self, shape: Any) -> None:
        shape = check.grid(shape)
        super().__init__(shape, shape, is_complex=True)

    def apply(self, x: Any, adjoint: bool) -> Any:
        fft = imported("scipy.fft")
        grid = np.asarray(x, complex).reshape(self.input_shape)
        return (fft.ifftn if adjoint else fft.fftn)(grid, norm="ortho").reshape(-1)

    def work(self) -> float:
        return FFT_CALL_WORK + TRANSFORM_WORK * self.shape[0]

    def symbol(self, basis: Basis) -> Values:
        return 1.0


class Convolution(Procedural):
    """Periodic convolution with a real `kernel`, whose centre is at index `side // 2` of each axis.

    A kernel with fewer axes than `shape` acts on the first ones, so that colours stay apart.

    Parameters
    ----------
    kernel
        The point spread function.
    shape
        The shape of the arrays that it acts on.
    """

    def __init__(self, kernel: ArrayLike, shape: Any) -> None:
        fft = imported("scipy.fft")
        shape = check.grid(shape)
        weights: Any = check.real_array(kernel, "kernel")
        if weights.ndim > len(shape) or not weights.size:
            raise ValueError(f"kernel has shape {weights.shape}, which does not fit {shape}")
        super().__init__(shape, shape)
        weights = weights.reshape(weights.shape + (1,) * (len(shape) - weights.ndim))
        self._axes = [axis for axis, side in enumerate(weights.shape) if side > 1] or [0]
        self._wrapped = np.zeros([n if k in self._axes else 1 for k, n in enumerate(shape)])
        places = [(np.arange(n) - n // 2) % m for n, m in zip(weights.shape, shape, strict=True)]
        np.add.at(self._wrapped, np.ix_(*places), weights)
        self._response = fft.rfftn(self._wrapped, axes=self._axes)

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        fft = imported("scipy.fft")
        shape, common = self.input_shape, {"axes": self._axes, "workers": workers(team, len(x))}
        waves = fft.rfftn(x.reshape(shape), **common)
        waves *= self._response.conj() if adjoint else self._response
        put(out, fft.irfftn(waves, [shape[k] for k in self._axes], overwrite_x=True, **common), add)

    def work(self) -> float:
        return CONVOLUTION_WORK + TRANSFORM_WORK * self.shape[0]

    def symbol(self, basis: Basis) -> Values | None:
        fft = imported("scipy.fft")
        return abs(fft.fftn(self._wrapped, axes=self._axes)) ** 2 if basis == "fft" else None

    def is_shift_invariant(self) -> bool:
        return True

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        return np.full(len(weights), weights.mean() * np.sum(self._wrapped**2))
