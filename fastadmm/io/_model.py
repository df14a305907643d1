"""What a file holds, and what can be wrong with it."""

from dataclasses import dataclass
from typing import Any

from fastadmm._types import Array, Stored

NO_BOUND = 0.999e20  # 1e20 as in CPLEX and HiGHS, less what a writer may have added to it


class FormatError(ValueError):
    """A file that is malformed, cut short, too large, or not a continuous program."""


def too_large(limit: int) -> FormatError:
    return FormatError(
        f"it holds more than the limit of {limit} bytes; raise max_bytes, or --max-bytes"
    )


class FormatWarning(UserWarning):
    """A file that programs do not all read alike."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Minimise ½xᵀPx + qᵀx + offset subject to lower ≤ Ax ≤ upper.

    Attributes
    ----------
    P, A
        In compressed columns. P is whole and symmetric. The last n rows of A bound the variables.
    maximize
        Whether the file asked for a maximum, so that P, q and offset have had their signs flipped.
    row_names
        One for each row of A. A variable's bounds have the name of the variable.
    """

    P: Stored
    q: Array
    A: Stored
    lower: Array
    upper: Array
    offset: float
    maximize: bool
    name: str
    variable_names: list[str]
    row_names: list[str]

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<Model {self.name!r}: {columns} variables, {rows} rows with the bounds>"


@dataclass(frozen=True, eq=False, repr=False)
class ConeModel:
    """Minimise cᵀx + offset subject to Ax + s = b, with s in the cone, as `fastadmm.scs` takes it.

    Attributes
    ----------
    A
        In compressed columns. Its rows are in SCS's order, and not in the file's.
    cone
        SCS's dictionary of cones.
    maximize
        Whether the file asked for a maximum, so that c and offset have had their signs flipped.
    variable_names
        x0, x1, … for CBF, with X0[1,0] for an entry of a matrix; and x1, x2, … for SDPA.
    """

    c: Array
    A: Stored
    b: Array
    cone: dict[str, Any]
    offset: float
    maximize: bool
    name: str
    variable_names: list[str]

    @property
    def data(self) -> dict[str, Any]:
        """The first argument of `scs.solve`, whose second is `cone`."""
        return {"A": self.A, "b": self.b, "c": self.c}

    def __repr__(self) -> str:
        rows, columns = self.A.shape
        return f"<ConeModel {self.name!r}: {columns} variables, {rows} rows>"
