"""A cone program that users set up once, and then update and solve many times."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike
from fastadmm._vectors import largest
from fastadmm.conic._data import Solution
from fastadmm.conic._gradient import ConeGradient, derivative
from fastadmm.conic._reading import checked_data
from fastadmm.conic._solver import ConeSolver, Outcome
from fastadmm.core import Reporter, concluded, warned
from fastadmm.programs import (
    Derivative,
    Request,
    given_start,
    read_request,
    request_for_run,
    require_solution,
)
from fastadmm.result import Result, Status


class ConeProgram:
    """Minimise ½xᵀPx + cᵀx subject to Ax + s = b, with s in a product of cones.

    At the answer Px + c + Aᵀy = 0, with y in the dual cones. The slack s is ``result["s"]``. The
    arrays are copied, and a program serves one thread at a time.

    Parameters
    ----------
    P
        A symmetric positive semidefinite array or sparse matrix, or its upper triangle; or `None`.
    c
        The linear cost.
    A
        An m × n array or sparse matrix.
    b
        The right-hand side. An inequality with +inf has no bound.
    cone
        SCS's dictionary, whose cones take the rows of A in this order: "z" equalities, "l"
        inequalities, the box "bl" and "bu", "q" second-order cones, "s" semidefinite ones, "cs"
        complex semidefinite ones, "ep" exponential ones and "ed" their duals, "p" power cones, and
        "gp" generalised power cones.
    **options
        The options of `fastadmm.qp`, except `method`, `plain` and `average`. With
        ``presolve=False``, sparse semidefinite cones also stay whole.

    Examples
    --------
    >>> import fastadmm as fa
    >>> program = fa.ConeProgram(None, [1], [[-1], [0], [0]], [0, 3, 4], {"q": [3]})
    >>> program.solve().x.round(4)
    array([5.])
    >>> program.update(b=[0, 5, 12]).solve().x.round(4)
    array([13.])
    """

    _result: Result | None = None  # the last
    _settings: Any = None  # those of the last solve, while the data are as it saw them

    def __init__(
        self,
        P: MatrixLike,
        c: ArrayLike,
        A: MatrixLike,
        b: ArrayLike,
        cone: Mapping[str, Any],
        **options: Any,
    ) -> None:
        began, request = perf_counter(), cone_request(options)
        data = checked_data(P, c, A, b, cone, ignores_lower=False)
        self._cone = {name: copy(entry) for name, entry in cone.items()}
        self._options, self._request = options, request
        decomposes = options.get("presolve") in (None, True)
        self._solver = ConeSolver(data, decomposes, request.given_threads)
        m, n = data.A.shape
        if request.has_start and (start := given_start(request.options, n, m)):
            x, y = np.zeros(n) if start.x is None else start.x, start.y
            solution = Solution(x, np.zeros(m) if y is None else y, np.zeros(m))
            self._solver.start_from(solution, resumes=start.resumes)
        self._spent = perf_counter() - began

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the data and the options, and starts from the last answer."""
        start: Any = {"warm_start": self._result, "x0": None, "y0": None} if self._result else {}
        data = self._solver.data
        arguments = data.hessian, data.c, data.A, data.b, self._cone
        return partial(type(self), **(self._options | start)), arguments

    def update(
        self,
        *,
        P: MatrixLike = None,
        c: ArrayLike | None = None,
        A: MatrixLike = None,
        b: ArrayLike | None = None,
    ) -> Self:
        """Replace any of the arrays by one of the same shape. If one is refused, nothing changes.

        New vectors keep the factorisation, and a matrix on the same pattern keeps the analysis.
        The next solve starts from the last answer.

        Parameters
        ----------
        P, c, A, b
            As in the constructor, but `None` keeps the array as it is.

        Returns
        -------
        self
            So that `solve` can follow.
        """
        began = perf_counter()
        self._solver.update(P, c, A, b, ignores_lower=False)
        self._spent += perf_counter() - began
        self._settings = None
        return self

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
            With the minimiser in `x`, and a multiplier for each row of A in `y`. A certificate of
            infeasibility is a y in the dual cones with Aᵀy = 0 and bᵀy < 0.
        """
        result = self._solved(options)
        return result if result.status == "solved" else warned(result)

    def _solved(self, options: dict[str, Any]) -> Result:
        began, request = perf_counter() - self._spent, self._request
        if options:
            request = request_for_run("auto", self._options, options)
        assert request.settings is not None
        reporter, self._spent = Reporter(request.options) if request.is_observed else None, 0.0
        self._settings = None
        outcome = self._solver.solve(request.settings, perf_counter() - began, reporter)
        self._settings = request.settings
        self._result = result = _result(outcome, request, reporter, perf_counter() - began)
        if reporter:
            reporter.close(result, result.status)
        return result

    def gradient(self, dx: ArrayLike, dy: ArrayLike | None = None) -> ConeGradient:
        """Differentiate ⟨dx, x⟩ + ⟨dy, y⟩ at the last solution with respect to the data.

        Where there is no derivative, it is that of one neighbouring region. If x or y is not
        unique, it is the least-squares one of least norm.

        Parameters
        ----------
        dx
            One number for each variable.
        dy
            One number for each row of A; zero by default.

        Returns
        -------
        ConeGradient
            With the fields `P`, `c`, `A` and `b`.

        Examples
        --------
        >>> import fastadmm as fa
        >>> program = fa.ConeProgram(None, [1], [[-1], [0], [0]], [0, 3, 4], {"q": [3]})
        >>> result = program.solve()
        >>> program.gradient([1]).b.round(4)
        array([-1. ,  0.6,  0.8])
        """
        solver, data = self._solver, self._solver.data
        require_solution(self._result if self._settings else None)
        assert solver.last is not None
        x, y, _ = solver.last[1]
        dx, dy = (
            check.vector(dx, x.shape, "dx"),
            check.vector(0 if dy is None else dy, y.shape, "dy"),
        )
        if solver.reductions:
            found = derivative(data, x, y, dx, dy, self._settings, solver.threads)
        else:
            found = Derivative.of(solver.program, x, y, dx, dy)
        return ConeGradient(found.for_hessian(data.P), found.u, found.for_matrix(data.A), -found.v)


def cone_request(options: dict[str, Any]) -> Any:
    if (request := read_request("auto", options)).settings is None:
        raise ValueError("plain and average are not offered for a cone program")
    return request


def _result(
    outcome: Outcome, request: Request, reporter: Reporter | None, seconds: float
) -> Result:
    (x, y, s), status = [part.copy() for part in outcome.solution], outcome.status
    certificate: Array | None = None
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        ray = y if status == Status.INFEASIBLE else x
        certificate, s = ray / largest(ray), np.full(len(s), np.nan)
    history = reporter.history() if reporter else None
    return concluded(
        status, x, y, outcome.objective, outcome.measures, request.options.tol, certificate,
        outcome.iterations, seconds, outcome.stages, history, None, (s,),
        ("x", "s"),
    )  # fmt: skip
