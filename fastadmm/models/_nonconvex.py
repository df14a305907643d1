"""Stationary points of nonconvex quadratic programs."""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._samples import spread
from fastadmm._types import Array, MatrixLike
from fastadmm._waiting import in_threads
from fastadmm.core import amended
from fastadmm.functions import QuadraticForm
from fastadmm.methods import SmoothedADMM, best_of, own_options
from fastadmm.models._inputs import design
from fastadmm.operators import as_operator, symmetric_part
from fastadmm.options import Options
from fastadmm.problem import Block, Problem
from fastadmm.result import Result

SMALLEST_SHARE = 2e5  # Q's entries times the starts, from which one more thread pays
FAR = 1e4  # times 1 and b: a bound beyond that may stand for infinity
CONSTRAINED_FACTOR = 100  # rows make a start take about this many times as many sweeps


def nonconvex_qp(
    Q: MatrixLike,
    r: ArrayLike,
    A: MatrixLike = None,
    b: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    starts: int = 1,
    seed: int | None = 0,
    method: str = "smoothed",
    **options: Any,
) -> Result:
    """Find a stationary point of ½xᵀQx + rᵀx subject to Ax = b and lower ≤ x ≤ upper.

    It need not be a minimum. With `starts`, that many runs share the threads, and the lowest point
    comes back. They begin at `x0`, if it is given, and at random points of the box, from `seed`.

    Parameters
    ----------
    Q
        An n × n matrix, of which the symmetric part counts.
    r
        The linear cost.
    A
        An m × n array, sparse matrix or linear operator.
    b
        The right-hand side, given together with A.
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    starts
        The number of runs.
    seed
        For the starting points; `None` gives new ones each time.
    method
        "smoothed", or "auto" for the same.
    **options
        The options of `SmoothedADMM`.

    Returns
    -------
    Result
        The stationary point is in `x`, and the multiplier of Ax = b in `y`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.nonconvex_qp([[-2]], [0], lower=-1, upper=2, starts=10).x
    array([2.])
    """
    began = time.perf_counter()
    check.choice(method, "method", ("auto", "smoothed"))
    problem, box = _state(Q, r, A, b, lower, upper, options.get("plain"))
    count = check.whole_number(starts, "starts", at_least=1)
    seed = None if seed is None else check.whole_number(seed, "seed")
    own = own_options(SmoothedADMM)
    common = Options().changed({k: v for k, v in options.items() if k not in own}, own)
    if count == 1 and (common.x0 is not None or common.warm_start):
        return _unpacked(SmoothedADMM(problem, **options).solve(), A, began)
    random, far = np.random.default_rng(seed), FAR * max(spread(problem.rhs), 1)
    points = _random_points(random, count, box, problem.starts[-1], far)
    if common.x0 is not None:
        points[0] = check.vector(common.x0, points[0].shape, "x0")
    if count > 1 and common.warm_start is None:
        work = (
            problem.smooth.terms()[0].atom.hessian.work()
            * count
            * (1 if A is None else CONSTRAINED_FACTOR)
        )
        threads = int(max(min(common.threads, count, work / SMALLEST_SHARE), 1))
        quiet = options | {"threads": 1, "verbose": False, "callback": None, "history": False}

        def scout(share: Array) -> Result:
            return best_of(SmoothedADMM(problem, **quiet).driver, share, began + common.time_limit)

        found = in_threads(scout, np.array_split(points, threads), threads)
        best = min(found, key=lambda result: (not result.success, result.objective))
        if best.success and not (common.verbose or common.callback or common.history):
            return _unpacked(best, A, began)
        left = max(began + common.time_limit - time.perf_counter(), 0.0)
        options |= {"warm_start": best, "x0": None, "y0": None, "time_limit": left}
    elif common.warm_start is None and common.x0 is None and not common.plain:
        options["x0"] = points[0]  # zero is often a saddle point
    return _unpacked(SmoothedADMM(problem, **options).solve(), A, began)


def _state(
    Q: Any, r: Any, A: Any, b: Any, lower: Any, upper: Any, plain: Any
) -> tuple[Any, fn.Box]:
    hessian = as_operator(Q, "Q")
    if hessian.shape[0] != hessian.shape[1]:
        raise ValueError(f"Q must be square, but has shape {hessian.shape}")
    size, box = hessian.shape[0], fn.Box(lower, upper)
    box.bounds((size,))
    if (A is None) != (b is None):
        raise ValueError("A and b must be given together")
    matrix, target = design(np.zeros((0, size)), np.zeros(0)) if A is None else design(A, b)
    if matrix.shape[1] != size:
        raise ValueError(f"A has {matrix.shape[1]} columns, but Q has {size}")
    objective = QuadraticForm(symmetric_part(hessian)) + fn.Linear(check.vector(r, (size,), "r"))
    # With no rows, each coordinate can take the step that suits its own curvature.
    by_coordinates = A is None and not plain and hessian.stored_matrix() is not None
    block = Block(box, matrix, split=1 if by_coordinates else None)
    return Problem([block], target, smooth=objective), box


def _random_points(
    random: np.random.Generator, count: int, box: fn.Box, size: int, far: float
) -> Array:
    """The first, which is often the only one, keeps away from `far` bounds."""
    lower, upper = box.bounds((size,))
    reach = np.full((count, 1), np.inf)
    reach[0] = far
    low = np.where(lower > -reach, lower, np.minimum(upper, 1.0) - 2)
    high = np.where(upper < reach, upper, np.maximum(lower, -1.0) + 2)
    return np.clip(low + (high - low) * random.random((count, size)), lower, upper)


def _unpacked(result: Result, A: Any, began: float) -> Result:
    return amended(
        result, y=None if A is None else result.y, solve_time=time.perf_counter() - began
    )
