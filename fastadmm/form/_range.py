"""Refuses data whose squares overflow or vanish, since those would give a criterion false sizes."""

import numpy as np

from fastadmm._vectors import is_tiny, largest
from fastadmm.form._lifted import Lifted
from fastadmm_kernels.form.scaling import OutOfRange, is_moderate


def require_moderate(*squares: float) -> None:
    if not all(map(is_moderate, squares)):
        raise OutOfRange


def refuse_tiny(lifted: Lifted) -> None:
    """For the matrices, and for the targets of the squares if nothing else has a size."""
    canonical = [each for _, each in lifted.placed]
    squares = [square for each in canonical for square in each.squares]
    terms = (term.operator for each in canonical for term in each.terms)
    operators = [*(tile.operator for tile in lifted.matrix.tiles), *filter(None, terms)]
    targets = [
        lifted.problem.rhs,
        *(s.target for s in squares),
        *(each.centre for each in canonical),
    ]
    peaks = np.array([largest(np.ravel(target)) for target in targets])
    if any(operator.is_tiny() for operator in operators) or is_tiny(peaks):
        raise OutOfRange
