"""Regression with a piecewise-linear loss."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, MatrixLike
from fastadmm.core import warned
from fastadmm.dispatch import driver_for, problem_of
from fastadmm.form import Lifted
from fastadmm.models._inputs import design
from fastadmm.operators import Design, as_design
from fastadmm.result import Result

# Finding the vertex costs the cube of the columns, which soon exceeds the solve.
MOST_VERTEX_COLUMNS = 200
CANDIDATES = 8  # rows for each column, among which independent ones are sought
SEARCH_WORK = 10**6  # that the search may always take, which covers many tied rows
INDEPENDENT = 1e-7  # relative to its norm, which a row must have left after projection


def lad(A: MatrixLike, b: ArrayLike, **options: Any) -> Result:
    """Least absolute deviations: minimise ‖Ax − b‖₁.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.lad([[1], [1], [1]], [1, 2, 1000]).x.round(4)
    array([2.])
    """
    return _fit(fn.L1(), A, b, options)


def quantile_regression(A: MatrixLike, b: ArrayLike, tau: float, **options: Any) -> Result:
    """Minimise Σ max(tau·r, (tau − 1)·r) over the residuals r = b − Ax.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    tau
        The quantile, from 0 to 1.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> import numpy as np
    >>> fa.quantile_regression(np.ones((5, 1)), [1, 2, 3, 4, 5], 0.7).x.round(4)
    array([4.])
    """
    return _fit(fn.Quantile(1 - check.number(tau, "tau", at_least=0, at_most=1)), A, b, options)


def _fit(loss: fn.Function, A: MatrixLike, b: ArrayLike, options: dict[str, Any]) -> Result:
    operator, target = design(A, b)
    problem = problem_of(loss.shift(target) @ operator, options.pop("shape", None), options)
    driver = driver_for(problem, **options)
    is_exact = driver.options.plain or driver.options.average
    return warned(driver.run(polish=None if is_exact else _polished))


def _polished(lifted: Lifted, x: Array) -> Array:
    terms = lifted.canonical[0].coupled
    matrix = as_design(terms[0].operator) if terms else None
    return nearest_vertex(matrix, lifted.offset, x) if isinstance(matrix, Design) else x


def nearest_vertex(matrix: Design, target: Array, x: Array) -> Array:
    """The point near x that fits exactly the independent rows that x fits best."""
    columns = matrix.shape[1]
    if not 0 < columns <= MOST_VERTEX_COLUMNS or not len(target):
        return x
    misfit, units = target - matrix.apply(x, False), np.sqrt(matrix.squared_column_norms)
    units[units == 0] = np.inf  # a column of zeros keeps its coefficient
    count = min(len(target), max(CANDIDATES * columns, SEARCH_WORK // columns**2))
    rows = np.argpartition(abs(misfit), count - 1)[:count]
    rows = rows[np.argsort(abs(misfit[rows]))]
    lines = matrix.entries.tocsr()[rows].toarray() if matrix.is_sparse else matrix.entries[rows]
    lines = lines / units
    left, sizes, basis = lines.copy(), np.linalg.norm(lines, axis=1), []
    for _ in range(columns):  # Gram–Schmidt, which passes over the repeated rows that ties bring
        norms = np.linalg.norm(left, axis=1)
        if not (new := norms > INDEPENDENT * sizes).any():
            break
        basis.append(k := int(new.argmax()))
        left -= np.outer(left @ left[k], left[k]) / norms[k] ** 2
    return x + np.linalg.lstsq(lines[basis], misfit[rows[basis]])[0] / units
