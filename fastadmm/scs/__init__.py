"""SCS 3's Python interface on this solver: ``from fastadmm import scs``."""

from fastadmm.scs._settings import SETUP_SETTINGS, SOLVE_SETTINGS, LinearSolver
from fastadmm.scs._solver import SCS, solve
from fastadmm.scs._statuses import (
    FAILED,
    INDETERMINATE,
    INFEASIBLE,
    INFEASIBLE_INACCURATE,
    NEARLY,  # noqa: F401 (the CVXPY routes read it)
    NEARLY_SOLVED,  # noqa: F401 (the command line reads it)
    SIGINT,
    SOLVED,
    SOLVED_INACCURATE,
    STATUSES,  # noqa: F401 (the command line reads it)
    UNBOUNDED,
    UNBOUNDED_INACCURATE,
    UNFINISHED,
)

__version__ = "3.4.0"  # the version of the interface that it follows, since programs branch on that
__sizeof_int__, __sizeof_float__ = 8, 8

__all__ = [
    "FAILED",
    "INDETERMINATE",
    "INFEASIBLE",
    "INFEASIBLE_INACCURATE",
    "SCS",
    "SETUP_SETTINGS",
    "SIGINT",
    "SOLVED",
    "SOLVED_INACCURATE",
    "SOLVE_SETTINGS",
    "UNBOUNDED",
    "UNBOUNDED_INACCURATE",
    "UNFINISHED",
    "LinearSolver",
    "solve",
]
