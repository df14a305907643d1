"""OSQP's Python interface, versions 1.x and 0.6: ``from fastadmm import osqp``."""

from typing import Any

from fastadmm.osqp._constants import (
    INTERFACE_VERSION,
    OSQPException,
    SolverError,
    SolverStatus,
    constant,
)
from fastadmm.osqp._solver import OSQP

__version__ = INTERFACE_VERSION


def default_algebra() -> str:
    """Always "builtin".

    Returns
    -------
    str
        The name of the back end.

    Examples
    --------
    >>> from fastadmm import osqp
    >>> osqp.default_algebra()
    'builtin'
    """
    return "builtin"


def algebra_available(algebra: str) -> bool:
    """Whether `algebra` is "builtin".

    Parameters
    ----------
    algebra
        The name of one of OSQP's back ends.

    Returns
    -------
    bool
        Whether it can be used.

    Examples
    --------
    >>> from fastadmm import osqp
    >>> osqp.algebra_available("cuda")
    False
    """
    return algebra == "builtin"


def algebras_available() -> list[str]:
    """There is only "builtin".

    Returns
    -------
    list of str
        The names of the back ends.

    Examples
    --------
    >>> from fastadmm import osqp
    >>> osqp.algebras_available()
    ['builtin']
    """
    return ["builtin"]


def solve(
    P: Any = None, q: Any = None, A: Any = None, l: Any = None, u: Any = None, **settings: Any
) -> Any:
    """Set up and solve in one call, as version 0.6 could.

    Parameters
    ----------
    P
        The Hessian in ½xᵀPx + qᵀx, as a sparse matrix. Its upper triangle is read.
    q
        The linear cost.
    A
        The sparse matrix in l ≤ Ax ≤ u.
    l
        The lower bounds.
    u
        The upper bounds.
    **settings
        OSQP's settings, such as `eps_abs`.

    Returns
    -------
    results
        What `OSQP.solve` returns, with `x`, `y` and `info`.

    Examples
    --------
    >>> import numpy as np
    >>> import scipy.sparse as sp
    >>> from fastadmm import osqp
    >>> unit, ones = sp.eye(2, format="csc"), np.ones(2)
    >>> osqp.solve(unit, -3 * ones, unit, -ones, ones, verbose=False).x.round(2)
    array([1., 1.])
    """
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
