"""Turns what a parser gathered into a model."""

import warnings

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Stored
from fastadmm.io._model import NO_BOUND, FormatWarning, Model
from fastadmm.operators import Triplets
from fastadmm_kernels.files import Builder, ParseError
from fastadmm_kernels.files import Triplets as Gathered

CALLER = 5  # the frames from `warn` up to whoever called `read`


def compressed(gathered: Gathered, rows: int, columns: int) -> Stored:
    """Repeated entries are summed, and zeros kept."""
    triplets = Triplets(*map(np.asarray, (gathered.rows, gathered.columns, gathered.values)))
    return triplets.compressed((rows, columns), sp.csc_matrix)


def matrices(builder: Builder) -> tuple[Stored, Stored]:
    """P and A."""
    m, n = builder.rows.count, builder.columns.count
    return compressed(builder.curvature, n, n), compressed(builder.entries, m + n, n)


def assembled(builder: Builder, P: Stored, A: Stored, row_names: list[str]) -> Model:
    """As a minimisation. It takes over P and A, and frees the builder's entries for the names."""
    for triplets in (builder.entries, builder.curvature):
        del triplets.rows[:], triplets.columns[:], triplets.values[:]
    variables = builder.columns.as_list()
    names, q = row_names + variables, np.array(builder.costs)
    lower = np.append(builder.row_lower, builder.lower)
    upper = np.append(builder.row_upper, builder.upper)
    lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
    for k in np.flatnonzero((lower >= NO_BOUND) | (upper <= -NO_BOUND)):
        raise ParseError(f"{names[k][:40]!r} has an infinite bound on the wrong side")
    if not all(np.isfinite(part).all() for part in (P.data, A.data, q, builder.constant)):
        raise ParseError("coefficients overflow when they are summed")
    P.eliminate_zeros()
    A.eliminate_zeros()
    sign = -1.0 if builder.maximize else 1.0
    P.data *= sign
    offset = sign * builder.constant + 0.0  # adding zero turns −0 into 0
    return Model(
        P, sign * q + 0.0, A, lower, upper, offset, builder.maximize, builder.name, variables, names
    )


def warn(builder: Builder) -> None:
    for message in builder.warnings:
        warnings.warn(message, FormatWarning, stacklevel=CALLER)
