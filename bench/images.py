"""The total variation workloads: denoising, deblurring, and the growth with the image's size."""

import argparse
import tracemalloc
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pylops
import pyproximal
from harness import Entrant, arguments, race, remark, run_chosen, sizes, timed
from pyproximal.optimization.primaldual import PrimalDual
from scipy import fft
from skimage import data, restoration, transform
from sporco.admm import tvl2

import fastadmm as fa
from fastadmm import operators as op

ACCURACY, MOST = 1e-4, 3000
NOISE, WEIGHT = 0.1, 0.1
BLUR, BLUR_NOISE, TV, WAVELET = np.full((9, 9), 1 / 81), 0.01, 2e-3, 5e-4
COUNTS = np.unique(np.geomspace(10, MOST, 35).astype(int)).tolist()


def cameraman(side: int) -> Any:
    return transform.resize(data.camera() / 255, (side, side))


def objective(
    F: Any, f: Any, tv: float, wavelet: float, u: Any, boundary: str = "neumann"
) -> float:
    lengths = np.linalg.norm(op.Gradient(u.shape, boundary) @ u, axis=0)
    penalty = tv * lengths.sum() + (wavelet and wavelet * abs(op.Haar(u.shape) @ u).sum())
    return 0.5 * np.sum(abs(F @ u - f) ** 2) + penalty


class Passed(Exception):
    pass


def tuned(name: str, run: Callable, steps: Iterable[float], passes: Callable) -> Entrant:
    """`run(step, iterations, watch)`, at its best step and stopped as soon as it passes."""
    best, fewest = None, MOST
    for step in steps:
        seen = []

        def watch(u: Any, seen: list = seen) -> None:
            seen.append(None)
            if len(seen) % 3 == 0 and passes(u):
                raise Passed

        try:
            run(step, fewest, watch)
        except Passed:
            best, fewest = step, len(seen)
    return Entrant(name, lambda setting: run(*setting, None), [(best, fewest)] if best else [])


class BlurMisfit(pyproximal.ProxOperator):
    """The exact proximal map of the data term, by FFT."""

    def __init__(self, blur: Any, f: Any) -> None:
        super().__init__(None, False)
        impulse, self.shape = np.zeros(f.shape), f.shape
        impulse[0, 0] = 1
        response = fft.rfft2(blur @ impulse)
        self.gain, self.pull = abs(response) ** 2, response.conj() * fft.rfft2(f)

    def __call__(self, x: Any) -> float:
        return 0.0

    def prox(self, x: Any, tau: float) -> Any:
        waves = (fft.rfft2(x.reshape(self.shape)) + tau * self.pull) / (1 + tau * self.gain)
        return fft.irfft2(waves, self.shape).ravel()


def primal_dual(misfit: Any, shape: tuple, tv: float, wavelet: float) -> Callable:
    K, g = pylops.Gradient(shape, kind="forward", edge=False), pyproximal.L21(2, tv)
    if wavelet:
        K = pylops.VStack([K, pylops.aslinearoperator(op.Haar(shape))])
        g = pyproximal.VStack([g, pyproximal.L1(wavelet)], nn=[2 * K.shape[1], K.shape[1]])

    def run(step: float, iterations: int, watch: Callable | None) -> Any:
        callback = watch and (lambda x: watch(x.reshape(shape)))
        start, mu = np.zeros(K.shape[1]), 1 / (step * (8 + (wavelet > 0)))
        x = PrimalDual(misfit, g, K, start, step, mu, niter=iterations, callback=callback)
        return x.reshape(shape)

    return run


def sporco(kind: Any, *given: Any) -> Callable:
    def run(rho: float, iterations: int, watch: Callable | None) -> Any:
        callback = watch and (lambda solver: watch(solver.X))
        fixed = {"RelStopTol": 0, "FastSolve": True, "AutoRho": {"Enabled": False}}
        options = kind.Options(
            {"MaxMainIter": iterations, "rho": rho, "Callback": callback} | fixed
        )
        return kind(*given, options).solve()

    return run


def turned(run: Callable, rho: float, iterations: int, watch: Callable | None) -> Any:
    return run(rho, iterations, watch and (lambda u: watch(u[::-1, ::-1])))[::-1, ::-1]


def judge(value: Callable, best: Any) -> Callable:
    least = value(best.x)
    return lambda u: value(u) <= least * (1 + ACCURACY)


def denoising(args: argparse.Namespace) -> None:
    clean = cameraman(int(512 * args.scale))
    f = clean + NOISE * np.random.default_rng(args.seed).standard_normal(clean.shape)
    value = partial(objective, op.Identity(f.shape), f, WEIGHT, 0)
    passes = judge(value, fa.tv_denoise(f, WEIGHT, tol=1e-7))
    pairs = primal_dual(pyproximal.L2(b=f.ravel()), f.shape, WEIGHT, 0)

    def projections(count: int) -> Any:
        return pyproximal.TV(f.shape, WEIGHT, count, rtol=0).prox(f.ravel(), 1.0).reshape(f.shape)

    def chambolle(count: int) -> Any:
        return restoration.denoise_tv_chambolle(f, WEIGHT, 0, count)

    entrants = [
        Entrant("fastadmm", lambda tol: fa.tv_denoise(f, WEIGHT, tol=tol).x, [ACCURACY]),
        tuned("PyProximal, primal-dual", pairs, [0.05, 0.1, 0.025], passes),
        Entrant("PyProximal, TV", projections, COUNTS[10:]),
        tuned("SPORCO", sporco(tvl2.TVL2Denoise, f, WEIGHT), [2.5, 5, 1.25], passes),
        Entrant("scikit-image", chambolle, COUNTS[20::2]),
    ]
    race("tv, denoising", entrants, passes, args, ("denoising", f.size, "pixels"))


def deblurring(args: argparse.Namespace) -> None:
    clean = cameraman(16 * int(16 * args.scale))
    blur, rng = op.Convolution(BLUR, clean.shape), np.random.default_rng(args.seed)
    f = blur @ clean + BLUR_NOISE * rng.standard_normal(clean.shape)
    for wavelet, boundary in ((WAVELET, "neumann"), (0, "periodic")):
        ours = partial(fa.reconstruct, blur, f, f.shape, TV, wavelet, boundary=boundary)
        passes = judge(partial(objective, blur, f, TV, wavelet, boundary=boundary), ours(tol=1e-7))
        if wavelet:
            pairs = primal_dual(BlurMisfit(blur, f), f.shape, TV, wavelet)
            peer = tuned("PyProximal", pairs, [4, 2, 8, 1], passes)
        else:  # SPORCO has no wavelet term, uncentred kernels and backward differences
            run = partial(
                turned, sporco(tvl2.TVL2Deconv, BLUR, np.roll(f[::-1, ::-1], 4, (0, 1)), TV)
            )
            peer = tuned("SPORCO", run, [0.1, 0.2, 0.05, 0.4], passes)
        entrants = [Entrant("fastadmm", lambda tol, ours=ours: ours(tol=tol).x, [ACCURACY]), peer]
        name = "deblurring" + " with Haar" * (wavelet > 0)
        race(f"tv, {name}", entrants, passes, args, (name, f.size, "pixels"))


def growth(args: argparse.Namespace) -> None:
    for side in (int(n * args.scale) for n in (512, 2048, 4096)):
        f = cameraman(side) + NOISE * np.random.default_rng(args.seed).standard_normal((side, side))
        fa.tv_denoise(f[:64], WEIGHT)
        tracemalloc.start()
        seconds, result = timed(partial(fa.tv_denoise, f, WEIGHT))
        copies = 1 + tracemalloc.get_traced_memory()[1] / f.nbytes
        tracemalloc.stop()
        each = 1e9 * seconds / result.iterations / (f.size * np.log2(f.size))
        figures = (
            f"{seconds:.2g} s, {each:.1f} ns·n·log₂n an iteration, a peak of {copies:.0f} images"
        )
        remark(f"denoising {side} × {side}", figures)


if __name__ == "__main__":
    chosen = arguments(__doc__)
    for scaled in sizes(chosen, 0.125, 0.375):
        run_chosen((denoising, deblurring), scaled)
    run_chosen((growth,), chosen)
