"""The sweeping methods finish on their own, whatever the scales of the blocks."""

import numpy as np
import pytest

import fastadmm as fa
from fastadmm import functions as fn
from tests.oracles.random_problems import random_problem

SWEEPS = ["multiblock", "proximal", "linearized", "jacobi", "perturbed", "inexact"]


@pytest.mark.parametrize("method", SWEEPS)
def test_few_random_problems_need_the_fallback(method):
    results = [fa.solve(random_problem(seed).problem, method) for seed in range(2000, 2040)]
    assert all(result.success for result in results)
    assert sum(result.fallback is not None for result in results) <= 2


@pytest.mark.parametrize("method", SWEEPS)
def test_repeated_rows_are_still_judged_after_conditioning(rng, method):
    large = 100 * np.outer(rng.standard_normal(4), rng.standard_normal(3))
    matrices = [np.vstack([E, E[:1]]) for E in (large, rng.standard_normal((4, 6)))]
    blocks = [fa.Block(fn.SquaredL2(), E) for E in matrices]
    result = fa.solve(fa.Problem(blocks, [1, 2, 3, 4, 1]), method, tol=1e-9)
    least_norm = np.linalg.lstsq(np.hstack(matrices), [1, 2, 3, 4, 1])[0]
    np.testing.assert_allclose(result.x, least_norm, atol=1e-6)
    assert fa.solve(fa.Problem(blocks, [1, 2, 3, 4, 2]), method).status == "infeasible"
