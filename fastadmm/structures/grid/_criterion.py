"""A problem on a grid, quadratic(x) + Σ h(Gx), and how far its objective can still fall.

The objective exceeds its optimum by at most Σ excess + ⟨e, d⟩ − ½dᵀHd, where e is the residual of
stationarity, H is the Hessian of the quadratic and d is the way to the answer. With H ⪰ cI that is
at most Σ excess + ‖e‖²/2c, a true duality gap. Otherwise the terms h must hold d in, and H gets a
small share of their mean curvature, so the gap is an estimate.
"""

import math
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._samples import quantile, sample
from fastadmm._types import Array
from fastadmm._vectors import filled, inner, largest
from fastadmm.core import Residuals, StoppingCriterion
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import CanonicalTerms, Custom, ProxTerm, Smooth, Square
from fastadmm.linear import Transform
from fastadmm.operators import Identity
from fastadmm.structures.grid._splits import ProxSplit, Split, split_of
from fastadmm_kernels.prox import proximal
from fastadmm_kernels.stopping.criterion import relative_error

FEWEST_SAMPLES = 500  # a smaller problem is factored
# Of the penalties' mean curvature, in the estimate of the gap. Less is safer but slower.
CURVATURE_SHARE = 0.01
CHECK_WORK = 90.0  # for each sample, and twice more for each square
OWN_SHARE = 0.2  # of the other terms' penalties, in that of the variable's own copy
# With outliers in the data, the gap is relative to the objective as it would be without them. That
# is taken as the penalty at the data, with its terms cut at a multiple of their median, or as a
# multiple of the quadratic if that is larger.
OUTLYING, FIDELITY_SHARE, SAMPLE_SIZE = 10.0, 2.0, 1000
FLAT = 100.0  # times the most that denoising moves a sample: no larger difference is ordinary


class GridCriterion(StoppingCriterion):
    """It holds the parts of the problem too. The algorithm sets `level`, and reads `balance`."""

    measures = ("dual_residual", "gap")
    level: float
    ordinary_penalty = math.inf  # if there are no outliers
    held = own_held = 0.0  # the mean curvatures of the terms, and of the function on x itself

    def __init__(self, lifted: Lifted, transform: Transform) -> None:
        self.lifted, self.transform, self.parts = lifted, transform, lifted.parts[0]
        parts, team, count = self.parts, lifted.team, len(self.parts.coupled)
        self.splits: list[Split] = []
        self.term_splits: list[Split] = []  # those that are not seams
        self.stiffness: Any = 0.0  # the symbol of Σ metric·GᵀG
        self.slope = 0.0  # of Σ h, along an entry of x
        for term, symbol, seam in zip(
            parts.coupled, transform.symbols, transform.seams, strict=False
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
        self.curvature = 0.0 if np.ndim(parts.curvature) else float(parts.curvature)
        self.hessian: Any = self.curvature  # the symbol of the quadratic, less the rough squares
        self.rough: list[Square] = []
        for square, symbol in zip(parts.squares, transform.symbols[count:], strict=True):
            if symbol is None or np.ndim(square.weights) or transform.seams[count]:
                self.rough.append(square)
            else:
                self.hessian = self.hessian + square.weights * symbol
            count += 1
        transform.symbols.clear()  # each is as large as the image
        self.square_kernels = [square.operator._kernel(team) for square in parts.squares]
        self.room, self.check_work = (
            np.zeros(parts.size),
            CHECK_WORK * parts.size * (1 + 2 * len(parts.squares)),
        )

    @classmethod
    def of(cls, lifted: Lifted) -> "GridCriterion | None":
        parts = lifted.parts[0]
        if lifted.problem._set is not None or not _suits(parts):
            return None
        operators = [term.operator for term in parts.coupled] + [s.operator for s in parts.squares]
        transform = Transform.find(operators)
        fits = all(symbol is not None for symbol in transform.symbols[: len(parts.coupled)])
        return cls(lifted, transform) if fits else None

    def own_split(self) -> ProxSplit | None:
        """For the bounds and norms on x itself, and for a curvature that is not even."""
        parts, prox_term = self.parts, self.parts.own
        if prox_term.is_box and prox_term.box is None and not np.ndim(parts.curvature):
            return None
        prox: Any = prox_term.kernel()
        if np.ndim(parts.curvature):
            prox = proximal.Tilted(prox, 1.0, parts.curvature, -parts.curvature * parts.centre)
        metric = OWN_SHARE * self.slope + float(np.mean(prox_term.slope()))
        return ProxSplit(Identity(parts.size), metric, self.lifted.team, prox_term, prox, 0.0)

    def measure(self, x: Array) -> tuple[float, float, float]:
        """Σ h and its excess, and their mean curvature in units of the metrics."""
        value = excess = curvature = 0.0
        for split in self.splits:
            split.kernel.multiply(x, split.image)
            found = split.measure(self.level)
            value, excess = value + found.value, excess + found.excess
            curvature += found.value**2 / (split.metric * found.squares or 1.0)
        return value, excess, curvature / (value or 1.0)

    def quadratic(self, x: Array, gradient: Array) -> float:
        """Its value less the constant. The gradient leaves out what the own split holds."""
        parts, value = self.parts, 0.0
        np.subtract(x, parts.centre, out=gradient)
        if np.ndim(parts.curvature):
            value += 0.5 * inner(gradient, parts.curvature * gradient)
        value += 0.5 * self.curvature * inner(gradient, gradient)
        if self.curvature != 1:
            gradient *= self.curvature
        for square, kernel in zip(parts.squares, self.square_kernels, strict=True):
            misfit = kernel.multiply(x) - square.target
            value += 0.5 * inner(misfit, force := square.weights * misfit)
            kernel.multiply(force, gradient, adjoint=True, add=True)
        return value

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        x, residual, own = iterate.x, self.room, self.own
        u = None if own is None else self.room.copy()
        objective, excess, self.held = self.measure(x)
        objective += (fidelity := self.quadratic(x, residual))
        for split in self.splits:
            split.kernel.multiply(split.image, residual, adjoint=True, add=True)
        if own is not None and u is not None:
            value, argument = own.prox_term.value(x), own.prox_term.argument(x).ravel()
            objective, self.own_held = objective + value, value / (inner(argument, argument) or 1.0)
            residual += own.metric * self.level * (own.state - own.z)
            excess = abs(excess + self.move_residual(residual, u - x))
        fall = steering = self.promised_fall(residual, 0.0)
        if not math.isfinite(objective + excess + fall):
            return Residuals(iterate, x[:0], x[:0])
        if own is not None:
            steering = self.promised_fall(residual, own.metric)
        self.balance = excess / steering if steering > 0 else math.inf if excess else 1.0
        noise = 1e-15 * self.slope * math.sqrt(len(x) * inner(x, x))
        size = min(objective, max(FIDELITY_SHARE * fidelity, self.ordinary_penalty))
        objective, vanishing = (
            objective + self.parts.constant,
            min(self.vanishing, self.ordinary_penalty),
        )
        dual, gap = (relative_error(e - noise, size, 0.0, vanishing) for e in (fall, excess + fall))
        return Residuals(iterate, x[:0], x[:0], objective, 0.0, dual, gap, gap)

    def note_data(self, x: Array) -> None:
        """Set `ordinary_penalty` from the data, as carried back to the grid."""
        total, has_outliers = 0.0, False
        for (prox_term, _, offset), split in zip(self.parts.coupled, self.term_splits, strict=True):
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
        for square, kernel in zip(self.parts.squares, self.square_kernels, strict=True):
            kernel.multiply(
                square.weights * kernel.multiply(move), residual, adjoint=True, add=True
            )
        return -0.5 * (before + inner(residual, move))

    def promised_fall(self, residual: Array, own_metric: float) -> float:
        """½eᵀH⁻¹e."""
        if self.curvature and not self.parts.squares:
            return 0.5 * inner(residual, residual) / self.curvature
        share = CURVATURE_SHARE * (self.held or self.level)
        symbol = np.array(
            self.hessian + CURVATURE_SHARE * self.own_held + share * (self.stiffness + own_metric)
        )
        if self.transform.axes:  # no difference holds a constant image in
            first = tuple(
                0 if k in self.transform.axes else slice(None) for k in range(symbol.ndim)
            )
            symbol[first] += self.flat_curvature
        filtered, least = residual.copy(), 1e-9 * symbol.max()
        self.transform.multiply(filtered, 1 / np.maximum(symbol, least), self.lifted.team)
        return 0.5 * inner(residual, filtered)

    @cached_property
    def flat_curvature(self) -> float:
        """Along the constant image, of the parts of the quadratic that have no symbol."""
        size = self.parts.size
        total = float(np.mean(self.parts.curvature)) - self.curvature
        for operator, weights, _ in self.rough:
            total += float(np.sum(weights * operator._apply(np.ones(size), False) ** 2)) / size
        return total

    @cached_property
    def vanishing(self) -> float:
        """An objective that only rounding keeps from zero."""
        squares = [(self.parts.curvature, filled(self.parts.centre, self.parts.size))]
        squares += [(s.weights, filled(s.target, s.operator.shape[0])) for s in self.parts.squares]
        return 1e-12 * sum(float(np.mean(weights)) * inner(b, b) for weights, b in squares)


def _suits(parts: CanonicalTerms) -> bool:
    """Whether the terms are finite and bounded below, so that there is an answer to be found."""
    prox_terms = [term.prox_term for term in parts.coupled]
    if parts.size < FEWEST_SAMPLES or parts.hessians or np.any(parts.slope) or not prox_terms:
        return False
    if not any(term.operator._is_stencil for term in parts.coupled):
        return False
    if sum(side > 1 for side in parts.shape) < 2 and not parts.squares:
        return False
    is_finite = not any(
        prox_term.box or prox_term.atom._is_set or prox_term.atom._in_python
        for prox_term in prox_terms
    )
    is_known = not any(isinstance(p.atom, Custom | Smooth) for p in (*prox_terms, parts.own))
    has_slopes = all(_typical_slope(prox_term) > 0 for prox_term in prox_terms)
    return is_finite and is_known and has_slopes and parts.own.atom._is_elementwise


def _typical_slope(prox_term: ProxTerm) -> float:
    return float(np.mean(prox_term.slope()))
