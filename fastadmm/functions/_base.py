"""A function is a sum of terms, scale·atom(Ax − offset). This is their algebra."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape
from fastadmm.functions._atom import Atom
from fastadmm.functions._term import Term, fits
from fastadmm.operators import as_operator
from fastadmm_kernels.prox import Prox


class Function:
    """A function of one array.

    Functions combine as ``f + g``, ``c * f``, ``f @ A`` for x ↦ f(Ax), and ``f.shift(b)`` for
    x ↦ f(x − b).
    """

    __array_ufunc__ = None  # so that NumPy leaves ``c * f`` to us

    def terms(self) -> tuple[Term, ...]:
        raise TypeError(f"{type(self).__name__} has no terms; build on Custom or Smooth instead")

    def variable_shape(self, given: Iterable[Shape] = (), name: str = "x") -> Shape | None:
        """The shape of x, from the shapes that are `given` for it and those of the terms."""
        firm, loose = [*given], []
        for term in self.terms():
            if term.operator is None:
                loose += term.shapes()
            else:
                firm.append(term.operator.input_shape)
        if len(distinct := {*firm, *loose}) < 2:
            return distinct.pop() if distinct else None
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
        shape = self.variable_shape([array.shape or (1,)], name) or ()
        return check.flattened(array, shape, name).reshape(shape), array.shape

    def __call__(self, x: ArrayLike) -> float:
        point, _ = self._point(x, "x")
        return float(sum(term.value(point) for term in self.terms()))

    def gradient(self, x: ArrayLike) -> Array:
        """∇f(x). Every term must be differentiable.

        Parameters
        ----------
        x
            The point.

        Returns
        -------
        ndarray
            The gradient, in the shape of `x`.
        """
        point, shape = self._point(x, "x")
        zero = np.zeros(point.size)
        return sum((term.gradient(point) for term in self.terms()), zero).reshape(shape)

    def prox(self, v: ArrayLike, step: float = 1.0) -> Array:
        """The x that minimises f(x) + ‖x − v‖²/(2·step).

        Where that has no closed form, it is solved for, to a relative accuracy of 1e-11.

        Parameters
        ----------
        v
            The point to map.
        step
            A positive number.

        Returns
        -------
        ndarray
            The minimiser, in the shape of `v`.
        """
        found = self._direct_prox(v, step)
        if not isinstance(found, int):
            return found
        point, shape = self._point(v, "v")
        step = check.number(step, "step", above=0)
        for term in self.terms():
            term.atom.check_prox()
        kernel = closed_form_prox(self, point.shape)
        if kernel is None:
            return iterative_prox(self, point, step).reshape(shape)
        return kernel(point.reshape(-1), step).reshape(shape)

    def _direct_prox(self, v: Any, step: Any) -> Array | int:
        """By one call of a kernel that checks its input; or a number, if there is none for it."""
        return 1

    def shift(self, b: ArrayLike) -> Function:
        """The function x ↦ f(x − b).

        Parameters
        ----------
        b
            A number, or an array that broadcasts to x.

        Returns
        -------
        Function
            The shifted function.
        """
        shift = check.parameter(b, "b")
        shifted = Sum(term.shifted(shift) for term in self.terms())
        shifted.variable_shape(name="b")
        return shifted

    def __add__(self, other: Any) -> Function:
        if isinstance(other, int) and other == 0:  # how `sum` begins
            return self
        if not isinstance(other, Function):
            return NotImplemented
        return Sum(self.terms() + other.terms())

    __radd__ = __add__

    def __mul__(self, factor: float) -> Function:
        scale = check.number(factor, "the factor of a function")
        terms = self.terms()
        if scale < 0 and not all(term.atom.is_linear for term in terms):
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
        return Sum(term.after(operator) for term in self.terms())


class BasicFunction(Atom, Function):
    """A function that is one atom. A new function is a subclass of this."""

    def terms(self) -> tuple[Term, ...]:
        return (Term(self),)

    def __repr__(self) -> str:
        shown = (
            f"{name}={float(value):g}" if np.ndim(value) == 0 else f"{name}=…"
            for name, value in vars(self).items()
            if not name.startswith("_") and isinstance(value, float | int | np.ndarray)
        )
        return f"{type(self).__name__}({', '.join(shown)})"


# These two are implemented by modules that build on this one, which register them for `Function`.


@singledispatch
def closed_form_prox(function: Any, shape: Shape) -> Prox | None:
    """The proximal map of the whole function, if it is one exact step."""
    raise TypeError(f"{type(function).__name__} has no proximal map")


@singledispatch
def iterative_prox(function: Any, v: Array, step: float) -> Array:
    """Minimise f(x) + ‖x − v‖²/(2·step) with a solver."""
    raise TypeError(f"{type(function).__name__} has no proximal map")


class Sum(Function):
    def __init__(self, terms: Iterable[Term]) -> None:
        self._held = tuple(terms)

    def terms(self) -> tuple[Term, ...]:
        return self._held

    def _direct_prox(self, v: Any, step: Any) -> Array | int:
        if len(self._held) != 1 or type(step) is not float:
            return 1
        term: Any = self._held[0]
        is_bare = term.operator is None and term.offset is None and isinstance(term.atom, Function)
        return term.atom._direct_prox(v, step * term.scale) if is_bare else 1  # noqa: SLF001

    def __repr__(self) -> str:
        if type(self) is not Sum:
            return f"{type(self).__name__}(…)"
        return " + ".join(map(_describe, self._held))


def _describe(term: Term) -> str:
    scale = "" if term.scale == 1 else f"{term.scale:g} * "
    shift = "" if term.offset is None else ".shift(…)"
    return f"{scale}{term.atom!r}{shift}" + (f" @ {term.operator!r}" if term.operator else "")
