"""Smoothed proximal ADMM, for a smooth f that may be nonconvex, over a box.

    1. y ← y + τρr
    2. for k = 1, …, K:  x_k ← the projection of x_k − c(∇_k f(x) + E_kᵀ(y + ρr) + p(x_k − z_k))
    3. z ← z + β(x − z)

Here r = Σ E_k x_k − q. It reaches a stationary point if p exceeds the negative curvature of f,
c < 1/(L + p + ρ‖E_k‖²) for the Lipschitz constant L of ∇f, and β and τ are small enough.

Source: J. Zhang and Z.-Q. Luo, A Proximal Alternating Direction Method of Multiplier for Linearly
Constrained Nonconvex Minimization.
"""

import math
import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm._vectors import as_dense, filled, has_nonzero, random_signs
from fastadmm.core import Algorithm, Check, Driver, Run, Setup, WarmStart
from fastadmm.form import Scaling
from fastadmm.functions import Function, SmoothPart
from fastadmm.linear import SMALL_ORDER, ritz_values
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Layout,
    Step,
    SweepIteration,
    condition_worth_mending,
    layout_of,
)
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm.result import Result
from fastadmm_kernels.sweeps import Smoothed

# The first ρ‖E‖², over the Lipschitz constant. The penalty must outweigh the concavity.
RHO_SHARE = 2.5
# p over the negative curvature. At 2, each step is as convex as the objective is concave.
WEIGHT_SHARE = 2.0
# β at the start, which is also its largest value. It is cut if the run oscillates.
FIRST_SMOOTHING = 0.3
# Multiply-adds that the SVD of the constraint may take; about a second.
MOST_ORTHONORMAL_WORK = 2e9
# For each random start. Only the best of them is then solved to `tol`.
MOST_DESCENT_SWEEPS = 1000
# The wanted reduction of the step length from a random start. That is enough to rank the starts.
DESCENT_REDUCTION = 1e-4
# Iterations in which the error must halve. Fewer than elsewhere, as oscillation is common.
SMOOTH_PATIENCE = 100
# Iterations before the first check, when there is no step length to adapt.
FIXED_STEP_BURST = 160
# The factor on ρ after a stall. It is moderate because a larger ρ shortens the steps in x.
RHO_GROWTH = 2.0
# The factor on β after a stall. It is moderate because a smaller β slows z.
SMOOTHING_CUT = 0.5
# A stall is blamed on the constraint unless its error is below this share of stationarity's. On
# concave programs, softening the penalty any sooner keeps the point wandering between vertices.
OUTSIDE_SHARE = 0.03
LANCZOS_STEPS = 60  # enough for both ends of the Hessian's spectrum
CONCAVITY_STEPS = 30  # fewer for a bound that is an overestimate anyway
PROBE = 1e-3  # the relative step of the finite difference that guesses an unknown curvature
SLACK_SHARE = 0.99  # keeps a given step strictly within its bound
# Relative to the Lipschitz constant, so that a linear variable has a finite step.
LEAST_CURVATURE = 1e-6
NORM_MARGIN = 1.01  # on the estimate of the Lipschitz constant, which errs low
LEAST_RHO = 0.3  # a multiple of the first; a softer penalty no longer outweighs the concavity
MOST_RHO = 1e4  # a multiple of the first; beyond it the steps in x are too short to help


class SmoothedADMM(Solver):
    """Projected gradient sweeps, held near a slowly moving average z of the iterates.

    The smooth terms may be nonconvex and may couple the blocks. `solved` then means a stationary
    point, which need not be a minimum.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    smoothing
        β in (0, 1], the rate at which z follows x. By default it is cut when the run oscillates.
    proximal_weight
        p, which should exceed the negative curvature of the objective.
    step
        c < 1/(L + p + ρ‖E_k‖²).
    dual_step
        τ.
    **options
        The options of every solver.
    """

    method = "smoothed"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        smoothing: float | None = None,
        proximal_weight: float | None = None,
        step: float | None = None,
        dual_step: float | None = None,
        **options: Any,
    ) -> None:
        given = FixedParameters(
            check.optional_number(smoothing, "smoothing", above=0, at_most=1),
            check.optional_number(proximal_weight, "proximal_weight", at_least=0),
            check.optional_number(step, "step", above=0),
            check.optional_number(dual_step, "dual_step", above=0),
        )
        super().__init__(
            problem, partial(build_smoothed, given=given), options, needs_convexity=False
        )

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while True:  # no method with a better guarantee could take over
            run.advance()  # move y, take a projected gradient step on each block, and smooth
            if run.judge():
                break
            sweeps.adapt(run.check)  # follow the curvature; slow z and raise ρ if it oscillates


def build_smoothed(setup: Setup, given: "FixedParameters") -> Algorithm:
    layout = layout_of(setup, scaled=given.step is None, joint=True)
    return SmoothedIteration(setup.scaling, setup.options, layout, setup.start.x, given)


def best_of(driver: Driver, starts: Iterable[Array], deadline: float) -> Result:
    """The lowest stationary point from these starts. It gives no warning."""
    algorithm = driver.algorithm if driver.is_set_up else None
    if isinstance(algorithm, SmoothedIteration) and not (algorithm.layout.rows or algorithm.plain):
        # Without rows the iteration is a plain descent, which needs no checks.
        with driver.solving():
            found = (algorithm.descend(x) for x in _until(deadline, starts))
            starts = [min(found, key=lambda pair: pair[0])[1]]
    results = []
    for start in _until(deadline, starts):
        driver.restart(x=start)
        left = max(deadline - time.perf_counter(), 0.0)
        results.append(driver.run(driver.options.changed({"time_limit": left})))
    return min(results, key=lambda result: (not result.success, result.objective))


def _until(deadline: float, starts: Iterable[Array]) -> Iterator[Array]:
    for start in starts:
        yield start
        if time.perf_counter() > deadline:
            return


def _spectrum(smooth: SmoothPart) -> Array:
    """The eigenvalues of the bound on the Hessian, or estimates of them, ascending."""
    if (
        smooth.size <= SMALL_ORDER
        and len(smooth.hessians) == 1
        and not (smooth.squares or smooth.prox_terms)
    ):
        entries = smooth.hessians[0][1].stored_matrix()
        if entries is not None and entries.shape[0] == smooth.size:
            return np.linalg.eigvalsh(as_dense(entries))  # type: ignore[return-value]
    return ritz_values(smooth.curvature_product, smooth.size, LANCZOS_STEPS)


class FixedParameters(NamedTuple):
    """The parameters that the caller has fixed."""

    smoothing: float | None = None
    proximal_weight: float | None = None
    step: float | None = None
    dual_step: float | None = None


class SmoothedIteration(SweepIteration):
    stage = "smoothed"
    name = "smoothed proximal sweeps"
    success, is_global = "stationary point", False
    patience = SMOOTH_PATIENCE
    kernel: Smoothed
    is_outside = True  # whether the error is more in the constraint than in stationarity

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        start: Array,
        given: FixedParameters,
    ) -> None:
        team, size, self.given = layout.lifted.team, layout.starts[-1], given
        conditions = not options.plain and given.step is None and layout.given == len(layout.groups)
        if conditions and 0 < layout.rows**2 * size <= MOST_ORTHONORMAL_WORK:
            layout.orthonormalise(condition_worth_mending(layout))
        whole = layout.merged()
        smooth = whole.smooth
        if has_nonzero(whole.curvature):
            smooth.add_separable(0, (size,), whole.curvature, whole.centre)
        self.gradient = smooth.kernel(team)
        self.lipschitz, self.concavity = self.curvatures(smooth, layout, start)
        self.weights, centres = np.zeros((2, size))
        steps = [Step(group, team, options.plain) for group in layout.groups]
        for k, step in enumerate(steps):
            entries = layout.entries(k)
            quadratic = self.weights[entries], centres[entries], np.asarray(whole.slope)[entries]
            step.projected_gradient(
                smooth, self.gradient, entries.start, quadratic, bool(given.step)
            )
        kernel = Smoothed([step.update for step in steps], layout.rows, team, centres)
        super().__init__(scaling, options, layout, steps, kernel, given.dual_step)
        self.norm = max((float(step.gram.norms.max()) for step in steps), default=0.0)
        self.diagonal = self.exact_diagonal(smooth)
        self.first_rho = options.rho or self.first_penalty()
        self.adapts_rho, self.budget = False, math.inf
        self.raises_rho &= given.step is None
        self.accelerates = bool(layout.rows)
        if not any(step.update.searches for step in steps):
            self.first_burst = FIXED_STEP_BURST  # early checks would have nothing to adapt
        self.set_steps()

    def curvatures(self, smooth: SmoothPart, layout: Layout, start: Array) -> tuple[float, float]:
        """Bounds on the size of the Hessian, and on its negative part."""
        values = _spectrum(smooth) if smooth else np.zeros(1)
        lipschitz, concavity = float(abs(values).max()), max(-float(values[0]), 0.0)
        doubtful = [
            placed for placed in smooth.prox_terms if not placed[1].prox_term.atom.is_convex()
        ]
        if doubtful:
            concavity += SmoothPart(smooth.size, prox_terms=doubtful).lipschitz(CONCAVITY_STEPS)
        if not smooth.is_known and self.gradient is not None:
            lower, upper = map(layout.gather, layout.lifted.bounds)
            here = np.clip(layout.gather(layout.lifted.image(start)), lower, upper)
            near = np.clip(here + PROBE * (abs(here) + 1) * random_signs(len(here)), lower, upper)
            change = np.linalg.norm(self.gradient(near)[1] - self.gradient(here)[1])
            guess = float(np.nan_to_num(change / np.linalg.norm(near - here), posinf=0.0))
            lipschitz, concavity = lipschitz + guess, concavity + guess
        return lipschitz, concavity

    def exact_diagonal(self, smooth: SmoothPart) -> Array | None:
        """The Hessian's diagonal, if that is all the curvature that a block has."""
        if self.plain or smooth.prox_terms or any(step.group.widest > 1 for step in self.steps):
            return None
        diagonal = np.zeros(smooth.size)
        for start, hessian in smooth.hessians:
            entries = hessian.stored_matrix()
            if entries is None:
                return None
            diagonal[start : start + hessian.shape[0]] += entries.diagonal()
        for start, (operator, weights, _) in smooth.squares:
            diagonal[start : start + operator.shape[1]] += operator.squared_product(
                filled(weights, operator.shape[0]), True
            )
        return diagonal

    def first_penalty(self) -> float:
        if not self.norm:
            return 1.0
        natural = self.scaling.rho * self.layout.unit
        rho = RHO_SHARE * self.lipschitz / self.norm or natural
        if self.given.step:
            slack = 1 / self.given.step - self.lipschitz - self.proximal_weight()
            rho = min(rho, SLACK_SHARE * slack / self.norm) if slack > 0 else rho
        return rho

    def proximal_weight(self) -> float:
        if self.given.proximal_weight is not None:
            return self.given.proximal_weight
        return WEIGHT_SHARE * self.concavity if self.layout.rows or self.plain else 0.0

    def set_steps(self) -> None:
        self.weights[:] = weight = self.proximal_weight()
        floor = LEAST_CURVATURE * (self.lipschitz or self.scaling.rho)
        for k, step in enumerate(self.steps):
            bound: Values = weight + (
                floor if step.update.searches else NORM_MARGIN * self.lipschitz + floor
            )
            if self.given.step:
                bound = 1 / self.given.step
            elif self.diagonal is not None:
                bound = np.maximum(self.diagonal[self.layout.entries(k)] + weight, floor)
            step.update.set_bounds(step.row_bound, bound)
            if step.update.searches and not step.update.lipschitz:
                step.update.lipschitz = self.lipschitz or floor

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        self.set_steps()
        self.kernel.smoothing = self.given.smoothing or FIRST_SMOOTHING
        super().start(x, y, warm)
        self.kernel.x[:] = np.clip(
            self.kernel.x, *map(self.layout.gather, self.layout.lifted.bounds)
        )
        self.kernel.extra[:] = self.kernel.x
        self.refresh()

    def descend(self, x: Array) -> tuple[float, Array]:
        """The objective and the point where sweeps from x come to rest, given no rows."""
        kernel = self.kernel
        kernel.x[:] = kernel.extra[:] = x
        kernel.advance(1)
        kernel.advance(MOST_DESCENT_SWEEPS, DESCENT_REDUCTION * kernel.residual)
        value = self.gradient(kernel.x)[0] if self.gradient else 0.0
        return value + float(self.layout.lifted.quadratic.slope @ kernel.x), kernel.x.copy()

    def set_rho(self, rho: float) -> None:
        super().set_rho(rho)
        if self.accelerator is not None:
            size = self.kernel.size
            self.metric[:size] = np.sqrt(rho * self.row_bound + self.lipschitz + self.weights)
            self.metric[-size:] = np.sqrt(self.weights / self.kernel.smoothing)

    def adapt(self, check: Check) -> None:
        found = max((step.update.lipschitz for step in self.steps), default=0.0)
        if found > 2 * self.lipschitz and not self.plain:
            self.lipschitz = self.concavity = found
            self.set_steps()
            self.set_rho(max(self.rho, self.first_penalty()))
        self.is_outside = check.latest.primal > OUTSIDE_SHARE * check.latest.dual
        super().adapt(check)
        self.has_given_up = False

    def record_stall(self, oscillates: bool = True) -> None:
        """Outside the rows, the error can stay level while the point oscillates."""
        super().record_stall(oscillates or self.is_outside)

    def remedy(self) -> None:
        """Oscillation needs a slower z and a stiffer penalty. Inside the rows, the opposite."""
        if self.given.smoothing is None:
            change = SMOOTHING_CUT if self.is_outside else SMOOTHING_CUT**-0.5
            self.kernel.smoothing = min(change * self.kernel.smoothing, FIRST_SMOOTHING)
        if not (self.given.step or self.layout.lifted.nonconvex_slots):
            change = RHO_GROWTH if self.is_outside else 1 / RHO_GROWTH
            self.set_rho(
                min(max(change * self.rho, LEAST_RHO * self.first_rho), MOST_RHO * self.first_rho)
            )
