"""Moves a compiled program's answer off saddle points, if its P is only nearly convex."""

from collections.abc import Callable

import numpy as np

from fastadmm.core import escape_from
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import Linear, QuadraticForm
from fastadmm.operators import from_stored
from fastadmm.problem import bounded_problem
from fastadmm.programs._host import as_matrix
from fastadmm.programs._inputs import NotConvexError
from fastadmm_kernels.programs.program import Program
from fastadmm_kernels.programs.run import Settings
from fastadmm_kernels.runtime.team import Team

SOLVED = 1  # a kernel's number for that status
MOST_ESCAPES = 30  # each ends on one more bound, and costs a solve


def past_saddles(program: Program, settings: Settings, solve_again: Callable[[], int]) -> int:
    """The status, once no feasible direction of negative curvature is left at the answer.

    A P whose negative curvature the solver cannot get past is refused, unless rounding explains it.
    """
    (P, A), (q, lower, upper) = map(as_matrix, program.matrices()), program.vectors()
    free, matrix = np.full(len(q), np.inf), from_stored(A)
    bounds = np.append(-free, lower), np.append(free, upper)
    objective = QuadraticForm(from_stored(P)) + Linear(q)
    lifted, lowest = Lifted(bounded_problem(objective, matrix, *bounds), Team()), np.inf
    for _ in range(MOST_ESCAPES):
        point = program.last_point()
        assert point is not None
        x, y = point
        y = np.append(np.zeros(len(x)), y)
        z = np.where(y > 0, bounds[1], np.where(y < 0, bounds[0], lifted.image(x).clip(*bounds)))
        if (escape := escape_from(lifted, Iterate(x, z, y), settings.tol)) is None:
            return SOLVED
        if escape.end is None or not (value := lifted.objective(x)) < lowest:
            break
        program.start_from(escape.end, np.zeros(len(lower)), resumes=True)
        if (number := solve_again()) != SOLVED:
            return number
        lowest = value
    if escape is not None and escape.is_slight:
        return SOLVED
    raise NotConvexError
