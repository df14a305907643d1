"""Convex quadratic and linear programs."""

import copy
from functools import partial
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import MatrixLike
from fastadmm.codegen import Embedded, Output, generate
from fastadmm.conflict import Conflict
from fastadmm.core import warned
from fastadmm.dispatch import METHODS, driver_for
from fastadmm.form.reductions import FoldedBounds, without_stand_ins
from fastadmm.operators import Operator, as_operator
from fastadmm.programs import (
    HOST,
    Derivative,
    Gradient,
    NotConvexError,
    Request,
    as_matrix,
    checked_bound,
    checked_matrix,
    common_options,
    conflicting_rows,
    contradiction,
    crossed_row,
    given_start,
    matched_multipliers,
    no_vertex,
    read_request,
    refusal,
    request_for_run,
    require_solution,
    set_up,
    solve,
    update,
)
from fastadmm.result import Result
from fastadmm_kernels.programs import ACCEPTED, IRREGULAR, Program

NAMES = ("P", "q", "A", "lower", "upper")


def qp(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper. At the answer, Px + q + Aᵀy = 0.

    P is the whole of a symmetric positive semidefinite matrix, or `None` for a linear program.
    A bound that is `None` or infinite is no bound. One of 1e19 or more, and far beyond its row's
    entries, does not keep a problem from being unbounded. A row of A with one entry holds exactly.
    A row whose lower bound is above its upper one makes the program infeasible.

    Parameters
    ----------
    P
        An n × n array, sparse matrix or linear operator, or `None`.
    q
        The linear cost.
    A
        An m × n array, sparse matrix or linear operator.
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    method
        "auto", or a method that `fastadmm.solve` lists.
    **options
        The options of `fastadmm.solve`, and `presolve`: whether to remove the rows and variables
        that can be settled beforehand. By default that is done where it should save time. With
        ``vertex=True``, the answer of a linear program is a vertex.

    Returns
    -------
    Result
        The minimiser is in `x`, and `y` has a multiplier for each row of A.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.qp(None, [-1, -1], [[1, 2], [3, 1]], None, [4, 6]).x.round(4)
    array([1.6, 1.2])
    """
    began, result = perf_counter(), None
    # A `QP` object would add a fifth to the time of a small program.
    if type(method) is str and method == "auto":
        request = read_request(method, options)
        if request.settings and not request.has_start:
            program = Program(P, q, A, lower, upper, HOST, None)
            if program.verdict == ACCEPTED and not _is_fit(program, request):
                result = solve(program, request, began)
    if result is None:
        return QP(P, q, A, lower, upper, method=method, **options).solve()
    return result if result.status == "solved" else warned(result)


class QP:
    """The program of `qp`, set up once so that it can be changed and solved many times.

    The arrays are copied. A program serves one thread at a time.

    Parameters
    ----------
    P, q, A, lower, upper, method, **options
        As in `qp`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> program = fa.QP([[2, 0], [0, 2]], [-2, -6], [[1, 1]], None, [2])
    >>> program.solve().x.round(4)
    array([0., 2.])
    >>> program.update(upper=[3]).solve().x.round(4)
    array([0.5, 2.5])
    >>> program.gradient([1, 0]).upper.round(4)
    array([0.5])
    """

    _program: Program | None = None  # unless a matrix is known only by its products
    _held: tuple[Any, ...] = ()  # the data in that case
    _result: Result | None = None  # the last
    _is_current = False  # whether that is of the present data
    # The iterations of the last solve from cold that the compiled program did not make.
    _cold_iterations = 0
    _general_answer: Any = None  # its x and y, if the compiled program did not find them

    def __init__(
        self,
        P: MatrixLike,
        q: ArrayLike,
        A: MatrixLike = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        method: str = "auto",
        **options: Any,
    ) -> None:
        began = perf_counter()
        if not (type(method) is str and method == "auto"):
            check.choice(method, "method", ["auto", *METHODS])
        if options.get("vertex") and method not in ("auto", "admm"):
            raise ValueError(f"vertex=True cannot be given together with method={method!r}")
        self._method, self._options = method, options
        self._request = request = read_request(
            method, options if method in ("auto", "admm") else {}
        )
        program = Program(P, q, A, lower, upper, HOST, None)
        if program.verdict == ACCEPTED:
            self._program = program
        else:
            self._set_up(P, q, A, lower, upper)
        if request.has_start and self._program:
            self._read_start(self._program)
        self._spent = perf_counter() - began

    def _set_up(self, *arrays: Any) -> None:
        program = set_up(arrays, self._request.threads)
        if program.verdict == IRREGULAR:
            arrays = _checked(*arrays)
            if (
                isinstance(arrays[0], Operator)
                or isinstance(arrays[2], Operator)
                or not len(arrays[1])
                or np.any(arrays[3] > arrays[4])
            ):
                _objective(*arrays[:2])
                self._program, self._held = None, tuple(map(_private, arrays))
                return
            program = set_up(arrays, self._request.threads)
        if program.verdict != ACCEPTED:
            raise refusal(program.verdict)
        self._program, self._held = program, ()

    def _read_start(self, program: Program) -> None:
        options = self._request.options
        if start := given_start(options, program.data.variables, program.data.rows):
            setting = None if options.rho else options.earlier("lifted")
            has_other_rows = options.warm_start is not None and start.y is None
            program.start_from(start.x, start.y, setting, has_other_rows, start.resumes)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the data and the options, and starts from the last answer."""
        start: Any = {"warm_start": self._result, "x0": None, "y0": None} if self._result else {}
        return partial(type(self), method=self._method, **(self._options | start)), self._arrays()

    def _arrays(self) -> tuple[Any, ...]:
        if self._program is None:
            return self._held
        (P, A), (q, lower, upper) = (
            map(as_matrix, self._program.matrices()),
            self._program.vectors(),
        )
        return P, q, A, lower, upper

    def update(
        self,
        *,
        P: MatrixLike = None,
        q: ArrayLike | None = None,
        A: MatrixLike = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Self:
        """Replace any of the arrays by one of the same shape. If one is refused, nothing changes.

        A matrix on the same pattern keeps the analysis and the memory. Any other is set up anew.
        A may gain or lose rows, if both of its bounds come with it. In each case the next solve
        starts from the last answer.

        Parameters
        ----------
        P, q, A, lower, upper
            As in `qp`, but `None` keeps the array as it is. An infinite bound is no bound.

        Returns
        -------
        self
            So that `solve` can follow.
        """
        began, program = perf_counter(), self._program
        if not (program and update(program, P, q, A, lower, upper) == ACCEPTED):
            self._update((P, q, A, lower, upper))
        self._is_current = False
        self._spent += perf_counter() - began
        return self

    def _update(self, given: tuple[Any, ...]) -> None:
        program, held = self._program, self._held
        sides = (program.data.variables, program.data.rows) if program else held[2].shape[::-1]
        given = _checked_changes(given, *sides)
        has_other_rows = given[2] is not None and given[2].shape[0] != sides[1]
        if program and not has_other_rows and update(program, *given) == ACCEPTED:
            return
        old, point = self._arrays(), program and program.last_point()
        arrays = [kept if new is None else new for new, kept in zip(given, old, strict=True)]
        if given[3] is not None or given[4] is not None:
            check.bounds(*arrays[3:])
        self._set_up(*arrays)
        if program and point and self._program:
            x, y = point
            y = matched_multipliers(old[2], y, arrays[2]) if has_other_rows else y
            self._program.start_from(x, y, is_updated=True)
            self._program.follow(program)

    def solve(self, **options: Any) -> Result:
        """Solve from the last answer, or at first from the starting point.

        Parameters
        ----------
        **options
            `tol`, `max_iter`, `time_limit`, `verbose`, `history` and `callback` may be given
            again, for this run alone.

        Returns
        -------
        Result
            As `qp` gives it.
        """
        result = self._solved(options)
        return result if result.status == "solved" else warned(result)

    def _solved(self, options: dict[str, Any]) -> Result:
        began, request, program = perf_counter() - self._spent, self._request, self._program
        is_admm, self._spent = self._method in ("auto", "admm"), 0.0
        if options:
            kept = self._options if is_admm else {}
            request = request_for_run(self._method, kept, options)
            options = {name: value for name, value in options.items() if value is not None}
        is_updated, self._is_current = self._result is not None and not self._is_current, False
        if program and is_admm and request.settings and not _is_fit(program, request):
            result, self._general_answer = solve(program, request, began), None
        else:
            result = self._solve_generally(common_options(self._options | options), is_updated)
            self._general_answer = copy.deepcopy((result.x, result.y))
        self._result, self._is_current = result, True
        return result

    def _solve_generally(self, options: dict[str, Any], is_updated: bool) -> Result:
        """Bounds that seem to stand for infinity are left out, unless the answer breaks one."""
        P, q, A, *given = self._arrays()
        if (is_crossed := given[0] > given[1]).any():
            return crossed_row(int(is_crossed.argmax()), len(q), len(is_crossed))
        if self._request.wants_vertex and len(q):
            raise no_vertex("a matrix is only an operator")
        matrix, method = as_operator(A, "A"), self._method
        if self._result is not None:
            options = options | {"warm_start": self._result, "x0": None, "y0": None}
        if method in ("auto", "admm"):
            method, options = "admm", options | {"splitting": "auto"}
        for lower, upper in (enforced := without_stand_ins(matrix, *given)), given:
            folded = FoldedBounds(matrix, lower, upper)
            if folded.folding.crossed >= 0:
                return contradiction(folded.folding, 0.0)
            driver = driver_for(folded.applied(_objective(P, q)), method, **options)
            driver.is_updated, driver.cold_iterations = is_updated, self._cold_iterations
            result, self._cold_iterations = driver.run(), driver.cold_iterations
            if not result.success or all(map(np.array_equal, enforced, given)):
                break
            rows = matrix.apply(result.x.reshape(-1), False)
            if np.array_equal(np.clip(rows, *given), np.clip(rows, *enforced)):
                break
        return result

    def _pivots(self) -> int:
        simplex = self._program and self._program.solver.simplex
        return simplex.pivots if simplex else 0

    def conflict(self) -> Conflict:
        """Find a few rows of A that make the program infeasible.

        It needs no solve beforehand, and raises a `ValueError` if the program is feasible.

        Returns
        -------
        Conflict
            No point meets its `rows`, but one does if any of them is left out.

        Examples
        --------
        >>> import fastadmm as fa
        >>> A = [[1, 1], [1, -1], [1, 0], [0, 1]]
        >>> fa.QP(None, [1, 1], A, [3, 0, 0, 0], [4, 5, 1, 1]).conflict().rows
        array([0, 2, 3])
        """
        _, _, A, lower, upper = self._arrays()
        if isinstance(A, Operator):
            raise TypeError("a conflict needs the entries of A, but that is only an operator")
        known = self._result.certificate if self._result and self._is_current else None
        if self._result and self._result.status != "infeasible":
            known = None
        return conflicting_rows(A, lower, upper, known, self._request.given_threads)

    def codegen(self, folder: Any, parameters: str = "vectors", **options: Any) -> str:
        """Write a solver in C99 for the present data, which allocates no memory.

        It has OSQP's embedded interface and stopping test, with `tol` as both of its tolerances.

        Parameters
        ----------
        folder
            Where to write. One that has files is refused, unless `force_rewrite` is true.
        parameters
            With "vectors" the C code can update q and the bounds. With "matrices" it can also
            update the entries of A and of P's upper triangle: all of a dense one, by columns.
        **options
            `prefix` begins the solver's name in C. `use_float` chooses single precision, and then
            the tolerance is at least 1e-4. `extension_name` names a Python module, which `compile`
            builds. The others are `force_rewrite`, `include_codegen_src`, `printing_enable`,
            `profiling_enable` and `interrupt_enable`, as in OSQP.

        Returns
        -------
        str
            The folder's absolute path.
        """
        P, q, A, lower, upper = self._arrays()
        if isinstance(P, Operator) or isinstance(A, Operator):
            raise TypeError(
                "generated code needs the entries of P and A, but one is only an operator"
            )
        options.setdefault("extension_name", None)
        output, chosen = Output(parameters, **options), self._request.options
        return generate(folder, Embedded.of(P, q, A, lower, upper, chosen, output), output)

    def gradient(self, dx: ArrayLike, dy: ArrayLike | None = None) -> Gradient:
        """Differentiate ⟨dx, x⟩ + ⟨dy, y⟩ at the last solution with respect to the data.

        The gradient is that of the rows that the solution holds on their bounds. Where it is not
        differentiable, a row on its bound that can have no multiplier counts as free. If x or y is
        not unique, the result is the least-squares one of least norm. The gradient of an equality
        is the sum of `lower` and `upper`: it stands in the one that its multiplier presses on.

        Parameters
        ----------
        dx
            One number for each variable.
        dy
            One number for each row of A; zero by default.

        Returns
        -------
        Gradient
            With the fields `P`, `q`, `A`, `lower` and `upper`.
        """
        require_solution(self._result if self._is_current else None)
        if (program := self._program) is None:
            raise TypeError("a gradient needs the entries of P and A, but one is only an operator")
        point: Any = self._general_answer or program.last_point()
        x, y = point  # the caller may have changed the result's own arrays
        directions = (
            check.vector(dx, x.shape, "dx"),
            check.vector(0.0 if dy is None else dy, y.shape, "dy"),
        )
        found, (P, A) = (
            Derivative.of(program, x, y, *directions),
            map(as_matrix, program.matrices()),
        )
        return Gradient(
            found.for_hessian(P), found.u, found.for_matrix(A), found.lower, found.upper
        )


def solve_once(*arguments: Any, **options: Any) -> Result:
    """As `qp`, for callers that give their own warning."""
    return QP(*arguments, **options)._solved({})  # noqa: SLF001


def _is_fit(program: Program, request: Request) -> bool:
    """The general path centres the columns beside an intercept, but finds no vertex."""
    return program.may_have_intercept() and not request.wants_vertex


def _private(array: Any) -> Any:
    return array if isinstance(array, Operator) else copy.deepcopy(array)


def _objective(P: Any, q: Any) -> fn.Function:
    hessian = fn.Zero() if P is None else fn.Quadratic(P)
    if not all(term.atom.is_convex() for term in hessian.terms()):
        raise NotConvexError
    return hessian + fn.Linear(q)


def _checked(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> tuple[Any, ...]:
    if P is not None and (P := checked_matrix(P, "P")).shape[0] != P.shape[1]:
        raise ValueError(f"P must be square, but has shape {P.shape}")
    q = check.real_array(q, "q")
    shape = (q.size,) if P is None else getattr(P, "input_shape", P.shape[:1])
    q = check.vector(q, shape, "q")
    if A is None and any(bound is not None and np.size(bound) for bound in (lower, upper)):
        raise ValueError("lower and upper bound Ax, but A is None; use the identity to bound x")
    A = np.zeros((0, len(q))) if A is None else checked_matrix(A, "A")
    if A.shape[1] != len(q):
        raise ValueError(f"A has {A.shape[1]} columns, but q has {len(q)} entries")
    sides = check.bounds(lower, None)[0], check.bounds(None, upper)[1]
    bounds = zip(sides, NAMES[3:], strict=True)
    return P, q, A, *(checked_bound(bound, A.shape[0], name) for bound, name in bounds)


def _checked_changes(given: tuple[Any, ...], n: int, m: int) -> tuple[Any, ...]:
    P, q, A, lower, upper = given
    if A is not None and lower is not None and upper is not None:
        m = checked_matrix(A, "A").shape[0]
    matrices: list[Any] = []
    for matrix, name, shape in ((P, "P", (n, n)), (A, "A", (m, n))):
        matrices.append(matrix if matrix is None else checked_matrix(matrix, name))
        if matrix is not None and matrices[-1].shape != shape:
            raise ValueError(
                f"{name} has shape {matrices[-1].shape}, but the program needs {shape}"
            )
    q = q if q is None else check.vector(q, (n,), "q")
    bounds = checked_bound(lower, m, "lower"), checked_bound(upper, m, "upper")
    return matrices[0], q, matrices[1], *bounds
