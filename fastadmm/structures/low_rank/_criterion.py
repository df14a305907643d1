"""A matrix as low rank plus sparse, and the true duality gap of that problem.

Any L is feasible, with the rest of the data as the outliers, and any y within the bounds is once it
is scaled. So the best of each is kept, though they may come from different iterations.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastadmm import _checks as check
from fastadmm._imports import imported
from fastadmm._types import Array, Values
from fastadmm._vectors import largest
from fastadmm.core import Answer, Residuals, StoppingCriterion
from fastadmm.form import Lifted
from fastadmm.functions import L1, Box, Nuclear, SquaredL2, Term
from fastadmm_kernels.stopping import relative_error

# A fraction of the tolerance on feasibility, within which an outlier is taken for zero.
ZERO_SHARE = 0.5
PEAK_FACTOR = 10.0  # times the typical entry: past it, the largest is an offset or an outlier
LEADING_SHARE = 10.0  # the objective counts up to this many times what is not in its top value
LEAST_SIZE = 1e-8  # a fraction of the objective, so that a matrix of rank one can be solved
SUM_ROUNDING = 2e-14  # a fraction of the objective, in the difference of its two bounds
VANISHED = 1e-12  # a fraction of the data's own objective


@dataclass
class Decomposition:
    """nuclear·‖L‖_* + Σ weights·|S| + ½‖Z‖²/give with L + S + Z = data, and L ≥ 0 if `capped`."""

    nuclear: float = 0.0
    weights: Values | None = None
    noise_weight: float = 0.0
    capped: bool = False
    target: Array | None = None  # the data, when they are a shift and not the right-hand side
    level: float | None = None  # the block is L less this constant

    def take(self, term: Term, shape: tuple[int, ...]) -> str | None:
        """The block that the term belongs to, or `None` if it has no place."""
        atom, is_plain = term.atom, term.offset is None
        if term.operator is not None:
            return None
        level = (
            0.0 if term.offset is None else -term.offset.item() if term.offset.size == 1 else None
        )
        if isinstance(atom, Nuclear | Box):
            self.level = level if self.level is None else self.level
            is_plain = level is not None and level == self.level
        if isinstance(atom, Nuclear) and is_plain:
            self.nuclear += term.scale * atom.weight
            return "L"
        if isinstance(atom, Box) and is_plain and atom.is_orthant(shape):
            self.capped = True
            return "L"
        if isinstance(atom, L1) and self.weights is None:
            self.weights, self.target = term.scale * atom.typical_slope(shape), term.offset
            return "S" if is_plain else "L"
        if (
            isinstance(atom, SquaredL2)
            and is_plain
            and atom.weight.size == 1
            and not self.noise_weight
        ):
            self.noise_weight = 1 / (term.scale * atom.weight.item() or math.inf)
            return "Z" if self.noise_weight else None
        return None


class BestPair:
    """The best primal point and the best dual point so far, with their objectives."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.low_rank, self.y = np.zeros(shape), np.zeros(shape)
        self.upper, self.lower = math.inf, 0.0
        self.scale = 0.0  # the factor that makes y feasible
        self.leading = 0.0  # the part of `upper` that is the largest singular value

    def offer_primal(self, low_rank: Array, value: float, leading: float) -> Array:
        """Gives back the array that it does not keep."""
        if value <= self.upper:
            self.upper, self.low_rank, low_rank = value, low_rank, self.low_rank
            self.leading = leading
        return low_rank

    def offer_dual(self, y: Array, scale: float, value: float) -> Array:
        if value >= self.lower:
            self.lower, self.scale, self.y, y = value, scale, y, self.y
        return y


class LowRankCriterion(StoppingCriterion):
    """Takes a `BestPair`. Its matrices are turned so as to be tall."""

    measures = ("gap",)
    bounds_the_objective = runs_own_threads = True

    def __init__(self, lifted: Lifted, parts: Decomposition, roles: list[str]) -> None:
        self.lifted, self.parts, self.roles = lifted, parts, roles
        self.shape = lifted.problem.shapes[roles.index("L")]
        weights = parts.weights
        assert weights is not None
        self.weights = self.tall(weights) if np.ndim(weights) else weights
        self.refresh()

    @classmethod
    def of(cls, lifted: Lifted) -> "LowRankCriterion | None":
        problem, parts, roles = lifted.problem, Decomposition(), []
        if problem.sense != "==" or problem.smooth or len(problem.blocks) > 3:
            return None
        for block, matrix in zip(lifted.canonical, problem.matrices, strict=True):
            found = {parts.take(term, block.shape) for term in block.terms}
            if len(found) != 1 or None in found or not block.size:
                return None
            if problem.row_set is not None and not np.array_equal(matrix.as_diagonal(), 1.0):  # type: ignore[arg-type]
                return None
            roles.append(str(found.pop()))
        forms = ["L"] if problem.row_set is None else ["LS", "LSZ"]
        fits = "".join(sorted(roles)) in forms and (parts.target is None) == (roles != ["L"])
        if not (fits and parts.nuclear and parts.weights is not None and np.any(parts.weights)):
            return None
        return cls(lifted, parts, roles) if len(problem.shapes[roles.index("L")]) == 2 else None

    def tall(self, flat: Values) -> Array:
        matrix = np.reshape(flat, self.shape)
        return np.ascontiguousarray(matrix if len(matrix) >= matrix.shape[1] else matrix.T)

    def refresh(self) -> bool:
        given = self.lifted.problem.rhs if self.parts.target is None else self.parts.target
        values = check.spread(given, self.shape, "the shift")
        self.data = self.tall(np.broadcast_to(values, math.prod(self.shape)))
        if self.parts.level:
            self.data = self.data + self.parts.level
        self.largest = largest(self.data)
        return True

    def size(self, objective: float, leading: float) -> float:
        """What the gap is relative to. An offset adds to the `leading` singular value alone."""
        return min(objective, max(LEADING_SHARE * (objective - leading), LEAST_SIZE * objective))

    def assess(self, best: BestPair, tol: float) -> Residuals:
        if not math.isfinite(best.upper):
            return Residuals((best, tol))
        excess = best.upper - best.lower - SUM_ROUNDING * best.upper
        size, data = self.size(best.upper, best.leading), self.parts.nuclear * self.largest
        gap = relative_error(excess, size, 0.0, VANISHED * data)
        return Residuals((best, tol), best.upper, 0.0, 0.0, gap)

    def answer(self, residuals: Residuals) -> Answer:
        separate = imported("fastadmm_kernels.structures.outliers").separate
        (best, tol), parts, data, roles = residuals.point, self.parts, self.data, self.roles
        blocks, y, dropped = np.empty((len(roles), *data.shape)), -best.scale * best.y, 0.0
        blocks[roles.index("L")] = best.low_rank
        typical = self.size(best.upper, best.leading) / (parts.nuclear * data.size**0.5)
        peak = min(self.largest, PEAK_FACTOR * typical)
        if parts.noise_weight:
            left, reach = data - best.low_rank, self.weights * parts.noise_weight
            noise = np.clip(left, -reach, reach, out=blocks[roles.index("Z")])
            np.subtract(left, noise, out=blocks[roles.index("S")])
        elif "S" in roles:
            sparse, least = blocks[roles.index("S")].ravel(), ZERO_SHARE * tol * peak
            dropped = separate(data.ravel(), best.low_rank.ravel(), sparse, least)
        if parts.capped:  # the rest of the multiplier belongs to the bound
            at_zero = np.clip(-data / (parts.noise_weight or 1e-300), -self.weights, self.weights)
            y = np.maximum(y, best.scale * at_zero)
        if parts.level:
            blocks[roles.index("L")] -= parts.level
        if self.shape != data.shape:
            blocks, y = blocks.transpose(0, 2, 1), y.T
        residuals = replace(residuals, primal=dropped / (peak or 1.0))
        return Answer(blocks.ravel(), y.ravel()[: self.lifted.problem.rhs.size], residuals)

    def row_multipliers(self, answer: Answer) -> Array:
        """The dual point is a subgradient of the nuclear norm, and its negative one of the rest."""
        best, lifted = answer.residuals.point[0], self.lifted
        y = best.scale * (best.y if best.y.shape == self.shape else best.y.T).ravel()
        terms = [term for rows, term in lifted.slots if rows.start >= lifted.constraint.stop]
        rows = [y if isinstance(term.atom, Nuclear) else -y for term in terms]
        return np.concatenate([answer.multiplier, *rows])
