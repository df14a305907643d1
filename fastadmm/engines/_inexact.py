"""Runs Hager and Zhang's iteration, with its growing penalty under strong convexity."""

import math

import numpy as np

from fastadmm._types import Array
from fastadmm.control._engine import Check, State
from fastadmm.control._lifted import Iterate
from fastadmm.control._scaling import Scaling
from fastadmm.engines._layout import Layout
from fastadmm.engines._steps import Step
from fastadmm.engines._sweeps import SweepEngine
from fastadmm.linear._spectrum import largest_eigenvalue
from fastadmm.options import Options
from fastadmm_kernels.inexact import Accelerated, Inexact

MOST_INNER_STEPS = 200


class InexactEngine(SweepEngine):
    name = "inexact sweeps with back substitution"
    kernel: Inexact

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        correction: float,
        sigma: float,
        modulus: float | None,
    ) -> None:
        kernel = Inexact([step.run for step in steps], layout.rows, layout.lifted.team)
        super().__init__(scaling, options, layout, steps, kernel, dual_step=1.0)
        self.loops = [
            (layout.entries(k), s.run)
            for k, s in enumerate(steps)
            if isinstance(s.run, Accelerated)
        ]
        self.accelerates = not self.loops and not modulus
        self.sweep_work *= 1.7
        kernel.correction, self.head_start = correction, 0.0
        for _, loop in self.loops:
            loop.sigma = sigma
            if not self.plain:
                loop.most_work = MOST_INNER_STEPS
        if modulus:
            kernel.growth = correction * modulus / (8 * self.norm_of_p(np.ones(kernel.size)))
            self.head_start = (
                4 * self.norm_of_p(self.row_bound**-0.5) / (correction * (1 - correction))
            )
            self.first_rho, self.adapts_rho = (self.head_start + 1) * kernel.growth, False

    def norm_of_p(self, units: Array) -> float:
        """The norm of M Q⁻¹ Mᵀ, scaled on both sides by `units`."""

        def product(v: Array) -> Array:
            inner = self.kernel.triangle_product(units * v, True) / self.row_bound
            return units * self.kernel.triangle_product(inner, False)

        return largest_eigenvalue(product, len(units), 150)

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        super().start(x, y, warm)
        self.kernel.iteration = 0
        for entries, loop in self.loops:
            loop.inner[:] = self.kernel.x[entries]
        self.forget()

    def forget(self) -> None:
        self.kernel.epsilon = math.inf
        for _, loop in self.loops:
            loop.reached = 0.0

    def refresh(self, image: Array | None = None) -> None:
        super().refresh(image)
        if image is None:
            self.forget()

    def adapt(self, check: Check) -> None:
        super().adapt(check)
        if not self.plain and not self.kernel.growth:
            for _, loop in self.loops:
                loop.reached *= 0.5  # one demanding step should not set the price of all later ones

    def iterate(self) -> Iterate:
        kernel, points = self.kernel, self.kernel.z.copy()
        for entries, loop in self.loops:
            points[entries] = loop.inner
        if self.plain and self.loops:  # the paper's answer is the mean of the inner steps
            return self.layout.iterate(kernel.z, kernel.subgradient, kernel.y, at=points)
        return self.layout.iterate(points, kernel.subgradient, kernel.y)

    def is_diverging(self) -> bool:
        return not self.kernel.growth and super().is_diverging()

    def weight(self, iteration: int) -> float:
        return self.head_start + iteration
