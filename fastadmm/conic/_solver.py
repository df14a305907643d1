"""Restates a cone program where that is needed or pays, and runs the compiled program on it."""

from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm.conic._balancing import Balanced
from fastadmm.conic._chordal import SMALLEST_ORDER, decomposed
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._reading import checked_changes
from fastadmm.conic._reduction import BoxAsRows, Reduction
from fastadmm.conic._repairs import Convexified, FlatPowers, inside_domains, off_singular
from fastadmm.conic._stated import StatedAsCones
from fastadmm.core import Reporter
from fastadmm.programs import ProgramWatcher, program_for, refusal, run, update
from fastadmm.result import CLAIMS, NO_ANSWER, STATUSES, Status
from fastadmm_kernels.programs import ACCEPTED, NOT_CONVEX, Program, Settings, is_upper_triangle

MOST_BALANCINGS = 5  # each costs a new set-up, and together they reach over thirty decades
FAR = 1e4  # times the size of the data: a run that stalls out there may be unbounded
RAY_TOL, RAY_ITERATIONS = 1e-13, 500
MARGIN, MOST_MARGIN = 1e-2, 1e-9  # the first is a fraction of the tolerance


class Outcome(NamedTuple):
    """A certificate of infeasibility stands in y, and one of unboundedness in x and s."""

    status: Status
    solution: Solution
    iterations: int
    stages: tuple[str, ...]
    objective: float
    measures: Any  # the primal, the dual and the gap, each relative
    error: float  # what was compared with the tolerance
    residuals: tuple[float, ...]  # by SCS's tests, under those: primal, dual, and the signed gap


class ConeSolver:
    """It owns the arrays of its `data`, which are already checked.

    If it `keeps_domains`, x is moved so that the arguments of logarithms and powers are positive.
    Unless it `decomposes`, sparse semidefinite cones stay whole.
    """

    program: Program
    reduced: ConeData  # what the program holds
    last: tuple[Solution, Solution] | None = None  # the last point, as it was found and restored
    balanced: Balanced | None = None  # for a run that has just stalled
    may_seek_ray = False  # once in a solve
    margin = 0.0  # by which a matrix is moved away from singular

    def __init__(
        self, data: ConeData, decomposes: bool, threads: int | None, keeps_domains: bool = False
    ) -> None:
        self.data, self.decomposes, self.threads = data, decomposes, threads
        self.keeps_domains = keeps_domains
        self.set_up(data)

    def set_up(self, original: ConeData) -> None:
        """Nothing changes if the data are refused."""
        reductions: list[Reduction] = []
        data = original
        if data.stated:
            data = _applied(StatedAsCones(data), reductions)
        if data.has_flat_powers:
            data = _applied(FlatPowers(data), reductions)
        if data.box:
            data = _applied(BoxAsRows(data), reductions)
        if self.decomposes and len(data.b) > SMALLEST_ORDER**2 / 2 and (found := decomposed(data)):
            data = _applied(found, reductions)
        program = self.program_for(data)
        if program.verdict == NOT_CONVEX and (convex := Convexified.of(data)):
            program = self.program_for(data := _applied(convex, reductions))
        if program.verdict != ACCEPTED:
            raise refusal(program.verdict)
        self.data, self.reductions, self.reduced, self.program = original, reductions, data, program

    def program_for(self, data: ConeData) -> Program:
        arrays = data.hessian, data.c, data.A, data.lower_bounds(), data.b
        cones = data.cones.membership(-1.0) if len(data.cones.kinds) else None
        others = data.hessian is not None and is_upper_triangle(data.hessian), False, cones
        return program_for(arrays, self.threads, *others)

    def update(self, P: Any, c: Any, A: Any, b: Any, ignores_lower: bool) -> None:
        """Take the arrays that are not `None`. If one is refused, nothing changes.

        The analysis is kept if the patterns are, and the factorisation if the matrices are.
        """
        data = checked_changes(self.data, P, c, A, b, ignores_lower)
        matrices = None if P is None else data.hessian, None if A is None else data.A
        if self.takes(data, *matrices):
            self.data = data
            return
        self.set_up(data)
        if self.last:
            self.start_from(self.last[1], is_updated=True)

    def takes(self, data: ConeData, P: Any, A: Any) -> bool:
        """Update the program in place, if its restatements still suit the data."""
        if self.reductions and not (P is None and A is None):
            return False
        vectors: tuple[Array, Array] | None = data.b, data.c
        for reduction in self.reductions:
            vectors = vectors and reduction.reduce_vectors(*vectors)
        if vectors is None:
            return False
        reduced = self.reduced.with_vectors(*vectors) if self.reductions else data
        if update(self.program, P, reduced.c, A, reduced.lower_bounds(), reduced.b) != ACCEPTED:
            return False
        self.reduced = reduced
        return True

    def start_from(self, start: Solution | None, **kind: Any) -> None:
        """`None` is a cold start. The `kind` of any other is as in `Program.start_from`."""
        if start is None:
            return self.program.forget()
        for reduction in self.reductions:
            start = reduction.reduce(start)
        return self.program.start_from(np.ascontiguousarray(start.x), start.y, **kind)

    def restored(self, found: Solution, is_certificate: bool = False) -> Solution:
        """The last is kept, since the point that was judged is mostly the one that comes back."""
        if not (self.reductions or self.keeps_domains):
            self.last = found, found
        elif is_certificate or not (self.last and all(map(np.array_equal, self.last[0], found))):
            solution = found
            for reduction in self.reductions[::-1]:
                solution = reduction.restore(solution, is_certificate)
            if self.keeps_domains and not is_certificate:
                x = off_singular(self.data, solution.x, self.margin)
                solution = solution._replace(x=inside_domains(self.data, x))
            self.last = found, solution
        return self.last[1]

    def excess(self, settings: Settings, found: tuple[Array, Array, Array]) -> float:
        """The worst of SCS's tests on the caller's data, over what the settings allow."""
        return self.data.errors(self.restored(Solution(*found))).excess(*settings.tolerances)

    def shown(self, x: Array, y: Array, objective: float) -> dict[str, Any]:
        x, y, _ = self.restored(Solution(x, y, np.zeros(len(y))))
        return {"x": x, "y": y, "_blocks": (x,)}

    def solve(self, settings: Settings, spent: float, reporter: Reporter | None) -> Outcome:
        """The seconds `spent` count toward the limit."""
        self.margin, began = min(MARGIN * settings.tol, MOST_MARGIN), perf_counter() - spent
        watcher = ProgramWatcher(reporter, self.program) if reporter else None
        self.may_seek_ray = True
        outcome = self.attempt(settings, spent, watcher)
        while self.balanced or self.is_refused(outcome):
            if self.balanced:
                balanced, self.balanced = self.balanced, None
                self.reduced = _applied(balanced, self.reductions)
                self.program = self.program_for(self.reduced)
            elif self.decomposes and outcome.iterations < settings.max_iter:
                self.decomposes = False
                self.set_up(self.data)
            else:
                return outcome._replace(status=Status.DIVERGED)
            more = self.attempt(settings.after(outcome.iterations), perf_counter() - began, watcher)
            course = outcome.iterations + more.iterations, outcome.stages + more.stages
            is_worse = more.status not in CLAIMS and more.error > outcome.error
            outcome = (outcome if is_worse else more)._replace(
                status=more.status, iterations=course[0], stages=course[1]
            )
        return outcome

    def is_refused(self, outcome: Outcome) -> bool:
        """Whether it has a certificate that holds only for the restated program."""
        if not self.reductions or outcome.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            return False
        return not self.data.is_proved_by(outcome.solution, outcome.status == Status.INFEASIBLE)

    def at_stall(self) -> bool:
        """Says whether to stop the run, because rescaling the cones may help."""
        if not len(self.reduced.cones.kinds):
            return False
        if self.may_seek_ray and self.program.latest_distance() > FAR:
            self.may_seek_ray = False
            if (ray := self.interior_ray()) is not None:
                self.program.suggest_ray(ray)
                return False
        if sum(isinstance(each, Balanced) for each in self.reductions) < MOST_BALANCINGS:
            self.balanced = Balanced.of(self.reduced, self.program.latest_slacks())
        return self.balanced is not None

    def interior_ray(self) -> Array | None:
        """A ray of descent from a program of its own.

        The iterates drift along the edge of the recession cone, where a proof is hard to refine.
        """
        search, settings = ConeSolver(self.reduced.rays(), False, self.threads), Settings()
        settings.tol, settings.max_iter = RAY_TOL, RAY_ITERATIONS
        found = search.attempt(settings, 0.0, None)
        return None if found.status in NO_ANSWER else found.solution.x

    def attempt(self, settings: Settings, spent: float, watcher: ProgramWatcher | None) -> Outcome:
        program, is_restated = self.program, bool(self.reductions or self.keeps_domains)
        if watcher and is_restated and watcher.reporter.callback:
            watcher.shown = self.shown
        confirm, self.balanced = partial(self.excess, settings) if is_restated else None, None
        number = run(program, settings, spent, watcher, confirm, self.at_stall)
        found, figures = program.cone_answer(number)
        status, (iterations, stages) = STATUSES[number], program.course()
        solution = self.restored(Solution(*found), status in NO_ANSWER)
        objective, measures, error, residuals = figures[0], figures[1:4], figures[4], figures[5:]
        if status in NO_ANSWER:
            self.last = None
        elif is_restated:
            errors = self.data.errors(solution)
            objective, residuals = errors.objective, errors.signed_residuals()
            error = max(error, settings.tol * errors.excess(*settings.tolerances))
        for reduction in self.reductions[::-1]:
            stages = (*reduction.stages, *stages) if reduction.stages != stages[:1] else stages
        return Outcome(status, solution, iterations, stages, objective, measures, error, residuals)


def _applied(reduction: Reduction, reductions: list[Reduction]) -> ConeData:
    reductions.append(reduction)
    return reduction.data
