"""Refuses data whose squares overflow or vanish, since those would give a criterion false sizes."""

import numpy as np

from fastadmm._vectors import TINY, largest
from fastadmm.form._lifted import Lifted
from fastadmm_kernels.form import OutOfRange, is_moderate


def require_moderate(*squares: float) -> None:
    if not all(map(is_moderate, squares)):
        raise OutOfRange


def refuse_tiny(lifted: Lifted) -> None:
    """For the matrices, and for the targets of the squares if nothing else has a size."""
    peak = largest(lifted.problem.rhs.reshape(-1))
    operators = [tile.operator for tile in lifted.matrix.tiles]
    for _, canonical in lifted.placed:
        operators += [term.operator for term in canonical.terms if term.operator]
        for target in (canonical.centre, *[square.target for square in canonical.squares]):
            if peak < TINY:
                peak = max(peak, largest(np.ravel(target)))
    if 0 < peak < TINY or any(operator.is_tiny() for operator in operators):
        raise OutOfRange
