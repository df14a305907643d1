"""The gradient of a problem's answer, with respect to its right-hand side and its weights."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastadmm._threads import Solving
from fastadmm._types import Array, Values
from fastadmm.core import Driver
from fastadmm.dispatch._adjoint import adjoint, difference
from fastadmm.dispatch._automatic import unreduced_admm
from fastadmm.dispatch._route import Route
from fastadmm.functions import Function, Term
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm.programs import Derivative
from fastadmm.result import Result


class TermGradient(NamedTuple):
    """The gradient with respect to one term's parameters.

    Attributes
    ----------
    weight
        For the function's own weight, in its shape. For a function without one, it is `scale`.
    scale
        For the number c in ``c * function``.
    """

    weight: Values
    scale: float


@dataclass(frozen=True, eq=False, repr=False)
class ProblemGradient:
    """The gradient of ⟨dx, x⟩ at a problem's answer. ``gradient[term]`` is a `TermGradient`.

    The term is the very function that the problem holds, with or without its matrix and its shift.
    If the problem uses it several times, the gradients are summed.

    Attributes
    ----------
    rhs
        For the right-hand side, in its shape; `None` for a function that is minimised.
    """

    rhs: Array | None
    _problem: Problem
    _x: Array
    _u: Array

    def __getitem__(self, function: Function) -> TermGradient:
        if not isinstance(function, Function):
            raise TypeError(f"term must be a function, not {type(function).__name__}")
        if len(terms := function.terms()) != 1:
            raise ValueError(f"term must be one term, such as an L1 norm, but is {function!r}")
        if terms[0].atom is not function.terms()[0].atom:
            raise ValueError(f"{function!r} has its weights inside a norm, and so no such gradient")
        atom, uses = terms[0].atom, list(self._uses(terms[0].atom))
        uses = [use for use in uses if use[0].operator is terms[0].operator is not None] or uses
        if not uses:
            raise ValueError("the problem does not hold this term; give the very object it holds")
        if atom.is_set:
            return TermGradient(0.0, 0.0)
        scale: float = sum(float(difference(atom.value_at, z, change)) for _, z, change in uses)
        if (given := getattr(atom, "weight", getattr(atom, "weights", None))) is None or (
            atom.weight_slopes(uses[0][1]) is None
        ):
            return TermGradient(scale, scale)
        weight = sum(
            term.scale * _summed(difference(atom.weight_slopes, z, change), np.shape(given))
            for term, z, change in uses
        )
        return TermGradient(weight if np.ndim(weight) else float(weight), scale)

    def _uses(self, atom: Any) -> Any:
        """Each term with this atom, with its argument at x and that argument's change along u."""
        problem, starts = self._problem, self._problem.starts
        functions = [block.function for block in problem.blocks]
        parts = list(zip(functions, starts, starts[1:], problem.shapes, strict=False))
        if problem.smooth is not None:
            shape = problem.smooth.variable_shape([size := (starts[-1],)]) or size
            parts.append((problem.smooth, 0, starts[-1], shape))
        for function, first, last, shape in parts:
            for term in (term for term in function.terms() if term.atom is atom):
                x, u = (each[first:last].reshape(shape) for each in (self._x, self._u))
                yield term, term.argument(x), Term(atom, 1.0, term.operator).argument(u)


def gradient_of(route: Route, result: Result, dx: Array) -> ProblemGradient:
    """`result` is the route's last, and is solved."""
    problem, rows = route.problem, route.problem.rhs.size
    if route.lowered and (point := route.lowered.program.last_point()):
        found = Derivative.of(route.lowered.program, *point, dx, 0 * point[1])
        return _gradient(problem, found.x, found.u, found.v[:rows])
    options = Options(tol=route.request.options.tol, threads=route.request.threads)
    driver = Driver(problem, unreduced_admm(), replace(options, warm_start=result))
    if part := driver.setup.lifted.nonconvex_part():
        raise ValueError(f"a gradient needs a convex problem, but {part} is not convex")
    # Special algorithms keep no multipliers for the terms, so ADMM goes on from their answer.
    if not (again := driver.run()).success:
        raise ValueError(f"ADMM ended as '{again.status}' on this problem, so there is no gradient")
    iterate, n = again.solver_state.iterate, len(dx)
    with Solving(1), np.errstate(all="ignore"):
        u, v = adjoint(driver.setup.scaling, iterate, dx, options.tol)
    return _gradient(problem, again.x.flatten(), u, v[n : n + rows])


def _gradient(problem: Problem, x: Array, u: Array, v: Array) -> ProblemGradient:
    rhs = None if problem.row_set is None else 0.0 - v.reshape(problem.rhs.shape)
    return ProblemGradient(rhs, problem, x, u)


def _summed(values: Any, shape: tuple[int, ...]) -> Any:
    """Over the entries that share one weight, if the weights have this shape."""
    if np.size(values) == np.prod(shape):
        return np.reshape(values, shape)
    values = np.sum(values, tuple(range(max(np.ndim(values) - len(shape), 0))))
    if np.prod(shape) == 1:
        return np.full(shape, values.sum())
    return values.sum(tuple(k for k, side in enumerate(shape) if side == 1), keepdims=True)
