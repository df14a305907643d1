"""The named models against CVXPY, in every form of matrix."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastadmm as fa

rng = np.random.default_rng(2)
A, B = rng.standard_normal((15, 24)) * (rng.random((15, 24)) < 0.6), rng.standard_normal(15)
LAM, WEIGHTS = rng.uniform(0, 2, 24) * (np.arange(24) > 1), rng.uniform(0.5, 2, 6)
FOURS, OVERLAPPING = np.arange(24).reshape(6, 4), [np.arange(k, k + 6) for k in range(0, 19, 3)]
x = cp.Variable(24)
FIT = cp.sum_squares(A @ x - B) / 2


def norms(groups, weights=(1,) * 9):
    return sum(w * cp.norm(x[group]) for group, w in zip(groups, weights, strict=False))


# name: (call on a matrix and a target, CVXPY cost, constraints)
MODELS = {
    "lasso": (lambda A, b: fa.lasso(A, b, 0.5), FIT + 0.5 * cp.norm1(x), []),
    "weighted lasso": (lambda A, b: fa.lasso(A, b, LAM), FIT + LAM @ cp.abs(x), []),
    "positive elastic net": (
        lambda A, b: fa.lasso(A, b, 0.5, positive=True, l2=0.3),
        FIT + 0.5 * cp.norm1(x) + 0.15 * cp.sum_squares(x), [x >= 0],
    ),
    "group lasso": (
        lambda A, b: fa.group_lasso(A, b, 4, 1.5, weights=WEIGHTS),
        FIT + 1.5 * norms(FOURS, WEIGHTS), [],
    ),
    "overlapping groups": (
        lambda A, b: fa.group_lasso(A, b, OVERLAPPING, 1.5), FIT + 1.5 * norms(OVERLAPPING), [],
    ),
    "sparse group lasso": (
        lambda A, b: fa.sparse_group_lasso(A, b, 4, 0.3, 1.0),
        FIT + 0.3 * cp.norm1(x) + norms(FOURS), [],
    ),
    "basis pursuit": (fa.basis_pursuit, cp.norm1(x), [A @ x == B]),
    "bounded group pursuit": (
        lambda A, b: fa.basis_pursuit(A, b, groups=4, lower=-0.7, upper=0.8),
        norms(FOURS), [A @ x == B, x >= -0.7, x <= 0.8],
    ),
    "noisy pursuit": (
        lambda A, b: fa.basis_pursuit(A, b, noise=0.5), cp.norm1(x), [cp.norm(A @ x - B) <= 0.5],
    ),
}  # fmt: skip
FORMS = [np.array, np.asfortranarray, sp.csr_array, sp.csc_matrix, aslinearoperator]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", MODELS)
def test_models_agree_with_cvxpy(name, form):
    call, cost, constraints = MODELS[name]
    best = cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
    reference, result = x.value, call(form(A), B)
    assert result.success
    assert_allclose(result.x, reference, atol=2e-3)
    assert_array_equal(result.x[abs(reference) < 1e-7], 0)
    x.value = result.x
    assert [cost.value, result.objective] == pytest.approx([best, best], rel=1e-5)
    assert (result.y is None) == ("pursuit" not in name)


@pytest.mark.parametrize("form", FORMS)
def test_lad_agrees_with_cvxpy(form):
    w = cp.Variable(15)
    best = cp.Problem(cp.Minimize(cp.norm1(A.T @ w - LAM))).solve(cp.CLARABEL)
    assert abs(A.T @ fa.lad(form(A.T), LAM).x - LAM).sum() == pytest.approx(best, rel=1e-6)


def test_lad_line_through_an_outlier():
    result = fa.lad(np.c_[np.arange(5), np.ones(5)], [0, 1, 2, 3, 40])
    assert_allclose([*result.x, result.objective], [1, 0, 36], atol=1e-4)


@pytest.mark.parametrize("matrix", [1e-8, 1e8])
@pytest.mark.parametrize("target", [1e-8, 1.0, 1e8])
def test_models_in_other_units(matrix, target):
    for scaled, plain in [
        (fa.lasso(matrix * A, target * B, 0.5 * matrix * target), fa.lasso(A, B, 0.5)),
        (fa.basis_pursuit(matrix * A, target * B), fa.basis_pursuit(A, B)),
        (fa.lad(matrix * A.T, target * LAM), fa.lad(A.T, LAM)),
    ]:
        assert scaled.success
        assert_allclose(scaled.x * matrix / target, plain.x, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "answer"),
    [
        (lambda: fa.lasso(A, B, 1e3), 0),
        (lambda: fa.lasso(A, 0 * B, 1), 0),
        (lambda: fa.lasso(0 * A, B, 1), 0),
        (lambda: fa.basis_pursuit(A, 0 * B), 0),
        (lambda: fa.basis_pursuit(A, B, noise=100), 0),
        (lambda: fa.lasso(A.T, A.T @ B, 0), B),
        (lambda: fa.lad(A.T, A.T @ B), B),
        (lambda: fa.lasso([[2]], [3], 2), 1),
    ],
)
def test_answers_whose_terms_vanish(call, answer):
    result = call()
    assert result.success
    assert_allclose(result.x, answer, rtol=1e-5)


def test_inconsistent_measurements_are_infeasible():
    result = fa.basis_pursuit(A.T, LAM)
    assert result.status == "infeasible"
    assert_allclose(A @ result.certificate, 0, atol=1e-6)
    assert LAM @ result.certificate < 0


def test_inputs_are_only_read():
    matrix, target = A.astype(np.float32), B.copy()
    matrix.flags.writeable = target.flags.writeable = False
    assert_allclose(fa.lasso(matrix, target, 0.5).x, fa.lasso(A, B, 0.5).x, atol=1e-4)
