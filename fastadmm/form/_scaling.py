"""The sizes that the data suggest for the answer, in equilibrated units.

No data is scaled or copied. Scaling z by √metric is the same as a penalty of rho·metric.

Data far above the rest mostly plays no part in the answer: a stand-in for infinity, a big-M
cost, an outlier. So each size is taken from the data below such a gap, and the penalty
is left free to move as far as the whole of the data would put it.
"""

import math

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._samples import quantile, sample
from fastadmm._types import Array
from fastadmm._vectors import largest, zeros_view
from fastadmm.form._equilibration import equilibrate, typical
from fastadmm.form._lifted import Lifted
from fastadmm.form._range import OutOfRange, require_moderate
from fastadmm_kernels.runtime.magnitudes import Magnitudes

LARGEST_SIZE = 1e140  # its square is still a float64
SLOPE_SHARE, CURVATURE_SHARE = 0.4, 0.08  # in the starting penalty; tuned on the benchmarks
GAP = 1e3  # between neighbouring magnitudes; data of one kind seldom leave one so wide
LEAST_SHARE = 0.02  # of the data, below a gap; fewer are more likely noise than the real scale
# Huge values of many sizes leave no gap. A tail that reaches this far past the median is cut.
LONG_TAIL, TAIL_CUT = 1e7, 100.0
UNKNOWN_RANGE = 1e40  # of the penalty, where the data suggest nothing
LEAST_NORM = 1e-150  # below it the sum of squares has underflowed


class Scaling:
    """`primal` and `dual` are typical entries of √metric·z and y/√metric, or zero if unknown.

    `largest_primal` and `largest_dual` are the same with the data above the gaps counted in.
    `high_costs_matter` says that a run has shown the high costs to matter.
    """

    def __init__(self, lifted: Lifted, start: Array, high_costs_matter: bool = False) -> None:
        self.lifted, self.high_costs_matter = lifted, high_costs_matter
        quadratic = lifted.quadratic
        self.curvatures = zeros_view(lifted.variables)  # the diagonal of the Hessian
        if quadratic.is_curved or quadratic.hessian.tiles:
            self.curvatures = quadratic.curvature + lifted.step.hessian_diagonal()
        if quadratic.squares.tiles:
            squares = quadratic.squares.squared_product(quadratic.weights, adjoint=True)
            self.curvatures = self.curvatures + squares
        self.is_curved = bool(self.curvatures.any())
        self.metric = equilibrate(lifted, self.curvatures)
        self.measure(start)

    @cached_property
    def root(self) -> Array:
        return np.sqrt(self.metric)

    @cached_property
    def inverse_root(self) -> Array:
        return 1 / self.root

    @cached_property
    def typical_root(self) -> float:
        """The equilibrated size of a variable that is 1 in the caller's units."""
        return quantile(sample(self.metric[: self.lifted.variables])) ** 0.5 or 1.0

    def check_range(self) -> None:
        metric, primal, dual = self.metric, self.largest_primal, self.largest_dual
        require_moderate(largest(metric), 1 / metric.min(initial=np.inf), largest(self.curvatures))
        if not max(primal, dual) < LARGEST_SIZE or math.isnan(dual) or self.is_tiny:
            raise OutOfRange
        if primal > 1 / LARGEST_SIZE and (n := self.lifted.variables):
            require_moderate(primal**2 / metric[:n].min() or math.inf)

    def measure(self, start: Array) -> None:
        lifted, root, n = self.lifted, np.sqrt(self.metric), self.lifted.variables
        self.start, one = start, self.typical_root
        slopes = np.zeros(lifted.size)
        for rows, prox_term in lifted.slots:
            slopes[rows] = prox_term.slope()
        self.add_smooth_slopes(slopes)
        slopes[:n] += abs(lifted.quadratic.slope)
        slopes /= root
        self.slope_limit = _limit(slopes, 1 / one)
        curvatures = self.curvatures / self.metric[:n]
        curvatures = np.minimum(curvatures, _limit(curvatures, one**-2), out=curvatures)
        curvature = float(curvatures.mean()) if n else 0.0
        self.measure_points(root, curvature)

        whole_slope = _spread_over(slopes, n)
        if (curved := GAP**2 * curvature * self.primal) and self.slope_limit > curved:
            self.slope_limit = max(curved / GAP**2, _limit(slopes[slopes < curved], 1 / one))
        slope = _spread_over(np.minimum(slopes, self.slope_limit, out=slopes), n)
        slope = whole_slope if self.high_costs_matter else slope
        self.dual = slope + CURVATURE_SHARE * curvature * self.primal
        self.largest_dual = whole_slope + CURVATURE_SHARE * curvature * self.largest_primal
        self.rho = (SLOPE_SHARE * slope / (self.primal or 1.0) + CURVATURE_SHARE * curvature) or 1.0
        self.uncertainty = (UNKNOWN_RANGE, UNKNOWN_RANGE)
        if self.primal and self.dual:
            rise = self.largest_dual / self.dual * max(self.guessed_primal, 1.0)
            self.uncertainty = (self.largest_primal / self.primal, rise)

    def measure_points(self, root: Array, curvature: float) -> None:
        """How far the sets make x to go, and where the quadratic alone would put it."""
        lifted, n = self.lifted, self.lifted.variables
        centres, extents = np.zeros((2, lifted.size))
        for rows, prox_term in lifted.slots:
            centres[rows] = prox_term.centre()
        centres[n:] += abs(lifted.offset) * ~lifted.free[n:]
        centres *= root
        whole = _spread_over(centres, n)
        forced = _spread_over(
            np.minimum(centres, _limit(centres, self.typical_root), out=centres), n
        )
        del centres

        sides = Magnitudes()
        for rows, prox_term in lifted.slots:
            for side in prox_term.extents():
                extents[rows] = side
                sides.add(extents[rows] * root[rows])
        limit, widest = sides.below_gap(GAP, 0.0, self.typical_root), sides.largest
        extents[:] = 0
        for rows, prox_term in lifted.slots:
            for side in prox_term.extents():
                scaled = side * root[rows]
                np.maximum(extents[rows], scaled * (scaled <= 2 * limit), out=extents[rows])
        extent = typical(extents) if limit else 0.0

        minimiser = self.quadratic_minimiser(root[:n], curvature) if curvature else 0.0
        minimiser = min(minimiser, extent or minimiser)
        self.is_tiny = 0 < max(whole, minimiser) < 1 / LARGEST_SIZE
        known = 0.0 if self.is_tiny else max(forced, minimiser)
        self.primal = known or extent or _spread_over(self.start * root[:n], n)
        self.largest_primal = max(whole, self.primal, 0.0 if known else widest)
        # Bounds that are all far may all be idle, and then x may be near 1 in the caller's units.
        self.guessed_primal = 0.0 if known else self.primal / self.typical_root

    def quadratic_minimiser(self, root: Array, curvature: float) -> float:
        quadratic, n = self.lifted.quadratic, len(root)
        targets = [np.sqrt(quadratic.weights) * abs(quadratic.targets)]
        if quadratic.is_curved:
            targets.append(np.sqrt(quadratic.curvature) * abs(quadratic.centre))
        sizes = np.concatenate(targets)
        if sizes.any():
            return (
                _spread_over(np.minimum(sizes, _limit(sizes, 1.0), out=sizes), n) / curvature**0.5
            )
        slopes = np.minimum(abs(quadratic.slope) / root, self.slope_limit)
        return _spread_over(slopes, n) / curvature

    def penalty_range(self, natural: float, reach: float) -> tuple[float, float]:
        """Within `reach` of `natural`, and further on a side where the data leave doubt."""
        fall, rise = (min(reach * uncertainty, UNKNOWN_RANGE) for uncertainty in self.uncertainty)
        return natural / fall, natural * rise

    def add_smooth_slopes(self, slopes: Array) -> None:
        """Nothing is known of a user's smooth function but its gradient at the start."""
        slots = [slot for slot in self.lifted.slots if not slot.prox_term.atom.has_exact_prox]
        image = self.lifted.image(self.start) if slots else self.start
        for rows, prox_term in slots:
            with np.errstate(all="ignore"):
                slopes[rows] = np.nan_to_num(abs(prox_term.gradient(image[rows])), posinf=0.0)


def _limit(values: Array, one: float) -> float:
    """The largest value below the first gap. `one` is the size of 1 in the caller's units."""
    sizes = Magnitudes().add(values)
    limit = sizes.below_gap(GAP, LEAST_SHARE, one) or largest(values)
    median = sizes.median(one)
    return TAIL_CUT * median if limit > LONG_TAIL * median > 0 else limit


def _spread_over(values: Array, count: int) -> float:
    norm = float(np.linalg.norm(values))
    return norm / max(count, 1) ** 0.5 if norm > LEAST_NORM else largest(values)
