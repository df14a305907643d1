"""States a lifted form whose terms are all boxes as the quadratic program that it is."""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm.core import Proposal
from fastadmm.form import Iterate, Lifted
from fastadmm.options import Options
from fastadmm.programs._request import read_request
from fastadmm.programs._running import set_up, solve
from fastadmm_kernels.programs.hessian import ACCEPTED

MOST_VARIABLES, MOST_WORK = 1000, 2e5  # the second is of a product; an active set takes no more
MOST_ITERATIONS = 2000  # within which the program's own last resort has its turn


def lowered(lifted: Lifted) -> tuple[Any, ...] | None:
    """P, q, A and the bounds, with a row for each entry of z. `None` if it is no such program."""
    quadratic, n = lifted.quadratic, lifted.variables
    if not all(term.is_box for _, term in lifted.slots):
        return None
    stored = [
        each.stored_matrix() for each in (quadratic.hessian, quadratic.squares, lifted.matrix)
    ]
    if any(each is None for each in stored):
        return None
    hessian, squares, rows = map(sp.csr_array, stored)
    P = hessian + squares.T @ sp.diags_array(quadratic.weights) @ squares
    P += sp.diags_array(quadratic.curvature)
    A, offset = sp.vstack([sp.eye_array(n), rows], "csr"), np.append(np.zeros(n), lifted.offset)
    lower, upper = (bound + offset for bound in lifted.bounds)
    return sp.csr_array(P).sorted_indices(), quadratic.gradient(np.zeros(n)), A, lower, upper


def by_program(lifted: Lifted, options: Options) -> Proposal | None:
    """For a small problem that has stalled, the answer that presolve and an active set reach."""
    is_small = lifted.variables <= MOST_VARIABLES and lifted.step.product_work <= MOST_WORK
    if not is_small or (arrays := lowered(lifted)) is None:
        return None
    if (program := set_up(arrays, options.threads)).verdict != ACCEPTED:
        return None
    limits = {"max_iter": min(options.max_iter, MOST_ITERATIONS), "time_limit": options.time_limit}
    result = solve(program, read_request("auto", limits | {"tol": options.tol}), perf_counter())
    if not result.success or (y := result.y) is None:
        return None
    lower, upper = lifted.bounds
    z = np.where(y > 0, upper, np.where(y < 0, lower, lifted.image(result.x).clip(lower, upper)))
    return Proposal(Iterate(z[: lifted.variables].copy(), z, y), result.iterations, result.stages)
