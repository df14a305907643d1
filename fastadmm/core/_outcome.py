"""Puts an answer into the caller's terms and shapes."""

import math
import time
from itertools import pairwise
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core._criterion import MEASURES, Answer
from fastadmm.core._reductions import Chain
from fastadmm.core._start import Start
from fastadmm.result import Result, Status


def point_fields(chain: Chain, answer: Answer) -> dict[str, Any]:
    """The fields that `Progress` and `Result` take from a restored answer."""
    residuals = answer.residuals
    return {
        "x": shown_point(chain, answer.x),
        "y": chain.shown_multiplier(answer.multiplier, answer.iterate),
        "objective": float(residuals.objective),
        "primal_residual": residuals.primal,
        "dual_residual": residuals.dual,
        "gap": residuals.gap,
    }


def shown_point(chain: Chain, x: Array) -> Array:
    """A copy, in the caller's order and shape."""
    chain.applied.restore(x := x.copy())
    return x.reshape(chain.original.problem.x_shape)


def block_fields(chain: Chain, x: Array) -> dict[str, Any]:
    problem = chain.given_problem
    flat, ends = x.reshape(-1), zip(pairwise(problem.starts), problem.shapes, strict=True)
    blocks = [flat[a:b] if len(shape) == 1 else flat[a:b].reshape(shape) for (a, b), shape in ends]
    return {"_blocks": tuple(blocks), "_names": tuple([block.name for block in problem.blocks])}


def shown_certificate(chain: Chain, status: Status, direction: Array | None) -> Array | None:
    if direction is None or status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return None
    problem, lifted = chain.original.problem, chain.original
    if status == Status.UNBOUNDED:
        chain.applied.restore(direction := direction.copy())
        direction = direction.reshape(problem.x_shape)
    elif problem.row_set is None:
        direction = direction[lifted.variables :]
    else:
        rows = direction[lifted.constraint].reshape(problem.rhs.shape)
        direction = chain.applied.restore_infeasibility(rows, lifted)
    return direction / (largest(direction) or 1.0)


def unjudged(chain: Chain, start: Start, method: str, began: float) -> Result:
    """The start, within its bounds, for a run whose time was up before its first check."""
    x = np.array(start.x)
    for rows, prox_term in chain.original.slots:
        if rows.start < len(x) and prox_term.bounds is not None:
            np.clip(x[rows], *prox_term.bounds, out=x[rows])
    x, y = shown_point(chain, x), chain.shown_multiplier(start.y.copy(), None)
    unknown: dict[str, Any] = dict.fromkeys(MEASURES, math.inf)
    return Result(
        x, y, Status.TIME_LIMIT, math.nan, 0, method=method,
        solve_time=time.perf_counter() - began, **(block_fields(chain, x) | unknown),
    )  # fmt: skip
