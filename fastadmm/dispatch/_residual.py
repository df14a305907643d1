"""A lasso that is stated as blocks: Σ penalty_k(x_k) + ½w‖r − centre‖², with Σ E_k x_k + c·r = q.

The constraint determines the residual block r. Without it the problem is a least-squares fit, which
working sets solve without a factor of the whole matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm._vectors import has_nonzero
from fastadmm.core import Algorithm, Check, WarmStart
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import L1, Function, GroupL2, LeastSquares, NonNegative, SquaredL2
from fastadmm.linear import is_expensive
from fastadmm.operators import Dense, Sparse
from fastadmm.options import Options
from fastadmm.result import Result
from fastadmm.structures.regression import SparsePenalty

# Multiply-adds in the Gram matrix of the dense blocks. With fewer, ADMM is as fast.
LEAST_GRAM_WORK = 1e8
MOST_BLOCKS = 1000  # each is read in Python
TOL_SHARE = 0.1  # multiplies `tol` for the fit, and again whenever its point fails the check
MOST_ROUNDS = 4  # fits, after which ADMM takes over
# Iterations of one fit. More are needed only under a faint penalty, where ADMM is the faster.
FIT_BUDGET = 500


@dataclass(frozen=True)
class ResidualForm:
    """`block` is the residual's place, and `factor` the c of its matrix."""

    block: int
    factor: float
    design: Any
    penalty: Function

    @classmethod
    def of(cls, lifted: Lifted) -> "ResidualForm | None":
        problem, blocks = lifted.problem, lifted.canonical
        if not 1 < len(blocks) <= MOST_BLOCKS or lifted.size > lifted.constraint.stop:
            return None
        others = [k for k, E in enumerate(problem.matrices) if not isinstance(E, Dense | Sparse)]
        if len(others) != 1 or not _is_residual(lifted, others[0]):
            return None
        kept = [k for k in range(len(blocks)) if k != others[0]]
        parts: list[Any] = [problem.matrices[k].stored_matrix() for k in kept]
        rows, columns = problem.rhs.size, sum(E.shape[1] for E in parts if not sp.issparse(E))
        if rows * columns * min(rows, columns) < LEAST_GRAM_WORK and not is_expensive(lifted.step):
            return None
        penalty = _joined([SparsePenalty.of(blocks[k], lifted.team) for k in kept])
        if penalty is None:
            return None
        factor = float(problem.matrices[others[0]].as_diagonal())  # type: ignore[arg-type]
        return cls(others[0], factor, _side_by_side(parts), penalty)


def _is_residual(lifted: Lifted, k: int) -> bool:
    """Whether block k has one squared norm and a multiple of the identity, under equalities."""
    terms, factor = lifted.canonical[k], lifted.problem.matrices[k].as_diagonal()
    if factor is None or np.ndim(factor) or not factor or lifted.shared:
        return False
    if any(each.squares or each.hessians for each in lifted.canonical):
        return False
    if not lifted.slots[-1].prox_term.is_box or any(
        b[lifted.constraint].any() for b in lifted.bounds
    ):
        return False
    is_square = (
        not np.ndim(terms.curvature) and terms.curvature > 0 and not has_nonzero(terms.slope)
    )
    return bool(is_square) and terms.own.atom.is_zero and terms.own.l1 is None and not terms.own.box


def _side_by_side(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if any(map(sp.issparse, parts)):
        return sp.hstack([*map(sp.csc_array, parts)], "csc")
    return np.hstack(parts)


def _joined(penalties: list[Any]) -> Function | None:
    """`None` unless all are convex, and alike in their signs and in having groups."""
    if any(each is None or each.concave for each in penalties):
        return None
    if len({(each.positive, each.labels is None) for each in penalties}) > 1:
        return None
    l1, l2 = (np.concatenate([getattr(each, name) for each in penalties]) for name in ("l1", "l2"))
    joined = L1(l1) + SquaredL2(l2) + (NonNegative() if penalties[0].positive else 0)
    if penalties[0].labels is None:
        return joined
    firsts = np.cumsum([0, *(len(each.weights) for each in penalties[:-1])])
    labels = np.concatenate([each.labels + k for each, k in zip(penalties, firsts, strict=True)])
    return joined + GroupL2(labels, np.concatenate([each.weights for each in penalties]))


class ResidualFit(Algorithm):
    """Each burst solves the fit by `solve`, and gives the residual block what is left of q."""

    stage = "working sets"
    shortest_burst = 10**6
    rho = 1.0

    def __init__(
        self,
        lifted: Lifted,
        form: ResidualForm,
        options: Options,
        solve: Callable[[Function, Options], Result],
    ) -> None:
        self.lifted, self.form, self.options, self.solve = lifted, form, options, solve
        self.entries = slice(*lifted.problem.starts[form.block : form.block + 2])

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        self.x = np.delete(x, self.entries)

    def resume(self) -> None:
        self.rounds, self.tol = 0, TOL_SHARE * self.options.tol

    def advance(self, count: int, shortfall: float) -> int:
        form, terms = self.form, self.lifted.canonical[self.form.block]
        weight, rhs = terms.curvature / form.factor**2, self.lifted.problem.rhs.reshape(-1)
        target = rhs - form.factor * terms.centre
        most = min(count, FIT_BUDGET)
        own = Options(x0=self.x, tol=self.tol, max_iter=most, threads=self.options.threads)
        result = self.solve(float(weight) * LeastSquares(form.design, target) + form.penalty, own)
        self.x, self.rounds = result.x, self.rounds + 1 if result.success else MOST_ROUNDS
        misfit = target - form.design @ self.x
        x = np.insert(self.x, self.entries.start, misfit / form.factor + terms.centre)
        self.iterate = self.lifted.iterate_at(x, -weight * misfit)
        return max(result.iterations, 1)

    def point(self) -> Iterate:
        return self.iterate

    def adapt(self, check: Check) -> None:
        self.tol = TOL_SHARE * min(self.tol, check.tol)
        self.has_given_up = self.rounds >= MOST_ROUNDS

    def work(self) -> float:
        return 1.0  # a burst is one fit, which bounds its own iterations

    def describe(self) -> str:
        return "working sets, without the residual block"
