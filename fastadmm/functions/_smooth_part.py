"""The terms of a function that a method reaches through their gradient."""

from dataclasses import dataclass, field

import numpy as np

from fastadmm._types import Array, Shape, Values
from fastadmm.functions._canonical import CanonicalTerms, Coupled, Square
from fastadmm.functions._prox_term import ProxTerm
from fastadmm.functions._quadratic import SquaredL2
from fastadmm.linear import largest_eigenvalue
from fastadmm.operators import Identity, Operator, by_columns
from fastadmm_kernels import smooth
from fastadmm_kernels.runtime import Team


@dataclass
class SmoothPart:
    """Quadratic forms, squares and smooth prox terms, each with the entry at which its x starts."""

    size: int
    hessians: list[tuple[int, Operator]] = field(default_factory=list)
    squares: list[tuple[int, Square]] = field(default_factory=list)
    prox_terms: list[tuple[int, Coupled]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.hessians or self.squares or self.prox_terms)

    def add(self, start: int, canonical: CanonicalTerms, with_prox_terms: bool = True) -> None:
        """Take all of these smooth terms but the own prox term and the separable quadratic."""
        self.hessians += [(start, hessian) for hessian in canonical.hessians]
        self.squares += [(start, square) for square in canonical.squares]
        if with_prox_terms:
            self.prox_terms += [
                (start, term) for term in canonical.coupled if term.prox_term.is_smooth
            ]

    def add_prox_term(self, start: int, prox_term: ProxTerm) -> None:
        self.prox_terms.append((start, Coupled(prox_term, Identity(prox_term.shape), 0.0)))

    def add_separable(self, start: int, shape: Shape, curvature: Values, centre: Values) -> None:
        self.squares.append((start, Square(Identity(shape), curvature, centre)))

    def extend(self, start: int, other: "SmoothPart") -> None:
        self.hessians += [(start + at, term) for at, term in other.hessians]
        self.squares += [(start + at, term) for at, term in other.squares]
        self.prox_terms += [(start + at, term) for at, term in other.prox_terms]

    def coupled(self) -> list[tuple[int, Coupled]]:
        """The squares and the prox terms, in one form."""
        squares = [
            (start, Coupled(ProxTerm(operator.shape[:1], SquaredL2(weights)), operator, target))
            for start, (operator, weights, target) in self.squares
        ]
        return squares + self.prox_terms

    @property
    def in_python(self) -> bool:
        others = (
            term.operator.calls_python or term.prox_term.atom.calls_python
            for _, term in self.coupled()
        )
        return any(hessian.calls_python for _, hessian in self.hessians) or any(others)

    def work(self) -> float:
        prox_terms = (
            2 * op.work() + prox_term.atom.work(prox_term.shape)
            for _, (prox_term, op, _) in self.coupled()
        )
        return sum(hessian.work() for _, hessian in self.hessians) + sum(prox_terms)

    def kernel(self, team: Team) -> smooth.Gradient | None:
        terms: list[tuple[int, smooth.Gradient]] = []
        for start, hessian in self.hessians:
            # A symmetric matrix stored by rows is stored by columns too.
            columns = by_columns(hessian.H if getattr(hessian, "by_rows", False) else hessian)
            terms.append((start, smooth.Form((columns or hessian).kernel(team), bool(columns))))
        for start, (prox_term, operator, offset) in self.coupled():
            shift = offset if prox_term.shift is None else offset + prox_term.shift
            inner = prox_term.atom.gradient_kernel(prox_term.shape)
            terms.append(
                (start, smooth.Composed(inner, operator.kernel(team), shift, prox_term.scale))
            )
        if len(terms) == 1 and terms[0][1].size == self.size:
            return terms[0][1]
        return smooth.Sum(self.size, terms) if terms else None

    @property
    def is_known(self) -> bool:
        """Whether every prox term has a Lipschitz constant."""
        return all(
            term.prox_term.atom.gradient_lipschitz() is not None for _, term in self.prox_terms
        )

    def curvature_product(self, v: Array) -> Array:
        """With a bound on the Hessian. Prox terms with no known constant count for nothing."""
        product = np.zeros(self.size)
        for start, hessian in self.hessians:
            entries = slice(start, start + hessian.shape[1])
            product[entries] += hessian.apply(v[entries], False)
        weighted = [(start, op, weights) for start, (op, weights, _) in self.squares]
        weighted += [
            (start, op, prox_term.scale * (prox_term.atom.gradient_lipschitz() or 0.0))
            for start, (prox_term, op, _) in self.prox_terms
        ]
        for start, operator, weights in weighted:
            entries = slice(start, start + operator.shape[1])
            product[entries] += operator.apply(weights * operator.apply(v[entries], False), True)
        return product

    def lipschitz(self, steps: int) -> float:
        return largest_eigenvalue(self.curvature_product, self.size, steps) if self else 0.0
