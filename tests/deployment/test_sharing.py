"""Solves that overlap, and what a large number of small parts may cost."""

import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastadmm as fa
from fastadmm import _blas, _threads
from fastadmm import functions as fn
from fastadmm.linear._dissection import nested_dissection
from tests.deployment.long_runs import laplacian


class SharedCount:
    """A BLAS library with one count for the process."""

    threading_layer, filepath, count = "openmp", "mock", 4

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


class OwnCounts(SharedCount, threading.local):
    """One with a count for each thread."""


@pytest.mark.parametrize("kind", [SharedCount, OwnCounts])
def test_overlapping_solves_give_each_thread_its_count_back(kind, monkeypatch):
    blas = kind()
    monkeypatch.setattr(_threads._SOLVES, "libraries", [_blas.Library(blas)])
    monkeypatch.setattr(_threads._SOLVES, "has_searched", True)
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        solves = [(pool, pool.submit(_threads.Solving, 1).result()) for pool in (first, second)]
        for pool, solve in solves:
            pool.submit(solve.__enter__).result()
        for pool, solve in solves:
            assert pool.submit(blas.get_num_threads).result() == 1
            pool.submit(solve.__exit__).result()
        assert [pool.submit(blas.get_num_threads).result() for pool, _ in solves] == [4, 4]


def test_a_second_thread_on_one_solver_gets_an_error(rng):
    errors = []

    def intrude(_):
        with ThreadPoolExecutor(1) as pool:
            errors.append(pool.submit(solver.update, rhs=np.ones(5)).exception())
            errors.append(pool.submit(solver.solve).exception())

    solver = fa.ADMM(fa.Problem([fa.Block(fn.L1(), rng.normal(size=(5, 9)))], np.ones(5)))
    assert solver.solve(callback=intrude).success
    assert {type(error) for error in errors} == {RuntimeError}


def test_consensus_takes_memory_in_proportion_to_its_functions(rng):
    peaks = []
    for count in (10, 250, 1000):
        parts = [fn.LeastSquares(rng.normal(size=(4, 3)), rng.normal(size=4)) for _ in range(count)]
        tracemalloc.start()
        assert fa.consensus(parts, fn.L1(), threads=1).success
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 6 * peaks[1]


def test_a_batch_stops_working_at_its_time_limit(rng):
    q, A = rng.normal(size=(5000, 20)), rng.normal(size=(20, 20))
    with pytest.warns(fa.ConvergenceWarning):
        batch = fa.qp_batch(9 * np.eye(20), q, A, -1.0, 1.0, threads=1, time_limit=1e-4)
    assert np.count_nonzero(batch.iterations) < 2500
    assert np.isnan(batch.x[-1]).all()


def test_without_pymetis_a_grid_is_ordered_by_minimum_degree(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr("subprocess.Popen", None)  # so that starting a child would raise
    assert nested_dissection(np.array([0, 1, 2]), np.array([1, 0])) is None
    P = laplacian(24)
    result = fa.qp(P, -P @ np.ones(24**3))
    assert result.success
    assert abs(result.x - 1).max() < 1e-4


def test_an_embedded_interpreter_leaves_metis_alone(monkeypatch):
    monkeypatch.setattr("sys.executable", "/opt/host/application")
    assert nested_dissection(np.array([0, 1, 2]), np.array([1, 0])) is None
