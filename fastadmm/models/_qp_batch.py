"""Many quadratic programs of one shape, solved on several threads."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._threads import Solving
from fastadmm._types import Array, MatrixLike
from fastadmm._waiting import in_threads
from fastadmm.core import concluded, warn
from fastadmm.models._qp import NAMES, QP, solve_once
from fastadmm.programs import HOST, checked_bound, checked_matrix, read_request
from fastadmm.result import Result, Status
from fastadmm_kernels.control import STAGES
from fastadmm_kernels.programs import solve_range

AXES = (2, 1, 2, 1, 1)  # the number of axes of each argument, for one problem
RANGES_A_THREAD = 4  # so that a thread with easy problems can take on more
# The entries of data that repay starting a thread: about half a millisecond of solving.
THREAD_ENTRIES = 3e4
PROBLEM_ENTRIES = 150  # that the fixed cost of a problem equals
FIGURES = 7  # for each problem, as `solve_range` writes them


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """The outcomes of `qp_batch`, with the problems along axis 0. ``batch[k]`` is a `Result`.

    Attributes
    ----------
    x, y
        The points and the multipliers, one row for each problem.
    status
        Strings, which equal the members of `Status`.
    objective, iterations
        As in `Result`.
    """

    x: Array
    y: Array
    status: np.ndarray
    objective: Array
    iterations: np.ndarray
    _figures: Array = field(default_factory=partial(np.zeros, 0))
    # The results of those that were solved apart.
    _results: dict[int, Result] = field(default_factory=dict)
    _tol: float = math.inf  # that the others passed

    @property
    def success(self) -> np.ndarray:
        """Whether each problem was solved."""
        return self.status == Status.SOLVED.value

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, k: int) -> Result:
        if not isinstance(k, int | np.integer):
            raise TypeError(f"a batch is indexed by one integer, not by {type(k).__name__}")
        if not -len(self) <= k < len(self):
            raise IndexError(f"there is no problem {k}; the batch has {len(self)}")
        if (k := int(k) % len(self)) in self._results:
            return self._results[k]
        if self.status[k] == Status.TIME_LIMIT:
            unknown = math.nan, (math.inf,) * 3, 0.0, None, 0, 0.0
            return concluded(Status.TIME_LIMIT, self.x[k].copy(), self.y[k].copy(), *unknown)
        iterations, objective, primal, dual, gap, seconds, digits = self._figures[k].tolist()
        stages = tuple(STAGES[int(digit) - 1] for digit in f"{digits:.0f}")
        evidence = self.x[k].copy(), self.y[k].copy(), objective, (primal, dual, gap), self._tol
        return concluded(Status.SOLVED, *evidence, None, int(iterations), seconds, stages)

    def __repr__(self) -> str:
        return f"<BatchResult: {np.count_nonzero(self.success)} of {len(self)} solved>"


def qp_batch(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    method: str = "auto",
    **options: Any,
) -> BatchResult:
    """Solve the program of `qp` for many sets of data, on several threads.

    Each problem is solved on its own: one that is infeasible or reaches a limit does not affect the
    rest, and no answer depends on the number of threads. Data that `qp` would refuse, such as a
    NaN, raise an error that names the problem.

    Parameters
    ----------
    P, q, A, lower, upper
        As in `qp`. Any of them may have one more leading axis, and the others are shared. Sparse
        matrices that differ are given as a list.
    method
        As in `qp`.
    **options
        As in `qp`. `time_limit` is for the whole batch. `x0` and `y0` may have a leading axis too,
        and `warm_start` may be an earlier batch.

    Returns
    -------
    BatchResult
        With the arrays `x`, `y`, `status`, `success`, `objective` and `iterations`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> batch = fa.qp_batch([[1.0]], [[-1.0], [-3.0]], [[1.0]], 0, 2)
    >>> batch.x.round(4), batch.success
    (array([[1.],
           [2.]]), array([ True,  True]))
    """
    began = perf_counter()
    stacks, shared = _separated(P, q, A, lower, upper)
    count, starts = _count(stacks), _starts(options)
    for name, start in starts.items():
        if len(start) != count:
            raise ValueError(f"{name} is for {len(start)} problems, but there are {count}")
    n, m = _sides(stacks, shared)
    shared = _checked_shared(shared, n, m)
    is_admm = method in ("auto", "admm")
    request = read_request(method, options if is_admm else _common(options))
    x, y, figures = np.zeros((count, n)), np.zeros((count, m)), np.zeros((count, FIGURES))
    entries = count * (PROBLEM_ENTRIES + n * (n + m))
    workers = max(min(request.threads, count, int(entries / THREAD_ENTRIES)), 1)
    is_plain = is_admm and not (starts or request.has_start or request.is_observed)
    if (
        count
        and n
        and is_plain
        and (settings := request.settings)
        and not any(isinstance(s, list) for s in stacks)
    ):
        patterns = tuple(shared[k] if stacks[k] is None else _pattern(stacks[k]) for k in (0, 2))
        parts = 1 if workers == 1 else min(RANGES_A_THREAD * workers, count)

        def solve_part(part: int) -> None:
            first, last = count * part // parts, count * (part + 1) // parts
            spent = perf_counter() - began
            solve_range(patterns, stacks, shared, HOST, settings, spent, first, last, x, y, figures)

        with Solving(1):
            list(in_threads(solve_part, range(parts), workers))

    def solve_apart(k: int) -> Result | None:
        own = options | {name: start[k] for name, start in starts.items()}
        left = max(request.options.time_limit - (perf_counter() - began), 0.0)
        if not left and request.options.time_limit:
            return None
        own |= {"time_limit": left} | ({"threads": 1} if count > 1 else {})
        data = (
            one if stack is None else stack[k] for stack, one in zip(stacks, shared, strict=True)
        )
        try:
            return solve_once(*data, method=method, **own)
        except ValueError as error:
            raise ValueError(f"problem {k}: {error}") from error

    apart = np.flatnonzero(figures[:, 0] == 0).tolist()
    workers = 1 if request.is_observed else max(min(workers, len(apart)), 1)
    if perf_counter() - began >= request.options.time_limit > 0:
        apart = []
    outcomes = zip(apart, in_threads(solve_apart, apart, workers), strict=True)
    results = {k: result for k, result in outcomes if result is not None}
    return _gathered(x, y, figures, results, request.options.tol)


def _separated(*arguments: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Those with a leading axis, and the others. Each has `None` in the other's places."""
    stacks: list[Any] = []
    for given, name, axes in zip(arguments, NAMES, AXES, strict=True):
        if sp.issparse(given) and given.ndim > axes == 2:
            given = check.densified(given, name)
        if isinstance(given, list | tuple) and any(map(sp.issparse, given)):
            stacks.append(list(given))
            continue
        is_array = given is not None and not sp.issparse(given) and not hasattr(given, "matvec")
        array = check.converted(given, name, "C") if is_array else np.zeros(0)
        if array.ndim > axes + 1:
            raise ValueError(f"{name} has {array.ndim} axes, but a batch allows it {axes + 1}")
        stacks.append(array if array.ndim > axes else None)
    shared = (
        given if stack is None else None for given, stack in zip(arguments, stacks, strict=True)
    )
    return tuple(stacks), tuple(shared)


def _count(stacks: tuple[Any, ...]) -> int:
    counts = {name: len(s) for name, s in zip(NAMES, stacks, strict=True) if s is not None}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise ValueError(f"the arguments differ in their number of problems: {listed}")
    return next(iter(counts.values()), 1)


def _sides(stacks: tuple[Any, ...], shared: tuple[Any, ...]) -> tuple[int, int]:
    """The numbers of variables and rows, once the stacks are seen to fit them."""
    shapes = [
        np.shape(one)
        if stack is None
        else np.shape(stack[0])
        if isinstance(stack, list)
        else stack.shape[1:]
        for stack, one in zip(stacks, shared, strict=True)
    ]
    n = next((shape[-1] for shape in shapes[:3] if shape), 1)
    m = shapes[2][0] if len(shapes[2]) == 2 else 0
    for name, stack, shape, wanted in zip(
        NAMES, stacks, shapes, [(n, n), (n,), (m, n), (m,), (m,)], strict=True
    ):
        if stack is not None and shape != wanted:
            raise ValueError(f"each {name} has shape {shape}, but shape {wanted} is needed")
    if stacks[1] is None:
        check.converted(shared[1], "q", "C")
    return n, m


def _checked_shared(shared: tuple[Any, ...], n: int, m: int) -> tuple[Any, ...]:
    """A fault in these is the whole batch's, so it raises."""
    P, q, A, lower, upper = shared
    P, A = (
        given if given is None else checked_matrix(given, name)
        for given, name in ((P, "P"), (A, "A"))
    )
    if A is None and m == 0 and any(b is not None and np.size(b) for b in (lower, upper)):
        raise ValueError("lower and upper bound Ax, but A is None; use the identity to bound x")
    q = q if q is None else check.vector(q, (n,), "q")
    lower, upper = checked_bound(lower, m, "lower"), checked_bound(upper, m, "upper")
    check.bounds(lower, upper)
    if P is not None or A is not None:
        QP(P, np.zeros(n), A)
    return P, q, A, lower, upper


def _starts(options: dict[str, Any]) -> dict[str, Any]:
    """Takes those that differ between the problems out of the options."""
    starts = {}
    for name in ("x0", "y0", "warm_start"):
        given = options.get(name)
        if isinstance(given, BatchResult) or (
            name != "warm_start" and len(check.shape_of(given) or ()) == 2
        ):
            starts[name] = options.pop(name)
    return starts


def _common(options: dict[str, Any]) -> dict[str, Any]:
    return {
        k: v for k, v in options.items() if k in ("threads", "time_limit", "verbose", "callback")
    }


def _pattern(stack: Array) -> Array:
    """A full first matrix spares a pass over the rest, which one thread would make alone."""
    return (stack[0] != 0 if stack[0].all() else stack.any(axis=0)).astype(float)


def _gathered(
    x: Array, y: Array, figures: Array, results: dict[int, Result], tol: float
) -> BatchResult:
    """A problem that the time limit left untouched has NaN for its point."""
    status = np.full(len(x), Status.SOLVED.value, f"U{max(map(len, Status))}")
    untouched = figures[:, 0] == 0
    status[untouched] = Status.TIME_LIMIT.value
    x[untouched] = y[untouched] = figures[untouched, 1] = math.nan
    for k, result in results.items():
        x[k], y[k], status[k] = result.x, result.y, result.status.value
        figures[k, :2] = result.iterations, result.objective
    unsolved = np.flatnonzero((status != Status.SOLVED.value) & (status != Status.STOPPED.value))
    if len(unsolved):
        warn(
            f"{len(unsolved)} of {len(x)} problems are unsolved; "
            f"problem {unsolved[0]} ended with status '{status[unsolved[0]]}'"
        )
    iterations, objective = figures[:, 0].astype(int), figures[:, 1].copy()
    return BatchResult(x, y, status, objective, iterations, figures, results, tol)
