"""A function of a symmetric matrix, continued along its tangent between two eigendecompositions.

The derivative multiplies each entry, in the basis of eigenvectors, by a divided difference of the
function. That takes four products, which are several times cheaper than new eigenvectors. They only
correct an exact value, so single precision does for them.
"""

from collections.abc import Callable
from functools import reduce
from operator import iadd

import numpy as np

from fastadmm._types import Array
from fastadmm.linear._step import BLAS_WORK
from fastadmm.linear._symmetric import map_eigenvalues, recomposed
from fastadmm_kernels.linalg.lapack import rough_eigh
from fastadmm_kernels.runtime.team import Team

# A smaller matrix is decomposed so quickly that a tangent saves nothing.
FEWEST_ROWS = 60
INCREMENT = 1e-7  # of the largest eigenvalue; it turns equal pairs into a finite difference


class Tangent:
    """For a rising `function` with no negative values."""

    def __init__(self, function: Callable[[Array], Array], team: Team) -> None:
        self.function, self.team = function, team
        self.is_rough = False
        self.anchor: Array | None = None

    def distance(self, v: Array) -> float:
        """From the last exact point, in the Frobenius norm. `near` then goes on to v."""
        if self.anchor is None:
            return np.inf
        flat = np.subtract(v, self.anchor, out=self.move).ravel()
        return float(flat @ flat) ** 0.5

    def exact(self, v: Array, is_rough: bool) -> Array:
        """Of a symmetric v. If it `is_rough`, it is only as exact as single precision."""
        if v.ndim > 2 or len(v) < FEWEST_ROWS:
            return map_eigenvalues(v, self.function)
        self.anchor, self.move, self.is_rough = v.copy(), np.empty(v.shape, np.float32), is_rough
        found, vectors = rough_eigh(v) if is_rough else np.linalg.eigh(v)
        values = found.astype(float)
        images, increment = self.function(values), INCREMENT * abs(values).max() + 1e-300
        self.image = recomposed(images.astype(vectors.dtype), vectors)  # type: ignore[arg-type]
        self.vectors = np.asarray(vectors, np.float32, "F")
        # Where both images are zero so is the slope, so a projection of low rank is cheap.
        self.first = first = int(np.count_nonzero(images <= 0))
        ahead = values[first:] + increment
        slopes = (self.function(ahead) - images[:, None]) / (ahead - values[:, None] + 1e-300)
        slopes[first:] *= 0.5
        self.slopes = np.clip(slopes, 0, 1).astype(np.float32)
        return self.image

    def near(self, out: Array) -> None:
        vectors, moving, size = self.vectors, self.vectors[:, self.first :], len(self.vectors)

        def share(first: int, last: int) -> Array:
            part = moving[:, first:last]
            turned = (vectors.T @ (self.move @ part)) * self.slopes[:, first:last]
            return (vectors @ turned) @ part.T

        width = moving.shape[1]
        half = reduce(iadd, self.team.share(share, width, 2 * BLAS_WORK * width * size**2))
        np.add(self.image, np.add(half, half.T, out=self.move), out=out)
