"""Puts the sections of a CBF file into SCS's form."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm.conic import packed
from fastadmm.io._model import ConeModel
from fastadmm.io._tables import indices, refuse_overflow, refuse_repeats
from fastadmm.operators import Triplets
from fastadmm_kernels.files import numbered

WIDTHS = {
    "OBJACOORD": 2,
    "OBJFCOORD": 4,
    "ACOORD": 3,
    "BCOORD": 2,
    "FCOORD": 5,
    "HCOORD": 5,
    "DCOORD": 4,
}


class Kind(NamedTuple):
    key: str  # in SCS's dictionary, or empty for rows that are free
    allows: Callable[[int], bool] = lambda size: True


CONES = {
    "F": Kind(""),
    "L=": Kind("z"),
    "L+": Kind("l"),
    "L-": Kind("l"),
    "Q": Kind("q"),
    "QR": Kind("q", lambda size: size >= 2),
    "SVECPSD": Kind("s", lambda size: math.isqrt(8 * size + 1) ** 2 == 8 * size + 1),
    "EXP": Kind("ep", lambda size: size == 3),
    "EXP*": Kind("ed", lambda size: size == 3),
    "POW": Kind("p", lambda size: size == 3),
    "POW*": Kind("p", lambda size: size == 3),
}
KEYS = ("z", "l", "q", "s", "ep", "ed", "p", "")  # in the order of SCS's rows


@dataclass
class Sections:
    cones: dict[str, list[tuple[str, int, float]]] = field(
        default_factory=lambda: {"VAR": [], "CON": []}
    )
    orders: dict[str, list[int]] = field(default_factory=lambda: {"PSDVAR": [], "PSDCON": []})
    tables: dict[str, tuple[Array, Indices]] = field(default_factory=dict)
    offset: float = 0.0
    maximize: bool = False

    def size(self, keyword: str) -> int:
        if keyword in self.cones:
            return sum(size for _, size, _ in self.cones[keyword])
        return sum(k * (k + 1) // 2 for k in self.orders[keyword])

    def variables(self) -> int:
        return self.size("VAR") + self.size("PSDVAR")

    def rows(self) -> int:
        """Each variable is one too."""
        return self.variables() + self.size("CON") + self.size("PSDCON")

    def columns(self, keyword: str, *parts: str) -> list[Any]:
        """A table's columns. A matrix's number, row and column become its packed place, and whether
        that is off the diagonal.
        """
        table, lines = self.tables.get(keyword, (np.zeros((0, WIDTHS[keyword])), np.zeros(0, int)))
        found: list[Any] = []
        is_off = np.zeros(len(lines), bool)
        for k, part in enumerate(parts):
            count = self.size(part) if part in self.cones else len(self.orders[part])
            found.append(indices(table[:, k], count, lines, f"entry of {part}"))
            if part in self.orders:
                orders = np.array(self.orders[part], np.intp)
                sides, sizes = orders[found[k]], orders * (orders + 1) // 2
                i, j = (indices(table[:, c], sides, lines, "row or column") for c in (-3, -2))
                found[k], is_off = (sizes.cumsum() - sizes)[found[k]] + packed(i, j, sides), i != j
        refuse_repeats(found, lines)
        return [*found, table[:, -1], is_off]


def assembled(found: Sections, name: str) -> ConeModel:
    with np.errstate(over="ignore", invalid="ignore"):
        whole, (rows, cone) = _affine_rows(found), _rows_of_scs(found)
        costs, matrix = whole[[-1]].toarray()[0, :-1], sp.csc_array(rows @ whole[:-1])
    refuse_overflow(costs, matrix.data)
    names = numbered("x", 0, found.size("VAR"))
    for k, order in enumerate(found.orders["PSDVAR"]):
        names += [f"X{k}[{i},{j}]" for j in range(order) for i in range(j, order)]
    sign, b = -1.0 if found.maximize else 1.0, matrix[:, [-1]].toarray()[:, 0]
    A, offset = -matrix[:, :-1], sign * found.offset + 0.0
    return ConeModel(sign * costs + 0.0, A, b, cone, offset, found.maximize, name, names)


def _affine_rows(found: Sections) -> Stored:
    """Those of VAR, PSDVAR, CON and PSDCON, and the objective. The last column is the constant."""
    scalars, n, root = found.size("VAR"), found.variables(), math.sqrt(2)
    below, last = n + found.size("CON"), found.rows()
    is_off = [np.arange(k - j) > 0 for k in found.orders["PSDVAR"] for j in range(k)]
    weights = np.where(np.concatenate([np.zeros(scalars, bool), *is_off]), root, 1.0)
    entries: list[Any] = [(np.arange(n), np.arange(n), weights)]
    j, values, _ = found.columns("OBJACOORD", "VAR")
    entries.append((last, j, values))
    j, values, is_twice = found.columns("OBJFCOORD", "PSDVAR")
    entries.append((last, scalars + j, values * (1 + is_twice)))
    i, j, values, _ = found.columns("ACOORD", "CON", "VAR")
    entries.append((n + i, j, values))
    i, j, values, is_twice = found.columns("FCOORD", "CON", "PSDVAR")
    entries.append((n + i, scalars + j, values * (1 + is_twice)))
    i, values, _ = found.columns("BCOORD", "CON")
    entries.append((n + i, n, values))
    i, j, values, is_twice = found.columns("HCOORD", "PSDCON", "VAR")
    entries.append((below + i, j, values * root**is_twice))
    i, values, is_twice = found.columns("DCOORD", "PSDCON")
    entries.append((below + i, n, values * root**is_twice))
    parts = zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
    rows, columns, values = map(np.concatenate, parts)
    return Triplets(rows, columns, values).compressed((last + 1, n + 1))


def _rows_of_scs(found: Sections) -> tuple[Stored, dict[str, Any]]:
    """The matrix that takes the file's rows to SCS's, and the cone of those."""
    listed: list[tuple[str, int, float]] = []
    for scalars, matrices in (("VAR", "PSDVAR"), ("CON", "PSDCON")):
        listed += found.cones[scalars]
        listed += [("SVECPSD", k * (k + 1) // 2, 0.0) for k in found.orders[matrices]]
    names, sizes, exponents = map(np.array, zip(*listed, strict=True))
    keys = np.array([KEYS.index(CONES[name].key) for name, _, _ in listed])
    starts, count = sizes.cumsum() - sizes, sizes.sum()
    sources, values = np.arange(count), np.repeat(np.where(names == "L-", -1.0, 1.0), sizes)
    turned = starts[(names == "EXP") | (names == "EXP*")]
    sources[turned], sources[turned + 2] = turned + 2, turned
    # 2pq ≥ ‖x‖² where ((p + q)/√2, (p − q)/√2, x) is in the second-order cone.
    p, half = starts[names == "QR"], math.sqrt(0.5)
    values[p], values[p + 1] = half, -half
    places = np.r_[np.arange(count), p, p + 1], np.r_[sources, p + 1, p]
    matrix = sp.csr_array((np.append(values, np.full(2 * len(p), half)), places), (count, count))
    of = {key: keys == k for k, key in enumerate(KEYS)}
    order = np.argsort(np.repeat(keys, sizes), kind="stable")[: sizes[~of[""]].sum()]
    cone = {
        **{key: int(sizes[of[key]].sum()) for key in "zl"},
        "q": sizes[of["q"]].tolist(),
        "s": np.sqrt(2 * sizes[of["s"]]).astype(int).tolist(),
        **{key: int(of[key].sum()) for key in ("ep", "ed")},
        "p": np.where(names == "POW*", -exponents, exponents)[of["p"]].tolist(),
    }
    return matrix[order], cone
