"""Takes what a run proposes to the verdict, and goes on with less assumed if that refuses it."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from fastadmm._types import Array
from fastadmm.core._criterion import Answer, Residuals
from fastadmm.core._optimality import OptimalityCriterion
from fastadmm.core._outcome import Ruling
from fastadmm.core._reductions import Chain
from fastadmm.core._setup import Setup
from fastadmm.core._verdict import Judge
from fastadmm.form import Iterate, Lifted, into_domains
from fastadmm.options import Options
from fastadmm.result import STATUSES, Status
from fastadmm_kernels.control import DIVERGED, GUESS, OVERDUE, UPDATED, Run

# A long sum cannot tell a vertex from a point whose objective is within this fraction of it.
SUM_ROUNDING = 1e-12
TIGHTENING = 0.02  # multiplies the restated problem's tolerance, when the caller's own test fails
MOST_TIGHTENINGS = 2  # for one restatement; after that it is made milder
MOST_SLIGHT_ESCAPES = 10  # along curvature that rounding explains, after which the point stands

Polish = Callable[[Lifted, Array], Array]  # from an answer to a more exact one


class Runner(Protocol):
    """What a review needs of the driver."""

    setup: Setup

    def begin_again(self, run: Run, reason: str) -> None: ...


class Review:
    """Follows one run through its attempts. If it `stops`, the run ends at its first stall."""

    def __init__(
        self, runner: Runner, run: Run, options: Options, polish: Polish | None, stops: bool
    ) -> None:
        self.runner, self.setup, self.run, self.options = runner, runner.setup, run, options
        self.polish, self.judge = polish, Judge(runner.setup.chain)
        self.tightenings = self.escapes = 0
        run.stops = (lambda: True) if stops else None

    def close(self) -> None:
        """Free the run's points at once, and not when the cycle of references is collected."""
        self.run.criterion.forget_points()

    @property
    def chain(self) -> Chain:
        """That of the present attempt. The set-up's may be newer, if the time ran out."""
        return self.judge.chain

    @property
    def best(self) -> Residuals:
        return self.run.criterion.best

    def ruling(self, number: int) -> Ruling | None:
        """For the status with which an attempt has ended. `None` if the run goes on."""
        status, tol = None if number == OVERDUE else STATUSES[number], self.options.tol
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return self.on_proof(status, self.run.criterion.certificate)
        if status != Status.STOPPED and self.best.passes(tol):
            answer = self.judge.measured(self.run.criterion, self.best, tol)
            if answer.residuals.passes(tol):
                return self.on_passing(answer)
            return self.on_refusal(status)
        if self.run.start in (GUESS, UPDATED) and number in (OVERDUE, DIVERGED):
            return self.start_cold()
        return self.assume_less() if status is None else self.unfinished(status)

    def limit_reached(self) -> Status | None:
        return STATUSES[self.run.limit_reached()]

    def unfinished(self, status: Status) -> Ruling:
        return Ruling(status, self.judge.measured(self.run.criterion, self.best, self.options.tol))

    def on_proof(self, status: Status, direction: Array) -> Ruling | None:
        if (proof := self.judge.certificate(status, direction)) is None:
            return self.assume_less(restates=False)
        return self.unfinished(status)._replace(certificate=proof)

    def on_passing(self, answer: Answer) -> Ruling | None:
        if not self.run.keeps_answer():
            return self.start_cold()
        if not self.options.plain:
            escape = self.judge.escape(self.run.criterion, self.best, self.options.tol)
            if escape and not (escape.is_slight and self.escapes >= MOST_SLIGHT_ESCAPES):
                return self.follow(escape.direction, escape.end)
            if isinstance(self.run.criterion, OptimalityCriterion):
                answer = self.moved_inside(answer)
        return Ruling(Status.SOLVED, self.polished(answer, self.polish) if self.polish else answer)

    def on_refusal(self, status: Status | None) -> Ruling | None:
        """The restated problem is solved, but the caller's is not."""
        holds = self.chain.holds(self.run.criterion.answer(self.best).x)
        if status != Status.SOLVED or not holds or self.tightenings >= MOST_TIGHTENINGS:
            return self.assume_less()
        if limit := self.limit_reached():
            return self.unfinished(limit)
        self.tightenings += 1
        self.run.tighten(TIGHTENING * min(self.run.tol, self.best.error or math.inf))
        return None

    def assume_less(self, restates: bool = True) -> Ruling | None:
        if limit := self.limit_reached():
            return self.unfinished(limit)
        self.setup.assume_less(restates)
        self.begin_again("the restated problem's answer is not yours; restating less")
        return None

    def start_cold(self) -> Ruling | None:
        if limit := self.limit_reached():
            return self.unfinished(limit)
        self.setup.forget_start()
        self.begin_again("the warm start does worse than a cold one; starting again")
        return None

    def follow(self, direction: Array, end: Array | None) -> Ruling | None:
        """Start again along a direction of negative curvature, at its `end` if it has one."""
        criterion = self.run.criterion
        if end is None and isinstance(criterion, OptimalityCriterion):
            ray = criterion.certificates.unboundedness(direction)
            if ray is not None:
                return self.on_proof(Status.UNBOUNDED, ray)
        if limit := self.limit_reached():
            return self.unfinished(limit)
        if end is None:
            x = criterion.answer(self.best).x
            end = x + direction * (np.linalg.norm(x) / np.linalg.norm(direction) or 1)
        self.escapes += 1
        self.setup.forget_start()
        self.setup.move_start(x=end)
        self.begin_again("this is a saddle point; following its negative curvature")
        return None

    def begin_again(self, reason: str) -> None:
        self.runner.begin_again(self.run, reason)
        self.run.tol, self.judge, self.tightenings = self.options.tol, Judge(self.setup.chain), 0

    def moved_inside(self, answer: Answer) -> Answer:
        """The answer moved into the domains of the terms with a matrix, if it passes there too."""
        x, z, y = self.best.point.iterate
        if (inside := into_domains(self.setup.lifted, x)) is x:
            return answer
        iterate = Iterate(inside, np.append(inside, z[len(x) :]), y.copy())
        return self.adopted(self.run.criterion.assess(iterate, self.options.tol)) or answer

    def polished(self, answer: Answer, polish: Polish) -> Answer:
        """The polished point, if it passes too and is no higher."""
        criterion, lifted, scaling = self.run.criterion, self.setup.lifted, self.setup.scaling
        x, _, y = criterion.solution(self.best)
        x, rho = polish(lifted, x), scaling.rho * scaling.metric
        v = lifted.image(x) + y / rho
        z = lifted.prox_kernel()(v, 1 / rho)
        found = criterion.assess(Iterate(x, z, rho * (v - z)), self.options.tol)
        highest = self.best.objective + SUM_ROUNDING * abs(self.best.objective)
        if not (found.objective <= highest and (polished := self.adopted(found))):
            return answer
        self.run.add_stage("polish")
        return polished

    def adopted(self, found: Residuals) -> Answer | None:
        """The answer at another point, if the verdict accepts that too."""
        answer = self.judge.measured(self.run.criterion, found, self.options.tol)
        if not answer.residuals.passes(self.options.tol):
            return None
        self.run.criterion.best = found
        return answer
