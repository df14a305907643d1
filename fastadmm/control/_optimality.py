"""The test that decides "solved". It is made on the point returned, in the caller's units."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from fastadmm._types import Array, Values
from fastadmm._vectors import largest, random_signs
from fastadmm.control._certificates import infeasibility, unboundedness
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._scaling import Scaling
from fastadmm.control._test import Assessment, Disproof, Test, ratio
from fastadmm.result import Status

INNER_SHARE = 1e-2  # of the terms inside a subgradient, when the constraint's force is smaller
NEAR = 100.0  # times the tolerance: further off, sizes from an earlier check will do
UNBOUNDED_SLACK = 1e-4  # of the size of the data, in the residual of an unbounded problem
FAR = 1e4  # times the size of the data: such a point may never look feasible
SCALED_SLACK = 10.0  # how much looser the same test is in equilibrated units


class OptimalityTest(Test):
    def __init__(self, lifted: Lifted, scaling: Scaling) -> None:
        self.lifted, self.scaling = lifted, scaling
        self.valued = [slot for slot in lifted.slots if not slot.piece.is_box]
        self.smooth = [slot for slot in self.valued if slot.piece.is_smooth]
        self.row_starts = [rows.start for rows, _ in lifted.slots if rows.start >= lifted.variables]
        self.constrained = lifted.constraint.stop > lifted.constraint.start
        self.coupling = lifted.coupling._kernel(lifted.team)
        self.price = (
            1.5e5 + 2e4 * len(self.valued) + 30 * lifted.size + 1.5 * lifted.step.product_work
        )
        terms = [t for parts in (*lifted.parts, lifted.shared) if parts for t in parts.terms]
        self.is_aimless = all(term.atom._is_set for term in terms)
        self.take_sizes()

    def take_sizes(self) -> None:
        self.primal_size, self.dual_size = self.scaling.primal, self.scaling.dual
        self.summands: dict[str, Array] = {}

    @cached_property
    def signs(self) -> Array:
        return random_signs(self.lifted.size)

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        lifted, n = self.lifted, self.lifted.variables
        x, z, y = iterate
        image = lifted.image(x)
        if self.is_aimless:  # zero is a multiplier at every feasible point
            y[:] = 0
        for rows, piece in self.smooth:
            gradient = piece.gradient(image[rows])
            if np.isfinite(gradient).all():
                z[rows], y[rows] = image[rows], gradient
        quadratic = lifted.quadratic.evaluate(x)
        forces = [quadratic.gradient, y[:n], lifted.adjoint(y)]
        stationarity, mismatch = forces[0] + forces[1] + forces[2], image - z
        if not math.isfinite(quadratic.value + stationarity.sum() + mismatch.sum()):
            return Assessment(iterate, image, stationarity)
        self.learn_sizes(z, y)

        objective, magnitude, excess = quadratic.value, quadratic.magnitude, -float(y @ mismatch)
        for rows, piece in self.valued:
            value = inner = piece.value_at_prox(z[rows])
            if not piece.atom._is_set and mismatch[rows].any():
                value = piece.value(image[rows])
                value = inner if value == math.inf else value
            objective, excess = objective + value, excess + value - inner
            magnitude = max(magnitude, abs(value))
        gap = self.gap(objective, magnitude, abs(float(x @ stationarity)) + abs(excess))

        def measures(units: Values, dual_units: Values) -> tuple[float, float]:
            return (
                self.feasibility(iterate, image, mismatch, units),
                self.stationarity(y, forces, stationarity, dual_units),
            )

        remembered = bool(self.summands)
        primal, dual = measures(1.0, 1.0)
        if remembered and max(primal, dual, gap) <= NEAR * tol:
            self.summands.clear()
            primal, dual = measures(1.0, 1.0)
        error = max(primal, dual, gap) if math.isfinite(objective) else math.inf
        if error <= tol:  # a large entry must not excuse the error of a small one
            scaled = measures(self.scaling.root, self.scaling.inverse_root[:n])
            error = max(error, max(scaled) / SCALED_SLACK)
        return Assessment(iterate, image, stationarity, objective, primal, dual, gap, error)

    def disproof(
        self, latest: Assessment, drift: tuple[Array, Array], feasible: bool
    ) -> Disproof | None:
        lifted, scaling, (x, z, y) = self.lifted, self.scaling, latest.iterate
        if latest.primal > 0 and (ray := infeasibility(lifted, scaling, drift[1], x)) is not None:
            return Status.INFEASIBLE, ray
        # A point that runs away makes any residual look small beside its own terms.
        slack = UNBOUNDED_SLACK * self.primal_size
        feasible = feasible and largest((latest.image - z) * scaling.root) <= slack
        if feasible and (ray := unboundedness(lifted, scaling, drift[0], y)) is not None:
            return Status.UNBOUNDED, ray
        return None

    def escape(self, latest: Assessment, drift: Array) -> Array | None:
        _, z, y = latest.iterate
        is_far = largest(z * self.scaling.root) > FAR * self.scaling.primal
        return unboundedness(self.lifted, self.scaling, drift, y) if is_far else None

    def summands_of(self, side: str, vector: Array) -> Array:
        """The product with random signs, which shows the size of what cancels in the real one."""
        if side not in self.summands:
            signed = vector * self.signs[: len(vector)]
            lifted = self.lifted
            self.summands[side] = (
                lifted.image(signed, False) if side == "primal" else lifted.adjoint(signed)
            )
        return self.summands[side]

    def learn_sizes(self, z: Array, y: Array) -> None:
        """Where the data suggest no size, the first iterate sets one."""
        self.primal_size = self.primal_size or largest(z * self.scaling.root)
        self.dual_size = self.dual_size or largest(y / self.scaling.root)

    def gap(self, objective: float, magnitude: float, gap: float) -> float:
        data = self.lifted.variables * self.primal_size * self.dual_size
        return ratio(gap, abs(objective), magnitude, data)

    def feasibility(self, iterate: Iterate, image: Array, mismatch: Array, units: Values) -> float:
        """The worst ratio over the terms, each against its own sizes."""
        lifted, n, x = self.lifted, self.lifted.variables, iterate.x
        if not lifted.size:
            return 0.0
        starts = [0, *self.row_starts] if n else self.row_starts

        def peaks(values: Array) -> Array:
            scaled = values * units if np.ndim(units) else values
            if len(starts) > 4:
                return np.maximum.reduceat(abs(scaled), starts)
            return np.array([largest(scaled[a:b]) for a, b in pairwise([*starts, len(values)])])

        residuals = peaks(mismatch)
        if not residuals.any():
            return 0.0
        sizes = image.copy()
        sizes[n:] = np.maximum(abs(image[n:] + lifted.offset), abs(lifted.offset))
        terms = peaks(sizes)
        if self.constrained and len(lifted.parts) > 1 and np.ndim(units) == 0:
            terms[min(n, 1)] = max(self.coupling.largest_term(x), largest(lifted.problem.rhs))
        data, summands = self.primal_size * peaks(self.scaling.inverse_root), np.zeros(len(starts))
        if np.ndim(units) or (residuals > 0.1 * terms).any():
            summands = peaks(self.summands_of("primal", x))
        if np.ndim(units):
            terms = np.maximum(terms, summands)
        return max(map(ratio, *(each.tolist() for each in (residuals, terms, summands, data))))

    def stationarity(self, y: Array, forces: list[Array], residual: Array, units: Values) -> float:
        lifted, n = self.lifted, self.lifted.variables
        size: Callable[[Array], float] = (
            (lambda v: largest(v * units)) if np.ndim(units) else largest
        )
        error, terms = size(residual), max(map(size, forces))
        if self.constrained and not np.ndim(units):
            force = forces[2]
            if lifted.size > lifted.constraint.stop:
                force = self.coupling.multiply(y[lifted.constraint], adjoint=True)
            terms = max(size(force), size(residual - force), INNER_SHARE * terms)
        cancels = error > 0.1 * terms and lifted.size > n
        summands = size(self.summands_of("dual", y)) if cancels else 0.0
        return ratio(error, terms, summands, self.dual_size * size(self.scaling.root[:n]))
