"""A lifted form with its conic terms stated by cones, in the arrays that the finish takes."""

import numpy as np

from fastadmm._types import Array, Indices, Mask
from fastadmm._vectors import filled
from fastadmm.form import Lifted, Scaling
from fastadmm.functions import Cones, ConicForm
from fastadmm.linear import LinearStep
from fastadmm.operators import Tiled, Triplets, from_stored
from fastadmm_kernels.cones.projection import EXPONENTIAL, SEMIDEFINITE, ZERO

# Of the proximal term on y, for a cone that has a barrier; it is that of a pair.
BARRIER_SOFTNESS = 1e-4


class Restatement:
    """The unknowns u are x, with twins merged, and then the variables that the terms add.

    `matrix` has the `paired` rows of G, which have a bound or a breakpoint, then those of the
    squares, and then C, for which Cu + constant lies in the `cones`. Those are sorted by kind.
    `units` are of the gradient against each unknown, and of y against each row.
    """

    def __init__(self, scaling: Scaling, step: LinearStep) -> None:
        """`step` is that of the lifted form, with its entries at hand."""
        lifted, n, units = scaling.lifted, step.variables, scaling.rho * scaling.metric
        form, twins = _joined_forms(lifted)
        is_first = twins == np.arange(n)
        self.merged: Indices = (np.cumsum(is_first) - 1)[twins]
        count, added = int(is_first.sum()), len(form.costs)
        self.costs = np.append(np.zeros(count), form.costs)
        self.cones, self.projection = form.cones, form.cones.projection()
        rows, is_lifted = len(form.constant), form.columns < lifted.size
        entries = Triplets(form.rows, form.columns, form.values)
        lift = entries.taken(is_lifted).compressed((rows, lifted.size))
        own = entries.taken(~is_lifted).moved(0, count - lifted.size)
        self.lift = from_stored(lift).kernel(lifted.team)
        self.constant = form.constant - self.lift.multiply(np.append(np.zeros(n), lifted.offset))

        width, has_pair = count + added, _has_pair(lifted)
        G, F, P = (
            each._replace(columns=self.merged[each.columns])
            for each in map(Tiled.triplets, (step.matrix, step.squares, step.hessian))
        )
        self.paired: Indices = n + np.flatnonzero(has_pair[n:])
        self.first_cone = len(self.paired) + step.squares.shape[0]
        paired = G._replace(rows=has_pair[n:].cumsum()[G.rows] - 1).taken(has_pair[n + G.rows])
        z_of_u = Triplets.joined([Triplets(np.arange(n), self.merged, np.ones(n)), G.moved(n)])
        C = Triplets.joined([Triplets.of(lift @ z_of_u.compressed((lifted.size, width))), own])
        parts = paired, F.moved(len(self.paired)), C.moved(self.first_cone)
        self.matrix = Triplets.joined(parts).compressed((self.first_cone + rows, width))
        self.hessian = None
        if step.hessian.tiles:
            self.hessian = P._replace(rows=self.merged[P.rows]).compressed((width, width))
        self.square_weights = step.square_weights

        # An unknown is bare if only rows touch it.
        is_touched = has_pair[:n] | (lifted.quadratic.curvature + step.hessian_diagonal() > 0)
        self.is_bare: Mask = np.bincount(self.merged, is_touched, width) == 0
        row_units = _row_units(form, is_lifted, units)
        unknowns = np.bincount(self.merged, units[:n], width)
        unknowns += np.bincount(own.columns, row_units[own.rows] * own.entries**2, width)
        self.units = np.concatenate([unknowns, units[self.paired], self.square_weights, row_units])
        is_zero = np.repeat(self.cones.kinds == ZERO, self.cones.sizes)
        self.softness = np.where(is_zero, 1.0, BARRIER_SOFTNESS) / row_units


def _joined_forms(lifted: Lifted) -> tuple[ConicForm, Indices]:
    """Of all conic terms, in all of z and their variables; and the first twin of each variable."""
    forms, twins, height, added = [], np.arange(lifted.variables), 0, 0
    for rows, term in lifted.slots:
        if not term.atom.is_conic:
            continue
        form, shift = (
            term.atom.conic_form(term.shape),
            filled(0.0 if term.shift is None else term.shift, term.size),
        )
        is_own = form.columns < term.size
        moved = np.bincount(
            form.rows[is_own], form.values[is_own] * shift[form.columns[is_own]], len(form.constant)
        )
        columns = form.columns + np.where(is_own, rows.start, lifted.size + added - term.size)
        costs, constant = term.scale * form.costs, form.constant - moved
        forms.append(
            ConicForm(form.cones, form.rows + height, columns, form.values, constant, costs)
        )
        height, added = height + len(constant), added + len(costs)
        is_variable = rows.start < lifted.variables
        if is_variable and form.twins is not None and np.array_equal(shift, shift[form.twins]):
            twins[rows] = np.minimum(twins[rows], rows.start + form.twins)
    cones, *parts, _ = zip(*forms, strict=True)
    return _sorted(ConicForm(Cones.joined(cones), *map(np.concatenate, parts))), twins


def _sorted(form: ConicForm) -> ConicForm:
    """So that the cones of each barrier are consecutive."""
    kinds = form.cones.kinds
    families = np.where((kinds > EXPONENTIAL) & (kinds < SEMIDEFINITE), EXPONENTIAL, kinds)
    if (np.diff(families) >= 0).all():
        return form
    order = np.argsort(np.repeat(families, form.cones.sizes), kind="stable")
    cones = form.cones.taken(np.argsort(families, kind="stable"))
    return form._replace(
        cones=cones, rows=np.argsort(order)[form.rows], constant=form.constant[order]
    )


def _has_pair(lifted: Lifted) -> Mask:
    found = np.isfinite(lifted.bounds[0]) | np.isfinite(lifted.bounds[1])
    for rows, term in lifted.slots:
        slopes = term.breakpoints() or (0.0, 0.0, 0.0 if term.l1 is None else term.l1)
        found[rows] |= slopes[1] < slopes[2]
    return found


def _row_units(form: ConicForm, is_lifted: Mask, units: Array) -> Array:
    """Each cone takes the geometric mean over the entries of z in it, or else over all."""
    labels, count = form.cones.labels, len(form.cones.sizes)
    owners, logs = labels[form.rows[is_lifted]], np.log(units[form.columns[is_lifted]])
    counts = np.bincount(owners, minlength=count)
    means = np.bincount(owners, logs, count) / np.maximum(counts, 1)
    return np.exp(np.where(counts > 0, means, logs.mean() if len(logs) else 0.0))[labels]
