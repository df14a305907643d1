"""The factors by blocks, against the matrix that they factor."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm.linear import analyse
from fastadmm_kernels.runtime import Team
from tests.oracles.block_problems import Decomposed, controller

ARROW, CHAIN = "repeated blocks", "a chain of stages"


def below_diagonal(P, A):
    """The KKT matrix's entries there. The last rows of A, which are bounds, are left out."""
    general = A[np.diff(sp.csr_array(A).indptr) > 1]
    lower = sp.vstack([sp.tril(P, -1), general], "coo")
    lower.resize(lower.shape[0], lower.shape[0])
    return lower


def solves(rng, lower, variables, threads=1, held=0, row_diagonal=None):
    """Gives the analysis, once it has solved with diagonals that change wholly and in one entry."""
    size, whole = lower.shape[0], lower + lower.T
    analysis = analyse(
        size, lower.row, lower.col, lower.data, Team(threads), False, variables, held
    )
    diagonal = np.where(
        np.arange(size) < variables,
        1 + abs(whole).sum(axis=0),
        row_diagonal or -rng.uniform(0.5, 2, size),
    )
    for changed in (slice(None), rng.integers(size), rng.integers(size), slice(0)):
        diagonal[changed] *= 1.5
        assert analysis.factor.factor(diagonal) == 0
        analysis.factor.solve_in_place(x := (b := rng.standard_normal(size)).copy())
        assert_allclose(whole @ x + diagonal * x, b, atol=1e-9)
    return analysis


def arrow(rng, kind, count, width=None):
    P, q, A, *_ = Decomposed(rng, kind, count, False, width=width).arrays()
    return below_diagonal(P, A), len(q)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("kind", ["rows", "copies"])
def test_repeated_blocks_are_found_and_factored(kind, threads, rng):
    assert solves(rng, *arrow(rng, kind, 603, width=30), threads).ordering == ARROW


def test_blocks_that_meet_only_their_neighbours_are_found_by_their_period(rng):
    own, count = sp.random_array((20, 30), density=0.2, random_state=rng), 21
    links = sp.eye_array(count) - sp.eye_array(count, k=1) - sp.eye_array(count, k=1 - count)
    A = sp.vstack([sp.block_diag([own] * count), sp.kron(links, np.eye(30)[:2], "csr")], "csr")
    A.eliminate_zeros()
    lower = below_diagonal(sp.eye_array(30 * count), A)
    assert solves(rng, lower, 30 * count).ordering == ARROW


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "links", [np.ones((1, 999)), sp.eye_array(998, 999) + sp.eye_array(998, 999, k=1)]
)
def test_equal_blocks_share_a_factor_until_one_differs(links, threads, rng):
    own = rng.standard_normal((20, 30)) * (rng.random((20, 30)) < 0.2)
    A = sp.vstack(
        [sp.block_diag([sp.csr_array(own)] * 999), sp.kron(links, sp.eye_array(1, 30), "csr")],
        "csr",
    )
    lower = below_diagonal(sp.eye_array(A.shape[1]), A)
    assert solves(rng, lower, A.shape[1], threads, row_diagonal=-1.0).ordering == ARROW


@pytest.mark.parametrize("threads", [1, 3])
def test_many_blocks_may_each_touch_a_few_of_the_shared_rows(threads, rng):
    own, count = sp.csr_array(rng.standard_normal((2, 4))), 6000
    places = rng.integers(0, 12, 4 * count), np.arange(4 * count)
    A = sp.vstack([sp.block_diag([own] * count), sp.csr_array((np.ones(4 * count), places))], "csr")
    lower = below_diagonal(sp.eye_array(4 * count), A)
    assert solves(rng, lower, 4 * count, threads).ordering == ARROW


def test_interleaved_blocks_are_found_by_the_degrees(rng):
    own = sp.random_array((6, 9), density=0.4, random_state=rng)
    A = sp.vstack([sp.kron(own, sp.eye_array(50), "csr"), np.ones((2, 450))], "csr")
    assert solves(rng, below_diagonal(sp.eye_array(450), A), 450).ordering == ARROW


@pytest.mark.parametrize("states", [8, 13, 30])
def test_a_chain_of_dense_stages_is_found_in_any_order(states, rng):
    for _ in range(4):
        P, q, A, *_ = controller(rng, states, 40, False)
        P = sp.diags_array(P.diagonal())
        assert solves(rng, below_diagonal(P, A), len(q)).ordering == CHAIN


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from(["rows", "copies", "ring", "chain"]))
def test_any_disorder_in_the_blocks_leaves_the_solution_right(seed, kind):
    rng = np.random.default_rng(seed)
    if kind == "chain":
        P, q, A, *_ = controller(rng, rng.integers(4, 20), rng.integers(12, 50), False)
        lower, n = below_diagonal(P, A), len(q)
    else:
        lower, n = arrow(rng, kind, rng.integers(20, 90))
    size, count = lower.shape[0], rng.choice([0, 1, 6])
    rows, columns = rng.integers(1, size, count), rng.integers(0, n, count)
    rows, columns = rows[rows > columns], columns[rows > columns]
    # The odd entries may repeat others, and some of the regular ones are missing.
    kept = rng.random(lower.nnz) > rng.choice([0, 0.01, 0.1])
    places = np.append(lower.row[kept], rows), np.append(lower.col[kept], columns)
    odd = sp.coo_array((np.append(lower.data[kept], np.ones(len(rows))), places), lower.shape)
    solves(rng, odd, n, rng.integers(1, 3), min(rng.choice([0, 3]), size - n))


def test_a_pivot_that_rounding_has_taken_is_counted_in_every_lane():
    pairs = np.arange(0, 400, 2)
    analysis = analyse(400, pairs + 1, pairs, np.ones(200), Team())
    assert analysis.ordering == ARROW
    assert analysis.factor.factor(np.ones(400)) == 200
    assert analysis.factor.factor(np.full(400, 2.0)) == 0


def test_a_controller_is_solved_again_in_a_few_factorisations(rng):
    P, q, A, lower, upper = controller(rng, 12, 60, False)
    program = fa.QP(P, q, A, lower, upper)
    for share in (1, 0.9, 0.8):
        factors = np.where(lower == upper, share, 1)
        result = program.update(lower=factors * lower, upper=factors * upper).solve()
        other = fa.qp(P, q, A, factors * lower, factors * upper, method="admm", tol=1e-9)
        assert (result.stages, result.status) == (("active set",), "solved")
        assert result.iterations < 12
        assert_allclose(result.x, other.x, atol=1e-6)


def test_the_iteration_table_names_the_blocks(rng, capsys):
    fa.qp(*Decomposed(rng, "rows", 200, False).arrays(), verbose=True, presolve=False)
    assert ARROW in capsys.readouterr().out
