"""Sends a problem to the compiled program or to the lifted form, and follows its updates."""

from time import perf_counter
from typing import Any

from numpy.typing import ArrayLike

from fastadmm.core import Driver, amended
from fastadmm.dispatch._automatic import automatic
from fastadmm.functions import Function
from fastadmm.linear import KeptSolver
from fastadmm.methods import ADMMSettings
from fastadmm.options import Options
from fastadmm.problem import Problem, as_problem
from fastadmm.programs import (
    LoweredProgram,
    Lowering,
    Request,
    no_vertex,
    read_request,
    request_for_run,
)
from fastadmm.result import Result


class Route:
    """A polyhedral problem goes to the compiled program, and any other to the lifted form.

    Exactly one of `lowered` and `driver` is set. If it `is_kept` for updates, it holds on to its
    linear solver.
    """

    lowered: LoweredProgram | None = None
    driver: Driver | None = None
    last: Result | None = None

    def __init__(self, given: Problem | Function, options: dict[str, Any], is_kept: bool) -> None:
        began, self.given, self.is_kept = perf_counter(), options, is_kept
        self.request = request = read_request("auto", options)
        self.problem = as_problem(given, request.options.x0)
        if lowering := self.lowering(self.problem):
            self.lowered = LoweredProgram.of(lowering, request)
        if self.lowered is None:
            self.driver = self.new_driver(self.problem, request.options)
        elif request.has_start:
            self.lowered.start_from(request.options)
        self.spent = perf_counter() - began

    def lowering(self, problem: Problem) -> Lowering | None:
        """Options that only the lifted form's ADMM can honour keep a problem there."""
        settings, threads = self.request.settings, self.request.given_threads
        if not (settings and settings.wants_vertex):
            is_free = settings and settings.chooses_algorithm
            return Lowering.of(problem, threads=threads) if is_free else None
        if (lowering := Lowering.of(problem, is_needed=True, threads=threads)) is None:
            raise no_vertex("a term is not Linear or a polyhedron, or a matrix is only an operator")
        return lowering

    def new_driver(self, problem: Problem, options: Options) -> Driver:
        own = {name: self.given[name] for name in ADMMSettings._fields if name in self.given}
        method = automatic(ADMMSettings.separated(own)[0] if own else ADMMSettings())
        if not self.request.has_threads:
            options = options.changed({"threads": self.request.threads})
        return Driver(problem, method, options, KeptSolver() if self.is_kept else None)

    def update_rhs(self, rhs: ArrayLike) -> None:
        problem = self.problem.with_rhs(rhs)
        if self.driver:
            self.driver.update(rhs)
            self.problem = problem
        else:
            self.update(problem)

    def update(self, problem: Problem) -> None:
        began, lowering = perf_counter(), self.lowering(problem)
        if not (lowering and self.lowered and self.lowered.takes(lowering, self.request)):
            shapes = problem.x_shape, problem.multiplier_shape
            options = self.request.options.continuing(self.last, *shapes)
            is_updated = self.last is not None and self.last.success
            lowered = LoweredProgram.of(lowering, self.request) if lowering else None
            if lowered:
                lowered.start_from(options, is_updated)
            elif self.driver:
                self.driver = self.driver.successor(problem, self.last)
            else:
                self.driver = self.new_driver(problem, options)
                self.driver.is_updated = is_updated
            self.lowered = lowered
        self.problem, self.driver = problem, None if self.lowered else self.driver
        self.spent += perf_counter() - began

    def run(self, options: dict[str, Any] | None = None, stops: bool = False) -> Result:
        """The `options` are for this run alone. The caller warns if it did not converge.

        A caller that has another way to solve the problem `stops` the lifted form at a stall.
        """
        began, self.spent = perf_counter() - self.spent, 0.0
        request = (
            request_for_run("auto", self.given, options, "solver") if options else self.request
        )
        if self.lowered is None:
            assert self.driver is not None
            self.last = self.driver.run(self.driver.options.changed(options or {}), stops=stops)
            return self.last
        result = self.lowered.solve(request, began)
        if not self.lowered.stands(result, request.options.tol):
            result = self.finished(result, request, began)
        self.last = result
        return result

    def finished(self, first: Result, request: Request, began: float) -> Result:
        """The lifted form measures on the terms as they are given, and goes on from the answer."""
        options, spent = request.options, perf_counter() - began
        limits = {"max_iter": max(options.max_iter - first.iterations, 1)}
        limits |= {"time_limit": max(options.time_limit - spent, 0.0)}  # type: ignore[dict-item]
        shapes = self.problem.x_shape, self.problem.multiplier_shape
        driver = self.new_driver(self.problem, options.continuing(first, *shapes).changed(limits))
        driver.is_updated = True
        result = driver.run()
        iterations, stages = first.iterations + result.iterations, first.stages + result.stages
        seconds = spent + result.solve_time
        return amended(result, iterations=iterations, solve_time=seconds, _stages=stages)
