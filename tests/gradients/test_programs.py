"""Gradients of cone programs and of batches, against differences and against single solves."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from tests.gradients.problems import CONES, cone_program, direction, slope

SEEDS = st.integers(0, 10**6)


def dense(matrix):
    if isinstance(matrix, list):
        return np.array([*map(dense, matrix)])
    return matrix.toarray() if sp.issparse(matrix) else matrix


@pytest.mark.parametrize("name", CONES)
@settings(max_examples=max(settings().max_examples // 4, 1))
@given(SEEDS, st.sampled_from([np.array, sp.csr_array, sp.csc_matrix]))
def test_every_cone_agrees_with_differences(name, seed, form):
    rng, cone = np.random.default_rng(seed), CONES[name][0]
    P, c, A, b = arrays = cone_program(rng, name)
    dx, dy = direction(rng, c), direction(rng, b) * (name == "second order" and seed % 2)
    changes = [direction(rng, each, each is P) for each in arrays]

    def loss(t):
        moved = (each + t * change for each, change in zip(arrays, changes, strict=True))
        result = fa.ConeProgram(*moved, cone, tol=1e-11).solve()
        return dx @ result.x + dy @ result.y

    assume((expected := slope(loss)) is not None)
    program = fa.ConeProgram(form(P), c, form(A), b, cone, tol=1e-10)
    program.solve()
    found = sum(map(np.vdot, map(dense, program.gradient(dx, dy)), changes))
    assert found == pytest.approx(expected, 5e-3, 5e-3)


@pytest.mark.parametrize(
    ("cone", "v"),
    [
        ({"q": [3]}, [5, 1, 1]),
        ({"q": [3]}, [-5, 1, 1]),
        ({"q": [4]}, [0, 0, 2, 0]),
        ({"ep": 1}, [-1, -1, 2]),
        ({"ep": 1}, [-1, -1, -2]),
        ({"ed": 1}, [1, 1, 2]),
        ({"p": [0.5]}, [2, -1, 0]),
        ({"p": [-0.5]}, [-1, 2, 0]),
        ({"s": [2]}, [1, 0, 1]),
        ({"s": [3]}, [1, 0, 0, -2, 0, -2]),
    ],
)
def test_faces_edges_and_repeated_eigenvalues(cone, v, rng):
    unit, dx, change = sp.eye_array(len(v)), *rng.normal(size=(2, len(v)))
    program = fa.ConeProgram(unit, -np.array(v, float), -unit, np.zeros(len(v)), cone, tol=1e-11)
    program.solve()
    found = program.gradient(dx).c @ change
    expected = slope(lambda t: dx @ program.update(c=t * change - v).solve().x)
    assert found == pytest.approx(expected, abs=2e-3)


def test_repeated_cones_share_their_gradient_and_a_kink_has_one_side():
    A, b = [[-1], [0], [0]] * 2, [0, 3, 4] * 2
    program = fa.ConeProgram(None, [1], A, b, {"q": [3, 3]}, tol=1e-10)
    program.solve()
    assert_allclose(program.gradient([1]).b.reshape(2, 3).sum(axis=0), [-1, 0.6, 0.8], atol=1e-5)
    program = fa.ConeProgram([[1]], [0], [[-1]], [0], {"l": 1})
    program.solve()
    assert program.gradient([1]).c.round(6) in (0, -1)
    with pytest.raises(ValueError, match="call solve first"):
        program.update(b=[1]).gradient([1])


@given(SEEDS)
def test_redundant_rows_without_a_multiplier_still_hold_the_answer(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(3, 5))
    A = np.r_[rng.integers(1, 3, (2, 3)) @ rows, rows]
    P, q, dx = np.eye(5), A[0] + np.linalg.svd(rows)[2][-1], rng.normal(size=5)
    (program := fa.QP(P, q, A, 0, None)).solve()
    assert_allclose(program.gradient(dx).q, np.linalg.pinv(rows) @ rows @ dx - dx, atol=1e-6)


def test_a_long_cone_and_a_decomposed_one(rng):
    unit, v = sp.eye_array(50_001), np.r_[0, rng.normal(size=50_000)]
    program = fa.ConeProgram(unit, -v, -unit, 0 * v, {"q": [len(v)]})
    program.solve()
    assert_allclose(program.gradient(v).c, -np.r_[np.linalg.norm(v), v[1:]] / 2, atol=1e-3)

    rows, columns = np.triu_indices(n := 30)
    A = -sp.eye_array(len(rows), format="csc")[:, rows == columns]
    b, c = np.where(columns == rows + 1, rng.uniform(1, 2, len(rows)), 0), rng.uniform(1, 2, n)
    program = fa.ConeProgram(sp.eye_array(n), c, A, b, {"s": [n]}, tol=1e-10)
    program.solve()
    found = program.gradient(c).b @ b
    assert found == pytest.approx(slope(lambda t: c @ program.update(b=b + t * b).solve().x), 1e-3)


def stacked(rng, arrays, which, form, count=6):
    """Each chosen array moves a little from problem to problem. With its members."""
    given, members = [], []
    for k, array in enumerate(arrays):
        moves = 1 + 0.05 * rng.random(
            (count, *array.shape[: k > 0 and array.ndim], *[1, 1][: 2 * (k == 0)])
        )
        stack, own = array * moves, form if array.ndim == 2 else np.array
        members.append([own(each if which >> k & 1 else array) for each in stack])
        given.append(
            own(array) if not which >> k & 1 else stack if own is np.array else members[-1]
        )
    return given, list(zip(*members, strict=True))


def assert_sums(found, singles, which, atol):
    for k, part in enumerate(found):
        expected = np.array([dense(single[k]) for single in singles])
        assert_allclose(dense(part), expected if which >> k & 1 else expected.sum(0), atol, atol)


@given(SEEDS, st.integers(1, 31), st.sampled_from([np.array, sp.csr_array, sp.csc_matrix]))
def test_a_batch_of_quadratic_programs_has_the_single_gradients(seed, which, form):
    rng, n = np.random.default_rng(seed), 6
    root, rows = rng.normal(size=(n, n)), rng.normal(size=(4, n)) * (rng.random((4, n)) < 0.7)
    A = np.r_[rows, -2 * np.eye(n)]
    arrays = root @ root.T + np.eye(n), 5 * rng.normal(size=n), A, -rng.random(10), rng.random(10)
    data, members = stacked(rng, arrays, which, form)
    batch, singles = fa.qp_batch(*data), []
    dx, dy = direction(rng, batch.x), direction(rng, batch.y)
    for k, member in enumerate(members):
        (program := fa.QP(*member)).solve()
        singles.append(program.gradient(dx[k], dy[k]))
    for array in (*data, batch.x):  # the batch has its own copies
        for each in array if isinstance(array, list) else [array]:
            each *= 2
    assert_sums(pickle.loads(pickle.dumps(batch)).gradient(dx, dy), singles, which, 1e-6)


@pytest.mark.parametrize("name", CONES)
@settings(max_examples=5)
@given(SEEDS, st.integers(1, 15), st.sampled_from([np.array, sp.csc_array]))
def test_a_batch_of_cone_programs_has_the_single_answers(name, seed, which, form):
    rng, cone = np.random.default_rng(seed), CONES[name][0]
    data, members = stacked(rng, cone_program(rng, name), which, form, 3)
    programs = [fa.ConeProgram(*member, cone, tol=1e-10) for member in members]
    results = [program.solve() for program in programs]
    assume(all(result.success for result in results))
    batch = fa.cone_batch(*data, cone, tol=1e-10)
    for part in "xs":
        assert_allclose([each[part] for each in batch], [each[part] for each in results], atol=1e-4)
    dx = direction(rng, batch.x)
    singles = [program.gradient(row) for program, row in zip(programs, dx, strict=True)]
    assert_sums(batch.gradient(dx), singles, which, 2e-3)


def test_threads_change_nothing_and_an_earlier_batch_saves_work(rng):
    P, c, A, b = cone_program(rng, "second order")
    costs, cone = c + rng.normal(size=(200, 5)), CONES["second order"][0]
    one, two = (fa.cone_batch(P, costs, A, b, cone, threads=count) for count in (1, 3))
    assert_array_equal(one.x, two.x)
    assert_array_equal(one.gradient(c).c, two.gradient(c).c)
    warm = fa.cone_batch(np.triu(P), costs * 1.0001, A, b, cone, warm_start=one)
    assert warm.iterations.sum() < 0.8 * one.iterations.sum()
    assert_allclose(warm.x, one.x, atol=1e-2)


def test_an_unsolved_problem_is_named_unless_it_is_left_out():
    with pytest.warns(fa.ConvergenceWarning, match="problem 1"):
        batch = fa.cone_batch([[1]], [-3], [[1], [-1]], [[1, 0], [-1, 0], [2, 0]], {"l": 2})
    with pytest.raises(ValueError, match="problem 1 ended as 'infeasible'"):
        batch.gradient([1])
    found = batch.gradient([[1], [0], [1]])
    assert_allclose(found.b, [[1, 0], [0, 0], [1, 0]], atol=1e-6)
    assert_allclose(found.A, [[-3], [0]], atol=1e-5)
    again = fa.cone_batch([[1]], [-3], [[1], [-1]], [[1, 0]] * 3, {"l": 2}, warm_start=batch)
    assert_allclose(again.x, 1, atol=1e-6)
    with pytest.raises(ValueError, match="problem 2: b"):
        fa.cone_batch([[1]], [-3], [[1], [-1]], [[1, 0], [1, 0], [np.nan, 0]], {"l": 2})


def test_matrices_with_unlike_patterns(rng):
    rows = [sp.csr_array(([2.0], ([0], [k])), (1, 9)) for k in range(9)]
    for count in (2, 9):
        found = fa.qp_batch(np.eye(9), -np.ones(9), rows[:count], None, 1).gradient(np.ones(9))
        assert_allclose([each.data for each in found.A], -0.25)
