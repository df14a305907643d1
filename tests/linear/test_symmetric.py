"""The threaded kernels on symmetric matrices, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from fastadmm.linear import Tangent, inverted, log_det, positive_part, positive_root
from fastadmm_kernels.linalg import eigh
from fastadmm_kernels.runtime import Team

seeds = given(seed=st.integers(0, 10**6))
ORDERS = [1, 2, 33, 61, 170, 263]  # the last two are shared among threads


@pytest.fixture(autouse=True, scope="module")
def serial_blas():
    """As in a solve. Its own threads would compete with the team's."""
    with threadpool_limits(1, "blas"):
        yield


def symmetric(rng, n):
    v = rng.standard_normal((n, n))
    return (v + v.T) / n**0.5


def mapped(v, function):
    values, vectors = np.linalg.eigh(v)
    return vectors * function(values) @ vectors.T


@seeds
def test_eigenvectors_rebuild_the_matrix_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    n, is_single, unit = rng.choice(ORDERS), bool(seed % 2), 10.0 ** rng.choice([-200, 0, 200])
    v = [symmetric(rng, n), np.ones((n, n)), np.zeros((n, n)), np.eye(n)][
        rng.choice([0, 0, 1, 2, 3])
    ]
    values, vectors = eigh(unit * v, Team(rng.integers(1, 5)), is_single)
    error = (1e-5 if is_single else 1e-13) * max(np.linalg.norm(v, 2), 1)
    assert_allclose(values / unit, np.linalg.eigvalsh(v), atol=error, rtol=0)
    assert_allclose(vectors * (values / unit) @ vectors.T, v, atol=error, rtol=0)
    assert_allclose(vectors.T @ vectors, np.eye(n), atol=error, rtol=0)


@seeds
def test_the_inverse_and_the_determinant(seed):
    rng = np.random.default_rng(seed)
    n, team = rng.choice(ORDERS), Team(rng.integers(1, 5))
    v = mapped(symmetric(rng, n), np.exp)
    v = v + v.T
    volume, inverse = inverted(v, team)
    assert volume == log_det(v, team) == pytest.approx(np.linalg.slogdet(v)[1])
    assert_allclose(inverse, np.linalg.inv(v), atol=1e-12)
    for spoilt in (-1.0, np.nan):
        v[-1, -1] = spoilt
        assert inverted(v, team)[0] == log_det(v, team) == -np.inf


@seeds
def test_a_tangent_is_the_derivative(seed):
    rng = np.random.default_rng(seed)
    n, shift = rng.choice(ORDERS[3:]), rng.choice([-9, -2, 0, 9])  # from rank 0 to full rank
    function = [positive_part, lambda values: positive_root(values, 0.3)][seed % 2]
    v, move = symmetric(rng, n) + shift * np.eye(n), 1e-6 * symmetric(rng, n)
    tangent, found = Tangent(function, Team(rng.integers(1, 5))), np.full((n, n), np.nan)
    assert_allclose(tangent.exact(v, False), mapped(v, function), atol=1e-12)
    for point in (v + move, v - move):
        assert tangent.distance(point) == pytest.approx(np.linalg.norm(move), rel=1e-5)
        tangent.near(found)
        assert_allclose(found, mapped(point, function), atol=2e-11, rtol=0)
        assert_array_equal(found, found.T)
