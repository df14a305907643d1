"""Irreducible infeasible subsets, checked by HiGHS and by Clarabel."""

import json

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
import fastadmm.cvxpy
from fastadmm import cli, io
from fastadmm import functions as fn
from tests.oracles.linear_programs import by_highs, is_irreducibly_infeasible
from tests.programs.test_presolve import reducible
from tests.programs.test_qp import support


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.booleans())
def test_random_programs(seed, solves_first):
    P, q, A, lower, upper = reducible(seed, is_curved=True, is_feasible=False)
    program = fa.QP(P, q, A, lower, upper)
    if solves_first:
        program.solve()
    if by_highs(0 * q, A, lower, upper).success:
        with pytest.raises(ValueError, match="no conflict"):
            program.conflict()
        return
    found = program.conflict()
    assert is_irreducibly_infeasible(A, lower, upper, found.rows)
    assert_allclose(found.multipliers @ A.toarray()[found.rows], 0, atol=1e-12)
    assert support(lower[found.rows], upper[found.rows], found.multipliers) < 0


@pytest.mark.parametrize("name", ["galenet", "bgdbg1", "bgprtr", "chemcom", "itest6", "mondou2"])
def test_public_programs(data, name):
    model = io.read(data / f"netlib_infeasible/{name}.mps.gz")
    arrays = model.A, model.lower, model.upper
    assert is_irreducibly_infeasible(*arrays, fa.QP(None, model.q, *arrays).conflict().rows)


def test_one_row_can_conflict_with_itself():
    assert fa.QP(None, [1], [[1], [2]], [0, 3], [1, 2]).conflict().rows.tolist() == [1]
    assert fa.QP(None, [1], [[1], [0]], [0, 3], [1, 4]).conflict().rows.tolist() == [1]


def test_blocks_and_terms_are_named():
    limits, floor = fn.Box(0, [5, 1]), fn.Polyhedron([[1, 0], [0, 1]], upper=[9, 2])
    blocks = [
        fa.Block(fn.L2() + limits, np.eye(2), name="north"),
        fa.Block(fn.Linear([1, 1]) + fn.NonNegative() + floor, np.eye(2)),
        fa.Block(fn.L2Ball(1), [[1], [0]], name="idle"),
    ]
    found = fa.Solver(fa.Problem(blocks, [3, 4])).conflict()
    assert (found.rows.tolist(), found.blocks) == ([1], ["north", 1])
    assert [each.entries.tolist() for each in found.terms] == [[1], [1]]
    assert found.terms[0].term is limits
    assert found.terms[1].term.terms() == floor.terms()
    assert "north" in repr(found)


def test_curved_sets_and_domains_take_part():
    ball, log = fn.L2Ball(1), fn.NegLog()
    blocks = [fa.Block(ball + fn.Box(-5, 5), np.eye(3)), fa.Block(log, [[0], [-1], [0]])]
    found = fa.Solver(fa.Problem(blocks, [0, 2, 0.5])).conflict()
    assert (found.rows.tolist(), [each.term for each in found.terms]) == ([1], [ball, log])
    with pytest.raises(ValueError, match="no conflict"):
        fa.Solver(fa.Problem(blocks, [0, -2, 0.5])).conflict()


def test_an_expression():
    simplex, least = fn.Simplex(), fn.Box([2, -1, -1], None)
    found = fa.Solver(fn.L1() + simplex + least + fn.Box(None, 7)).conflict()
    assert {id(each.term) for each in found.terms} == {id(simplex), id(least)}


@pytest.mark.parametrize("seed", range(12))
def test_cvxpy_gives_its_own_constraints(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(4, nonneg=seed % 3 == 0)
    rows = [rng.standard_normal((2, 4)) @ x <= rng.normal(-0.5, 1, 2) for _ in range(8)]
    rows += [cp.norm(x, 1 + seed % 2) <= 1, cp.sum(x) == 0.5]
    found = fastadmm.cvxpy.conflict(cp.Problem(cp.Minimize(cp.sum_squares(x)), rows))
    assert x.value is None
    assert {id(each) for each in found} <= {id(each) for each in rows}
    for k in range(len(found) + 1):
        part = cp.Problem(cp.Minimize(cp.sum_squares(x)), found[:k] + found[k + 1 :])
        part.solve("CLARABEL")
        assert part.status == (cp.INFEASIBLE if k == len(found) else cp.OPTIMAL)


def test_cvxpy_with_a_domain_and_with_no_conflict():
    x = cp.Variable()
    rows = [x >= -5, x <= -1]
    (found,) = fastadmm.cvxpy.conflict(cp.Problem(cp.Maximize(cp.log(x)), rows))
    assert found is rows[1]
    for problem in cp.Problem(cp.Minimize(x), rows), cp.Problem(cp.Minimize(x)):
        with pytest.raises(ValueError, match="no conflict"):
            fastadmm.cvxpy.conflict(problem)


def test_the_command_line_names_it(tmp_path, capsys):
    text = "min\n x\nst\n need: x + y >= 5\n other: x + z >= 4\n spare: y - z <= 8\n"
    (path := tmp_path / "short.lp").write_text(text + "bounds\n x <= 1\n y <= 2\nend\n")
    assert cli.main(["solve", "--quiet", str(path), "--output", str(tmp_path / "out.json")]) == 3
    found = json.loads((tmp_path / "out.json").read_text())["conflict"]
    assert found["constraints"] == pytest.approx({"need": -1})
    assert found["bounds"] == pytest.approx({"x": 1, "y": 1})
    assert "other" not in capsys.readouterr().out
