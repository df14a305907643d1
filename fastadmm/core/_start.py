"""The starting point, and the state that a result keeps for a warm start."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm.form import Iterate, Lifted
from fastadmm.form.reductions import Reduction
from fastadmm.options import Options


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
    y: Array  # the multiplier of the constraint
    warm: WarmStart | None


def read_start(lifted: Lifted, options: Options, applied: Reduction) -> Start:
    """The options give y for the caller's rows, from before the `applied` reduction."""
    problem, earlier, warm = lifted.problem, options.warm_start, None
    rows = applied.original_rows(problem.rhs.shape)
    x, y = options.checked_start(problem.x_shape, None if problem.row_set is None else rows)
    if x is not None and earlier and (state := earlier.solver_state):
        warm = _warm_start(lifted, state) if state.layout == applied.layout else None
    x = np.zeros(lifted.variables) if x is None else x
    if applied.layout:
        applied.reduce(x := x.copy())
    return Start(x, applied.reduce_multiplier(np.zeros(math.prod(rows)) if y is None else y), warm)


def _warm_start(lifted: Lifted, state: State) -> WarmStart | None:
    if state.kind == "program":  # whose first rows are those of the lifted form
        multipliers, rows, _ = state.own
        fits = lifted.variables + rows == lifted.size
        return WarmStart(lifted.iterate_at(state.x, multipliers[:rows])) if fits else None
    fits = state.iterate is not None and len(state.iterate.z) == lifted.size
    return WarmStart(state.iterate, state.kind, state.own) if state.iterate and fits else None
