"""Runs any of the sweeping kernels, and tunes its penalty and its dual step.

A sweep keeps y + ρr and updates it block by block, in one pass over the nonzeros. With curved costs
ρ stays near their curvature. A long state mixes only five past iterates, unless more are cheap
beside the sweep.
"""

import math
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled, inner
from fastadmm.core import (
    MOST_MIXED_ENTRIES,
    MOST_REMEDIES,
    SETTLED,
    Algorithm,
    Check,
    CycleDetector,
    StallDetector,
    Tuning,
    WarmStart,
)
from fastadmm.form import Iterate, Scaling
from fastadmm.methods.sweeps._layout import Layout
from fastadmm.methods.sweeps._steps import Step
from fastadmm.options import Options
from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.runtime import MIXING_ENTRY_WORK, SWEEP_WORK
from fastadmm_kernels.sweeps import Sweep

BLOW_UP = 100.0  # growth of the steps within one burst, after which the burst is undone
DIVERGENCE = 1e4  # their growth over a whole run of the plain iteration
TUNING = Tuning(
    gain=0.25, largest_change=10.0, least_change=1.5, rho_range=1e6, memory=15, wait=1.15
)
# The first ρ, over that of the lifted form. With many blocks a stiffer start is the safer.
START_SHARE = 2.0
# Iterations after which sweeps give way to the fallback, unless their end is in sight.
BUDGET = 20_000
# Iterations in which the error must halve. Sweeps that were asked for by name get time to recover.
PATIENCE = 400
FAR_FROM_DONE = 1e-3  # a shortfall; nearer to `tol`, a jump in the steps is only rounding
OSCILLATION = 1.5  # the error over its record, from which a stall is put down to oscillation
NOISE = 1e-9  # relative to an entry: a smaller movement may be rounding
SQUARED_NOISE = 1e-18  # the same for a sum of squares
LEAST_GROWTH = 1e-12  # the squared step over the squared point; below it, growth is rounding
LEAST_MEMORY = 3  # past iterates; fewer do not repay the passes over the state
# On large sparse problems, 15 past iterates save hardly more iterations than this many.
SHORT_MEMORY = 5
LONG_MEMORY_SHARE = 0.2  # a fraction of a sweep's work, which a longer memory may cost
FREE_MIXING_WORK = 5e4  # that it may cost as well, since Python's part of a check hides it
# The fewest iterations between checks. The last two are not mixed, so a short burst gains little.
MIXED_BURST = 10


def mixing_memory(sweep_work: float, size: int) -> int:
    """The past iterates that are worth mixing, for a state of this size. It may be none."""
    size = max(size, 1)
    cheap = (LONG_MEMORY_SHARE * sweep_work + FREE_MIXING_WORK) / size
    most = min(sweep_work / size, size / 2, TUNING.memory, MOST_MIXED_ENTRIES / size)
    return int(min(max(cheap, SHORT_MEMORY), most)) if most >= LEAST_MEMORY else 0


class SweepIteration(Algorithm):
    """`dual_step` is fixed if given. Otherwise it starts at 1, and is cut when the run stalls."""

    stage = "sweeps"
    factorisations = 0
    name = "Gauss–Seidel sweeps"
    accelerates = True
    patience = PATIENCE

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        kernel: Sweep,
        dual_step: float | None = None,
    ) -> None:
        self.scaling, self.layout, self.steps, self.kernel = scaling, layout, steps, kernel
        self.plain, self.budget = options.plain, float(BUDGET)
        self.adapts_rho, self.adapts_dual_step = not self.plain, dual_step is None
        # A nonconvex prox changes character with its step, so ρ may only rise, if that.
        self.fixes_step = layout.lifted.fixes_step(options.rho is not None)
        self.raises_rho = False
        if layout.lifted.nonconvex_slots:
            self.success, self.is_global, self.adapts_rho = "stationary point", False, False
            self.raises_rho = not (self.plain or self.fixes_step)
        self.least_rho = self.safe_rho = 0.0  # a stall raises the first toward the second
        kernel.dual_step = dual_step or 1.0
        self.options, bounds = options, [filled(s.row_bound, s.group.size) for s in steps]
        self.row_bound = bounds[0] if len(bounds) == 1 else np.concatenate([np.zeros(0), *bounds])
        self.before = np.zeros(len(kernel.state))
        self.accelerator: Anderson | None = None
        is_textbook = self.plain or layout.lifted.has_denoiser
        self.first_rho = options.rho or (1.0 if is_textbook else self.natural_rho())
        self.sweep_work = SWEEP_WORK + sum(step.work() for step in steps) + 3 * layout.rows
        self.stall_detector = StallDetector(self.budget, self.patience)

    def natural_rho(self) -> float:
        return START_SHARE * self.scaling.rho * self.layout.unit

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.kernel.rho

    def set_rho(self, rho: float) -> None:
        kernel, layout = self.kernel, self.layout
        augmented_y = kernel.augmented_y[: layout.rows]
        augmented_y[:] = kernel.y + (augmented_y - kernel.y) * (rho / kernel.rho)
        kernel.rho = rho
        for step in self.steps:
            step.set_rho(rho)
        self.factorisations += any(step.linear for step in self.steps)
        if self.accelerator is not None:
            floor = self.scaling.rho * layout.gather(self.scaling.metric)
            self.metric[: kernel.size] = np.sqrt(np.maximum(rho * self.row_bound, floor))
            self.metric[kernel.size : kernel.size + layout.rows] = rho**-0.5
            self.accelerator.reset()

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        lifted, layout, kernel = self.layout.lifted, self.layout, self.kernel
        z, multipliers = np.clip(lifted.image(x), *lifted.bounds), np.zeros(lifted.size)
        multipliers[lifted.constraint], rho = y, self.first_rho
        if warm is not None:
            _, z, multipliers = warm.iterate
            rho = warm.own if warm.kind == self.name and self.adapts_rho else rho
        elif self.plain:
            z[: lifted.variables] = x
        kernel.state[:] = 0
        kernel.x[:], kernel.y[:] = layout.gather(z), layout.inner_multiplier(multipliers)
        self.add_accelerator()
        self.set_rho(max(rho, self.least_rho))
        self.refresh()

    def add_accelerator(self) -> None:
        """If it should pay. `set_rho` must follow, to give it its metric."""
        kernel = self.kernel
        memory = mixing_memory(self.sweep_work, len(kernel.state))
        if self.accelerates and not self.plain and self.accelerator is None and memory:
            self.metric = np.zeros(len(kernel.state))
            self.accelerator = Anderson(self.metric, memory, self.layout.lifted.team)
            kernel.accelerate(self.accelerator)
            self.shortest_burst = max(self.shortest_burst, MIXED_BURST)

    def resume(self) -> None:
        self.stall_detector, self.has_given_up = StallDetector(self.budget, self.patience), False
        self.mark, self.marked_at, self.cycles = self.position(), 0, CycleDetector()
        self.first_residual = self.last_residual = math.inf

    def position(self) -> tuple[Array, Array]:
        """What `balance` measures the next movement from."""
        return self.kernel.x.copy(), self.kernel.y.copy()

    def refresh(self, image: Array | None = None) -> None:
        kernel, rows = self.kernel, self.layout.rows
        kernel.augmented_y[:rows] = kernel.y + kernel.rho * self.layout.residual(kernel.x, image)
        if kernel.all_rows > rows:
            quadratic = self.layout.lifted.quadratic
            misfit = quadratic.squares_kernel.multiply(kernel.x[: quadratic.squares.shape[1]])
            kernel.augmented_y[rows:] = np.sqrt(quadratic.weights) * (misfit - quadratic.targets)
        if image is None and self.accelerator is not None:
            self.accelerator.reset()

    def advance(self, count: int, shortfall: float) -> int:
        kernel = self.kernel
        goal = 0.5 * shortfall * self.last_residual
        self.before[:] = kernel.state
        taken = self.run(count, goal if 0 < goal < math.inf else -1.0)
        blew_up = not kernel.residual <= BLOW_UP * self.last_residual or kernel.residual == math.inf
        if blew_up and not self.plain and shortfall < FAR_FROM_DONE:
            kernel.state[:] = self.before
            self.record_stall()
            kernel.advance(1)
        self.last_residual = kernel.residual
        if self.first_residual == math.inf:
            self.first_residual = kernel.residual
        return taken

    def run(self, count: int, goal: float) -> int:
        return self.kernel.advance(count, goal)

    def point(self) -> Iterate:
        kernel = self.kernel
        return self.layout.iterate(kernel.x, kernel.subgradient, kernel.y)

    def adapt(self, check: Check) -> None:
        if self.plain or check.latest.error < SETTLED:
            return
        kernel, n = self.kernel, self.layout.lifted.variables
        if self.accelerator is not None:  # mixing lets y + ρr drift from the point
            self.refresh(
                check.latest.point.image
                if np.array_equal(check.latest.point.image[:n], kernel.x[:n])
                else self.layout.lifted.image(kernel.x[:n])
            )
        for step in self.steps:
            if step.update.searches:
                step.update.lipschitz *= 0.5
        if self.raises_rho and (factor := self.cycles.rise(check)) > 1:
            self.set_rho(factor * kernel.rho)
            self.last_residual = math.inf
        if self.stall_detector.has_stalled(check):
            self.record_stall(
                oscillates=check.latest.error > OSCILLATION * self.stall_detector.records[-1][1]
            )
        self.has_given_up |= self.stall_detector.should_give_up(check)
        self.has_given_up &= not self.fixes_step  # the fallback would take another step
        if (
            self.adapts_rho
            and self.layout.rows
            and check.iterations >= TUNING.wait * self.marked_at
        ):
            self.balance(check)

    def record_stall(self, oscillates: bool = True) -> None:
        """A smaller dual step damps oscillation. It does not help slow, monotone convergence."""
        self.stall_detector.remedies += 1
        self.has_given_up |= self.stall_detector.remedies > 3 * MOST_REMEDIES
        if oscillates:
            self.remedy()
        if self.accelerator is not None:
            self.accelerator.reset()

    def remedy(self) -> None:
        """Make the iteration more cautious."""
        for step in [] if self.fixes_step else self.steps:
            step.shorten()
        if self.adapts_dual_step and self.layout.blocks > 2:
            self.kernel.dual_step *= 0.5
        if self.adapts_rho and self.kernel.rho < self.safe_rho:
            self.least_rho = min(4 * self.kernel.rho, self.safe_rho)
            self.set_rho(self.least_rho)

    def balance(self, check: Check) -> None:
        """Bring ρ toward |Δy|/|Δx|, each in the norm that the iteration contracts."""
        kernel, (x, y) = self.kernel, self.mark
        primal_change = kernel.rho * inner(self.row_bound, (kernel.x - x) ** 2 + (NOISE * x) ** 2)
        moved = kernel.y - y
        dual_change = (inner(moved, moved) + SQUARED_NOISE * inner(y, y)) / kernel.rho
        self.mark, self.marked_at = self.position(), check.iterations
        rho = self.plausible(kernel.rho * TUNING.balancing(primal_change, dual_change))
        if TUNING.is_worthwhile(rho / kernel.rho):
            self.set_rho(rho)
            self.last_residual = math.inf

    def plausible(self, rho: float) -> float:
        rho = self.scaling.plausible_penalty(rho, self.natural_rho(), TUNING.rho_range)
        return max(rho, self.least_rho)

    def drift(self) -> tuple[Array, Array]:
        kernel, lifted = self.kernel, self.layout.lifted
        change, y = (
            kernel.state[: kernel.size + len(kernel.y)]
            - self.before[: kernel.size + len(kernel.y)],
            np.zeros(lifted.size),
        )
        dual_change = self.layout.outer_multiplier(change[kernel.size :])
        y[lifted.variables : lifted.variables + len(dual_change)] = dual_change
        return change[: lifted.variables], y

    def is_diverging(self) -> bool:
        grown = self.last_residual > DIVERGENCE * self.first_residual
        return (
            self.plain
            and grown
            and self.last_residual**2
            > LEAST_GROWTH * self.kernel.rho * float(self.row_bound @ self.kernel.x**2)
        )

    def work(self) -> float:
        memory = 0 if self.accelerator is None else self.accelerator.memory
        return self.sweep_work + MIXING_ENTRY_WORK * memory * len(self.kernel.state)

    def saved_state(self) -> tuple[str, Any]:
        return self.name, self.kernel.rho

    def describe(self) -> str:
        return f"{self.name} over {self.layout.blocks} blocks"
