"""Moves a compiled program's answer off saddle points, if its P is only nearly convex."""

from collections.abc import Callable

import numpy as np

from fastadmm.core import escape_from
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import ConeProduct, Function, Linear, QuadraticForm
from fastadmm.operators import from_stored
from fastadmm.problem import bounded_problem
from fastadmm.programs._host import as_matrix
from fastadmm.programs._inputs import NotConvexError
from fastadmm_kernels.control import SOLVED
from fastadmm_kernels.programs import Program, Settings
from fastadmm_kernels.runtime import Team

MOST_ESCAPES = 30  # each ends on one more bound, and costs a solve


def past_saddles(program: Program, settings: Settings, solve_again: Callable[[], int]) -> int:
    """The status, once no feasible direction of negative curvature is left at the answer.

    A P whose negative curvature the solver cannot get past is refused, unless rounding explains it.
    """
    lifted, lowest = _lifted_form(program), np.inf
    (lower, upper), first_cone = lifted.bounds, lifted.constraint.stop
    for _ in range(MOST_ESCAPES):
        point = program.last_point()
        assert point is not None
        x, y = point
        y = np.append(np.zeros(len(x)), y)
        image = lifted.image(x)
        z = np.where(y > 0, upper, np.where(y < 0, lower, image.clip(lower, upper)))
        z[first_cone:], y[first_cone:] = image[first_cone:], -y[first_cone:]
        if (escape := escape_from(lifted, Iterate(x, z, y), settings.tol)) is None:
            return SOLVED
        if escape.end is None or not (value := lifted.objective(x)) < lowest:
            break
        program.start_from(escape.end, np.zeros(program.data.rows), resumes=True)
        if (number := solve_again()) != SOLVED:
            return number
        lowest = value
    if escape is not None and escape.is_slight:
        return SOLVED
    raise NotConvexError


def _lifted_form(program: Program) -> Lifted:
    """Its entries of z are x, the rows with bounds, and then the slacks of the cones."""
    P, A = as_matrix(program.whole_hessian()), as_matrix(program.matrices()[1])
    q, lower, upper = program.vectors()
    objective: Function = QuadraticForm(from_stored(P)) + Linear(q)
    top, cones, free = len(upper), program.data.cones, np.full(len(q), np.inf)
    bounds = np.append(-free, lower), np.append(free, upper)
    if cones is not None:
        top -= cones.size
        objective += ConeProduct(cones.source).shift(-upper[top:]) @ from_stored(-A[top:])
        bounds[1][len(q) + top :] = np.inf
    return Lifted(bounded_problem(objective, from_stored(A[:top]), *bounds), Team())
