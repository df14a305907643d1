"""Anderson acceleration against a NumPy twin."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.runtime import Team


def twin(apply, x, metric, memory):
    """Type II, restarted from the last image whenever a mixed point takes a longer step."""
    images, steps, is_mixed = [], [], False
    while True:
        image = apply(x)
        step = metric * (image - x)
        if is_mixed and step @ step > steps[-1] @ steps[-1]:
            images, steps, is_mixed, x = images[-1:], steps[-1:], False, images[-1]
        else:
            images, steps = [*images[-memory:], image], [*steps[-memory:], step]
            mix = np.linalg.lstsq(np.diff(steps, axis=0).T, step)[0]
            move = -mix @ np.diff(images, axis=0)
            is_mixed = len(mix) > 0 and (metric * move) @ step > -0.5 * step @ step
            x = image + move if is_mixed else image
        yield x


def run_both(seed, size, threads):
    rng = np.random.default_rng(seed)
    metric, rates, memory = rng.uniform(0.5, 2, size), rng.uniform(0.5, 1, size), rng.integers(1, 5)
    centre, x = rng.standard_normal((2, size))

    def apply(x):  # its steps saturate far away, where a mix overshoots
        return x - rates * np.arctan(x - centre)

    x *= 8
    kernel, points = Anderson(metric, memory, Team(threads)), twin(apply, x.copy(), metric, memory)
    for _ in range(10):
        kernel.step(x, apply(x) - x, True)
        assert_allclose(x, next(points), rtol=1e-3, atol=1e-3)
    return kernel


@given(seed=st.integers(0, 10**6), size=st.sampled_from([20, 1025, 90_000]))
def test_the_points_are_those_of_the_twin(seed, size):
    assert run_both(seed, size, threads=2).accepted


def test_a_rejection_leaves_no_trace():
    assert sum(run_both(seed, 12, threads=1).rejected for seed in range(20)) > 3
