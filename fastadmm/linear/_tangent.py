"""A function of a symmetric matrix, continued along its tangent between two eigendecompositions.

The derivative takes about three products, which are several times cheaper than new eigenvectors.
"""

from collections.abc import Callable

import numpy as np

from fastadmm._types import Array
from fastadmm.linear._symmetric import map_eigenvalues, recomposed
from fastadmm_kernels.linalg import Linearisation, eigh
from fastadmm_kernels.runtime import Team

# A smaller matrix is decomposed so quickly that a tangent saves nothing.
FEWEST_ROWS = 60
# Relative to the largest eigenvalue; it turns equal pairs into a finite difference.
INCREMENT = 1e-7


class Tangent:
    """For a rising `function` with no negative values."""

    def __init__(self, function: Callable[[Array], Array], team: Team) -> None:
        self.function, self.team = function, team
        self.is_rough = False
        self.kernel: Linearisation | None = None

    def distance(self, v: Array) -> float:
        """From the last exact point, in the Frobenius norm. `near` then goes on to v."""
        return np.inf if self.kernel is None else self.kernel.measure(v)

    def exact(self, v: Array, is_rough: bool) -> Array:
        """The image of a symmetric v. If it `is_rough`, it is only as exact as single precision."""
        if v.ndim > 2 or len(v) < FEWEST_ROWS:
            return map_eigenvalues(v, self.function)
        self.kernel, self.is_rough = None, is_rough  # frees the old one first
        values, vectors = eigh(v, self.team, is_rough)
        images, ahead = self.function(values), values + (INCREMENT * abs(values).max() + 1e-300)
        image = np.asarray(recomposed(images.astype(vectors.dtype), vectors), float)
        # Where both images are zero so is the slope, so a projection of low rank is cheap.
        resting = int(np.count_nonzero(images <= 0))
        self.kernel = Linearisation(v.copy(), image, vectors, resting, self.team)
        self.kernel.set_slopes(values, images, ahead, self.function(ahead))
        return image

    def near(self, out: Array) -> None:
        assert self.kernel is not None
        self.kernel.evaluate(out)
