"""The layers for PyTorch, by its own check of gradients and against the peers' layers."""

import doctest
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import osqp
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
import fastadmm.cvxpy
from tests.gradients.problems import CONES, cone_program

torch = pytest.importorskip("torch")
layers = pytest.importorskip("fastadmm.torch")
OSQPLayer = pytest.importorskip("fastadmm.osqp.nn.torch").OSQP
pytestmark = pytest.mark.xdist_group("torch")  # so that one process imports it


def tensors(*arrays, kind=torch.float64):
    return [torch.tensor(np.array(each), dtype=kind, requires_grad=True) for each in arrays]


def quadratic_programs(rng, leads):
    root = rng.normal(size=(*leads[0], 4, 4))
    return (
        root @ np.swapaxes(root, -1, -2) + np.eye(4),
        4 * rng.normal(size=(*leads[1], 4)),
        rng.normal(size=(*leads[2], 3, 4)),
        -rng.random((*leads[3], 3)),
        rng.random((*leads[4], 3)),
    )


@pytest.mark.parametrize(
    "leads", [[()] * 5, [(2,)] * 5, [(), (3,), (1,), (), (3,)], [(2, 1), (3,), (), (1, 1), (2, 3)]]
)
def test_quadratic_layers_pass_gradcheck(leads, rng):
    given = tensors(*quadratic_programs(rng, leads))
    assert layers.qp(*given).shape == (*np.broadcast_shapes(*leads), 4)
    assert torch.autograd.gradcheck(lambda *each: layers.qp(*each, multipliers=True), given)


@pytest.mark.parametrize("name", CONES)
def test_cone_layers_pass_gradcheck(name, rng):
    P, c, A, b = cone_program(rng, name, 3)

    def layer(*given):
        return layers.cone_program(*given, CONES[name][0], tol=1e-11)

    assert torch.autograd.gradcheck(layer, tensors(P, [c, -c], A, b), eps=1e-4, atol=2e-3)


def test_single_precision_constants_and_scalar_bounds(rng):
    (q, top), A = tensors(3 * rng.normal(size=(5, 4)), 0.5, kind=torch.float32), sp.eye_array(4)
    x = layers.qp(np.eye(4), q, A, -np.inf, top)
    x.sum().backward()
    assert x.dtype == q.grad.dtype == torch.float32
    assert_allclose(x.detach(), (-q).clamp(max=0.5).detach(), atol=1e-6)
    assert_allclose(q.grad, -1.0 * (-q < 0.5), atol=1e-6)
    assert top.grad == pytest.approx((-q > 0.5).sum())


def test_smoothing_gives_the_costs_of_a_linear_program_a_gradient():
    (costs,), A = tensors([1.0, 1.2, 9]), np.r_[np.ones((1, 3)), np.eye(3)]

    def first_share(costs, smoothing):
        return layers.qp(None, costs, A, [1, 0, 0, 0], 1, smoothing=smoothing)[0]

    assert_allclose(torch.autograd.grad(first_share(costs, 0), costs)[0], 0, atol=1e-8)
    assert_allclose(torch.autograd.grad(first_share(costs, 1), costs)[0], [-0.5, 0.5, 0], atol=1e-8)


def test_an_unsolved_problem_never_has_a_silent_gradient():
    (upper,), fixed = tensors([[1.0, 9], [-1, 9], [2, 9]]), ([[1]], [-3], [[1], [1]], [-9, 0])
    with pytest.raises(RuntimeError, match="problem 1 ended as 'infeasible'"):
        layers.qp(*fixed, upper)
    x = layers.qp(*fixed, upper, unsolved="nan")
    with pytest.raises(ValueError, match="problem 1"):
        x.sum().backward(retain_graph=True)
    x[x.isfinite()].sum().backward()
    assert_allclose(upper.grad, [[1, 0], [0, 0], [1, 0]], atol=1e-8)


def test_a_tensor_that_has_changed_is_refused(rng):
    P, q, A, lower, upper = tensors(*quadratic_programs(rng, [(2,)] * 5))
    x = layers.qp(P, q, A := A * 1, lower, upper)
    A += 1
    with pytest.raises(RuntimeError, match="inplace"):
        x.sum().backward()


def test_the_docstrings_examples_run():
    outcome = doctest.testmod(sys.modules[layers.qp.__module__])
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_importing_the_package_does_not_import_torch():
    code = "import sys, fastadmm, fastadmm.osqp, fastadmm.cvxpy; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_osqps_layer_takes_entries_in_any_order(rng):
    P, q, A, lower, upper = quadratic_programs(rng, [(), (3,), (3,), (), (1,)])
    P_places, A_places = np.triu_indices(4), np.divmod(rng.permutation(12), 4)
    layer = OSQPLayer(P_places, (4, 4), A_places, (3, 4))
    given = tensors(P[P_places], q, A[:, *A_places], lower, upper)
    assert_allclose(layer(*given).detach(), fa.qp_batch(P, q, A, lower, upper[0]).x, atol=1e-6)
    assert torch.autograd.gradcheck(layer, given)


def test_osqps_own_tests_of_its_layer():
    source = (Path(osqp.__file__).parent / "tests/nn_test.py").read_text("utf-8")
    names = {}
    exec(source.replace("from osqp.nn", "from fastadmm.osqp.nn"), names)
    tests = [value for name, value in names.items() if name.startswith("test_")]
    assert names["OSQP"] is OSQPLayer
    assert len(tests) >= 5
    for test in tests:
        test("builtin", "direct", 1e-3, 1e-4, 4)


def cvxpy_problems():
    x, M, p = cp.Variable(3), cp.Parameter((4, 3)), cp.Parameter(4)
    X, fit = cp.Variable((2, 2), symmetric=True), cp.sum_squares(M @ x - p)
    return [M, p], x, {
        "free": cp.Problem(cp.Minimize(fit)),
        "quadratic": cp.Problem(cp.Minimize(fit + cp.norm1(x) / 5), [cp.sum(x) == 1, x >= 0]),
        "norm": cp.Problem(cp.Minimize(cp.norm(M @ x - p)), [cp.norm(x) <= 0.5]),
        "entropy": cp.Problem(cp.Maximize(p[:3] @ x + cp.sum(cp.entr(x))), [M @ x <= 1]),
        "matrix": cp.Problem(cp.Minimize(fit + cp.trace(X)), [X >> 0, X[0] == x[:2]]),
    }  # fmt: skip


@pytest.mark.parametrize("name", cvxpy_problems()[2])
def test_a_cvxpy_layer_matches_cvxpy_and_passes_gradcheck(name, rng):
    parameters, x, problems = cvxpy_problems()
    kind = pytest.importorskip("cvxpylayers.torch").CvxpyLayer
    layer = kind(problems[name], parameters, [x], solver=fastadmm.cvxpy.LayerSolver(tol=1e-11))
    M, p = rng.normal(size=(4, 3)), rng.normal(size=(2, 4))
    parameters[0].value, parameters[1].value = M, p[1]
    problems[name].solve(cp.CLARABEL)
    assert_allclose(layer(*tensors(M, p))[0][1].detach(), x.value, atol=1e-3)
    for given in (tensors(M, p), tensors(M, p[0])):
        assert torch.autograd.gradcheck(layer, given, eps=1e-4, atol=2e-3)
