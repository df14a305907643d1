"""Runs a cone program on the lifted form: ADMM, and the Newton finish where that pays."""

import numpy as np

from fastadmm import functions as fn
from fastadmm._caching import shallow_copy
from fastadmm._types import Array
from fastadmm.conic._data import Accuracy, ConeData, Solution
from fastadmm.conic._engine import Engine, Judge, Outcome, Settings, Stops
from fastadmm.core import Driver, OptimalityCriterion, Plan, Residuals, Setup, WarmStart
from fastadmm.form import Iterate, Scaling
from fastadmm.methods import with_fallback
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import NewtonFinisher
from fastadmm.operators import from_stored
from fastadmm.options import Options
from fastadmm.problem import bounded_problem
from fastadmm.result import Status
from fastadmm_kernels.programs.run import GUARD_SLACK


class ConeCriterion(OptimalityCriterion):
    """SCS's tests, which follow the largest row and cost, with ours as a looser guard."""

    accuracy = Accuracy(0.0, 0.0)
    judge: Judge | None = None

    def __init__(self, scaling: Scaling, data: ConeData) -> None:
        super().__init__(scaling)
        self.data = data

    def solution_at(self, iterate: Iterate, image: Array) -> Solution:
        """The cones' rows of the lifted form are b − Ax, so their y has the other sign."""
        data, n = self.data, len(iterate.x)
        y, s = iterate.y[n:].copy(), iterate.z[n:].copy()
        y[data.linear :] *= -1
        s[: data.linear] = data.linear_slacks(image[n:])
        return Solution(iterate.x, y, s)

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        guard = super().assess(iterate, GUARD_SLACK * tol)
        if not (tol and guard.error < np.inf):
            return guard
        solution = self.solution_at(iterate, guard.point.image)
        excesses = self.data.errors(solution).excesses(self.accuracy)
        if self.judge and max(excesses) <= 1 and guard.passes(GUARD_SLACK * tol):
            excesses = self.judge(solution).excesses(self.accuracy)
        ours = guard.primal, guard.dual, guard.gap
        pairs = zip(excesses, ours, strict=True)
        measures = (max(min(tol * excess, 1e300), own / GUARD_SLACK) for excess, own in pairs)
        return Residuals(guard.point, guard.objective, *measures)


class LiftedEngine(Engine):
    # What the criterion is given, also when an interruption makes the driver plan again.
    judged_by: tuple[Accuracy, Judge | None] = Accuracy(0.0, 0.0), None

    def __init__(self, data: ConeData, threads: int | None) -> None:
        self.data, n, top = data, len(data.c), data.linear
        self.offset = -data.b[top:]
        terms = [fn.Term(fn.ConeProduct(data.cones), 1.0, from_stored(-data.A[top:]), self.offset)]
        if data.c.any():
            terms += fn.Linear(data.c).terms()
        if data.P is not None:
            terms += fn.Quadratic(data.P).terms()
        self.bounds = np.outer([-np.inf, np.inf], np.ones(n + len(data.b)))
        self.bounds[:, n : n + top] = data.linear_bounds()
        problem = bounded_problem(fn.Sum(terms), from_stored(data.A[:top]), *self.bounds)
        method = with_fallback("admm", self.plan, reduces=False)
        self.driver = Driver(problem, method, Options().changed({"threads": threads}))

    def plan(self, setup: Setup) -> Plan:
        setup.scaling.check_range()
        self.criterion = ConeCriterion(setup.scaling, self.data)
        self.criterion.accuracy, self.criterion.judge = self.judged_by
        self.admm = LiftedADMM(setup.scaling, setup.options, NewtonFinisher(is_interior=True))
        return Plan(self.criterion, self.admm, "admm")

    def update(self, b: Array, c: Array) -> bool:
        if c.any() != self.data.c.any():
            return False
        lifted, n, top = self.driver.setup.lifted, len(c), self.data.linear
        self.data = self.criterion.data = self.data.with_vectors(b, c)
        self.bounds[:, n : n + top], lifted.offset[top:] = self.data.linear_bounds(), -b[top:]
        self.offset[:] = -b[top:]
        if c.any():
            lifted.quadratic.slope[:] = c
        self.driver.note_new_data()
        return True

    def start_from(self, start: Solution | None, is_updated: bool) -> None:
        data, top, self.driver.is_updated = self.data, self.data.linear, is_updated
        if start is None:
            return self.driver.restart(x=np.zeros(len(data.c)), warm=None)
        x, y, s = start
        rows = np.where(np.isinf(data.b) | np.isinf(s), data.A @ x, data.finite_b - s)
        z = np.concatenate([x, rows[:top], s[top:]])
        multipliers = np.concatenate([np.zeros(len(x)), y[:top], -y[top:]])
        return self.driver.restart(x=x, warm=WarmStart(Iterate(x, z, multipliers)))

    def run(self, settings: Settings, judge: Judge | None, stops: Stops) -> Outcome:
        data, (accuracy, max_iter, time_limit, verbose) = self.data, settings
        self.judged_by = self.criterion.accuracy, self.criterion.judge = accuracy, judge
        limits = {"max_iter": max_iter, "time_limit": time_limit, "verbose": verbose}
        options = shallow_copy(self.driver.options, tol=accuracy.tol, **limits)
        result = self.driver.run(
            options, stops=lambda found: stops(found.point.iterate.z[len(data.c) :])
        )
        (m, n), ray, state = data.A.shape, self.driver.certificate, result.solver_state
        solution = Solution(np.zeros(n), np.zeros(m), np.zeros(m))
        if ray is not None and result.status == Status.INFEASIBLE:
            solution = solution._replace(
                y=np.append(ray[n : n + data.linear], -ray[n + data.linear :])
            )
        elif ray is not None and result.status == Status.UNBOUNDED:
            slacks = -(data.A @ ray)
            slacks[: data.zeros], slacks[data.zeros : data.linear] = (
                0,
                slacks[data.zeros : data.linear].clip(0),
            )
            slacks[data.linear :] = data.cones.projection()(slacks[data.linear :], 1.0)
            solution = solution._replace(x=ray, s=slacks)
        elif state is not None:
            image = self.driver.setup.lifted.image(state.iterate.x)
            solution = self.criterion.solution_at(state.iterate, image)
        error = max(result.primal_residual, result.dual_residual, result.gap)
        facts = result.iterations, result.stages, error / (accuracy.tol or 1e-300)
        return Outcome(result.status, solution, *facts, self.admm.factorisations)
