"""A complex operator as a real one, which is all that the solvers know."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._imports import imported
from fastadmm._types import Array, Values
from fastadmm.operators._base import Basis, Operator, Procedural, put
from fastadmm.operators._fourier import workers
from fastadmm_kernels.runtime import Team

ROUNDING = 1e-14  # within which a spectrum counts as even


def planes(z: Any) -> Array:
    """The real and the imaginary part, on a new first axis."""
    return np.stack([np.real(z), np.imag(z)])


def joined(parts: Array) -> Any:
    z = np.empty(parts.shape[1:], complex)
    z.real, z.imag = parts
    return z


class RealForm(Procedural):
    """A complex input comes as `planes`. The output has its two parts on a new last axis."""

    def __init__(self, inner: Operator, complex_input: bool) -> None:
        super().__init__((2,) * complex_input + inner.input_shape, (*inner.output_shape, 2))
        self._inner, self._complex_input = inner, complex_input

    def _product(self, team: Team, adjoint: bool, x: Array, out: Array, add: bool) -> None:
        fft = imported("scipy.fft")
        with fft.set_workers(workers(team, 2 * self._inner.shape[1])):
            if adjoint:
                image = self._inner.apply(x.view(complex), True)
                put(out, planes(image) if self._complex_input else image.real, add)
            else:
                given = joined(x.reshape(2, -1)) if self._complex_input else x
                put(out, np.asarray(self._inner.apply(given, False), complex).view(float), add)

    def work(self) -> float:
        return 2 * self._inner.work()

    def symbol(self, basis: Basis) -> Values | None:
        symbol: Any = self._inner.symbol(basis)
        if not np.ndim(symbol):
            return symbol
        axes = tuple(range(symbol.ndim))
        even = symbol if basis == "dct" else 0.5 * (symbol + np.roll(np.flip(symbol), 1, axes))
        if not self._complex_input:
            return even
        # A spectrum that is not even mixes the two planes, which real transforms keep apart.
        return even[None] if abs(even - symbol).max() <= ROUNDING * even.max() else None


def real_form(
    operator: Operator, data: Any, name: str, complex_input: bool
) -> tuple[Operator, Array]:
    """The operator, and a flat copy of the data that its output is compared with."""
    given = check.real_or_complex(data, name)
    parts = [check.vector(part, operator.output_shape, name) for part in planes(given)]
    return RealForm(operator, complex_input), np.column_stack(parts).reshape(-1)
