"""Takes what a run proposes to the verdict, and goes on with less assumed if that refuses it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from fastadmm._types import Array
from fastadmm.core._criterion import Answer, Residuals
from fastadmm.core._monitor import Monitor, Ruling
from fastadmm.core._optimality import OptimalityCriterion
from fastadmm.core._setup import Setup
from fastadmm.core._verdict import Judge
from fastadmm.form import Iterate, Lifted, into_domains
from fastadmm.options import Options
from fastadmm.result import Status
from fastadmm_kernels.stopping.schedule import is_far_start, is_overdue, warm_budget

SUM_ROUNDING = 1e-12  # of the objective: a long sum cannot tell a vertex from a point beside it
TIGHTENING = 0.02  # on the restated problem's tolerance, when the caller's own test fails
MOST_TIGHTENINGS = 2  # for one restatement; after that it is made milder
FIRST_STALL = 2000  # iterations of ADMM; most runs that take so many will take many more
MOST_SLIGHT_ESCAPES = 10  # along curvature that rounding explains, after which the point stands

Polish = Callable[[Lifted, Array], Array]  # from an answer to a more exact one
Stops = Callable[[Residuals], bool]  # given the point of a run that has stalled


class Proposal(NamedTuple):
    """Another solver's answer, in the terms of the lifted form."""

    iterate: Iterate
    iterations: int
    stages: tuple[str, ...]


LastResort = Callable[[Lifted, Options], Proposal | None]


class Runner(Protocol):
    """What a review needs of the driver."""

    setup: Setup
    is_cold: bool
    is_updated: bool
    cold_iterations: int
    cold_distance: float

    def begin_again(self, monitor: Monitor, reason: str) -> None: ...


class Review:
    """Of one run. `budget` is the iteration at which the present attempt is given up."""

    def __init__(
        self,
        runner: Runner,
        monitor: Monitor,
        polish: Polish | None,
        stops: Stops | None,
        last_resort: LastResort | None,
    ) -> None:
        self.stops, self.is_stopped, self.next_stall, self.finishes = stops, False, FIRST_STALL, 0
        self.runner, self.setup, self.monitor, self.polish = runner, runner.setup, monitor, polish
        self.options, self.judge = monitor.options, Judge(runner.setup.chain)
        self.origin = self.tightenings = self.escapes = 0
        self.last_resort = None if self.options.plain or self.options.average else last_resort
        options, earlier = self.options, self.options.warm_start
        # A start that resumes a run, or that chooses among local minima, is kept whatever happens.
        may_restart = options.tol > 0 and not options.plain and monitor.algorithm.is_global
        has_guess = runner.is_cold and (options.x0 is not None or bool(earlier and earlier.success))
        self.is_updated = may_restart and runner.is_updated
        self.is_warm = self.is_updated or (may_restart and has_guess)
        self.budget = warm_budget(runner.cold_iterations) if self.is_warm else math.inf
        runner.is_updated = False

    def gives_up(self) -> bool:
        """The caller's own guess is given up only if the run also stays far from the data."""
        monitor = self.monitor
        if (self.stops or self.last_resort) and not self.is_updated and self.has_stalled():
            if self.takes_last_resort():
                return True
            if self.stops and self.stops(monitor.latest):
                self.is_stopped = True
                return True
        excess = monitor.latest.error / (monitor.options.tol or 1.0)
        if not is_overdue(monitor.iterations, self.budget, excess):
            return False
        if self.is_warm and not (self.is_updated or self.tightenings or self.is_far()):
            self.budget = math.inf
        return self.budget < math.inf

    def takes_last_resort(self) -> bool:
        """Once in a run. If that point passes, it becomes the best."""
        monitor, criterion = self.monitor, self.monitor.criterion
        solve, self.last_resort = self.last_resort, None
        if solve is None or not isinstance(criterion, OptimalityCriterion):
            return False
        options = replace(
            monitor.options,
            max_iter=self.options.max_iter - monitor.iterations,
            time_limit=max(self.options.time_limit - monitor.elapsed(), 0.0),
        )
        if (proposal := solve(self.setup.lifted, options)) is None:
            return False
        criterion.kernel.trusts_size = proposal.stages[-1] == "active set"
        try:
            found = criterion.assess(proposal.iterate, options.tol)
        finally:
            criterion.kernel.trusts_size = False
        if found.passes(options.tol):
            monitor.adopt(found, proposal.iterations, proposal.stages)
        return found.passes(options.tol)

    def has_stalled(self) -> bool:
        """Whether Newton steps have just failed, or ADMM's iterations have doubled without them."""
        monitor = self.monitor
        if monitor.algorithm.stage != "admm" or not monitor.options.tol:
            return False
        finishes, earlier = monitor.stages.count("newton"), self.finishes
        if finishes == earlier and monitor.iterations - self.origin < self.next_stall:
            return False
        self.finishes = finishes
        self.next_stall = max(self.next_stall, 2 * (monitor.iterations - self.origin))
        return True

    def distance(self) -> float:
        """The size of the best point over that of the data."""
        criterion, best = self.monitor.criterion, self.monitor.best
        if best is None or not isinstance(criterion, OptimalityCriterion):
            return 0.0
        return criterion.scaling.distance_of(best.point.iterate.x)

    def is_far(self) -> bool:
        return is_far_start(self.distance(), self.runner.cold_distance)

    def ruling(self, status: Status | None) -> Ruling | None:
        """`None` if the run goes on. Without a `status`, the attempt has used up its budget."""
        monitor, tol = self.monitor, self.options.tol
        assert monitor.best is not None
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            assert monitor.certificate is not None
            proof = self.judge.certificate(status, monitor.certificate)
            if proof is None:
                return self.assume_less(restates=False)
            return self.unfinished(status)._replace(certificate=proof)
        if status != Status.STOPPED and monitor.best.passes(tol):
            answer = self.judge.measured(monitor.criterion, monitor.best, tol)
            if answer.residuals.passes(tol):
                return self.on_passing(answer)
            return self.on_refusal(status)
        if self.is_stopped:
            return self.unfinished(Status.STOPPED)
        if self.is_warm and status in (None, Status.DIVERGED):
            return self.start_cold()
        return self.assume_less() if status is None else self.unfinished(status)

    def unfinished(self, status: Status) -> Ruling:
        monitor = self.monitor
        assert monitor.best is not None
        if self.judge.chain is not monitor.chain:  # the time ran out between two attempts
            self.judge = Judge(monitor.chain)
        return Ruling(
            status, self.judge.measured(monitor.criterion, monitor.best, self.options.tol)
        )

    def on_passing(self, answer: Answer) -> Ruling | None:
        monitor, runner = self.monitor, self.runner
        assert monitor.best is not None
        if self.is_updated and self.is_far() and not monitor.limit_reached():
            return self.start_cold()
        escape = None
        if not self.options.plain:
            escape = self.judge.escape(monitor.criterion, monitor.best, self.options.tol)
        if escape and not (escape.is_slight and self.escapes >= MOST_SLIGHT_ESCAPES):
            return self.follow(escape.direction, escape.end)
        if not self.is_warm:
            runner.cold_iterations = max(runner.cold_iterations, monitor.iterations - self.origin)
            runner.cold_distance = self.distance()
        if isinstance(monitor.criterion, OptimalityCriterion) and not self.options.plain:
            answer = self.moved_inside(answer)
        return Ruling(Status.SOLVED, self.polished(answer) if self.polish else answer)

    def on_refusal(self, status: Status | None) -> Ruling | None:
        """The restated problem is solved, but the caller's is not."""
        monitor = self.monitor
        assert monitor.best is not None
        holds = monitor.chain.holds(monitor.criterion.answer(monitor.best).x)
        if status != Status.SOLVED or not holds or self.tightenings >= MOST_TIGHTENINGS:
            return self.assume_less()
        if limit := monitor.limit_reached():
            return self.unfinished(limit)
        self.tightenings += 1
        tol = TIGHTENING * min(monitor.options.tol, monitor.best.error or math.inf)
        monitor.options = replace(monitor.options, tol=tol)
        self.budget = monitor.iterations + warm_budget(monitor.iterations - self.origin)
        return None

    def assume_less(self, restates: bool = True) -> Ruling | None:
        if limit := self.monitor.limit_reached():
            return self.unfinished(limit)
        self.setup.assume_less(restates)
        self.begin_again("the restated problem's answer is not yours; restating less")
        return None

    def start_cold(self) -> Ruling | None:
        if limit := self.monitor.limit_reached():
            return self.unfinished(limit)
        self.setup.forget_start()
        self.begin_again("the warm start does worse than a cold one; starting again")
        return None

    def follow(self, direction: Array, end: Array | None) -> Ruling | None:
        """A direction of negative curvature."""
        monitor = self.monitor
        if end is None and isinstance(monitor.criterion, OptimalityCriterion):
            ray = monitor.criterion.certificates.unboundedness(direction)
            if ray is not None:
                monitor.certificate = ray
                return self.ruling(Status.UNBOUNDED)
        if limit := monitor.limit_reached():
            return self.unfinished(limit)
        assert monitor.best is not None
        x = monitor.criterion.answer(monitor.best).x
        end = (
            x + direction * (np.linalg.norm(x) / np.linalg.norm(direction) or 1)
            if end is None
            else end
        )
        self.escapes += 1
        self.setup.forget_start()
        self.setup.move_start(x=end)
        self.begin_again("this is a saddle point; following its negative curvature")
        return None

    def begin_again(self, reason: str) -> None:
        monitor = self.monitor
        self.runner.begin_again(monitor, reason)
        monitor.options, self.judge = self.options, Judge(self.setup.chain)
        self.origin, self.tightenings = monitor.iterations, 0
        self.is_warm, self.is_updated, self.budget = False, False, math.inf

    def moved_inside(self, answer: Answer) -> Answer:
        """Into the domains of the terms with a matrix, if it is outside and passes there too."""
        monitor = self.monitor
        assert monitor.best is not None
        x, z, y = monitor.best.point.iterate
        if (inside := into_domains(self.setup.lifted, x)) is x:
            return answer
        iterate = Iterate(inside, np.append(inside, z[len(x) :]), y.copy())
        return self.adopted(monitor.criterion.assess(iterate, self.options.tol)) or answer

    def polished(self, answer: Answer) -> Answer:
        """The polished point, if it passes too and is no higher."""
        monitor, lifted, scaling = self.monitor, self.setup.lifted, self.setup.scaling
        assert monitor.best is not None
        assert self.polish is not None
        x, _, y = monitor.criterion.solution(monitor.best)
        x, rho = self.polish(lifted, x), scaling.rho * scaling.metric
        v = lifted.image(x) + y / rho
        z = lifted.prox_kernel()(v, 1 / rho)
        found = monitor.criterion.assess(Iterate(x, z, rho * (v - z)), self.options.tol)
        highest = monitor.best.objective + SUM_ROUNDING * abs(monitor.best.objective)
        if not (found.objective <= highest and (polished := self.adopted(found))):
            return answer
        monitor.record("polish")
        return polished

    def adopted(self, found: Residuals) -> Answer | None:
        """The answer at another point, if the verdict accepts that too."""
        answer = self.judge.measured(self.monitor.criterion, found, self.options.tol)
        if not answer.residuals.passes(self.options.tol):
            return None
        self.monitor.best = found
        return answer
