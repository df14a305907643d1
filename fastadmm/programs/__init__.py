"""Compiled programs, which are set up once, and then updated and solved many times."""

from fastadmm.programs._batch import BatchResult, gradient_of, released, require_solved, solve_batch
from fastadmm.programs._conflicts import conflicting_rows
from fastadmm.programs._derivative import Derivative, Gradient, require_solution
from fastadmm.programs._family import Family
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
from fastadmm.programs._stacks import Listing, SparseStack, member_shape, require_shapes, separated

__all__ = [
    "HOST",
    "KINDS",
    "BatchResult",
    "Derivative",
    "Family",
    "Gradient",
    "Listing",
    "LoweredProgram",
    "Lowering",
    "NotConvexError",
    "ProgramWatcher",
    "Request",
    "SparseStack",
    "as_matrix",
    "as_sparse",
    "checked_bound",
    "checked_matrix",
    "common_options",
    "conflicting_rows",
    "contradiction",
    "crossed_row",
    "given_start",
    "gradient_of",
    "matched_multipliers",
    "member_shape",
    "no_vertex",
    "program_for",
    "read_request",
    "refusal",
    "released",
    "request_for_run",
    "require_shapes",
    "require_solution",
    "require_solved",
    "run",
    "separated",
    "set_up",
    "solve",
    "solve_batch",
    "update",
]
