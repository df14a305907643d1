"""The gradient of a cone program's answer, through the restatements that it needs."""

from typing import NamedTuple

import numpy as np

from fastadmm._types import Array, Stored
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._solver import ConeSolver
from fastadmm.programs import Derivative
from fastadmm.result import Status
from fastadmm_kernels.programs import Settings


class ConeGradient(NamedTuple):
    """The gradient of ⟨dx, x⟩ + ⟨dy, y⟩, with respect to each array of a `ConeProgram`.

    For a batch, each has the form that its argument had. That of a shared one is the sum.

    Attributes
    ----------
    P
        Symmetric, with both triangles. It is sparse if P is, and `None` if P is.
    c
        One entry for each variable.
    A
        Sparse, on the pattern of A, if that is sparse.
    b
        One entry for each row.
    """

    P: Stored | None
    c: Array
    A: Stored
    b: Array


def derivative(
    data: ConeData,
    x: Array,
    y: Array,
    dx: Array,
    dy: Array,
    settings: Settings,
    threads: int | None,
) -> Derivative:
    """By a solver of its own, whose semidefinite cones stay whole.

    A restated cone has multipliers and variables that x and y do not hold, so those are solved for.
    """
    solver = ConeSolver(data, False, threads)
    program, reductions, point = solver.program, list(solver.reductions), Solution(x, y, 0 * y)
    if reductions:
        solver.start_from(point)
        if (status := solver.solve(settings, 0.0, None).status) != Status.SOLVED:
            raise ValueError(f"the restated cones ended as '{status}', so there is no gradient")
        assert solver.last is not None
        point = solver.last[0]
        for later in solver.reductions[len(reductions) :][::-1]:
            point = later.restore(point, False)
    maps = [each.rows for each in reductions if each.rows is not None]
    for rows in maps:
        dy = rows @ dy
    dx = np.append(dx, np.zeros(len(point.x) - len(x)))
    found = Derivative.of(program, np.ascontiguousarray(point.x), point.y, dx, dy)
    v = found.v
    for rows in maps[::-1]:
        v = v @ rows
    return Derivative(x, y, found.u[: len(x)], v, np.zeros(len(y)))
