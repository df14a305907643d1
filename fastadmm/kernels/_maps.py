"""The two thresholds and the projection on a box."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.kernels._arguments import checked_out, checked_threads, each_entry, raised
from fastadmm_kernels.direct import projected, thresholded


def soft_threshold(v: ArrayLike, t: ArrayLike, out: Array | None = None, threads: int = 1) -> Array:
    """Move each entry toward zero by t, which is the prox of t‖·‖₁.

    Parameters
    ----------
    v
        An array of any shape.
    t
        Nonnegative: a number, or one for each entry.
    out
        A float64 array for the result, which may be `v` itself.
    threads
        The most threads to use. A short call takes one.

    Returns
    -------
    ndarray
        In the shape of `v`.

    Examples
    --------
    >>> from fastadmm import kernels
    >>> kernels.soft_threshold([3, -0.5, -2], 1)
    array([ 2.,  0., -1.])
    """
    found = thresholded(v, t, None, 1.0, out, threads)
    if not isinstance(found, int):
        return found
    v = check.real_array(v, "v")
    t = each_entry(check.weights(t, "t"), v.shape, "t")
    return raised(thresholded(v, t, None, 1.0, checked_out(out, v.shape), checked_threads(threads)))


def block_threshold(
    v: ArrayLike, t: ArrayLike, sizes: Any, out: Array | None = None, threads: int = 1
) -> Array:
    """Shorten each group of consecutive entries by t, which is the prox of t·Σ‖·‖₂.

    Parameters
    ----------
    v
        An array of any shape, whose entries are taken in C order.
    t
        Nonnegative: a number, or one for each group.
    sizes
        The width of every group, or a list of their widths.
    out
        A float64 array for the result, which may be `v` itself.
    threads
        The most threads to use. A short call takes one.

    Returns
    -------
    ndarray
        In the shape of `v`.

    Examples
    --------
    >>> from fastadmm import kernels
    >>> kernels.block_threshold([3, 4, 1, 1], 2.5, 2)
    array([1.5, 2. , 0. , 0. ])
    """
    found = 1 if sizes is None else thresholded(v, t, sizes, 1.0, out, threads)
    if not isinstance(found, int):
        return found
    v, sizes = check.real_array(v, "v"), check.widths(sizes, "sizes")
    if v.size % sizes if isinstance(sizes, int) else sizes.sum() != v.size:
        raise ValueError(f"the groups in sizes do not cover the {v.size} entries of v exactly")
    groups = v.size // sizes if isinstance(sizes, int) else len(sizes)
    t = each_entry(check.weights(t, "t"), (groups,), "t")
    out, threads = checked_out(out, v.shape), checked_threads(threads)
    return raised(thresholded(v, t, sizes, 1.0, out, threads))


def project_box(
    v: ArrayLike,
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    out: Array | None = None,
    threads: int = 1,
) -> Array:
    """The nearest point of lower ≤ x ≤ upper.

    Parameters
    ----------
    v
        An array of any shape.
    lower, upper
        Numbers, or arrays with one for each entry. A bound may be infinite, or `None`.
    out
        A float64 array for the result, which may be `v` itself.
    threads
        The most threads to use. A short call takes one.

    Returns
    -------
    ndarray
        In the shape of `v`.

    Examples
    --------
    >>> from fastadmm import kernels
    >>> kernels.project_box([3, 0.5, -2], 0, 1)
    array([1. , 0.5, 0. ])
    """
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    found = projected(v, lower, upper, out, threads)
    if not isinstance(found, int):
        return found
    v, (lower, upper) = check.real_array(v, "v"), check.bounds(lower, upper)
    lower, upper = each_entry(lower, v.shape, "lower"), each_entry(upper, v.shape, "upper")
    return raised(projected(v, lower, upper, checked_out(out, v.shape), checked_threads(threads)))
