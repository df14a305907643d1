"""Sweeps over the columns of one sparse matrix, with no copy of it and few vectors beside it."""

import numpy as np

from fastadmm._types import Array
from fastadmm.control._engine import State
from fastadmm.control._lifted import Iterate
from fastadmm.control._separable import SeparableTest
from fastadmm.engines._layout import Layout, row_scale
from fastadmm.engines._shrinking import ShrinkingEngine
from fastadmm.engines._steps import Step
from fastadmm.options import Options
from fastadmm_kernels.coordinates import SparseCoordinates
from fastadmm_kernels.sweeps import GaussSeidel


class SeparableEngine(ShrinkingEngine):
    """It weights the rows inside the sweep, where the other engines scale a copy of the matrix."""

    def __init__(self, test: SeparableTest, options: Options) -> None:
        scaling, lifted = test.scaling, test.lifted
        layout = Layout(lifted, None)
        layout.unit, scale = row_scale(scaling.metric[lifted.variables :])
        layout.refine()
        step, self.weights = Step(layout.strips[0], lifted.team, False), scale**2
        if isinstance(self.weights, np.ndarray) and isinstance(step.basic, SparseCoordinates):
            step.basic.weigh_rows(self.weights)
            step.gram.energy = step.strip.matrix._energy(self.weights, adjoint=True)
        kernel = GaussSeidel([step.linearised().run], layout.rows, layout.rows, lifted.team)
        super().__init__(scaling, options, layout, [step], kernel)

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        kernel, bounds = self.kernel, self.layout.lifted.parts[0].own.bounds
        kernel.state[:], kernel.y[:] = 0, y
        kernel.x[:] = x if bounds is None else np.clip(x, *bounds)
        earlier = self.options.earlier(self.name)
        self.set_rho(earlier if earlier and x.any() else self.first_rho)
        self.refresh()

    def refresh(self, image: Array | None = None) -> None:
        kernel, lifted = self.kernel, self.layout.lifted
        residual = lifted.matrix_kernel.multiply(kernel.x) - lifted.offset
        kernel.force[:] = kernel.y + kernel.rho * self.weights * residual

    def iterate(self) -> Iterate:
        return Iterate(self.kernel.x.copy(), self.kernel.subgradient, self.multiplier())

    def drift(self) -> None:  # type: ignore[override]
        """A run with no answer stalls, and the lifted form then finds the proof."""
