"""The factor by columns, with its subtrees shared among threads."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import split_tree
from fastadmm_kernels.runtime import Team

seeds = given(seed=st.integers(0, 10**6))


def linked_blocks(count, links, rng):
    """Blocks of four columns and two rows, and `links` rows that they share."""
    rows, columns = np.arange(2 * count).repeat(4), np.arange(4 * count).reshape(-1, 4).repeat(2, 0)
    own = sp.coo_array((rng.standard_normal(8 * count), (rows, columns.ravel())))
    shared = sp.random_array((links, 4 * count), density=1 / max(links, 2), random_state=rng)
    return sp.coo_array(sp.vstack([own, shared]))


def analysed(A, threads):
    """The general analysis, since equal blocks would otherwise be factored as an arrow."""
    places = (A.row + A.shape[1]).astype(np.intp), A.col.astype(np.intp)
    return linalg.Analysis(sum(A.shape), *places, A.data, Team(threads), np.inf, lambda *_: None)


@seeds
@pytest.mark.parametrize("round_operations", [3.0, 1e8])
def test_any_closed_top_gives_the_dense_answer(round_operations, seed):
    """The top and the threads are drawn freely here, so some are empty and some have everything."""
    rng = np.random.default_rng(seed)
    n, parts = rng.integers(1, 60), rng.integers(1, 6)
    matrix = np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < rng.random() ** 3), 1)
    matrix += matrix.T

    def factor(order, *threads):
        upper = sp.csc_array(np.triu(matrix[np.ix_(order, order)], 1))
        pattern = upper.indptr.astype(np.intp), upper.indices.astype(np.intp)
        return linalg.SparseLDL(*pattern, upper.data, order, np.inf, *threads)

    whole = factor(np.arange(n))
    parents, owners = whole.tree()[0], np.full(n + 1, parts)
    for j in reversed(range(n)):
        above = owners[parents[j]]
        owners[j] = above if above < parts else min(rng.integers(3 * parts), parts)
    order = np.argsort(owners[:n], kind="stable")
    shared = factor(order, Team(parts), owners[order].searchsorted(np.arange(parts + 1)))
    assert shared.entries == whole.entries
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linalg, "ROUND_OPERATIONS", round_operations)
        shared.factor(np.full(n, np.nan))  # must leave nothing behind
    for _ in range(2):
        diagonal, b = rng.choice([-1, 1], n) * (1 + abs(matrix).sum(axis=0)), rng.random(n)
        assert shared.factor(diagonal) == 0
        shared.solve_in_place(x := b.copy())
        assert_allclose(x, np.linalg.solve(matrix + np.diag(diagonal), b), atol=1e-12)


@seeds
def test_a_split_keeps_subtrees_whole_and_saves_time(seed):
    rng = np.random.default_rng(seed)
    n, parts = rng.integers(500, 3000), rng.integers(2, 9)
    parents, counts = rng.integers(np.arange(n) + 1, n + 1), rng.integers(0, 9, n)
    order, cuts = split_tree(parents, counts, parts)
    assert (np.sort(order) == np.arange(n)).all()
    rank = np.append(np.argsort(order), n)
    owners = cuts.searchsorted(rank, "right") - 1
    assert (rank[parents] > rank[:n]).all()
    assert ((owners[parents] == owners[:n]) | (owners[parents] == parts)).all()
    loads = np.bincount(owners[:n], counts + 4, parts + 1)
    assert loads[:parts].max() + loads[parts] < 0.7 * loads.sum()


def test_one_chain_is_not_split_and_two_are():
    parents, counts = np.arange(1, 1001), np.ones(1000, np.intp)
    assert split_tree(parents, counts, 2) is None
    parents[499] = 1000
    assert split_tree(parents, counts, 2)[1].tolist() == [0, 500, 1000]


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("links", [0, 20])
def test_many_linked_blocks_are_shared_and_repeat_bit_for_bit(links, threads, rng):
    A = linked_blocks(12_000, links, rng)
    diagonal = np.repeat([1, -1], A.shape[::-1]) * rng.uniform(0.5, 2, sum(A.shape))
    b, answers = rng.standard_normal(len(diagonal)), []
    for _ in range(2):
        factor = analysed(A, threads).factor
        assert (factor.parts, factor.factor(diagonal)) == (threads, 0)
        factor.solve_in_place(x := b.copy())
        answers.append(x)
    assert (answers[0] == answers[1]).all()
    assert_allclose(sp.bmat([[None, A.T], [A, None]]) @ x + diagonal * x, b, atol=1e-9)


def test_threads_count_the_pivots_that_they_repair():
    """Each pair of rows is singular."""
    count = 60_000
    factor = analysed(sp.eye_array(count, format="coo"), 3).factor
    assert factor.parts == 3
    assert [factor.factor(np.full(2 * count, each)) for each in (1.0, 2.0)] == [count, 0]


def test_a_program_of_linked_blocks_agrees_with_clarabel(rng, monkeypatch):
    A, splits = sp.csc_matrix(linked_blocks(8000, 20, rng)), []
    (m, n), settings = A.shape, clarabel.DefaultSettings()
    P, q = sp.diags(rng.uniform(0.1, 1, n), format="csc"), rng.standard_normal(n)
    upper, settings.verbose = rng.random(m), False
    peer = clarabel.DefaultSolver(P, q, A, upper, [clarabel.NonnegativeConeT(m)], settings).solve()

    def recorded(*tree):
        splits.append(split_tree(*tree))
        return splits[-1]

    monkeypatch.setattr(linalg, "split_tree", recorded)
    result = fa.qp(P, q, A, np.full(m, -1e30), upper, tol=1e-8, threads=2)
    assert result.status == "solved"
    assert any(splits)
    assert result.objective == pytest.approx(peer.obj_val, rel=1e-7)
    assert (A @ result.x - upper).max() < 1e-6
