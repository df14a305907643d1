"""`ConeProgram`, against SCS and Clarabel."""

import pickle

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
import scs
from hypothesis import given
from hypothesis import strategies as st

import fastadmm as fa
import fastadmm.scs
from fastadmm import functions as fn
from tests.oracles.cone_programs import random_program, solution_error

MIXED = {"z": 1, "l": 3, "q": [4], "s": [3], "ep": 1, "p": [0.3]}


def program_of(data, cone, **options):
    return fa.ConeProgram(data.get("P"), data["c"], data["A"], data["b"], cone, **options)


def by_scs(data, cone):
    found = scs.solve(data, cone, eps_abs=1e-9, eps_rel=1e-9, verbose=False)
    assert found["info"]["status"] == "solved"
    return found


def boxed(rng, n, A, inside):
    """Rows that keep x within ±1, and then these, for which x = 0 leaves the slack `inside`."""
    A = sp.csc_matrix(np.vstack([np.eye(n), -np.eye(n), A]))
    return {"A": A, "b": np.r_[np.ones(2 * n), inside], "c": rng.standard_normal(n)}


@pytest.mark.parametrize("name", ["P", "c", "A", "b"])
def test_any_array_can_be_updated(name):
    data, _ = random_program(3, 8, MIXED, is_quadratic=True)
    program = program_of(data, MIXED)
    program.solve()
    data[name] = data[name] * 1.05
    result = program.update(**{name: data[name]}).solve()
    assert result.objective == pytest.approx(by_scs(data, MIXED)["info"]["pobj"], 1e-5)
    assert solution_error(data, MIXED, result.x, result.y, result["s"]) < 1e-5


def test_solving_again_keeps_the_answer():
    data, _ = random_program(1, 8, MIXED, is_quadratic=True)
    program = program_of(data, MIXED, tol=1e-10)
    first = program.solve()
    again, copied = program.solve(history=True), pickle.loads(pickle.dumps(program)).solve()
    assert again.history["dual_residual"][0] < 1e-4
    assert again.y == pytest.approx(first.y, abs=1e-4)
    assert copied.y == pytest.approx(first.y, abs=1e-3)


def test_a_refused_update_changes_nothing():
    program = fa.ConeProgram(None, [1], [[-1], [0], [0]], [0, 3, 4], {"q": [3]})
    with pytest.raises(ValueError, match="b"):
        program.update(c=[2], b=[0, np.nan, 4])
    assert program.solve().objective == pytest.approx(5)


@pytest.mark.parametrize("seed", range(8))
def test_the_complex_semidefinite_cone_agrees_with_scs(seed):
    rng, n, orders = np.random.default_rng(seed), 6, [1 + seed % 4, 3]
    identities = [np.isin(range(k * k), [j * (2 * k - j) for j in range(k)]) for k in orders]
    inside = np.r_[1, 0, 1, *identities[0], *identities[1], -1, 1, 1]
    data = boxed(rng, n, rng.standard_normal((len(inside), n)), inside)
    cone = {"l": 2 * n, "s": [2], "cs": orders, "ep": 1}
    theirs, ours = by_scs(data, cone), program_of(data, cone, tol=1e-8).solve()
    assert ours.objective == pytest.approx(theirs["info"]["pobj"], 1e-6)
    assert ours.y == pytest.approx(theirs["y"], abs=2e-3)
    assert data["A"] @ ours.x + ours["s"] == pytest.approx(data["b"], abs=1e-7)
    stand_in = fastadmm.scs.solve(data, cone, verbose=False)["info"]
    assert stand_in["pobj"] == pytest.approx(ours.objective, 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_generalised_power_cone_agrees_with_clarabel(seed):
    rng, n, tail = np.random.default_rng(seed), 6, 1 + seed % 3
    alpha = [[0.25, 0.75], [0.5, 0.125, 0.375], [0.0625] * 4 + [0.75], [0.5, 0.5]][seed % 4]
    inside = np.r_[1, 1, 0, np.ones(len(alpha)), np.zeros(tail)]
    data = boxed(rng, n, rng.standard_normal((len(inside), n)), inside)
    cones = [clarabel.NonnegativeConeT(2 * n), clarabel.PowerConeT(0.4)]
    cones.append(clarabel.GenPowerConeT(alpha, tail))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    arrays = sp.csc_matrix((n, n)), data["c"], data["A"], data["b"]
    theirs = clarabel.DefaultSolver(*arrays, cones, settings).solve()
    ours = program_of(data, {"l": 2 * n, "p": [0.4], "gp": [(alpha, tail)]}, tol=1e-8).solve()
    assert ours.objective == pytest.approx(theirs.obj_val, 1e-6)
    assert ours.y == pytest.approx(theirs.z, abs=2e-3)
    A, b = -data["A"].toarray()[2 * n :], data["b"][2 * n :]
    terms = fn.PowerCone(0.4).shift(-b[:3]) @ A[:3] + fn.Linear(data["c"]) + fn.Box(-1, 1)
    as_terms = fa.minimize(terms + fn.GeneralizedPowerCone(alpha).shift(-b[3:]) @ A[3:])
    assert as_terms.objective == pytest.approx(theirs.obj_val, 1e-5)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize(
    ("cone", "inside"),
    [({"cs": [2]}, [1, 0, 0, 1]), ({"gp": [([0.2, 0.3, 0.5], 1)]}, [1, 1, 1, 0])],
)
def test_stated_cones_give_certificates(cone, inside):
    inside, column = np.array(inside, float), np.array([[0.0], [0], [1], [0]])
    infeasible = fa.ConeProgram(None, [1], column, -inside, cone).solve()
    assert infeasible.status == "infeasible"
    assert infeasible.certificate @ inside > 0
    assert infeasible.certificate @ column == pytest.approx(0, abs=1e-7)
    assert fa.ConeProgram(None, [-1], -inside[:, None], inside, cone).solve().status == "unbounded"


@given(
    st.lists(st.sampled_from([0, 1e-12, 1e-3, 0.5, 1, 7, 1e8]), min_size=5, max_size=5),
    st.lists(st.sampled_from([-1, 1]), min_size=5, max_size=5),
    st.sampled_from([[0.2, 0.3, 0.5], [1e-6, 0.5, 0.5 - 1e-6], [1.0]]),
)
def test_the_power_projection_splits_a_point_between_the_cone_and_its_polar(sizes, signs, alpha):
    v, alpha = np.multiply(sizes, signs).astype(float), np.array(alpha)
    p, slack = fn.GeneralizedPowerCone(alpha).prox(v), 1e-12 * abs(v).max()
    (u, w), (du, dw) = np.split(p, [len(alpha)]), np.split(p - v, [len(alpha)])
    assert np.prod((u + slack) ** alpha) + slack >= np.linalg.norm(w)
    assert np.prod(((du + slack) / alpha) ** alpha) + slack >= np.linalg.norm(dw)
    assert abs(p @ (p - v)) <= slack * abs(v).max()


@pytest.mark.parametrize(
    ("message", "cone"),
    [
        ("sum to 1", {"gp": [([0.5, 0.6], 2)]}),
        ("list of pairs", {"gp": [0.5, 0.5]}),
        ("cone\\['cs'\\]", {"cs": [-2]}),
        ("have 9 entries", {"cs": [3]}),
    ],
)
def test_a_faulty_stated_cone_is_refused(message, cone):
    with pytest.raises(ValueError, match=message):
        fa.ConeProgram(None, [1], np.ones((4, 1)), np.ones(4), cone)


def test_a_tiny_cost_beside_a_box_cone_does_not_stall_the_run():
    v, unit = np.array([-1, -1.3, 0.3, 1e-4, -0.4, 2, -1.2, -0.4]), np.eye(8)
    cone = {"l": 1, "bl": [-1, -np.inf, 0], "bu": [1, 2, np.inf], "q": [3]}
    result = fa.ConeProgram(unit, -v, -unit, 0 * v, cone, max_iter=2000).solve()
    assert result.success
    np.testing.assert_allclose(result.x, [0, 0, 0, 0, 0, 2, -1.2, -0.4], atol=1e-4)
