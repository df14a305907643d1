"""The arguments that several models share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._imports import imported
from fastadmm._types import Array, MatrixLike, Shape
from fastadmm.functions import GroupL2
from fastadmm.operators import Design, Operator, StoredMatrix, as_operator
from fastadmm_kernels.runtime import all_finite

IMAGE_TOL = 1e-4  # finer than a grey level, at a fraction of the cost of the usual default


def design(A: MatrixLike, b: ArrayLike, name: str = "b") -> tuple[Operator, Array]:
    operator, target = as_operator(A, "A"), check.real_array(b, name)
    if target.size != operator.shape[0]:
        raise ValueError(f"{name} has shape {target.shape}, but A has {operator.shape[0]} rows")
    return operator, check.flattened(target, operator.output_shape, name)


def regression_design(A: MatrixLike, b: ArrayLike, name: str = "b") -> tuple[Operator, Array]:
    operator = as_operator(A, "A", finite=False)
    if isinstance(operator, StoredMatrix):
        operator = Design(operator)
        # The norms of the columns are needed anyway, and they are finite only if the entries are.
        if not all_finite(operator.squared_column_norms):
            as_operator(A, "A")
    elif operator.as_diagonal() is not None:
        as_operator(A, "A")
    return design(operator, b, name)


def penalty_weights(value: ArrayLike, shape: Shape, name: str) -> Array:
    """A non-negative number, or one for each entry of `shape`."""
    weights = check.spread(check.weights(value, name), shape, name)
    return np.reshape(weights, shape if np.ndim(weights) else ())


def group_norm(groups: Any, shape: Shape, lam: Any, name: str, weights: Any) -> GroupL2:
    given = check.weights(1.0 if weights is None else weights, "weights")
    count = GroupL2(groups).group_count(shape)
    norm = GroupL2(
        groups, penalty_weights(lam, (count,), name) * penalty_weights(given, (count,), "weights")
    )
    norm.group_layout(shape)
    return norm


def loosely(options: dict[str, Any]) -> dict[str, Any]:
    """With the default tolerance of the models of images and video."""
    return options if options.get("tol") is not None else options | {"tol": IMAGE_TOL}


def showing(options: dict[str, Any], shown: Callable[[Array], Any]) -> dict[str, Any]:
    """With a callback that sees the model's own x, which `shown` makes of the problem's."""
    callback = options.get("callback")
    if not callable(callback):
        return options
    return options | {"callback": lambda seen: callback(replace(seen, x=shown(seen.x)))}


def progress(items: Iterable[Any], title: str, verbose: Any) -> Iterable[Any]:
    if not verbose:
        return items
    tqdm = imported("tqdm.auto").tqdm
    return tqdm(items, desc=title)
