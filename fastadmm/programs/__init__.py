"""Compiled programs, which are set up once, and then updated and solved many times."""

from fastadmm.programs._conflicts import conflicting_rows
from fastadmm.programs._derivative import Derivative, Gradient
from fastadmm.programs._host import HOST, as_matrix
from fastadmm.programs._inputs import (
    NotConvexError,
    checked_bound,
    checked_matrix,
    matched_multipliers,
    refusal,
)
from fastadmm.programs._lowered import LoweredProgram
from fastadmm.programs._lowering import Lowering, as_sparse
from fastadmm.programs._request import (
    Request,
    common_options,
    given_start,
    no_vertex,
    read_request,
    request_for_run,
)
from fastadmm.programs._running import (
    KINDS,
    ProgramWatcher,
    contradiction,
    crossed_row,
    program_for,
    run,
    set_up,
    solve,
    update,
)

__all__ = [
    "HOST",
    "KINDS",
    "Derivative",
    "Gradient",
    "LoweredProgram",
    "Lowering",
    "NotConvexError",
    "ProgramWatcher",
    "Request",
    "as_matrix",
    "as_sparse",
    "checked_bound",
    "checked_matrix",
    "common_options",
    "conflicting_rows",
    "contradiction",
    "crossed_row",
    "given_start",
    "matched_multipliers",
    "no_vertex",
    "program_for",
    "read_request",
    "refusal",
    "request_for_run",
    "run",
    "set_up",
    "solve",
    "update",
]
