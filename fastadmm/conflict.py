"""An irreducible reason why a problem is infeasible, and the search for one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.functions import Function

__all__ = ["Conflict"]

Member = TypeVar("Member")


class NoConflict(ValueError):
    def __init__(self, *_: object) -> None:
        super().__init__("there is no conflict, since a point meets all the constraints")


class ConflictingTerm(NamedTuple):
    """The `entries` are flat places in the term's argument. `name` is that of the block."""

    block: int
    name: str | None
    term: Function
    entries: Indices


@dataclass(frozen=True, eq=False)
class Conflict:
    """Constraints that no point meets, although one does if any of them is left out.

    Attributes
    ----------
    rows
        For a `QP`, rows of A. For a `Problem`, flat places in its right-hand side.
    terms
        For a `Problem`, its constraint terms that take part. Each has the fields `block`, `name`
        (the block's), `term` and `entries`.
    multipliers
        One for each of the `rows`, with which they add up to a contradiction. It is positive where
        the upper bound takes part, and negative for the lower one. It is `None` unless the
        conflict is among linear constraints.
    """

    rows: Indices
    terms: tuple[ConflictingTerm, ...] = ()
    multipliers: Array | None = None

    @property
    def blocks(self) -> list[int | str]:
        """The blocks that hold the `terms`, by name if they have one."""
        return [
            *dict.fromkeys(each.block if each.name is None else each.name for each in self.terms)
        ]

    def __repr__(self) -> str:
        parts = [f"rows {_listed(self.rows)}"] if len(self.rows) else []
        for block, name, term, entries in self.terms:
            label = block if name is None else repr(name)
            parts.append(f"entries {_listed(entries)} of {term!r} in block {label}")
        return f"<Conflict: {'; '.join(parts)}>"


def _listed(places: Indices) -> str:
    return np.array2string(places, 10_000, separator=", ", threshold=20, formatter={"int": str})


def irreducible(
    members: Sequence[Member], is_infeasible: Callable[[list[Member]], bool]
) -> list[Member]:
    """A part of the infeasible `members` from which none can be left out, by Junker's halving."""

    def needed(kept: list[Member], rest: list[Member], has_grown: bool) -> list[Member]:
        if has_grown and is_infeasible(kept):
            return []
        if len(rest) < 2:
            return rest
        first, second = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        later = needed(kept + first, second, True)
        return needed(kept + later, first, bool(later)) + later

    return needed([], list(members), True)
