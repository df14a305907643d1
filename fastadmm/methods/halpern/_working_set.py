"""The smaller problem that is left when resting variables and slack rows are held fixed.

It needs a sparse matrix and piecewise-linear terms. A variable rests on a bound or a breakpoint
while its subgradient has room to move. A row between them has a constant multiplier.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from fastadmm._types import Array, Indices, Mask
from fastadmm._vectors import filled
from fastadmm.form import Iterate, Lifted
from fastadmm.methods.halpern._saddle import Saddle, row_kernel
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.admm import Halpern
from fastadmm_kernels.runtime import HALPERN_ENTRY_WORK

# A fraction of the moving entries: so many that are nearest to moving are kept too. With 1, the
# large programs in bench/ took up to twice as long; with fewer than this, the set is rebuilt too
# often.
SPARE_SHARE = 0.15
# A fraction of all entries; up to so many spares, it keeps as many as there are moving.
CHEAP_SHARE = 0.01


class Pieces(NamedTuple):
    """For each entry of z: its bounds, its breakpoint, and the slopes on either side."""

    lower: Array
    upper: Array
    breakpoint: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, lifted: Lifted) -> Self:
        if all(prox_term.is_box for _, prox_term in lifted.slots):
            return cls(*lifted.bounds, *np.broadcast_to(0.0, (3, lifted.size)))
        parts = np.zeros((3, lifted.size))
        for rows, prox_term in lifted.slots:
            for part, values in zip(parts, prox_term.breakpoints() or (), strict=True):
                part[rows] = filled(values, prox_term.size)
        return cls(*lifted.bounds, *parts)

    def prox(self, kept: Indices) -> proximal.Prox:
        lower, upper, breakpoint, left, right = (part[kept] for part in self)
        clip = proximal.Clip(len(kept), lower, upper)
        if not (left.any() or right.any()):
            return clip
        bent = proximal.PiecewiseLinear(len(kept), 0.0, left, right)
        return proximal.Chain(proximal.Shifted(bent, breakpoint), clip)

    def margins(self, iterate: Iterate) -> Array:
        """How far each variable's subgradient, or each row's value, can go before it moves."""
        n, z, y = len(iterate.x), iterate.z, iterate.y[: len(iterate.x)]
        lower, upper, breakpoint, left, right = (part[:n] for part in self)
        x = z[:n]
        least = np.where(x <= lower, -np.inf, np.where(x <= breakpoint, left, right))
        most = np.where(x >= upper, np.inf, np.where(x >= breakpoint, right, left))
        lower, upper, breakpoint, left, right = (part[n:] for part in self)
        rows = np.minimum(z[n:] - lower, upper - z[n:])
        np.minimum(rows, abs(z[n:] - breakpoint), out=rows, where=left != right)
        return np.append(np.minimum(y - least, most - y), rows)


def chosen(margins: Array, metric: Array, variables: int) -> Mask:
    """Whether to keep each entry of z."""
    roots, n = np.sqrt(metric), variables
    sides = margins[:n] / roots[:n], margins[n:] * roots[n:]
    # At a vertex as many variables move as rows, so each side keeps spares for the larger count.
    moving = max(int(np.count_nonzero(side <= 0)) for side in sides)
    spare = int(max(SPARE_SHARE * moving, min(moving, CHEAP_SHARE * len(margins)))) + 1
    kept = []
    for side in sides:
        count = min(int(np.count_nonzero(side <= 0)) + spare, len(side) - 1)
        kept.append(side <= max(np.partition(side, count)[count], 0.0))
    return np.concatenate(kept)


def share_of(whole: Saddle, kept: Mask) -> float:
    """The kept fraction of an iteration's work, if the matrix's entries are spread evenly."""
    n, products, passes = len(whole.slope), 2 * whole.rows.nnz, HALPERN_ENTRY_WORK * len(kept)
    work = products * kept[:n].mean() * kept[n:].mean() + passes * kept.mean()
    return float(work / (products + passes))


class WorkingSet:
    """Iterates on the `kept` entries, with the others as they are at `iterate`."""

    def __init__(self, whole: Saddle, pieces: Pieces, kept: Mask, iterate: Iterate) -> None:
        n, self.kept, self.share = len(iterate.x), kept, share_of(whole, kept)
        self.columns, self.rows = np.flatnonzero(kept[:n]), np.flatnonzero(kept[n:])
        self.x, self.y = iterate.z[:n].copy(), iterate.y[n:].copy()
        offset = whole.offset - whole.G.multiply(np.where(kept[:n], 0.0, self.x))
        slope = whole.slope + whole.G.multiply(np.where(kept[n:], 0.0, self.y), adjoint=True)
        # The side that keeps less is cut first, so that no large copy is made on the way.
        if kept[:n].mean() < kept[n:].mean():
            columns = _part(whole.columns, self.columns, self.rows)
            entries = columns.T.tocsr()
        else:
            entries = _part(whole.rows, self.rows, self.columns)
            columns = entries.T.tocsr()
        self.kernel: Halpern = replace(
            whole,
            G=row_kernel(entries, whole.team),
            rows=entries,
            columns=columns,
            primal_proxes=[pieces.prox(self.columns)],
            dual_proxes=[pieces.prox(n + self.rows)],
            curvature=whole.curvature[self.columns],
            slope=slope[self.columns],
            offset=offset[self.rows],
            metric=whole.metric[kept],
        ).kernel()

    def start(self) -> None:
        self.kernel.start(self.x[self.columns], self.y[self.rows])

    def point(self) -> tuple[Array, Array]:
        self.x[self.columns], self.y[self.rows] = self.kernel.primal.mapped, self.kernel.dual.mapped
        return self.x, self.y


def _part(matrix: Any, rows: Indices, columns: Indices) -> Any:
    matrix = matrix[rows]
    return matrix if len(columns) == matrix.shape[1] else matrix[:, columns]
