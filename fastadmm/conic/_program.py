"""A cone program that is set up once, and then updated and solved many times."""

from dataclasses import replace

from fastadmm._types import Array
from fastadmm.conic._chordal import decomposed
from fastadmm.conic._data import ConeData, Errors, Solution
from fastadmm.conic._engine import Engine, Outcome, Settings
from fastadmm.conic._lifted import LiftedEngine
from fastadmm.conic._polyhedral import PolyhedralEngine
from fastadmm.conic._reduction import BoxAsRows, Reduction
from fastadmm.result import NO_ANSWER


class ConeProgram:
    """It owns the arrays of its `data`, which are already checked."""

    engine: Engine

    def __init__(self, data: ConeData, presolve: bool | None, threads: int | None) -> None:
        self.data, self.presolve, self.threads = data, presolve, threads
        self.last: tuple[Solution, Solution] | None = None  # as it was found, and restored
        self.set_up()

    def set_up(self) -> None:
        data, self.reductions = self.data, list[Reduction]()
        if data.box is not None:
            self.reductions.append(BoxAsRows(data))
            data = self.reductions[-1].data
        if self.presolve is not False and (found := decomposed(data)).stages:
            self.reductions.append(found)
            data = found.data
        if len(data.cones.kinds):
            self.engine = LiftedEngine(data, self.threads)
        else:
            self.engine = PolyhedralEngine(data, self.threads, self.presolve)

    def update(self, b: Array, c: Array) -> None:
        """It keeps the factorisation, unless b has entries outside the cliques."""
        self.data = replace(self.data, b=b, c=c)
        vectors: tuple[Array, Array] | None = b, c
        for reduction in self.reductions:
            vectors = vectors and reduction.reduce_vectors(*vectors)
        if not (vectors and self.engine.update(*vectors)):
            self.set_up()
            if self.last:
                self.start_from(self.last[1])

    def start_from(self, start: Solution | None) -> None:
        for reduction in self.reductions:
            start = start and reduction.reduce(start)
        self.engine.start_from(start)

    def restored(self, found: Solution, is_certificate: bool = False) -> Solution:
        """The last is kept, since the point that was judged is mostly the one that comes back."""
        if not (self.last and self.last[0].x is found.x):
            solution = found
            for reduction in self.reductions[::-1]:
                solution = reduction.restore(solution, is_certificate)
            self.last = found, solution
        return self.last[1]

    def judge(self, found: Solution) -> Errors:
        return self.data.errors(self.restored(found))

    def solve(self, settings: Settings) -> Outcome:
        outcome = self.engine.run(settings, self.judge if self.reductions else None)
        stages = sum((each.stages for each in self.reductions), ()) + outcome.stages
        solution = self.restored(outcome.solution, outcome.status in NO_ANSWER)
        self.last = None if outcome.status in NO_ANSWER else self.last
        return outcome._replace(solution=solution, stages=stages)
