"""A quadratic program, set up once and then changed and solved any number of times."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Indices
from fastadmm._vectors import largest
from fastadmm.core import Polish, State, StoppingCriterion
from fastadmm.form import Iterate
from fastadmm.methods import ADMM
from fastadmm.methods.admm import LiftedADMM
from fastadmm.methods.newton import NewtonFinisher
from fastadmm.operators import Operator, from_stored
from fastadmm.options import Options
from fastadmm.problem import Block, Problem
from fastadmm.programs._criteria import Accuracy, OSQPCriterion, ProgramCriterion
from fastadmm.result import Result, Status
from fastadmm_kernels.stopping.programs import Program

QUICK_BURSTS = (2, 2, 3, 3, 4, 5, 6)
QUICK_WORK = 2e5  # of one iteration, up to which Python's part of a re-solve matters


class NotConvexError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "P is not positive semidefinite, so the problem is not convex; "
            "nonconvex_qp finds stationary points of such problems"
        )


def is_convex(hessian: fn.Function) -> bool:
    return all(term.atom._is_convex() for term in hessian._terms())


def split_rows(matrix: Operator) -> tuple[Operator, Indices, tuple[Indices, Indices, Array]]:
    """The rows that are not simple bounds, their numbers, and the rest as (row, column, entry)."""
    entries, none = matrix._stored(), np.zeros(0, np.intp)
    if entries is None:
        return matrix, np.arange(matrix.shape[0]), (none, none, np.zeros(0))
    if isinstance(entries, np.ndarray):
        single = np.count_nonzero(entries, axis=1) == 1
        rows = np.flatnonzero(single)
        columns = (entries[rows] != 0).argmax(axis=1) if len(rows) else none
        values = entries[rows, columns]
    else:
        entries = entries.tocsr()
        rows = np.flatnonzero(np.diff(entries.indptr) == 1)
        rows = rows[entries.data[entries.indptr[rows]] != 0]
        columns, values = entries.indices[entries.indptr[rows]], entries.data[entries.indptr[rows]]
    kept = np.delete(np.arange(matrix.shape[0]), rows)
    return (
        from_stored(entries[kept]) if len(rows) else matrix,
        kept,
        (rows, columns.astype(np.intp), values),
    )


class QuadraticProgram(ADMM):
    """Minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper. Rows with one entry become bounds.

    The data is already checked, for convexity too, but not for the order of the bounds.
    With `accuracy`, OSQP's criterion takes the place of ours or, if `is_guarded`, joins it.
    """

    _needs_convexity = False

    def __init__(
        self,
        hessian: fn.Function,
        q: Array,
        matrix: Operator,
        lower: Array,
        upper: Array,
        accuracy: Accuracy | None = None,
        is_guarded: bool = False,
        /,
        **options: Any,
    ) -> None:
        n, self.accuracy, self.is_guarded = len(q), accuracy, is_guarded
        self._keeps_variables = accuracy is not None  # OSQP's tolerances are in the caller's own
        rows, self.kept, self.singles = split_rows(matrix)
        self.program = program = Program(n, self.kept, self.singles)
        self.check_bounds(lower, upper)
        self.crossed = program.set_bounds(lower, upper)
        own, others = fn.Box(), fn.Box()
        own.lower, others.lower = np.split(program.lower, [n])  # views, so that updates reach them
        own.upper, others.upper = np.split(program.upper, [n])
        problem = Problem([Block(hessian + fn.Linear(q) + own, rows)], np.zeros(len(self.kept)))
        problem._set = others
        y0, warm = options.pop("y0", None), options.get("warm_start")
        if isinstance(warm, Result):
            if warm.x.size != n or warm.y is None or warm.y.size != program.rows:
                raise ValueError("warm_start comes from a problem of another size")
            options["warm_start"] = replace(warm, y=warm.y[self.kept])
        super().__init__(problem, **options)
        if y0 is not None:
            self.start_from(self._x0, check.vector(y0, (program.rows,), "y0"))

    def _general_criterion(self) -> StoppingCriterion:
        self._lifted.quadratic.make_writable()
        self._chain.original.bounds = self._lifted.bounds = (self.program.lower, self.program.upper)
        lifted, program = self._lifted, self.program
        quadratic = lifted.quadratic
        program.set_objective(
            quadratic.hessian_kernel, lifted.matrix_kernel, quadratic.curvature, quadratic.slope
        )
        if self.accuracy is None:
            self._scaling.check_range()
            return ProgramCriterion(lifted, self._scaling, program)
        return OSQPCriterion(lifted, self._scaling, program, self.accuracy, self.is_guarded)

    def _build(self) -> LiftedADMM:
        lifted = self._lifted
        algorithm = LiftedADMM(
            self._scaling,
            self._options,
            NewtonFinisher(needs_pairs=self.accuracy is None or self.is_guarded),
            self._warm,
            self._relaxation,
            self._acceleration,
            self._linear,
        )
        self.free, self.algorithm = np.flatnonzero(lifted.free), algorithm
        return algorithm

    def check_bounds(self, lower: Array, upper: Array) -> None:
        if self.program.first_crossed(lower, upper) >= 0:
            check.bounds(lower, upper)

    def set_slope(self, q: Array) -> bool:
        """False if a price that was lowered has changed, which needs a new set-up."""
        slope, kernel = self._lifted.quadratic.slope, self.algorithm.kernel
        if self._chain.reductions:
            given = self._chain.original.quadratic.slope
            if (q != given)[is_lowered := slope != given].any():
                return False
            given[:], q = q, np.where(is_lowered, slope, q)
        kernel.anchor_gradient[:] += q - slope
        slope[:] = q
        return True

    def measured(self) -> tuple[Array, Array, float]:
        """The x, y and objective that `program` last measured, at the caller's prices."""
        program, chain = self.program, self._chain
        if not chain.reductions:
            return program.x.copy(), program.multipliers(program.y), program.objective
        y = program.multipliers(chain.restored_subgradient(program.y))
        return program.x.copy(), y, chain.original.quadratic.evaluate(program.x).value

    def measure(self, result: Result) -> None:
        y = np.zeros(self.program.size) if result._state is None else result._state.iterate.y
        if self._chain.reductions:  # the multipliers of the lowered prices follow from the rest
            lifted, y = self._lifted, y.copy()
            is_lowered = lifted.quadratic.slope != self._chain.original.quadratic.slope
            wanted = -lifted.quadratic.evaluate(result.x).gradient - lifted.adjoint(y)
            y[: len(wanted)][is_lowered] = wanted[is_lowered]
        self.program.measure(result.x, y)

    def set_bounds(self, lower: Array, upper: Array) -> bool:
        """False if a variable or a row has gained its first bound, which needs a new set-up."""
        program, kernel, free = self.program, self.algorithm.kernel, self.free
        self.crossed = program.set_bounds(lower, upper)
        program.follow_bounds(kernel.v, kernel.z)
        return not len(free) or program.upper[free].min() == -program.lower[free].max() == math.inf

    def start_from(self, x: Array | None, y: Array | None) -> None:
        """Either may be `None`, to keep what the solver has."""
        lifted, (rows, columns, entries) = self._lifted, self.singles
        known = self.known_iterate()
        point = x if x is not None else self._x0 if known is None else known.x
        multipliers = np.zeros(lifted.size) if known is None else known.y
        if y is not None:
            multipliers = np.concatenate(
                [np.bincount(columns, entries * y[rows], len(point)), y[self.kept]]
            )
        z = np.clip(self._chain.original.image(point), *lifted.bounds)
        state = State(Iterate(point, z, multipliers), "", None)
        self._fresh, self._warm = True, self._chain.reduced_state(state)

    def last_point(self) -> tuple[Array, Array] | None:
        """The x and y that the next run would start from."""
        known = self.known_iterate()
        return known and (known.x, self.program.multipliers(known.y))

    def known_iterate(self) -> Iterate | None:
        return (self._warm and self._warm.iterate) if self._fresh else self.algorithm.iterate()

    def forget(self) -> None:
        self._fresh, self._warm = True, None

    def solve_quickly(self, most: int) -> int:
        """Try for an answer near the last one. Gives the iterations, negated if it fails."""
        algorithm, accuracy, program, taken = self.algorithm, self.accuracy, self.program, 0
        if (
            self._fresh
            or algorithm.is_stale
            or self.crossed >= 0
            or accuracy is None
            or algorithm.work() > QUICK_WORK
        ):
            return 0
        kernel = algorithm.kernel
        algorithm.accelerator.reset()
        for count in QUICK_BURSTS:
            if taken + count >= most:
                break
            taken += kernel.advance(count)
            program.measure_state(kernel.v, kernel.z, kernel.rho, kernel.anchor_image, kernel.move)
            if program.excess(*accuracy) <= 1 and self.passes_guard(max(accuracy[:2])):
                return taken if self._chain.holds(program.x) else -taken
        return -taken

    def passes_guard(self, tol: float) -> bool:
        if not (self.is_guarded and isinstance(self._criterion, OSQPCriterion)):
            return True
        iterate = Iterate(self.program.x, self.algorithm.kernel.z.copy(), self.program.y.copy())
        return self._criterion.guard_error(iterate, tol) <= tol

    def _begin(self) -> None:
        if not self._setup_time:  # the data may have changed since the sizes were taken
            self._scaling.measure(self._x0)
            self._criterion.take_sizes()
        if isinstance(self._criterion, OSQPCriterion) and self.accuracy:
            self._criterion.accuracy = self.accuracy
        if not self._fresh:
            self.algorithm.refresh()
        super()._begin()

    def _solve(self, chosen: Options, polish: Polish | None = None) -> Result:
        if self.crossed >= 0:
            return self.contradiction()
        result, self._warm = super()._solve(chosen, polish), None
        return self.in_callers_rows(result)

    def in_callers_rows(self, result: Result) -> Result:
        program, certificate = self.program, result.certificate
        if result.status == Status.INFEASIBLE and certificate is not None:
            rows = np.concatenate([np.zeros(program.variables), certificate])
            rows[: program.variables] = -self._lifted.adjoint(rows)
            certificate = program.multipliers(rows)
            certificate /= largest(certificate)
        y = np.zeros(program.size) if result._state is None else result._state.iterate.y
        return replace(result, y=program.multipliers(y), certificate=certificate)

    def contradiction(self) -> Result:
        began, program = time.perf_counter(), self.program
        certificate, x = (
            program.contradiction(self.crossed),
            np.clip(0.0, *(b[: program.variables] for b in (program.lower, program.upper))),
        )
        return Result(
            x, np.zeros(program.rows), Status.INFEASIBLE, math.inf, 0, math.inf, math.nan, math.nan,
            self.method, self._setup_time + time.perf_counter() - began,
            certificate=certificate / largest(certificate), _blocks=(x,), _names=(None,),
        )  # fmt: skip
