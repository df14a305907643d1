"""Bad input gets an error that names the argument and the fault."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

A, B = np.arange(12.0).reshape(3, 4), np.ones(3)


def spoilt(array, value):
    array = array.copy()
    array.flat[1] = value
    return array


def corrupt(form, attribute, value):
    matrix = sp.coo_array(A).asformat(form)
    getattr(matrix, attribute)[1] = value
    return matrix


def lasso(**options):
    return fa.lasso(A, B, 1, **options)


def problem(*blocks, rhs=B, **keywords):
    return fa.solve(fa.Problem(blocks, rhs, **keywords))


CASES = [
    ("squares leave the range", lambda: fa.lasso(1e-200 * A, B, 1e-200)),
    ("squares leave the range", lambda: fa.lasso([[1e-200]], [2], 1e-200)),
    ("squares leave the range", lambda: fa.lasso(A, 1e-200 * B, 1e-200)),
    ("squares leave the range", lambda: fa.lad(A, 1e160 * B)),
    ("squares leave the range", lambda: fa.basis_pursuit(1e100 * A, 1e-100 * B)),
    ("A contains NaN in row 0, column 1", lambda: fa.lasso(spoilt(A, np.nan), B, 1)),
    ("A contains an infinite", lambda: fa.lad(sp.csc_array(spoilt(A, np.inf)), B)),
    ("b contains NaN at index 1", lambda: fa.basis_pursuit(A, spoilt(B, np.nan))),
    ("b has masked", lambda: fa.lasso(A, np.ma.masked_equal([1, 2, 3], 2), 1)),
    ("b has shape", lambda: fa.lasso(A, np.ones(4), 1)),
    ("A must be two-dimensional", lambda: fa.lasso(B, B, 1)),
    ("A must hold real numbers", lambda: fa.lasso(A * 1j, B, 1)),
    ("A must hold real numbers", lambda: fa.lasso([["1"]], [1], 1)),
    ("A must be a regular array", lambda: fa.lasso([[1], [1, 2]], [1, 1], 1)),
    ("lam must not be negative", lambda: fa.lasso(A, B, -1)),
    ("lam has shape", lambda: fa.lasso(A, B, B)),
    ("lam_group contains NaN", lambda: fa.sparse_group_lasso(A, B, 2, 1, np.nan)),
    ("weights has shape", lambda: fa.group_lasso(A, B, 2, 1, weights=B)),
    ("noise must be non-negative", lambda: fa.basis_pursuit(A, B, noise=-1)),
    ("lower is above upper", lambda: fa.basis_pursuit(A, B, lower=1, upper=0)),
    ("groups of width 3 do not divide", lambda: fa.group_lasso(A, B, 3, 1)),
    ("groups has 3 labels", lambda: fa.group_lasso(A, B, [0, 0, 1], 1)),
    ("groups holds the index 4", lambda: fa.group_lasso(A, B, [[0], [4]], 1)),
    ("groups holds the negative", lambda: fn.GroupL2([[0], [-1]])),
    (r"groups\[1\] holds the index 2 twice", lambda: fn.GroupL2([[0], [2, 2]])),
    ("groups overlap at index 1", lambda: fn.GroupL2([[0, 1], [1, 2]]).prox(B)),
    ("A has corrupt sparse", lambda: fa.lasso(corrupt("csr", "indices", 4), B, 1)),
    ("A has corrupt sparse", lambda: fa.lasso(corrupt("csc", "indices", -1), B, 1)),
    ("A has corrupt sparse", lambda: fa.lasso(corrupt("csr", "indptr", 99), B, 1)),
    ("A has corrupt sparse", lambda: fa.lasso(corrupt("coo", "row", 3), B, 1)),
    ("A needs an rmatvec", lambda: fa.lasso(LinearOperator((3, 4), A.dot), B, 1)),
    ("not the adjoint", lambda: fa.lasso(LinearOperator((3, 4), A.dot, (2 * A.T).dot), B, 1)),
    ("unknown option 'max_iters'; did you mean 'max_iter'", lambda: lasso(max_iters=5)),
    ("method must be one of", lambda: lasso(method="simplex")),
    ("tol must be non-negative", lambda: lasso(tol=-1)),
    ("max_iter must be a whole", lambda: lasso(max_iter=2.5)),
    ("rho must be positive", lambda: lasso(rho=0)),
    ("threads must be at least 1", lambda: lasso(threads=0)),
    ("time_limit must be finite", lambda: lasso(time_limit=np.nan)),
    ("relaxation must be below 2", lambda: lasso(relaxation=2)),
    ("linear_solver must be one of", lambda: lasso(linear_solver="lu")),
    ("x0 has shape", lambda: lasso(x0=B)),
    ("y0 is given, but", lambda: lasso(y0=B)),
    ("warm_start comes from", lambda: lasso(warm_start=fa.lasso(A.T, A[0], 1))),
    ("callback must be callable", lambda: lasso(callback=1)),
    ("plain must be True or False", lambda: lasso(plain="no")),
    ("lower is above upper at index 1", lambda: fn.Box([0, 2], [1, 1])),
    ("lower contains NaN", lambda: fn.Box(np.nan, 1)),
    ("weight must not be negative", lambda: fn.L1([1, -1])),
    ("radius must be non-negative", lambda: fn.L2Ball(-1)),
    ("tau must lie in", lambda: fn.Quantile(1.5)),
    ("weights must not increase", lambda: fn.SortedL1([1, 2])),
    ("labels must be", lambda: fn.Logistic(A, [1, 2, 1])),
    ("P is not symmetric", lambda: fn.Quadratic([[2, 1], [0, 2]])),
    ("not convex", lambda: fa.minimize(fn.Quadratic([[1, 2], [2, 1]]), "admm")),
    ("factor of a function must not be negative", lambda: -2 * fn.L1()),
    ("step must be positive", lambda: fn.L1().prox(B, 0)),
    ("v contains NaN", lambda: fn.L1().prox([np.nan])),
    ("L1 is not differentiable", lambda: fn.L1().gradient(B)),
    ("Nuclear takes a matrix", lambda: fn.Nuclear().prox(B)),
    ("PSDCone takes a square", lambda: fn.PSDCone().prox(A)),
    ("prox returned 2 entries", lambda: fn.Custom(lambda v, t: v[:2], sum).prox(B)),
    ("shapes do not fit", lambda: fn.L1(np.ones(4)) @ A),
    ("shapes do not fit", lambda: op.vstack([A, A.T])),
    ("shape of x is not known", lambda: fa.minimize(fn.L1())),
    ("function must be a function", lambda: fa.Block(fn.L1)),
    ("shape is", lambda: fa.Block(fn.L1(), A, shape=5)),
    ("blocks is empty", problem),
    (r"blocks\[0\] has 4 rows", lambda: problem(fa.Block(fn.L1(), A.T))),
    ("two blocks have the name", lambda: problem(*[fa.Block(fn.L1(), name="a")] * 2)),
    ("rhs contains an infinite", lambda: problem(fa.Block(fn.L1()), rhs=[np.inf])),
    ("sense must be one of", lambda: problem(fa.Block(fn.L1()), sense="<")),
    ("smooth must be differentiable", lambda: problem(fa.Block(fn.L1()), smooth=fn.L1())),
    ("split sum to 3", lambda: problem(fa.Block(fn.L1(), A, split=[1, 2]))),
]


@pytest.mark.parametrize(("message", "call"), CASES, ids=[case[0] for case in CASES])
def test_error_names_the_fault(message, call):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
