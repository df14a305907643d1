"""The tasks that run on a node. Its state v = z + y/ρ never leaves it, and is never changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.distributed.rounds._pool import Report
from fastadmm_kernels.stopping.criterion import ROUNDING

# Over-relaxation. Values from 1.5 to 1.8 usually save iterations; 2 is the limit.
RELAXATION = 1.5
# Past iterates that Anderson acceleration mixes. Each costs two stored vectors.
MEMORY = 8


@dataclass(frozen=True)
class Order:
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
    target: Array  # of the last proximal map
    level: float = 1.0


def first_state(metric: Array, x: Array, v: Array) -> NodeState:
    return NodeState(metric, x, (v,), (0 * v,), (v, 0 * v), v)


def stepped(node: Any, state: NodeState, order: Order) -> tuple[NodeState, Report]:
    """Reports ρ·image, the step's products with the past ones, and how z and y have moved."""
    metric, kept = state.metric, len(order.mix)
    v = order.mix @ np.array(state.images[-kept:])
    z = node.point(v, order.centre)
    y = order.old_level * (v - z)
    target = z - y / order.level
    x, proposal = node.proposal(target, order.level * metric, state.x, order.tol)
    step = RELAXATION * (proposal - z)
    images = (*state.images[-MEMORY:], z + y / order.level + step)
    steps = (*state.steps[-MEMORY:], step)
    moves = np.array([metric @ (z - state.mark[0]) ** 2, metric @ (y - state.mark[1]) ** 2])
    mark = (z, y) if order.marks else state.mark
    new = NodeState(metric, x, images, steps, mark, target, order.level)
    return new, Report((metric * images[-1], np.array(steps) @ (metric * step), moves))


def surveyed(node: Any, state: None) -> tuple[None, Report]:
    return None, Report((node.local.stiffness,), (not node.local.is_squares,))


def joined(node: Any, state: Any, total: Array, count: int, x: Array) -> tuple[NodeState, Report]:
    """A node's penalty is its share of the total."""
    metric = total * max(float(np.mean(node.local.stiffness / total)), 0.02 / count)
    return first_state(metric, x, x), Report((metric,))


def judged(node: Any, state: NodeState, z: Array) -> tuple[NodeState, Report]:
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


def begun(node: Any, state: Any, x: Array) -> tuple[NodeState, Report]:
    """For a block of a sharing problem."""
    own = x[node.first : node.first + node.local.matrix.shape[1]]
    image = node.local.matrix._apply(own, False)
    return first_state(np.ones(len(image)), own, image), Report((image,))


def gathered(node: Any, state: NodeState) -> tuple[NodeState, Report]:
    image = node.local.matrix._apply(state.x, False)
    return state, Report((image, node.local.whole.value(state.x)), (largest(image),), (state.x,))


def pressed(node: Any, state: NodeState, force: Array) -> tuple[NodeState, Report]:
    """Compares the loss's force on the block with the subgradient that its last fit found.

    The peaks are for unit columns.
    """
    matrix = node.local.matrix
    own = state.level * (state.target - matrix._apply(state.x, False))
    pull, residual = matrix._apply(force, True), matrix._apply(own - force, True)
    units = node.local.column_norms
    peaks = largest(residual / units), largest(pull / units)
    return state, Report((abs(float(state.x @ residual)),), peaks)
