"""The general stopping criterion, which docs/solved.md states in formulas."""

import math
from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core._certificates import infeasibility, unboundedness
from fastadmm.core._conditions import conditions_of
from fastadmm.core._criterion import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.core._errors import Reference, Side, Summands, whole_range
from fastadmm.form import Evaluation, Iterate, Scaling
from fastadmm.result import Status
from fastadmm_kernels.runtime.magnitudes import Magnitudes
from fastadmm_kernels.stopping.conditions import Conditions
from fastadmm_kernels.stopping.criterion import relative_error

INNER_SHARE = 1e-2  # of the terms inside a subgradient, when the constraint's term is smaller
UNBOUNDED_SLACK = 1e-4  # of the size of the data, in the residual of an unbounded problem
FAR = 1e4  # times the size of the data: such a point may never look feasible
CHECK_WORK = 1.5e5  # Python's part of a check, in sparse multiply-adds
TERM_WORK = 2e4  # the same for each term that has a value
ENTRY_WORK = 30  # for the passes over each entry of z
CHECK_PRODUCTS = 1.5  # products with the whole matrix in a check, on average


class Evaluated(NamedTuple):
    """An iterate, with the products that measuring it took."""

    iterate: Iterate
    image: Array  # (x, Gx − offset)
    stationarity: Array | None  # ∇quadratic(x) + (I, Gᵀ)y


class OptimalityCriterion(StoppingCriterion):
    """Takes an `Iterate`. Without costs it sets y to zero, unless it `keeps_multipliers`."""

    def __init__(self, scaling: Scaling, keeps_multipliers: bool = False) -> None:
        self.lifted = lifted = scaling.lifted
        self.scaling = scaling
        self.valued = [slot for slot in lifted.slots if not slot.prox_term.is_box]
        self.smooth = [slot for slot in self.valued if slot.prox_term.is_smooth]
        starts = [rows.start for rows, _ in lifted.slots if rows.start >= lifted.variables]
        self.starts = np.array([0, *starts, lifted.size], np.intp)
        self.constrained = lifted.constraint.stop > lifted.constraint.start
        self.coupling = lifted.coupling.kernel(lifted.team)
        self.check_work = (
            CHECK_WORK
            + TERM_WORK * len(self.valued)
            + ENTRY_WORK * lifted.size
            + CHECK_PRODUCTS * lifted.step.product_work
        )
        terms = [
            t
            for canonical in (*lifted.canonical, lifted.shared)
            if canonical
            for t in canonical.terms
        ]
        self.is_feasibility_problem = not keeps_multipliers and all(t.atom.is_set for t in terms)
        squared_norms = lifted.matrix.squared_product
        self.row_summands = Summands(lambda squares: np.append(squares, squared_norms(squares)))
        self.column_summands = Summands(lambda squares: squared_norms(squares, True))
        self.refresh()

    def refresh(self) -> bool:
        self.primal_size, self.dual_size = self.scaling.primal, self.scaling.dual
        return True

    @cached_property
    def conditions(self) -> Conditions:
        return conditions_of(self.scaling)

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        lifted, conditions, (x, z, y) = self.lifted, self.conditions, iterate
        image = lifted.image(x)
        if self.is_feasibility_problem:  # zero is a multiplier at every feasible point
            y[:] = 0
        for rows, prox_term in self.smooth:
            gradient = prox_term.gradient(image[rows])
            if np.isfinite(gradient).all():
                z[rows], y[rows] = image[rows], gradient
        quadratic, adjoint = lifted.quadratic.evaluate(x), lifted.adjoint(y)
        self.learn_sizes(z, y)
        mismatch = conditions.feasibility(image, z, y)
        points = self.primal_reference().within(tol, self.scaling.typical_root)
        stationarity = conditions.stationarity(
            image, z, y, quadratic.gradient, adjoint, points.floor
        )
        point = Evaluated(iterate, image, stationarity)
        if not math.isfinite(quadratic.value + stationarity.sum() + mismatch.sum()):
            return Residuals(point)
        slopes, excess = self.dual_reference(), stationarity
        if self.scaling.is_curved:
            excess = conditions.beyond_rounding(stationarity, x, points.ceiling)
        primal = self.primal_error(x, mismatch, points, tol)
        dual = self.dual_error(y, adjoint, excess, slopes, tol)
        objective, gap = self.gap(iterate, image, quadratic, excess, points.floor * slopes.floor)
        return Residuals(point, objective, primal, dual, gap)

    def answer(self, residuals: Residuals) -> Answer:
        iterate = residuals.point.iterate
        return Answer(iterate.x, iterate.y[self.lifted.constraint].copy(), residuals, iterate)

    def learn_sizes(self, z: Array, y: Array) -> None:
        """Where the data suggest no size, the first iterate sets one."""
        self.primal_size = self.primal_size or largest(z * self.scaling.root)
        self.dual_size = self.dual_size or largest(y / self.scaling.root)

    def primal_reference(self) -> Reference:
        scaling, conditions = self.scaling, self.conditions
        units, one, reach = scaling.inverse_root, scaling.typical_root, conditions.reach
        bounds = Magnitudes().add(conditions.primal_data, units)
        if not scaling.is_curved:
            return Reference.of(bounds, one, self.primal_size)
        # A faint curvature has a far minimiser, so these may lower the floor but not raise it.
        minimisers = Magnitudes().add(conditions.minimisers, units[: self.lifted.variables])
        _, floor, _ = minimisers.reference(one, bounds.largest)
        reference = Reference.of(bounds, one, self.primal_size, reach)
        return reference._replace(floor=min(reference.floor, floor or math.inf))

    def dual_reference(self) -> Reference:
        costs = Magnitudes().add(self.conditions.dual_data, self.scaling.root)
        one = 1 / self.scaling.typical_root
        return Reference.of(costs, one, self.dual_size, self.conditions.steepest)

    def primal_error(self, x: Array, mismatch: Array, reference: Reference, tol: float) -> float:
        lifted, conditions = self.lifted, self.conditions
        least_terms = np.zeros(len(self.starts) - 1)
        if self.constrained and len(lifted.canonical) > 1:
            least_terms[1] = self.coupling.largest_term(x)
        sizes = conditions.primal_terms, conditions.primal_data, self.scaling.inverse_root
        side = Side(mismatch, *sizes, reference, self.starts, least_terms)
        return side.error(self.row_summands, x, tol)

    def dual_error(
        self, y: Array, adjoint: Array, residual: Array, reference: Reference, tol: float
    ) -> float:
        lifted, conditions, n = self.lifted, self.conditions, self.lifted.variables
        sizes = conditions.dual_terms, conditions.dual_data[:n], self.scaling.root[:n]
        side = Side(residual, *sizes, reference, *whole_range(n))
        error = side.error(self.column_summands, y[n:], tol)
        if self.constrained and error <= tol:
            # The terms of a subgradient may cancel, and the constraint's y must still be accurate.
            if lifted.size > lifted.constraint.stop:
                adjoint = self.coupling.multiply(y[lifted.constraint], adjoint=True)
            terms = max(largest(adjoint), INNER_SHARE * largest(conditions.dual_terms))
            ceiling = reference.ceiling * largest(sizes[2])
            error = max(error, relative_error(largest(residual), terms, ceiling, 0.0))
        return error

    def gap(
        self, iterate: Iterate, image: Array, quadratic: Evaluation, residual: Array, unit: float
    ) -> tuple[float, float]:
        """The objective and the relative gap. `unit` is a typical variable's part in them."""
        x, z, y = iterate
        objective, magnitude, mismatch = quadratic.value, quadratic.magnitude, image - z
        excess = -float(y @ mismatch)
        for rows, prox_term in self.valued:
            value = inner = prox_term.value_at_prox(z[rows])
            if not prox_term.atom.is_set and mismatch[rows].any():
                value = prox_term.value(image[rows])
                value = inner if value == math.inf else value
            objective, excess = objective + value, excess + (value - inner)
            magnitude = max(magnitude, abs(value))
        # A constant or an outlier adds to the objective, but not to the part that moves with x.
        moving, data = self.conditions.pairing + quadratic.quadratic_form, len(x) * unit
        size = min(abs(objective), max(moving, data))
        gap = abs(float(x @ residual)) + abs(excess)
        return objective, relative_error(gap, size, min(magnitude, moving), data)

    def find_certificate(
        self, latest: Residuals, drift: tuple[Array, Array], feasible: bool
    ) -> Certificate | None:
        lifted, scaling, (x, z, y) = self.lifted, self.scaling, latest.point.iterate
        if latest.primal > 0 and (ray := infeasibility(lifted, scaling, drift[1], x)) is not None:
            return Status.INFEASIBLE, ray
        # A point that runs away makes any residual look small beside its own terms.
        slack = UNBOUNDED_SLACK * self.primal_size
        feasible = feasible and largest((latest.point.image - z) * scaling.root) <= slack
        if feasible and (ray := unboundedness(lifted, scaling, drift[0], y)) is not None:
            return Status.UNBOUNDED, ray
        return None

    def unbounded_direction(self, latest: Residuals, drift: Array) -> Array | None:
        x, z, y = latest.point.iterate
        if not largest(z * self.scaling.root) > FAR * self.scaling.primal:
            return None
        # Far out, the last step is noisy, and the point itself is the better direction.
        rays = (unboundedness(self.lifted, self.scaling, each, y) for each in (drift, x))
        return next((ray for ray in rays if ray is not None), None)
