"""A check that threads share must judge every entry, as one thread does."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.form import Iterate

N = 15_001


@pytest.fixture(scope="module")
def judges():
    """The criteria of one and of three threads, and an answer, with every kind of term."""
    rng = np.random.default_rng(0)
    D = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(N - 1, N))
    first = fn.SquaredL2().shift(rng.standard_normal(N)) + fn.L1(0.3) @ D + fn.Box(-1, 1)
    second = fn.SquaredL2() + fn.GroupL2(np.arange(N) // 3, 0.2)
    problem = fa.Problem([fa.Block(first), fa.Block(second)], rng.standard_normal(N))
    solvers = [fa.ADMM(problem, threads=threads, tol=1e-9) for threads in (1, 3)]
    assert solvers[1].solve().success
    return [solver.driver.plan.criterion for solver in solvers], solvers[1].driver.solution()


@pytest.mark.parametrize("place", [None, 0, N // 3 - 1, N // 3, 2 * N // 3, N - 1, N, 2 * N - 1])
def test_one_wrong_entry_is_found_at_either_end_of_a_share(judges, place):
    criteria, (x, z, y) = judges
    x = x + 1e-3 * (np.arange(len(x)) == place)
    one, three = (each.assess(Iterate(x.copy(), z.copy(), y.copy()), 1e-6) for each in criteria)
    assert one.passes(1e-6) == three.passes(1e-6) == (place is None)
    for name in ("objective", "primal", "dual", "gap"):
        assert_allclose(getattr(three, name), getattr(one, name), rtol=1e-9, atol=1e-12)
