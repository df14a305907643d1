"""Inexact accelerated ADMM with back substitution. It keeps a corrected point w beside z.

    1. for k = 1, …, K:  z_k ≈ argmin f_k(u) + ⟨E_kᵀ(y + ρr_k), u⟩ + (ργ_k/2)‖u − w_k‖²
    2. for k = K, …, 1:  d_k = α(z_k − w_k) − E_kᵀ Σ_{j>k} E_j d_j / γ_k,  w_k ← w_k + d_k
    3. y ← y + αρ(Σ E_k z_k − q)

Here r_k = Σ_{j<k} E_j z_j + Σ_{j≥k} E_j w_j − q. Step 1 is an accelerated proximal gradient loop,
whose accuracy follows the error of the last iteration. With γ_k ≥ ‖E_k‖² and 0 < α < 1 it converges
for any number of convex blocks, as 1/k. With strong convexity ρ grows, and the rate is 1/k².

Source: W. Hager and H. Zhang, Convergence Rates for an Inexact ADMM Applied to Separable Convex
Optimization.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.core import Algorithm, Check, Run, Setup, WarmStart
from fastadmm.form import Iterate, Scaling
from fastadmm.functions import Function
from fastadmm.linear import largest_eigenvalue
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Layout,
    Step,
    SweepIteration,
    conditioned_layout,
    per_block,
    steps_of,
)
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm_kernels.sweeps import Accelerated, Inexact

# In one block's step. The published rule sets no limit, and can ask for very many.
MOST_INNER_STEPS = 200
# The default Γ·ρ·γ. At 1 the inner loop's own proximal term weighs no more than the outer one. The
# published rule never lets Γ fall, and each loop overshoots it, so its loops grow without end.
REACH = 1.0
# L/(ργ) during the warm-up, which holds the inner loop to about seven steps. The first movement is
# nearly all in x, so balancing would lower ρ a hundredfold and need a hundred iterations to return.
INNER_CONDITION = 10.0
# The warm-up ends at this error or this iteration. Until then the active set changes so often that
# acceleration gains less than it costs.
WARM_UP_ERROR = 1e-3
WARM_UP_ITERATIONS = 500
SMALL_STATE = 10_000  # entries; below it, inner steps and acceleration are cheap from the start
CORRECTION = 0.9  # the default α; the theory needs it below 1, and a smaller one is slower
SIGMA = 0.1  # the default σ; a small slack allows long inner steps
ROUNDING = 1e-9  # by which a given γ may fall short of the computed norm
LEAST_GAMMA = 1e-12  # relative to the largest, for a block whose matrix is zero
SUBSTITUTION_PASSES = 2  # over the state, in the back substitution
NORM_PRODUCTS = 150  # for the norm in the paper's rule for ρ, which must be accurate


class InexactADMM(Solver):
    """A forward sweep of accelerated gradient steps, corrected by back substitution.

    It converges for any number of blocks, and needs only products, gradients and proxes.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    correction
        α in (0, 1), the length of the correction and of the dual step.
    gamma
        γ_k ≥ ‖E_k‖²: one number, or one for each block.
    sigma
        σ in (0, 1), the slack in the inner step rule.
    step_rule
        "search" finds each inner step by backtracking; "lipschitz" takes it from the constant.
    strong_convexity
        μ > 0, if every block is that strongly convex. The penalty then grows in each iteration,
        and ``average="weighted"`` converges as 1/k².
    **options
        The options of every solver.
    """

    method = "inexact"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        correction: float | None = None,
        gamma: Any = None,
        sigma: float | None = None,
        step_rule: str | None = None,
        strong_convexity: float | None = None,
        **options: Any,
    ) -> None:
        rule = "search" if step_rule is None else step_rule
        build = partial(
            _build,
            correction=check.optional_number(correction, "correction", above=0, below=1)
            or CORRECTION,
            given_gamma=check.optional_positives(gamma, "gamma"),
            sigma=check.optional_number(sigma, "sigma", above=0, below=1) or SIGMA,
            searches=check.choice(rule, "step_rule", ("search", "lipschitz")) == "search",
            modulus=check.optional_number(strong_convexity, "strong_convexity", at_least=0),
        )
        super().__init__(problem, build, options)

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # solve each block inexactly, substitute back, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # end the warm-up when it is due, and balance ρ


def _build(
    setup: Setup,
    correction: float,
    given_gamma: Array | None,
    sigma: float,
    searches: bool,
    modulus: float | None,
) -> Algorithm:
    layout = conditioned_layout(setup, scaled=given_gamma is None)
    steps, gammas = steps_of(setup, layout), per_block(layout, given_gamma, "gamma")
    for step, gamma in zip(steps, gammas, strict=True):
        group, norms = step.group, step.gram.norms
        if gamma is not None and np.any(gamma < (1 - ROUNDING) * norms / step.gram.margin):
            setup.unmet(f"needs gamma ≥ ‖E‖² in {group.label}: raise it, leave it out, or", "admm")
        if not (searches or group.smooth.is_known):
            raise ValueError(f"step_rule='lipschitz' needs a lipschitz constant in {group.label}")
        if gamma is None:
            gamma = np.maximum(norms, LEAST_GAMMA * norms.max() or 1.0)
        step.accelerated(gamma, searches)
    return InexactIteration(
        setup.scaling,
        setup.options,
        layout,
        steps,
        correction,
        sigma,
        modulus,
    )


class InexactIteration(SweepIteration):
    stage = "inexact"
    name = "inexact sweeps with back substitution"
    kernel: Inexact
    is_warming_up = False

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
        kernel = Inexact([step.update for step in steps], layout.rows, layout.lifted.team)
        super().__init__(scaling, options, layout, steps, kernel, dual_step=1.0)
        self.loops = [
            (layout.entries(k), s.update)
            for k, s in enumerate(steps)
            if isinstance(s.update, Accelerated)
        ]
        self.accelerates = not modulus
        self.sweep_work += 2 * sum(step.group.matrix.work() for step in steps)  # the substitution
        self.sweep_work += SUBSTITUTION_PASSES * len(kernel.state)
        kernel.correction, self.head_start = correction, 0.0
        for _, loop in self.loops:
            loop.sigma = sigma
            if not self.plain:
                loop.most_work, loop.reach = MOST_INNER_STEPS, 0.0 if modulus else REACH
        if modulus:
            kernel.growth = correction * modulus / (8 * self.norm_of_p(np.ones(kernel.size)))
            self.head_start = (
                4 * self.norm_of_p(self.row_bound**-0.5) / (correction * (1 - correction))
            )
            self.first_rho, self.adapts_rho = (self.head_start + 1) * kernel.growth, False
        elif self.loops and not (self.plain or options.rho) and len(kernel.state) > SMALL_STATE:
            ratio = max(step.lipschitz / np.mean(step.row_bound) for step in steps)
            self.least_rho = self.plausible(float(ratio) / INNER_CONDITION)
            self.accelerates, self.is_warming_up = False, True

    def norm_of_p(self, units: Array) -> float:
        """The norm of M Q⁻¹ Mᵀ, scaled on both sides by `units`."""

        def product(v: Array) -> Array:
            inner = self.kernel.triangle_product(units * v, True) / self.row_bound
            return units * self.kernel.triangle_product(inner, False)

        return largest_eigenvalue(product, len(units), NORM_PRODUCTS)

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        super().start(x, y, warm)
        self.kernel.iteration = 0
        for entries, loop in self.loops:
            loop.inner[:] = self.kernel.x[entries]
        self.forget()

    def forget(self) -> None:
        self.kernel.epsilon = math.inf
        for _, loop in self.loops:
            loop.reached, loop.knows_gradient = 0.0, False

    def refresh(self, image: Array | None = None) -> None:
        super().refresh(image)
        if image is None:
            self.forget()

    def adapt(self, check: Check) -> None:
        if self.is_warming_up and (
            check.latest.error < WARM_UP_ERROR or check.iterations > WARM_UP_ITERATIONS
        ):
            self.is_warming_up, self.accelerates, self.least_rho = False, True, 0.0
            self.add_accelerator()
            self.set_rho(self.rho)
        super().adapt(check)

    def point(self) -> Iterate:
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
