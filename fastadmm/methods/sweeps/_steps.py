"""The ways in which a block can take its step, each as a `BlockUpdate` of the kernels."""

from functools import partial
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Values
from fastadmm._vectors import filled
from fastadmm.functions import SmoothPart
from fastadmm.linear import KKTSystem, LinearStep, largest_eigenvalue, linear_solver
from fastadmm.methods.sweeps._block_groups import BlockGroup, tiles_of
from fastadmm.methods.sweeps._gram_bounds import GramBounds
from fastadmm.methods.sweeps._metrics import BlockMetric
from fastadmm.operators import Operator, Sparse, Tile, Tiled
from fastadmm_kernels import sweeps
from fastadmm_kernels.runtime import BLOCK_WORK, DENSE_ENTRY_WORK, INNER_STEP_WORK, Team
from fastadmm_kernels.smooth import Gradient
from fastadmm_kernels.sweeps import BlockUpdate, SparseCoordinates

NARROW = 64  # the widest block whose Gram matrix is kept
STRETCH = 1.7  # over-relaxes a block's step on the squares; below 2, the step still descends
# The reduction of an inner loop's residual. Each starts from the last, so the error still vanishes.
INNER_REDUCTION = 0.03
# In one block's step, so that an ill-conditioned block cannot hold up the sweep.
MOST_INNER_STEPS = 300
EXACT_NORM_PRODUCTS = 150  # for a norm in the published iteration, which must be accurate
NORM_PRODUCTS = 20  # otherwise, since a margin covers the error
PRECONDITIONER_PRODUCTS = 3  # for a norm that only preconditions
FIRST_LIPSCHITZ = 1e-100  # the search doubles it, so it must start below any true value
ROUNDING = 1e-12  # within which the entries of a tie have one curvature
INNER_PASSES = 10  # over a block in a step of its inner loop
EXACT_INNER_STEPS = 100  # that an inner loop to full accuracy is expected to take
INNER_STEPS = 10  # the same for a warm-started one
SHORT_LOOP = 2  # steps after the first in the default accelerated loop; measured on images
EXACT_DAMPING = 1e-14  # relative to the diagonal, in the published iteration
DAMPING = 1e-8  # otherwise; it also keeps the factorisation accurate
LEAST_NORM = 1e-6  # relative to the largest squared norm, for a column that is empty


class Step:
    """Builds the update for one group. Call `linearised`, `exact` or `accelerated`, once."""

    def __init__(
        self, group: BlockGroup, team: Team, plain: bool, effort: int | None = None
    ) -> None:
        self.group, self.team, self.plain = group, team, plain
        self.effort = effort or (
            EXACT_NORM_PRODUCTS if plain else NORM_PRODUCTS
        )  # products, for each norm
        self.update: BlockUpdate
        self.row_bound: Values = 0.0
        self.row_weights: Array | None = None
        self.linear: KKTSystem | None = None
        self.metric: BlockMetric | None = None
        self.extra_work, self.stretch = 0.0, STRETCH

    @cached_property
    def kernel_arguments(self) -> dict[str, Any]:
        group = self.group
        return {
            "offsets": group.offsets,
            "columns": group.matrix.kernel(self.team),
            "prox": group.prox(),
            "squares": group.squares and group.squares.kernel(self.team),
            "gradient": group.smooth.kernel(self.team),
            "curvature": group.curvature,
            "centre": group.centre,
            "slope": group.slope,
        }

    @cached_property
    def basic(self) -> BlockUpdate:
        group = self.group
        alone = (
            group.matrix
            if group.squares is None
            else None
            if group.matrix.shape[0]
            else group.squares
        )
        single = group.widest == 1 and self.kernel_arguments["gradient"] is None
        if single and isinstance(alone, Sparse) and not alone.by_rows:
            return SparseCoordinates(**self.kernel_arguments, lines=alone.row_kernel(self.team))
        return BlockUpdate(**self.kernel_arguments)

    @cached_property
    def gram(self) -> GramBounds:
        return GramBounds(
            self.group, self.group.matrix, self.basic.gram_products, self.effort, self.row_weights
        )

    @cached_property
    def lipschitz(self) -> float:
        return self.group.smooth.lipschitz(self.effort)

    def finish(self, update: BlockUpdate, row_bound: Values, other_bound: Values) -> "Step":
        self.update, self.row_bound = update, row_bound
        update.set_bounds(row_bound, other_bound)
        if not self.group.smooth.is_known:
            update.searches, update.lipschitz = True, FIRST_LIPSCHITZ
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
            self.update.set_bounds(self.row_bound, self.smooth_bound())

    def linearised(self, beta: Values | None = None) -> "Step":
        """One proximal gradient step, of length 1/`beta` if that is given."""
        if beta is None:
            row_bound = self.gram.norms if self.plain else self.gram.fitted()
            return self.finish(self.basic, row_bound, self.smooth_bound())
        self.finish(self.basic, 0.0, beta + self.group.tied_max(self.group.curvature))
        self.update.searches, self.update.lipschitz = False, 0.0
        return self

    def projected_gradient(
        self,
        smooth: SmoothPart,
        gradient: Gradient | None,
        start: int,
        quadratic: tuple[Array, Array, Array],
        has_fixed_length: bool,
    ) -> "Step":
        """For a `smooth` term of all groups, in whose variable this one begins at `start`.

        `quadratic` is the curvature, the centre and the slope, which the caller may change.
        """
        self.group.smooth = SmoothPart(self.group.size)
        self.kernel_arguments.update(zip(("curvature", "centre", "slope"), quadratic, strict=True))
        self.kernel_arguments.update(gradient=gradient, gradient_start=start)
        self.finish(self.basic, 0.0 if has_fixed_length else self.gram.norms, 0.0)
        self.update.searches = not (smooth.is_known or has_fixed_length)
        evaluations = self.group.blocks if smooth.prox_terms or smooth.squares else 1
        self.extra_work = smooth.work() * evaluations
        return self

    def weigh_rows(self, weights: Array) -> None:
        """Scale the penalty of each row inside the sweep, where the kernel can."""
        if isinstance(self.basic, SparseCoordinates):
            self.basic.weigh_rows(weights)
            self.row_weights = weights

    def is_one_prox(self, diagonal: Values | None) -> bool:
        """Whether a block with this diagonal Hessian is minimised by a proximal step."""
        if diagonal is None or self.group.smooth:
            return False
        parts = (diagonal, self.group.curvature)
        return all(np.allclose(self.group.tied_max(part), part, ROUNDING, 0) for part in parts)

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
                return fixed_rho * self.basic.gram_products(v) + form.apply(v, False)

            diagonal = GramBounds(group, group.matrix, whole, self.effort).diagonal
            if diagonal is not None and self.is_one_prox(diagonal):
                return self.finish(self.basic, 0.0, group.tied_max(diagonal + group.curvature))
        if form is None and self.is_one_prox(self.gram.diagonal) and self.is_one_prox(weights):
            return self.finish(
                self.basic, self.gram.fitted(), group.tied_max(group.curvature + weights)
            )
        if group.is_quadratic and form is None and not group.smooth and group.widest <= NARROW:
            self.extra_work = 2.0 * group.widest * group.size
            update = sweeps.NarrowQuadratics(**self.kernel_arguments)
            return self.finish(update, self.gram.squared_norms, group.curvature + weights)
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
        tiles, self.linear_rows = _without_empty_rows(tiles_of(group.matrix))
        step = LinearStep(
            Tiled(shape, shape, forms + ([Tile(0, 0, form)] if form else [])),
            Tiled(shape, (self.linear_rows,), tiles),
            Tiled(shape, (height,), squares),
            np.concatenate(square_weights),
        )
        self.linear = linear_solver(step, self.team, "auto", exactly=True)
        self.diagonal = filled(group.curvature + weights, group.size)
        self.fixed_squared_norms = step.hessian_diagonal() + step.squares.squared_product(
            step.square_weights, True
        )
        self.extra_work = self.linear.solve_work
        return self.finish(
            sweeps.WideQuadratic(**self.kernel_arguments), self.gram.squared_norms, self.diagonal
        )

    def inner_loop(self, form: Operator | None, weights: Values) -> "Step":
        group = self.group
        form_bound = 0.0
        if form is not None:
            form_bound = largest_eigenvalue(
                partial(form.apply, adjoint=False), group.size, self.effort
            )
        update = sweeps.InnerLoop(
            **self.kernel_arguments, metric=form and form.kernel(self.team), weights=weights
        )
        product_work = 2 * group.matrix.work() + group.blocks * 0.5 * group.matrix.shape[0]
        if (
            group.widest <= 4 * NARROW
            and DENSE_ENTRY_WORK * group.widest * group.size < product_work
        ):
            update.store_grams()
            product_work = DENSE_ENTRY_WORK * group.widest * group.size
        self.inner_work = (
            product_work + group.smooth.work() + INNER_PASSES * group.size
        ) / group.blocks + INNER_STEP_WORK
        self.extra_work = (
            (EXACT_INNER_STEPS if self.plain else INNER_STEPS) * group.blocks * self.inner_work
        )
        if not self.plain:
            update.reduction, update.most_steps = INNER_REDUCTION, MOST_INNER_STEPS
        other_bound = self.smooth_bound() + form_bound + group.tied_max(weights)
        return self.finish(update, self.gram.fitted(), other_bound)

    def accelerated(self, bound: Values, rule: str, metric: BlockMetric | None) -> "Step":
        """Hager and Zhang's inner loop, or its closed form for a block with no gradient.

        Q_k is the `metric` if there is one, and otherwise the diagonal `bound`. The `rule` is
        "search", "lipschitz", or "conjugate" where that suits and "search" elsewhere.
        """
        group, self.metric = self.group, metric
        if metric is not None and group.has_prox:
            return self.inner_loop_in(metric)
        is_uneven = metric is not None or not self.is_one_prox(0.0)
        if is_uneven and np.ndim(group.curvature) and group.blocks == 1:
            group.smooth.add_separable(0, (group.size,), group.curvature, group.centre)
            group.curvature = 0.0
            for made in ("kernel_arguments", "basic", "lipschitz"):
                vars(self).pop(made, None)
        steps = 0
        if group.smooth and group.blocks == 1:
            is_linear = metric is not None and not group.smooth.prox_terms and rule == "conjugate"
            if is_linear:
                self.lipschitz = group.smooth.lipschitz(PRECONDITIONER_PRODUCTS)
            kind = sweeps.ConjugateLoop if is_linear and self.lipschitz else sweeps.Accelerated
            loop, searches = kind(**self.kernel_arguments), rule != "lipschitz"
            self.finish(loop, bound, group.curvature)
            loop.searches, loop.lipschitz = searches, self.lipschitz or float(searches)
            loop.searches &= kind is sweeps.Accelerated
            loop.is_quadratic = not group.smooth.prox_terms
            steps = INNER_STEPS if self.plain else SHORT_LOOP
            self.extra_work = steps * group.smooth.work()
        elif metric is None:
            self.finish(self.basic, bound, self.smooth_bound())
        else:
            self.finish(sweeps.MetricStep(**self.kernel_arguments), bound, group.curvature)
        if metric is not None:
            self.update.set_metric(metric.prepare())
            self.extra_work += (steps + 2) * metric.solver.work
        return self

    def inner_loop_in(self, metric: BlockMetric) -> "Step":
        """Beside a prox, a matrix leaves a step no closed form, so the whole block iterates."""
        self.inner_loop(None, 0.0)
        self.update.set_metric(metric.prepare())
        norm = largest_eigenvalue(metric.product, self.group.size, self.effort)
        return self.finish(self.update, norm, self.smooth_bound())

    @property
    def can_skip(self) -> bool:
        return self.update is self.basic and self.group.blocks > 1

    def set_rho(self, rho: float) -> None:
        if self.linear is None or not isinstance(self.update, sweeps.WideQuadratic):
            return
        rho *= 1 if self.update.spared else 1 + self.update.perturbation
        # A little damping, which has no effect on the fixed point, keeps the step unique.
        squared_norms = rho * self.gram.squared_norms + self.fixed_squared_norms
        damping = (EXACT_DAMPING if self.plain else DAMPING) * np.maximum(
            squared_norms, LEAST_NORM * squared_norms.max() or 1.0
        )
        self.linear.factor(self.diagonal + damping, np.full(self.linear_rows, rho))
        self.update.set_system(self.linear.kernel)

    def work(self) -> float:
        group = self.group
        products = group.matrix.work() + (group.squares.work() if group.squares else 0)
        proxes = sum(prox_term.atom.work(prox_term.shape) for prox_term in group.prox_terms)
        return (
            2 * products
            + group.smooth.work()
            + proxes
            + self.extra_work
            + BLOCK_WORK * group.blocks
        )


def _without_empty_rows(tiles: list[Tile]) -> tuple[list[Tile], int]:
    """And their height. Each of many blocks touches few rows, and must not hold vectors for all."""
    top = min((tile.top for tile in tiles), default=0)
    bottom = max((tile.rows.stop for tile in tiles), default=0)
    return [tile._replace(top=tile.top - top) for tile in tiles], bottom - top
