"""Minimise ½xᵀPx + cᵀx subject to Ax + s = b, with s in a cone; and SCS's three tests."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._caching import cached_property, shallow_copy
from fastadmm._types import Array, Mask, Stored
from fastadmm._vectors import inner, largest
from fastadmm.functions import Cones, StatedCone
from fastadmm.operators import Triplets, from_stored
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.programs import is_upper_triangle
from fastadmm_kernels.runtime import Team, all_finite

PROOF_ERROR = 1e-7  # relative, in a restored certificate; it is SCS's default `eps_infeas`


class Solution(NamedTuple):
    """At the answer, Px + c + Aᵀy = 0 with y in the dual cone."""

    x: Array
    y: Array
    s: Array


class Errors(NamedTuple):
    """SCS's three residuals, and the largest of the terms of each, in the ∞-norm."""

    residuals: tuple[float, float, float]  # primal, dual and gap
    terms: tuple[float, float, float]
    objective: float
    dual_objective: float

    def signed_residuals(self) -> tuple[float, float, float]:
        """With the gap as the objective less the dual one."""
        return *self.residuals[:2], self.objective - self.dual_objective

    def excess(self, absolute: float, relative: float) -> float:
        """The worst residual, as a multiple of what these tolerances allow."""
        allowed = (absolute + relative * size + 1e-300 for size in self.terms)
        found = (error / most for error, most in zip(self.residuals, allowed, strict=True))
        return max(math.inf if math.isnan(each) else each for each in found)


def whole_hessian(hessian: Stored) -> Stored:
    """A sparse upper triangle gains its mirror image."""
    if not is_upper_triangle(hessian):
        return hessian
    entries = Triplets.of(hessian)
    rows, columns, values = entries.taken(entries.rows < entries.columns)
    whole = Triplets.joined([entries, Triplets(columns, rows, values)])
    return whole.compressed(hessian.shape) if len(rows) else hessian


@dataclass
class ConeData:
    """The rows are `zeros` equalities, `nonnegatives` inequalities, a box cone, and the `cones`.

    `hessian` is P, its sparse upper triangle, or `None`. A is dense, or compressed.
    `box` holds the two bounds of the cone t·lower ≤ s ≤ t·upper, whose first row is t.
    """

    hessian: Stored | None
    c: Array
    A: Stored
    b: Array
    zeros: int
    nonnegatives: int
    cones: Cones
    box: tuple[Array, Array] | None = None
    has_flat_powers: bool = False  # whether a power cone has an exponent of 0 or 1
    stated: tuple[tuple[StatedCone, slice], ...] = ()  # with their rows, among those of `cones`

    @property
    def linear(self) -> int:
        return self.zeros + self.nonnegatives

    @property
    def is_stated(self) -> Mask:
        """Which rows belong to the `stated` cones."""
        mask = np.zeros(len(self.b), bool)
        for _, rows in self.stated:
            mask[rows] = True
        return mask

    @cached_property
    def P(self) -> Stored | None:
        """With both of its triangles."""
        return None if self.hessian is None else whole_hessian(self.hessian)

    @cached_property
    def kernels(self) -> tuple[Matrix | None, Matrix]:
        P = None if self.P is None else from_stored(self.P).kernel(Team())
        return P, from_stored(self.A).kernel(Team())

    def with_vectors(self, b: Array, c: Array) -> "ConeData":
        """It keeps the matrices' kernels, and drops what was computed from b."""
        changed = shallow_copy(self, b=b, c=c)
        for name in ("variable_bounds", "finite_b"):
            changed.__dict__.pop(name, None)
        return changed

    def changed(self, P: Any = None, c: Any = None, A: Any = None, b: Any = None) -> "ConeData":
        """With the checked arrays that are not `None` put in."""
        changed = self.with_vectors(self.b if b is None else b, self.c if c is None else c)
        if P is None and A is None:
            return changed
        hessian = self.hessian if P is None else P
        return replace(changed, hessian=hessian, A=self.A if A is None else A)

    def rays(self) -> "ConeData":
        """The program whose feasible points are this one's rays of descent, with cᵀx = −1."""
        rows = [self.c[None], *([] if self.P is None else [self.P]), self.A]
        A = sp.vstack([sp.csr_array(each) for each in rows], "csr")
        b, added = np.zeros(A.shape[0]), A.shape[0] - len(self.b)
        b[0], b[added:] = -1, np.where(np.isinf(self.b), np.inf, 0.0)
        return replace(self, hessian=None, c=0 * self.c, A=A, b=b, zeros=self.zeros + added)

    @cached_property
    def variable_bounds(self) -> Array | None:
        """The lower and upper bounds that the inequalities with one entry set, if there are any."""
        rows = sp.csr_array(self.A)[self.zeros : self.linear]
        single = np.flatnonzero(np.diff(rows.indptr) == 1)
        if not len(single := single[rows.data[rows.indptr[single]] != 0]):
            return None
        columns, entries = (each[rows.indptr[single]] for each in (rows.indices, rows.data))
        values = self.b[self.zeros + single] / entries
        bounds = np.outer([-np.inf, np.inf], np.ones(len(self.c)))
        np.maximum.at(bounds[0], columns[entries < 0], values[entries < 0])
        np.minimum.at(bounds[1], columns[entries > 0], values[entries > 0])
        return bounds

    @cached_property
    def finite_b(self) -> Array:
        """With zero for the inequalities that have no bound, whose multipliers are zero too."""
        return self.b if all_finite(self.b) else np.where(np.isinf(self.b), 0.0, self.b)

    def lower_bounds(self) -> Array:
        """The equalities' b, and minus infinity for the other rows."""
        lower = self.b.copy()
        lower[self.zeros :] = -np.inf
        return lower

    def errors(self, solution: Solution) -> Errors:
        (x, y, s), (P, A) = solution, self.kernels
        image, adjoint = A.multiply(x), A.multiply(y, adjoint=True)
        curved = np.zeros(len(x)) if P is None else P.multiply(x)
        if (b := self.finite_b) is not self.b:
            image, s = (np.where(np.isinf(self.b), 0.0, each) for each in (image, s))
        values = inner(x, curved), inner(self.c, x), inner(b, y)
        return Errors(
            (largest(image + s - b), largest(curved + adjoint + self.c), abs(sum(values))),
            (
                max(largest(image), largest(s), largest(b)),
                max(largest(curved), largest(adjoint), largest(self.c)),
                max(map(abs, values)),
            ),
            0.5 * values[0] + values[1],
            -0.5 * values[0] - values[2],
        )

    def is_proved_by(self, certificate: Solution, is_infeasible: bool) -> bool:
        """Whether a y proves infeasibility, or else whether an x and s are a ray of descent.

        A box or a stated cone is not looked at, since its part is built inside it.
        """
        (x, y, s), A = certificate, from_stored(self.A)
        if is_infeasible:
            value, residual = inner(self.finite_b, y), largest(A.apply(y, True))
            terms, part = A.squared_product(y * y, adjoint=True), y
        else:
            left = np.where(np.isinf(self.b), 0.0, A.apply(x, False) + s)
            value, residual = inner(self.c, x), largest(left)
            terms, part = A.squared_product(x * x), s
        # By Moreau's decomposition, y is in the dual cone if −y projects to zero.
        rest = part[~self.is_stated]
        coned, project = rest[len(rest) - self.cones.sizes.sum() :], self.cones.projection()
        outside = project(-coned, 1.0) if is_infeasible else project(coned, 1.0) - coned
        signs = part[self.zeros : self.linear]
        distance = max(largest(outside), -signs.min(initial=0))
        is_inside = distance <= PROOF_ERROR * largest(part[np.isfinite(part)])
        return value < 0 and is_inside and residual <= PROOF_ERROR * largest(terms) ** 0.5
