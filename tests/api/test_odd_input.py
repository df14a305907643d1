"""Odd but legal input gets a verified answer or an honest status, and illegal input a clear error.

Each model is drawn at unit scale, where Clarabel gives its optimum, and is then solved in disguise.
"""

import copy
import pickle
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.dispatch._entry_points import METHODS
from fastadmm.methods import own_options
from fastadmm_kernels.form import OutOfRange

ENTRIES = st.sampled_from([0.0, 1.0, -1.0, 0.5, 2.0, -3.0])
ORDINARY, EXTREME = [0, 0, 0, 27, -27, 100, -100], [300, -300, 520, -520, 900, -900]  # powers of 2


def frozen(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    room = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    room[...] = array
    return room


LAYOUTS = [
    np.array, np.asfortranarray, frozen, misaligned, np.ma.array,
    lambda a: np.repeat(a, 2, -1)[..., ::2],
    lambda a: np.flip(np.flip(a).copy()),
    lambda a: a.astype(">f8"),
    lambda a: a.astype(np.longdouble),
    lambda a: a.tolist() if a.size else a,
]  # fmt: skip
SPARSE = [
    getattr(sp, f"{form}_{kind}")
    for form in ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")
    for kind in ("array", "matrix")
]


@dataclass
class Model:
    """`solve` gets a·A and s·b, and its x is then s/a times that of `stated`."""

    solve: Callable
    stated: Callable  # the cost and the constraints


def squares(A, b, x):
    return cp.sum_squares(A @ x - b) / 2


def variation(u):
    return cp.norm1(u[1:] - u[:-1]) if u.size > 1 else 0


def by(method):
    return Model(
        lambda A, b, a, s, **k: fa.solve(
            fa.Problem([fa.Block(fn.L1(a * s), A), fa.Block(fn.SquaredL2())], b), method, **k
        ),
        lambda A, b, x: (squares(A, b, x) + cp.norm1(x), []),
    )


MODELS = {
    "lasso": Model(
        lambda A, b, a, s, **k: fa.lasso(A, b, a * s, **k),
        lambda A, b, x: (squares(A, b, x) + cp.norm1(x), []),
    ),
    "path": Model(
        lambda A, b, a, s, **k: fa.lasso_path(A, b, [3 * a * s, 0], positive=True, **k)[1],
        lambda A, b, x: (squares(A, b, x), [x >= 0]),
    ),
    "groups": Model(
        lambda A, b, a, s, **k: fa.sparse_group_lasso(A, b, np.shape(A)[1] or 1, a * s, a * s, **k),
        lambda A, b, x: (squares(A, b, x) + cp.norm1(x) + cp.norm(x), []),
    ),
    "logistic": Model(
        lambda A, b, a, s, **k: fa.logistic_lasso(A / s, np.sign(b), 0.25 * a / s, **k),
        lambda A, b, x: (
            cp.sum(cp.logistic(cp.multiply(1 - 2 * (b > 0), A @ x))) + cp.norm1(x) / 4,
            [],
        ),
    ),
    "pursuit": Model(
        lambda A, b, a, s, **k: fa.basis_pursuit(A, b, **k),
        lambda A, b, x: (cp.norm1(x), [A @ x == b]),
    ),
    "quantile": Model(
        lambda A, b, a, s, **k: fa.quantile_regression(A, b, 0.25, **k),
        lambda A, b, x: (cp.sum(cp.maximum(b - A @ x, 3 * (A @ x - b))), []),
    ),
    "lp": Model(
        lambda A, b, a, s, **k: fa.qp(None, np.ones(np.shape(A)[1]), A, lower=b, **k),
        lambda A, b, x: (cp.sum(x), [A @ x >= b]),
    ),
    "qp": Model(
        lambda A, b, a, s, **k: fa.qp(np.eye(np.shape(A)[1]), np.zeros(np.shape(A)[1]), A, b, **k),
        lambda A, b, x: (cp.sum_squares(x), [A @ x >= b]),
    ),
    "consensus": Model(
        lambda A, b, a, s, **k: fa.consensus([fn.LeastSquares(A, b)] * 2, fn.L1(a * s), **k),
        lambda A, b, x: (2 * squares(A, b, x) + cp.norm1(x), []),
    ),
    "reconstruct": Model(
        lambda A, b, a, s, **k: fa.reconstruct(A, b, np.shape(A)[1], a * s, **k),
        lambda A, b, x: (squares(A, b, x) + variation(x), []),
    ),
    "nonconvex": Model(
        lambda A, b, a, s, **k: fa.nonconvex_qp(np.eye(np.shape(A)[1]), 0, A, b, x0=0, **k),
        lambda A, b, x: (cp.sum_squares(x), [A @ x == b]),
    ),
    **{method: by(method) for method in ["auto", *METHODS] if method != "smoothed"},
}


def attempt(solve, is_ordinary):
    """A result that warned if it should have, or `None` after an error that says why."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            result = solve(tol=1e-7, max_iter=1000)
        except ValueError as error:
            if is_ordinary or not str(error).count(" ") > 2:
                raise
            return None
    assert [str(w.message) for w in seen if w.category is not fa.ConvergenceWarning] == []
    assert result.status in ("solved", "infeasible", "unbounded") or seen
    assert pickle.loads(pickle.dumps(result)).status == result.status
    return result


def assert_true(result, found, x, cost, constraints):
    is_feasible = not constraints or cp.Problem(cp.Minimize(0), constraints).solve(cp.SCIPY) == 0
    least = cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL) if is_feasible else np.inf
    if result.status in ("infeasible", "unbounded"):
        assert least == (np.inf if result.status == "infeasible" else -np.inf)
    elif result.success:
        x.value = found
        assert cost.value == pytest.approx(least, 1e-4, 1e-4)
        assert all(np.max(constraint.violation()) < 1e-4 for constraint in constraints)


@pytest.mark.parametrize("name", MODELS)
@given(data=st.data())
def test_a_matrix_and_a_vector_in_disguise(name, data):
    m, n = data.draw(st.tuples(st.integers(0, 4), st.integers(0, 4)))
    A, b = data.draw(st.tuples(*(arrays(float, side, elements=ENTRIES) for side in [(m, n), m])))
    powers = data.draw(st.tuples(*[st.sampled_from(ORDINARY * 2 + EXTREME)] * 2))
    if max(abs(powers[0] + powers[1]), abs(powers[0] - powers[1])) > 1000:
        powers = powers[0], 0
    if name in ("lp", "qp"):  # where a bound of 1e19 is no bound, on a row or on a variable
        powers = powers[0], max(min(powers[1], 27, powers[0] + 54), -1000)
    a, s = 2.0 ** np.array(powers)
    forms = LAYOUTS[:-1] if name == "logistic" else LAYOUTS
    given = (
        data.draw(st.sampled_from(forms + SPARSE * bool(m and n)))(a * A),
        data.draw(st.sampled_from(LAYOUTS))(s * b),
    )
    before, is_ordinary = copy.deepcopy(given), bool(m and n) and max(map(abs, powers)) <= 100
    result = attempt(lambda **k: MODELS[name].solve(*given, a, s, **k), is_ordinary)
    for now, then in zip(given, before, strict=True):
        assert np.array_equal(*(v.toarray() if sp.issparse(v) else v for v in (now, then)))
    if result is not None and m and n:
        x = cp.Variable(n)
        assert_true(result, result[0] / (s / a), x, *MODELS[name].stated(A, b, x))
    elif result is not None:
        assert result[0].shape == (n,)


def test_a_block_in_large_units_does_not_excuse_the_error_of_another():
    blocks = [fa.Block(fn.L1(1e9), [[1e9]]), fa.Block(fn.SquaredL2())]
    assert fa.solve(fa.Problem(blocks, [1.0])).objective == pytest.approx(0.5, 1e-5)


def test_a_ray_does_not_hide_that_no_point_is_feasible():
    assert (
        fa.qp(None, np.ones(4), [[-3, 1, 1, -1], [0] * 4, [0] * 4], lower=1).status == "infeasible"
    )


def test_a_problem_may_be_unpickled_at_any_byte():
    """Dask does that. Under the sanitizers, a misaligned read would abort."""
    A, buffers = np.arange(12.0).reshape(3, 4) ** 2, []
    problem = fa.Problem([fa.Block(fn.L1(A[1]), sp.csc_array(A)), fa.Block(fn.L2(), A)], A[:, 1])
    stream = pickle.dumps(problem, 5, buffer_callback=buffers.append)
    moved = pickle.loads(stream, buffers=[memoryview(b"1" + b.raw())[1:] for b in buffers])
    assert not moved.rhs.flags.aligned
    assert np.array_equal(fa.solve(moved).x, fa.solve(problem).x)


def image_variation(u):
    down = cp.vstack([u[1:] - u[:-1], 0 * u[:1]]) if u.shape[0] > 1 else 0 * u
    across = cp.hstack([u[:, 1:] - u[:, :-1], 0 * u[:, :1]]) if u.shape[1] > 1 else 0 * u
    return cp.sum(cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), axis=0))


ARRAY_MODELS = {  # the solve of s·M, its power of s, and the cost
    "tv_denoise": (
        lambda M, s, **k: fa.tv_denoise(M, 0.5 * s, **k),
        1,
        lambda M, u: cp.sum_squares(u - M) + image_variation(u),
    ),
    "robust_pca": (
        lambda M, s, **k: fa.robust_pca(M, 0.6, **k),
        1,
        lambda M, u: cp.normNuc(u) + 0.6 * cp.sum(cp.abs(M - u)),
    ),
    "graphical_lasso": (
        lambda M, s, **k: fa.graphical_lasso(M, 0.5 * s, **k),
        -1,
        lambda M, u: (
            cp.trace(M @ u) - cp.log_det(u) + cp.sum(cp.abs(cp.multiply(1 - np.eye(len(M)), u))) / 2
        ),
    ),
}


@pytest.mark.parametrize("name", ARRAY_MODELS)
@given(data=st.data())
def test_one_array_in_disguise(name, data):
    (solve, degree, cost), is_square = ARRAY_MODELS[name], name == "graphical_lasso"
    M = data.draw(arrays(float, st.tuples(*[st.integers(0, 4)] * 2), elements=ENTRIES))
    M, power = M @ M.T if is_square else M, data.draw(st.sampled_from(ORDINARY + EXTREME))
    given = data.draw(st.sampled_from(LAYOUTS + SPARSE * bool(M.size)))(2.0**power * M)
    is_ordinary = M.size and power in ORDINARY and not (is_square and 0 in M.diagonal())
    if result := attempt(lambda **k: solve(given, 2.0**power, **k), is_ordinary):
        u = cp.Variable(M.shape, symmetric=is_square)
        assert_true(result, result.x / 2.0 ** (degree * power), u, cost(M, u), [])


A, B, S = np.array([[1.0, 2], [3, 5], [0, 1]]), np.array([1.0, -1, 1]), np.eye(2) + 0.5
OPTIONS = {"tol": 1e-3, "max_iter": 500, "time_limit": 9, "rho": 1, "threads": 1, "x0": None,
           "y0": None, "warm_start": None, "callback": None, "history": False, "plain": False,
           "average": False, "method": "auto"}  # fmt: skip
PROBLEM = fa.Problem([fa.Block(fn.L1(), A), fa.Block(fn.SquaredL2())], B)
CALLS = [  # with legal arguments
    (fa.lasso, (A, B, 1), {"l2": 1, "positive": True} | OPTIONS),
    (fa.lasso_path, (A, B, [1, 2]), {}),
    (fa.group_lasso, (A, B, 2, 1), {"weights": 1}),
    (fa.sparse_group_lasso, (A, B, [0, 1], 1, 1), {}),
    (fa.logistic_lasso, (A, B, 1), {}),
    (fa.basis_pursuit, (A.T, B[:2]), {"lower": -9, "upper": 9, "groups": 1, "noise": 0.1}),
    (fa.lad, (A, B), {}),
    (fa.quantile_regression, (A, B, 0.5), {}),
    (fa.consensus, ([fn.LeastSquares(A, B)], fn.L1()), {"shape": 2} | OPTIONS),
    (fa.sharing, ([fa.Block(fn.L1(), A)], fn.Huber(), B), OPTIONS),
    (fa.robust_pca, (A, 0.5), {"noise": 1, "nonnegative": True} | OPTIONS),
    (fa.graphical_lasso, (S, 0.1), {"latent": 1} | OPTIONS),
    (fa.tv_denoise, (A, 1), {"channel_axis": 0}),
    (fa.reconstruct, (A, B, 2, 1, 1), {"boundary": "periodic", "real": True}),
    (fa.qp, (S, B[:2], A, -1, 1), OPTIONS),
    (fa.nonconvex_qp, (-S, B[:2], A[:1], B[:1], 0, 1), {"starts": 2, "seed": 0} | OPTIONS),
    (fa.solve, (PROBLEM,), OPTIONS),
    (fa.minimize, (fn.LeastSquares(A, B),), {"shape": 2} | OPTIONS),
    (fa.Block, (fn.L1(), A), {"shape": 2, "name": "x", "split": 1}),
    (fa.Problem, (PROBLEM.blocks, B), {"sense": ">=", "smooth": fn.SquaredL2()}),
    *((kind, (PROBLEM,), dict.fromkeys(own_options(kind))) for kind in METHODS.values()),
    *((kind, (1,), {}) for kind in (fn.L1, fn.L2, fn.LInf, fn.SquaredL2, fn.Linear, fn.Huber,
      fn.SortedL1, fn.TotalVariation1D, fn.Quantile, fn.Nuclear, fn.Point, fn.Simplex, fn.L1Ball,
      fn.L2Ball, op.Identity, op.Diagonal, op.Mask, op.Fourier,
      fn.L1().shift, fn.L1(), fn.Huber().gradient)),
    *((kind, (A, B), {}) for kind in (fn.LeastSquares, fn.Logistic, fn.AffineSet, fn.Polyhedron)),
    *((kind, (2, 1), {}) for kind in (fn.GroupL2, fn.L21, op.Haar, fn.L2().prox)),
    (fn.Box, (0, 1), {}),
    (fn.Quadratic, (S, B[:2]), {}),
    (op.Gradient, ((2, 2), "neumann"), {"axes": 0}),
    (op.Convolution, (S, (3, 3)), {}),
    (op.vstack, ([A, A],), {}),
    (op.hstack, ([A, A],), {}),
]  # fmt: skip
NEVER_LEGAL, HUGE = object(), 1e300
JUNK = [
    NEVER_LEGAL, HUGE, [[1, 2], [3]], {"a": 1}, b"1", None, "text", -1, 0, 2.5,
    np.nan, np.inf, -np.inf, 1j, True, [], [[]], [None],
    ["1"], np.ones(7), np.ones((2, 2, 2)), np.full(3, np.nan), np.full((3, 2), np.inf),
    sp.eye_array(5), np.datetime64("2020"), np.ma.masked_all(3), fn.L1(), op.Identity(5),
]  # fmt: skip


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize(
    ("call", "arguments", "keywords"),
    CALLS,
    ids=[getattr(c[0], "__name__", "value") for c in CALLS],
)
def test_any_argument_may_be_junk(call, arguments, keywords):
    legal, unclear = {k: v for k, v in keywords.items() if v is not None}, []
    for place in [*range(len(arguments)), *keywords]:
        for junk in JUNK:
            if place in ("max_iter", "starts") and junk is HUGE:
                continue  # it is legal, and slow
            changed = [junk if k == place else value for k, value in enumerate(arguments)]
            try:
                result = call(*changed, **(legal | ({place: junk} if place in keywords else {})))
            except (ValueError, TypeError, MemoryError) as error:
                if not raised_by_a_check(error):
                    unclear.append((place, junk, error))
            except Exception as error:
                unclear.append((place, junk, error))
            else:
                is_finite = not getattr(result, "success", False) or np.isfinite(result.x).all()
                if not is_finite or junk is NEVER_LEGAL:
                    unclear.append((place, junk, "accepted"))
    assert not unclear, "\n".join(f"{place}={junk!r}: {error!r}" for place, junk, error in unclear)


def raised_by_a_check(error):
    """And not by NumPy, or by Python on tripping over the value."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    if frame.filename.endswith(".pyx"):
        return isinstance(error, OutOfRange)
    return (
        frame.line.startswith("raise") and Path(fa.__file__).parent in Path(frame.filename).parents
    )
