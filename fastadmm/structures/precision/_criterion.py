"""The penalised Gaussian likelihood, and its stopping criterion.

The problem is −log det(Θ − L) + ⟨S, Θ − L⟩ + Σ weights·|Θ| + ⟨costs, L⟩ with L ⪰ 0 or no L. It
is restated for unit variances and cut into the components that no covariance above its weight
joins. A matrix is then a flat vector, in which the components of each size make one stack.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._imports import imported
from fastadmm._types import Array, Indices
from fastadmm._vectors import filled, inner, largest
from fastadmm._waiting import run_interruptibly
from fastadmm.core import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.form import Lifted
from fastadmm.functions import CanonicalTerms, NegLogDet, PSDCone, Zero
from fastadmm.linear import (
    definite_shift,
    inverted,
    log_det,
    map_eigenvalues,
    positive_part,
    symmetrised,
)
from fastadmm.result import Status
from fastadmm_kernels.runtime import PRECISION_CUBE_WORK, PYTHON_CHECK_WORK, checkpoint
from fastadmm_kernels.stopping import relative_error

ROLES: dict[type, str] = {NegLogDet: "R", Zero: "T", PSDCone: "L"}  # Θ − L, Θ and L
ROUNDING = 1e-14  # a fraction of the logarithms that cancel in the gap
NO_COST = 1e-12  # a fraction of the trace: a point that costs less proves the problem unbounded


class Estimate(NamedTuple):
    """Packed matrices. The last two are empty if there is no L."""

    sparse: Array  # Θ
    latent: Array  # L
    cone: Array  # the multiplier of L ⪰ 0


class MeasuredEstimate(NamedTuple):
    estimate: Estimate
    whole: Array  # Θ − L
    subgradient: Array  # a subgradient of the penalty on Θ
    linear: float = math.nan  # the objective without its logarithm


class PrecisionCriterion(StoppingCriterion):
    """Takes an `Estimate`."""

    measures = ("dual_residual", "gap")
    runs_own_threads = True
    last_settled: Residuals | None = None

    def __init__(self, lifted: Lifted, roles: str, scale: float, data: dict[str, Array]) -> None:
        self.lifted, self.roles, self.scale = lifted, roles, scale
        covariance, weights, self.order = data["R"], data["T"], len(data["R"])
        deviations = np.sqrt(covariance.diagonal() + weights.diagonal())
        self.units = np.outer(deviations, deviations)
        self.constant = 2 * float(np.log(deviations).sum())
        self.places, self.sides = _components((abs(covariance) > weights) | ("L" in roles))
        diagonal = np.eye(self.order)
        self.identity = diagonal.ravel()[self.places]
        # The diagonal of Θ is positive, so its penalty is linear.
        self.covariance = self.packed((covariance + weights * diagonal) / self.units)
        self.weights = self.packed(weights * (1 - diagonal) / self.units)
        self.latent_costs = None
        if "L" in roles:
            self.latent_costs = self.packed((data["L"] + weights * diagonal) / self.units)
        # The part of that penalty, which y must leave out.
        self.diagonal_subgradient = -(weights * diagonal)
        self.check_work = PYTHON_CHECK_WORK + PRECISION_CUBE_WORK * sum(
            count * side**3 for count, side in self.sides
        )

    @classmethod
    def of(cls, lifted: Lifted) -> "PrecisionCriterion | None":
        problem, shape = lifted.problem, lifted.canonical[0].shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0] or len(lifted.canonical) > 3:
            return None
        if problem.smooth or problem.sense != "==" or problem.rhs.any():
            return None
        roles, scale, data = "", 1.0, {"T": np.zeros(shape)}
        for canonical in lifted.canonical:
            prox_terms = [canonical.own, *(term.prox_term for term in canonical.coupled)]
            if not _is_plain(canonical, shape) or any(
                type(p.atom) not in ROLES for p in prox_terms
            ):
                return None
            role = "".join(sorted(ROLES[type(prox_term.atom)] for prox_term in prox_terms))
            if role == "T" and np.any(canonical.slope):
                return None
            for prox_term in prox_terms:
                checkpoint()
                given = canonical.slope if prox_term.l1 is None else prox_term.l1
                data[ROLES[type(prox_term.atom)]] = symmetrised(
                    filled(given, canonical.size).reshape(shape)
                )
                scale = prox_term.scale if isinstance(prox_term.atom, NegLogDet) else scale
            roles += "R" if role == "RT" and problem.row_set is None else role
        if not _is_coupled_rightly(lifted, roles):
            return None
        if not (data["R"].diagonal() + data["T"].diagonal() > 0).all():
            return None
        return cls(lifted, roles, scale, {role: values / scale for role, values in data.items()})

    def packed(self, matrix: Array) -> Array:
        checkpoint()
        return matrix.ravel()[self.places]

    def unpacked(self, flat: Array) -> Array:
        matrix = np.zeros(self.order**2)
        matrix[self.places] = flat
        return matrix.reshape(self.order, self.order)

    def stacks(self, flat: Array) -> Iterator[Array]:
        first = 0
        for count, side in self.sides:
            stack = flat[first : (first := first + count * side**2)]
            yield stack.reshape((side, side) if count == 1 else (count, side, side))

    def log_det(self, flat: Array) -> float:
        return sum(log_det(stack, self.lifted.team) for stack in self.stacks(flat))

    def inverted(self, flat: Array) -> tuple[float, Array]:
        found = [inverted(stack, self.lifted.team) for stack in self.stacks(flat)]
        volumes, inverses = zip(*found, strict=True)
        return sum(volumes), np.concatenate(inverses, axis=None)

    def refresh(self) -> bool:
        return False  # it holds only for a right-hand side of zero

    def assess(self, estimate: Estimate, tol: float) -> Residuals:
        found = run_interruptibly(
            self.check_work, self.measured, estimate, self.latent_costs is None
        )
        return (
            run_interruptibly(self.check_work, self.settled, found) if found.passes(tol) else found
        )

    def settled(self, found: Residuals) -> Residuals:
        """The algorithm's L and its multiplier are only nearly semidefinite. Make them so."""
        if self.latent_costs is None or found is self.last_settled or found.error == math.inf:
            return found
        sparse, latent, cone = found.point.estimate
        (joined,) = self.stacks(latent - cone)
        latent = map_eigenvalues(joined, positive_part).ravel()
        self.last_settled = self.measured(Estimate(sparse, latent, latent - joined.ravel()), True)
        return self.last_settled

    def measured(self, estimate: Estimate, is_exact: bool) -> Residuals:
        (sparse, latent, cone), covariance, weights = estimate, self.covariance, self.weights
        whole = sparse if self.latent_costs is None else sparse - latent
        if not math.isfinite(largest(whole)):
            return Residuals(MeasuredEstimate(estimate, whole, whole))
        volume, fitted = self.inverted(whole)
        if volume == -math.inf:  # a larger diagonal keeps the zeros
            shift = max(map(definite_shift, self.stacks(whole))) * self.identity
            sparse, whole = sparse + shift, whole + shift
            estimate, (volume, fitted) = estimate._replace(sparse=sparse), self.inverted(whole)
        linear = inner(covariance, whole) + inner(weights, abs(sparse))
        gradient = fitted - covariance
        y = np.where(
            sparse != 0, np.copysign(weights, sparse), np.clip(gradient, -weights, weights)
        )
        residual, share = largest(y - gradient), 1.0
        if self.latent_costs is not None:
            linear += inner(self.latent_costs, latent)
            residual = max(residual, largest(self.latent_costs + gradient - cone))
            share = self.feasible_share(y, self.latent_costs) if is_exact else 1.0
        value = linear - volume
        excess = min(abs(value - self.order - self.log_det(covariance + share * y)), 1e300)
        size = min(abs(value + self.constant), self.order)
        gap = relative_error(excess - ROUNDING * (abs(volume) + self.order), size, 0.0, self.order)
        gap = min(gap, 1.0)  # also where the dual point is not feasible
        dual = relative_error(residual, max(largest(fitted), 1.0), 0.0, 0.0)
        objective = self.scale * (value + self.constant)
        return Residuals(MeasuredEstimate(estimate, whole, y, linear), objective, 0.0, dual, gap)

    def feasible_share(self, y: Array, latent_costs: Array) -> float:
        """How much of y keeps the costs + y semidefinite."""
        (cost,), (total,) = self.stacks(latent_costs), self.stacks(latent_costs + y)
        if log_det(total, self.lifted.team) > -math.inf:
            return 1.0
        root = 1 / np.sqrt(cost.diagonal() + 1e-300)
        return 1 / (1 - min(float(np.linalg.eigvalsh(root * total * root[:, None])[0]), 0.0))

    def find_certificate(
        self, latest: Residuals, drift: tuple[Array, Array], feasible: bool
    ) -> Certificate | None:
        """Along a definite point that costs nothing, the determinant grows without bound."""
        if latest.point.linear > NO_COST * inner(self.identity, latest.point.whole):
            return None
        return Status.UNBOUNDED, self.answer(latest).x

    def answer(self, residuals: Residuals) -> Answer:
        residuals = self.settled(residuals)
        (sparse, latent, _), problem = residuals.point.estimate, self.lifted.problem
        flat = {"R": residuals.point.whole, "T": sparse, "L": latent}
        x = np.concatenate(
            [(self.unpacked(flat[role]) / self.units).ravel() for role in self.roles]
        )
        y = x[:0]
        if problem.row_set is not None:
            # Between components the inverse is zero, so the multiplier is minus the covariance.
            canonical, sign = self.lifted.canonical[k := self.roles.index("R")], problem.matrices[k]
            y = -filled(canonical.slope, canonical.size)
            own = (
                self.unpacked(residuals.point.subgradient) * self.units - self.diagonal_subgradient
            )
            y[self.places] = self.scale * self.packed(own)
            y = sign.apply(y, False)
        return Answer(x, y, residuals)

    def row_multipliers(self, answer: Answer) -> Array:
        """Without a constraint, the only rows are those of −log det, if it is not x's own term."""
        rows = [term.prox_term.gradient(answer.x) for term in self.lifted.canonical[0].coupled]
        return np.concatenate([answer.multiplier, *rows])


def _is_plain(canonical: CanonicalTerms, shape: tuple[int, ...]) -> bool:
    """Whether each term acts on the matrix itself, and none is a square or a box."""
    prox_terms = [canonical.own, *(term.prox_term for term in canonical.coupled)]
    is_direct = all(term.operator is None and term.offset is None for term in canonical.terms)
    is_flat = not (
        np.any(canonical.curvature) or canonical.hessians or any(p.box for p in prox_terms)
    )
    return canonical.shape == shape and is_direct and is_flat


def _is_coupled_rightly(lifted: Lifted, roles: str) -> bool:
    """The constraint must say R = Θ − L, and L must have a positive diagonal cost."""
    if lifted.problem.row_set is None:
        return roles == "R"
    if "".join(sorted(roles)) not in ("RT", "LRT") or len(roles) != len(lifted.canonical):
        return False
    signs = [matrix.as_diagonal() for matrix in lifted.problem.matrices]
    if not all(isinstance(sign, float) for sign in signs):
        return False
    if "L" in roles:
        canonical = lifted.canonical[roles.index("L")]
        cost = filled(canonical.slope, canonical.size).reshape(canonical.shape)
        if not np.count_nonzero(cost) == np.count_nonzero(cost.diagonal() > 0) == len(cost):
            return False
    wanted = [-1.0 if role == "T" else 1.0 for role in roles]
    return signs in (wanted, [-sign for sign in wanted])


def _components(edges: np.ndarray) -> tuple[Indices, list[tuple[int, int]]]:
    """The flat places of the components' entries, and the count and side of each stack."""
    connected_components = imported("scipy.sparse.csgraph").connected_components
    labels = connected_components(sp.csr_array(edges), directed=False)[1]
    sizes = np.bincount(labels)[labels]
    order, places, sides = np.lexsort((labels, sizes)), [], []
    for side in np.unique(sizes):
        members = order[sizes[order] == side].reshape(-1, side)
        places.append((members[:, :, None] * len(edges) + members[:, None, :]).ravel())
        sides.append((len(members), int(side)))
    return np.concatenate(places), sides
