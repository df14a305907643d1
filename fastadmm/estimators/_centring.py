"""Takes the intercept and the sample weights out of a least-squares problem."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm.form.reductions import column_levels
from fastadmm.operators import Design, Operator, from_stored

COPIED_ENTRIES = 200_000  # up to which a centred copy of X costs less than centring each product


def levelled(X: Stored) -> tuple[Stored, Array]:
    """X less a level in each column that is far from zero, such as a time stamp, and the levels.

    Centring inside each product would cancel the very digits in which those columns vary.
    """
    levels = column_levels(X)
    if not levels.any():
        return X, levels
    if isinstance(X, np.ndarray):
        return X - levels, levels
    return X - sp.csr_array(np.ones((X.shape[0], 1))) @ sp.csr_array(levels[None]), levels


class Centred:
    """`design` is X with weighted rows and centred columns. X itself is not changed."""

    design: Array | Design

    def __init__(self, X: Stored, weights: Array | None, fit_intercept: Any) -> None:
        self.centres, rows = check.flag(fit_intercept, "fit_intercept"), X.shape[0]
        self.total = rows if weights is None else float(weights.sum())
        self.shares = np.full(rows, 1 / rows) if weights is None else weights / self.total
        self.roots = None if weights is None else np.sqrt(weights)
        self.first = 0 if weights is None else int(weights.argmax())
        if isinstance(X, np.ndarray) and X.size <= COPIED_ENTRIES:
            self.design, self.means = self.of(X)
        elif self.centres:
            X, levels = levelled(X)
            self.design = Design(from_stored(X), self.roots, True)
            self.means = self.design.means + levels  # type: ignore[operator]
        else:
            self.design, self.means = Design(from_stored(X), self.roots), np.zeros(X.shape[1])

    def of(self, columns: Array) -> tuple[Array, Array]:
        """Weighted and centred like X, with their means."""
        means = np.zeros(columns.shape[1])
        if self.centres:
            level = columns[self.first]
            columns = columns - level  # exact, where they are far from zero
            means = np.einsum("i,ij->j", self.shares, columns)
            columns -= means
            means += level
        return columns if self.roots is None else self.roots[:, None] * columns, means

    @property
    def operator(self) -> Operator:
        return from_stored(self.design) if isinstance(self.design, np.ndarray) else self.design

    def columns(self, chosen: Any) -> Array:
        design = self.design
        return design[:, chosen] if isinstance(design, np.ndarray) else design.columns(chosen)
