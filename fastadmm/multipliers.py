"""The multipliers of a problem's constraint terms, as a result keeps them."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from fastadmm._types import Array, Shape
from fastadmm.functions import Atom, Function, Term

__all__: list[str] = []  # users call `Result.multiplier`


class Price(NamedTuple):
    """One term's multiplier. `marks` tell apart two uses of one atom, without holding a matrix."""

    block: int
    atom: Atom
    marks: tuple[int, int]
    values: Array

    @classmethod
    def of(cls, block: int, term: Term, block_shape: Shape, values: Array) -> Self:
        shape = block_shape if term.operator is None else term.operator.output_shape
        return cls(block, term.atom, _marks(term), values.reshape(shape))


class Multipliers:
    """They are gathered on first use. For an infeasible problem they are its certificate.

    `constraint` then holds the certificate's part for the problem's own rows, on the same scale.
    """

    constraint: Array | None = None

    def __init__(self, gather: Callable[[], list[Price]]) -> None:
        self.gather: Callable[[], list[Price]] | None = gather
        self.found: dict[int, list[Price]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The problem's other terms stay out, since they can be large or hold a lambda."""
        return {"prices": [price for each in self.by_atom().values() for price in each]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.gather, self.found = state["prices"].copy, {}

    def by_atom(self) -> dict[int, list[Price]]:
        if (gather := self.gather) is not None:
            found: dict[int, list[Price]] = {}
            for price in gather():
                found.setdefault(id(price.atom), []).append(price)
            self.found, self.gather = found, None
        return self.found

    def of(self, function: Any, block: int | None = None) -> Array:
        if not isinstance(function, Function):
            raise TypeError(f"term must be a function, not {type(function).__name__}")
        terms = function.terms()
        if len(terms) != 1 or not terms[0].atom.is_set:
            raise ValueError(
                f"term must be one constraint, such as a Polyhedron, but is {function!r}"
            )
        listed = self.by_atom().get(id(terms[0].atom), [])
        listed = [price for price in listed if block in (None, price.block)]
        if not listed:
            place = "the problem" if block is None else "that block"
            raise ValueError(f"{place} does not hold this term; give the very object that it holds")
        if len(listed) > 1:
            listed = [price for price in listed if price.marks == _marks(terms[0])] or listed
        if len({price.block for price in listed}) > 1:
            raise ValueError("several blocks hold this term; say which with block=")
        if len({price.marks for price in listed}) > 1:
            raise ValueError("the block uses this set twice; give it with its matrix or its shift")
        return sum((price.values for price in listed[1:]), listed[0].values.copy())


def _marks(term: Term) -> tuple[int, int]:
    return id(term.operator), id(term.offset)
