"""The compiled Newton step, against the optimality conditions written out in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastadmm.operators._stored import from_stored
from fastadmm_kernels.linalg import factors, systems
from fastadmm_kernels.newton.newton import Newton
from fastadmm_kernels.newton.pairs import Pairs
from fastadmm_kernels.runtime.team import Team


def kernel_of(matrix):
    return from_stored(matrix).kernel(Team())


def pairs_of(levels):
    """z₀ ≥ l₀, z₁ ≥ l₁, z₁ ≤ l₂ and z₄ ≤ l₃; |z₁ − l₄| and |z₅ − l₅|; z₆ = l₆."""
    places, signs = np.array([0, 1, 1, 4, 1, 5, 6], np.intp), np.array([1.0, 1, -1, -1])
    start = np.ones(8), np.ones(8), np.zeros(1)
    return Pairs(np.ones(7), places, levels, signs, -np.ones(2), *start)


@given(st.integers(0, 10**6))
def test_the_steps_reach_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    root, F, G = rng.standard_normal((3, 3, 4))
    P, curvature, weights, q = root.T @ root, rng.random(4), rng.random(3), rng.standard_normal(4)
    whole = P + np.diag(curvature) + F.T @ (weights[:, None] * F)
    inside = np.r_[x := rng.standard_normal(4), G @ x]
    levels = inside[[0, 1, 1, 4, 1, 5, 6]] + [-0.3, -0.5, 0.5, 0.2, 0.1, 0.4, 0]
    pairs, x = pairs_of(levels), np.zeros(4)
    newton = Newton(pairs, kernel_of(P), curvature, kernel_of(F), weights, kernel_of(G))
    for _ in range(40):
        z, y = np.r_[x, G @ x], pairs.multiplier()
        stationarity = whole @ x + q + y[:4] + G.T @ y[4:]
        if pairs.mu() < 1e-11:
            break
        H = newton.linearise(z, 1e-7)
        factor = factors.Cholesky(whole + np.diag(H[:4]) + G.T @ (H[4:, None] * G))
        assert factor.factor(Team())
        newton.step(systems.Normal(factor, kernel_of(G), H[4:]), stationarity, x)
    nearest = z + y
    for place, corner in ((1, levels[4]), (5, levels[5])):
        nearest[place] -= np.clip(nearest[place] - corner, -1, 1)
    lower = [levels[0], levels[1], *[-np.inf] * 4, levels[6]]
    upper = [np.inf, levels[2], np.inf, np.inf, levels[3], np.inf, levels[6]]
    assert_allclose(np.clip(nearest, lower, upper), z, atol=1e-4)
    assert_allclose(stationarity, 0, atol=1e-4)


def test_parts_that_do_not_fit_are_refused():
    square = kernel_of(np.eye(4))
    with pytest.raises(ValueError, match="do not fit"):
        Newton(pairs_of(np.zeros(7)), square, np.zeros(4), square, np.ones(4), square)
