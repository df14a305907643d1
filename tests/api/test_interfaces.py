"""The interfaces that the package's parts meet at, tried with every implementation."""

import numpy as np
import pytest

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.core import Driver
from fastadmm.dispatch import driver_for
from fastadmm.form import Iterate
from fastadmm_kernels import prox as proximal
from tests.stored_examples import engine_calls, entry_point, method_calls

rng = np.random.default_rng(0)
MATRIX = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 30)) + 5 * (rng.random((20, 30)) < 0.05)
COVARIANCE, IMAGE = np.cov(rng.normal(size=(6, 40))), rng.normal(size=(24, 24))
SUMS = {
    "low rank": fn.Nuclear() + fn.L1(0.2).shift(MATRIX),
    "low rank, other order": fn.L1(0.2).shift(MATRIX) + fn.Nuclear(),
    "nonnegative low rank": fn.L1(0.2).shift(MATRIX) + fn.Nuclear() + fn.NonNegative(),
    "likelihood": fn.NegLogDet() + fn.Linear(COVARIANCE) + fn.L1(0.1),
    "two stencils": fn.SquaredL2().shift(IMAGE)
    + fn.Huber(0.3) @ op.Gradient(IMAGE.shape)
    + fn.L1(0.2) @ op.Haar(IMAGE.shape),
}
CALLS = method_calls(rng) | engine_calls(rng) | {k: ("minimize", (f,)) for k, f in SUMS.items()}


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ("rounds", "newton")])
def test_every_algorithm_gives_a_solution_of_the_lifted_form(name, monkeypatch):
    drivers, run = [], Driver.run
    monkeypatch.setattr(Driver, "run", lambda d, *a, **k: drivers.append(d) or run(d, *a, **k))
    call, arguments = CALLS[name]
    assert entry_point(call)(*arguments, tol=1e-9).success
    (x, z, y), lifted = drivers[0].solution(), drivers[0].setup.lifted
    size, slope = abs(z).max(), abs(y).max() + abs(lifted.quadratic.gradient(0 * x)).max()
    gradient = lifted.quadratic.gradient(x) + y[: len(x)] + lifted.adjoint(y)
    assert abs(lifted.image(x) - z).max() < 1e-3 * size
    assert abs(gradient).max() < 1e-3 * slope
    assert abs(lifted.prox_kernel()(z + size / slope * y, size / slope) - z).max() < 1e-3 * size
    assert isinstance(drivers[0].solution(), Iterate)


class LogCosh(fn.BasicFunction):
    """Σ log cosh(x − b), which nothing in the package knows of."""

    is_elementwise = is_finite = is_smooth = True

    def __init__(self, b):
        self.b = b

    def value_at(self, x):
        return np.log(np.cosh(x - self.b)).sum()

    def kernel(self, shape):
        return proximal.Elementwise(len(self.b))  # never called, since Newton's method needs none

    def smooth_loss(self, scale):
        def derivatives(image, team):
            slopes = np.tanh(image - self.b)
            return scale * self.value_at(image), scale * slopes, scale * (1 - slopes**2)

        return fn.SmoothLoss(derivatives, scale)


def test_a_new_smooth_loss_reaches_working_sets():
    A, b = rng.normal(size=(40, 60)), rng.normal(size=40)
    result = driver_for(LogCosh(b) @ A + fn.L1(3.0)).run()
    gradient, is_zero = A.T @ np.tanh(A @ result.x - b), result.x == 0
    assert (result.status, result.stages) == ("solved", ("working sets",))
    assert abs(gradient[is_zero]).max() <= 3
    assert abs(gradient + 3 * np.sign(result.x))[~is_zero].max() < 1e-5


@pytest.mark.parametrize("method", ["auto", "multiblock", "inexact"])
def test_rows_folded_into_bounds_keep_their_multipliers_in_every_method(method):
    A, q, seen = np.vstack([2 * np.eye(3), [1, 1, 1]]), np.array([-4.0, 1, -2]), []
    given = np.eye(3), q, A, [-1, -1, -1, 0], [3, 3, 9, 2]
    result = fa.qp(*given, method=method, callback=seen.append)
    assert abs(result.x + q + A.T @ result.y).max() < 1e-5
    assert seen[-1].y.shape == (4,)
    assert fa.qp(*given, method=method, warm_start=result).iterations <= result.iterations
