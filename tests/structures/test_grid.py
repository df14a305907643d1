"""The image models and the engine for grids, against CVXPY."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

SHAPE, BLUR = (22, 25), np.outer([1, 2, 1], [1, 3, 2]) / 24


def picture(rng, shape=SHAPE):
    grid = np.indices(shape)
    return (
        (grid[0] > shape[0] / 3) + 0.5 * (grid.sum(0) % 17 > 8) + 0.1 * rng.standard_normal(shape)
    )


def matrix(operator):
    entries = operator.matmat(np.eye(operator.shape[1]))
    return sp.csr_array(np.where(abs(entries) > 1e-14, entries, 0))


def variation(u, shape, boundary="neumann"):
    D = op.Gradient(shape, boundary)
    layers = [cp.reshape(matrix(D) @ part, (len(shape), -1), "C") for part in u]
    return cp.sum(cp.norm(cp.vstack(layers), axis=0))


def optimum(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(cp.CLARABEL)


def assert_within(result, best, tol):
    assert result.success
    assert -1e-7 <= result.objective / best - 1 <= tol


@pytest.mark.parametrize("shape", [(40,), (6, 7), SHAPE, (8, 9, 10)])
@pytest.mark.parametrize("weight", [0.05, 30])
def test_denoising_is_within_its_tolerance(shape, weight, rng):
    f, u = picture(rng, shape), cp.Variable(np.prod(shape))
    objective = cp.sum_squares(u - f.ravel()) / 2 + weight * variation([u], shape)
    best = optimum(objective)
    for tol in (1e-4, 1e-6):
        assert_within(result := fa.tv_denoise(f, weight, tol=tol), best, tol)
    u.value = result.x.ravel()
    assert objective.value == pytest.approx(result.objective, rel=1e-6)


def test_integers_neither_wrap_nor_are_rescaled():
    steps = np.array([200, 200, 10, 10], np.uint8)
    assert_allclose(fa.tv_denoise(steps, 2).x, [199, 199, 11, 11], atol=1e-3)
    assert_allclose(fa.tv_denoise(np.tile(steps, (200, 1)), 2).x[7], [199, 199, 11, 11], atol=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e5)])
def test_units_do_not_matter(scale, offset, rng):
    f, blur = picture(rng), op.Convolution(BLUR, SHAPE)
    for model in (fa.tv_denoise, lambda f, weight: fa.reconstruct(blur, f, SHAPE, weight)):
        moved = model(scale * f + offset, scale * 0.1)
        assert moved.objective / scale**2 == pytest.approx(model(f, 0.1).objective, rel=1e-4)


@pytest.mark.parametrize("level", [0, 0.3])
def test_a_flat_image_and_a_zero_weight_change_nothing(level, rng):
    assert_allclose(fa.tv_denoise(np.full(SHAPE, level), 1).x, level, atol=1e-12)
    assert_allclose(fa.tv_denoise(f := picture(rng), 0).x, f, atol=1e-3)


@pytest.mark.parametrize("axis", [0, -1])
def test_channels_are_denoised_apart(axis, rng):
    planes = [picture(rng) * k for k in (1, 2, 3)]
    result = fa.tv_denoise(np.stack(planes, axis), 0.1, channel_axis=axis, tol=1e-8)
    apart = np.stack([fa.tv_denoise(plane, 0.1, tol=1e-8).x for plane in planes], axis)
    assert_allclose(result.x, apart, atol=1e-3)


def devices(rng):
    keep = op.Mask(rng.random(SHAPE) < 0.5)
    coils = [op.Diagonal(np.exp(k * 1j * np.indices(SHAPE)[k - 1] / 9) / k) for k in (1, 2)]
    return {
        "blur": op.Convolution(BLUR, SHAPE),
        "mask": keep,
        "masked blur": keep @ op.Convolution(BLUR, SHAPE),
        "matrix": sp.random_array((200, np.prod(SHAPE)), density=0.02, random_state=rng),
        "one coil": keep @ op.Fourier(SHAPE),
        "coils": op.vstack([keep @ op.Fourier(SHAPE) @ coil for coil in coils]),
    }


@pytest.mark.parametrize("device", ["blur", "mask", "masked blur", "matrix"])
@pytest.mark.parametrize(
    ("tv", "wavelet", "boundary"),
    [(0.02, 0.01, "neumann"), (0.02, 0, "periodic"), (0, 0.02, "neumann")],
)
def test_reconstructions_are_within_their_tolerance(device, tv, wavelet, boundary, rng):
    F, u = devices(rng)[device], cp.Variable(np.prod(SHAPE))
    data, entries = F @ picture(rng).ravel(), F if sp.issparse(F) else matrix(F)
    penalty = tv * variation([u], SHAPE, boundary) + wavelet * cp.norm1(matrix(op.Haar(SHAPE)) @ u)
    best = optimum(cp.sum_squares(entries @ u - data) / 2 + penalty)
    assert_within(fa.reconstruct(F, data, SHAPE, tv, wavelet, boundary=boundary), best, 1e-4)


@pytest.mark.parametrize(("device", "real"), [("one coil", True), ("coils", False)])
def test_k_space_is_reconstructed(device, real, rng):
    F, parts, seen = devices(rng)[device], cp.Variable((2, np.prod(SHAPE))), []
    data, A = F @ (picture(rng) * np.exp(0.5j)).ravel(), F.matmat(np.eye(F.shape[1]))
    A, kept = A[data != 0], data[data != 0]
    u, v = parts
    misfit = cp.hstack([A.real @ u - A.imag @ v - kept.real, A.imag @ u + A.real @ v - kept.imag])
    moduli = cp.sum(cp.norm(parts @ matrix(op.Haar(SHAPE)).T, axis=0))
    objective = cp.sum_squares(misfit) / 2 + 0.02 * variation([u, v], SHAPE) + 0.01 * moduli
    result = fa.reconstruct(F, data, SHAPE, 0.02, 0.01, real=real, callback=seen.append)
    assert_within(result, optimum(objective, *[v == 0] * real), 1e-4)
    assert (result.x.shape, np.iscomplexobj(result.x), seen[0].x.shape) == (SHAPE, not real, SHAPE)
    for start in ({"warm_start": result}, {"x0": result.x}):
        again = fa.reconstruct(F, data, SHAPE, 0.02, 0.01, real=real, **start)
        assert again.objective == pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("kind", ["box", "absolute", "huber"])
def test_problems_written_by_hand_use_the_grid(kind, rng, capsys):
    f, u, D, blur = (
        picture(rng),
        cp.Variable(np.prod(SHAPE)),
        op.Gradient(SHAPE),
        devices(rng)["blur"],
    )
    squares, tv = cp.sum_squares(matrix(blur) @ u - f.ravel()) / 2, variation([u], SHAPE)
    if kind == "box":
        ours = fn.LeastSquares(blur, f) + fn.L21(0.05) @ D + fn.Box(0, 1)
        best = optimum(squares + 0.05 * tv, u >= 0, u <= 1)
    elif kind == "absolute":
        ours, best = fn.L1().shift(f) + fn.L21(0.5) @ D, optimum(cp.norm1(u - f.ravel()) + 0.5 * tv)
    else:
        ours = fn.LeastSquares(blur, f) + fn.Huber(0.1) @ (0.5 * D)
        best = optimum(squares + cp.sum(cp.huber(0.5 * matrix(D) @ u, 0.1)) / 2)
    result = fa.minimize(ours, verbose=True)
    assert "a grid" in capsys.readouterr().out
    assert_within(result, best, 1e-6)
    assert ours(result.x) == pytest.approx(result.objective)


def test_three_blocks_get_the_spectral_solver(rng, capsys):
    shape = (104, 100)
    f, blur, size = picture(rng, shape), op.Convolution(BLUR, shape), np.prod(shape)
    stack = op.vstack(op.Gradient(shape), op.Haar(shape))
    above = op.vstack(-op.Identity(2 * size), sp.csr_array((size, 2 * size)))
    below = op.vstack(sp.csr_array((2 * size, size)), -op.Identity(size))
    blocks = [
        fa.Block(fn.LeastSquares(blur, f), stack),
        fa.Block(fn.L21(0.02), above, shape=(2, *shape)),
        fa.Block(fn.L1(0.01), below),
    ]
    result = fa.solve(fa.Problem(blocks, 0), tol=1e-3, verbose=True)
    assert "spectral" in capsys.readouterr().out
    assert result.objective == pytest.approx(
        fa.reconstruct(blur, f, shape, 0.02, 0.01).objective, 1e-3
    )


def test_a_warm_start_and_a_second_run_leave_the_first_result_alone(rng):
    f = picture(rng, (40, 40))
    first = fa.tv_denoise(f, 0.2)
    runs = [fa.tv_denoise(f, 0.2, warm_start=first) for _ in range(2)]
    assert runs[0].iterations <= 4 < first.iterations
    assert np.array_equal(runs[0].x, runs[1].x)


def test_denoising_takes_at_most_twelve_copies_of_the_image(rng):
    f = picture(rng, (600, 500))
    fa.tv_denoise(f[:30], 0.1)
    tracemalloc.start()
    fa.tv_denoise(f, 0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 11 * f.nbytes


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fa.tv_denoise([[1, np.nan]], 1), "image contains NaN"),
        (lambda: fa.tv_denoise(np.ones((2,) * 4), 1), "1 to 3 axes"),
        (lambda: fa.tv_denoise(np.ones((3, 3)), -1), "weight"),
        (lambda: fa.tv_denoise(np.ones((3, 3)), 1, channel_axis=2), "channel_axis"),
        (lambda: fa.reconstruct(np.ones((4, 6)), np.ones(5), (2, 3)), "F has shape"),
        (lambda: fa.reconstruct(op.Fourier((3, 2)), np.ones(6), (2, 3)), "F takes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
