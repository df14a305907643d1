"""The fused pass of robust PCA, for φ(w) = min Σ weights·|s| + ½‖w − s‖²/give over s.

The state is v = w + y/ρ, where w stands for data − L. With `capped`, w ≤ data.
"""

from typing import Any

from fastadmm_kernels._jit import FLAG, READ, REAL, WRITE, kernel


@kernel(REAL, REAL, REAL, REAL, REAL, FLAG)
def _prox(
    v: float, data: float, weight: float, step: float, stiffness: float, capped: bool
) -> float:
    w = v - step * min(max(stiffness * v, -weight), weight)
    return min(w, data) if capped else w


@kernel(REAL, REAL, REAL, REAL)
def _loss(w: float, weight: float, noise_weight: float, half_stiffness: float) -> float:
    inner = min(abs(w), weight * noise_weight)
    return weight * (abs(w) - inner) + half_stiffness * inner * inner


@kernel(READ, READ, READ, WRITE, WRITE, REAL, FLAG, REAL, REAL, REAL)
def advance(
    data: Any,
    weights: Any,
    low_rank: Any,
    state: Any,
    target: Any,
    noise_weight: float,
    capped: bool,
    rho: float,
    new_rho: float,
    relaxation: float,
) -> None:
    """Take a step, restate v for `new_rho`, and write what is to be thresholded next."""
    step, stiffness, ratio = 1 / rho, 1 / (1 / rho + noise_weight), rho / new_rho
    for i in range(len(data)):
        v = state[i]
        w = _prox(v, data[i], weights[i], step, stiffness, capped)
        v += relaxation * (data[i] - low_rank[i] - w)
        w = _prox(v, data[i], weights[i], step, stiffness, capped)
        state[i] = w + ratio * (v - w)
        target[i] = data[i] - w + ratio * (v - w)


@kernel(READ, READ, READ, READ, WRITE, REAL, FLAG, REAL, sums=True)
def measure(
    data: Any,
    weights: Any,
    low_rank: Any,
    state: Any,
    y: Any,
    noise_weight: float,
    capped: bool,
    rho: float,
) -> tuple[float, float, float, float, float, float]:
    """Write y, and sum: φ at data − L, with L cut at zero if capped; φ's tangent at data − L;
    the linear and the quadratic term of the dual; |data − L|; and the squares of what was cut.
    """
    step, stiffness = 1 / rho, 1 / (1 / rho + noise_weight)
    half = 0.5 / noise_weight if noise_weight else 0.0
    loss = tangent = linear = squares = spread = cut = 0.0
    for i in range(len(data)):
        weight, left = weights[i], data[i] - low_rank[i]
        w = _prox(state[i], data[i], weight, step, stiffness, capped)
        multiplier = max(rho * (state[i] - w), -weight)
        multiplier = multiplier if capped else min(multiplier, weight)
        best = min(max(data[i] * (2 * half if noise_weight else 1e300), -weight), weight)
        own = min(best, multiplier) if capped else multiplier
        negative = min(low_rank[i], 0.0) if capped else 0.0
        y[i] = multiplier
        loss += _loss(left + negative, weight, noise_weight, half)
        tangent += _loss(w, weight, noise_weight, half) + multiplier * (left - w)
        linear += own * data[i]
        squares += own * own
        spread += abs(left)
        cut += negative * negative
    return loss, tangent, linear, 0.5 * noise_weight * squares, spread, cut


@kernel(READ, READ, sums=True)
def distance(a: Any, b: Any) -> float:
    total = 0.0
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return total


@kernel(READ, READ, WRITE, REAL)
def separate(data: Any, low_rank: Any, sparse: Any, least: float) -> float:
    """Write data − low_rank without its entries up to `least`, and give the largest of those."""
    dropped = 0.0
    for i in range(len(data)):
        left = data[i] - low_rank[i]
        small = left if abs(left) <= least else 0.0
        sparse[i], dropped = left - small, max(dropped, abs(small))
    return dropped
