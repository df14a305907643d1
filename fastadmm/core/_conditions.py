"""Describes the lifted form entry by entry, for the kernel that measures its optimality."""

import numpy as np

from fastadmm.form import Scaling
from fastadmm_kernels.stopping import conditions


def conditions_of(scaling: Scaling) -> conditions.Conditions:
    lifted, n = scaling.lifted, scaling.lifted.variables
    kinds, breakpoints = np.full(lifted.size, conditions.BOUNDS_ONLY, np.intp), np.zeros((3, n))
    centres, extents, slopes, gradients = np.zeros((4, lifted.size))
    for rows, prox_term in lifted.slots:
        if prox_term.is_box:
            continue
        centres[rows], slopes[rows], found = (
            prox_term.centre(),
            prox_term.slope(),
            prox_term.breakpoints(),
        )
        if prox_term.atom.is_set:
            kinds[rows], extents[rows] = conditions.SET, prox_term.atom.extent(prox_term.shape)
        else:
            kinds[rows] = conditions.FINITE if found is None else conditions.PIECEWISE_LINEAR
        if found is not None and rows.start < n:
            breakpoints[0, rows], breakpoints[1, rows], breakpoints[2, rows] = found
    scaling.add_smooth_slopes(gradients)
    gradients[:n] += abs(lifted.quadratic.gradient_at_zero())
    costs, curvatures = map(np.ascontiguousarray, (lifted.quadratic.slope, scaling.curvatures))
    sizes = centres, extents, slopes, gradients, costs, curvatures
    return conditions.Conditions(
        kinds, lifted.bounds, lifted.offset, breakpoints, *sizes, scaling.root
    )
