"""Reads MPS and QPS, in whichever layout fits."""

import math

import numpy as np

from fastadmm._types import Stored
from fastadmm.io._assembly import assembled, matrices, warn
from fastadmm.io._model import FormatError, Model
from fastadmm_kernels.files import REPEATED_ENTRY, Layout, MpsReader, ParseError, Records

ASYMMETRY = 1e-9  # a fraction of the largest entry: more than printing both triangles can explain


def read_mps(text: bytes | bytearray, relax: bool) -> Model:
    """Fields are split at blanks or, if that fails, by column: names may then hold blanks.

    Other kinds of space, such as the no-break one, are part of a name unless that fails too.
    The error that is raised is that of the layout that got furthest.
    """
    failures = []
    for layout in Layout:
        records = Records(relax)
        try:
            MpsReader(records, layout).read(text)
            model = _model(records)
        except ParseError as error:
            cause, line = (*error.args, records.line or 1)[:2]
            failures.append((records.line, f"line {line}: {cause}"))
        else:
            warn(records)
            return model
    raise FormatError(max(failures, key=lambda failure: failure[0])[1])


def _model(records: Records) -> Model:
    P, A = matrices(records)
    if A.nnz < len(records.entries.values):
        _refuse_repeated_entries(records)
    if P.nnz < len(records.curvature.values):
        _check_repeated_curvature(records)
        records.warnings.append("repeated entries of the quadratic objective are summed")
    return assembled(records, _symmetric(P), A, records.rows.as_list())


def _refuse_repeated_entries(records: Records) -> None:
    places = np.array([records.entries.columns, records.entries.rows])
    pairs, counts = np.unique(places, axis=1, return_counts=True)
    j, i = pairs.T[counts > 1][0]
    column, row = records.columns.as_list()[j], records.rows.as_list()[i]
    raise ParseError(
        f"column {column[:40]!r} has two entries in row {row[:40]!r}; {REPEATED_ENTRY}"
    )


def _check_repeated_curvature(records: Records) -> None:
    """Repeats are summed, unless they show that QUADOBJ was given both triangles."""
    curvature, names = records.curvature, records.columns.as_list()
    given: dict[tuple[int, int], float] = {}
    sums: dict[tuple[int, int], float] = {}
    entries = curvature.rows, curvature.columns, curvature.values, records.curvature_lines
    for i, j, value, line in zip(*entries, strict=True):
        if line > 0:
            given[i, j] = value
        elif given.get((i, j)) == value:
            raise ParseError(
                f"the entry for {names[j][:40]!r} and {names[i][:40]!r} is given twice; "
                "QUADOBJ takes one triangle, and QMATRIX both",
                int(-line),
            )
        sums[i, j] = sums.get((i, j), 0.0) + value
        if math.isinf(sums[i, j]):
            message = f"the entries for {names[i][:40]!r} overflow when they are summed"
            raise ParseError(message, int(abs(line)))


def _symmetric(P: Stored) -> Stored:
    if not P.nnz or not (difference := P - P.T).nnz:
        return P
    if abs(difference).max() > ASYMMETRY * abs(P).max():
        raise ParseError("QMATRIX is not symmetric; it takes both triangles, and QUADOBJ one")
    return P / 2 + P.T / 2  # the sum could overflow
