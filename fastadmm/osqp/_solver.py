"""The class `OSQP`."""

import math
from dataclasses import replace
from time import perf_counter
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from fastadmm._types import Array
from fastadmm.form.reductions import FoldedBounds
from fastadmm.osqp import _data, _settings
from fastadmm.osqp._constants import (
    INFINITY,
    INTERFACE_VERSION,
    STATUS_TEXT,
    NotSupportedError,
    OSQPException,
    SolverError,
    constant,
)
from fastadmm.osqp._convexity import is_accepted
from fastadmm.programs import Accuracy, NotConvexError, QuadraticProgram, is_convex
from fastadmm.result import Result, Status

STATUS_VALUES = {
    Status.SOLVED: 1,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 5,
    Status.ITERATION_LIMIT: 7,
    Status.TIME_LIMIT: 8,
    Status.DIVERGED: 9,
}
INACCURATE = 10.0  # times the tolerance
POLISHED, POLISH_ITERATIONS = 1e-10, 150


def _refusal(error: Exception) -> OSQPException:
    convex = not isinstance(error, NotConvexError)
    code = SolverError.OSQP_DATA_VALIDATION_ERROR if convex else SolverError.OSQP_NONCVX_ERROR
    return OSQPException(code, str(error))


class OSQP:
    """Minimises ½xᵀPx + qᵀx subject to l ≤ Ax ≤ u, with OSQP's methods, settings and results.

    Parameters
    ----------
    algebra
        Only "builtin" exists.
    """

    algebra, capabilities = "builtin", 0
    _is_guarded = False

    def __init__(self, *, algebra: str = "builtin") -> None:
        if algebra != "builtin":
            raise RuntimeError(f"the algebra {algebra!r} is not available")
        self.m: int | None = None
        self.n: int | None = None
        self.settings = _settings.defaults()
        self._solver: QuadraticProgram | None = None

    def setup(
        self,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        **settings: Any,
    ) -> None:
        """P is a whole symmetric matrix or its upper triangle.

        The arguments are copied. As in OSQP, a CSC matrix with unsorted indices is sorted in place.
        """
        began, chosen = perf_counter(), _settings.changed(_settings.defaults(), settings)
        try:
            data = _data.read(P, q, A, l, u)
            self._solver = self._built(data, chosen, data.q)
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        self._data, self.settings, (self.m, self.n) = data, chosen, data.A.shape
        self._setup_time, self._update_time = perf_counter() - began, 0.0
        self._first, self._first_q = True, data.q

    def _built(self, data: _data.Data, settings: SimpleNamespace, q: Array) -> QuadraticProgram:
        """An indefinite P is tested in the scaling that `q`, from before any update, gives it."""
        linear = "cg" if settings.linsys_solver == 2 else "auto"
        hessian, is_nonconvex = data.hessian(), False
        if not is_convex(hessian):
            tuning = settings.rho, settings.sigma, settings.scaling
            if not is_accepted(judged := replace(data, q=q), *tuning):
                raise NotConvexError
            # Only a raised sigma lets it in, and OSQP then finds out while it solves.
            is_nonconvex = not is_accepted(judged, tuning[0], _settings.defaults().sigma, tuning[2])
        given = (
            hessian,
            data.q,
            FoldedBounds(data.matrix(), data.lower, data.upper),
            Accuracy(1.0, 1.0, True),
        )
        solver = QuadraticProgram(*given, self._is_guarded, linear_solver=linear)
        self._is_nonconvex = is_nonconvex
        return solver

    @property
    def _ready(self) -> QuadraticProgram:
        if self._solver is None:
            raise OSQPException(SolverError.OSQP_WORKSPACE_NOT_INIT_ERROR, "call setup first")
        return self._solver

    def update(
        self,
        q: Any = None,
        l: Any = None,
        u: Any = None,
        Px: Any = None,
        Px_idx: Any = None,
        Ax: Any = None,
        Ax_idx: Any = None,
    ) -> None:
        """Change vectors, or the stored entries of A and of P's upper triangle: all or nothing."""
        began, solver, old = perf_counter(), self._ready, self._data
        try:
            data = _data.Data(
                old.P,
                old.q if q is None else _data.vector(q, len(old.q), "q"),
                old.A,
                old.lower if l is None else _data.vector(l, len(old.lower), "l", infinite=True),
                old.upper if u is None else _data.vector(u, len(old.upper), "u", infinite=True),
            )
            solver.folding.check_bounds(data.lower, data.upper)
            if not (Px is Px_idx is Ax is Ax_idx is None):
                data = data.with_entries(Px, Px_idx, Ax, Ax_idx)
                self._rebuild(data)
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        if solver is self._solver:
            is_taken = q is None or solver.set_slope(data.q)
            if not (is_taken and (l is u is None or solver.set_bounds(data.lower, data.upper))):
                self._rebuild(data)
        self._data = data
        self._update_time += perf_counter() - began

    def _rebuild(self, data: _data.Data) -> None:
        point = self._ready.last_point()
        self._solver = self._built(data, self.settings, self._first_q)
        if point is not None:
            self._solver.start_from(*point)

    def update_settings(self, **settings: Any) -> None:
        old, self.settings = self.settings, _settings.changed(self.settings, settings)
        if self._solver is not None and old.linsys_solver != self.settings.linsys_solver:
            self._rebuild(self._data)

    def warm_start(self, x: Any = None, y: Any = None) -> None:
        solver, (m, n) = self._ready, self._data.A.shape
        try:
            x, y = _data.start(x, n, "x"), _data.start(y, m, "y")
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        solver.start_from(x, y)
        self.settings.warm_starting = 1

    def solve(self, raise_error: bool | None = None) -> SimpleNamespace:
        """With `raise_error`, any status but "solved" raises `OSQPException`."""
        began, solver, settings = perf_counter(), self._ready, self.settings
        solver.set_accuracy(Accuracy(settings.eps_abs, settings.eps_rel, settings.check_dualgap))
        if not settings.warm_starting:
            solver.forget()
        factorisations, program = solver.algorithm.factorisations, solver.program
        taken = (
            0 if settings.verbose or settings.polishing else solver.solve_quickly(settings.max_iter)
        )
        if self._is_nonconvex:
            status, taken, polish, polish_time, certificate = 9, 0, 0, 0.0, None
        elif taken > 0:
            status, polish, polish_time, certificate = 1, 0, 0.0, None
        else:
            result = self._run(solver, settings.max_iter + taken, settings.verbose, began)
            status, taken = self._status(result), result.iterations - taken
            polishing = perf_counter()
            result, polish = (
                self._polish(result, began) if settings.polishing and status == 1 else (result, 0)
            )
            polish_time = perf_counter() - polishing if polish else 0.0
            certificate = result.certificate
        x, y, value = solver.measured()
        if raise_error and status != 1:
            raise OSQPException(status, STATUS_TEXT[status])
        elapsed = perf_counter() - began
        objective = {3: INFINITY, 5: -INFINITY, 9: math.nan}.get(status, value)
        info = SimpleNamespace(
            status=STATUS_TEXT[status],
            status_val=status,
            status_polish=polish,
            obj_val=objective,
            dual_obj_val=value - program.gap,
            prim_res=program.primal,
            dual_res=program.dual,
            pri_res=program.primal,
            dua_res=program.dual,
            duality_gap=program.gap,
            rel_kkt_error=program.excess(1.0, 1.0, True),
            primdual_int=math.nan,
            iter=taken,
            rho_updates=max(solver.algorithm.factorisations - factorisations, 0),
            rho_estimate=solver.algorithm.rho,
            setup_time=self._setup_time,
            solve_time=elapsed - polish_time,
            update_time=self._update_time,
            polish_time=polish_time,
            run_time=elapsed + self._update_time + self._first * self._setup_time,
        )
        self._first, self._update_time = False, 0.0
        no_x, no_y = np.full(program.variables, np.nan), np.full(program.rows, np.nan)
        primal, dual = (
            (certificate if status == 3 else no_y),
            (certificate if status == 5 else no_x),
        )
        if status in (3, 5, 9):
            x, y = no_x.copy(), no_y.copy()
        return SimpleNamespace(
            x=x, y=y, info=info, prim_inf_cert=primal, dual_inf_cert=dual, dua_inf_cert=dual
        )

    def _run(self, solver: QuadraticProgram, most: int, verbose: bool, began: float) -> Result:
        """Leaves the measures of the result in the solver's `program`."""
        spent = perf_counter() - began + self._update_time + self._first * self._setup_time
        limit = max(self.settings.time_limit - spent, 0.0) + solver.driver.setup_time
        tol = max(solver.planner.wanted()[:2])
        result = solver.run(
            replace(
                solver.driver.options, tol=tol, max_iter=most, time_limit=limit, verbose=verbose
            )
        )
        solver.measure(result)
        return result

    def _status(self, result: Result) -> int:
        solver, status = self._ready, STATUS_VALUES[result.status]
        near = solver.program.excess(*solver.planner.wanted()) <= INACCURATE
        return 2 if status == 7 and near else status

    def _polish(self, result: Result, began: float) -> tuple[Result, int]:
        """Go on toward full accuracy, and keep the point if it is better."""
        solver = self._ready
        asked, before = solver.planner.wanted(), solver.program.excess(*solver.planner.wanted())
        factor = min(POLISHED / max(asked[:2]), 1.0)
        solver.set_accuracy(Accuracy(factor * asked.absolute, factor * asked.relative, True))
        polished = self._run(solver, POLISH_ITERATIONS, False, began)
        if polished.certificate is None and solver.program.excess(*asked) <= max(before, factor):
            return polished, 1
        solver.measure(result)
        return result, -1

    def dimensions(self) -> tuple[int | None, int | None]:
        return self.n, self.m

    def version(self) -> str:
        return INTERFACE_VERSION

    def constant(self, which: str) -> Any:
        return constant(which)

    @property
    def solver_type(self) -> str:
        return "direct" if self.settings.linsys_solver == 1 else "indirect"

    @property
    def cg_preconditioner(self) -> str | None:
        return "diagonal" if self.settings.cg_precond else None

    def has_capability(self, capability: str) -> bool:
        return capability.endswith(("DIRECT_SOLVER", "UPDATE_MATRICES"))

    def codegen(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotSupportedError("code generation")

    def adjoint_derivative_compute(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise NotSupportedError("differentiating the solution")

    adjoint_derivative_get_mat = adjoint_derivative_get_vec = adjoint_derivative_compute

    def __str__(self) -> str:
        return f"fastadmm's OSQP interface ({self.solver_type if self._solver else 'not set up'})"
