"""Pictures of a path and of a run. They need Matplotlib, the extra 'plot'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm.result import Result

__all__ = ["convergence", "path"]

# Matplotlib's default cycle has ten colours, so more labels would be ambiguous.
MOST_LABELS = 10


def path(
    results: Sequence[Result],
    lams: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    ax: Any = None,
) -> Any:
    """Draw each coefficient of a `lasso_path` against λ, name the largest, and return the axes.

    Parameters
    ----------
    results
        What `lasso_path` returned.
    lams
        The weights that it was given.
    names
        A name for each coefficient.
    ax
        The Matplotlib axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastadmm as fa
    >>> lams = [3, 1]
    >>> axes = fa.plot.path(fa.lasso_path([[1, 1], [1, -1]], [4, 2], lams), lams)
    >>> axes.get_xscale()
    'log'
    """
    values = check.real_array(lams, "lams")
    if values.shape != (len(results),) or not len(results):
        raise ValueError(f"lams has shape {values.shape}, but there are {len(results)} results")
    order = np.argsort(values)
    curves = np.array([results[k].x.reshape(-1) for k in order]).T
    if names is not None and len(names) != len(curves):
        raise ValueError(
            f"names has {len(names)} entries, but there are {len(curves)} coefficients"
        )
    ax, peaks = ax or _new_axes(), abs(curves).max(axis=1)
    drawn = np.argsort(-peaks)[: np.count_nonzero(peaks)]
    lines = [ax.plot(values[order], curves[j], linewidth=1)[0] for j in drawn]
    if names is not None and lines:
        labels = [str(list(names)[j]) for j in drawn[:MOST_LABELS]]
        for text in ax.legend(lines[:MOST_LABELS], labels).get_texts():
            text.set_parse_math(False)
    ax.set(xscale="log" if values.min() > 0 else "linear", xlabel="λ", ylabel="coefficient")
    return ax


def convergence(result: Result, *, ax: Any = None) -> Any:
    """Draw the three measures of a run made with ``history=True``, and return the axes.

    Parameters
    ----------
    result
        A result that has a history.
    ax
        The Matplotlib axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastadmm as fa
    >>> result = fa.qp([[1]], [-1], [[1]], 0, 0.5, history=True)
    >>> fa.plot.convergence(result).get_yscale()
    'log'
    """
    if result.history is None:
        raise ValueError("result has no history; solve with history=True")
    ax = ax or _new_axes()
    for name in ("primal_residual", "dual_residual", "gap"):
        values = np.maximum(result.history[name], 1e-16)
        ax.semilogy(result.history["iterations"], values, ".-", label=name.replace("_", " "))
    ax.set(xlabel="iteration", ylabel="relative error")
    ax.legend()
    return ax


def _new_axes() -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots()[1]
