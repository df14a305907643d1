"""Gauss–Seidel sweeps in which every block but the first is pulled toward an origin."""

from fastadmm._types import Array
from fastadmm.control._engine import State
from fastadmm.control._scaling import Scaling
from fastadmm.engines._layout import Layout
from fastadmm.engines._steps import Step
from fastadmm.engines._sweeps import SweepEngine
from fastadmm.options import Options
from fastadmm_kernels.sweeps import GaussSeidel

FIRST_SHARE = 0.25  # μ/ρ


class PerturbedEngine(SweepEngine):
    name = "perturbed sweeps"

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        epsilon: float | None,
    ) -> None:
        kernel = GaussSeidel(
            [step.run for step in steps], layout.rows, layout.rows, layout.lifted.team
        )
        super().__init__(scaling, options, layout, steps, kernel, dual_step=1.0)
        self.most_share = max(layout.blocks - 2, 0) * (layout.blocks + 1.0)
        self.share = min(FIRST_SHARE, self.most_share)
        if epsilon is not None:
            self.first_rho, self.adapts_rho = options.rho or epsilon, False
            self.share = self.most_share = self.most_share * epsilon / self.first_rho
        if steps:
            steps[0].run.spared = 1

    def set_rho(self, rho: float) -> None:
        for step in self.steps:
            step.run.perturbation = self.share
        super().set_rho(rho)

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        super().start(x, y, warm)
        if self.plain:
            for k, step in enumerate(self.steps):
                step.run.set_origin(self.kernel.x[self.layout.entries(k)].copy())

    def remedy(self) -> None:
        self.share = min(4 * self.share, self.most_share)
        self.set_rho(self.kernel.rho)
