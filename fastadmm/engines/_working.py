"""Sparse regression on a working set. Each burst chooses columns and solves the problem on them."""

from dataclasses import replace

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm._vectors import filled
from fastadmm.control._engine import SETTLED, Check, Engine, State
from fastadmm.control._gap import GapTest, Margins, Squares
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._sparse_penalty import SparsePenalty
from fastadmm.control._working_set import WorkingSet
from fastadmm.engines._restricted import by_admm, by_sweeps, on_support
from fastadmm.functions._losses import LogisticLoss
from fastadmm.linear._columns import gram_of
from fastadmm.linear._step import most_factor_entries
from fastadmm.operators._algebra import scale_rows
from fastadmm.operators._design import Design, as_design
from fastadmm.operators._stored import from_stored

FIRST_SHARE = 0.05  # of the Gram matrix's diagonal, in ρ
LOOSE, NEWTON_REDUCTION = 0.03, 1e-2  # of the inner steps, while the set or the model still changes
MOST_INNER = 400
GRAM_PRICE = 15.0  # entries of a Gram matrix that are worth one nonzero of the sweeps
DENSE_DISCOUNT = 0.08
FEW_COLUMNS, TALL_COLUMNS = 150, 1000
TALL_SHARE = 0.7
MOST_FRUITLESS = 12


def as_regression(lifted: Lifted) -> tuple[Design, Squares | Margins, SparsePenalty] | None:
    """The parts of loss(Ax) + penalty(x), if the problem is one that working sets can take."""
    parts = lifted.parts[0]
    if (
        lifted.problem._set is not None
        or parts.hessians
        or len(parts.squares) + len(parts.coupled) != 1
    ):
        return None
    loss: Squares | Margins
    if parts.squares:
        operator, weights, _ = parts.squares[0]
        if np.ndim(weights):
            return None
        loss = Squares(float(weights), lifted.quadratic.targets)
    else:
        piece, operator, offset = parts.coupled[0]
        if not isinstance(piece.atom, LogisticLoss) or np.any(offset):
            return None
        loss = Margins(piece.scale * piece.atom.weights, piece.atom.labels)
    design, penalty = as_design(operator), SparsePenalty.of(parts)
    if penalty is None or not isinstance(design, Design) or 0 in design.shape or parts.constant:
        return None
    return design, loss, penalty


class WorkingEngine(Engine):
    shortest_burst = 10**6
    rho, may_give_up = FIRST_SHARE, True

    def __init__(self, test: GapTest) -> None:
        self.test, self.design, self.loss, self.penalty = test, test.design, test.loss, test.penalty
        self.team, self.gram_price = test.lifted.team, GRAM_PRICE

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        self.x = np.maximum(x, 0.0) if self.penalty.positive else x.copy()
        self.x[self.test.energy == 0] = 0
        self.rho = warm.own if warm and warm.kind == "working" else FIRST_SHARE
        self.update_image()
        self.test.measure(self.x)

    def reweigh(self, l1: Array) -> None:
        """The lifted form keeps the old weights, so from here on it cannot take the run over."""
        self.penalty, self.may_give_up = replace(self.penalty, l1=l1), False
        self.test.set_penalty(self.penalty)

    def resume(self) -> None:
        self.chooser = WorkingSet(self.penalty, self.test.energy)
        self.fruitless, self.least_objective, self.least_error = 0, np.inf, np.inf

    def update_image(self) -> None:
        design, support = self.design, np.flatnonzero(self.x)
        if not len(support):
            self.test.image = np.zeros(design.shape[0])
        elif design.is_sparse or 20 * len(support) > len(self.x):
            self.test.image = self.test.kernel.multiply(self.x)
        else:
            chunks = design.row_chunks(len(support))
            self.test.image = np.concatenate(
                [design.columns(support, rows) @ self.x[support] for rows in chunks]
            )

    def advance(self, count: int, shortfall: float) -> int:
        chosen, is_growing = self.chooser.choose(self.x, self.test.gradient)
        if self.takes_all():
            chosen, is_growing = np.flatnonzero(self.penalty.spread(self.chooser.norms > 0)), False
        if not len(chosen):
            return 1
        reduction = LOOSE if is_growing else max(0.03 * shortfall, 1e-9)
        weights = self.loss.curvatures(self.test.image) if isinstance(self.loss, Margins) else None
        if weights is not None:
            reduction = max(reduction, NEWTON_REDUCTION)
        old, image = self.x[chosen], self.test.image
        self.x[chosen], taken = self.solve_on(
            chosen, weights, reduction, min(count, MOST_INNER), not is_growing
        )
        self.update_image()
        if weights is not None:
            self.search(chosen, old, image)
        return taken

    def takes_all(self) -> bool:
        """A tall design's whole Gram matrix costs no more than a few rounds of products."""
        (rows, columns), chooser = self.design.shape, self.chooser
        if self.design.is_sparse or 4 * columns >= rows or columns > TALL_COLUMNS:
            return False
        is_crowded = chooser.violators > TALL_SHARE * len(chooser.norms)
        return columns <= FEW_COLUMNS or is_crowded or len(self.design.gram) == columns

    def solve_on(
        self, chosen: Indices, weights: Array | None, reduction: float, most: int, finishes: bool
    ) -> tuple[Array, int]:
        design, penalty, x = self.design, self.penalty.restricted(chosen), self.x[chosen]
        block = (
            design.sparse_columns(chosen)
            if design.is_sparse and len(chosen) > FEW_COLUMNS
            else None
        )
        if self.prefers_sweeps(
            len(chosen), design.shape[0] * len(chosen) if block is None else block.nnz
        ):
            roots = np.sqrt(self.loss.curvature if weights is None else weights)
            free = design.roots if block is not None and design.means is not None else None
            block = design.columns(chosen) if block is None else block
            if np.ndim(roots) or roots != 1:
                block = scale_rows(from_stored(block), filled(roots, design.shape[0]))._stored()
            x, taken = by_sweeps(block, self.test.slopes / roots, x, penalty, free, reduction, most)
            self.gram_price *= 4 if taken >= MOST_INNER else 1
            return x, taken
        gram, gradient = gram_of(design, chosen, self.team, weights), self.test.gradient[chosen]
        if weights is None and self.loss.curvature != 1:
            gram = self.loss.curvature * gram
        is_polyhedral = penalty.labels is None
        new, taken = by_admm(
            gram,
            gradient,
            x,
            penalty,
            self.rho,
            max(reduction, 1e-3 * is_polyhedral * 0.1**self.fruitless),
            most,
            self.team,
        )
        if taken >= 0.5 * MOST_INNER:
            self.rho *= 0.2  # slow runs come from small eigenvalues
        return on_support(
            gram, gradient, x, new, penalty, self.team
        ) if finishes and is_polyhedral else new, taken

    def prefers_sweeps(self, columns: int, entries: int) -> bool:
        """The price rises whenever sweeps have failed to converge."""
        if columns <= FEW_COLUMNS:
            return False
        price = self.gram_price * (1.0 if self.design.is_sparse else DENSE_DISCOUNT)
        return columns**2 > min(price * entries, most_factor_entries() / 4)

    def search(self, chosen: Indices, old: Array, old_image: Array) -> None:
        """A Newton step is halved until it lowers the objective."""
        penalty, test = self.penalty.restricted(chosen), self.test
        before = self.loss.value(old_image) + penalty.value(old)
        for _ in range(40):
            if self.loss.value(test.image) + penalty.value(self.x[chosen]) <= before * (1 + 1e-14):
                return
            self.x[chosen], test.image = (
                0.5 * (self.x[chosen] + old),
                0.5 * (test.image + old_image),
            )

    def iterate(self) -> Iterate:
        return Iterate(self.x.copy(), self.x, self.x)  # the test fills in z and y

    def adapt(self, check: Check) -> None:
        latest, test = check.latest, self.test
        if test.bound is not None and latest.gap > 1e-9:
            self.chooser.screen(test.dual_gradient, test.bound)
        gained = (
            latest.objective < self.least_objective * (1 - 1e-5)
            or latest.error < 0.3 * self.least_error
        )
        self.least_objective = min(self.least_objective, latest.objective)
        self.least_error = min(self.least_error, latest.error)
        self.fruitless = 0 if gained or latest.error < SETTLED else self.fruitless + 1
        self.has_given_up = self.fruitless > MOST_FRUITLESS and check.tol > 0 and self.may_give_up

    def work(self) -> float:
        return 1.0  # a burst is one working set, which bounds its own iterations

    def state(self, iterate: Iterate) -> State:
        return State(iterate, "working", self.rho)

    def describe(self) -> str:
        return "working sets"
