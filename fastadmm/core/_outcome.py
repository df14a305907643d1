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
from fastadmm.problem import Problem
from fastadmm.result import Result, Status


def point_fields(chain: Chain, answer: Answer) -> dict[str, Any]:
    """The fields that `Progress` and `Result` take from a restored answer."""
    residuals = answer.residuals
    return {
        "x": answer.x.reshape(chain.original.problem.x_shape).copy(),
        "y": chain.shown_multiplier(answer.multiplier, answer.iterate),
        "objective": float(residuals.objective),
        "primal_residual": residuals.primal,
        "dual_residual": residuals.dual,
        "gap": residuals.gap,
    }


def block_fields(problem: Problem, x: Array) -> dict[str, Any]:
    flat, ends = x.reshape(-1), zip(pairwise(problem.starts), problem.shapes, strict=True)
    return {
        "_blocks": tuple([flat[first:last].reshape(shape) for (first, last), shape in ends]),
        "_names": tuple(block.name for block in problem.blocks),
    }


def shown_certificate(chain: Chain, status: Status, direction: Array | None) -> Array | None:
    if direction is None or status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return None
    problem, lifted = chain.original.problem, chain.lifted
    if status == Status.UNBOUNDED:
        direction = chain.restored_direction(direction).reshape(problem.x_shape)
    elif problem.row_set is None:
        direction = direction[lifted.variables :]
    else:
        rows = direction[lifted.constraint].reshape(problem.rhs.shape)
        direction = chain.applied.restore_infeasibility(rows, lifted)
    return direction / (largest(direction) or 1.0)


def unjudged(chain: Chain, start: Start, method: str, began: float) -> Result:
    """The start, within its bounds, for a run whose time was up before its first check."""
    problem, x = chain.original.problem, np.array(start.x)
    for rows, prox_term in chain.original.slots:
        if rows.start < len(x) and prox_term.bounds is not None:
            np.clip(x[rows], *prox_term.bounds, out=x[rows])
    y = chain.shown_multiplier(start.y.copy(), None)
    unknown: dict[str, Any] = dict.fromkeys(MEASURES, math.inf)
    return Result(
        x.reshape(problem.x_shape), y, Status.TIME_LIMIT, math.nan, 0, method=method,
        solve_time=time.perf_counter() - began, **(block_fields(problem, x) | unknown),
    )  # fmt: skip
