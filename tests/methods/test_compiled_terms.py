"""Users' compiled functions and operators, inside the threaded sweeps."""

import numba
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

SIZE = 40_000  # enough for the blocks to go to threads


@numba.njit
def shrink(v, step):
    if abs(v[0]) > 1e6:
        raise ArithmeticError("too far")
    return np.sign(v) * np.maximum(np.abs(v) - step, 0)


@numba.njit
def flip(x):
    return x[::-1].copy()


def shared_total(b, norm, E):
    return fa.Problem([fa.Block(norm, E), fa.Block(norm, E), fa.Block(fn.SquaredL2(), 1.0)], b)


def test_threads_change_nothing_and_errors_come_back(rng):
    b, E = 2 * rng.normal(size=SIZE), op.Custom(flip, flip, SIZE, SIZE)
    problem = shared_total(b, fn.Custom(shrink, lambda x: abs(x).sum()), E)
    one, two = (fa.solve(problem, "jacobi", threads=threads) for threads in (1, 2))
    assert_allclose(two[2], b.clip(-1, 1), atol=1e-4)
    assert_allclose(one.x, two.x, atol=1e-5)
    with pytest.raises(ArithmeticError, match="too far"):
        fa.solve(problem.with_rhs(b + 1e9), "jacobi", threads=2)


def test_a_wrong_adjoint_is_refused():
    with pytest.raises(ValueError, match="adjoint"):
        op.Custom(np.cumsum, np.cumsum, 5, 5)


def test_a_plot_compares_labelled_runs(rng):
    problem = shared_total(rng.normal(size=9) * 3, fn.L1(), np.eye(9))
    runs = {name: fa.solve(problem, name, history=True) for name in ("jacobi", "linearized")}
    runs["_$x^$"], ax = runs["jacobi"], (figure := Figure()).subplots()
    fa.plot.convergence(runs, ax=ax)
    figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 3
    assert_array_equal(ax.lines[1].get_xdata(), runs["linearized"].history["iterations"])
