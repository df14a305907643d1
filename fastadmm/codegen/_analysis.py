"""What is done once for K = [[P, Aᵀ], [A, 0]]: scaling, ordering and the factor's pattern."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.codegen._request import Embedded
from fastadmm_kernels.linalg import minimum_degree

MOST_FACTOR_ENTRIES = 5_000_000  # about 100 MB of source
RUIZ_PASSES, LEAST_WEIGHT = 15, 1e-18
# A factorisation that costs more iterations of ADMM than this is put off. ADMM then gets the work
# of several factorisations first.
COSTLY_FACTOR, ADMM_FACTORS = 30, 8
NODE_WORK = 8  # in an iteration, in multiply-adds


class Analysis(NamedTuple):
    """The arrays of the runtime's `Factor`, under its names."""

    order: Indices
    starts: Indices
    places: Indices
    sources: Indices
    column_starts: Indices
    rows: Indices
    row_starts: Indices
    columns: Indices

    @property
    def admm_budget(self) -> int:
        """The iterations that ADMM gets first. With none, the active set goes first."""
        lengths = np.diff(self.column_starts).astype(float)
        iteration = 2 * lengths.sum() + NODE_WORK * len(lengths)
        ratio = (lengths @ lengths / 2) / iteration
        return int(ADMM_FACTORS * ratio) if ratio > COSTLY_FACTOR else 0


def node_weights(program: Embedded) -> Array:
    """By Ruiz's iteration, so that Kᵢⱼ²·wᵢ·wⱼ is about 1 at its largest in each row."""
    (rows, columns), values = _entries(program), np.append(program.P.data, program.A.data)
    weights = np.ones(sum(program.A.shape))
    for _ in range(RUIZ_PASSES):
        sizes, peaks = abs(values) * np.sqrt(weights[rows] * weights[columns]), 0 * weights
        np.maximum.at(peaks, rows, sizes)
        np.maximum.at(peaks, columns, sizes)
        weights = np.clip(weights / np.where(peaks > 0, peaks, 1), LEAST_WEIGHT, 1 / LEAST_WEIGHT)
    return weights


def analysed(program: Embedded) -> Analysis:
    (rows, columns), size = _entries(program), sum(program.A.shape)
    links = sp.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
    graph = sp.csr_array(sp.triu(links + links.T, 1) + sp.tril(links + links.T, -1))
    order = minimum_degree(graph.indptr.astype(np.intp), graph.indices.astype(np.intp))
    assert order is not None
    ends = np.sort(np.argsort(order)[[rows, columns]], axis=0)
    sources = np.argsort(ends[1], kind="stable")
    starts, places = ends[1, sources].searchsorted(np.arange(size + 1)), ends[0, sources]
    by_rows = _factor_pattern(starts.tolist(), places.tolist())
    by_columns = by_rows.tocsc()
    patterns = by_columns.indptr, by_columns.indices, by_rows.indptr, by_rows.indices
    return Analysis(order, starts, places, sources, *patterns)


def _entries(program: Embedded) -> tuple[Indices, Indices]:
    """The two nodes of each stored entry of P, and then of A."""
    P, A, variables = program.P, program.A, np.arange(len(program.q))
    columns = [np.repeat(variables, np.diff(matrix.indptr)) for matrix in (P, A)]
    return np.append(P.indices, A.indices + len(variables)), np.concatenate(columns)


def _factor_pattern(starts: list[int], places: list[int]) -> sp.csr_array:
    """Row k of L has the nodes on the elimination tree's paths from K's entries up to k."""
    size = len(starts) - 1
    parents, visits, row_starts = [-1] * size, list(range(size)), [0]
    columns: list[int] = []
    for k in range(size):
        for node in places[starts[k] : starts[k + 1]]:
            while visits[node] != k:
                columns.append(node)
                parents[node] = k if parents[node] < 0 else parents[node]
                visits[node], node = k, parents[node]
        row_starts.append(len(columns))
        if len(columns) > MOST_FACTOR_ENTRIES:
            raise ValueError(
                f"the factor has over {MOST_FACTOR_ENTRIES:,} entries, too many to write as C"
            )
    pattern = sp.csr_array((np.ones(len(columns), bool), columns, row_starts), (size, size))
    pattern.sort_indices()
    return pattern
