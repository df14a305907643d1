"""SCS's interface: known answers, certificates, updates, and the installed package beside it."""

import numpy as np
import pytest
import scipy.sparse as sp
import scs as theirs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastadmm import scs
from tests.oracles.cone_programs import (
    certificate_error,
    infeasible_program,
    packed_of,
    random_program,
    solution_error,
    unbounded_program,
)

CONES = {
    "linear": {"z": 2, "l": 14},
    "box": {"l": 3, "bl": [-1, -np.inf, 0, -2, -1, -1], "bu": [1, 2, np.inf, 3, 1, 1]},
    "second-order": {"z": 1, "q": [1, 2, 3, 9]},
    "semidefinite": {"s": [1, 3, 4]},
    "exponential": {"ep": 3, "ed": 2},
    "power": {"p": [0.3, -0.6, 0.9, -0.1, 0.5]},
    "all": {
        "z": 1,
        "l": 2,
        "bl": [-1],
        "bu": [2],
        "q": [7],
        "s": [3],
        "ep": 1,
        "ed": 1,
        "p": [0.2],
    },
}
every_cone = pytest.mark.parametrize("name", CONES)
TIGHT = {"verbose": False, "eps_abs": 1e-7, "eps_rel": 1e-7}


def point(found):
    return [found[name] for name in "xys"]


def assert_solves(data, cone, found, value=None):
    assert found["info"]["status"] == "solved"
    assert solution_error(data, cone, *point(found)) <= 1e-7
    if value is not None:
        assert found["info"]["pobj"] == pytest.approx(value, 1e-5, 1e-5)


@every_cone
@given(seed=st.integers(0, 10**6), is_quadratic=st.booleans())
def test_known_optimum(name, seed, is_quadratic):
    data, value = random_program(seed, 6, CONES[name], 0.7, is_quadratic)
    assert_solves(data, CONES[name], scs.solve(data, CONES[name], **TIGHT), value)


@every_cone
def test_the_reply_is_like_that_of_scs(name):
    data, _ = random_program(3, 5, CONES[name], is_quadratic=True)
    ours, other = (module.solve(data, CONES[name], **TIGHT) for module in (scs, theirs))
    assert ours.keys() == other.keys()
    assert {k: type(v) for k, v in other["info"].items()}.items() <= {
        k: type(v) for k, v in ours["info"].items()
    }.items()
    for part in "xs":
        assert_allclose(ours[part], other[part], atol=2e-3)
    for field in ("pobj", "dobj", "status_val"):
        assert ours["info"][field] == pytest.approx(other["info"][field], 1e-5)


def test_the_names_are_those_of_scs():
    for name in set(scs.__all__) - {"SCS", "solve", "LinearSolver"}:
        assert getattr(scs, name) == getattr(theirs, name)
    assert {each.value for each in scs.LinearSolver} == {each.value for each in theirs.LinearSolver}


@every_cone
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("make", "status"), [(infeasible_program, "infeasible"), (unbounded_program, "unbounded")]
)
def test_certificates(name, seed, make, status):
    data = make(seed, 5, CONES[name])
    found = scs.solve(data, CONES[name], verbose=False)
    assert found["info"]["status"] == status
    assert certificate_error(data, CONES[name], *point(found)) < 1e-6
    proof = data["b"] @ found["y"] if status == "infeasible" else data["c"] @ found["x"]
    assert proof == pytest.approx(-1)


@pytest.mark.parametrize("name", [*CONES, "one row"])
def test_updates_and_warm_starts(name, rng):
    cone = CONES.get(name, {"z": 1, "q": [4, 5]})
    data, _ = random_program(1, 6, cone, is_quadratic=True)
    data["P"] = data["P"] + sp.eye(6)
    solver = scs.SCS(data, cone, **TIGHT)
    first = solver.solve()
    assert scs.solve(data | first, cone, verbose=False)["info"]["iter"] <= 10
    for _ in range(3):
        data = data | {"b": data["b"] + data["A"] @ rng.random(6), "c": data["c"] + rng.random(6)}
        solver.update(data["b"], data["c"])
        assert_solves(data, cone, solver.solve())
    assert_solves(data, cone, solver.solve(warm_start=False))


def test_an_update_keeps_the_factorisation():
    data, _ = random_program(0, 6, cone := CONES["second-order"], is_quadratic=True)
    solver = scs.SCS(data, cone, verbose=False)
    before = solver.solve()["info"]["factorisations"]
    solver.update(b=data["b"] * 1.001)
    assert solver.solve()["info"]["factorisations"] == before


def test_a_refused_update_changes_nothing_and_the_data_are_copied():
    data, value = random_program(0, 6, cone := CONES["all"])
    given = {name: part.copy() for name, part in data.items()}
    solver = scs.SCS(given, cone, **TIGHT)
    given["A"].data[:], given["b"][:] = 0, 0
    with pytest.raises(ValueError, match="c must be a vector of 6"):
        solver.update(b=given["b"], c=[1.0], max_iters=1)
    with pytest.raises(ValueError, match="scale cannot be changed"):
        solver.update(scale=1.0)
    assert_solves(data, cone, solver.solve(), value)


def test_a_limit_far_from_the_answer_is_not_called_solved():
    data, _ = random_program(0, 6, cone := CONES["all"])
    for limit in ({"max_iters": 2}, {"time_limit_secs": 1e-9}):
        ours, other = (m.solve(data, cone, **TIGHT, **limit)["info"] for m in (scs, theirs))
        assert ours["status_val"] == scs.UNFINISHED
        assert ours["status"].partition("reached")[2] == other["status"].partition("reached")[2]


@pytest.mark.parametrize("huge", [1e9, 1e20, 1e30])
@pytest.mark.parametrize("name", ["second-order", "semidefinite", "exponential"])
def test_a_huge_bound_does_not_loosen_the_rest(name, huge):
    cone = {key: value for key, value in CONES[name].items() if key != "z"}
    data, value = random_program(2, 6, cone)
    A, b = sp.vstack([sp.eye(6), data["A"]], "csc"), np.r_[[huge] * 6, data["b"]]
    found = scs.solve(data | {"A": A, "b": b}, cone | {"l": 6}, **TIGHT)
    assert found["info"]["status"] == "solved"
    assert found["info"]["pobj"] == pytest.approx(value, 1e-4, 1e-4)


def banded(order, seed):
    """Max-cut's dual on a band with a few long edges, beside a small cone and an inequality."""
    rng = np.random.default_rng(seed)
    edges = np.triu(np.tril(rng.standard_normal((order, order)), 2), 1)
    edges[0, order // 2] = edges[3, order - 2] = 1
    diagonal = np.flatnonzero(packed_of(np.eye(order)))
    matrix = sp.csc_array(
        (-np.ones(order), (diagonal, np.arange(order))), (order * (order + 1) // 2, order)
    )
    A = sp.vstack([-sp.eye(1, order), sp.eye(3, order, -1), matrix, -sp.eye(3, order)], "csc")
    b = np.r_[-3, 5, 0, 0, packed_of(edges + edges.T), 0, 0, 0]
    return {"A": A, "b": b, "c": np.ones(order)}, {"l": 1, "q": [3], "s": [order, 2]}


@pytest.mark.parametrize("seed", range(3))
def test_chordal_decomposition_completes_the_dual(seed):
    data, cone = banded(90, seed)
    solver = scs.SCS(data, cone, **TIGHT)
    found, whole = solver.solve(), scs.solve(data, cone, presolve=False, **TIGHT)
    assert found["info"]["stages"][0] == "chordal" != whole["info"]["stages"][0]
    assert_solves(data, cone, found, whole["info"]["pobj"])
    for place in (4, 4 + 60):  # inside the cliques, and then outside them
        data["b"][place] += 0.5
        solver.update(b=data["b"])
        assert_solves(data, cone, solver.solve())


def test_a_certificate_is_completed_too():
    data, cone = banded(90, 0)
    data["A"] = sp.vstack([np.ones((1, 90)), data["A"][1:]], "csc")
    data["b"][0] = 1
    found = scs.solve(data, cone, verbose=False)
    assert (found["info"]["status"], found["info"]["stages"][0]) == ("infeasible", "chordal")
    assert certificate_error(data, cone, *point(found)) < 1e-6


GOOD = {"A": sp.csc_array(np.eye(3)), "b": np.ones(3), "c": -np.ones(3)}


@pytest.mark.parametrize(
    ("error", "message", "data", "cone", "settings"),
    [
        (ValueError, "log-determinant", {}, {"l": 2, "d": [1]}, {}),
        (ValueError, "log-determinant", {}, {"d": [1]}, {}),
        (ValueError, "2 entries, but A has 3", {}, {"l": 2}, {}),
        (ValueError, r"cone\['q'\]", {}, {"q": [4, -1]}, {}),
        (ValueError, r"cone\['p'\]", {}, {"p": [1.5]}, {}),
        (ValueError, "must not exceed", {}, {"bl": [1, 1], "bu": [0, 2]}, {}),
        (ValueError, "b", {"b": np.array([1, np.nan, 1])}, {"q": 3}, {}),
        (TypeError, "sparse", {"A": np.eye(3)}, {"q": 3}, {}),
        (ValueError, "convex", {"P": -GOOD["A"]}, {"q": 3}, {}),
        (ValueError, "convex", {"P": -GOOD["A"]}, {"l": 3}, {}),
        (TypeError, "'eps' is not a setting", {}, {"q": 3}, {"eps": 1}),
        (ValueError, "alpha", {}, {"q": 3}, {"alpha": 2}),
        (ValueError, "writes no files", {}, {"q": 3}, {"log_csv_filename": "log.csv"}),
    ],
)
def test_bad_input(error, message, data, cone, settings):
    with pytest.raises(error, match=message):
        scs.SCS(GOOD | data, cone, **settings)


def test_the_lower_triangle_of_p_is_not_read():
    P = sp.csc_array([[2.0, 1, 0], [99, 2, 0], [0, 0, 1]])
    found = [scs.solve(GOOD | {"P": each}, {"q": 3}, **TIGHT)["x"] for each in (P, sp.triu(P))]
    assert_array_equal(*found)
