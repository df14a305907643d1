"""The function that joins the nodes."""

import numpy as np

from fastadmm._types import Array, Shape
from fastadmm.distributed.local import Local, local_of
from fastadmm.functions import Function

# The tolerance of the central proximal step, which must be well below any useful `tol`.
EXACT = 1e-11


class Centre:
    """The function that joins the nodes, with its proximal map for a penalty on each entry."""

    def __init__(self, function: Function, shape: Shape) -> None:
        self.local: Local = local_of(function, shape, 1)
        self.canonical = self.local.lifted.canonical[0]
        self.kernel, self.last = self.canonical.closed_form(), np.zeros(self.canonical.size)

    def clipped(self, v: Array, rho: Array) -> Array:
        """A point that the map moves as it does v, so that an outlier does not swamp the move."""
        prox_term, is_alone = self.canonical.own, len(self.canonical.terms) == 1
        margin = prox_term.atom.linear_beyond(prox_term.shape) if prox_term.l1 is None else 0.0
        if margin is None or not is_alone or prox_term.shift is not None or prox_term.is_box:
            return v
        reach = margin + 4 * prox_term.slope() / rho  # twice the steepest slope is within that
        return np.clip(v, -reach, reach)

    def prox(self, v: Array, rho: Array) -> Array:
        if self.kernel is not None:
            return self.kernel(v, 1 / rho)
        self.last = self.local.prox(v, rho, self.last, EXACT)
        return self.last
