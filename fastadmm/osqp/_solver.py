"""The class `OSQP`."""

import math
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._threads import available_threads
from fastadmm._types import Array
from fastadmm.codegen import Embedded, Output, generate
from fastadmm.core import Reporter
from fastadmm.options import Options
from fastadmm.osqp import _data, _settings
from fastadmm.osqp._constants import (
    INFINITY,
    INTERFACE_VERSION,
    STATUS_TEXT,
    OSQPException,
    SolverError,
    constant,
)
from fastadmm.osqp._convexity import is_accepted, is_convex
from fastadmm.osqp._derivatives import matrix_gradients
from fastadmm.programs import (
    HOST,
    Derivative,
    NotConvexError,
    ProgramWatcher,
    refusal,
    run,
    set_up,
    update,
)
from fastadmm_kernels.programs import ACCEPTED, IRREGULAR, NOT_CONVEX, Program, Settings, osqp_reply

SOLVED, INACCURATE, INFEASIBLE, UNBOUNDED, MAX_ITER, TIME_LIMIT, NON_CONVEX = STATUS_TEXT
# By a kernel's number for each of our statuses.
STATUS_VALUES = (0, SOLVED, INFEASIBLE, UNBOUNDED, MAX_ITER, TIME_LIMIT, NON_CONVEX)
NO_POINT = {INFEASIBLE: INFINITY, UNBOUNDED: -INFINITY, NON_CONVEX: math.nan}  # with the objective
NEARLY = 10.0  # times the tolerance, within which OSQP calls a point inaccurate
POLISHED = 1e-10  # the accuracy that polishing aims at, which is about what OSQP's reaches
POLISH_ITERATIONS = 150  # enough for a finish
VERBOSE = Options(verbose=True, threads=1)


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
    _threads: int | None = None

    def __init__(self, *, algebra: str = "builtin") -> None:
        if algebra != "builtin":
            raise RuntimeError(f"the algebra {algebra!r} is not available")
        self.m: int | None = None
        self.n: int | None = None
        self.settings = _settings.defaults()
        self._program: Program | None = None
        # The answer for the present data, if solved.
        self._solution: tuple[Array, Array] | None = None
        self._derivative: Derivative | None = None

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
            self._set_up(data, chosen, data.q)
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        self.settings, (self.m, self.n) = chosen, data.A.shape
        self._setup_time, self._update_time = perf_counter() - began, 0.0
        self._first, self._first_q = True, data.q

    def _set_up(self, data: _data.Data, settings: SimpleNamespace, first_q: Array) -> None:
        """An indefinite P is tested in the scaling that the q from before any update gives it."""
        arrays, is_nonconvex = data.arrays(), False
        program = Program(*arrays, HOST, None, True)  # type: ignore[call-arg]
        if program.verdict == IRREGULAR:
            check.bounds(data.lower, data.upper)
            program = set_up(arrays, self._threads or available_threads(), True)
        if program.verdict == NOT_CONVEX:
            rho, sigma, rounds = settings.rho, settings.sigma, settings.scaling
            if not is_accepted(judged := data._replace(q=first_q), rho, sigma, rounds):
                raise NotConvexError
            # Only a raised sigma lets it in, and OSQP then finds out while it solves.
            is_nonconvex = not is_accepted(judged, rho, _settings.DEFAULTS["sigma"], rounds)
            program = set_up(arrays, self._threads or available_threads(), True, True)
        if program.verdict != ACCEPTED:
            raise refusal(program.verdict)
        self._program, self._P, self._A, self._is_nonconvex = program, data.P, data.A, is_nonconvex
        self._solution = self._derivative = None
        self._run_settings = own = Settings()
        own.is_guarded, own.chooses_algorithm = self._is_guarded, settings.linsys_solver == 1
        own.linear_solver = "auto" if settings.linsys_solver == 1 else "cg"
        own.use_presolve(None if getattr(settings, "presolve", True) else False)

    @property
    def _ready(self) -> Program:
        if self._program is None:
            raise OSQPException(SolverError.OSQP_WORKSPACE_NOT_INIT_ERROR, "call setup first")
        return self._program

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
        began, program = perf_counter(), self._ready
        try:
            if Px is Px_idx is Ax is Ax_idx is None:
                if program.update(None, q, None, l, u) != ACCEPTED:
                    _, q, _, l, u = self._merged(self._P, q, self._A, l, u)
                    program.update(None, q, None, l, u)
            else:
                P, A = (
                    self._P.with_entries(Px, Px_idx, "Px"),
                    self._A.with_entries(Ax, Ax_idx, "Ax"),
                )
                self._update_matrices(P, q, A, l, u)
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        self._solution = self._derivative = None
        self._update_time += perf_counter() - began

    def _merged(self, P: _data.Columns, q: Any, A: _data.Columns, l: Any, u: Any) -> _data.Data:
        """Checked, and with the present vectors for those that are not given."""
        (old_q, lower, upper), (m, n) = self._ready.vectors(), A.shape
        lower = lower if l is None else _data.vector(l, m, "l", infinite=True)
        upper = upper if u is None else _data.vector(u, m, "u", infinite=True)
        check.bounds(lower, upper)
        return _data.Data(P, old_q if q is None else _data.vector(q, n, "q"), A, lower, upper)

    def _update_matrices(self, P: _data.Columns, q: Any, A: _data.Columns, l: Any, u: Any) -> None:
        program = self._ready
        new_P, new_A = None if P is self._P else P, None if A is self._A else A.canonical()
        verdict = update(program, new_P, q, new_A, l, u)
        if verdict == IRREGULAR:
            check.reject_non_finite(P.data, "Px")
            check.reject_non_finite(A.data, "Ax")
            _, q, _, l, u = self._merged(P, q, A, l, u)
            verdict = update(program, new_P, q, new_A, l, u)
        if verdict == ACCEPTED:
            self._P, self._A, self._is_nonconvex = P, A, self._is_nonconvex and new_P is None
        else:
            self._rebuild(self._merged(P, q, A, l, u))

    def _rebuild(self, data: _data.Data) -> None:
        point = self._ready.last_point()
        self._set_up(data, self.settings, self._first_q)
        if point is not None:
            self._ready.start_from(*point, is_updated=True)

    def update_settings(self, **settings: Any) -> None:
        old, self.settings = self.settings, _settings.changed(self.settings, settings)
        is_new = old.linsys_solver != self.settings.linsys_solver or "presolve" in settings
        if self._program is not None and is_new:
            self._rebuild(self._merged(self._P, None, self._A, None, None))

    def warm_start(self, x: Any = None, y: Any = None) -> None:
        program, (m, n) = self._ready, self._A.shape
        try:
            x, y = _data.start(x, n, "x"), _data.start(y, m, "y")
        except (ValueError, TypeError) as error:
            raise _refusal(error) from None
        program.start_from(x, y)
        self.settings.warm_starting = 1

    def solve(self, raise_error: bool | None = None) -> SimpleNamespace:
        """With `raise_error`, any status but "solved" raises `OSQPException`."""
        began, program, settings = perf_counter(), self._ready, self.settings
        spent, factorisations = (
            self._update_time + self._first * self._setup_time,
            program.factorisations,
        )
        if not settings.warm_starting:
            program.forget()
        own, self._solution, self._derivative = self._run_settings, None, None
        own.use_peer_criterion(settings.eps_abs, settings.eps_rel, settings.check_dualgap)
        own.max_iter, own.time_limit = min(settings.max_iter, 2**62), settings.time_limit
        observer = ProgramWatcher(Reporter(VERBOSE), program) if settings.verbose else None
        try:
            number = 0 if self._is_nonconvex else run(program, own, spent, observer)
        except NotConvexError:
            number = 0
        status, polish, polish_time = STATUS_VALUES[number] or NON_CONVEX, 0, 0.0
        found = program.osqp_answer(own)
        iterations = found[-1]
        if status == MAX_ITER and found[-2] <= NEARLY:
            status = INACCURATE
        elif status == SOLVED and settings.polishing:
            polishing = perf_counter()
            found, polish = self._polished(found, spent + polishing - began)
            polish_time = perf_counter() - polishing
        elapsed, text = perf_counter() - began, STATUS_TEXT[status]
        if observer:
            observer.reporter.summarise(text, found[2], iterations, elapsed + spent)
        if status == SOLVED:
            self._solution = found[0].copy(), found[1].copy()
        elif raise_error:
            raise OSQPException(status, text)
        seconds = (
            self._setup_time,
            elapsed - polish_time,
            self._update_time,
            polish_time,
            elapsed + spent,
        )
        self._first, self._update_time = False, 0.0
        rho, now = program.rho or settings.rho, program.factorisations
        rho_updates = now - (factorisations or 1) if now > factorisations else 0
        reply = osqp_reply(found, text, status, polish, iterations, rho_updates, rho, seconds)
        if status in NO_POINT:
            reply.x[:], reply.y[:], reply.info.obj_val = math.nan, math.nan, NO_POINT[status]
            if status == UNBOUNDED:
                reply.dual_inf_cert = reply.dua_inf_cert = program.certificate(number)
            elif status == INFEASIBLE:
                reply.prim_inf_cert = program.certificate(number)
        return reply

    def _polished(self, found: tuple[Any, ...], spent: float) -> tuple[tuple[Any, ...], int]:
        """Go on toward full accuracy, and keep the point if it is better."""
        program, asked, settings, finer = self._ready, self._run_settings, self.settings, Settings()
        factor = min(POLISHED / asked.tol, 1.0)
        if found[-2] <= factor:
            return found, 1
        finer.use_peer_criterion(factor * settings.eps_abs, factor * settings.eps_rel, True)
        finer.max_iter, finer.time_limit = POLISH_ITERATIONS, asked.time_limit
        finer.is_guarded, finer.chooses_algorithm = asked.is_guarded, asked.chooses_algorithm
        finer.linear_solver = asked.linear_solver
        has_point = STATUS_VALUES[run(program, finer, spent, None)] not in NO_POINT
        polished = program.osqp_answer(asked)
        return (polished, 1) if has_point and polished[-2] <= found[-2] else (found, -1)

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
        return capability.endswith(("DIRECT_SOLVER", "CODEGEN", "UPDATE_MATRICES", "DERIVATIVES"))

    def codegen(
        self,
        folder: Any,
        parameters: str = "vectors",
        extension_name: str | None = "emosqp",
        force_rewrite: bool = False,
        use_float: bool = False,
        printing_enable: bool = False,
        profiling_enable: bool = False,
        interrupt_enable: bool = False,
        include_codegen_src: bool = True,
        prefix: str = "",
        compile: bool = False,
    ) -> str:
        """Write a solver in C for the present data and settings, as `fastadmm.QP.codegen` does."""
        q, lower, upper = self._ready.vectors()
        output = Output(
            parameters, extension_name, force_rewrite, use_float, printing_enable,
            profiling_enable, interrupt_enable, include_codegen_src, prefix, compile,
        )  # fmt: skip
        if self._is_nonconvex or (self._ready.is_doubtful and not is_convex(self._P.sparse())):
            raise _refusal(NotConvexError())
        settings = {name: getattr(self.settings, name) for name in _settings.DEFAULTS}
        program = Embedded(self._P.sparse(), q, self._A.sparse(), lower, upper, settings)
        return generate(folder, program, output)

    def adjoint_derivative_compute(self, dx: Any = None, dy: Any = None) -> None:
        """Differentiate ⟨dx, x⟩ + ⟨dy, y⟩ at the last solution, as `fastadmm.QP.gradient` does."""
        if self._solution is None:
            raise ValueError(
                "the problem has not been solved to optimality, so it has no derivative"
            )
        (x, y), program = self._solution, self._ready
        dx = np.zeros(len(x)) if dx is None else _data.vector(dx, len(x), "dx")
        dy = np.zeros(len(y)) if dy is None else _data.vector(dy, len(y), "dy")
        self._derivative = Derivative.of(program, x, y, dx, dy)

    @property
    def _computed(self) -> Derivative:
        if self._derivative is None:
            raise ValueError("solve the problem, and call adjoint_derivative_compute first")
        return self._derivative

    def adjoint_derivative_get_mat(
        self, as_dense: bool = True, dP_as_triu: bool = True
    ) -> tuple[Any, Any]:
        """The gradients for P and A, on their patterns."""
        return matrix_gradients(self._computed, self._P, self._A, as_dense, dP_as_triu)

    def adjoint_derivative_get_vec(self) -> tuple[Array, Array, Array]:
        """The gradients for q, l and u."""
        found = self._computed
        return found.u.copy(), found.lower.copy(), found.upper.copy()

    def __str__(self) -> str:
        return f"fastadmm's OSQP interface ({self.solver_type if self._program else 'not set up'})"
