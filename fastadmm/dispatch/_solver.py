"""The solver that method="auto" picks, kept between solves."""

from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm.conflict import Conflict
from fastadmm.core import Claim, warned
from fastadmm.dispatch._conflicts import conflict_in
from fastadmm.dispatch._entry_points import problem_of
from fastadmm.dispatch._gradient import ProblemGradient, gradient_of
from fastadmm.dispatch._route import Route
from fastadmm.functions import Function
from fastadmm.methods import as_problem_like, is_new_problem
from fastadmm.problem import Problem
from fastadmm.programs import require_solution
from fastadmm.result import Result


class Solver:
    """What ``method="auto"`` picks, set up once so that it can be changed and solved many times.

    A solver serves one thread at a time.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    shape
        For a function, the shape of x, where neither its terms nor `x0` give it.
    **options
        The options of `fastadmm.solve`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import functions as fn
    >>> def nearest(point):
    ...     return fn.SquaredL2().shift(point) + fn.Polyhedron([[1, 1]], upper=1)
    >>> solver = fa.Solver(nearest([1, 1]))
    >>> solver.solve().x.round(4)
    array([0.5, 0.5])
    >>> solver.update(nearest([2, 1.5])).solve().x.round(4)
    array([0.75, 0.25])
    """

    _current: Result | None = None  # the result for the present problem

    def __init__(self, problem: Problem | Function, *, shape: Any = None, **options: Any) -> None:
        if shape is not None or isinstance(problem, Function):
            problem = problem_of(problem, shape, options)  # type: ignore[arg-type]
        self._route, self._claim = Route(problem, options, is_kept=True), Claim()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the problem and the options, and starts from the last answer."""
        route, shapes = self._route, (self.problem.x_shape, self.problem.multiplier_shape)
        options = route.request.options.continuing(route.last, *shapes)
        start = {name: getattr(options, name) for name in ("x0", "y0", "warm_start")}
        return partial(type(self), **(route.given | start)), (self.problem,)

    @property
    def problem(self) -> Problem:
        """The problem that the next solve is of."""
        return self._route.problem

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
            As `fastadmm.solve` gives it.
        """
        with self._claim:
            self._current = None
            self._current = result = self._route.run(options)
            return warned(result)

    def update(
        self, problem: Problem | Function | None = None, *, rhs: ArrayLike | None = None
    ) -> Self:
        """Change the problem, or only its right-hand side. If that is refused, nothing changes.

        The next solve starts from the last answer. The same terms and patterns with new numbers
        are the fastest to solve again, but any problem will do.

        Parameters
        ----------
        problem
            A `Problem`, or a function to minimise.
        rhs
            An array of the old one's shape, or a number for every row.

        Returns
        -------
        self
            So that `solve` can follow.
        """
        with self._claim:
            if is_new_problem(problem, rhs):
                self._route.update(as_problem_like(problem, self.problem))
            else:
                self._route.update_rhs(rhs)  # type: ignore[arg-type]
            self._current = None
        return self

    def gradient(self, dx: ArrayLike) -> ProblemGradient:
        """Differentiate ⟨dx, x⟩ at the last solution, which must be of a convex problem.

        At a kink, it is the derivative on one side or the mean of both. If x is not unique, it is
        a least-squares one.

        Parameters
        ----------
        dx
            In the shape of the result's `x`.

        Returns
        -------
        ProblemGradient
            Its `rhs` is for the right-hand side, and ``gradient[term].weight`` for a term's weight.

        Examples
        --------
        >>> import fastadmm as fa
        >>> from fastadmm import functions as fn
        >>> penalty = fn.L1(1.0)
        >>> solver = fa.Solver(fn.SquaredL2().shift([3, 0.5]) + penalty)
        >>> result = solver.solve()
        >>> round(solver.gradient([1, 1])[penalty].weight, 4)
        -1.0
        """
        with self._claim:
            require_solution(result := self._current)
            assert result is not None
            return gradient_of(self._route, result, check.vector(dx, result.x.shape, "dx"))

    def conflict(self) -> Conflict:
        """Find a few rows and constraint terms that make the problem infeasible.

        It needs no solve beforehand, and raises a `ValueError` if the problem is feasible.

        Returns
        -------
        Conflict
            No point meets its `rows` and `terms`, but one does if any of them is left out.

        Examples
        --------
        >>> import fastadmm as fa
        >>> from fastadmm import functions as fn
        >>> plants = [fa.Block(fn.Box(0, 2), [[1], [0]], name="old"), fa.Block(fn.L1(), [[0], [1]])]
        >>> found = fa.Solver(fa.Problem(plants, [3, 1])).conflict()
        >>> found.rows, found.blocks
        (array([0]), ['old'])
        """
        return conflict_in(self.problem, self._route.request.given_threads)
