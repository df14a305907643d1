"""OSQP's Python interface, versions 1.x and 0.6: ``from fastadmm import osqp``."""

from typing import Any

from fastadmm.osqp._constants import OSQPException, SolverError, SolverStatus, constant
from fastadmm.osqp._solver import OSQP

__version__ = "1.1.0"  # of the interface, which programs test to choose names and status values


def default_algebra() -> str:
    """Always "builtin"."""
    return "builtin"


def algebra_available(algebra: str) -> bool:
    """Whether `algebra` is "builtin"."""
    return algebra == "builtin"


def algebras_available() -> list[str]:
    """There is only "builtin"."""
    return ["builtin"]


def solve(
    P: Any = None, q: Any = None, A: Any = None, l: Any = None, u: Any = None, **settings: Any
) -> Any:
    """Set up and solve in one call, as version 0.6 could."""
    solver = OSQP()
    solver.setup(P, q, A, l, u, **settings)
    return solver.solve()


__all__ = [
    "OSQP",
    "OSQPException",
    "SolverError",
    "SolverStatus",
    "algebra_available",
    "algebras_available",
    "constant",
    "default_algebra",
    "solve",
]
