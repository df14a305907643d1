"""A cone program that is set up once, and then updated and solved many times."""

from time import perf_counter

from fastadmm._types import Array
from fastadmm.conic._balancing import Balanced
from fastadmm.conic._chordal import decomposed
from fastadmm.conic._data import ConeData, Errors, Solution
from fastadmm.conic._engine import Engine, Outcome, Settings
from fastadmm.conic._lifted import LiftedEngine
from fastadmm.conic._polyhedral import PolyhedralEngine
from fastadmm.conic._reduction import BoxAsRows, Reduction
from fastadmm.conic._repairs import (
    Convexified,
    FlatPowers,
    WithoutNoise,
    inside_domains,
    off_singular,
)
from fastadmm.linear import is_semidefinite
from fastadmm.operators import from_stored
from fastadmm.result import NO_ANSWER, Status

MOST_BALANCINGS = 5  # each costs a new set-up, and together they reach over thirty decades
MARGIN, MOST_MARGIN = 1e-2, 1e-9  # the first is a share of the tolerance


class ConeProgram:
    """It owns the arrays of its `data`, which are already checked.

    If it `keeps_domains`, x is moved so that the arguments of logarithms and powers are positive.
    """

    engine: Engine
    balanced: Balanced | None = None
    margin = 0.0  # by which a matrix is moved away from singular
    assumes = True  # whether it may use restatements that the verdict can refuse

    def __init__(
        self,
        data: ConeData,
        presolve: bool | None,
        threads: int | None,
        keeps_domains: bool = False,
    ) -> None:
        self.data, self.presolve, self.threads = data, presolve, threads
        self.keeps_domains = keeps_domains
        self.last: tuple[Solution, Solution] | None = None  # as it was found, and restored
        self.set_up()

    def set_up(self) -> None:
        self.reductions = list[Reduction]()
        data = self.applied(FlatPowers.of(self.data), self.data)
        data = self.applied(data.box and BoxAsRows(data), data)
        if self.assumes and len(data.cones.kinds):  # the polyhedral engine finds noise itself
            data = self.applied(WithoutNoise.of(data), data)
        if self.assumes and self.presolve is not False and (found := decomposed(data)).stages:
            data = self.applied(found, data)
        try:
            self.engine = self.engine_for(data)
        except ValueError:
            if data.P is None or is_semidefinite(from_stored(data.P)):
                raise
            if (convex := Convexified.of(data)) is None:
                raise
            self.engine = self.engine_for(self.applied(convex, data))

    def applied(self, reduction: Reduction | None, data: ConeData) -> ConeData:
        if reduction is None:
            return data
        self.reductions.append(reduction)
        return reduction.data

    def engine_for(self, data: ConeData) -> Engine:
        if len(data.cones.kinds):
            return LiftedEngine(data, self.threads)
        return PolyhedralEngine(data, self.threads, self.presolve)

    def update(self, b: Array, c: Array) -> None:
        """It keeps the factorisation, unless b has entries outside the cliques."""
        self.data = self.data.with_vectors(b, c)
        vectors: tuple[Array, Array] | None = b, c
        for reduction in self.reductions:
            vectors = vectors and reduction.reduce_vectors(*vectors)
        if not (vectors and self.engine.update(*vectors)):
            self.set_up()
            if self.last:
                self.start_from(self.last[1], is_updated=True)

    def start_from(self, start: Solution | None, is_updated: bool = False) -> None:
        for reduction in self.reductions:
            start = start and reduction.reduce(start)
        self.engine.start_from(start, is_updated)

    def restored(self, found: Solution, is_certificate: bool = False) -> Solution:
        """The last is kept, since the point that was judged is mostly the one that comes back."""
        if not (self.last and self.last[0].x is found.x):
            solution = found
            for reduction in self.reductions[::-1]:
                solution = reduction.restore(solution, is_certificate)
            if self.keeps_domains and not is_certificate:
                x = off_singular(self.data, solution.x, self.margin)
                solution = solution._replace(x=inside_domains(self.data, x))
            self.last = found, solution
        return self.last[1]

    def judge(self, found: Solution) -> Errors:
        return self.data.errors(self.restored(found))

    def solve(self, settings: Settings) -> Outcome:
        self.margin = min(MARGIN * settings.accuracy.tol, MOST_MARGIN)
        began, spent, stages = perf_counter(), 0, tuple[str, ...]()
        while True:
            left = max(settings.time_limit - (perf_counter() - began), 0.0)
            outcome = self.attempt(
                settings._replace(max_iter=settings.max_iter - spent, time_limit=left)
            )
            spent, stages = spent + outcome.iterations, stages + outcome.stages
            outcome = outcome._replace(iterations=spent, stages=stages)
            if outcome.status == Status.STOPPED:  # only a stall that balancing may mend stops a run
                assert self.balanced is not None
                self.engine = self.engine_for(self.applied(self.balanced, self.balanced.data))
            elif self.is_refused(outcome):
                if not self.assumes or spent >= settings.max_iter:
                    return outcome._replace(status=Status.DIVERGED)
                self.assumes = False
                self.set_up()
            else:
                return outcome

    def is_refused(self, outcome: Outcome) -> bool:
        """Whether it has a certificate that holds only for the restated program."""
        if not self.reductions or outcome.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            return False
        return not self.data.is_proved_by(outcome.solution, outcome.status == Status.INFEASIBLE)

    def may_balance(self, slacks: Array) -> bool:
        """Asked when a run has stalled at these slacks."""
        rounds = sum(isinstance(each, Balanced) for each in self.reductions)
        self.balanced = Balanced.of(self.engine.data, slacks) if rounds < MOST_BALANCINGS else None
        return self.balanced is not None

    def attempt(self, settings: Settings) -> Outcome:
        is_changed = self.reductions or self.keeps_domains
        outcome = self.engine.run(settings, self.judge if is_changed else None, self.may_balance)
        stages = tuple(dict.fromkeys(sum((each.stages for each in self.reductions), ())))
        if outcome.status in NO_ANSWER:
            self.last = None
        solution = self.restored(outcome.solution, outcome.status in NO_ANSWER)
        self.last = None if outcome.status in NO_ANSWER else self.last
        return outcome._replace(solution=solution, stages=stages + outcome.stages)
