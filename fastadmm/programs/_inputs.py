"""Converts what a compiled program cannot take as it is, or says what is wrong with it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm._vectors import as_dense, filled
from fastadmm.operators import Operator, as_operator, checked_sparse
from fastadmm_kernels.programs import ASYMMETRIC, NOT_CONVEX


class NotConvexError(ValueError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "P is not positive semidefinite, so the problem is not convex; "
            "nonconvex_qp finds stationary points of such problems"
        )


def refusal(verdict: int) -> ValueError:
    """For arrays that have been converted, and that a kernel still does not accept."""
    if verdict == NOT_CONVEX:
        return NotConvexError()
    if verdict == ASYMMETRIC:
        return ValueError("P is not symmetric; give both of its triangles")
    return ValueError("the arrays changed while they were being read, or have 2³⁰ entries or more")


def checked_matrix(given: Any, name: str) -> Stored | Operator:
    """Its entries if they are at hand, and otherwise an operator."""
    operator = as_operator(given, name)
    stored = operator.stored_matrix()
    if stored is None or len(operator.input_shape) != 1 or stored.size >= 2**30:
        return operator
    # A gradient comes back in the form that was given.
    if sp.issparse(given):
        return checked_sparse(given, name)
    return stored if isinstance(given, Operator) else as_dense(stored)


def checked_bound(given: Any, rows: int, name: str) -> Array | None:
    if given is None:
        return None
    return filled(check.spread(check.parameter(given, name, infinite=True), (rows,), name), rows)


def matched_multipliers(old: Stored, y: Array, new: Stored) -> Array:
    """For the `new` rows: each takes the multiplier of an `old` row with the same entries."""
    probe = np.random.default_rng(0).uniform(1, 2, old.shape[1])
    waiting: dict[float, list[float]] = {}
    for key, value in zip((sp.csr_array(old) @ probe).tolist()[::-1], y[::-1], strict=True):
        waiting.setdefault(key, []).append(value)
    keys = (sp.csr_array(new) @ probe).tolist()
    return np.array([waiting[key].pop() if waiting.get(key) else 0.0 for key in keys])
