"""Pictures of a path and of a run. They need Matplotlib, the extra 'plot'."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm.core import MEASURES
from fastadmm.result import Result

__all__ = ["convergence", "path"]

# Matplotlib's default cycle has ten colours, so more labels would be ambiguous.
MOST_LABELS = 10
LEAST_ERROR = 1e-16  # where an error of zero is drawn
AXES = {"iterations": ("iterations", "iteration"), "seconds": ("solve_time", "seconds")}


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
        _legend(ax, lines[:MOST_LABELS], labels)
    ax.set(xscale="log" if values.min() > 0 else "linear", xlabel="λ", ylabel="coefficient")
    return ax


def convergence(
    result: Result | Sequence[Result] | Mapping[Any, Result],
    labels: Sequence[Any] | None = None,
    *,
    against: str = "iterations",
    ax: Any = None,
) -> Any:
    """Draw the three measures of one run, or the worst of them for each of several runs.

    Parameters
    ----------
    result
        A result made with ``history=True``; or a list of them; or a dictionary of them by label.
    labels
        A label for each result of a list. By default it is the result's method.
    against
        "iterations" or "seconds".
    ax
        The Matplotlib axes to draw on; new ones by default.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fit = [[1, 1], [1, -2]], [4, 2], 1
    >>> runs = {name: fa.lasso(*fit, method=name, history=True) for name in ("admm", "inexact")}
    >>> [line.get_label() for line in fa.plot.convergence(runs).lines]
    ['admm', 'inexact']
    """
    column, title = AXES[check.choice(against, "against", AXES)]
    curves: list[tuple[str, Any, Any]] = []
    if isinstance(result, Result) and labels is None:
        history = _history(result, "result")
        curves += [(name.replace("_", " "), history[column], history[name]) for name in MEASURES]
    else:
        for label, each in _labelled(result, labels):
            history = _history(each, f"the result {label!r}")
            worst = np.fmax.reduce([history[name] for name in MEASURES])
            curves.append((label, history[column], worst))
    ax = ax or _new_axes()
    for label, places, values in curves:
        ax.semilogy(places, np.maximum(values, LEAST_ERROR), ".-", label=label)
    ax.set(xlabel=title, ylabel="relative error")
    earlier = [line for line in ax.lines[: -len(curves)] if not line.get_label().startswith("_")]
    labels = [line.get_label() for line in earlier] + [label for label, _, _ in curves]
    _legend(ax, earlier + ax.lines[-len(curves) :], labels)
    return ax


def _labelled(results: Any, labels: Any) -> list[tuple[str, Any]]:
    if isinstance(results, Mapping):
        labels, results = results.keys() if labels is None else labels, results.values()
    results = check.listed(
        [results] if isinstance(results, Result) else results, "result", "Result"
    )
    if labels is None:
        labels = [getattr(each, "method", k) for k, each in enumerate(results)]
    labels = check.listed([labels] if isinstance(labels, str) else labels, "labels", "str")
    if len(labels) != len(results):
        raise ValueError(f"labels has {len(labels)} entries, but there are {len(results)} results")
    return list(zip(map(str, labels), results, strict=True))


def _history(result: Any, name: str) -> Any:
    if not isinstance(result, Result):
        raise TypeError(f"{name} must be a Result, not {type(result).__name__}")
    if result.history is None:
        raise ValueError(f"{name} has no history; solve with history=True")
    return result.history


def _legend(ax: Any, lines: Sequence[Any], labels: Sequence[str]) -> None:
    """Matplotlib would read a label with two dollar signs as a formula."""
    legend = ax.legend(lines, [""] * len(lines))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _new_axes() -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots()[1]
