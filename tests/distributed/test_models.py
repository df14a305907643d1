"""The distributed models against the single-machine ones, on worker processes and on threads."""

import os
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from distributed import wait
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import distributed
from fastadmm import functions as fn
from fastadmm.distributed.local import _newton
from fastadmm.distributed.local._newton import LocalNewton

pytestmark = pytest.mark.xdist_group("cluster")
D, Y = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), np.array([13.5, 12.5, 7.5, 6.5])


def unlike(rng, rows=120, columns=8):
    """The first rows are larger, and the last ones lack some columns."""
    A = rng.standard_normal((rows, columns)) * 10 ** rng.uniform(-1, 1, columns)
    A[:10] *= 20
    A[-40:, :3] = 0
    return A, A[:, 1:4].sum(axis=1) + rng.standard_normal(rows)


def unknown(array):
    return array[array.sum(axis=1) < np.inf] if array.ndim == 2 else array[array < np.inf]


LAYOUTS = {
    "whole": lambda: (da.from_array(D, -1), Y),
    "uneven": lambda: (da.from_array(D, ((1, 3), 2)), da.from_array(Y, 2)),
    "empty": lambda: (da.from_array(D, ((0, 4), 2)), da.from_array(Y, ((0, 4),))),
    "columns": lambda: (da.from_array(D, (4, 1)), da.from_array(Y)),
    "unknown": lambda: (unknown(da.from_array(D, (3, 2))), unknown(da.from_array(Y, 1))),
    "sparse": lambda: (da.from_array(D, (2, 1)).map_blocks(sp.csr_matrix), Y),
    "frame": lambda: (dd.from_pandas(pd.DataFrame(D), 2), dd.from_pandas(pd.Series(Y), 3)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_single_machine_answer(layout):
    assert_allclose(distributed.lasso(*LAYOUTS[layout](), 4.0).x, [2, 0], rtol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_works_on_a_cluster(layout, client):
    assert_allclose(distributed.lasso(*LAYOUTS[layout](), 4.0).x, [2, 0], rtol=1e-5)


@pytest.mark.parametrize("model", ["lasso", "logistic_lasso"])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_chunks_may_be_unlike_each_other(model, form, rng, client):
    (A, b), lam = unlike(rng), np.linspace(1, 9, 8)
    b = b if model == "lasso" else b > 0
    X = da.from_array(A, ((10, 0, 3, 67, 40), 8)).map_blocks(form, dtype=float)
    ours, alone = getattr(distributed, model)(X, b, lam), getattr(fa, model)(A, b, lam, tol=1e-10)
    assert ours.success
    assert ours.objective == pytest.approx(alone.objective, rel=1e-6)
    assert_allclose(ours.x, alone.x, atol=1e-4)
    assert np.array_equal(ours.x == 0, alone.x == 0)


def test_large_logistic_chunks_trade_exact_maps_for_fewer_passes(rng, monkeypatch):
    A = rng.standard_normal((900, 12))
    labels = A[:, :4].sum(axis=1) + rng.logistic(size=900) > 0
    best, step, steps = fa.logistic_lasso(A, labels, 5, tol=1e-10), LocalNewton.newton_step, []

    def counted(*given):
        steps[-1].append(None)
        return step(*given)

    monkeypatch.setattr(LocalNewton, "newton_step", counted)
    for work in (np.inf, 1.0):
        steps.append([])
        monkeypatch.setattr(_newton, "EXPENSIVE_PASS", work)
        result = distributed.logistic_lasso(da.from_array(A, (300, 12)), labels, 5)
        assert result.success
        assert_allclose(result.x, best.x, atol=1e-5)
    assert len(steps[1]) < 0.6 * len(steps[0])


def test_many_chunks_are_summed_in_a_tree(rng, client):
    A, b = unlike(rng, 400)
    result = distributed.lasso(da.from_array(A, (20, 8)), b, 30, history=True)
    assert result.objective == pytest.approx(fa.lasso(A, b, 30).objective, rel=1e-6)
    assert len(set(result.history["rho"])) > 1


def test_a_wide_lasso_is_shared_over_its_columns(rng, client):
    A, b = rng.standard_normal((15, 40)), rng.standard_normal(15)
    result = distributed.lasso(da.from_array(A, (15, (5, 0, 20, 15))), da.from_array(b), 2.0)
    assert_allclose(result.x, fa.lasso(A, b, 2.0).x, atol=1e-4)


@pytest.mark.parametrize("loss", [fn.Huber(), fn.L1(), fn.SquaredL2(3)], ids=repr)
def test_sharing_equals_the_single_machine_model(loss, rng):
    E, b = rng.standard_normal((3, 12, 4)), 3 * rng.standard_normal(12)
    functions = {"a": fn.L1(2), "b": fn.Box(-0.2, 0.2), "c": fn.GroupL2(2, 3)}
    blocks = [
        fa.Block(f, matrix, name=name)
        for (name, f), matrix in zip(functions.items(), E, strict=True)
    ]
    ours, alone = distributed.sharing(blocks, loss, b), fa.sharing(blocks, loss, b, tol=1e-9)
    assert ours.success
    assert ours.objective == pytest.approx(alone.objective, rel=2e-6)
    assert_allclose(ours["c"], alone["c"], atol=1e-3)


def test_general_consensus_takes_lazy_functions_and_chunks(rng, client):
    (A, b), joiner = unlike(rng, 90, 4), fn.GroupL2(2, 5) + fn.Box(-1, 0.8)

    def robust(rows, targets):
        return fn.Huber().shift(targets) @ rows

    best = fa.minimize(robust(A, b) + joiner, tol=1e-9).objective
    lazy = [dask.delayed(robust)(A[:50], b[:50]), robust(A[50:], b[50:])]
    chunked = {"data": (da.from_array(A, (40, 4)), b)}
    for result in (
        distributed.consensus(lazy, joiner),
        distributed.consensus(robust, joiner, **chunked),
    ):
        assert result.success
        assert result.objective == pytest.approx(best, rel=2e-6)


def test_a_killed_worker_costs_time_but_not_the_answer(rng, client):
    (A, b), killed = unlike(rng), []

    def kill_a_holder(progress):
        if not killed:
            holder = max(client.has_what().items(), key=lambda held: len(held[1]))[0]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)

    X = da.from_array(A, (30, 8))
    result = distributed.lasso(X, b, 5.0, callback=kill_a_holder)
    assert result.iterations > 6
    assert killed[0] not in client.run(os.getpid).values()
    assert_allclose(result.x, fa.lasso(A, b, 5.0).x, atol=1e-4)


def test_an_error_on_a_worker_reaches_the_caller_with_its_cause(client):
    def broken(v, step):
        raise ZeroDivisionError("in my own map")

    with pytest.raises(ZeroDivisionError, match="in my own map"):
        distributed.consensus([fn.Custom(broken, lambda x: 0.0), fn.SquaredL2()], shape=2)
    with pytest.raises(ValueError, match=r"(?s)NaN in row 1, column 0.*starts at row 2"):
        distributed.lasso(da.from_array(np.r_[D[:3], [[np.nan, 1]]], (2, 2)), Y, 1.0)


def test_the_callers_own_data_stays(client):
    X = da.from_array(D, (2, 2)).persist()
    wait(X)
    distributed.lasso(X, Y, 4.0)
    assert np.array_equal(X.compute(), D)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distributed.lasso(da.from_array(D), Y[:3], 1), "4 rows"),
        (lambda: distributed.lasso(da.from_array(Y), Y, 1), "two-dimensional"),
        (lambda: distributed.lasso(da.from_array(D), Y, -1), "lam"),
        (lambda: distributed.lasso(da.from_array(D), Y, 1, tolerance=1), "unknown option"),
        (lambda: distributed.consensus([]), "empty"),
        (lambda: distributed.consensus([fn.L1()]), "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("reorder", ["shuffle", "set_index", "sort_values"])
def test_the_columns_of_a_reordered_frame_stay_in_step(reorder, rng):
    table = pd.DataFrame(rng.normal(size=(3000, 3)), columns=["a", "b", "c"])
    table = table.assign(y=table.to_numpy() @ [1, -2, 3], key=rng.integers(0, 40, len(table)))
    frame = getattr(dd.from_pandas(table, npartitions=5), reorder)("key")
    result = distributed.lasso(frame[["a", "b", "c"]], frame["y"], 0.1)
    assert_allclose(result.x, [1, -2, 3], 1e-3)
