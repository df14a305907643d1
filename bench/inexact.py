"""Hager and Zhang's Figure 6.1: three ways to take the step in u, by objective error and time."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import OUT, arguments
from images import BLUR, BLUR_NOISE, TV, WAVELET, cameraman
from matplotlib.figure import Figure
from scipy import fft
from scipy.sparse.linalg import cg

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.operators._complex import real_form

sys.path.insert(0, str(Path(__file__).parents[1]))
from examples.mri import scan

SECONDS, PENALTIES = 4.0, (3, 10, 30)  # the second in units of the weight of TV


class Model:
    """Periodic differences, as the linearised step needs. A complex image is two planes."""

    def __init__(self, F: Any, f: Any, tv: float, wavelet: float) -> None:
        shape, is_complex = F.input_shape, len(F.input_shape) == 3
        self.F, self.f, self.tv, self.misfit = F, f.ravel(), tv, fn.LeastSquares(F, f)
        self.maps = op.Gradient(shape, "periodic", axes=(-2, -1)), op.Haar(shape, axes=(-2, -1))
        self.norms = (
            (fn.L21(tv, (0, 1)), fn.L21(wavelet)) if is_complex else (fn.L21(tv), fn.L1(wavelet))
        )
        self.function = self.misfit + self.norms[0] @ self.maps[0] + self.norms[1] @ self.maps[1]
        self.stack = op.vstack(self.maps)

    def admm(self, rho: float, step: Callable[[Any, Any], Any]) -> Iterator[Any]:
        u = np.zeros(self.F.input_shape)
        z, y = ([0 * (G @ u) for G in self.maps] for _ in range(2))
        while True:
            u = step(u, sum(G.H @ (rho * z[k] - y[k]) for k, G in enumerate(self.maps)))
            for k, (G, norm) in enumerate(zip(self.maps, self.norms, strict=True)):
                v = G @ u + y[k] / rho
                z[k] = shrunk(v, norm, rho)
                y[k] = rho * (v - z[k])
            yield u

    def exact(self, rho: float) -> Iterator[Any]:
        normal, back = self.F.H @ self.F + rho * (self.stack.H @ self.stack), self.F.H @ self.f

        def step(u: Any, pull: Any) -> Any:
            return cg(normal, back.ravel() + pull.ravel(), u.ravel(), rtol=1e-6)[0].reshape(u.shape)

        return self.admm(rho, step)

    def linearised(self, rho: float) -> Iterator[Any]:
        """Both devices have norm 1, which is δ."""
        symbol = 1 + rho * self.stack.symbol("fft")

        def step(u: Any, pull: Any) -> Any:
            waves = fft.rfft2(u - self.misfit.gradient(u) + pull)
            return fft.irfft2(waves / symbol[..., : waves.shape[-1]], u.shape[-2:])

        return self.admm(rho, step)

    def inexact(self, rho: float) -> Iterator[Any]:
        slacks, rows = -sp.eye_array(self.stack.shape[0], format="csc"), self.maps[0].shape[0]
        blocks = [
            fa.Block(self.misfit, self.stack),
            fa.Block(self.norms[0], slacks[:, :rows], shape=self.maps[0].output_shape),
            fa.Block(self.norms[1], slacks[:, rows:], shape=self.maps[1].output_shape),
        ]
        solver = fa.InexactADMM(fa.Problem(blocks, 0), plain=True, rho=rho, gamma=[9, 1, 1])
        for k in count():
            yield solver.solve(tol=0, max_iter=min(2 + k, 10))[0]


def shrunk(v: Any, norm: Any, rho: float) -> Any:
    lengths = np.sqrt(np.sum(v * v, getattr(norm, "axis", ()), keepdims=True))
    return v * np.maximum(1 - norm.weight / (rho * lengths + 1e-300), 0)


def trace(model: Model, run: Iterator[Any], least: float, seconds: float) -> Any:
    points = [(0.0, 1.0)]
    while points[-1][0] < seconds:
        start, u = time.perf_counter(), next(run)
        points.append((points[-1][0] + time.perf_counter() - start, model.function(u) / least - 1))
    return np.array(points[1:]).T


def main(args: argparse.Namespace) -> None:
    clean, rng = cameraman(int(256 * args.scale)), np.random.default_rng(args.seed)
    blur, (_, scanner, k_space) = (
        op.Convolution(BLUR, clean.shape),
        scan(len(clean) // 2, seed=args.seed),
    )
    seen = blur @ clean + BLUR_NOISE * rng.standard_normal(clean.shape)
    models = {
        "cameraman": Model(blur, seen, TV, WAVELET),
        "phantom, 8 coils": Model(*real_form(scanner, k_space, "data", True), 1e-3, 2e-4),
    }
    figure, seconds = Figure((9, 3.5), layout="constrained"), SECONDS * args.scale**2
    for ax, (name, model) in zip(figure.subplots(1, 2), models.items(), strict=True):
        least, errors = fa.minimize(model.function, tol=1e-7).objective, {}
        methods = {
            "I-ADMM": model.inexact,
            "ADMM with CG": model.exact,
            "linearised": model.linearised,
        }
        for method, run in methods.items():
            traces = [trace(model, run(k * model.tv), least, seconds) for k in PENALTIES]
            best = min(traces, key=lambda found: found[1, -1])
            errors[method] = best[1, -1]
            ax.semilogy(*best, label=method)
        ax.set(title=name, xlabel="seconds", ylabel="relative objective error")
        ax.legend()
        print(name, {method: f"{error:.1e}" for method, error in errors.items()}, flush=True)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "inexact.png")


if __name__ == "__main__":
    main(arguments(__doc__))
