"""The starting point, and the state that a result keeps for a warm start."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.form import Iterate, Lifted
from fastadmm.form.reductions import Reduction
from fastadmm.options import Options
from fastadmm.result import NO_ANSWER


class State(NamedTuple):
    """What a result keeps. `own` is for the `kind` of algorithm that made it."""

    x: Array
    iterate: Iterate | None
    kind: str
    own: Any
    layout: str = ""  # that of the iterate; x is in the caller's order


class WarmStart(NamedTuple):
    """A state that fits the lifted form."""

    iterate: Iterate
    kind: str = ""
    own: Any = None


class Start(NamedTuple):
    x: Array
    y: Array  # of the constraint
    warm: WarmStart | None


def read_start(lifted: Lifted, options: Options, applied: Reduction) -> Start:
    """The options give y for the caller's rows, from before the `applied` reduction."""
    problem, x0, y0, result, warm = lifted.problem, options.x0, options.y0, options.warm_start, None
    rows = applied.original_rows(problem.rhs.shape)
    if y0 is not None and problem.row_set is None:
        raise ValueError("y0 is given, but the problem has no constraint for it to belong to")
    if result is not None:
        if x0 is not None or y0 is not None:
            raise ValueError("warm_start cannot be given together with x0 or y0")
        state = result.solver_state
        x0 = result.x.reshape(-1) if state is None else state.x
        y0 = None if problem.row_set is None else result.y
        if result.status in NO_ANSWER or not result.iterations:
            x0 = y0 = None
        elif len(x0) != lifted.variables or (y0 is not None and y0.size != math.prod(rows)):
            raise ValueError("warm_start comes from a problem of another size")
        elif state and state.iterate and state.layout == applied.layout:
            fits = len(state.iterate.z) == lifted.size
            warm = WarmStart(state.iterate, state.kind, state.own) if fits else None
    x = np.zeros(lifted.variables) if x0 is None else check.vector(x0, problem.x_shape, "x0")
    if applied.layout:
        applied.reduce(x := x.copy())
    return Start(
        x,
        applied.reduce_multiplier(
            np.zeros(math.prod(rows)) if y0 is None else check.vector(y0, rows, "y0")
        ),
        warm,
    )
