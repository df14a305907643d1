"""Reads the arrays of `linprog` by SciPy's rules, and stacks them as `qp` takes them."""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Mask, Stored
from fastadmm.operators import checked_sparse
from fastadmm.programs import as_sparse
from fastadmm.result import Status
from fastadmm_kernels.programs import Builder


class LinearProgram(NamedTuple):
    """Minimise cᵀx subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and lower ≤ x ≤ upper."""

    c: Array
    A_ub: Stored
    b_ub: Array
    A_eq: Stored
    b_eq: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> Self:
        if c is None:
            raise TypeError("c must be a vector, not None")
        if not (n := len(c := vector(c, "c"))):
            raise ValueError("c must have at least one entry")
        return cls(c, *_rows(A_ub, b_ub, n, "ub"), *_rows(A_eq, b_eq, n, "eq"), *_bounds(bounds, n))

    def stacked(self) -> tuple[Any, ...]:
        """The arguments of `qp`. The rows are the inequalities, the equalities and the bounds."""
        builder, n = Builder(len(self.c)), len(self.c)
        for A, least, most in (self.A_ub, -np.inf, self.b_ub), (self.A_eq, self.b_eq, self.b_eq):
            builder.add_matrix(builder.add_rows(len(most), least, most, None), 0, A)
        builder.add_diagonal(builder.add_rows(n, self.lower, self.upper, None), 0, n, 1.0)
        *_, A, lower, upper = builder.arrays()
        return None, self.c, as_sparse(A), lower, upper

    def evident_status(self) -> Status | None:
        """The status that one pair of bounds or one empty row proves, with no arithmetic."""
        lower, upper, c = self.lower, self.upper, self.c
        if (
            ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any()
            or _has_empty_row(self.A_ub, self.b_ub < 0)
            or _has_empty_row(self.A_eq, self.b_eq != 0)
        ):
            return Status.INFEASIBLE
        has_rows = len(self.b_ub) or len(self.b_eq)
        falls = not has_rows and (np.isinf(np.where(c > 0, lower, upper)) & (c != 0)).any()
        return Status.UNBOUNDED if falls else None

    def residuals(self, x: Array) -> dict[str, Any]:
        slack, con = self.b_ub - self.A_ub @ x, self.b_eq - self.A_eq @ x
        return {"x": x, "fun": float(self.c @ x), "slack": slack, "con": con}


def vector(given: Any, name: str) -> Array:
    """Axes of length one do not count."""
    array = check.real_array(given, name)
    if array.squeeze().ndim > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    return array.reshape(-1)


def _has_empty_row(A: Stored, is_suspect: Mask) -> bool:
    return bool(is_suspect.any() and (is_suspect & ((A != 0).sum(axis=1) == 0)).any())


def _rows(A: Any, b: Any, n: int, kind: str) -> tuple[Stored, Array]:
    if A is None:
        A = np.zeros((0, n))
    A = checked_sparse(A, f"A_{kind}") if sp.issparse(A) else check.real_array(A, f"A_{kind}")
    if A.ndim != 2 or A.shape[1] != n:
        raise ValueError(
            f"A_{kind} must have a column for each entry of c, but has shape {A.shape}"
        )
    if len(b := np.zeros(0) if b is None else vector(b, f"b_{kind}")) != A.shape[0]:
        raise ValueError(f"b_{kind} has {len(b)} entries, but A_{kind} has {A.shape[0]} rows")
    return A, b


def _bounds(given: Any, n: int) -> tuple[Array, Array]:
    """`None` and NaN are no bound."""
    try:
        pairs = np.array((0, None) if given is None else given, float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise type(error)(f"bounds must be pairs of numbers or None: {error}") from None
    if not pairs.size:
        return _bounds(None, n)
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = np.tile(pairs.reshape(-1), (n, 1))
    if pairs.shape != (n, 2):
        raise ValueError(f"bounds must be one pair or {n} pairs, but has shape {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower.copy(), upper.copy()
