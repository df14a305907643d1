"""Moves columns that lie far from zero, such as time stamps, near to it."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.form.reductions import column_levels


def levelled(X: Stored) -> tuple[Stored, Array]:
    """X less a level in each such column, in a copy, and the levels. An intercept makes up for it.

    Centring inside each product would cancel the very digits in which those columns vary.
    """
    levels = column_levels(X)
    if not levels.any():
        return X, levels
    if isinstance(X, np.ndarray):
        return X - levels, levels
    return X - sp.csr_array(np.ones((X.shape[0], 1))) @ sp.csr_array(levels[None]), levels
