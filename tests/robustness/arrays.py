"""Images and matrices. Each is compared with a much more exact solve of a mild change."""

from functools import partial

import numpy as np

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

# The ratio of an error here, where `tol` is 1e-4 in the objective, over one elsewhere.
LOOSENESS = 30


def picture(rng):
    """In multiples of 1/256, so that adding a constant up to 1e12 is exact."""
    clean = np.kron(rng.random((3, 3)), np.ones((8, 8)))
    return np.round(256 * (clean + 0.1 * rng.normal(size=clean.shape))) / 256


def variation(weight, shape):
    return fn.L21(weight) @ op.Gradient(shape)


def denoised_by_blocks(image, **options):
    blocks = [fa.Block(fn.SquaredL2().shift(image), op.Gradient(image.shape)),
              fa.Block(fn.L21(0.1), -1.0)]  # fmt: skip
    return fa.solve(fa.Problem(blocks, 0.0), **options)


def deblurred(image, **options):
    blur = op.Convolution(np.array([[0, 1, 0], [1, 12, 1], [0, 1, 0]]) / 16, image.shape)
    return fa.reconstruct(blur, image, image.shape, 0.1, **options)


def inpainted(image, **options):
    keep = np.arange(image.size).reshape(image.shape) % 7 > 0
    return fa.reconstruct(op.Mask(keep), image * keep, image.shape, 0.1, **options)


IMAGE_SOLVERS = {
    "tv": lambda image, **options: fa.tv_denoise(image, 0.1, **options),
    "tv by admm": lambda image, **options: fa.tv_denoise(image, 0.1, method="admm", **options),
    "tv by linearized": lambda image, **k: fa.tv_denoise(image, 0.1, method="linearized", **k),
    "tv of a line": lambda image, **options: fa.tv_denoise(image.ravel(), 0.1, **options),
    "tv by blocks": denoised_by_blocks,
    "inpainting": inpainted,
    "deblurring": deblurred,
}


def image_offset(solve, size, rng):
    image, offset = picture(rng), min(round(size), 1e12)
    result = solve(image + offset, tol=1e-4)
    return result.status, abs(result[0] - offset - solve(image, tol=1e-6)[0]).mean() / 3


def hot_pixels(solve, size, rng):
    image = picture(rng)
    hot = np.zeros(image.shape)
    hot.flat[rng.choice(image.size, rng.integers(1, 6))] = rng.choice([-1, 1])
    result, mild = solve(image + size * hot, tol=1e-4), solve(image + 300 * hot, tol=1e-8)
    return result.status, abs(result[0] - mild[0]).ravel()[hot.ravel() == 0].mean() / 3


def idle_bounds(size, rng):
    image = picture(rng)
    cost = fn.SquaredL2().shift(image) + variation(0.1, image.shape)
    result = fa.minimize(cost + fn.Box(-size, size), tol=1e-4)
    return result.status, abs(result.x - fa.minimize(cost, tol=1e-7).x).mean() / 3


def masked_junk(size, rng):
    """What stands under the mask only adds a constant."""
    image = picture(rng)
    keep = rng.random(image.shape) < 0.8
    F = op.Mask(keep) @ op.Convolution(np.array([[1, 6, 1]]) / 8, image.shape)
    F = [F, op.Mask(keep)][rng.integers(2)]
    result = fa.reconstruct(F, np.where(keep, image, size), image.shape, 0.1)
    exact = fa.reconstruct(F, image * keep, image.shape, 0.1, tol=1e-6)
    return result.status, abs(result.x - exact.x).mean() / 5


def low_rank_and_spikes(rng):
    low_rank = np.round(256 * rng.normal(size=(50, 2))) @ np.round(4 * rng.normal(size=(2, 36)))
    return low_rank / 1024, rng.choice([-1, 0, 1], (50, 36), p=[0.01, 0.98, 0.01])


LOW_RANK_SOLVERS = {
    "robust_pca": fa.robust_pca,
    "robust_pca by admm": partial(fa.robust_pca, method="admm", max_iter=3000),
    "robust_pca by hand": lambda M: fa.minimize(fn.Nuclear() + fn.L1(50**-0.5).shift(M), tol=1e-4),
}


def matrix_outliers(solve, size, rng):
    low_rank, spikes = low_rank_and_spikes(rng)
    result = solve(low_rank + size * spikes * rng.uniform(0.1, 1, spikes.shape))
    return result.status, abs(result[0] - low_rank).max() / LOOSENESS


def matrix_offset(solve, size, rng):
    (low_rank, spikes), offset = low_rank_and_spikes(rng), min(round(size), 1e12)
    result = solve(low_rank + offset + 5 * spikes)
    return result.status, abs(result[0] - offset - low_rank).max() / LOOSENESS


def matrix_weight(size, rng):
    low_rank, spikes = low_rank_and_spikes(rng)
    lam = np.where((spikes == 0) & (rng.random(spikes.shape) < 0.01), size, 50**-0.5)
    result = fa.robust_pca(low_rank + 5 * spikes, lam, max_iter=3000)
    return result.status, abs(result.x - low_rank).max() / LOOSENESS


def graphical(change, options, size, rng):
    S, lam = np.corrcoef(rng.normal(size=(8, 25))), np.full((8, 8), 0.15)
    exact, units = fa.graphical_lasso(S, lam, tol=1e-9).x, np.ones(8)
    if change == "larger_weight":
        lam[exact == 0] = size
    else:
        units[rng.integers(8)] = size ** rng.choice([-1, 1])
    units = np.outer(units, units)
    result = fa.graphical_lasso(S * units, lam * units, max_iter=3000, **options)
    return result.status, abs(result.x * units - exact).max()


TRIALS = {
    **{f"image/{k}/offset": partial(image_offset, solve) for k, solve in IMAGE_SOLVERS.items()},
    **{
        f"image/{k}/hot_pixels": partial(hot_pixels, solve)
        for k, solve in IMAGE_SOLVERS.items()
        if k != "deblurring"  # it fits the outlier's neighbours to it, so it is not robust
    },
    "image/tv/idle_bounds": idle_bounds,
    "image/reconstruct/constant": masked_junk,
    **{
        f"matrix/{name}/{change.__name__}": partial(change, solve)
        for name, solve in LOW_RANK_SOLVERS.items()
        for change in (matrix_outliers, matrix_offset)
    },
    "matrix/robust_pca/larger_weight": matrix_weight,
    "matrix/graphical/larger_weight": partial(graphical, "larger_weight", {}),
    "matrix/graphical/rescaled_variable": partial(graphical, "rescaled_variable", {}),
    "matrix/graphical by admm/larger_weight": partial(
        graphical, "larger_weight", {"method": "admm"}
    ),
}
