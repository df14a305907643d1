"""Gradients for a problem's right-hand side and its terms' weights, against differences."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from tests.gradients.problems import direction, slope

N, SHAPE = 12, (3, 4)
SIGNS = np.resize([1, -1, -1], 12)
D = np.diff(np.eye(N), axis=0)
# name: (the term for a weight, the weight's shape, the variable's shape)
TERMS = {
    "L1": (fn.L1, (), N),
    "L1 for each entry": (fn.L1, (N,), N),
    "L1 for each column": (fn.L1, (4,), SHAPE),
    "L1 of differences": (lambda w: fn.L1(w) @ D, (N - 1,), N),
    "SquaredL2": (lambda w: fn.SquaredL2(w).shift(SIGNS), (N,), N),
    "L2": (fn.L2, (), N),
    "LInf": (fn.LInf, (), N),
    "GroupL2": (lambda w: fn.GroupL2(3, w), (4,), N),
    "overlapping groups": (lambda w: fn.GroupL2([[0, 1, 2], [2, 3], [7, 5]], w), (3,), N),
    "L21": (fn.L21, (4,), SHAPE),
    "total variation": (lambda w: fn.L21(0.3 * w) * (1 / 0.3) @ op.Gradient(SHAPE), None, SHAPE),
    "SortedL1": (lambda w: fn.SortedL1(w * np.linspace(2, 0.1, N)), None, N),
    "TotalVariation1D": (fn.TotalVariation1D, (N - 1,), N),
    "Nuclear": (fn.Nuclear, (), SHAPE),
    "NegLog": (fn.NegLog, (N,), N),
    "Huber": (lambda w: w * fn.Huber(0.5), (), N),
    "Hinge": (lambda w: w * fn.Hinge(), (), N),
    "Logistic": (lambda w: w * fn.Logistic(np.tri(N), SIGNS), (), N),
    "LogSumExp": (lambda w: w * fn.LogSumExp(), (), N),
    "Smooth": (lambda w: w * fn.Smooth(lambda x: np.sum(x**4), lambda x: 4 * x**3), (), N),
    "Custom": (lambda w: w * fn.Custom(lambda v, t: v - v.clip(-t, t), fn.L1()), (), N),
}
SETS = [0 * fn.Zero(), fn.Box(-0.7, 0.9), fn.L2Ball(2.5)]


@pytest.mark.parametrize("name", TERMS)
@settings(max_examples=max(settings().max_examples // 6, 1))
@given(st.integers(0, 10**6), st.sampled_from(SETS))
def test_weights_and_the_right_side_agree_with_differences(name, seed, constraint):
    rng, (make, weight_shape, shape) = np.random.default_rng(seed), TERMS[name]
    weight, E = rng.uniform(0.3, 1, weight_shape or ()), rng.normal(size=(3, N))
    rhs, centre = E @ rng.uniform(0.1, 0.5, N), 2 * rng.normal(size=shape)
    dx, changes = rng.normal(size=N + 3), (direction(rng, weight), direction(rng, rhs))

    def solver(term, rhs):
        main = fa.Block(fn.SquaredL2().shift(centre) + term + constraint, E, shape=shape)
        return fa.Solver(fa.Problem([main, fa.Block(fn.NonNegative(), 1.0)], rhs), tol=1e-10)

    def loss(t):
        return dx @ solver(make(weight + t * changes[0]), rhs + t * changes[1]).solve().x

    assume((expected := slope(loss)) is not None)
    (own := solver(term := make(weight[()]), rhs)).solve()
    found = own.gradient(dx)
    of_weight = found[term].weight
    if weight_shape is None:  # the weight is a factor on the whole term
        of_weight = found[term].scale * term.terms()[0].scale / weight
    assert np.shape(of_weight) == weight.shape
    total = np.vdot(of_weight, changes[0]) + found.rhs @ changes[1]
    assert total == pytest.approx(expected, 5e-3, 5e-3)


def test_a_lasso_has_its_closed_form_even_with_a_repeated_column(rng):
    A, b, penalty = rng.normal(size=(80, 300)), rng.normal(size=80), fn.L1(8.0)
    (solver := fa.Solver(fn.LeastSquares(A, b) + penalty)).solve()
    x, dx = solver.solve().x, rng.normal(size=300)
    expected = -dx[x != 0] @ np.linalg.solve(A[:, x != 0].T @ A[:, x != 0], np.sign(x[x != 0]))
    found = solver.gradient(dx)
    assert (found[penalty].weight, found.rhs) == (pytest.approx(expected, 1e-4), None)
    k = abs(x).argmax()
    solver.update(fn.LeastSquares(np.c_[A, A[:, k]], b) + penalty).solve()
    assert solver.gradient(np.r_[dx, dx[k]])[penalty].weight == pytest.approx(expected, 1e-4)
    assert abs(solver.gradient(np.r_[dx, 0])[penalty].weight) < 10 * abs(expected) + 1


def test_an_image_by_its_transform(rng):
    image, dx = np.kron(rng.random((3, 3)), np.ones((8, 8))), rng.normal(size=(24, 24))

    def solver(norm):
        return fa.Solver(fn.SquaredL2().shift(image) + norm @ op.Gradient(image.shape), tol=1e-9)

    (own := solver(norm := fn.L1(0.1))).solve()
    expected = slope(lambda t: np.vdot(dx, solver(fn.L1(0.1 + t)).solve().x))
    assert own.gradient(dx)[norm].weight == pytest.approx(expected, 1e-2)


def test_a_linear_program_and_what_is_refused():
    cost, blocks = fn.Linear([1.0, 2]), fn.Box(0, 1)
    solver = fa.Solver(fa.Problem([fa.Block(cost + blocks, [[1, 1]])], [1.5]))
    with pytest.raises(ValueError, match="call solve first"):
        solver.gradient([1, 1])
    solver.solve()
    found = solver.gradient([3, 5])
    assert_allclose([found.rhs[0], found[cost].scale, found[blocks].weight], [5, 0, 0], atol=1e-8)
    with pytest.raises(ValueError, match="does not hold"):
        found[fn.L1()]
    (solver := fa.Solver(fn.SquaredL2().shift([3, 0]) + fn.L0())).solve()
    with pytest.raises(ValueError, match="convex"):
        solver.gradient([1, 1])
