"""Any problem, restated as: minimise quadratic(x) + Σ h_t(z_t) subject to z = (x, Gx − offset).

Every method reports its progress in these terms, so one stopping criterion serves them all.
"""

from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices, Values
from fastadmm._vectors import filled, largest
from fastadmm.form._entries import Entries
from fastadmm.form._quadratic import JointQuadratic
from fastadmm.functions import Atom, CanonicalTerms, Coupled, ProxTerm, fuse
from fastadmm.linear import KeptSolver, LinearStep
from fastadmm.operators import Identity, Operator, Tile, Tiled
from fastadmm.problem import Problem
from fastadmm_kernels import linalg
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.form import Form
from fastadmm_kernels.runtime import Team

THREADED_ORDER = 400  # the order of a decomposition, from which BLAS gains by its threads


class Slot(NamedTuple):
    """A prox term h_t, and the entries of z that it takes."""

    rows: slice
    prox_term: ProxTerm


class Iterate(NamedTuple):
    """The point x, with a z near (x, Gx − offset) and a subgradient y of Σ h_t at that z."""

    x: Array
    z: Array
    y: Array


class Lifted:
    """z holds each block's own entries, the rows of the constraint, and then those of the terms
    with a matrix, of which the smooth ones come last.
    """

    kept_solver: KeptSolver | None = None  # for a problem that may be updated

    def __init__(self, problem: Problem, team: Team, couple_squares: bool = False) -> None:
        self.problem, self.team, self.couples_squares = problem, team, couple_squares
        self.variables = n = problem.starts[-1]
        self.canonical = [
            CanonicalTerms(block.function, shape, couple_squares)
            for block, shape in zip(problem.blocks, problem.shapes, strict=True)
        ]
        placed = list(zip(problem.starts, self.canonical, strict=False))
        self.slots = [
            Slot(slice(start, start + canonical.size), canonical.own) for start, canonical in placed
        ]
        self.constraint = slice(n, n + problem.rhs.size)
        if problem.row_set is not None:
            self.slots.append(
                Slot(self.constraint, fuse([*problem.row_set.terms()], (problem.rhs.size,))[0])
            )
        self.shared = None if problem.smooth is None else _shared_parts(problem, n)
        if self.shared is not None:
            placed.append((0, self.shared))
        self.placed = placed

        tiles = [
            Tile(0, start, E) for start, E in zip(problem.starts, problem.matrices, strict=False)
        ]
        self.coupling = Tiled((n,), (problem.rhs.size,), tiles)
        self.offsets: list[tuple[Values, int]] = []
        self.size = self.constraint.stop
        coupled = [(start, term) for start, canonical in placed for term in canonical.coupled]
        self.first_smooth = self.size + sum(
            t.prox_term.size for _, t in coupled if not t.prox_term.is_smooth
        )
        for start, (prox_term, operator, offset) in sorted(
            coupled, key=lambda c: c[1].prox_term.is_smooth
        ):
            tiles.append(Tile(self.size - n, start, operator))
            self.slots.append(Slot(slice(self.size, self.size + prox_term.size), prox_term))
            self.offsets.append((offset, prox_term.size))
            self.size += prox_term.size
        self.slots = [slot for slot in self.slots if slot.prox_term.size]
        self.matrix = Tiled((n,), (self.size - n,), tiles)

    # What is as large as z is made on demand, since some algorithms do without it.

    @cached_property
    def quadratic(self) -> JointQuadratic:
        return JointQuadratic(self.placed, self.variables, self.team)

    @cached_property
    def is_surely_convex(self) -> bool:
        return all(term.atom.is_surely_convex() for _, each in self.placed for term in each.terms)

    @cached_property
    def rows_on_orthant(self) -> list[Slot]:
        """The terms with a matrix that have no value below zero."""
        slots = (slot for slot in self.slots if slot.rows.start >= self.variables)
        return [slot for slot in slots if slot.prox_term.atom.is_on_orthant]

    @cached_property
    def offset(self) -> Array:
        return np.concatenate([self.problem.rhs.reshape(-1), *(filled(*o) for o in self.offsets)])

    @cached_property
    def matrix_kernel(self) -> linalg.Tiled:
        return self.matrix.kernel(self.team)

    @cached_property
    def step(self) -> LinearStep:
        quadratic = self.quadratic
        return LinearStep(quadratic.hessian, self.matrix, quadratic.squares, quadratic.weights)

    @cached_property
    def form(self) -> Form:
        """The same for the kernels."""
        form = Form(
            self.quadratic.kernel,
            self.matrix_kernel,
            Entries(self.matrix),
            self.offset,
            self.slots,
            np.array(self.problem.starts, np.intp),
            self.problem.rhs.size,
            self.ties(),
            self.step.product_work,
        )
        if copies := self.sparse_copies():
            form.set_copies(*copies)
        return form

    def set_problem(self, problem: Problem) -> None:
        """Take a problem that differs only in its right-hand side."""
        self.problem = problem
        self.offset[: problem.rhs.size] = problem.rhs.reshape(-1)

    def image(self, x: Array, shifted: bool = True) -> Array:
        """(x, Gx − offset), or (x, Gx)."""
        image = np.empty(self.size)
        image[: self.variables] = x
        rows = self.matrix_kernel.multiply(x, image[self.variables :])
        if shifted:
            rows -= self.offset
        return image

    def objective(self, x: Array) -> float:
        """With every set counted as zero, because feasibility is measured apart."""
        image = self.image(x)
        values = (
            prox_term.value(image[rows]) for rows, prox_term in self.slots if not prox_term.is_box
        )
        return self.quadratic.value(x) + sum(values)

    def adjoint(self, y: Array) -> Array:
        """Gᵀ times the entries of y that belong to G."""
        return self.matrix_kernel.multiply(y[self.variables :], adjoint=True)

    def iterate_at(self, x: Array, row_multipliers: Array) -> Iterate:
        """Stationarity gives the rest of y. A proximal step then makes y a subgradient at z."""
        image, y = self.image(x), np.append(np.zeros(self.variables), row_multipliers)
        y[: self.variables] = -self.quadratic.gradient(x) - self.adjoint(y)
        step = (largest(image) or 1.0) / (largest(y) or 1.0)
        z = self.prox_kernel()(v := image + step * y, step)
        return Iterate(x, z, (v - z) / step)

    def prox_kernel(self) -> proximal.Prox:
        if all(prox_term.is_box for _, prox_term in self.slots):
            return proximal.Threaded(proximal.Clip(self.size, *self.bounds), self.team)
        kernels = [prox_term.kernel() for _, prox_term in self.slots]
        return proximal.Stack(
            [proximal.Threaded(kernel, self.team) for kernel in kernels if kernel]
        )

    @cached_property
    def prox_work(self) -> float:
        return sum(prox_term.atom.work(prox_term.shape) for _, prox_term in self.slots)

    def sparse_copies(self) -> tuple[Indices, Indices] | None:
        """The entries of z where a norm takes a copy of a variable that may be zero, and those."""
        n, found = self.variables, []
        norms = {rows.start - n for rows, prox_term in self.slots if prox_term.is_norm}
        for tile in self.matrix.tiles:
            single = tile.operator.single_entries() if tile.top in norms else None
            if single is not None and single[1].all() and not self.offset[tile.rows].any():
                found.append((n + tile.top + np.arange(len(single[0])), tile.left + single[0]))
        if not found:
            return None
        allowed = (self.bounds[0] <= 0) & (self.bounds[1] >= 0)
        for rows, prox_term in self.slots:
            allowed[rows] &= prox_term.atom.is_norm or prox_term.atom.is_elementwise
        places, columns = map(np.concatenate, zip(*found, strict=True))
        return places[allowed[columns]], columns[allowed[columns]]

    @cached_property
    def runs_python(self) -> bool:
        """Whether an iteration calls Python code."""
        return self._multiplies_in_python or any(term.atom.calls_python for _, term in self.slots)

    @cached_property
    def needs_threaded_blas(self) -> bool:
        """Idle BLAS threads spin, and slow ours, so a small decomposition does without them."""
        return self._multiplies_in_python or any(
            (term.atom.is_opaque and term.atom.calls_python)
            or term.atom.decomposed_order(term.shape) >= THREADED_ORDER
            for _, term in self.slots
        )

    @cached_property
    def _multiplies_in_python(self) -> bool:
        operators: list[Operator] = [self.matrix]
        for _, canonical in self.placed:
            operators += canonical.hessians + [square.operator for square in canonical.squares]
        return any(operator.calls_python for operator in operators)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        if self.problem.shared_bounds is not None:
            return self.problem.shared_bounds
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for rows, prox_term in self.slots:
            if prox_term.bounds is not None:
                lower[rows], upper[rows] = prox_term.bounds
        return lower, upper

    def ties(self) -> Indices | None:
        """Labels for the entries of z that must share a penalty, or `None` if none must."""
        if all(prox_term.ties is None for _, prox_term in self.slots):
            return None
        labels = np.arange(self.size)
        for rows, prox_term in self.slots:
            if prox_term.ties is not None:
                labels[rows] = rows.start + prox_term.ties
        return labels

    @cached_property
    def nonconvex_slots(self) -> list[Slot]:
        """The terms that are not convex, and are reached through their prox."""
        return [slot for slot in self.slots if _is_nonconvex_prox(slot.prox_term.atom)]

    @property
    def has_denoiser(self) -> bool:
        return not all(term.atom.has_value for _, term in self.nonconvex_slots)

    def fixes_step(self, has_rho: bool) -> bool:
        """Whether a term may be a denoiser, whose strength would change with the penalty."""
        is_opaque = any(term.atom.is_opaque for _, term in self.nonconvex_slots)
        return self.has_denoiser or (has_rho and is_opaque)

    def nonconvex_part(self, with_proxes: bool = True) -> str | None:
        """The name of a part of the problem that is not convex, if there is one."""
        named = [(self.problem.label(k), canonical) for k, canonical in enumerate(self.canonical)]
        for name, canonical in named + ([("smooth", self.shared)] if self.shared else []):
            for term in canonical.terms:
                if not term.atom.is_convex() and (with_proxes or not _is_nonconvex_prox(term.atom)):
                    return f"{term.atom!r} in {name}"
        return None


def _is_nonconvex_prox(atom: Atom) -> bool:
    return not (atom.is_smooth or atom.is_convex())


def _shared_parts(problem: Problem, size: int) -> CanonicalTerms:
    """The parts of `smooth`. The blocks own the variables, so its own prox term gets a copy."""
    assert problem.smooth is not None
    canonical = CanonicalTerms(problem.smooth, problem.smooth.variable_shape([(size,)]) or (size,))
    if not canonical.own.is_box:
        canonical.coupled.append(Coupled(canonical.own, Identity(canonical.shape), 0.0))
    return canonical
