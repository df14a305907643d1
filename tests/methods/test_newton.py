"""The compiled Newton steps, against the optimality conditions written out in NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm_kernels.newton import Finish


def finish_of(function):
    driver = fa.ADMM(function, plain=True).driver
    scaling, lifted = driver.setup.scaling, driver.setup.lifted
    finish, x = Finish(scaling, driver.algorithm.linear, None, False, 0), np.zeros(lifted.variables)
    finish.start_at((x, lifted.image(x), np.zeros(lifted.size)), lifted.image(x))
    return finish


@given(st.integers(0, 10**6))
def test_the_steps_reach_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    root, F, G = rng.standard_normal((3, 3, 4))
    P, curvature, weights, q = root.T @ root, rng.random(4), rng.random(3), rng.standard_normal(4)
    inside = np.r_[x := rng.standard_normal(4), G @ x]
    lower = inside - [0.3, 0.5, np.inf, np.inf, np.inf, 0, np.inf]
    upper = inside + np.array([np.inf, 0.5, np.inf, np.inf, 0.2, 0, np.inf])
    quadratic = fn.Quadratic(P, q) + fn.SquaredL2(curvature) + fn.SquaredL2(weights) @ F
    own = fn.Box(lower[:4], upper[:4]) + fn.L1([0, 1, 0, 0])
    finish = finish_of(quadratic + own + fn.Box(lower[4:6], upper[4:6]) @ G[:2] + fn.L1() @ G[2:])
    for _ in range(25):
        finish.advance(1, 0)
    x, _, y = finish.point()
    whole = P + np.diag(curvature) + F.T @ (weights[:, None] * F)
    nearest = (z := np.r_[x, G @ x]) + y
    nearest[[1, 6]] -= np.clip(nearest[[1, 6]], -1, 1)
    assert_allclose(np.clip(nearest, lower, upper), z, atol=1e-4)
    assert_allclose(whole @ x + q + y[:4] + G.T @ y[4:], 0, atol=1e-4)


def test_a_term_that_is_not_piecewise_linear_is_refused():
    with pytest.raises(ValueError, match="does not suit"):
        finish_of(fn.L2() @ np.ones((2, 3)))


@pytest.mark.parametrize(
    ("errors", "wanted"),
    [
        ([1e-2, 2e-3, 3e-3], [False, True]),
        ([1e-2, 2e-6, 3e-6, 1.1e-6], [False, False, False]),
        ([1e-2, 2e-6, 3e-6, 4e-6], [False, False, True]),
    ],
)
def test_one_rise_in_a_nearly_small_enough_error_starts_no_finish(errors, wanted, rng):
    driver = fa.ADMM(fn.L1().shift(rng.standard_normal(9)) @ rng.standard_normal((9, 4))).driver
    admm, found = driver.algorithm, []
    admm.start(*driver.setup.start)
    admm.resume()
    finish_work = 100 * admm.work()
    for check, error in enumerate(errors, 1):
        admm.advance(5, 0)
        point = driver.plan.criterion.assess(admm.point(), 1e-6).point
        admm.weigh(point, error, 5 * check, 1e-6, finish_work)
        found.append(admm.wants_finish)
    assert found[1:] == wanted  # the first check has no rate to go by
