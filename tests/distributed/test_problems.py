"""`distributed.solve` against known answers and one machine, on worker processes and on threads."""

import os
import signal

import dask
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import distributed
from fastadmm import functions as fn
from fastadmm.distributed._pools import LocalPool
from tests.oracles.block_problems import Decomposed
from tests.verdicts.outcomes import check_optimality

pytestmark = pytest.mark.xdist_group("cluster")


def newsvendor(s, count):
    """Sell at 3, up to the copy of the order and to a demand that is spread over [0, 100]."""
    function = fn.Linear([0, -3 / count]) + fn.Box(0, [np.inf, 100 * (s + 0.5) / count])
    copy = sp.csc_array(([1.0], ([s], [0])), (count, 2))
    return fa.Block(function + fn.Polyhedron([[-1, 1]], upper=0), copy)


def order(count):
    return fa.Block(fn.Linear([1]) + fn.NonNegative(), -np.ones((count, 1)), name="order")


def ball(centre, radius=1.0):
    return fa.Block(fn.SquaredL2().shift(centre) + fn.L2Ball(radius), np.eye(2))


@pytest.fixture
def rounds(monkeypatch):
    """The size of every report that has come back."""
    sizes, original = [], LocalPool.tell

    def counted(pool, task):
        report = original(pool, task)
        sizes.append(sum(np.size(each) for each in report.sums))
        return report

    monkeypatch.setattr(LocalPool, "tell", counted)
    return sizes


def test_blocks_are_built_on_the_workers(client):
    caller = os.getpid()

    def built(s):
        assert os.getpid() != caller
        return newsvendor(s, 10)

    blocks = [*map(dask.delayed(built), range(10)), order(10)]
    result = distributed.solve((blocks, np.zeros(10)))
    assert result["order"] == pytest.approx(65, 1e-5)  # the quantile 1 − cost/price
    assert_allclose(result.y, [0] * 6 + [0.1, 0.3, 0.3, 0.3], atol=1e-5)


def test_a_killed_worker_changes_no_digit(client):
    problem, killed = fa.Problem([*(newsvendor(s, 40) for s in range(40)), order(40)], 0), []

    def kill_a_holder(progress):
        if not killed:
            holder = max(client.has_what().items(), key=lambda held: len(held[1]))[0]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)

    result = distributed.solve(problem, nodes=2, callback=kill_a_holder)
    assert result.iterations > 5
    assert killed[0] not in client.run(os.getpid).values()
    assert np.array_equal(result.x, distributed.solve(problem, nodes=2).x)


def test_the_rounds_and_their_size_hardly_grow_with_the_blocks(rounds):
    found = []
    for count in (20, 2000):
        rounds.clear()
        blocks = [*(newsvendor(s, count) for s in range(count)), order(count)]
        result = distributed.solve(blocks, np.zeros(count), nodes=2)
        assert result["order"] == pytest.approx(200 / 3, abs=60 / count)
        found.append((len(rounds), sorted(rounds)[-2]))  # one round counts the rows
    assert found[1][0] < 3 * found[0][0]
    assert found[1][1] == found[0][1] < 20


@pytest.mark.parametrize("kind", ["rows", "copies", "ring"])
@pytest.mark.parametrize("nodes", [1, 3, 50])
def test_the_prices_of_all_rows_and_bounds_prove_the_answer(kind, nodes, rng):
    stated = Decomposed(rng, kind, 7, is_curved=True)
    result = distributed.solve(stated.problem(), nodes=nodes, history=True)
    check_optimality(*stated.arrays(), result.x, stated.multipliers(result), 1e-5)
    assert result.history["objective"][-1] == result.objective


@pytest.mark.parametrize("function", [fn.Box(0, 1), fn.L2Ball(1.0)])
def test_an_infeasible_problem_has_its_certificate(function):
    blocks = [fa.Block(function + fn.Linear([k, 1]), np.eye(2)) for k in range(3)]
    with pytest.warns(fa.ConvergenceWarning, match="infeasible"):
        result = distributed.solve(blocks, [5, 0.5])
    y = result.certificate
    least = -np.linalg.norm(y) if isinstance(function, fn.L2Ball) else y.clip(max=0).sum()
    assert 3 * least > y @ [5, 0.5]
    assert np.isnan(result.x).all()


def test_an_unbounded_problem_has_its_ray():
    blocks = [
        fa.Block(fn.Linear([cost]) + fn.NonNegative(), [[sign]])
        for cost, sign in [(1, 1), (-2, -1)]
    ]
    with pytest.warns(fa.ConvergenceWarning, match="unbounded"):
        assert_allclose(distributed.solve(blocks, [1]).certificate, [1, 1])


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
def test_a_huge_answer_is_not_called_infeasible():
    steps = np.eye(12) - 10 * np.eye(12, k=-1)
    blocks = [fa.Block(fn.Linear([1]) + fn.NonNegative(), steps[:, [k]]) for k in range(12)]
    result = distributed.solve(blocks, np.eye(12)[0], sense=">=")
    assert result.status not in ("infeasible", "unbounded")
    assert not result.success or result.x[-1] == pytest.approx(1e11, 1e-4)


@pytest.mark.parametrize("sense", ["==", ">=", ["<=", "=="]])
def test_any_convex_blocks_are_solved_with_their_multipliers(sense):
    blocks = [ball([2, 0]), ball([0, -3], 2), fa.Block(fn.L1(0.5) + fn.SquaredL2(), shape=2)]
    problem = fa.Problem(blocks, [2, 1], sense=sense)
    result, expected = distributed.solve(problem), fa.solve(problem, tol=1e-9)
    assert_allclose(result.x, expected.x, atol=1e-4)
    assert_allclose(result.y, expected.y, atol=1e-4)


def test_a_smooth_term_of_all_blocks_keeps_the_problem_whole():
    problem = fa.Problem(
        [ball([2, 0]), ball([0, 1])], [1, 1], smooth=fn.LeastSquares(np.ones((1, 4)), 1)
    )
    assert_allclose(distributed.solve(problem).x, fa.solve(problem).x, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([[order(2), 3], [0, 0]], {}, "must be a Block"),
        ([[order(2), order(2)], [0, 0]], {"nodes": 2}, "two blocks have the name 'order'"),
        ([[order(2), order(3)], 0], {"nodes": 2}, "several shapes"),
        ([[order(2)], [0, np.nan]], {}, "rhs contains NaN"),
        ([[order(2)]], {}, "the right-hand side"),
        ([[], [0]], {}, "blocks is empty"),
        ([fa.Problem([order(2)], 0), [0, 0]], {}, "its own rhs"),
        ([[order(2)], 0], {"nodes": 0}, "nodes must be at least 1"),
        ([[order(2)], 0], {"x0": [1, 2]}, "x0 has shape"),
        ([[fa.Block(fn.Quadratic([[0, 1], [1, 0]]))], [0, 0]], {}, "not convex"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        distributed.solve(*arguments, **options)
