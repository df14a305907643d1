"""One term of a function: scale·atom(Ax − offset)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm._vectors import filled, largest
from fastadmm.functions._atom import Atom
from fastadmm.operators import Operator, compose

MEMBERSHIP = 1e-9  # a point this near a set, relative to its size, counts as inside


@dataclass(unsafe_hash=True)
class Term:
    """It is never changed. Freezing it would treble the cost of making one."""

    atom: Atom
    scale: float = 1.0
    operator: Operator | None = None
    offset: Array | None = None

    def argument(self, x: Array) -> Array:
        """Ax − offset, in the shape that the atom sees."""
        if self.operator is not None:
            x = self.operator.apply(x, False).reshape(self.operator.output_shape)
        if self.offset is None:
            return x
        return (x.reshape(-1) - check.spread(self.offset, x.shape, "the shift")).reshape(x.shape)

    def value(self, x: Array) -> float:
        argument = self.argument(x)
        if not self.atom.is_set:
            return self.scale * self.atom.value_at(argument)
        sizes = (
            x
            if self.operator is None
            else np.sqrt(self.operator.squared_product(x.reshape(-1) ** 2))
        )
        slack = MEMBERSHIP * max(largest(sizes), largest(argument))
        return 0.0 if self.atom.distance_to(argument) <= slack else math.inf

    def gradient(self, x: Array) -> Array:
        gradient = self.scale * self.atom.gradient_at(self.argument(x)).reshape(-1)
        return gradient if self.operator is None else self.operator.apply(gradient, True)

    def shapes(self) -> list[Shape]:
        """What the term says of the shape of x."""
        if self.operator is not None:
            return [self.operator.input_shape]
        offset = [] if self.offset is None or self.offset.ndim == 0 else [self.offset.shape]
        return self.atom.shapes() + offset

    def shifted(self, shift: Array) -> Term:
        if self.operator is not None:
            shape = self.operator.input_shape
            flat = filled(check.spread(shift, shape, "b"), self.operator.shape[1])
            shift = self.operator.apply(flat, False).reshape(self.operator.output_shape)
        if self.offset is None:
            return Term(self.atom, self.scale, self.operator, shift)
        shape = max(shift.shape, self.offset.shape, key=math.prod)
        total = check.spread(shift, shape, "b") + check.spread(self.offset, shape, "the shift")
        return replace(self, offset=np.reshape(total, shape if np.ndim(total) else ()))

    def after(self, inner: Operator) -> Term:
        if self.operator is not None:
            return replace(self, operator=compose(self.operator, inner))
        self.atom.check_matrix(inner.output_shape)
        for shape in self.shapes():
            if not fits(shape, inner.output_shape):
                raise ValueError(
                    f"the shapes do not fit: {self.atom!r} takes {shape}, "
                    f"but the matrix gives {inner.output_shape}"
                )
        return Term(self.atom, self.scale, inner, self.offset)


def fits(part: Shape, whole: Shape) -> bool:
    """Whether an array of shape `part` is a reshaping of `whole`, or broadcasts to it."""
    pairs = zip(reversed(part), reversed(whole), strict=False)
    broadcasts = len(part) <= len(whole) and all(a in (1, b) for a, b in pairs)
    return broadcasts or math.prod(part) == math.prod(whole)
