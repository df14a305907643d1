"""Reads the starting point out of the options."""

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.core._algorithm import State
from fastadmm.form import Lifted
from fastadmm.options import Options
from fastadmm.result import NO_ANSWER


def read_start(lifted: Lifted, options: Options) -> tuple[Array, Array, State | None]:
    """Flat x and y, and the state of a warm start if it is in the lifted form's terms."""
    problem, x0, y0, warm, state = lifted.problem, options.x0, options.y0, options.warm_start, None
    if y0 is not None and problem._set is None:
        raise ValueError("y0 is given, but the problem has no constraint for it to belong to")
    if warm is not None:
        if x0 is not None or y0 is not None:
            raise ValueError("warm_start cannot be given together with x0 or y0")
        state = warm._state
        x0 = warm.x.reshape(-1) if state is None else state.iterate.x
        y0 = None if problem._set is None else warm.y
        if warm.status in NO_ANSWER or not warm.iterations:
            x0 = y0 = state = None
        elif len(x0) != lifted.variables or (y0 is not None and y0.size != problem.rhs.size):
            raise ValueError("warm_start comes from a problem of another size")
        elif state is not None and len(state.iterate.z) != lifted.size:
            state = None
    return (
        check.vector(0.0 if x0 is None else x0, problem._x_shape, "x0"),
        check.vector(0.0 if y0 is None else y0, problem.rhs.shape, "y0"),
        state,
    )
