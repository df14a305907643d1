"""Linear steps on a grid that are tridiagonal along its first axis, and diagonal along the rest.

Elimination costs much less than a DCT and its inverse along that axis, whose entries lie far apart.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastadmm._imports import imported
from fastadmm._types import Array, Values
from fastadmm._vectors import largest
from fastadmm.linear._spectral import Transform
from fastadmm.operators import Gradient
from fastadmm_kernels.linalg import solve_lines
from fastadmm_kernels.runtime import ELIMINATION_WORK, TRANSFORM_WORK, Team

SYMBOL_ROUNDING = 1e-14  # relative to the symbol's largest entry, from summing a few terms
DCT_WORK = TRANSFORM_WORK / 4  # the cost of a sample, one way and along about half of the axes


@dataclass(frozen=True)
class TridiagonalForm:
    """The matrix diagonal[j]·I + coupling·DᵀD on each line j, after a DCT across the lines."""

    transform: Transform
    diagonal: Array
    coupling: float

    @classmethod
    def of(cls, transform: Transform, symbol: Values) -> "TridiagonalForm | None":
        """The matrix that has this symbol, if it is of this form."""
        if transform.basis != "dct" or not transform.axes:
            return None
        axis, shape = transform.axes[0], transform.shape
        lines = np.moveaxis(np.broadcast_to(symbol, shape), axis, -1)
        eigenvalues = np.asarray(Gradient((shape[axis],)).symbol("dct"))
        first_line = lines[(0,) * (len(shape) - 1)]
        coupling = float((first_line[-1] - first_line[0]) / eigenvalues[-1])
        misfit = lines - lines[..., :1]
        misfit -= coupling * eigenvalues
        if coupling < 0 or largest(misfit.ravel("K")) > SYMBOL_ROUNDING * np.max(symbol):
            return None
        return cls(transform, lines[..., 0].flatten(), coupling)

    def solve(self, x: Array, shift: float, scale: float, team: Team) -> None:
        """In place, with shift·I + scale·(this matrix). The shift must be positive."""
        fft = imported("scipy.fft")
        inner = math.prod(self.transform.shape[self.transform.axes[0] + 1 :])
        eliminate = partial(
            solve_lines, x, shift + scale * self.diagonal, scale * self.coupling, inner
        )
        self.across_lines(fft.dctn, x, team)
        team.share(eliminate, len(self.diagonal), ELIMINATION_WORK * len(x))
        self.across_lines(fft.idctn, x, team)

    def across_lines(self, dct: Any, x: Array, team: Team) -> None:
        """On the team's threads, since SciPy's own would compete with them."""
        (axis, *others), shape = self.transform.axes, self.transform.shape
        planes, axes = x.reshape(-1, *shape[axis + 1 :]), [other - axis for other in others]

        def share(first: int, last: int) -> None:
            found = dct(planes[first:last], axes=axes, overwrite_x=True, workers=1)
            if not np.may_share_memory(found, x):
                planes[first:last] = found

        if others:
            team.share(share, len(planes), DCT_WORK * len(x))
