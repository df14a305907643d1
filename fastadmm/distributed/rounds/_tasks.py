"""The tasks that run on a node. Its state v = z + y/ρ never leaves it, and is never changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import Tuning
from fastadmm.distributed.rounds._pool import Report
from fastadmm_kernels.stopping import ROUNDING

TUNING = Tuning(
    relaxation=1.5,
    memory=8,
    gain=0.3,
    largest_change=20.0,
    least_change=2.0,
    rho_range=1e12,
    wait=1.3,
)
STATE_VECTORS = 2 * (TUNING.memory + 1) + 5  # in a `NodeState`
# A fraction of an even share of the penalty, so that a node with little data still follows.
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class RoundPlan:
    """Mix the last images into v, take z from `centre`, restate v for `level`, and step."""

    mix: Array
    centre: Array
    old_level: float
    level: float
    tol: float
    marks: bool


@dataclass(frozen=True)
class NodeState:
    metric: Array  # ρ, over the common level
    x: Array
    images: tuple[Array, ...]
    steps: tuple[Array, ...]
    mark: tuple[Array, Array]  # z and y at the last check
    target: Array  # the argument of the last proximal map
    level: float = 1.0


def first_state(metric: Array, x: Array, v: Array) -> NodeState:
    return NodeState(metric, x, (v,), (0 * v,), (v, 0 * v), v)


def take_step(node: Any, state: NodeState, order: RoundPlan) -> tuple[NodeState, Report]:
    """Reports ρ·image, the step's products with the past ones, and how z and y have moved."""
    metric, kept = state.metric, len(order.mix)
    v = order.mix @ np.array(state.images[-kept:])
    z = node.point(v, order.centre)
    y = order.old_level * (v - z)
    target = z - y / order.level
    x, proposal = node.proposal(target, order.level * metric, state.x, order.tol)
    step = TUNING.relaxation * (proposal - z)
    images = (*state.images[-TUNING.memory :], z + y / order.level + step)
    steps = (*state.steps[-TUNING.memory :], step)
    moves = np.array([metric @ (z - state.mark[0]) ** 2, metric @ (y - state.mark[1]) ** 2])
    mark = (z, y) if order.marks else state.mark
    new = NodeState(metric, x, images, steps, mark, target, order.level)
    return new, Report((metric * images[-1], np.array(steps) @ (metric * step), moves))


def report_stiffness(node: Any, state: None) -> tuple[None, Report]:
    return None, Report((node.local.stiffness,), (not node.local.is_squares,))


def start_function(
    node: Any, state: Any, total: Array, count: int, x: Array
) -> tuple[NodeState, Report]:
    """A node's penalty is its share of the total."""
    metric = total * max(float(np.mean(node.local.stiffness / total)), LEAST_SHARE / count)
    return first_state(metric, x, x), Report((metric,))


def measure_function(node: Any, state: NodeState, z: Array) -> tuple[NodeState, Report]:
    """The value at z, a subgradient, and how far from being one at z that is.

    The peaks are in units that make the curvature even.
    """
    local, x = node.local, state.x
    if local.is_smooth:
        (value, slope), excess, x = local.evaluate(z), 0.0, z
    else:
        slope, value = state.level * state.metric * (state.target - x), local.value(z)
        value = value if value < np.inf else local.value(x)
        excess = abs(value - local.value(x) - float(slope @ (z - x)))
    sums = value, slope, max(excess - ROUNDING * abs(value), 0.0), float(abs(slope) @ abs(z))
    units = np.sqrt(state.metric / state.metric.mean())
    return state, Report(sums, (largest((x - z) * units), largest(slope / units)))


def start_block(node: Any, state: Any, x: Array) -> tuple[NodeState, Report]:
    """For a block of a sharing problem."""
    own = x[node.first : node.first + node.local.matrix.shape[1]]
    image = node.local.matrix.apply(own, False)
    return first_state(np.ones(len(image)), own, image), Report((image,))


def report_block(node: Any, state: NodeState) -> tuple[NodeState, Report]:
    image = node.local.matrix.apply(state.x, False)
    return state, Report((image, node.local.whole.value(state.x)), (largest(image),), (state.x,))


def measure_block(node: Any, state: NodeState, loss_gradient: Array) -> tuple[NodeState, Report]:
    """Compares the loss's gradient in the block with the subgradient that its last fit found.

    The peaks are for unit columns.
    """
    matrix = node.local.matrix
    own = state.level * (state.target - matrix.apply(state.x, False))
    coupling, residual = matrix.apply(loss_gradient, True), matrix.apply(own - loss_gradient, True)
    units = node.local.column_norms
    peaks = largest(residual / units), largest(coupling / units)
    return state, Report((abs(float(state.x @ residual)),), peaks)
