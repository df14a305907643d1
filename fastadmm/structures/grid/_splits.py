"""One term h(Gx − offset) of a problem on a grid, with its part of the ADMM state v = z + y/ρ."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fastadmm._imports import imported
from fastadmm._types import Array, Values
from fastadmm._vectors import inner
from fastadmm.functions import L21, ProxTerm
from fastadmm.operators import Operator
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Team

FEWEST_INNER = 8  # norms that lie side by side, for the fused pass to use wide registers


class Measured(NamedTuple):
    value: float
    excess: float  # the excess of the value over its tangent at z
    squares: float  # the squared norm of the argument


class Split:
    """Its ρ is `metric` times the common level. `image` is a buffer for a vector of its rows."""

    def __init__(self, operator: Operator, metric: float, team: Team) -> None:
        self.kernel, self.metric, self.team = operator.kernel(team), metric, team
        self.state, self.image = np.zeros(operator.shape[0]), np.zeros(operator.shape[0])

    def start(self, x: Array, level: float) -> None:
        self.kernel.multiply(x, self.state)

    def restore(self, state: Array, level: float) -> None:
        self.state = state.copy()

    def reflect(self, level: float, new_level: float, relaxation: float) -> None:
        """From Gx in `image`, take a step, and leave there the term of the next right-hand side."""

    def measure(self, level: float) -> Measured:
        """From Gx in `image`; it leaves y there."""
        raise TypeError(f"{type(self).__name__} has no function")


class NormSplit(Split):
    """weight·Σ‖·‖ over the middle axis of (outer, members, inner), in one fused pass."""

    def __init__(
        self, operator: Operator, metric: float, team: Team, layout: tuple[int, int, float]
    ) -> None:
        super().__init__(operator, metric, team)
        self.layout, self.count = layout, len(self.state) // layout[0]

    def reflect(self, level: float, new_level: float, relaxation: float) -> None:
        reflect = imported("fastadmm_kernels.structures.norms").reflect
        rhos = self.metric * level, self.metric * new_level
        share = partial(reflect, self.state, self.image, *self.layout, *rhos, relaxation)
        self.team.share(share, self.count, 3.0 * len(self.state))

    def measure(self, level: float) -> Measured:
        measure = imported("fastadmm_kernels.structures.norms").measure
        share = partial(measure, self.state, self.image, *self.layout, self.metric * level)
        value, pairing, squares = np.sum(self.team.share(share, self.count, 3.0 * self.count), 0)
        return Measured(value, max(value - pairing, 0.0), squares)


class ProxSplit(Split):
    """Any other function, through its proximal map."""

    def __init__(
        self,
        operator: Operator,
        metric: float,
        team: Team,
        prox_term: ProxTerm,
        prox: Prox,
        offset: Values,
    ) -> None:
        super().__init__(operator, metric, team)
        self.prox_term, self.prox, self.offset = prox_term, prox, offset

    def start(self, x: Array, level: float) -> None:
        self.restore(self.kernel.multiply(x) - self.offset, level)

    def restore(self, state: Array, level: float) -> None:
        self.state, self.z = state.copy(), self.prox(state, 1 / (self.metric * level))

    def reflect(self, level: float, new_level: float, relaxation: float) -> None:
        v, g, is_shifted = self.state, self.image, np.any(self.offset)
        if relaxation:
            g -= self.z + self.offset if is_shifted else self.z
            v += np.multiply(g, relaxation, out=g)
            self.z = self.prox(v, 1 / (self.metric * level))
        np.subtract(self.z, v, out=g)
        if new_level != level:
            g *= level / new_level
            np.subtract(self.z, g, out=v)
        g += self.z + self.offset if is_shifted else self.z
        g *= self.metric * new_level

    def measure(self, level: float) -> Measured:
        argument, y = self.image - self.offset, self.metric * level * (self.state - self.z)
        value, self.image[:] = self.prox_term.value(argument), y
        excess = value - self.prox_term.value(self.z) - inner(y, argument - self.z)
        return Measured(value, max(excess, 0.0), inner(argument, argument))


def split_of(
    prox_term: ProxTerm, operator: Operator, offset: Values, metric: float, team: Team
) -> Split:
    layout = (
        None
        if np.any(offset) or prox_term.box or prox_term.shift is not None
        else _as_norms(prox_term)
    )
    if layout is not None:
        return NormSplit(operator, metric, team, layout)
    prox = prox_term.kernel()
    assert prox is not None
    return ProxSplit(operator, metric, team, prox_term, prox, offset)


def _as_norms(prox_term: ProxTerm) -> tuple[int, int, float] | None:
    atom, shape = prox_term.atom, prox_term.shape
    if atom.is_zero and prox_term.l1 is not None and not np.ndim(prox_term.l1):
        return 1, prox_term.size, float(prox_term.l1)
    if not isinstance(atom, L21) or prox_term.l1 is not None or atom.weight.size > 1:
        return None
    axes = atom.norm_axes(shape)
    members, after = math.prod(shape[axis] for axis in axes), math.prod(shape[axes[-1] + 1 :])
    if axes[-1] - axes[0] >= len(axes) or after < FEWEST_INNER:
        return None
    return members, after, prox_term.scale * atom.weight.item()
