"""Sweeps over the columns of one sparse matrix, with no copy of it and few vectors beside it."""

import numpy as np

from fastadmm._types import Array
from fastadmm.core import WarmStart
from fastadmm.methods.sweeps import Layout, ShrinkingIteration, Step, row_scale
from fastadmm.options import Options
from fastadmm.structures.separable._criterion import SeparableCriterion, SweepPoint
from fastadmm_kernels.sweeps import GaussSeidel


class SeparableIteration(ShrinkingIteration):
    """It weights the rows inside the sweep, where other algorithms scale a copy of the matrix."""

    def __init__(self, criterion: SeparableCriterion, options: Options) -> None:
        scaling, lifted = criterion.scaling, criterion.lifted
        layout = Layout(lifted, None)
        layout.unit, scale = row_scale(scaling.metric[lifted.variables :])
        layout.refine()
        step, self.weights = Step(layout.groups[0], lifted.team, False), scale**2
        if isinstance(self.weights, np.ndarray):
            step.weigh_rows(self.weights)
        kernel = GaussSeidel([step.linearised().update], layout.rows, layout.rows, lifted.team)
        super().__init__(scaling, options, layout, [step], kernel)

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        kernel, bounds = self.kernel, self.layout.lifted.canonical[0].own.bounds
        kernel.state[:], kernel.y[:] = 0, y
        kernel.x[:] = x if bounds is None else np.clip(x, *bounds)
        earlier = self.options.earlier(self.name)
        self.set_rho(earlier if earlier and x.any() else self.first_rho)
        self.refresh()

    def refresh(self, image: Array | None = None) -> None:
        kernel, lifted = self.kernel, self.layout.lifted
        residual = lifted.matrix_kernel.multiply(kernel.x) - lifted.offset
        kernel.augmented_y[:] = kernel.y + kernel.rho * self.weights * residual

    def point(self) -> SweepPoint:  # type: ignore[override]
        return SweepPoint(self.kernel.x.copy(), self.kernel.subgradient, self.multiplier())

    def drift(self) -> None:  # type: ignore[override]
        """A run with no answer stalls, and the lifted form then finds the proof."""
