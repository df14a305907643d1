"""The ways in which a block can take its step, each made into a run of the kernels."""

from functools import partial
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Values
from fastadmm._vectors import filled
from fastadmm.linear import LinearSolver, LinearStep, largest_eigenvalue, linear_solver
from fastadmm.methods.sweeps._block_groups import BlockGroup, tiles_of
from fastadmm.methods.sweeps._gram_bounds import GramBounds
from fastadmm.operators import Operator, Sparse, Tile, Tiled
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps import exact, inexact
from fastadmm_kernels.sweeps.coordinates import SparseCoordinates
from fastadmm_kernels.sweeps.runs import Run

NARROW = 64  # the widest block whose Gram matrix is kept
STRETCH = 1.7  # over-relaxes a block's step on the squares; below 2, the step still descends
# Of an inner loop's residual. Each starts from the last, so the error still vanishes.
INNER_REDUCTION = 0.03
# In one block's step, so that an ill-conditioned block cannot hold up the sweep.
MOST_INNER_STEPS = 300


class Step:
    """Builds the run for one group. Call `linearised`, `exact` or `accelerated`, once."""

    def __init__(
        self, group: BlockGroup, team: Team, plain: bool, effort: int | None = None
    ) -> None:
        self.group, self.team, self.plain = group, team, plain
        self.effort = effort or (150 if plain else 20)  # products, for each norm
        self.run: Run
        self.row_bound: Values = 0.0
        self.linear: LinearSolver | None = None
        self.extra_work, self.stretch = 0.0, STRETCH

    @cached_property
    def parts(self) -> dict[str, Any]:
        group = self.group
        return {
            "cuts": group.cuts,
            "columns": group.matrix._kernel(self.team),
            "prox": group.prox(),
            "squares": group.squares and group.squares._kernel(self.team),
            "gradient": group.smooth.kernel(self.team),
            "curvature": group.curvature,
            "centre": group.centre,
            "slope": group.slope,
        }

    @cached_property
    def basic(self) -> Run:
        group = self.group
        alone = (
            group.matrix
            if group.squares is None
            else None
            if group.matrix.shape[0]
            else group.squares
        )
        single = group.widest == 1 and self.parts["gradient"] is None
        if single and isinstance(alone, Sparse) and not alone._by_rows:
            return SparseCoordinates(**self.parts, lines=alone._lines(self.team))
        return Run(**self.parts)

    @cached_property
    def gram(self) -> GramBounds:
        return GramBounds(self.group, self.group.matrix, self.basic.gram_products, self.effort)

    @cached_property
    def lipschitz(self) -> float:
        return self.group.smooth.lipschitz(self.effort)

    def finish(self, run: Run, row_bound: Values, other_bound: Values) -> "Step":
        self.run, self.row_bound = run, row_bound
        run.set_bounds(row_bound, other_bound)
        if not self.group.smooth.is_known:
            run.searches, run.lipschitz = True, 1e-100
        return self

    def smooth_bound(self) -> Values:
        group = self.group
        bound = group.tied_max(group.curvature) + self.lipschitz
        if group.squares is not None:
            products = partial(self.basic.gram_products, of_squares=True)
            squares = GramBounds(group, group.squares, products, self.effort)
            bound = bound + squares.fitted() / (self.stretch if squares.diagonal is None else 1.0)
        return bound

    def shorten(self) -> None:
        """Give up the stretch, which an estimate of a norm that is too low makes unsafe."""
        if self.group.squares is not None and self.stretch > 1:
            self.stretch = 1.0
            self.run.set_bounds(self.row_bound, self.smooth_bound())

    def linearised(self, beta: Values | None = None) -> "Step":
        """One proximal gradient step, of length 1/`beta` if that is given."""
        if beta is None:
            row_bound = self.gram.norms if self.plain else self.gram.fitted()
            return self.finish(self.basic, row_bound, self.smooth_bound())
        self.finish(self.basic, 0.0, beta + self.group.tied_max(self.group.curvature))
        self.run.searches, self.run.lipschitz = False, 0.0
        return self

    def is_one_prox(self, diagonal: Values | None) -> bool:
        """Whether a block with this diagonal Hessian is minimised by a proximal step."""
        if diagonal is None or self.group.smooth:
            return False
        parts = (diagonal, self.group.curvature)
        return all(np.allclose(self.group.tied_max(part), part, 1e-12, 0) for part in parts)

    @property
    def is_cheap(self) -> bool:
        return self.group.is_quadratic or self.is_one_prox(self.gram.diagonal)

    def exact(self, metric: Operator | Values = 0.0, fixed_rho: float | None = None) -> "Step":
        """The minimiser of the augmented Lagrangian plus ½‖x − x_old‖² in the norm of `metric`."""
        group = self.group
        form, weights = (metric, 0.0) if isinstance(metric, Operator) else (None, metric)
        if form is not None and fixed_rho is not None:
            # A metric that cancels the Gram matrix leaves a step of one prox.
            def whole(v: np.ndarray) -> np.ndarray:
                return fixed_rho * self.basic.gram_products(v) + form._apply(v, False)

            diagonal = GramBounds(group, group.matrix, whole, self.effort).diagonal
            if diagonal is not None and self.is_one_prox(diagonal):
                return self.finish(self.basic, 0.0, group.tied_max(diagonal + group.curvature))
        if form is None and self.is_one_prox(self.gram.diagonal) and self.is_one_prox(weights):
            return self.finish(
                self.basic, self.gram.fitted(), group.tied_max(group.curvature + weights)
            )
        if group.is_quadratic and form is None and not group.smooth and group.widest <= NARROW:
            self.extra_work = 2.0 * group.widest * group.size
            run = exact.NarrowQuadratics(**self.parts)
            return self.finish(run, self.gram.squared_norms, group.curvature + weights)
        if group.is_quadratic and group.blocks == 1:
            return self.wide_quadratic(form, weights)
        return self.inner_loop(form, weights)

    def wide_quadratic(self, form: Operator | None, weights: Values) -> "Step":
        group, smooth, shape = self.group, self.group.smooth, (self.group.size,)
        forms = [Tile(start, start, hessian) for start, hessian in smooth.hessians]
        squares, square_weights, height = [], [np.zeros(0)], 0
        for start, square in smooth.squares:
            squares.append(Tile(height, start, square.operator))
            square_weights.append(filled(square.weights, square.operator.shape[0]))
            height += square.operator.shape[0]
        tiles = tiles_of(group.matrix)
        step = LinearStep(
            Tiled(shape, shape, forms + ([Tile(0, 0, form)] if form else [])),
            Tiled(shape, group.matrix.shape[:1], tiles),
            Tiled(shape, (height,), squares),
            np.concatenate(square_weights),
        )
        self.linear = linear_solver(step, self.team, "auto", exactly=True)
        self.diagonal = filled(group.curvature + weights, group.size)
        self.fixed_squared_norms = step.hessian_diagonal() + step.squares._squared_product(
            step.square_weights, True
        )
        self.extra_work = self.linear.solve_work
        return self.finish(
            exact.WideQuadratic(**self.parts), self.gram.squared_norms, self.diagonal
        )

    def inner_loop(self, form: Operator | None, weights: Values) -> "Step":
        group = self.group
        form_bound = 0.0
        if form is not None:
            form_bound = largest_eigenvalue(
                partial(form._apply, adjoint=False), group.size, self.effort
            )
        run = exact.InnerLoop(
            **self.parts, metric=form and form._kernel(self.team), weights=weights
        )
        product_work = 2 * group.matrix._work() + group.blocks * 0.5 * group.matrix.shape[0]
        if group.widest <= 4 * NARROW and 0.3 * group.widest * group.size < product_work:
            run.store_grams()
            product_work = 0.3 * group.widest * group.size
        self.inner_work = (product_work + group.smooth.work() + 10 * group.size) / group.blocks + 60
        self.extra_work = (100 if self.plain else 10) * group.blocks * self.inner_work
        if not self.plain:
            run.reduction, run.most_steps = INNER_REDUCTION, MOST_INNER_STEPS
        other_bound = self.smooth_bound() + form_bound + group.tied_max(weights)
        return self.finish(run, self.gram.fitted(), other_bound)

    def accelerated(self, gamma: Values, searches: bool) -> "Step":
        """Hager and Zhang's inner loop, or its closed form for a block with no gradient."""
        group = self.group
        if not self.is_one_prox(0.0) and (np.ndim(group.curvature) and group.blocks == 1):
            group.smooth.add_separable(0, (group.size,), group.curvature, group.centre)
            group.curvature = 0.0
            for made in ("parts", "basic", "lipschitz"):
                vars(self).pop(made, None)
        if not group.smooth or group.blocks > 1:
            return self.finish(self.basic, gamma, self.smooth_bound())
        run = inexact.Accelerated(**self.parts)
        self.finish(run, gamma, group.curvature)
        run.searches, run.lipschitz = searches, self.lipschitz or float(searches)
        self.extra_work = 10 * group.smooth.work()
        return self

    @property
    def can_watch(self) -> bool:
        return self.run is self.basic and self.group.blocks > 1

    def set_rho(self, rho: float) -> None:
        if self.linear is None or not isinstance(self.run, exact.WideQuadratic):
            return
        rho *= 1 if self.run.spared else 1 + self.run.perturbation
        # A little damping, which has no effect on the fixed point, keeps the step unique.
        squared_norms = rho * self.gram.squared_norms + self.fixed_squared_norms
        damping = (1e-14 if self.plain else 1e-8) * np.maximum(
            squared_norms, 1e-6 * squared_norms.max() or 1.0
        )
        self.linear.factor(self.diagonal + damping, np.full(self.group.matrix.shape[0], rho))
        self.run.set_system(self.linear.kernel)

    def work(self) -> float:
        group = self.group
        products = group.matrix._work() + (group.squares._work() if group.squares else 0)
        proxes = sum(prox_term.atom._work(prox_term.shape) for prox_term in group.prox_terms)
        return 2 * products + group.smooth.work() + proxes + self.extra_work + 15 * group.blocks
