"""Runs a cone program that has only equalities and inequalities, as the quadratic program it is."""

from time import perf_counter

import numpy as np

from fastadmm._threads import available_threads
from fastadmm._types import Array
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._engine import Engine, Judge, Outcome, Settings, Stops
from fastadmm.core import Reporter
from fastadmm.options import Options
from fastadmm.programs import KINDS, STATUSES, Observer, refusal, run, set_up, update
from fastadmm.result import NO_ANSWER, Status
from fastadmm_kernels.programs import run as kernel
from fastadmm_kernels.programs.hessian import ACCEPTED

# Of the tolerances, in turn. OSQP's tests are nearly SCS's, so the first is nearly always enough.
TIGHTENINGS = (0.5, 0.02, 1e-3, 1e-5)


class PolyhedralEngine(Engine):
    def __init__(self, data: ConeData, threads: int | None, presolve: bool | None) -> None:
        self.presolve = presolve
        arrays = data.P, data.c, data.A, *data.linear_bounds()
        self.data, self.program = data, set_up(arrays, threads or available_threads())
        if self.program.verdict != ACCEPTED:
            raise refusal(self.program.verdict)

    def update(self, b: Array, c: Array) -> bool:
        self.data = self.data.with_vectors(b, c)
        return update(self.program, None, c, None, *self.data.linear_bounds()) == ACCEPTED

    def start_from(self, start: Solution | None, is_updated: bool) -> None:
        if start is None:
            self.program.forget()
        else:
            self.program.start_from(start.x, start.y, is_updated=is_updated)

    def run(self, settings: Settings, judge: Judge | None, stops: Stops) -> Outcome:
        own, began, iterations, excess = kernel.Settings(), perf_counter(), 0, np.inf
        own.is_guarded, own.time_limit = True, settings.time_limit
        accuracy = settings.accuracy
        own.use_presolve(self.presolve)
        for share in TIGHTENINGS:
            own.use_osqp_criterion(share * accuracy.absolute, share * accuracy.relative, True)
            own.max_iter = min(settings.max_iter, 2**62) - iterations
            observer = (
                Observer(Reporter(Options(verbose=True)), self.program)
                if settings.verbose
                else None
            )
            number = run(self.program, own, perf_counter() - began, observer)
            result, status = self.program.result(number, KINDS, None), STATUSES[number]
            iterations += result.iterations if result else 0
            solution = self.solution(number, own)
            if status in NO_ANSWER:
                break
            excess = max((judge or self.data.errors)(solution).excesses(accuracy))
            if status != Status.SOLVED or excess <= 1:
                break
            status = Status.ITERATION_LIMIT
            if iterations >= settings.max_iter:
                break
        stages = result.stages if result else ()
        return Outcome(status, solution, iterations, stages, excess, self.program.factorisations)

    def solution(self, number: int, own: kernel.Settings) -> Solution:
        data, ray = self.data, self.program.certificate(number)
        if ray is None:
            x, y = self.program.osqp_answer(own)[:2]
            y[data.zeros :] = np.maximum(y[data.zeros :], 0.0)
            return Solution(x, y, data.linear_slacks(data.kernels[1].multiply(x)))
        if STATUSES[number] == Status.INFEASIBLE:
            return Solution(np.zeros(len(data.c)), ray, np.zeros(len(data.b)))
        slacks = np.maximum(-(data.A @ ray), 0.0)
        slacks[: data.zeros] = 0
        return Solution(ray, np.zeros(len(data.b)), slacks)
