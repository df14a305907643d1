"""Cones and entropies at extreme arguments, against the conditions that define their maps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax, wrightomega

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm_kernels.prox import Threaded
from fastadmm_kernels.runtime import Team
from tests.oracles.cone_programs import holds

seeds = st.integers(0, 10**6)


def extreme_triples(seed, count=200):
    rng = np.random.default_rng(seed)
    spread = rng.choice([0, 1, 4, 20, 150], (count, 1))
    v = rng.standard_normal((count, 3)) * 10.0 ** (spread * rng.uniform(-1, 1, (count, 3)))
    return v * (rng.random((count, 3)) < 0.93) * 10.0 ** rng.choice([0, 0, 140, -140], (count, 1))


@pytest.mark.parametrize("alpha", [None, 0.5, 0.2, 1e-3, 1 - 1e-3, 1e-9])
@given(seed=seeds)
def test_a_triple_splits_into_its_cone_and_the_polar(alpha, seed):
    cone, kind = (fn.PowerCone(alpha), "p") if alpha else (fn.ExponentialCone(), "ep")
    triples = extreme_triples(seed)
    for v, p in zip(triples, cone.prox(triples), strict=True):
        size = abs(v).max() or 1.0
        v, p = v / size, p / size
        assert holds(kind, p, alpha, False, 1e-11), v
        assert holds(kind, p - v, alpha, True, 1e-11), v
        assert abs(p @ (p - v)) < 1e-11, v


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_second_order_cones_at_any_scale(scale):
    found = fn.SecondOrderCone([3, 1, 1, 2]).prox(scale * np.array([1, 3, 4, -2, 2, -5, 1]))
    assert_allclose(found / scale, [3, 1.8, 2.4, 0, 2, 0, 0], rtol=1e-14)


@pytest.mark.parametrize("order", [1, 2, 7, 40, 130])
@pytest.mark.parametrize("share", [0, 0.03, 0.3, 0.5, 0.97, 1])
@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_semidefinite_projection_on_either_side_of_the_spectrum(order, share, scale, rng):
    vectors = np.linalg.qr(rng.standard_normal((order, order)))[0]
    sizes = rng.choice([0, 1e-9, 1, 1, 3], order) if order % 2 else rng.random(order)
    values = np.where(np.arange(order) < share * order, sizes, -sizes)
    skew = rng.standard_normal((order, order))
    found = fn.PSDCone().prox(scale * (vectors * values @ vectors.T + skew - skew.T)) / scale
    assert_allclose(found, vectors * values.clip(0) @ vectors.T, atol=1e-12)
    assert_array_equal(found, found.T)


def test_threads_share_cones_and_change_nothing(rng):
    v = rng.standard_normal(3000)
    kernel = fn.ExponentialCone().kernel(v.shape)
    assert_array_equal(Threaded(kernel, Team(2))(v, 1.0), kernel(v, 1.0))


@pytest.mark.parametrize("step", [1e-200, 1e-8, 1.0, 1e8, 1e200])
def test_entropies_at_extreme_arguments(step):
    v = np.outer([-1, 1], [1e-300, 1e-20, 1e-3, 1, 700, 1e20, 1e100]).ravel()
    x = fn.NegLog(2).prox(v, step)
    is_normal = x > 1e-300
    assert_allclose(
        (x - np.minimum(v, 0))[is_normal],
        (np.maximum(v, 0) + 2 * step / (x + 1e-320))[is_normal],
        1e-13,
    )
    expected = step * wrightomega(v / step - 1 - np.log(step)).real
    assert_allclose(fn.NegEntropy().prox(v, step), expected, 1e-11, 1e-300)
    assert_allclose(fn.KullbackLeibler(2).prox(v, step), fn.NegLog(2).prox(v - step, step))


@given(seed=seeds, size=st.sampled_from([1e-6, 1, 1e3]), step=st.sampled_from([1e-9, 1, 1e3]))
def test_log_sum_exp_moves_along_its_gradient(seed, size, step):
    v = size * np.random.default_rng(seed).standard_normal(1 + seed % 300)
    x = fn.LogSumExp().prox(v, step)
    assert_allclose(v - x, step * softmax(x), atol=1e-9 * step + 1e-15 * abs(v).max())


def test_values_at_the_edge_of_the_domain():
    assert fn.NegEntropy()([0, 1]) == 0
    assert fn.KullbackLeibler([0, 2])([0, 2]) == 0
    assert fn.NegLog()([0, 1]) == fn.KullbackLeibler(1)([0]) == fn.NegEntropy()([-1e-9]) == np.inf
    assert fn.LogSumExp()([1000, 1000]) == pytest.approx(1000 + np.log(2))


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("do not divide 4", lambda: fn.ExponentialCone().prox(np.ones(4))),
        ("do not divide 7", lambda: fn.SecondOrderCone(3).prox(np.ones(7))),
        ("shapes do not fit", lambda: fn.SecondOrderCone([3, 2]).prox(np.ones(7))),
        ("positive integers", lambda: fn.SecondOrderCone([3, 0])),
        ("alpha must lie", lambda: fn.PowerCone(1)),
        ("shapes do not fit", lambda: fn.PowerCone([0.5, 0.2]).prox(np.ones(9))),
        ("negative", lambda: fn.KullbackLeibler([1, -1])),
        ("must be positive", lambda: fn.NegLog().gradient([1, 0])),
    ],
)
def test_bad_input(message, call):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize(
    "function",
    [fn.NegLog(), fn.NegLog([1, 0]) @ np.array([[1, 2], [3, 1.0]]), fn.NegLog().shift([1, 5])],
)
def test_a_logarithm_that_falls_for_ever_is_not_solved(function):
    assert not fa.minimize(function, shape=2, max_iter=5000).success
