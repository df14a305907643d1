"""Puts an answer into the caller's terms and shapes."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core._criterion import MEASURES, Answer
from fastadmm.core._reductions import Chain
from fastadmm.core._report import Reporter, Watcher
from fastadmm.core._start import Start, State
from fastadmm.core._verdict import amended, concluded
from fastadmm.result import Parts, Progress, Result, Status
from fastadmm_kernels.control import Run


class Ruling(NamedTuple):
    """How a run ends, in the terms of the caller's own lifted form."""

    status: Status
    answer: Answer
    certificate: Array | None = None


class ChainWatcher(Watcher):
    """Shows a run's points as they are once `chain` has restored them."""

    def __init__(self, reporter: Reporter, chain: Chain) -> None:
        problem = chain.given_problem
        super().__init__(reporter, (len(problem.blocks), problem.starts[-1], problem.rhs.size))
        self.chain = chain

    def progress(self, run: Run) -> tuple[Progress, tuple[str, ...]]:
        answer = self.chain.restored(run.criterion.answer(run.criterion.latest))
        fields = point_fields(self.chain, answer)
        fields |= block_fields(self.chain.given_problem, fields["x"])
        progress = Progress(
            **fields, iterations=run.iterations, rho=run.rho, solve_time=run.elapsed()
        )
        return progress, run.criterion.measures


def result_of(
    ruling: Ruling, chain: Chain, run: Run, tol: float, saved: tuple[str, Any], **fields: Any
) -> Result:
    """`saved` is what the algorithm leaves for a warm start. The `fields` are the result's."""
    status, answer, certificate = ruling
    shown, found = point_fields(chain, answer), answer.residuals
    result = concluded(
        status, shown["x"], shown["y"], found.objective, (found.primal, found.dual, found.gap),
        tol, shown_certificate(chain, status, certificate), run.iterations, run.elapsed(),
        run.stages,
    )  # fmt: skip
    layout = chain.applied.layout
    state = State(shown["x"].flatten() if layout else answer.x, answer.iterate, *saved, layout)
    return amended(result, _state=state, **fields, **block_fields(chain.given_problem, result.x))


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


def block_fields(blocks: Any, x: Array) -> dict[str, Any]:
    """For a problem, or anything else with its `starts`, `shapes` and `names`."""
    return {"_blocks": Parts(x, blocks.starts, blocks.shapes), "_names": tuple(blocks.names)}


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
        solve_time=time.perf_counter() - began, **(block_fields(chain.given_problem, x) | unknown),
    )  # fmt: skip
