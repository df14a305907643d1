"""Sparse regression on a working set. Each burst chooses columns and solves the problem on them.

A large, tall Gram matrix is found in single precision while that makes progress; the gradient stays
exact. A sweep over sparse columns is serial, because neither way to share it pays. With columns of
its own, a thread works from stale residuals, which can double the sweeps. With rows of its own,
short columns do not repay the hand-offs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.core import SETTLED, Algorithm, Check, WarmStart
from fastadmm.functions import CanonicalTerms
from fastadmm.linear import Grams, most_factor_entries
from fastadmm.options import Options
from fastadmm.structures.regression._classes import ClassDesign, ClassGrams
from fastadmm.structures.regression._criterion import RegressionCriterion
from fastadmm.structures.regression._gram_model import GramModel
from fastadmm.structures.regression._losses import Fit, Squares
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm.structures.regression._restricted import by_sweeps
from fastadmm.structures.regression._working_set import WorkingSet
from fastadmm_kernels.runtime import (
    BLAS_WORK,
    DENSE_SWEEP_WORK,
    SWEEP_COLUMN_WORK,
    WORKING_SET_WORK,
)

FIRST_SHARE = 0.12  # a fraction of the Gram matrix's diagonal, in ρ
LEAST_SHARE = 1e-12  # likewise; a singular Gram matrix still has a factor with it
# The reductions of the inner steps, while the set or the model still changes.
LOOSE, NEWTON_REDUCTION = 0.03, 1e-2
# Iterations on one working set, so that a wrong set is not solved accurately.
MOST_INNER = 400
# Rounds without progress, after which the fallback takes over.
MOST_IDLE_ROUNDS = 12
# A fraction of the cost of ADMM, which sweeps may spend in its place.
FEWEST_SWEEPS, SWEEP_SHARE = 10, 0.5
# Threads share a round's dense sweeps only if the last round took this many, since preparing the
# panels of columns for them costs about two sweeps.
FEWEST_SHARED_SWEEPS = 7
ROUNDING_SHARE = 1e-3  # a fraction of the tolerance
DOMINANT = 0.999  # a fraction of the loss at zero
CROWD = 0.9  # a fraction of the columns; if more violate, the whole Gram matrix will be needed
STRETCH = 0.03  # a smaller gain in length is not worth evaluating
MOST_GRAM_COLUMNS = 6000  # where a working set cannot be swept without its Gram matrix
FEW_COLUMNS = 80  # up to which coordinate descent is tried first on a Newton step's Gram matrix
# A concave penalty stays mild while the violators are this share of the set, or more.
MILD_SHARE, MILD_REDUCTION = 0.3, 0.1
ENTERING_REDUCTION = 1e-2
SMALL_GRAM = 3e5  # entries
ROUND_PRODUCTS = 2  # one for the fit and one for the gradient
FEW_CHANGES = 12  # with fewer violators than this, the signs are worth guessing
SHORTFALL_SHARE = 0.03  # the inner solve aims this far past `tol`, to save a round
LEAST_REDUCTION = 1e-9  # the reduction of the inner steps in one round
GRAM_PASSES = 40  # over the Gram matrix in a solve by ADMM
SIGN_REDUCTION = 1e-3  # enough for ADMM to find the signs, after which a solve is exact
TIGHTENING = 0.1  # the factor on that, for each round without progress
SOFTENING = 0.2  # the factor on ρ, after a slow inner solve
LONGEST_STRETCH = 10  # a longer extrapolation comes from a curvature near zero
OVERSHOOT = 1.3  # on Newton's step along the point, which falls short too
LEAST_SCREENING_GAP = 1e-9  # a smaller one is too near rounding to rule columns out
OBJECTIVE_PROGRESS = 1e-5  # the fall in the objective that counts as progress
ERROR_PROGRESS = 0.3  # the factor on the error that does


class WorkingSetIteration(Algorithm):
    stage = "working sets"
    shortest_burst = 10**6
    rho, may_give_up, is_reweighed = FIRST_SHARE, True, False

    def __init__(self, criterion: RegressionCriterion, options: Options) -> None:
        self.criterion, self.design, self.loss, self.penalty = (
            criterion,
            criterion.design,
            criterion.loss,
            criterion.penalty,
        )
        self.team, self.tol = criterion.lifted.team, options.tol
        self.grams: Any = Grams(self.design, self.team, may_round=True)
        self.has_classes = isinstance(self.design, ClassDesign)
        if isinstance(self.design, ClassDesign):
            self.grams = ClassGrams(self.design)
        if self.penalty.concave:
            self.success, self.is_global = "stationary point", False
        self.sweeps_needed, self.last_sweeps = FEWEST_SWEEPS, 0
        rows, columns = self.design.shape
        is_tall = 2 * columns <= rows and not self.design.is_sparse
        can_be_whole = is_tall and isinstance(self.loss, Squares)
        self.credit = BLAS_WORK * rows * columns**2 / 2 if can_be_whole else np.inf

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        criterion, self.rho = (
            self.criterion,
            warm.own if warm and warm.kind == "working" else FIRST_SHARE,
        )
        self.fit, self.is_mild = criterion.origin, bool(self.penalty.concave) and not x.any()
        if not x.any():
            x = self.dominant_fit()
        if x.any():
            x = np.maximum(x, 0.0) if self.penalty.positive else x
            self.fit = self.loss.at(np.where(criterion.squared_norms > 0, x, 0.0))
        self.anchor, self.gradient = self.fit, criterion.with_ridge(self.fit)

    def dominant_fit(self) -> Array:
        """The fit by one column if that explains nearly everything, as a time stamp may; or zero.

        ADMM would share that fit among all columns, and take long to move it back.
        """
        criterion, x = self.criterion, np.zeros(self.design.shape[1])
        explained = 0.5 * criterion.steepest**2 if isinstance(self.loss, Squares) else 0.0
        if explained > DOMINANT * criterion.origin.value > 0:
            gradient = self.loss.gradient(criterion.origin)
            norms = np.sqrt(criterion.squared_norms + 1e-300)
            gains = np.maximum(abs(gradient) - self.penalty.strengths, 0) / norms
            best = int(gains.argmax())
            x[best] = -np.sign(gradient[best]) * gains[best] / norms[best]
        return x

    def reweigh(self, norms: CanonicalTerms) -> bool:
        """Take the weights of `norms`, and say so, if they have the penalty's groups.

        The lifted form keeps the old weights, so from here on it cannot take the run over.
        """
        new = SparsePenalty.of(norms, self.team)
        if new is None or (new.labels is None) != (self.penalty.labels is None):
            return False
        self.penalty = replace(self.penalty, l1=new.l1, weights=new.weights)
        self.may_give_up = False
        self.criterion.set_penalty(self.penalty)
        self.is_reweighed = True
        self.grams.stop_rounding()
        self.credit = 0.0 if self.credit < np.inf else np.inf  # a path repays the whole Gram matrix
        return True

    def resume(self) -> None:
        self.chooser = WorkingSet(self.penalty, self.criterion.squared_norms)
        self.idle_rounds, self.least_objective, self.least_error = 0, np.inf, np.inf

    def advance(self, count: int, shortfall: float) -> int:
        old = self.fit
        chosen, is_growing = self.chooser.choose(old.x, self.gradient, self.most_spare())
        if not len(chosen):
            return 1
        reduction = LOOSE if is_growing else max(SHORTFALL_SHARE * shortfall, LEAST_REDUCTION)
        if old.curvatures is not None:
            reduction = max(reduction, NEWTON_REDUCTION)
            self.grams.reweigh(old.curvatures)
        most, chooser = min(count, MOST_INNER), self.chooser
        cost = 0.0 if self.grams.is_whole else self.grams.work(chosen)
        self.spend(
            cost + self.design.work() + WORKING_SET_WORK,
            chooser.violators > CROWD * len(chooser.norms),
        )
        if self.takes_all():
            chosen, is_growing = chooser.everything(), False
            reduction = max(SHORTFALL_SHARE * shortfall, LEAST_REDUCTION)
        needs_gram = self.has_classes or self.penalty.concave
        if needs_gram and len(chosen) > MOST_GRAM_COLUMNS:
            self.idle_rounds = MOST_IDLE_ROUNDS  # the fallback needs no such matrix
            return 1
        may_sweep = not (needs_gram or self.grams.is_whole)
        sweeps = self.affordable_sweeps(chosen, cost, is_growing) if may_sweep else 0
        if self.penalty.concave:
            chosen, new, taken = self.descend(chosen, reduction, most)
        elif sweeps:
            new, taken = self.sweep(chosen, reduction, min(most, sweeps))
        else:
            chosen, new, taken = self.split(chosen, reduction, most, not is_growing)
        x = old.x.copy()
        x[chosen] = new
        self.fit = self.fit_at(x) if old.curvatures is None else self.searched(old, x)
        must_fall = self.grams.is_rounded and not self.is_mild
        if must_fall and not self.objective(self.fit) <= self.objective(old):
            self.fit = old
            self.grams.stop_rounding()
        self.gradient = self.criterion.with_ridge(self.fit)
        return taken

    def objective(self, fit: Fit) -> float:
        return fit.value + self.penalty.value(fit.x)

    def most_spare(self) -> float:
        """Spare columns can save a round, so their Gram entries should not cost more than one."""
        if self.design.is_sparse or self.grams.is_whole:
            return np.inf
        column = BLAS_WORK * self.design.shape[0] * (np.count_nonzero(self.fit.x) + 1)
        return ROUND_PRODUCTS * self.design.work() / column

    def spend(self, work: float, on_everything: bool) -> None:
        """A tall design gets its whole Gram matrix once the rounds look like costing as much."""
        self.credit -= work
        if self.credit < (np.inf if on_everything else 0) and not self.grams.is_whole:
            self.grams.complete()

    def takes_all(self) -> bool:
        """With a rounded Gram matrix each round passes over the design, so few rounds are best."""
        count = self.design.shape[1]
        is_cheap = (
            count**2 * (BLAS_WORK * count / 3 + GRAM_PASSES) < ROUND_PRODUCTS * self.design.work()
        )
        return (
            self.grams.is_whole and self.grams.is_rounded and is_cheap and not self.penalty.concave
        )

    def fit_at(self, x: Array) -> Fit:
        loss, penalty, fit = self.loss, self.penalty, None
        is_exact = self.grams.is_whole and not self.grams.is_rounded
        if isinstance(loss, Squares) and is_exact and not len(penalty.unpenalised):
            accuracy = ROUNDING_SHARE * self.tol
            fit = loss.from_gram(self.grams.gram, x, self.anchor, accuracy, penalty.strengths.min())
        if fit is None:
            fit = self.anchor = loss.at(x)
        return fit

    def affordable_sweeps(self, chosen: Indices, gram_work: float, is_growing: bool) -> int:
        """As many as cost less than ADMM would, or none if they are not likely to be enough."""
        design, count = self.design, len(chosen)
        if count**2 > most_factor_entries() / 4:
            return MOST_INNER
        # A Gram matrix, its factor and its next self should not outweigh a large design.
        if count**2 > max(design.entries.size / 3, SMALL_GRAM) and self.sweeps_needed <= MOST_INNER:
            return MOST_INNER
        entries = float(design.column_lengths[chosen].sum())
        sweep = entries * (3 if design.is_sparse else DENSE_SWEEP_WORK) + SWEEP_COLUMN_WORK * count
        admm = gram_work + count**2 * (BLAS_WORK * count / 3 + GRAM_PASSES)
        sweeps = int((SWEEP_SHARE * admm - WORKING_SET_WORK) / sweep)
        return sweeps if sweeps >= self.sweeps_needed * (1 if is_growing else 3) else 0

    def sweep(self, chosen: Indices, reduction: float, most: int) -> tuple[Array, int]:
        design, fit, penalty = self.design, self.fit, self.penalty.restricted(chosen)
        roots = np.sqrt(self.loss.curvature if fit.curvatures is None else fit.curvatures)
        scales = roots if np.ndim(roots) else None if roots == 1 else np.full(len(fit.image), roots)
        free, chosen = None, chosen[penalty.order]
        if design.is_sparse:
            block = design.sparse_columns(chosen, self.team, scales)
            free = None if design.means is None else design.roots
        else:
            block = design.dense_columns(chosen, scales).block(self.team)
        new = np.empty(len(chosen))
        residual, in_panels = fit.slopes / roots, self.last_sweeps >= FEWEST_SHARED_SWEEPS
        new[penalty.order], taken = by_sweeps(
            block, residual, fit.x[chosen], penalty, free, reduction, most, self.team, in_panels
        )
        self.last_sweeps = taken
        if taken >= most:
            self.sweeps_needed = 2 * most
        return new, taken

    def split(
        self, chosen: Indices, reduction: float, most: int, finishes: bool
    ) -> tuple[Indices, Array, int]:
        fit, curvature = self.fit, self.loss.curvature
        chosen, gram = self.grams.of(chosen)
        if fit.curvatures is None and curvature != 1:
            gram = curvature * gram
        penalty = self.penalty.restricted(chosen)
        model = GramModel(gram, self.gradient[chosen], fit.x[chosen], penalty, self.team)
        is_small = fit.curvatures is not None and len(chosen) <= FEW_COLUMNS
        if is_small and (swept := model.by_coordinates(SIGN_REDUCTION)) is not None:
            return chosen, swept, 1
        if penalty.labels is None:
            reduction = max(reduction, SIGN_REDUCTION * TIGHTENING**self.idle_rounds)
            waits, self.is_reweighed = self.is_reweighed and self.grams.is_whole, False
            if waits or (self.chooser.violators < FEW_CHANGES and not self.idle_rounds):
                new, is_exact = model.by_signs(model.start, waits)
                if is_exact:
                    return chosen, new, 1
        new, taken = model.by_admm(self.rho, reduction, most)
        if taken >= 0.5 * MOST_INNER:
            # Slow runs come from small eigenvalues, and idle ones from repeated columns.
            self.rho = max(self.rho * SOFTENING ** (1 + self.idle_rounds), LEAST_SHARE)
        if finishes and penalty.labels is None:
            exact, _ = model.by_signs(new)
            new = exact if model.rise(new, exact) <= 0 else new
        return chosen, new, taken

    def descend(self, chosen: Indices, reduction: float, most: int) -> tuple[Indices, Array, int]:
        """From zero, the columns are found with a milder penalty, which leads to lower minima."""
        assert self.penalty.concave is not None
        chosen, gram = self.grams.of(chosen)
        x, ridge, hessian = self.fit.x[chosen], self.penalty.l2[chosen], self.loss.curvature * gram
        hessian.reshape(-1)[:: len(x) + 1] += ridge
        gradient, x = self.loss.gradient(self.fit)[chosen] + ridge * x, x.copy()
        own, taken = self.penalty.concave.restricted(chosen), 0
        if self.is_mild:
            taken += own.milder().descend(hessian, gradient, x, MILD_REDUCTION, most, self.team)
            self.is_mild = self.chooser.violators > MILD_SHARE * len(x) and self.idle_rounds < 2
            reduction = LOOSE
        if self.chooser.violators:  # a new column can move the minimum far, and bring more
            reduction = max(reduction, ENTERING_REDUCTION)
        if not self.is_mild:
            taken += own.descend(hessian, gradient, x, reduction, most, self.team)
        return chosen, x, min(taken, most)

    def searched(self, old: Fit, x: Array) -> Fit:
        return self.stretched(self.loss.halved(old, self.loss.at(x), self.objective))

    def stretched(self, fit: Fit) -> Fit:
        """Newton's steps fall short in an exponential tail, so try a multiple of the point."""
        penalty, x, image = self.penalty, fit.x, fit.image
        assert fit.curvatures is not None
        ridge, cost = float((penalty.l2 * x) @ x), penalty.value(x)
        slope = float(fit.slopes @ image) + cost + 0.5 * ridge
        step = -slope / (float((fit.curvatures * image) @ image) + ridge + 1e-300)
        if not STRETCH < step < LONGEST_STRETCH:
            return fit
        longer = self.loss.of_image((1 + OVERSHOOT * step) * x, (1 + OVERSHOOT * step) * image)
        return longer if longer.value + penalty.value(longer.x) < fit.value + cost else fit

    def point(self) -> Fit:
        return self.fit

    def adapt(self, check: Check) -> None:
        latest, self.tol = check.latest, check.tol
        if latest.point.dual is not None and latest.gap > LEAST_SCREENING_GAP:
            self.chooser.screen(*latest.point.dual)
        objective = latest.objective - self.loss.constant
        gained = (
            objective < self.least_objective * (1 - OBJECTIVE_PROGRESS)
            or latest.error < ERROR_PROGRESS * self.least_error
        )
        self.least_objective = min(self.least_objective, objective)
        self.least_error = min(self.least_error, latest.error)
        self.idle_rounds = 0 if gained or latest.error < SETTLED else self.idle_rounds + 1
        if self.idle_rounds:
            self.grams.stop_rounding()
        self.has_given_up = (
            self.idle_rounds > MOST_IDLE_ROUNDS and check.tol > 0 and self.may_give_up
        )

    def work(self) -> float:
        return 1.0  # a burst is one working set, which bounds its own iterations

    def saved_state(self) -> tuple[str, Any]:
        return "working", self.rho

    def describe(self) -> str:
        return "working sets"
