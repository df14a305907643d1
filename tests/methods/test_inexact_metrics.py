"""The inexact method in metrics that are not multiples of the identity."""

from itertools import islice

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm_kernels.sweeps import ConjugateLoop
from tests.oracles import transcriptions as paper
from tests.oracles.transcriptions import Part

OPTIONS = {"correction": 0.8, "sigma": 0.3, "step_rule": "lipschitz", "plain": True, "tol": 0}


def instance(seed, ridge=0.0):
    """A block with a gradient, one with a prox and one with neither, and a metric for each."""
    draw = np.random.default_rng(seed).standard_normal
    parts = [
        Part(draw((6, 4)), draw((5, 4)), draw(5), ridge=ridge),
        Part(draw((6, 3)), weight=0.3, ridge=ridge),
        Part(draw((6, 5)), ridge=ridge or 0.5),
    ]
    metrics = [part.E.T @ part.E + np.diag(draw(part.E.shape[1]) ** 2) for part in parts]
    q = draw(6)
    return parts, q, metrics, fa.Problem([part.block() for part in parts], q)


def assert_ends_as(twin, result, count):
    z, y = next(islice(twin, count - 1, None))
    assert_allclose(result.x, np.concatenate(z), atol=1e-8)
    assert_allclose(result.y, y, atol=1e-8)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize("form", [np.array, sp.csr_array, "diagonal"])
def test_the_iterates_are_the_papers(form):
    parts, q, metrics, problem = instance(0)
    if form == "diagonal":
        metrics, form = [np.diag(abs(Q).sum(1)) for Q in metrics], np.diag
    result = fa.solve(
        problem, "inexact", metrics=list(map(form, metrics)), rho=0.7, max_iter=12, **OPTIONS
    )
    assert_ends_as(paper.inexact_in_metrics(parts, q, 0.7, metrics, 0.8, 0.3), result, 12)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
def test_the_penalty_grows_by_the_papers_rule():
    parts, q, metrics, problem = instance(1, ridge=2.0)
    E, Q = np.hstack([part.E for part in parts]), scipy.linalg.block_diag(*metrics)
    owners = np.repeat(range(3), [4, 3, 5])
    M = E.T @ E * (owners[:, None] > owners) + Q
    P = M @ np.linalg.solve(Q, M.T)
    theta = 0.8 * 2 / (8 * np.linalg.norm(P, 2))
    k0 = 4 * scipy.linalg.eigvalsh(P, Q)[-1] / (0.8 * 0.2)
    result = fa.solve(
        problem, "inexact", metrics=metrics, strong_convexity=2, max_iter=8, **OPTIONS
    )
    twin = paper.inexact_in_metrics(parts, q, (k0 + 1) * theta, metrics, 0.8, 0.3, theta)
    assert_ends_as(twin, result, 8)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.sampled_from(["given", "exact", "mixed"]))
def test_any_metric_leads_to_the_answer(seed, kind):
    _, _, metrics, problem = instance(seed)
    metrics = {"given": metrics, "exact": "exact", "mixed": ["exact", None, metrics[2]]}[kind]
    result = fa.solve(problem, "inexact", metrics=metrics)
    assert result.success
    assert result.objective == pytest.approx(fa.solve(problem, tol=1e-9).objective, 1e-5, 1e-8)


def test_the_exact_metric_takes_dependent_columns_and_split_blocks():
    E = np.array([[1.0, 1, 0, 2], [2, 2, 0, 1], [0, 0, 0, 1]])
    blocks = [fa.Block(fn.Zero(), E[:, :3]), fa.Block(fn.L1(), E[::-1], split=2), fa.Block(fn.L2())]
    problem = fa.Problem(blocks, [1, -2, 3])
    result = fa.solve(problem, "inexact", metrics="exact")
    assert result.fallback is None
    assert result.objective == pytest.approx(fa.solve(problem).objective, 1e-5)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_the_default_solves_a_stencil_by_its_transform(boundary):
    image = np.kron(np.random.default_rng(0).random((4, 4)), np.ones((8, 8)))
    blur, G = op.Convolution(np.ones((3, 3)) / 9, image.shape), op.Gradient(image.shape, boundary)
    misfit = fn.LeastSquares(blur, blur @ image)
    solver = fa.InexactADMM(misfit + fn.L21(1e-3) @ G, tol=1e-4)
    step = solver.driver.algorithm.steps[0]
    assert step.metric.spectrum
    assert isinstance(step.update, ConjugateLoop)
    result, best = solver.solve(), fa.minimize(misfit + fn.L21(1e-3) @ G)
    assert result.fallback is None
    assert result.objective == pytest.approx(best.objective, 1e-4)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        (0.1, "needs a metric Q ⪰ EᵀE in block 0"),
        ([np.eye(4) + 0.1, None, None], "needs a metric Q ⪰ EᵀE in block 0"),
        ([None, [99, 0, 99], None], "needs a metric Q ⪰ EᵀE in block 1"),
        ([np.triu(np.ones((4, 4))), None, None], "symmetric"),
        ("spectral", "must be one of 'exact'"),
        (["exact"] * 2, "2 entries"),
    ],
)
def test_a_metric_that_breaks_the_assumption_is_refused(metrics, message):
    with pytest.raises(ValueError, match=message):
        fa.InexactADMM(instance(0)[3], metrics=metrics)


def test_gamma_and_metrics_exclude_each_other():
    with pytest.raises(TypeError, match="not both"):
        fa.InexactADMM(instance(0)[3], gamma=99, metrics="exact")
