"""Sorts the terms of a function by how a solver treats them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import filled, has_no_zero, has_nonzero
from fastadmm.functions._base import Function, closed_form_prox
from fastadmm.functions._prox_term import ProxTerm, fuse
from fastadmm.functions._quadratic import Linear, QuadraticForm, SquaredL2
from fastadmm.functions._term import Term
from fastadmm.operators import Identity, Operator, Scaling, compose, scale
from fastadmm_kernels import prox as proximal


class Square(NamedTuple):
    """½ Σ weights·(operator x − target)², with positive weights."""

    operator: Operator
    weights: Values
    target: Values


class Coupled(NamedTuple):
    """prox term(operator x − offset)."""

    prox_term: ProxTerm
    operator: Operator
    offset: Values


class CanonicalTerms:
    """f(x) = own(x) + Σ coupled + Σ squares + ½ Σ xᵀ hessian x + the separable quadratic

    ½ Σ curvature·(x − centre)² + slopeᵀx + constant.

    With `couple_squares`, a square of a product with a matrix counts as one more coupled prox term.
    """

    def __init__(self, function: Function, shape: Shape, couple_squares: bool = False) -> None:
        self.couple_squares = couple_squares
        self.shape, self.size = shape, math.prod(shape)
        self.curvature: Values = 0.0
        self.centre: Values = 0.0
        self.slope: Values = 0.0
        self.constant = 0.0
        self.hessians: list[Operator] = []
        self.squares: list[Square] = []
        self.coupled: list[Coupled] = []
        self.terms = _expanded(function, shape)
        direct = [term for term in self.terms if not self.absorb(term)]
        self.with_matrices = len(self.coupled)  # the others are on copies of x
        self.own, *others = fuse(direct, shape) or [ProxTerm(shape)]
        self.coupled += [Coupled(prox_term, Identity(shape), 0.0) for prox_term in others]

    def absorb(self, term: Term) -> bool:
        """File the term, unless it is a candidate for the variable's own prox term."""
        atom, operator = term.atom, term.operator
        shape = self.shape if operator is None else operator.output_shape
        offset = 0.0 if term.offset is None else check.spread(term.offset, shape, "the shift")
        if isinstance(atom, Linear):
            self.add_linear(term.scale * atom.broadcast("c", shape), operator, offset)
        elif isinstance(atom, SquaredL2) and not (self.couple_squares and operator):
            self.add_square(term.scale * atom.broadcast("weight", shape), operator, offset)
        elif isinstance(atom, QuadraticForm):
            hessian = atom.hessian if term.scale == 1 else scale(atom.hessian, term.scale)
            self.add_form(hessian, operator, filled(offset, math.prod(shape)))
        elif operator is None:
            return False
        else:
            prox_term = fuse([Term(atom, term.scale)], shape)[0]
            self.coupled.append(Coupled(prox_term, operator, offset))
        return True

    def add_linear(self, slope: Values, operator: Operator | None, offset: Values) -> None:
        slope = filled(slope, self.size if operator is None else operator.shape[0])
        self.constant -= float(np.sum(slope * offset)) if has_nonzero(offset) else 0.0
        self.slope = self.slope + (slope if operator is None else operator.apply(slope, True))

    def add_form(self, hessian: Operator, operator: Operator | None, offset: Array) -> None:
        if offset.any():
            moment = hessian.apply(offset, False)
            self.add_linear(-moment, operator, 0.5 * offset)
        self.hessians.append(
            compose(operator.H, compose(hessian, operator)) if operator else hessian
        )

    def add_square(self, weights: Values, operator: Operator | None, target: Values) -> None:
        diagonal = 1.0 if operator is None else operator.as_diagonal()
        if diagonal is None:
            assert operator is not None
            if not has_no_zero(weights):
                root = np.sqrt(weights)
                operator = compose(Scaling(root, operator.output_shape), operator)
                weights, target = 1.0, root * target
            self.squares.append(Square(operator, weights, target))
            return
        curvature = self.curvature + weights * diagonal**2
        if (
            not has_nonzero(self.curvature)
            and not isinstance(diagonal, np.ndarray)
            and diagonal == 1
        ):
            self.curvature, self.centre = curvature, target  # with no copy of a large image
            return
        moment = self.curvature * self.centre + weights * diagonal * target
        centre = moment / np.where(curvature > 0, curvature, 1.0)
        left = (
            self.curvature * (centre - self.centre) ** 2
            + weights * (diagonal * centre - target) ** 2
        )
        self.constant += 0.5 * float(filled(left, self.size).sum())
        self.curvature, self.centre = curvature, centre

    def separates(self, offsets: Indices) -> bool:
        """Whether the function is a sum over the ranges between the offsets."""
        if len(offsets) <= 2:
            return True
        prox_terms = [self.own, *(prox_term for prox_term, _, _ in self.coupled)]
        diagonal = all(operator.as_diagonal() is not None for _, operator, _ in self.coupled)
        kernels = (prox_term.kernel() for prox_term in prox_terms)
        plain = diagonal and not self.squares and not self.hessians
        return plain and all(kernel and kernel.separates(offsets) for kernel in kernels)

    def closed_form(self) -> proximal.Prox | None:
        """The proximal map of the whole function, if it is one exact step."""
        if self.coupled or self.squares or self.hessians or not self.own.atom.has_exact_prox:
            return None
        kernel = self.own.kernel()
        if kernel is None or not (has_nonzero(self.curvature) or has_nonzero(self.slope)):
            return kernel
        if self.own.ties is not None and np.ndim(self.curvature):
            curvature, shared = np.asarray(self.curvature), np.zeros(self.size)
            shared[self.own.ties] = curvature
            if (shared[self.own.ties] != curvature).any():
                return None
        return proximal.Tilted(
            kernel, 1.0, self.curvature, self.slope - self.curvature * self.centre
        )


@closed_form_prox.register
def _closed_form(function: Function, shape: Shape) -> proximal.Prox | None:
    return CanonicalTerms(function, shape).closed_form()


def _expanded(function: Function, shape: Shape) -> list[Term]:
    terms = []
    for outer in function.terms():
        operator = outer.operator
        if outer.atom.is_zero or (outer.scale == 0 and not outer.atom.is_set):
            continue
        seen = shape if operator is None else operator.output_shape
        if operator is not None and _is_identity(operator) and len(seen) <= len(shape):
            operator, seen = None, shape
        if (composition := outer.atom.as_composition(seen)) is None and operator is None:
            terms.append(outer if outer.operator is None else replace(outer, operator=None))
            continue
        atom, inner = composition or (outer.atom, None)
        term = Term(atom, outer.scale, inner)
        if outer.offset is not None:
            term = term.shifted(outer.offset)
        terms.append(term if operator is None else term.after(operator))
    return terms


def _is_identity(operator: Operator) -> bool:
    return isinstance(operator, Scaling) and has_no_zero(operator.as_diagonal() == 1)
