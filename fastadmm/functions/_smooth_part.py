"""The terms of a function that a method reaches through their gradient."""

from dataclasses import dataclass, field

import numpy as np

from fastadmm._types import Array, Shape, Values
from fastadmm.functions._parts import Coupled, Parts, Square
from fastadmm.functions._piece import Piece
from fastadmm.functions._quadratic import SquaredL2
from fastadmm.linear import largest_eigenvalue
from fastadmm.operators import Identity, Operator, by_columns
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.smooth import gradients, smooth


@dataclass
class SmoothPart:
    """Quadratic forms, squares and smooth pieces, each with the entry at which its x starts."""

    size: int
    hessians: list[tuple[int, Operator]] = field(default_factory=list)
    squares: list[tuple[int, Square]] = field(default_factory=list)
    pieces: list[tuple[int, Coupled]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.hessians or self.squares or self.pieces)

    def add(self, start: int, parts: Parts, with_pieces: bool = True) -> None:
        """Take all smooth terms of `parts` but its own piece and its separable quadratic."""
        self.hessians += [(start, hessian) for hessian in parts.hessians]
        self.squares += [(start, square) for square in parts.squares]
        if with_pieces:
            self.pieces += [(start, term) for term in parts.coupled if term.piece.is_smooth]

    def add_piece(self, start: int, piece: Piece) -> None:
        self.pieces.append((start, Coupled(piece, Identity(piece.shape), 0.0)))

    def add_separable(self, start: int, shape: Shape, curvature: Values, centre: Values) -> None:
        self.squares.append((start, Square(Identity(shape), curvature, centre)))

    def extend(self, start: int, other: "SmoothPart") -> None:
        self.hessians += [(start + at, term) for at, term in other.hessians]
        self.squares += [(start + at, term) for at, term in other.squares]
        self.pieces += [(start + at, term) for at, term in other.pieces]

    def coupled(self) -> list[tuple[int, Coupled]]:
        """The squares and the pieces, in one form."""
        squares = [
            (start, Coupled(Piece(operator.shape[:1], SquaredL2(weights)), operator, target))
            for start, (operator, weights, target) in self.squares
        ]
        return squares + self.pieces

    @property
    def in_python(self) -> bool:
        others = (
            term.operator._in_python or term.piece.atom._in_python for _, term in self.coupled()
        )
        return any(hessian._in_python for _, hessian in self.hessians) or any(others)

    def work(self) -> float:
        pieces = (
            2 * op._work() + piece.atom._work(piece.shape) for _, (piece, op, _) in self.coupled()
        )
        return sum(hessian._work() for _, hessian in self.hessians) + sum(pieces)

    def kernel(self, team: Team) -> smooth.Gradient | None:
        terms: list[tuple[int, smooth.Gradient]] = []
        for start, hessian in self.hessians:
            # A symmetric matrix stored by rows is stored by columns too.
            columns = by_columns(hessian.H if getattr(hessian, "_by_rows", False) else hessian)
            terms.append((start, gradients.Form((columns or hessian)._kernel(team), bool(columns))))
        for start, (piece, operator, offset) in self.coupled():
            shift = offset if piece.shift is None else offset + piece.shift
            inner = piece.atom._gradient_kernel(piece.shape)
            terms.append(
                (start, gradients.Composed(inner, operator._kernel(team), shift, piece.scale))
            )
        if len(terms) == 1 and terms[0][1].size == self.size:
            return terms[0][1]
        return gradients.Sum(self.size, terms) if terms else None

    @property
    def is_known(self) -> bool:
        """Whether every piece has a Lipschitz constant."""
        return all(term.piece.atom._lipschitz() is not None for _, term in self.pieces)

    def curvature_product(self, v: Array) -> Array:
        """With a bound on the Hessian. Pieces with no known constant count for nothing."""
        product = np.zeros(self.size)
        for start, hessian in self.hessians:
            entries = slice(start, start + hessian.shape[1])
            product[entries] += hessian._apply(v[entries], False)
        weighted = [(start, op, weights) for start, (op, weights, _) in self.squares]
        weighted += [
            (start, op, piece.scale * (piece.atom._lipschitz() or 0.0))
            for start, (piece, op, _) in self.pieces
        ]
        for start, operator, weights in weighted:
            entries = slice(start, start + operator.shape[1])
            product[entries] += operator._apply(weights * operator._apply(v[entries], False), True)
        return product

    def lipschitz(self, steps: int) -> float:
        return largest_eigenvalue(self.curvature_product, self.size, steps) if self else 0.0
