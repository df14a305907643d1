"""A problem on a grid, quadratic(x) + Σ h(Gx), and how far its objective can still fall.

The objective exceeds its optimum by at most Σ excess + ⟨e, d⟩ − ½dᵀHd, where e is the residual of
stationarity, H is the Hessian of the quadratic and d is the way to the answer. With H ⪰ cI that is
at most Σ excess + ‖e‖²/2c, a true duality gap. Otherwise the terms h must hold d in, and H gets a
small share of their mean curvature, so the gap is an estimate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._samples import quantile, sample
from fastadmm._types import Array
from fastadmm._vectors import filled, inner, largest
from fastadmm.core import Answer, Residuals, StoppingCriterion
from fastadmm.form import Lifted
from fastadmm.functions import CanonicalTerms, ProxTerm, Square
from fastadmm.linear import Transform
from fastadmm.operators import Identity
from fastadmm.structures.grid._splits import ProxSplit, Split, split_of
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.runtime import GRID_CHECK_WORK
from fastadmm_kernels.stopping import relative_error

FEWEST_SAMPLES = 500  # a smaller problem is factored
# A fraction of the penalties' mean curvature, in the estimate of the gap. Less is safer but slower.
CURVATURE_SHARE = 0.01
OWN_SHARE = 0.2  # a fraction of the other terms' penalties, in that of the variable's own copy
# With outliers in the data, the gap is relative to the objective as it would be without them. That
# is taken as the penalty at the data, with its terms cut at a multiple of their median, or as a
# multiple of the quadratic if that is larger.
OUTLYING, FIDELITY_SHARE, SAMPLE_SIZE = 10.0, 2.0, 1000
FLAT = 100.0  # times the most that denoising moves a sample: no larger difference is ordinary
ROUNDING = 1e-15  # relative to the penalty, from rounding x
LEAST_CURVATURE = 1e-9  # relative to the largest, for frequencies that no term holds
VANISHED = 1e-12  # relative to the data's own objective


class GridPoint(NamedTuple):
    """The rest of the iterate is too large to copy, and stays in the splits."""

    x: Array
    level: float  # the level of the penalty


class MeasuredGridPoint(NamedTuple):
    x: Array
    level: float
    balance: float = 1.0  # the excess of the terms, over the part of the gap from stationarity
    curvature: float = 0.0  # the mean one of the terms


class GridCriterion(StoppingCriterion):
    """Takes a `GridPoint`. It holds the parts of the problem too, which the algorithm shares."""

    measures = ("dual_residual", "gap")
    bounds_the_objective = True
    ordinary_penalty = math.inf  # if there are no outliers
    term_curvature = own_curvature = (
        0.0  # the mean curvatures of the terms, and of the function on x itself
    )

    def __init__(self, lifted: Lifted, transform: Transform) -> None:
        self.lifted, self.transform, self.canonical = lifted, transform, lifted.canonical[0]
        canonical, team, count = self.canonical, lifted.team, len(self.canonical.coupled)
        self.splits: list[Split] = []
        self.term_splits: list[Split] = []  # those that are not seams
        self.stiffness: Any = 0.0  # the symbol of Σ metric·GᵀG
        self.slope = 0.0  # the typical slope of Σ h, along an entry of x
        for term, symbol, seam in zip(
            canonical.coupled, transform.symbols, transform.seams, strict=False
        ):
            assert symbol is not None
            slope, gain = _typical_slope(term.prox_term), float(np.mean(symbol)) ** 0.5 or 1.0
            self.splits.append(split_of(*term, slope / gain, team))
            self.term_splits.append(self.splits[-1])
            if seam is not None:
                self.splits.append(
                    split_of(ProxTerm(seam.output_shape), seam, 0.0, slope / gain, team)
                )
            self.stiffness, self.slope = (
                self.stiffness + slope / gain * symbol,
                self.slope + slope * gain,
            )
        self.own = self.own_split()
        self.curvature = 0.0 if np.ndim(canonical.curvature) else float(canonical.curvature)
        self.hessian: Any = self.curvature  # the symbol of the quadratic, less the rough squares
        self.rough: list[Square] = []
        for square, symbol in zip(canonical.squares, transform.symbols[count:], strict=True):
            if symbol is None or np.ndim(square.weights) or transform.seams[count]:
                self.rough.append(square)
            else:
                self.hessian = self.hessian + square.weights * symbol
            count += 1
        transform.symbols.clear()  # each is as large as the image
        self.square_kernels = [square.operator.kernel(team) for square in canonical.squares]
        self.workspace, self.check_work = (
            np.zeros(canonical.size),
            GRID_CHECK_WORK * canonical.size * (1 + 2 * len(canonical.squares)),
        )

    @classmethod
    def of(cls, lifted: Lifted) -> "GridCriterion | None":
        canonical = lifted.canonical[0]
        if lifted.problem.row_set is not None or not _suits(canonical):
            return None
        operators = [term.operator for term in canonical.coupled] + [
            s.operator for s in canonical.squares
        ]
        transform = Transform.find(operators)
        fits = all(symbol is not None for symbol in transform.symbols[: len(canonical.coupled)])
        return cls(lifted, transform) if fits else None

    def own_split(self) -> ProxSplit | None:
        """For the bounds and norms on x itself, and for a curvature that is not even."""
        canonical, prox_term = self.canonical, self.canonical.own
        if prox_term.is_box and prox_term.box is None and not np.ndim(canonical.curvature):
            return None
        prox: Any = prox_term.kernel()
        if np.ndim(canonical.curvature):
            prox = proximal.Tilted(
                prox, 1.0, canonical.curvature, -canonical.curvature * canonical.centre
            )
        metric = OWN_SHARE * self.slope + float(np.mean(prox_term.slope()))
        return ProxSplit(Identity(canonical.size), metric, self.lifted.team, prox_term, prox, 0.0)

    def measure(self, x: Array, level: float) -> tuple[float, float, float]:
        """Σ h and its excess, and their mean curvature in units of the metrics."""
        value = excess = curvature = 0.0
        for split in self.splits:
            split.kernel.multiply(x, split.image)
            found = split.measure(level)
            value, excess = value + found.value, excess + found.excess
            curvature += found.value**2 / (split.metric * found.squares or 1.0)
        return value, excess, curvature / (value or 1.0)

    def quadratic(self, x: Array, gradient: Array) -> float:
        """Its value less the constant. The gradient leaves out what the own split holds."""
        canonical, value = self.canonical, 0.0
        np.subtract(x, canonical.centre, out=gradient)
        if np.ndim(canonical.curvature):
            value += 0.5 * inner(gradient, canonical.curvature * gradient)
        value += 0.5 * self.curvature * inner(gradient, gradient)
        if self.curvature != 1:
            gradient *= self.curvature
        for square, kernel in zip(canonical.squares, self.square_kernels, strict=True):
            misfit = kernel.multiply(x) - square.target
            value += 0.5 * inner(misfit, weighted := square.weights * misfit)
            kernel.multiply(weighted, gradient, adjoint=True, add=True)
        return value

    def assess(self, point: GridPoint, tol: float) -> Residuals:
        (x, level), residual, own = point, self.workspace, self.own
        u = None if own is None else self.workspace.copy()
        objective, excess, self.term_curvature = self.measure(x, level)
        objective += (fidelity := self.quadratic(x, residual))
        for split in self.splits:
            split.kernel.multiply(split.image, residual, adjoint=True, add=True)
        if own is not None and u is not None:
            value, argument = own.prox_term.value(x), own.prox_term.argument(x).ravel()
            objective, self.own_curvature = (
                objective + value,
                value / (inner(argument, argument) or 1.0),
            )
            residual += own.metric * level * (own.state - own.z)
            excess = abs(excess + self.move_residual(residual, u - x))
        fall = steering = self.predicted_decrease(residual, 0.0, level)
        if not math.isfinite(objective + excess + fall):
            return Residuals(MeasuredGridPoint(x, level))
        if own is not None:
            steering = self.predicted_decrease(residual, own.metric, level)
        balance = excess / steering if steering > 0 else math.inf if excess else 1.0
        noise = ROUNDING * self.slope * math.sqrt(len(x) * inner(x, x))
        size = min(objective, max(FIDELITY_SHARE * fidelity, self.ordinary_penalty))
        objective, vanishing = (
            objective + self.canonical.constant,
            min(self.vanishing, self.ordinary_penalty),
        )
        dual, gap = (relative_error(e - noise, size, 0.0, vanishing) for e in (fall, excess + fall))
        return Residuals(
            MeasuredGridPoint(x, level, balance, self.term_curvature), objective, 0.0, dual, gap
        )

    def answer(self, residuals: Residuals) -> Answer:
        return Answer(residuals.point.x, np.zeros(0), residuals)

    def row_multipliers(self, answer: Answer) -> Array:
        """From the splits as they stand. The lifted form lists the smooth terms last."""
        self.measure(answer.x, answer.residuals.point.level)
        pairs = zip(self.canonical.coupled, self.term_splits, strict=True)
        ordered = sorted(pairs, key=lambda pair: pair[0].prox_term.is_smooth)
        return np.concatenate([split.image for _, split in ordered])

    def note_data(self, x: Array) -> None:
        """Set `ordinary_penalty` from the data, as carried back to the grid."""
        total, has_outliers = 0.0, False
        for (prox_term, _, offset), split in zip(
            self.canonical.coupled, self.term_splits, strict=True
        ):
            argument = split.kernel.multiply(x, split.image)
            argument -= offset
            sizes = abs(sample(argument, SAMPLE_SIZE))
            # In a flat image the outliers are all the differences, but the weight has a size too.
            flat = FLAT * _typical_slope(prox_term) / self.curvature if self.curvature else math.inf
            limit = OUTLYING * min(quantile(sizes[sizes > 0]) or flat, flat)
            has_outliers |= largest(argument) > OUTLYING * limit > 0
            total += (
                _typical_slope(prox_term) * len(argument) * float(np.minimum(sizes, limit).mean())
            )
        self.ordinary_penalty = total if has_outliers else math.inf

    def move_residual(self, residual: Array, move: Array) -> float:
        """Make it that at x + move, and say how much lower the Lagrangian is there."""
        before = inner(residual, move)
        residual += self.curvature * move
        for square, kernel in zip(self.canonical.squares, self.square_kernels, strict=True):
            kernel.multiply(
                square.weights * kernel.multiply(move), residual, adjoint=True, add=True
            )
        return -0.5 * (before + inner(residual, move))

    def predicted_decrease(self, residual: Array, own_metric: float, level: float) -> float:
        """½eᵀH⁻¹e."""
        if self.curvature and not self.canonical.squares:
            return 0.5 * inner(residual, residual) / self.curvature
        share = CURVATURE_SHARE * (self.term_curvature or level)
        symbol = np.array(
            self.hessian
            + CURVATURE_SHARE * self.own_curvature
            + share * (self.stiffness + own_metric)
        )
        if self.transform.axes:  # no difference holds a constant image in
            first = tuple(
                0 if k in self.transform.axes else slice(None) for k in range(symbol.ndim)
            )
            symbol[first] += self.flat_curvature
        filtered, least = residual.copy(), LEAST_CURVATURE * symbol.max()
        self.transform.multiply(filtered, 1 / np.maximum(symbol, least), self.lifted.team)
        return 0.5 * inner(residual, filtered)

    @cached_property
    def flat_curvature(self) -> float:
        """Along the constant image, of the parts of the quadratic that have no symbol."""
        size = self.canonical.size
        total = float(np.mean(self.canonical.curvature)) - self.curvature
        for operator, weights, _ in self.rough:
            total += float(np.sum(weights * operator.apply(np.ones(size), False) ** 2)) / size
        return total

    @cached_property
    def vanishing(self) -> float:
        """An objective that only rounding keeps from zero."""
        squares = [(self.canonical.curvature, filled(self.canonical.centre, self.canonical.size))]
        squares += [
            (s.weights, filled(s.target, s.operator.shape[0])) for s in self.canonical.squares
        ]
        return VANISHED * sum(float(np.mean(weights)) * inner(b, b) for weights, b in squares)


def _suits(canonical: CanonicalTerms) -> bool:
    """Whether the terms are finite and bounded below, so that there is an answer to be found."""
    prox_terms = [term.prox_term for term in canonical.coupled]
    if (
        canonical.size < FEWEST_SAMPLES
        or canonical.hessians
        or np.any(canonical.slope)
        or not prox_terms
    ):
        return False
    if not any(term.operator.is_stencil for term in canonical.coupled):
        return False
    if sum(side > 1 for side in canonical.shape) < 2 and not canonical.squares:
        return False
    is_finite = not any(
        prox_term.box or prox_term.atom.may_be_infinite or prox_term.atom.calls_python
        for prox_term in prox_terms
    )
    is_known = not any(p.atom.is_opaque for p in (*prox_terms, canonical.own))
    has_slopes = all(_typical_slope(prox_term) > 0 for prox_term in prox_terms)
    is_plain = canonical.own.atom.is_elementwise and not canonical.own.atom.is_on_orthant
    return is_finite and is_known and has_slopes and is_plain


def _typical_slope(prox_term: ProxTerm) -> float:
    return float(np.mean(prox_term.slope()))
