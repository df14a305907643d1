"""Corners of OSQP's and scikit-learn's behaviour that programs rely on, beside the originals."""

import numpy as np
import osqp as real_osqp
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import covariance, linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit

import fastadmm as fa
from fastadmm import estimators, osqp
from tests.programs.test_qp import TIGHT, set_up

both = pytest.mark.parametrize("module", [osqp, real_osqp])
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


@both
def test_the_data_of_an_unsorted_matrix_can_be_given_back(module):
    A = sp.csc_matrix(([3.0, 1, 4, 2], [1, 0, 1, 0], [0, 2, 4]))
    solver, sides = module.OSQP(), np.array([3.0, 7])
    solver.setup(sp.eye(2, format="csc"), -np.ones(2), A, sides, sides, **TIGHT)
    for entries in (A.data, np.array([1.0, 3, 2, 4])):
        solver.update(Ax=entries)
        assert_allclose(solver.solve().x, [1, 1], atol=1e-6)
    assert_array_equal(A.toarray(), [[1, 2], [3, 4]])


def test_repeated_entries_keep_their_places():
    A, solver = sp.csc_matrix(([1.0, 1], [0, 0], [0, 2])), osqp.OSQP()
    solver.setup(sp.eye(1), [0], A, [4], [4], **TIGHT)
    assert_allclose(solver.solve().x, [2])
    solver.update(Ax=[3], Ax_idx=[1])
    assert_allclose(solver.solve().x, [1])


@both
def test_an_empty_update_leaves_its_matrix_alone(module):
    solver = set_up(np.eye(2), [0, 0], [[1, 1]], [2], [2], module)
    solver.update(Px=np.array([]), Ax=np.array([2.0, 2]))
    assert_allclose(solver.solve().x, [0.5, 0.5], atol=1e-6)


def test_the_result_of_an_infeasible_solve_may_be_the_next_start():
    solver = set_up([[1]], [0], [[1], [1]], [2, -inf], [inf, 1])
    last = solver.solve()
    solver.update(u=[inf, 3])
    solver.warm_start(x=last.x, y=last.y)
    assert_allclose(solver.solve().x, [2], atol=1e-6)
    with pytest.raises(ValueError, match="y contains NaN"):
        solver.warm_start(y=[np.nan, 1])


def rounded_gram(seed, factor=1.0):
    R = 0.01 * np.random.default_rng(seed).normal(size=(20, 50))
    return factor * np.round(R.T @ R / 20, 8)


@pytest.mark.parametrize(
    "P", [np.diag([1, -1e-17]), *map(rounded_gram, range(4)), rounded_gram(4, 2.7)]
)
def test_negative_eigenvalues_from_rounding(P):
    data = P, -np.ones(len(P)), np.eye(len(P)), np.zeros(len(P)), np.ones(len(P))
    assert_allclose(fa.qp(*data).x, 1, atol=1e-5)
    assert_allclose(set_up(*data).solve().x, 1, atol=1e-5)


@pytest.mark.parametrize(
    "P", [np.diag([1, -1e-9]), sp.block_diag([[[1e18]], [[1, 2], [2, 1]]]), [[1, 1.01], [1.01, 1]]]
)
def test_negative_eigenvalues_that_rounding_does_not_explain(P):
    with pytest.raises(ValueError, match="not convex"):
        fa.qp(P, np.zeros(np.shape(P)[0]))


def slightly_indefinite_program(seed):
    rng = np.random.default_rng(seed)
    n, equalities = rng.integers(2, 8), rng.integers(0, 2)
    root = rng.normal(size=(n - 1, n))
    P = 10 ** rng.uniform(-2, 2) * (root.T @ root - 10 ** rng.uniform(-7, 0) * np.eye(n))
    A, q = np.r_[rng.normal(size=(equalities, n)), np.eye(n)], rng.normal(size=n)
    upper = np.r_[np.zeros(equalities), np.ones(n)]
    return P, q, A, -upper, upper


def test_an_indefinite_matrix_is_refused_or_solved_as_by_osqp():
    refused = solved = 0
    for P, q, A, lower, upper in map(slightly_indefinite_program, range(200)):
        try:
            theirs = set_up(P, q, A, lower, upper, real_osqp, max_iter=10**5).solve()
        except real_osqp.OSQPException:
            with pytest.raises(osqp.OSQPException, match="not convex"):
                set_up(P, q, A, lower, upper)
            refused += 1
            continue
        if theirs.info.status == "solved":
            ours = set_up(P, q, A, lower, upper, max_iter=10**5).solve()
            assert ours.info.status == "solved"
            assert_allclose(P @ ours.x + q, -A.T @ ours.y, atol=1e-5)
            solved += 1
    assert refused >= 5
    assert solved >= 150


def test_a_matrix_that_only_sigma_lets_in_is_reported_as_not_convex():
    data = [[2, 5], [5, 1]], [3, 4], [[-1, 0], [0, -1], [2, 5]], [-inf] * 3, [0, 0, 100]
    with pytest.raises(osqp.OSQPException, match="not convex"):
        set_up(*data)
    info = set_up(*data, sigma=5).solve().info
    assert (info.status, np.isnan(info.obj_val)) == ("problem non convex", True)


def test_of_two_unequal_triangles_the_upper_counts():
    with pytest.warns(UserWarning, match="upper triangle is used"):
        assert_allclose(set_up([[2, 1], [0.3, 2]], [-3, -3]).solve().x, [1, 1], atol=1e-6)


@pytest.fixture
def sample(rng):
    X = rng.normal(size=(40, 6))
    return X, X[:, 0] - X[:, 1] + rng.normal(size=40)


def test_groups_are_routed_to_the_splitter(sample):
    groups, given = (
        np.arange(40) % 5,
        {"alphas": [0.3, 0.1, 0.01], "cv": GroupKFold(3), "tol": 1e-9},
    )
    with sklearn.config_context(enable_metadata_routing=True):
        ours, theirs = (
            kind(**given).fit(*sample, groups=groups)
            for kind in (estimators.LassoCV, linear_model.LassoCV)
        )
        weighted = estimators.LassoCV(**given).fit(*sample, np.full(40, 2), groups=groups)
    assert_allclose([ours.mse_path_, weighted.mse_path_], [theirs.mse_path_] * 2, rtol=1e-6)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        estimators.LassoCV(**given).fit(*sample, groups=groups)


def test_the_errors_of_one_split_are_a_vector(sample):
    given = {
        "alphas": [0.3, 0.1],
        "cv": ShuffleSplit(1, test_size=0.3, random_state=0),
        "tol": 1e-9,
    }
    ours, theirs = (
        kind(**given).fit(*sample) for kind in (estimators.LassoCV, linear_model.LassoCV)
    )
    assert ours.mse_path_.shape == (2,)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-6)


@pytest.mark.parametrize("name", ["LassoCV", "Lasso", "ElasticNet"])
@pytest.mark.parametrize("kind", ["plain", "positive", "targets"])
def test_paths(name, kind, sample):
    X, y = sample
    y = np.c_[y, y[::-1]] if kind == "targets" else y
    given = {"eps": 0.1, "tol": 1e-10, "positive": kind == "positive"}
    ours, theirs = (
        getattr(module, name).path(X, y, **given) for module in (estimators, linear_model)
    )
    for mine, other in zip(ours, theirs, strict=True):
        assert_allclose(mine, other, atol=1e-5)


def test_the_costs_of_the_graphical_lasso(sample):
    ours, theirs = (
        module.GraphicalLasso(0.1, tol=1e-8, enet_tol=1e-12).fit(sample[0])
        for module in (estimators, covariance)
    )
    assert_allclose(ours.costs_[-1], theirs.costs_[-1], atol=1e-6)


def test_a_graphical_lasso_with_no_iterations(sample):
    with pytest.warns(ConvergenceWarning):
        ours, theirs = (
            m.GraphicalLasso(max_iter=0).fit(sample[0]) for m in (estimators, covariance)
        )
    assert_allclose([ours.precision_, ours.covariance_], [theirs.precision_, theirs.covariance_])
    assert (ours.costs_, ours.n_iter_) == ([], theirs.n_iter_)


@pytest.mark.parametrize("kind", ["Float64", object, "masked"])
def test_every_kind_of_missing_entry_is_missing(kind, rng):
    M = np.outer(rng.random(12), rng.random(9))
    M[2, 3] = np.nan
    if kind == "masked":
        given = np.ma.array(np.nan_to_num(M, nan=50), mask=np.isnan(M))
    else:
        given = pd.DataFrame(M).astype("Float64").astype(kind)
    assert_array_equal(fa.robust_pca(given).x, fa.robust_pca(M).x)
    assert_allclose(estimators.RobustPCA().fit(given).low_rank_, fa.robust_pca(M).x)


@pytest.mark.parametrize(
    "name", ["Lasso", "LassoCV", "QuantileRegressor", "SparseLogisticRegression"]
)
def test_an_estimator_refuses_masked_entries(name, sample):
    X, y = sample[0], 1.0 * (sample[1] > 0)
    with pytest.raises(ValueError, match="y has masked entries"):
        getattr(estimators, name)().fit(X, np.ma.array(y, mask=np.arange(40) == 3))
    with pytest.raises(ValueError, match="X has masked entries"):
        getattr(estimators, name)().fit(np.ma.masked_greater(X, 1), y)
