"""Each function in a problem, against CVXPY with Clarabel, and each operator against SciPy."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pywt
import scipy.optimize
import scipy.sparse as sp
import scs
from scipy import fft, ndimage, special

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from surveyed import Pair, banded, case, design, picture
from surveyed.programs import PEER_SETTINGS


def triples(x: Any) -> list[Any]:
    return [x[k::3] for k in range(3)]


def rows_of(x: Any, width: int) -> Any:
    return cp.reshape(x, (x.size // width, width), order="C")


def stated(name: str, x: Any, A: Any, v: Any) -> tuple[Any, Any]:
    """The term, and CVXPY's cost or list of constraints. A has few rows, and v is positive."""
    n, signs, levels = x.size, np.where(np.arange(A.shape[0]) % 3, 1, -1), np.arange(x.size) < 5
    return {
        "Zero": lambda: (fn.Zero(), 0),
        "Linear": lambda: (fn.Linear(v), v @ x),
        "SquaredL2": lambda: (fn.SquaredL2(v), v @ cp.square(x) / 2),
        "Quadratic": lambda: (fn.Quadratic(A.T @ A), cp.sum_squares(A @ x) / 2),
        "LeastSquares": lambda: (fn.LeastSquares(A, signs), cp.sum_squares(A @ x - signs) / 2),
        "Logistic": lambda: (fn.Logistic(A, signs), cp.sum(cp.logistic(-(A.T * signs).T @ x))),
        "Poisson": lambda: (fn.Poisson(A, signs + 1), cp.sum(cp.exp(A @ x)) - (signs + 1) @ A @ x),
        "Huber": lambda: (fn.Huber(0.3), cp.sum(cp.huber(x, 0.3)) / 2),
        "LogSumExp": lambda: (n * fn.LogSumExp(), n * cp.log_sum_exp(x)),
        "NegLog": lambda: (fn.NegLog(v), -v @ cp.log(x)),
        "NegEntropy": lambda: (fn.NegEntropy(), -cp.sum(cp.entr(x))),
        "KullbackLeibler": lambda: (fn.KullbackLeibler(v), cp.sum(cp.kl_div(v, x))),
        "L1": lambda: (fn.L1(v), v @ cp.abs(x)),
        "L2": lambda: (fn.L2(n**0.5), n**0.5 * cp.norm(x)),
        "LInf": lambda: (fn.LInf(n / 5), n / 5 * cp.norm(x, "inf")),
        "GroupL2": lambda: (fn.GroupL2(3), cp.sum(cp.norm(rows_of(x, 3), axis=1))),
        "SortedL1": lambda: (fn.SortedL1(1 + levels), cp.norm1(x) + cp.sum_largest(cp.abs(x), 5)),
        "TotalVariation1D": lambda: (fn.TotalVariation1D(), cp.tv(x)),
        "Hinge": lambda: (fn.Hinge(), cp.sum(cp.pos(1 - x))),
        "Quantile": lambda: (fn.Quantile(0.8), cp.sum(cp.maximum(0.8 * x, -0.2 * x))),
        "Box": lambda: (fn.Box(-v, v), [x >= -v, x <= v]),
        "NonNegative": lambda: (fn.NonNegative(), [x >= 0]),
        "Point": lambda: (fn.Point(v), [x == v]),
        "Simplex": lambda: (fn.Simplex(n / 5), [x >= 0, cp.sum(x) == n / 5]),
        "L1Ball": lambda: (fn.L1Ball(n / 5), [cp.norm1(x) <= n / 5]),
        "L2Ball": lambda: (fn.L2Ball(n**0.5 / 3), [cp.norm(x) <= n**0.5 / 3]),
        "AffineSet": lambda: (fn.AffineSet(A, A @ v), [A @ x == A @ v]),
        "Polyhedron": lambda: (fn.Polyhedron(A, upper=A @ v), [A @ x <= A @ v]),
        "SecondOrderCone": lambda: (
            fn.SecondOrderCone([3] * (n // 3)),
            [cp.SOC(x[::3], rows_of(x, 3)[:, 1:], axis=1)],
        ),
        "ExponentialCone": lambda: (fn.ExponentialCone(), [cp.ExpCone(*triples(x))]),
        "PowerCone": lambda: (fn.PowerCone(0.3), [cp.PowCone3D(*triples(x), 0.3)]),
        "GeneralizedPowerCone": lambda: (
            fn.GeneralizedPowerCone([0.3, 0.7]),
            [cp.PowCone3D(x[:1], x[1:2], bound := cp.Variable(1), 0.3), cp.norm(x[2:]) <= bound],
        ),
    }[name]()  # fmt: skip


def by_cvxpy(x: Any, fit: Any, term: Any, solver: str) -> Any:
    cost, constraints = (0, term) if isinstance(term, list) else (term, [])
    cp.Problem(cp.Minimize(fit + cost), constraints).solve(solver)
    return x.value


def vector_term(name: str, rng: Any, size: int) -> Pair:
    n = max(size // 30, 2) * 3
    A, b, x = banded(rng, 2 * n, n, 5), 2 * rng.standard_normal(2 * n), cp.Variable(n)
    ours, theirs = stated(name, x, banded(rng, n // 2, n), rng.uniform(0.2, 1, n))
    fit = (cp.sum_squares(A @ x - b) + 0.1 * cp.sum_squares(x)) / 2
    return Pair(
        lambda: fa.minimize(fn.LeastSquares(A, b) + fn.SquaredL2(0.1) + ours),
        "CVXPY with Clarabel",
        partial(by_cvxpy, x, fit, theirs, "CLARABEL"),
    )


for name in """Zero Linear SquaredL2 Quadratic LeastSquares Logistic Poisson Huber LogSumExp NegLog
NegEntropy KullbackLeibler L1 L2 LInf GroupL2 SortedL1 TotalVariation1D Hinge Quantile Box
NonNegative Point Simplex L1Ball L2Ball AffineSet Polyhedron SecondOrderCone ExponentialCone
PowerCone GeneralizedPowerCone""".split():  # noqa: SIM905
    case(f"`functions.{name}`", 300, 2e5)(partial(vector_term, name))


def matrix_term(name: str, rng: Any, size: int) -> Pair:
    side = int(size**0.5)
    M, weights = rng.standard_normal((2, side, side))
    X = cp.Variable((side, side), symmetric=name in ("PSDCone", "NegLogDet"))
    M, weights = M + M.T, 0.2 + abs(weights + weights.T)
    ours, theirs = {
        "L21": lambda: (fn.L21(side**0.5), side**0.5 * cp.sum(cp.norm(X, axis=0))),
        "Nuclear": lambda: (fn.Nuclear(side**0.5), side**0.5 * cp.normNuc(X)),
        "NegLogDet": lambda: (fn.NegLogDet(), -cp.log_det(X)),
        "PSDCone": lambda: (fn.PSDCone(), [X >> 0]),
    }[name]()
    fit = cp.sum_squares(cp.multiply(weights**0.5, X - M)) / 2
    return Pair(
        partial(fa.minimize, fn.SquaredL2(weights).shift(M) + ours),
        "CVXPY with SCS",
        partial(by_cvxpy, X, fit, theirs, "SCS"),
    )


for name in ("L21", "Nuclear", "NegLogDet", "PSDCone"):
    case(f"`functions.{name}`", 36, 1e4)(partial(matrix_term, name))


@case("`functions.ComplexPSDCone`", 36, 1e4)
def complex_semidefinite(rng: Any, size: int) -> Pair:

    v = rng.standard_normal(n := int(size**0.5) ** 2)
    weights, unit = rng.uniform(0.2, 2, n), sp.eye(n, format="csc")
    data = {"P": sp.diags(weights, format="csc"), "c": -weights * v, "A": -unit, "b": 0 * v}
    return Pair(
        partial(fa.minimize, fn.SquaredL2(weights).shift(v) + fn.ComplexPSDCone()),
        "SCS",
        lambda: scs.solve(data, {"cs": [int(n**0.5)]}, **PEER_SETTINGS)["x"],
    )


def by_lbfgs(function: Any, shape: Any, **given: Any) -> Any:
    def both(x: Any) -> tuple[float, Any]:
        return function(x.reshape(shape)), function.gradient(x.reshape(shape)).ravel()

    start, options = np.zeros(np.prod(shape)), {"ftol": 1e-12}
    found = scipy.optimize.minimize(both, start, (), "L-BFGS-B", True, options=options, **given)
    return found.x.reshape(shape)


@case("`functions.Multinomial`")
def multinomial(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 20)
    whole = fn.Multinomial(X, np.digitize(y, np.quantile(y, [0.2, 0.5, 0.8]))) + fn.SquaredL2(5)
    theirs = partial(by_lbfgs, whole, (X.shape[1], 4))
    return Pair(partial(fa.minimize, whole), "L-BFGS-B", theirs, whole)


@case("`functions.Smooth`")
def smooth(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    loss = fn.Smooth(
        lambda x: np.logaddexp(0, X @ x - y).sum() + 5 * x @ x,
        lambda x: special.expit(X @ x - y) @ X + 10 * x,
    )
    theirs = partial(by_lbfgs, loss, X.shape[1], bounds=scipy.optimize.Bounds(-1, 1))
    ours = partial(fa.minimize, loss + fn.Box(-1, 1), shape=X.shape[1])
    return Pair(ours, "L-BFGS-B", theirs, loss)


@case("`functions.Custom`", large=2e5)
def custom(rng: Any, size: int) -> Pair:
    A = banded(rng, size // 5, size // 10, 5)
    fit = fn.LeastSquares(A, rng.standard_normal(size // 5))
    own = fn.Custom(lambda v, t: v - v.clip(-t, t), lambda x: abs(x).sum())
    theirs = partial(fa.minimize, fit + fn.L1(), "admm")
    return Pair(partial(fa.minimize, fit + own), "our `L1` by ADMM", theirs, fit + own)


def nonconvex_term(name: str, rng: Any, size: int) -> Pair:
    """The peer takes proximal gradient steps, with our prox. The score is the size of a step."""
    X, y = design(rng, size)
    X, y = X / len(y) ** 0.5, y / len(y) ** 0.5
    term = getattr(fn, name)(X.shape[1] // 8 + 1 if name == "L0Ball" else 0.05)

    def theirs() -> Any:
        x, step = np.zeros(X.shape[1]), np.linalg.norm(X, 2) ** -2
        while abs(x - (x := term.prox(x - step * (X @ x - y) @ X, step))).max() > 1e-7:
            pass
        return x

    def score(x: Any) -> float:
        slopes = (X @ x - y) @ X
        return 1 + abs((x - term.prox(x - 1e-3 * slopes, 1e-3))[x != 0]).max() / 1e-3

    ours = partial(fa.minimize, fn.LeastSquares(X, y) + term)
    return Pair(ours, "proximal gradient", theirs, score)


for name in ("MCP", "SCAD", "L0", "L0Ball"):
    case(f"`functions.{name}`")(partial(nonconvex_term, name))


def operator(name: str, rng: Any, size: int) -> Pair:
    x, kernel = picture(rng, size), rng.random((7, 7))
    d, keep, pair = rng.random(x.shape), rng.random(x.shape) < 0.5, np.stack([x, x])

    def differences() -> Any:
        return np.stack([np.diff(x, axis=0, append=x[-1:]), np.diff(x, append=x[:, -1:])])

    def convolved() -> Any:
        return ndimage.convolve(x, kernel, mode="wrap")

    def wavelets() -> Any:
        return pywt.coeffs_to_array(pywt.wavedec2(x, "haar", level=4))[0]

    parts, roll = [op.Diagonal(d), op.Diagonal(2 * d)], partial(np.roll, shift=1)
    ours, theirs = {
        "Convolution": (op.Convolution(kernel, x.shape), convolved),
        "Custom": (op.Custom(roll, partial(np.roll, shift=-1), x.shape, x.shape), lambda: roll(x)),
        "Diagonal": (op.Diagonal(d), lambda: d * x),
        "Fourier": (op.Fourier(x.shape), lambda: fft.fft2(x, norm="ortho")),
        "Gradient": (op.Gradient(x.shape), differences),
        "Haar": (op.Haar(x.shape), wavelets),
        "Identity": (op.Identity(x.shape), x.copy),
        "Mask": (op.Mask(keep), lambda: keep * x),
        "hstack": (op.hstack(*parts), lambda: d * pair[0] + 2 * d * pair[1]),
        "vstack": (op.vstack(*parts), lambda: np.stack([d * x, 2 * d * x])),
    }[name]
    given = pair.reshape(ours.input_shape) if name == "hstack" else x
    return Pair(lambda: ours @ given, "NumPy, SciPy or PyWavelets", theirs)


for name in """Convolution Custom Diagonal Fourier Gradient Haar Identity Mask hstack
vstack""".split():  # noqa: SIM905
    case(f"`operators.{name}`", 1024, 4e6)(partial(operator, name))
