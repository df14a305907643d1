"""OSQP's status values, error codes and exception."""

import math
from enum import IntEnum
from typing import Any

INTERFACE_VERSION = "1.1.0"  # programs test it to choose names and status values
INFINITY = 1e30


class SolverStatus(IntEnum):
    """The values of `info.status_val`."""

    OSQP_SOLVED = 1
    OSQP_SOLVED_INACCURATE = 2
    OSQP_PRIMAL_INFEASIBLE = 3
    OSQP_PRIMAL_INFEASIBLE_INACCURATE = 4
    OSQP_DUAL_INFEASIBLE = 5
    OSQP_DUAL_INFEASIBLE_INACCURATE = 6
    OSQP_MAX_ITER_REACHED = 7
    OSQP_TIME_LIMIT_REACHED = 8
    OSQP_NON_CVX = 9
    OSQP_SIGINT = 10
    OSQP_UNSOLVED = 11


class SolverError(IntEnum):
    """The codes that an `OSQPException` can have."""

    OSQP_NO_ERROR = 0
    OSQP_DATA_VALIDATION_ERROR = 1
    OSQP_SETTINGS_VALIDATION_ERROR = 2
    OSQP_LINSYS_SOLVER_INIT_ERROR = 3
    OSQP_NONCVX_ERROR = 4
    OSQP_MEM_ALLOC_ERROR = 5
    OSQP_WORKSPACE_NOT_INIT_ERROR = 6
    OSQP_ALGEBRA_LOAD_ERROR = 7
    OSQP_CODEGEN_DEFINES_ERROR = 9
    OSQP_DATA_NOT_INITIALIZED = 10
    OSQP_FUNC_NOT_IMPLEMENTED = 11


STATUS_TEXT = {
    1: "solved",
    2: "solved inaccurate",
    3: "primal infeasible",
    5: "dual infeasible",
    7: "maximum iterations reached",
    8: "run time limit reached",
    9: "problem non convex",
}
CONSTANTS: dict[str, float] = {
    **{status.name: status.value for status in SolverStatus},
    "OSQP_INFTY": INFINITY,
    "OSQP_NAN": math.nan,
    "OSQP_DIRECT_SOLVER": 1,
    "OSQP_INDIRECT_SOLVER": 2,
    "OSQP_NO_PRECONDITIONER": 0,
    "OSQP_DIAGONAL_PRECONDITIONER": 1,
    "OSQP_USE_FLOAT": 0,
    "OSQP_USE_LONG": 0,
    "QDLDL_SOLVER": 1,
}


def constant(which: str, algebra: str = "builtin") -> Any:
    """The value of one of OSQP's named constants, such as "OSQP_INFTY".

    Parameters
    ----------
    which
        The name of the constant.
    algebra
        Only "builtin" exists.

    Returns
    -------
    int or float
        Its value.

    Examples
    --------
    >>> from fastadmm import osqp
    >>> osqp.constant("OSQP_INFTY")
    1e+30
    """
    if which not in CONSTANTS:
        raise RuntimeError(f"there is no constant named {which!r}")
    return CONSTANTS[which]


class OSQPException(ValueError):
    """Equals its code, as in OSQP 1.x, and is a `ValueError`, as in 0.6. It prints the cause.

    Parameters
    ----------
    error_code
        One of OSQP's error codes.
    cause
        The message.
    """

    def __init__(self, error_code: int | None = None, cause: str = "") -> None:
        super().__init__(*([error_code] if error_code else []))
        self.cause = cause

    def __eq__(self, error_code: object) -> bool:
        return self is error_code or (bool(self.args) and self.args[0] == error_code)

    __hash__ = ValueError.__hash__

    def __str__(self) -> str:
        return self.cause or super().__str__()
