"""Solves a family of programs on several threads, and holds their outcomes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm._waiting import in_threads
from fastadmm.core import concluded, warn
from fastadmm.programs._family import Family
from fastadmm.programs._request import Request, read_request
from fastadmm.result import Result, Status
from fastadmm_kernels.control import STAGES
from fastadmm_kernels.programs import Batch

FIGURES = 7  # for each problem, as the kernel writes them
COMMON_OPTIONS = "threads", "time_limit", "verbose", "callback"  # that every method has


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """The outcomes of a batch, with the problems along axis 0. ``batch[k]`` is a `Result`.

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
    _slacks: Array | None = None
    _family: Family | None = None  # the data, unless a matrix is only an operator
    _threads: int = 1
    _answers: tuple[Array, ...] = ()  # x and y, which the caller cannot change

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
        parts = () if self._slacks is None else (None, None, (self._slacks[k].copy(),), ("x", "s"))
        return concluded(Status.SOLVED, *evidence, None, int(iterations), seconds, stages, *parts)

    def gradient(self, dx: ArrayLike, dy: ArrayLike | None = None) -> Any:
        """Differentiate the sum of ⟨dx, x⟩ + ⟨dy, y⟩ over the problems, with respect to the data.

        A problem that is not solved raises a `ValueError`, unless its rows of both are zero.

        Parameters
        ----------
        dx
            It has the shape of `x`, or of one row, which then serves every problem.
        dy
            The same for `y`; zero by default.

        Returns
        -------
        Gradient or ConeGradient
            Each field has the form of its argument. That of a shared argument is the sum.

        Examples
        --------
        >>> import fastadmm as fa
        >>> batch = fa.qp_batch([[1.0]], [[-1.0], [-3.0]], [[1.0]], 0, 2)
        >>> found = batch.gradient([1.0])
        >>> found.q.round(4) + 0, found.upper.round(4)
        (array([[-1.],
               [ 0.]]), array([1.]))
        """
        return gradient_of(self, dx, dy)

    def __repr__(self) -> str:
        return f"<BatchResult: {np.count_nonzero(self.success)} of {len(self)} solved>"


def solve_batch(family: Family, method: str, options: dict[str, Any], began: float) -> BatchResult:
    """It gives no warning, and the result still shares the caller's arrays. See `released`."""
    options, count, (n, m) = dict(options), family.count, (family.n, family.m)
    starts, is_admm = _starts(options, count), method in ("auto", "admm")
    common = {name: value for name, value in options.items() if name in COMMON_OPTIONS}
    request = read_request(method, options if is_admm else common)
    x, y, figures = np.zeros((count, n)), np.zeros((count, m)), np.zeros((count, FIGURES))
    slacks = np.zeros((count, m)) if family.has_slacks else None
    if is_admm and not request.is_observed and (settings := request.settings):
        points = _start_points(starts, request, count, n, m)

        def solve(kernel: Batch, first: int, last: int) -> None:
            spent = perf_counter() - began
            kernel.solve(settings, spent, first, last, points, x, y, slacks, figures)

        family.in_ranges(solve, request.threads, False)

    def solve_apart(k: int) -> Result | None:
        own = options | {name: start[k] for name, start in starts.items()}
        left = max(request.options.time_limit - (perf_counter() - began), 0.0)
        if not left and request.options.time_limit:
            return None
        own |= {"time_limit": left} | ({"threads": 1} if count > 1 else {})
        try:
            return family.solve_apart(k, own)
        except ValueError as error:
            raise ValueError(f"problem {k}: {error}") from error

    apart = np.flatnonzero(figures[:, 0] == 0).tolist()
    workers = 1 if request.is_observed else max(min(family.workers(request.threads), len(apart)), 1)
    if perf_counter() - began >= request.options.time_limit > 0:
        apart = []
    outcomes = zip(apart, in_threads(solve_apart, apart, workers), strict=True)
    results = {k: result for k, result in outcomes if result is not None}
    status = _gather(x, y, figures, results)
    return BatchResult(
        x, y, status, figures[:, 1].copy(), figures[:, 0].astype(int), figures, results,
        request.options.tol, slacks, family, request.threads, (x.copy(), y.copy()),
    )  # fmt: skip


def released(batch: BatchResult) -> BatchResult:
    """For a user: it warns of unsolved problems, and keeps its own copy of the data."""
    status, family = batch.status, batch._family  # noqa: SLF001
    unsolved = np.flatnonzero((status != Status.SOLVED.value) & (status != Status.STOPPED.value))
    if len(unsolved):
        warn(
            f"{len(unsolved)} of {len(batch)} problems are unsolved; "
            f"problem {unsolved[0]} ended with status '{status[unsolved[0]]}'"
        )
    if family is None or not family.has_entries:
        return replace(batch, _family=None)
    family.keep_copies(batch._threads)  # noqa: SLF001
    return batch


def require_solved(batch: BatchResult) -> None:
    if len(failed := np.flatnonzero(~batch.success)):
        others = f", and {len(failed) - 1} more are not solved" * (len(failed) > 1)
        raise RuntimeError(f"problem {failed[0]} ended as '{batch.status[failed[0]]}'{others}")


def gradient_of(batch: BatchResult, dx: Any, dy: Any, wanted: Sequence[bool] | None = None) -> Any:
    """A matrix's gradient is made only if its argument is `wanted`."""
    family, threads, answers = batch._family, batch._threads, batch._answers  # noqa: SLF001
    if family is None:
        raise TypeError("a gradient needs the entries of P and A, which this batch does not hold")
    dx, dy = _rows(dx, batch.x.shape, "dx"), _rows(0.0 if dy is None else dy, batch.y.shape, "dy")
    for k in np.flatnonzero(~batch.success):
        if dx[k].any() or dy[k].any():
            raise ValueError(f"problem {k} ended as '{batch.status[k]}', so it has no gradient")
    found = family.derivative(answers[0], answers[1], dx, dy, threads)
    return family.gradient(found, threads, wanted)


def _rows(given: Any, shape: tuple[int, ...], name: str) -> Array:
    array = check.real_array(given, name)
    if array.shape not in ((), shape, shape[1:]):
        raise ValueError(f"{name} has shape {array.shape}, but {shape} or {shape[1:]} is needed")
    return np.ascontiguousarray(array) if array.shape == shape else np.full(shape, array)


def _starts(options: dict[str, Any], count: int) -> dict[str, Any]:
    """Takes those that differ between the problems out of the options."""
    starts = {}
    for name in ("x0", "y0", "warm_start"):
        given = options.get(name)
        is_earlier = name == "warm_start" and isinstance(given, BatchResult)
        if is_earlier or (name != "warm_start" and len(check.shape_of(given) or ()) == 2):
            starts[name] = options.pop(name)
            if len(starts[name]) != count:
                raise ValueError(
                    f"{name} is for {len(starts[name])} problems, but there are {count}"
                )
    return starts


def _start_points(
    starts: dict[str, Any], request: Request, count: int, n: int, m: int
) -> tuple[Array | None, Array | None]:
    """The x and the y that each problem starts from. A row of x with NaN means a cold start."""
    x, y = request.options.checked_start((n,), (m,)) if request.has_start else (None, None)
    x, y, earlier = starts.get("x0", x), starts.get("y0", y), starts.get("warm_start")
    if earlier is None:
        if starts and request.options.warm_start is not None:
            raise ValueError("warm_start cannot be given together with x0 or y0")
        return (
            None if x is None else _rows(x, (count, n), "x0"),
            None if y is None else _rows(y, (count, m), "y0"),
        )
    if x is not None or y is not None:
        raise ValueError("warm_start cannot be given together with x0 or y0")
    if earlier.x.shape[1] != n:
        raise ValueError("warm_start comes from problems of another size")
    has_point = np.isfinite(earlier.x).all(axis=1) & np.isfinite(earlier.y).all(axis=1)
    return np.where(has_point[:, None], earlier.x, np.nan), earlier.y if earlier.y.shape[
        1
    ] == m else None


def _gather(x: Array, y: Array, figures: Array, results: dict[int, Result]) -> np.ndarray:
    """Write the `results` in, and give the statuses. One that had no time has NaN for its point."""
    status = np.full(len(x), Status.SOLVED.value, f"U{max(map(len, Status))}")
    untouched = figures[:, 0] == 0
    status[untouched] = Status.TIME_LIMIT.value
    x[untouched] = y[untouched] = figures[untouched, 1] = math.nan
    for k, result in results.items():
        x[k], y[k], status[k] = result.x, result.y, result.status.value
        figures[k, :2] = result.iterations, result.objective
    return status
