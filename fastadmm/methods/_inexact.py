"""Inexact accelerated ADMM with back substitution. It keeps a corrected point w beside z.

    1. for k = 1, …, K:  z_k ≈ argmin f_k(u) + ⟨E_kᵀ(y + ρr_k), u⟩ + (ρ/2)(u − w_k)ᵀQ_k(u − w_k)
    2. for k = K, …, 1:  d_k = α(z_k − w_k) − Q_k⁻¹E_kᵀ Σ_{j>k} E_j d_j,  w_k ← w_k + d_k
    3. y ← y + αρ(Σ E_k z_k − q)

Here r_k = Σ_{j<k} E_j z_j + Σ_{j≥k} E_j w_j − q. Step 1 is an accelerated proximal gradient loop,
whose accuracy follows the error of the last iteration. With Q_k ⪰ E_kᵀE_k and 0 < α < 1 it
converges for any number of convex blocks, as 1/k. With strong convexity ρ grows, and the rate is
1/k².

Source: W. Hager and H. Zhang, Convergence Rates for an Inexact ADMM Applied to Separable Convex
Optimization.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm._vectors import filled
from fastadmm.core import Algorithm, Check, Run, Setup, WarmStart
from fastadmm.form import Iterate, Scaling
from fastadmm.functions import Function
from fastadmm.linear import largest_eigenvalue
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    BlockMetric,
    Layout,
    Step,
    SweepIteration,
    conditioned_layout,
    given_metrics,
    largest_ratio,
    per_block,
    steps_of,
)
from fastadmm.operators import Operator
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm_kernels.sweeps import Accelerated, ConjugateLoop, Inexact

# In one block's step. The published rule sets no limit, and can ask for very many.
MOST_INNER_STEPS = 200
CONJUGATE_STEPS = 5  # in one block's step; with more, the outer iteration is what holds the run up
CONJUGATE_BURST = 8  # iterations between two checks, each of which costs about as much as one
# A prox's first threshold, over a typical entry of the rows. Most entries of an answer are smaller.
THRESHOLD = 0.08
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
        γ_k ≥ ‖E_k‖², for Q_k = γ_k·I: one number, or one for each block.
    metrics
        Q_k ⪰ E_kᵀE_k for each block: a matrix, its diagonal, a number, "exact" for E_kᵀE_k itself,
        or `None`. That gives ‖E_k‖²·I; but unless the run is `plain`, it is "exact" in a block with
        no prox whose E_kᵀE_k a fast transform makes diagonal. A split block's is always diagonal.
    sigma
        σ in (0, 1), the slack in the inner step rule.
    step_rule
        "search" finds each inner step by backtracking; "lipschitz" takes it from the constant.
        The default is "search"; but unless the run is `plain`, a quadratic block with a matrix Q_k
        and no prox takes a few steps of conjugate gradients.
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
        metrics: Any = None,
        sigma: float | None = None,
        step_rule: str | None = None,
        strong_convexity: float | None = None,
        **options: Any,
    ) -> None:
        if gamma is not None and metrics is not None:
            raise TypeError("give gamma or metrics, and not both")
        if step_rule is not None:
            check.choice(step_rule, "step_rule", ("search", "lipschitz"))
        build = partial(
            _build,
            correction=check.optional_number(correction, "correction", above=0, below=1)
            or CORRECTION,
            given_gamma=check.optional_positives(gamma, "gamma"),
            metrics=metrics,
            sigma=check.optional_number(sigma, "sigma", above=0, below=1) or SIGMA,
            rule=step_rule,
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
    metrics: Any,
    sigma: float,
    rule: str | None,
    modulus: float | None,
) -> Algorithm:
    rule = rule or ("search" if setup.options.plain or modulus else "conjugate")
    is_free = given_gamma is None and (metrics is None or isinstance(metrics, str))
    layout = conditioned_layout(setup, scaled=is_free)
    steps, gammas = steps_of(setup, layout), per_block(layout, given_gamma, "gamma")
    chosen = gammas if metrics is None else given_metrics(metrics, layout, ("exact",))
    for step, given in zip(steps, chosen, strict=True):
        group = step.group
        if rule == "lipschitz" and not group.smooth.is_known:
            raise ValueError(f"step_rule='lipschitz' needs a lipschitz constant in {group.label}")
        bound, metric = _metric_of(step, given, may_choose=not setup.options.plain)
        step.accelerated(bound, rule, metric)
        if not (given is None or isinstance(given, str) or _is_above_gram(step)):
            needs = "gamma ≥ ‖E‖²" if metrics is None else "a metric Q ⪰ EᵀE"
            setup.unmet(f"needs {needs} in {group.label}: raise it, leave it out, or", "admm")
    return InexactIteration(setup.scaling, setup.options, layout, steps, correction, sigma, modulus)


def _metric_of(step: Step, given: Any, may_choose: bool) -> tuple[Values, BlockMetric | None]:
    """Q_k's diagonal, and Q_k itself if it has more. By default that is where it is spectral."""
    group, gram = step.group, step.gram
    if not (given is None or isinstance(given, str | Operator)):
        return group.tied_max(given), None
    may_be_whole = group.blocks == 1 and (given is not None or (may_choose and not group.has_prox))
    if isinstance(given, Operator) or (may_be_whole and gram.diagonal is None):
        form = given if isinstance(given, Operator) else None
        metric = BlockMetric(group, form, gram.squared_norms, step.team)
        if given is not None or metric.spectrum:
            return metric.diagonal + metric.excess, metric
    bound = np.asarray(gram.norms if given is None else gram.fitted())
    return np.maximum(bound, LEAST_GAMMA * bound.max() or 1.0), None


def _is_above_gram(step: Step) -> bool:
    """The estimates err on the side of accepting."""
    gram, size = step.gram, step.group.size
    if step.metric is not None:
        ratio = largest_ratio(gram.product, partial(_divided, [step]), size, step.effort // 4)
    elif np.min(step.row_bound) == 0:
        return False
    else:
        ratio = gram.eigenvalues(filled(step.row_bound, size) ** -0.5).max() / gram.margin
    return ratio <= 1 + ROUNDING


def _divided(steps: list[Step], v: Array) -> Array:
    """Q⁻¹v."""
    v, ends = v.copy(), np.cumsum([step.group.size for step in steps])
    for step, own in zip(steps, np.split(v, ends[:-1]), strict=True):
        if step.metric is None:
            own /= step.row_bound
        else:
            step.metric.solve(0.0, own)
    return v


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
        for step in steps:
            if isinstance(loop := step.update, ConjugateLoop):
                loop.most_work, self.shortest_burst = CONJUGATE_STEPS, CONJUGATE_BURST
            elif isinstance(loop, Accelerated):
                loop.sigma, reach = sigma, REACH / float(np.mean(step.row_bound))
                if not self.plain:
                    loop.most_work, loop.reach = MOST_INNER_STEPS, 0.0 if modulus else reach
        if modulus:
            norm = largest_eigenvalue(self.product_with_p, kernel.size, NORM_PRODUCTS)
            kernel.growth = correction * modulus / (8 * norm)
            self.head_start = 4 * self.norm_of_p_in_q() / (correction * (1 - correction))
            self.first_rho, self.adapts_rho = (self.head_start + 1) * kernel.growth, False
        elif self.loops and not (self.plain or options.rho) and len(kernel.state) > SMALL_STATE:
            ratio = max(step.lipschitz / np.mean(step.row_bound) for step in steps)
            if rho := self.rho_for_first_step():
                self.first_rho = self.least_rho = self.plausible(rho)
            else:
                self.least_rho = self.plausible(float(ratio) / INNER_CONDITION)
            self.accelerates, self.is_warming_up = False, True

    def rho_for_first_step(self) -> float:
        """Where conjugate gradients can take a low ρ: the one whose thresholds suit the rows.

        It is zero if there is no such block, or the data suggest none.
        """
        image, slopes = np.zeros(self.layout.rows), [np.zeros(0)]
        for step in self.steps:
            group = step.group
            if isinstance(step.update, ConjugateLoop):
                _, gradient = step.kernel_arguments["gradient"](np.zeros(group.size))
                image += group.matrix.apply(gradient, False) / step.lipschitz
            for term in group.prox_terms:
                slopes.append(filled(term.slope() / np.sqrt(step.row_bound), term.size))
        sizes, used = np.linalg.norm(image) / max(len(image), 1) ** 0.5, np.concatenate(slopes)
        return float(used[used > 0].mean() / (THRESHOLD * sizes)) if sizes and used.any() else 0.0

    def product_with_p(self, v: Array) -> Array:
        """P = M Q⁻¹ Mᵀ."""
        inner = _divided(self.steps, self.kernel.triangle_product(v, True))
        return self.kernel.triangle_product(inner, False)

    def norm_of_p_in_q(self) -> float:
        size, units = self.kernel.size, self.row_bound**-0.5
        if any(step.metric for step in self.steps):
            divide = partial(_divided, self.steps)
            return largest_ratio(self.product_with_p, divide, size, NORM_PRODUCTS)
        return largest_eigenvalue(
            lambda v: units * self.product_with_p(units * v), size, NORM_PRODUCTS
        )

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
        for _, loop in self.loops:
            loop.knows_gradient &= not isinstance(loop, ConjugateLoop)  # its sum gathers rounding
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
