"""The operators on grids, against NumPy, SciPy and PyWavelets."""

import pickle

import numpy as np
import pytest
import pywt
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, ndimage
from scipy.sparse.linalg import aslinearoperator, lsqr

from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm_kernels.runtime import Team

shapes = st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple)


def noise(shape, kind=float):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return real if kind is float else real + 1j * imaginary


def dense(operator):
    return operator.matmat(np.eye(operator.shape[1]))


def zoo(shape):
    blur, mask = op.Convolution(noise((3,) * len(shape)), shape), op.Mask(noise(shape) > 0)
    neumann, periodic = op.Gradient(shape), op.Gradient(shape, "periodic")
    coil, fourier = op.Diagonal(noise(shape, complex)), op.Fourier(shape)
    return [
        *(neumann, periodic, blur, op.Haar(shape, 2), op.Haar(shape, 2).H, blur.H @ blur),
        *(2 * periodic @ blur, neumann @ blur, blur @ mask, op.vstack(neumann, op.Haar(shape, 1))),
        *(fourier, mask @ fourier, 1j * blur, op.vstack(mask @ fourier @ coil, neumann)),
        op.hstack(fourier.H, coil.T) + op.hstack(coil, np.diag(noise(shape, complex).ravel())),
    ]


@given(shape=shapes)
def test_the_gradient_is_forward_differences(shape):
    x, axes = noise(shape), range(len(shape))
    neumann = [np.diff(x, axis=k, append=x.take([-1], k)) for k in axes]
    assert_allclose(op.Gradient(shape) @ x, neumann)
    assert_allclose(op.Gradient(shape, "periodic") @ x, [np.roll(x, -1, k) - x for k in axes])
    assert_allclose(op.Gradient(shape, axes=-1) @ x, neumann[-1:])
    assert_allclose(op.Gradient(shape).stored_matrix().toarray(), dense(op.Gradient(shape)))


@given(shape=shapes)
def test_adjoints_and_transposes_are_those_of_the_matrices(shape):
    for operator in zoo(shape):
        matrix = dense(pickle.loads(pickle.dumps(operator)))
        assert_allclose(dense(operator.H), matrix.conj().T, atol=1e-12)
        assert_allclose(dense(operator.T), matrix.T, atol=1e-12)


@given(shape=shapes)
def test_a_symbol_diagonalises_the_normal_equations(shape):
    x, found = noise(shape), 0
    for operator in zoo(shape)[:-1]:
        normal = operator.rmatvec(operator.matvec(x.ravel())).reshape(shape)
        for basis, there, back in (("fft", fft.fftn, fft.ifftn), ("dct", fft.dctn, fft.idctn)):
            if (symbol := operator.symbol(basis)) is not None:
                assert_allclose(back(symbol * there(x)), normal, atol=1e-9)
                found += 1
    assert found >= 14


@pytest.mark.parametrize("boundary", ["neumann", "periodic"])
@pytest.mark.parametrize("adjoint", [False, True])
def test_threads_do_not_change_the_gradient(boundary, adjoint):
    D = op.Gradient((61, 67, 53), boundary)
    x = noise((D.shape[not adjoint],))
    one, three = (D.kernel(Team(n)).multiply(x, adjoint=adjoint) for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize("shape", [(16,), (8, 24), (8, 16, 8)])
def test_haar_is_that_of_pywavelets(shape):
    theirs = pywt.coeffs_to_array(pywt.wavedecn(noise(shape), "haar", "periodization", 3))[0]
    assert_allclose(op.Haar(shape, 3) @ noise(shape), theirs, atol=1e-13)


@given(shape=shapes, levels=st.integers(0, 5))
def test_haar_is_orthonormal_at_any_size(shape, levels):
    matrix = dense(op.Haar(shape, levels))
    assert_allclose(matrix.T @ matrix, np.eye(len(matrix)), atol=1e-13)
    assert matrix[-1, -1] == 1 or not all(side % 2 for side in shape)


@given(shape=shapes, side=st.integers(1, 9))
def test_convolution_is_periodic_and_centred(shape, side):
    kernel, x = noise((side,) * len(shape)), noise(shape)
    padded = np.pad(x, side, "wrap")
    theirs = ndimage.convolve(padded, kernel)[(slice(side, -side),) * len(shape)]
    assert_allclose(op.Convolution(kernel, shape) @ x, theirs, atol=1e-11)


def test_scipy_solves_with_a_complex_chain():
    shape = (6, 5)
    chain, x = (
        op.Fourier(shape) @ op.Diagonal(2 + 0.1 * noise(shape, complex)),
        noise(shape, complex),
    )
    assert_allclose(op.Fourier(shape) @ x, np.fft.fftn(x, norm="ortho"))
    assert_allclose(lsqr(chain, (chain @ x).ravel(), atol=1e-12, btol=1e-12)[0], x.ravel())


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_least_squares_takes_a_complex_matrix(form):
    A, b, x = noise((5, 3), complex), noise((5,), complex), noise((3,))
    f = fn.LeastSquares(form(A), b)
    assert f(x) == pytest.approx(0.5 * np.linalg.norm(A @ x - b) ** 2)
    assert_allclose(f.gradient(x), (A.conj().T @ (A @ x - b)).real)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: op.Gradient((3, 0)), "one sample"),
        (lambda: op.Gradient((3, 3), "mirror"), "boundary"),
        (lambda: op.Gradient((3, 3), axes=(0, -2)), "each axis once"),
        (lambda: op.Haar((4, 4), -1), "levels"),
        (lambda: op.Convolution(np.ones((2, 2)), 5), "kernel"),
        (lambda: op.Convolution([1, np.nan], 5), "NaN"),
        (lambda: op.Mask([0, 2]), "keep"),
        (lambda: op.Diagonal([1j, np.inf]), "infinite"),
        (lambda: fn.L1() @ op.Fourier(4), "must be real"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
