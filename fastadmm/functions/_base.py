"""A function is a sum of terms, scale·atom(Ax − offset). This is their algebra."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape
from fastadmm._vectors import filled, largest
from fastadmm.operators import Operator, as_operator, compose

if TYPE_CHECKING:
    from fastadmm.functions._atom import Atom

MEMBERSHIP = 1e-9  # a point this near a set, relative to its size, counts as inside


@dataclass(frozen=True)
class Term:
    atom: Atom
    scale: float = 1.0
    operator: Operator | None = None
    offset: Array | None = None

    def argument(self, x: Array) -> Array:
        """Ax − offset, in the shape that the atom sees."""
        if self.operator is not None:
            x = self.operator._apply(x, False).reshape(self.operator.output_shape)
        if self.offset is None:
            return x
        return (x.reshape(-1) - check.spread(self.offset, x.shape, "the shift")).reshape(x.shape)

    def value(self, x: Array) -> float:
        argument = self.argument(x)
        if not self.atom._is_set:
            return self.scale * self.atom._value(argument)
        sizes = (
            x
            if self.operator is None
            else np.sqrt(self.operator._squared_product(x.reshape(-1) ** 2))
        )
        slack = MEMBERSHIP * max(largest(sizes), largest(argument))
        return 0.0 if self.atom._distance(argument) <= slack else math.inf

    def gradient(self, x: Array) -> Array:
        gradient = self.scale * self.atom._gradient(self.argument(x)).reshape(-1)
        return gradient if self.operator is None else self.operator._apply(gradient, True)

    def shapes(self) -> list[Shape]:
        """What the term says of the shape of x."""
        if self.operator is not None:
            return [self.operator.input_shape]
        offset = [] if self.offset is None or self.offset.ndim == 0 else [self.offset.shape]
        return self.atom._shapes() + offset

    def shifted(self, shift: Array) -> Term:
        if self.operator is not None:
            shape = self.operator.input_shape
            flat = filled(check.spread(shift, shape, "b"), self.operator.shape[1])
            shift = self.operator._apply(flat, False).reshape(self.operator.output_shape)
        if self.offset is None:
            return replace(self, offset=shift)
        shape = max(shift.shape, self.offset.shape, key=math.prod)
        total = check.spread(shift, shape, "b") + check.spread(self.offset, shape, "the shift")
        return replace(self, offset=np.reshape(total, shape if np.ndim(total) else ()))

    def after(self, inner: Operator) -> Term:
        if self.operator is not None:
            return replace(self, operator=compose(self.operator, inner))
        for shape in self.shapes():
            if not fits(shape, inner.output_shape):
                raise ValueError(
                    f"the shapes do not fit: {self.atom!r} takes {shape}, "
                    f"but the matrix gives {inner.output_shape}"
                )
        return replace(self, operator=inner)


def fits(part: Shape, whole: Shape) -> bool:
    """Whether an array of shape `part` is a reshaping of `whole`, or broadcasts to it."""
    pairs = zip(reversed(part), reversed(whole), strict=False)
    broadcasts = len(part) <= len(whole) and all(a in (1, b) for a, b in pairs)
    return broadcasts or math.prod(part) == math.prod(whole)


class Function:
    """A function of one array.

    Functions combine as ``f + g``, ``c * f``, ``f @ A`` for x ↦ f(Ax), and ``f.shift(b)`` for
    x ↦ f(x − b).
    """

    __array_ufunc__ = None  # so that NumPy leaves ``c * f`` to us

    # `dispatch` fills this in: it minimises f(x) + ‖x − v‖²/(2·step).
    _iterative_prox: ClassVar[Callable[[Function, Array, float], Array]]

    def _terms(self) -> tuple[Term, ...]:
        raise TypeError(f"{type(self).__name__} has no terms; build on Custom or Smooth instead")

    def _variable_shape(self, given: Iterable[Shape] = (), name: str = "x") -> Shape | None:
        """The shape of x, from the shapes that are `given` for it and those of the terms."""
        terms = self._terms()
        firm = [*given, *(term.operator.input_shape for term in terms if term.operator)]
        loose = [shape for term in terms if not term.operator for shape in term.shapes()]
        if not firm and not loose:
            return None
        size = math.prod(firm[0]) if firm else max(map(math.prod, loose))
        shape = max((shape for shape in firm + loose if math.prod(shape) == size), key=len)
        misfits = [other for other in firm if math.prod(other) != size]
        for other in misfits + [other for other in loose if not fits(other, shape)]:
            raise ValueError(
                f"the shapes do not fit: {name} has shape {shape}, but its function needs {other}"
            )
        return shape

    def _point(self, x: ArrayLike, name: str) -> tuple[Array, Shape]:
        """A checked argument in the shape that the terms expect, and the shape it came in."""
        array = check.real_array(x, name)
        shape = self._variable_shape([array.shape or (1,)], name) or ()
        return check.flattened(array, shape, name).reshape(shape), array.shape

    def __call__(self, x: ArrayLike) -> float:
        point, _ = self._point(x, "x")
        return float(sum(term.value(point) for term in self._terms()))

    def gradient(self, x: ArrayLike) -> Array:
        """The gradient at `x`. Every term must be differentiable."""
        point, shape = self._point(x, "x")
        zero = np.zeros(point.size)
        return sum((term.gradient(point) for term in self._terms()), zero).reshape(shape)

    def prox(self, v: ArrayLike, step: float = 1.0) -> Array:
        """The x that minimises f(x) + ‖x − v‖²/(2·step).

        Where that has no closed form, it is solved for, to a relative accuracy of 1e-11.
        """
        from fastadmm.functions._canonical import (
            CanonicalTerms,  # it builds on the functions themselves
        )

        point, shape = self._point(v, "v")
        step = check.number(step, "step", above=0)
        for term in self._terms():
            term.atom._check_prox()
        kernel = CanonicalTerms(self, point.shape).closed_form()
        if kernel is None:
            return Function._iterative_prox(self, point, step).reshape(shape)
        return kernel(point.reshape(-1), step).reshape(shape)

    def shift(self, b: ArrayLike) -> Function:
        """The function x ↦ f(x − b)."""
        shift = check.parameter(b, "b")
        shifted = Sum(term.shifted(shift) for term in self._terms())
        shifted._variable_shape(name="b")
        return shifted

    def __add__(self, other: Any) -> Function:
        if isinstance(other, int) and other == 0:  # how `sum` begins
            return self
        if not isinstance(other, Function):
            return NotImplemented
        return Sum(self._terms() + other._terms())

    __radd__ = __add__

    def __mul__(self, factor: float) -> Function:
        scale = check.number(factor, "the factor of a function")
        terms = self._terms()
        if scale < 0 and not all(term.atom._is_linear for term in terms):
            raise ValueError(f"the factor of a function must not be negative, but is {scale:g}")
        return Sum(replace(term, scale=scale * term.scale) for term in terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / check.number(divisor, "the divisor of a function"))

    def __neg__(self) -> Function:
        return self * -1.0

    def __sub__(self, other: Function) -> Function:
        return self + -other

    def __matmul__(self, matrix: MatrixLike) -> Function:
        operator = as_operator(matrix, "the matrix after @")
        return Sum(term.after(operator) for term in self._terms())


class Sum(Function):
    def __init__(self, terms: Iterable[Term]) -> None:
        self._held = tuple(terms)

    def _terms(self) -> tuple[Term, ...]:
        return self._held

    def __repr__(self) -> str:
        if type(self) is not Sum:
            return f"{type(self).__name__}(…)"
        return " + ".join(map(_describe, self._held))


def _describe(term: Term) -> str:
    scale = "" if term.scale == 1 else f"{term.scale:g} * "
    shift = "" if term.offset is None else ".shift(…)"
    return f"{scale}{term.atom!r}{shift}" + (f" @ {term.operator!r}" if term.operator else "")
