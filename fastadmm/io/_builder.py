"""The meaning of MPS and QPS: gathers rows, entries and bounds into a model."""

import math
from array import array

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm.io._model import NO_BOUND, FormatError, Model

OBJECTIVE, IGNORED = -1, -2
INTEGER_BOUNDS = {"BV", "LI", "UI", "SC"}
ASYMMETRY = 1e-9  # of the largest entry: more than printing both triangles can explain


def _some(names: list[str]) -> str:
    return f"{names[0][:40]!r}" + (f" and {len(names) - 1} more" if names[1:] else "")


class Builder:
    def __init__(self, relax: bool) -> None:
        self.relax, self.name = relax, ""
        self.sense, self.has_sense_comment = "", False
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entry_rows, self.entry_columns, self.entries = array("q"), array("q"), array("d")
        self.column_rows: set[str] = set()
        self.rhs: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.curvature: dict[tuple[int, int], float] = {}
        self.freed: dict[int, str] = {}  # variables that lose their lower bound of zero
        self.semicontinuous: set[int] = set()
        self.ignored: dict[str, str] = {}
        self.undeclared: list[str] = []  # columns that COLUMNS does not list
        self.given_curvature: dict[tuple[int, int], float] = {}  # in the order of the names
        self.has_repeats = False

    @property
    def maximize(self) -> bool:
        return self.sense == "MAX" or (not self.sense and self.has_sense_comment)

    def __contains__(self, name: str) -> bool:
        return name in self.rows or name in self.columns

    def row(self, name: str) -> int:
        if name not in self.rows:
            raise FormatError(f"there is no row {name[:40]!r}")
        return self.rows[name]

    def column(self, name: str) -> int:
        """Some writers list a variable with no entries only where it has a bound."""
        if name not in self.columns:
            self.undeclared.append(name)
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, kind: str, name: str) -> None:
        if kind not in ("N", "E", "L", "G"):
            raise FormatError(f"the type of a row must be N, E, L or G, not {kind[:40]!r}")
        if name in self.rows:
            raise FormatError(f"there are two rows named {name[:40]!r}")
        if kind == "N":
            self.objective = self.objective or name
            self.rows[name] = OBJECTIVE if name == self.objective else IGNORED
        else:
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)

    def mark(self, marker: str) -> None:
        if marker not in ("INTORG", "INTEND"):
            raise FormatError(f"the marker {marker[:40]!r} is not supported")
        self.refuse_integers()

    def refuse_integers(self) -> None:
        if not self.relax:
            raise FormatError(
                "the model has integer variables; ask to relax them to solve it without"
            )

    def add_entry(self, column: str, row: str, value: float) -> None:
        i, j = self.row(row), self.columns.setdefault(column, len(self.columns))
        if not self.entry_columns or self.entry_columns[-1] != j:
            self.column_rows.clear()
        if row in self.column_rows:
            raise FormatError(f"column {column[:40]!r} has two entries in row {row[:40]!r}")
        self.column_rows.add(row)
        self.entry_rows.append(i)
        self.entry_columns.append(j)
        self.entries.append(value)

    def set_rhs(self, row: str, value: float) -> None:
        if self.row(row) == OBJECTIVE and math.isinf(value):
            raise FormatError("the constant of the objective is not finite")
        self.put(self.rhs, row, value, "right-hand sides")

    def set_range(self, row: str, value: float) -> None:
        self.put(self.ranges, row, value, "ranges")

    def put(self, values: dict[int, float], row: str, value: float, what: str) -> None:
        i = self.row(row)
        if i != IGNORED and values.setdefault(i, value) != value:
            raise FormatError(f"row {row[:40]!r} has two {what}")

    def set_bound(self, kind: str, column: str, value: float) -> None:
        lowers = {
            "LO": value,
            "LI": value,
            "FX": value,
            "FR": -math.inf,
            "MI": -math.inf,
            "BV": 0.0,
        }
        uppers = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1.0}
        if kind not in lowers and kind not in uppers and kind != "SC":
            raise FormatError(f"{kind[:40]!r} is not a type of bound")
        j = self.column(column)
        if kind in INTEGER_BOUNDS:
            self.refuse_integers()
        if kind == "SC":  # zero, or between its bounds: relaxed, the hull of both
            self.lower[j], self.upper[j] = min(self.lower.get(j, 0.0), 0.0), value or math.inf
            self.semicontinuous.add(j)
        if kind in lowers:
            self.lower[j] = min(lowers[kind], 0.0) if j in self.semicontinuous else lowers[kind]
            self.freed.pop(j, None)
        if kind in uppers:
            self.upper[j] = uppers[kind]
            self.freed.pop(j, None)
            if uppers[kind] < 0 and j not in self.lower:
                self.freed[j] = column

    def add_curvature(self, first: str, second: str, value: float, mirrored: bool) -> None:
        i, j = self.column(first), self.column(second)
        if mirrored and i != j and self.given_curvature.get((j, i)) == value:
            raise FormatError(
                f"the entry for {first[:40]!r} and {second[:40]!r} is given twice; "
                "QUADOBJ takes one triangle, and QMATRIX both"
            )
        self.given_curvature[i, j] = value
        for place in {(i, j), (j, i)} if mirrored else {(i, j)}:
            self.has_repeats |= place in self.curvature
            self.curvature[place] = self.curvature.get(place, 0.0) + value
            if math.isinf(self.curvature[place]):
                raise FormatError(f"the entries for {first[:40]!r} overflow when they are summed")

    def warnings(self) -> list[str]:
        messages = [
            f"only the first set of {s} is read, not {name!r}" for s, name in self.ignored.items()
        ]
        if self.maximize and not self.sense:
            messages.append(
                "only a comment says to maximise; that is followed here, but most solvers minimise"
            )
        if self.undeclared:
            messages.append(
                f"{_some(self.undeclared)} not listed under COLUMNS, so in no row and at no cost"
            )
        if self.has_repeats:
            messages.append("repeated entries of the quadratic objective are summed")
        if self.freed:
            subject = _some(list(self.freed.values()))
            messages.append(
                f"a negative upper bound with no lower one: {subject} read as unbounded below"
            )
        return messages

    def hessian(self, n: int) -> Stored:
        places = np.array(list(self.curvature), np.intp).reshape(-1, 2).T
        P = sp.csc_matrix((list(self.curvature.values()), tuple(places)), (n, n), dtype=float)
        if abs(P - P.T).max() > ASYMMETRY * abs(P).max():
            raise FormatError("QMATRIX is not symmetric; it takes both triangles, and QUADOBJ one")
        return P / 2 + P.T / 2  # the sum could overflow

    def row_bounds(self) -> tuple[Array, Array]:
        lower, upper = np.zeros((2, len(self.kinds)))
        for i, kind in enumerate(self.kinds):
            rhs, span = self.rhs.get(i, 0.0), self.ranges.get(i, 0.0 if kind == "E" else math.inf)
            far = math.inf if math.isinf(span) else None
            if kind == "G" or (kind == "E" and span >= 0):
                lower[i], upper[i] = rhs, far or rhs + abs(span)
            else:
                lower[i], upper[i] = -far if far else rhs - abs(span), rhs
        return lower, upper

    def refuse_repeats(self, rows: Indices, columns: Indices) -> None:
        """`add_entry` has seen to it, unless a column is taken up again after another."""
        if (np.diff(columns) >= 0).all():
            return
        pairs, counts = np.unique([columns, rows], axis=1, return_counts=True)
        for j, i in pairs.T[(counts > 1) & (pairs[1] != IGNORED)]:
            row = next(name for name, number in self.rows.items() if number == i)
            column = list(self.columns)[j]
            raise FormatError(f"column {column[:40]!r} has two entries in row {row[:40]!r}")

    def model(self) -> Model:
        m, n, sign = len(self.kinds), len(self.columns), -1.0 if self.maximize else 1.0
        if not n:
            raise FormatError("the model has no columns")
        if self.objective is not None and self.rows.get(self.objective) != OBJECTIVE:
            raise FormatError(f"OBJNAME names {self.objective[:40]!r}, which is not an N row")
        rows, columns, entries = map(np.array, (self.entry_rows, self.entry_columns, self.entries))
        self.refuse_repeats(rows, columns)
        costs, kept = rows == OBJECTIVE, (rows >= 0) & (entries != 0)
        q = np.bincount(columns[costs], entries[costs], n).astype(float)
        A = sp.csc_matrix((entries[kept], (rows[kept], columns[kept])), (m, n))
        lower, upper = self.row_bounds()
        lower = np.append(
            lower, [-math.inf if j in self.freed else self.lower.get(j, 0.0) for j in range(n)]
        )
        upper = np.append(upper, [self.upper.get(j, math.inf) for j in range(n)])
        lower[lower <= -NO_BOUND], upper[upper >= NO_BOUND] = -np.inf, np.inf
        names = [name for name, i in self.rows.items() if i >= 0] + list(self.columns)
        for k in np.flatnonzero((lower >= NO_BOUND) | (upper <= -NO_BOUND)):
            raise FormatError(f"{names[k][:40]!r} has an infinite bound on the wrong side")
        return Model(
            sign * self.hessian(n),
            sign * q + 0.0,
            sp.vstack([A, sp.identity(n)], "csc"),
            lower,
            upper,
            0.0 - sign * self.rhs.get(OBJECTIVE, 0.0),
            self.maximize,
            self.name,
            list(self.columns),
            names,
        )
