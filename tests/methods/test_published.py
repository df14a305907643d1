"""`plain=True` is the published iteration, and has the properties that the papers prove."""

from itertools import islice, pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from tests.oracles import transcriptions as paper
from tests.oracles.transcriptions import Part

pytestmark = pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
RHO, ROWS = 0.8, 9
COUNTEREXAMPLE = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])


@pytest.fixture
def parts(rng):
    def fit(n):
        return {"A": rng.standard_normal((4, n)), "b": rng.standard_normal(4)}

    return [
        Part(rng.standard_normal((ROWS, 3)), **fit(3), weight=0.4),
        Part(rng.standard_normal((ROWS, 1)), weight=0.2, bound=0.1),
        Part(rng.standard_normal((ROWS, 4)), **fit(4)),
        Part(rng.standard_normal((ROWS, 2)), ridge=0.5),
        Part(np.eye(ROWS), ridge=0.3),
    ]


@pytest.fixture
def q(rng):
    return rng.standard_normal(ROWS)


def stated(parts, q, **more):
    return fa.Problem([part.block() for part in parts], q, **more)


def iterates(problem, method, count=30, **options):
    seen = []
    fa.solve(problem, method, plain=True, tol=0, max_iter=count, callback=seen.append, **options)
    return seen


def assert_follows(twin, problem, method, **options):
    options.setdefault("rho", RHO)
    ours = iterates(problem, method, **options)
    for progress, (x, y) in zip(ours, islice(twin, 30), strict=True):
        assert_allclose(progress.x, np.concatenate(x), rtol=0, atol=1e-10)
        assert_allclose(progress.y, y, rtol=0, atol=1e-10)
    in_bursts = fa.solve(problem, method, plain=True, tol=0, max_iter=30, **options)
    assert_allclose(in_bursts.x, ours[-1].x, rtol=0, atol=1e-12)


def norms(parts):
    return np.array([np.linalg.norm(part.E, 2) ** 2 for part in parts])


def test_two_block_admm(parts, q):
    two = [parts[0], parts[-1]]
    assert_follows(paper.gauss_seidel(two, q, RHO), stated(two, q), "admm")


def test_augmented_lagrangian(parts, q):
    halves = [Part(parts[0].E, weight=0.3, ridge=1), Part(parts[2].E, weight=0.3, ridge=1)]
    whole = Part(np.hstack([half.E for half in halves]), weight=0.3, ridge=1)
    assert_follows(paper.gauss_seidel([whole], q, RHO), stated(halves, q), "alm")


def test_multiblock(parts, q):
    assert_follows(
        paper.gauss_seidel(parts, q, RHO, 0.3), stated(parts, q), "multiblock", dual_step=0.3
    )


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize(("split", "weight"), [(1, 0.3), (3, 0.3), (3, 0.0), ([5, 1, 6], 0.0)])
def test_split_blocks(form, split, weight, q, rng):
    E = rng.standard_normal((ROWS, 12)) * (rng.random((ROWS, 12)) < 0.7)
    cuts = np.cumsum(split)[:-1] if np.ndim(split) else 12 // split
    parts = [Part(columns, weight=weight, ridge=0.2) for columns in np.hsplit(E, cuts)]
    problem = fa.Problem([fa.Block(parts[0].block().function, form(E), split=split)], q)
    assert_follows(paper.gauss_seidel(parts, q, RHO, 0.5), problem, "multiblock", dual_step=0.5)
    assert_follows(paper.jacobi(parts, q, RHO, 0.2, 1), problem, "jacobi", damping=0.2)
    twin = paper.inexact(parts, q, RHO, norms(parts), 0.7, 0.5)
    assert_follows(twin, problem, "inexact", gamma=norms(parts), correction=0.7)
    mu = (len(parts) - 2) * (len(parts) + 1)
    assert_follows(paper.gauss_seidel(parts, q, RHO, mu=mu), problem, "perturbed", epsilon=1)


def test_proximal(parts, q, rng):
    root = rng.standard_normal((4, 4))
    cancelling = 40 * np.eye(2) - RHO * parts[3].E.T @ parts[3].E
    for two, metrics in [
        ([parts[0], parts[2]], [0.5 * np.eye(3), root @ root.T]),
        ([Part(parts[3].E, weight=0.2), parts[0]], [cancelling, root[:3] @ root[:3].T]),
    ]:
        twin = paper.gauss_seidel(two, q, RHO, metrics=metrics)
        assert_follows(twin, stated(two, q), "proximal", metrics=metrics)


def test_linearized(parts, q):
    betas = RHO * norms(parts) + [part.lipschitz + 0.1 for part in parts]
    twin = paper.linearized(parts, q, RHO, betas, 0.6)
    assert_follows(twin, stated(parts, q), "linearized", beta=betas, dual_step=0.6)


def test_jacobi(parts, q):
    twin = paper.jacobi(parts, q, RHO, 0.2, 0.5)
    assert_follows(twin, stated(parts, q), "jacobi", dual_step=0.5)  # every block is in every row


def test_perturbed(parts, q):
    assert_follows(
        paper.gauss_seidel(parts, q, RHO, mu=18), stated(parts, q), "perturbed", epsilon=1
    )


def test_sharing(parts, q):
    assert_follows(paper.gauss_seidel(parts, q, RHO), stated(parts, q), "sharing")


def test_inexact(parts, q):
    twin = paper.inexact(parts, q, RHO, 1.1 * norms(parts), 0.8, 0.3)
    options = {"gamma": 1.1 * norms(parts), "correction": 0.8, "sigma": 0.3}
    assert_follows(twin, stated(parts, q), "inexact", step_rule="lipschitz", **options)


def triangle(parts, gammas):
    E = np.hstack([part.E for part in parts])
    owners = np.repeat(np.arange(len(parts)), [part.E.shape[1] for part in parts])
    return E.T @ E * (owners[:, None] > owners) + np.diag(gammas[owners])


def test_inexact_with_a_growing_penalty_and_its_weighted_average(parts, q):
    for part in parts:
        part.ridge = 2.0
    M = triangle(parts, norms(parts))
    P = M / M.diagonal() @ M.T
    theta = 0.5 * 6 / (8 * np.linalg.norm(P, 2))
    k0 = 16 * np.linalg.norm(P / np.sqrt(np.outer(M.diagonal(), M.diagonal())), 2)
    options = {"correction": 0.5, "sigma": 0.3, "step_rule": "lipschitz", "strong_convexity": 6}

    def twin():
        return paper.inexact(parts, q, (k0 + 1) * theta, norms(parts), 0.5, 0.3, theta)

    assert_follows(twin(), stated(parts, q), "inexact", **options)
    points = [np.concatenate(z) for z, _ in islice(twin(), 30)]
    averaged = iterates(stated(parts, q), "inexact", average="weighted", **options)[-1]
    assert_allclose(averaged.x, np.average(points, 0, k0 + np.arange(1, 31)), atol=1e-10)


@pytest.mark.parametrize("own", [False, True])
def test_smoothed(parts, q, rng, own):
    boxes = [Part(part.E, bound=0.3) for part in parts[:3]]
    Q, r = rng.standard_normal((8, 8)), rng.standard_normal(8)
    Q += Q.T
    theirs = fn.Smooth(lambda x: x @ (Q @ x / 2 + r), lambda x: Q @ x + r, convex=False)
    twin = paper.smoothed(boxes, q, lambda x, k: Q[k] @ x + r[k], RHO, 0.4, 9.0, 0.02, 0.3)
    problem = stated(boxes, q, smooth=theirs if own else fn.Quadratic(Q, r))
    assert_follows(
        twin, problem, "smoothed", dual_step=0.4, proximal_weight=9, step=0.02, smoothing=0.3
    )


@pytest.mark.parametrize("splitting", ["direct", "lifted", "linearized"])
def test_becks_three_splittings(splitting, rng):
    A, b, lam = rng.standard_normal((7, 5)), rng.standard_normal(7), 0.4
    x, z, y, other = np.zeros(5), np.zeros(7), np.zeros(7), np.zeros(5)
    f, alpha = Part(A, weight=lam), RHO * np.linalg.norm(A, 2) ** 2
    for _ in range(30):
        if splitting == "direct":
            x = inner = f.argmin(x, A.T @ (y + RHO * (A @ x - z)), RHO * A.T @ A)
        elif splitting == "linearized":
            x = inner = f.prox(x - A.T @ (y + RHO * (A @ x - z)) / alpha, 1 / alpha)
        else:
            inner = np.linalg.solve(np.eye(5) + A.T @ A, A.T @ (z - y / RHO) + x - other / RHO)
            x = f.prox(inner + other / RHO, 1 / RHO)
            other += RHO * (inner - x)
        z = (RHO * A @ inner + y + b) / (RHO + 1)
        y += RHO * (A @ inner - z)
    way = {"method": splitting} if splitting == "linearized" else {"splitting": splitting}
    expression = fn.L1(lam) + fn.LeastSquares(A, b)
    assert_allclose(
        fa.minimize(expression, plain=True, rho=RHO, tol=0, max_iter=30, **way).x, x, atol=1e-10
    )


def counterexample():
    return fa.Problem([fa.Block(fn.Zero(), COUNTEREXAMPLE, split=1)], np.zeros(3))


@pytest.mark.parametrize(
    ("method", "options", "radius"),
    [
        ("multiblock", {"dual_step": 1}, 1.027839),
        ("multiblock", {"dual_step": 0.5}, 1.007193),
        ("multiblock", {"dual_step": 0.1}, 0.978050),
        ("jacobi", {"damping": 1, "dual_step": 1}, 4.257683),
        ("jacobi", {"damping": 1 / 3, "dual_step": 1}, 0.993945),
        ("perturbed", {"epsilon": 0.1, "rho": 0.1}, 0.989203),
        ("inexact", {"correction": 0.9}, 0.972693),
    ],
)
def test_spectral_radii(method, options, radius):
    """From x = 0 the perturbed method's origin is zero too, so the iterates obey a linear map."""
    seen = iterates(counterexample(), method, 14, y0=[1, -2, 0.5], **{"rho": 1, **options})
    states = np.array([[*progress.x, *progress.y] for progress in seen])
    states, later = states[:-1], states[1:]
    sizes = np.linalg.norm(states, axis=1, keepdims=True)
    step = np.linalg.lstsq(states / sizes, later / sizes, rcond=1e-12)[0]
    assert abs(np.linalg.eigvals(step)).max() == pytest.approx(radius, abs=1e-6)


def test_plain_gauss_seidel_reports_divergence():
    assert fa.solve(counterexample(), "multiblock", plain=True, x0=[1, 1, 1]).status == "diverged"


def test_becks_bound_on_the_averages(parts, q):
    two, metrics = [parts[0], parts[-1]], [np.eye(3), 0.5 * np.eye(ROWS)]
    best = fa.solve(stated(two, q), tol=1e-11)
    gamma = 2 * np.linalg.norm(best.y)
    constant = best[0] @ best[0] + (RHO + 0.5) * best[1] @ best[1] + gamma**2 / RHO
    for mean in iterates(stated(two, q), "proximal", 200, rho=RHO, metrics=metrics, average=True):
        x, z = mean.x[:3], mean.x[3:]
        assert two[0].value(x) + two[1].value(z) - best.objective <= constant / (
            2 * mean.iterations
        )
        assert np.linalg.norm(two[0].E @ x + z - q) <= constant / (gamma * mean.iterations)


def test_the_augmented_lagrangian_falls_in_the_sharing_problem(parts, q):
    E, values = np.hstack([part.E for part in parts]), []
    for now in iterates(stated(parts, q), "sharing", 60, rho=0.45):
        r = E @ now.x - q
        assert_allclose(now.y, -0.3 * now.x[-ROWS:], atol=1e-12)
        values.append(now.objective + now.y @ r + 0.45 / 2 * r @ r)
    assert np.diff(values).max() <= 1e-12
    assert values[-1] < values[0] - 0.01


@pytest.mark.parametrize("rule", ["search", "lipschitz"])
def test_hager_and_zhangs_energy_decays(parts, q, rule):
    problem, energies = stated(parts, q), []
    best, M = fa.solve(problem, tol=1e-12), triangle(parts, norms(parts))
    solver = fa.InexactADMM(problem, plain=True, rho=RHO, correction=0.7, step_rule=rule)
    engine = solver.driver.algorithm

    def record(now):
        away = M.T @ (engine.kernel.x - best.x)
        inner = sum(np.sum((k.inner - best.x[own]) ** 2) / k.reached for own, k in engine.loops)
        energies.append(
            RHO * away @ (away / M.diagonal()) + np.sum((now.y - best.y) ** 2) / RHO + 0.7 * inner
        )

    solver.solve(tol=0, max_iter=80, callback=record)
    assert all(later < earlier for earlier, later in pairwise(energies))


@pytest.mark.parametrize("example", ["3.23", "3.24", "3.25"])
def test_hong_and_luos_examples_converge_linearly(example, rng):
    E = rng.standard_normal((12, 20))
    q = E[:, :2] @ [0.8, -0.5]
    if example == "3.25":
        fit, copies = fn.LeastSquares(E[:2, :4], q[:2]) + fn.L1(0.1), np.hsplit(np.eye(12), 3)
        problem = fa.Problem(
            [*(fa.Block(fit, S) for S in copies), fa.Block(fn.Zero(), -sum(copies))], 0
        )
    else:
        width = 1 if example == "3.23" else 2
        problem = fa.Problem([fa.Block(fn.GroupL2(width) + fn.Box(-1, 1), E, split=width)], q)
    best = fa.solve(problem, tol=1e-12)
    errors = np.array(
        [abs(now.x - best.x).max() for now in iterates(problem, "multiblock", 1500, dual_step=0.3)]
    )
    arrivals = [np.flatnonzero(errors > level)[-1] for level in (1e-3, 1e-6, 1e-9)]
    assert arrivals[2] < 1499
    assert arrivals[2] - arrivals[1] < 1.5 * (arrivals[1] - arrivals[0]) + 5


def test_the_default_inner_loop_does_not_grow(rng):
    F, D = rng.standard_normal((40, 60)), np.diff(np.eye(60), axis=0)
    blocks = [fa.Block(fn.LeastSquares(F, rng.standard_normal(40)), D), fa.Block(fn.L1(0.3), -1.0)]
    steps = {}
    for plain in (True, False):
        solver = fa.InexactADMM(fa.Problem(blocks, 0), plain=plain, rho=2, tol=0, max_iter=200)
        with pytest.warns(fa.ConvergenceWarning):
            solver.solve()
        steps[plain] = solver.driver.algorithm.loops[0][1].steps
    assert steps[False] < 200 * 12 < steps[True]
