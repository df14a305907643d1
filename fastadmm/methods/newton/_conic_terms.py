"""Gathers a lifted form's entries, and states all its conic terms by one product of cones."""

import numpy as np

from fastadmm._types import Indices
from fastadmm._vectors import filled
from fastadmm.form import Lifted
from fastadmm.functions import Cones, ConicForm
from fastadmm.linear import most_factor_entries, nested_dissection, stored_step
from fastadmm.operators import Triplets
from fastadmm_kernels.newton import ConicTerms


def conic_terms(lifted: Lifted) -> ConicTerms | None:
    """`None` if a matrix is known only by its products, and is too large to read out."""
    if (step := stored_step(lifted.step)) is None:
        return None
    form, twins = _joined_forms(lifted)
    shape = len(form.constant), lifted.size + len(form.costs)
    M = Triplets(form.rows, form.columns, form.values).compressed(shape)
    G, F, P = (
        each.triplets().compressed(each.shape) for each in (step.matrix, step.squares, step.hessian)
    )
    return ConicTerms(
        form.cones.projection(), M, form.constant, form.costs, twins, G, F, step.square_weights, P,
        lifted.team, most_factor_entries(), nested_dissection,
    )  # fmt: skip


def _joined_forms(lifted: Lifted) -> tuple[ConicForm, Indices]:
    """One form in all of z and the terms' own variables, and the first twin of each variable."""
    forms, twins, height, added = [], np.arange(lifted.variables), 0, 0
    for rows, term in lifted.slots:
        if not term.atom.is_conic:
            continue
        form = term.atom.conic_form(term.shape)
        shift = filled(0.0 if term.shift is None else term.shift, term.size)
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
    return ConicForm(Cones.joined(cones), *map(np.concatenate, parts)), twins
