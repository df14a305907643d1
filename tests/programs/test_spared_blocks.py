"""Programs whose repeated blocks presolve leaves whole, on one thread and on several."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from tests.oracles.block_problems import controller
from tests.programs.test_presolve import assert_is_proved


def scenarios(rng, count, has_copies=False):
    """Three capacities are bought, and each scenario then serves its demands from them.

    The first rows are the demands, and the last are the bounds on x.
    """
    serve, use = sp.hstack([sp.eye_array(3)] * 3), sp.kron(sp.eye_array(3), np.ones((1, 3)))
    each, shared = sp.eye_array(count), sp.vstack([-sp.eye_array(3)] * count)
    costs, zeros = rng.uniform(1, 5, 9) / count, np.zeros(3 * count)
    if has_copies:
        serve, copies = sp.hstack([0 * sp.eye_array(3), serve]), sp.eye_array(3, 12)
        rows = [[None, serve], [None, sp.hstack([-sp.eye_array(3), use])], [shared, copies]]
        costs, floor = np.append(np.zeros(3), costs), np.repeat([-np.inf, 0], [3, 9])
    else:
        rows, floor = [[None, serve], [shared, use]], np.zeros(9)
    A = sp.block_array([[first, sp.kron(each, own)] for first, own in rows], format="csr")
    A.eliminate_zeros()
    demands, n, equal = rng.uniform(1, 4, 3 * count), A.shape[1], [zeros] * has_copies
    lower = np.concatenate([demands, zeros - np.inf, *equal, zeros[:3], np.tile(floor, count)])
    upper = np.concatenate([zeros + np.inf, zeros, *equal, np.full(n, np.inf)])
    q = np.append([2.0, 3, 4], np.tile(costs, count))
    return sp.csr_array((n, n)), q, sp.vstack([A, sp.eye_array(n)], "csr"), lower, upper


@pytest.mark.parametrize("has_copies", [False, True])
def test_each_status_is_proved_through_a_run_of_updates(has_copies, rng):
    P, q, A, lower, upper = scenarios(rng, 200, has_copies)
    program, capped = fa.QP(P, q, A, lower, upper), upper.copy()
    assert program.solve().success
    assert program._program.solver.keeps_blocks
    capped[-len(q) :][:3] = 1
    for costs, limits, status in [
        (q * rng.uniform(0.5, 2, len(q)), upper, "solved"),
        (q, capped, "infeasible"),
        (q, upper, "solved"),
        (-q, upper, "unbounded"),
        (q, upper, "solved"),
    ]:
        result = program.update(q=costs, upper=limits).solve()
        assert result.status == status
        assert_is_proved((P, costs, A, lower, limits), result)


def test_copies_of_the_shared_variables_cost_no_more_steps():
    flat, copied = (fa.qp(*scenarios(np.random.default_rng(0), 300, each)) for each in (0, 1))
    assert_allclose(copied.objective, flat.objective, rtol=1e-6)
    assert copied.iterations <= flat.iterations + 2


def test_blocks_that_presolve_would_mostly_remove_are_not_spared(rng):
    P, q, A, lower, upper = scenarios(rng, 200)
    upper[-len(q) + 3 :] = np.tile(np.repeat([np.inf, 0], [3, 6]), 200)
    program = fa.QP(P, q, A, lower, upper)
    assert_is_proved((P, q, A, lower, upper), program.solve())
    assert not program._program.solver.keeps_blocks


@pytest.mark.parametrize(
    "make", [lambda rng: scenarios(rng, 4001, True), lambda rng: controller(rng, 6, 4001, False)]
)
def test_threads_reach_the_answer_of_one_and_repeat_it_exactly(make, rng):
    data = make(rng)
    one, three, again = (fa.qp(*data, threads=threads) for threads in (1, 3, 3))
    assert three.success
    assert_is_proved(data, three)
    assert_allclose(three.objective, one.objective, rtol=1e-5)
    assert np.array_equal(three.x, again.x)


def constrained_first_stage(rng, count):
    """Twenty orders under thirty tight rows supply eight demands, which may go unmet at a price."""
    rows = sp.csr_array(rng.random((30, 20)) * (rng.random((30, 20)) < 0.15))
    supplies = sp.csr_array(rng.random((8, 20)) * (rng.random((8, 20)) < 0.3))
    served, met = sp.eye_array(8, 16), sp.hstack([sp.eye_array(8)] * 2)
    A = sp.block_array([
        [rows, None],
        [-sp.vstack([supplies] * count), sp.block_diag([served] * count)],
        [None, sp.block_diag([met] * count)],
    ])  # fmt: skip
    n, limits = A.shape[1], rows @ (rng.random(20) * (rng.random(20) < 0.3)) + 0.01
    q = np.append(rng.uniform(1, 5, 20), np.tile(np.repeat([1, 100], 8), count) / count)
    lower = np.r_[np.full(30 + 8 * count, -np.inf), rng.uniform(1, 3, 8 * count), np.zeros(n)]
    upper = np.r_[limits, np.zeros(8 * count), np.full(8 * count + n, np.inf)]
    return sp.csr_array((n, n)), q, sp.vstack([A, sp.eye_array(n)], "csr"), lower, upper


def test_the_steps_do_not_jam_at_the_first_stages_bounds(rng):
    programs = [constrained_first_stage(rng, 3000) for _ in range(4)]
    results = [fa.qp(*data, threads=1) for data in programs]
    for data, result in zip(programs, results, strict=True):
        assert_is_proved(data, result)
    assert np.mean([result.iterations for result in results]) < 22


def test_a_huge_transport_problem_gets_its_trial_of_the_halpern_iteration(rng):
    each, ones, n = sp.eye_array(1000), np.ones((1, 1000)), 1000**2
    A = sp.vstack([sp.kron(each, ones, "csr"), sp.kron(ones, each, "csr"), sp.eye_array(n)], "csr")
    lower, upper = (np.repeat([1, side], [2000, n]) for side in (0, np.inf))
    result = fa.qp(None, rng.random(n), A, lower, upper, tol=1e-4)
    assert result.success
    assert "halpern" in result.stages
    assert "newton" not in result.stages
