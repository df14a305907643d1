"""Every operator against its dense matrix and its adjoint."""

import numba
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator, lsqr

from fastadmm import operators as op
from fastadmm.operators._algebra import as_operator
from fastadmm_kernels.runtime import Team

rng = np.random.default_rng(0)
M, D = rng.standard_normal((7, 6)) * (rng.random((7, 6)) < 0.5), rng.standard_normal((2, 3))
DIAGONAL, EYE = np.diag(D.ravel()), np.eye(6)
CASES = {
    "identity": (op.Identity((2, 3)), EYE),
    "diagonal": (op.Diagonal(D), DIAGONAL),
    "dense": (M, M),
    "Fortran": (np.asfortranarray(M), M),
    "strided": (np.repeat(M, 2, axis=1)[:, ::2], M),
    "list": (M.tolist(), M),
    **{
        form: (sp.coo_array(M).asformat(form), M)
        for form in ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]
    },
    "csr_matrix": (sp.csr_matrix(M), M),
    "SciPy operator": (aslinearoperator(M), M),
    "PyLops operator": (pylops.MatrixMult(M), M),
    "custom": (op.Custom(lambda x: M @ x.ravel(), lambda y: y @ M, (2, 3), 7), M),
    "compiled": (op.Custom(numba.njit(lambda x: M @ x), numba.njit(lambda y: y @ M), 6, 7), M),
    "product": (sp.csr_array(M) @ op.Diagonal(D), M @ DIAGONAL),
    "adjoint": ((op.Identity(7) @ aslinearoperator(M)).H, M.T),
    "sum": (2 * op.Diagonal(D) - op.Identity(6) + sp.csr_array(M[:6]), 2 * DIAGONAL - EYE + M[:6]),
    "vstack": (op.vstack([M, op.Diagonal(D)]), np.vstack([M, DIAGONAL])),
    "hstack": (op.hstack([M.T, op.Identity(6)]), np.hstack([M.T, EYE])),
}


@pytest.mark.parametrize("name", CASES)
def test_products_match_the_dense_matrix(name, rng):
    given, dense = CASES[name]
    A = as_operator(given, "A")
    x, y = rng.standard_normal(A.shape[1]), rng.standard_normal(A.shape[0])
    assert_allclose(np.ravel(A @ x), dense @ x, atol=1e-13)
    assert_allclose(np.ravel(A.H @ y), dense.T @ y, atol=1e-13)
    assert_allclose(A @ np.eye(len(x)), dense, atol=1e-13)
    assert (A @ x.reshape(A.input_shape)).shape == A.output_shape
    assert_allclose(lsqr(A, y, atol=1e-13, btol=1e-13)[0], np.linalg.pinv(dense) @ y, atol=1e-6)
    if name != "sum":  # where tiles overlap, the energy is only an estimate
        assert_allclose(A.squared_product(x**2), dense**2 @ x**2, atol=1e-12)
        assert_allclose(A.squared_product(y**2, adjoint=True), y**2 @ dense**2, atol=1e-12)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("form", ["csr", "csc", "csr64", "C", "F"])
def test_threaded_products(form, threads, rng):
    sparse = sp.random_array((900, 700), density=0.2, random_state=rng).tocsr()
    matrix = sparse.toarray(order=form) if len(form) == 1 else sparse.asformat(form[:3])
    if form == "csr64":
        matrix.indptr, matrix.indices = matrix.indptr.astype("i8"), matrix.indices.astype("i8")
    kernel = as_operator(matrix, "A").kernel(Team(threads))
    x, y = rng.standard_normal(700), rng.standard_normal(900)
    assert_allclose(kernel.multiply(x), sparse @ x, atol=1e-11)
    assert_allclose(kernel.multiply(y, adjoint=True), sparse.T @ y, atol=1e-11)
    assert_array_equal(kernel.multiply(y, adjoint=True), kernel.multiply(y, adjoint=True))


def test_products_with_a_vector_too_long_for_the_cache(rng):
    matrix = sp.random_array((3000, 1_100_000), density=2e-5, random_state=rng).tocsr()
    kernel = as_operator(matrix, "A").kernel(Team(2))
    x, y = rng.standard_normal(1_100_000), rng.standard_normal(3000)
    assert_allclose(kernel.multiply(x), matrix @ x, atol=1e-12)
    assert_allclose(kernel.multiply(y, adjoint=True), y @ matrix, atol=1e-12)


def test_unsorted_and_repeated_indices_are_summed_in_a_copy():
    parts = np.array([100, 100, 3], np.int8), np.array([1, 1, 0]), np.array([0, 3, 3])
    matrix = sp.csc_matrix(parts, (2, 2))
    assert_array_equal(as_operator(matrix, "A") @ np.eye(2), [[3, 0], [200, 0]])
    assert_array_equal(matrix.indices, [1, 1, 0])
    assert_array_equal(matrix.data, [100, 100, 3])
