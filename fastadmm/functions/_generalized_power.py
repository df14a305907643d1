"""The generalised power cone.

Its projection is one equation in the length of the tail. Source: L. T. K. Hien, Differential
properties of Euclidean projection onto power cone, 2015.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from fastadmm import _checks as check
from fastadmm._types import Array, Shape
from fastadmm._vectors import largest
from fastadmm.functions._conic import Cones, ConicForm
from fastadmm.functions._stated import StatedCone
from fastadmm_kernels.cones import POWER, SECOND_ORDER

SUM_ROUNDING = 1e-9  # by which the exponents may miss a sum of one
FARTHEST_LOGIT = 300.0  # the tail then shrinks, or stays, to far below rounding
SMALLEST = 1e-300  # stands for zero under a logarithm


class GeneralizedPowerCone(StatedCone):
    """The set of (u, w) with Π u_i^alpha_i ≥ ‖w‖₂ and u ≥ 0.

    Parameters
    ----------
    alpha
        Positive numbers that sum to 1, one for each entry of u. The rest of x is w.
    """

    key, follows = "gp", "p"

    def __init__(self, alpha: ArrayLike) -> None:
        given = check.parameter(alpha, "alpha").reshape(-1)
        check.reject(given <= 0, "alpha must be positive, but is not")
        if abs(given.sum() - 1) > SUM_ROUNDING:
            raise ValueError(f"alpha must sum to 1, but sums to {given.sum():.12g}")
        self.alpha = given / given.sum()

    @classmethod
    def _listed(cls, entry: Any, rows: int) -> list[tuple[StatedCone, int]]:
        """Each is a pair of the exponents and the length of w."""
        is_list = isinstance(entry, list | tuple)
        if not is_list or not all(isinstance(e, list | tuple) and len(e) == 2 for e in entry):
            raise ValueError("cone['gp'] must be a list of pairs: the exponents, and w's length")
        tails = [check.whole_number(tail, "a tail in cone['gp']", at_least=1) for _, tail in entry]
        cones = [cls(alpha) for alpha, _ in entry]
        return [(cone, len(cone.alpha) + tail) for cone, tail in zip(cones, tails, strict=True)]

    def _check_size(self, size: int) -> None:
        if size <= len(self.alpha):
            raise ValueError(f"alpha has {len(self.alpha)} entries, so x needs more than {size}")

    def _project(self, v: Array) -> Array:
        from scipy.optimize import brentq

        if not 0 < (unit := largest(v)) < math.inf:
            return 0 * v
        alpha, (u, w) = self.alpha, np.split(v / unit, [len(self.alpha)])
        if (length := float(np.linalg.norm(w))) == 0:
            return unit * np.append(np.maximum(u, 0), w)
        if u.min() > 0 and alpha @ np.log(u) >= math.log(length):
            return v.copy()
        if u.max() < 0 and alpha @ np.log(-u / alpha) >= math.log(length):
            return 0 * v

        # The tail keeps the share expit(logit) of its length, which is exact near both ends.
        def head(logit: float) -> Array:
            push = alpha * length**2 * expit(logit) * expit(-logit)
            larger = 0.5 * (abs(u) + np.sqrt(u**2 + 4 * push))
            return np.where(u < 0, push / np.maximum(larger, SMALLEST), larger)

        def excess(logit: float) -> float:
            logarithms = np.log(np.maximum(head(logit), SMALLEST))
            return float(alpha @ logarithms - math.log(length) - math.log(expit(logit)))

        low, high = -FARTHEST_LOGIT, FARTHEST_LOGIT
        if excess(low) <= 0 or excess(high) >= 0:
            logit = low if excess(low) <= 0 else high
        else:
            logit = brentq(excess, low, high, xtol=1e-15, maxiter=500)
        return unit * np.append(head(logit), expit(logit) * w)

    def conic_form(self, shape: Shape) -> ConicForm:
        """A chain of power cones takes in one entry of u at a time, and its end bounds ‖w‖."""
        size, count, sums = math.prod(shape), len(self.alpha), np.cumsum(self.alpha)
        links, tail = np.arange(count - 1), np.arange(count, size)
        means, top = np.append(0, size + links), 3 * len(links)
        entries = [(3 * links, means[:-1], 1.0), (3 * links + 1, links + 1, 1.0)]
        entries += [(3 * links + 2, means[1:], 1.0), (top, means[-1], 1.0)]  # type: ignore[list-item]
        entries.append((top + 1 + np.arange(len(tail)), tail, 1.0))
        chain = Cones.alike(POWER, np.full(len(links), 3), sums[:-1] / sums[1:])
        cones = Cones.joined([chain, Cones.alike(SECOND_ORDER, 1 + len(tail))])
        return ConicForm.of(cones, entries, costs=np.zeros(len(links)))
