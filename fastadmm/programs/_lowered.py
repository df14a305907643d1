"""Solves a lowered problem by the compiled program, and shows the answer in the caller's terms."""

from functools import partial
from typing import Any, Self

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import Reporter, State, amended, block_fields
from fastadmm.linear import CHEAP_ORDER, is_expensive
from fastadmm.multipliers import Multipliers
from fastadmm.options import Options
from fastadmm.programs._host import linear_step
from fastadmm.programs._lowering import Lowering, as_sparse
from fastadmm.programs._request import Request
from fastadmm.programs._running import ProgramWatcher, program_for, solve, update
from fastadmm.result import Result, Status
from fastadmm_kernels.programs import ACCEPTED, Program

ROUNDING = 1e-15  # relative, in the value of a quadratic
PROJECTION_ERROR = 1e-13  # relative, in an answer that lies in a set as its projection would
CANCELLING = 3  # a constant this many times the objective makes the program's gap too lenient
# So with a constant the program gets a lower tolerance, and its answer mostly stands.
SHARPENING, SHARPEST = 0.03, 1e-9


class LoweredProgram:
    """A problem's lowering and its program, kept between solves."""

    def __init__(self, lowering: Lowering, program: Program) -> None:
        self.lowering, self.program = lowering, program
        lowering.arrays = None  # the program has its own copies

    @classmethod
    def of(cls, lowering: Lowering, request: Request) -> Self | None:
        """`None` if the lifted form must take the problem, which also says what is wrong."""
        if _is_too_costly_to_factor(lowering) and not request.wants_vertex:
            return None
        program = program_for(lowering.arrays, request.given_threads)
        suits = program.verdict == ACCEPTED and _suits(program, request)
        return cls(lowering, program) if suits else None

    def takes(self, lowering: Lowering, request: Request) -> bool:
        """Update the program in place, if the new problem has its patterns."""
        data = self.program.data
        P, q, A, lower, upper = lowering.arrays
        if A.shape != (data.rows, data.variables) or (P is not None) != data.has_hessian:
            return False
        if update(self.program, P, q, A, lower, upper) != ACCEPTED:
            return False
        self.lowering, lowering.arrays = lowering, None
        return _suits(self.program, request)

    def start_from(self, options: Options, is_updated: bool = False) -> None:
        problem, earlier = self.lowering.problem, options.warm_start
        x, y = options.checked_start(problem.x_shape, problem.multiplier_shape)
        if x is None and y is None:
            return
        multipliers = np.zeros(self.program.data.rows)
        multipliers[: problem.rhs.size] = 0.0 if y is None else y
        state, setting = earlier and earlier.solver_state, None
        if state and state.kind == "program" and len(state.own[0]) == len(multipliers):
            multipliers, _, setting = state.own
        elif state and state.iterate and not state.layout:
            self.take_lifted(state.iterate.y, multipliers)
        resumes = earlier is not None and not earlier.success
        is_updated |= earlier is not None and earlier.success and not multipliers.any()
        self.program.start_from(x, multipliers, setting, is_updated, resumes)

    def take_lifted(self, y: Array, multipliers: Array) -> None:
        """Write the program's multipliers, from those of the lifted form if they fit."""
        lowering, starts = self.lowering, self.lowering.problem.starts
        if len(y) == starts[-1] + lowering.matrix_rows:
            multipliers[: lowering.matrix_rows] = y[starts[-1] :]
            direct = {rows.block: rows for rows in lowering.direct_sets()}
            for k, rows in direct.items():
                multipliers[rows.top : rows.top + rows.size] = y[starts[k] : starts[k + 1]]

    def solve(self, request: Request, began: float) -> Result:
        """The caller warns if the run did not converge, and asks whether the answer `stands`."""
        problem, watcher = self.lowering.problem, None
        if request.is_observed:
            watcher = ProgramWatcher(Reporter(request.options), self.program, self.shown)
            watcher.sizes = len(problem.blocks), problem.starts[-1], problem.rhs.size
        if self.lowering.constant and request.settings and request.settings.tol > SHARPEST:
            request = request._replace(settings=(settings := request.settings.after(0)))
            settings.tol = max(SHARPENING * settings.tol, SHARPEST)
        return solve(self.program, request, began, watcher, self.as_stated)

    def as_stated(self, result: Result) -> Result:
        lowering, y, state = self.lowering, result.y, result.solver_state
        assert y is not None
        fields = self.shown(result.x, y, result.objective)
        if state:
            own = y.copy(), lowering.matrix_rows, state.own
            fields["_state"], y = State(state.x, None, "program", own), own[0]
        if result.certificate is not None:
            fields["certificate"] = self.certificate(result.certificate, result.status)
            y = result.certificate if result.status == Status.INFEASIBLE else y
        fields["_multipliers"] = Multipliers(partial(lowering.prices, y))
        if result.status == Status.INFEASIBLE:
            fields["_multipliers"].constraint = y[: lowering.problem.rhs.size]
        return amended(result, **fields)

    def shown(self, x: Array, y: Array, objective: float) -> dict[str, Any]:
        problem = self.lowering.problem
        fields = block_fields(problem, x := x.reshape(problem.x_shape))
        rows = None if problem.row_set is None else y[: problem.rhs.size].reshape(problem.rhs.shape)
        return fields | {"x": x, "y": rows, "objective": objective + self.lowering.constant}

    def certificate(self, direction: Array, status: Status) -> Array:
        problem = self.lowering.problem
        if status == Status.UNBOUNDED:
            return direction.reshape(problem.x_shape)
        rows = direction[: self.lowering.matrix_rows]
        if problem.row_set is not None:
            rows = rows[: problem.rhs.size].reshape(problem.rhs.shape)
        return rows / (largest(rows.reshape(-1)) or 1.0)

    def stands(self, result: Result, tol: float) -> bool:
        """Whether an answer of the program also keeps what the terms promise."""
        lowering = self.lowering
        if not result.success or lowering.is_needed:
            return True
        if abs(lowering.constant) > CANCELLING * abs(result.objective):
            error = max(result.primal_residual, result.dual_residual, result.gap, ROUNDING)
            if error * abs(lowering.constant) > tol * abs(result.objective):
                return False
        for k, term, *_ in lowering.projected:
            if term.atom.distance_to(x := result[k]) > PROJECTION_ERROR * largest(x.reshape(-1)):
                return False
        return True


def _is_too_costly_to_factor(lowering: Lowering) -> bool:
    """For a diagonal P, the lifted form then has sweeps, which need no linear solve."""
    P, _, A = lowering.arrays[:3]
    if P is None or min(lowering.matrix_rows, A.shape[1]) < CHEAP_ORDER or lowering.has_hessian:
        return False
    A = A if isinstance(A, np.ndarray) else as_sparse(A)
    return is_expensive(linear_step(None, A[: lowering.matrix_rows]))


def _suits(program: Program, request: Request) -> bool:
    """The lifted form centres an intercept's neighbours, and proves that bounds contradict."""
    is_fit = program.may_have_intercept() and not request.wants_vertex
    return program.data.folding.crossed < 0 and not is_fit
