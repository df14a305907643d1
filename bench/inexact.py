"""Hager and Zhang's Figure 6.1: ways to take the step in u, by error, time and products."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import OUT, arguments, remark
from images import BLUR, BLUR_NOISE, TV, WAVELET, cameraman
from matplotlib.figure import Figure
from scipy import fft
from scipy.sparse.linalg import cg

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.operators._base import Procedural, put
from fastadmm.operators._complex import real_form

sys.path.insert(0, str(Path(__file__).parents[1]))
from examples.mri import scan

SECONDS, PENALTIES = 3.0, (10, 30, 100)  # the second in units of the weight of TV
MOST_PRODUCTS = 1000  # at which the errors are compared, unless a method takes fewer in all


class Counted(Procedural):
    """Counts the products with an operator and with its adjoint."""

    def __init__(self, inner: op.Operator) -> None:
        super().__init__(inner.input_shape, inner.output_shape)
        self.inner, self.products = inner, 0

    def _product(self, team: Any, adjoint: bool, x: Any, out: Any, add: bool) -> None:
        self.products += 1
        put(out, self.inner.apply(x, adjoint), add)

    def work(self) -> float:
        return self.inner.work()

    def squared_product(self, weights: Any, adjoint: bool = False) -> Any:
        return self.inner.squared_product(weights, adjoint)


class Model:
    """Periodic differences, as the linearised step needs. A complex image is two planes."""

    def __init__(self, F: Any, f: Any, tv: float, wavelet: float) -> None:
        shape, is_complex, self.uncounted = F.input_shape, len(F.input_shape) == 3, F
        F = Counted(F)
        self.F, self.f, self.tv, self.misfit = F, f.ravel(), tv, fn.LeastSquares(F, f)
        self.maps = op.Gradient(shape, "periodic", axes=(-2, -1)), op.Haar(shape, axes=(-2, -1))
        self.norms = (
            (fn.L21(tv, (0, 1)), fn.L21(wavelet)) if is_complex else (fn.L21(tv), fn.L1(wavelet))
        )
        penalty = self.norms[0] @ self.maps[0] + self.norms[1] @ self.maps[1]
        self.function = fn.LeastSquares(self.uncounted, f) + penalty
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

    def problem(self) -> fa.Problem:
        slacks, rows = -sp.eye_array(self.stack.shape[0], format="csc"), self.maps[0].shape[0]
        blocks = [
            fa.Block(self.misfit, self.stack),
            fa.Block(self.norms[0], slacks[:, :rows], shape=self.maps[0].output_shape),
            fa.Block(self.norms[1], slacks[:, rows:], shape=self.maps[1].output_shape),
        ]
        return fa.Problem(blocks, 0)

    def published(self, rho: float) -> Iterator[Any]:
        solver = fa.InexactADMM(self.problem(), plain=True, rho=rho, metrics="exact")
        for k in count():
            yield solver.solve(tol=0, max_iter=min(2 + k, 10))[0]

    def default(self, seconds: float) -> Any:
        """As `trace`, but from one run, whose checks give the points."""
        seen, self.F.products, began = [], 0, time.perf_counter()

        def watch(progress: Any) -> None:
            u = progress.x[: self.F.shape[1]].reshape(self.F.input_shape)
            seen.append((time.perf_counter() - began, self.F.products, u))

        fa.InexactADMM(self.problem(), tol=0, time_limit=seconds, callback=watch).solve()
        return np.array([(*spent, self.function(u)) for *spent, u in seen]).T


def shrunk(v: Any, norm: Any, rho: float) -> Any:
    lengths = np.sqrt(np.sum(v * v, getattr(norm, "axis", ()), keepdims=True))
    return v * np.maximum(1 - norm.weight / (rho * lengths + 1e-300), 0)


def trace(model: Model, run: Iterator[Any], seconds: float) -> Any:
    """The seconds, the products with F and the objective, after each step."""
    points, spent, model.F.products = [], 0.0, 0
    while spent < seconds:
        start, u = time.perf_counter(), next(run)
        spent += time.perf_counter() - start
        points.append((spent, model.F.products, model.function(u)))
    return np.array(points).T


def main(args: argparse.Namespace) -> None:
    warnings.simplefilter("ignore", fa.ConvergenceWarning)  # every run ends at a limit
    rng = np.random.default_rng(args.seed)
    _, scanner, k_space = scan(int(128 * args.scale), seed=args.seed)

    def deblurring(side: int, kernel: Any, noise: float, *weights: float) -> Model:
        clean = cameraman(int(side * args.scale))
        blur = op.Convolution(kernel, clean.shape)
        return Model(blur, blur @ clean + noise * rng.standard_normal(clean.shape), *weights)

    models = {
        "light penalties": deblurring(128, np.full((5, 5), 1 / 25), 0.0022, 1e-4, 5e-5),
        "heavy penalties": deblurring(256, BLUR, BLUR_NOISE, TV, WAVELET),
        "phantom, 8 coils": Model(*real_form(scanner, k_space, "data", True), 1e-3, 2e-4),
    }
    figure, seconds = Figure((9, 10), layout="constrained"), SECONDS * args.scale**2
    for axes, (name, model) in zip(figure.subplots(3, 2), models.items(), strict=True):
        least = fa.minimize(model.function, tol=1e-8).objective
        traces = {"`InexactADMM`": model.default(seconds)}
        for method, run in {
            "as published": model.published,
            "ADMM with CG": model.exact,
            "one linearised step": model.linearised,
        }.items():
            tried = [trace(model, run(k * model.tv), seconds) for k in PENALTIES]
            traces[method] = min(
                tried, key=lambda found: np.log(found[2] / least - 1 + 1e-7).mean()
            )
        fewest = min(MOST_PRODUCTS, *(found[1, -1] for found in traces.values()))
        figures = []
        for method, (times, products, objectives) in traces.items():
            errors = objectives / least - 1
            for ax, spent in zip(axes, (times, products), strict=True):
                ax.semilogy(spent, errors, label=method)
            at_fewest = errors[np.searchsorted(products, fewest, "right") - 1]
            figures.append(f"{method} {errors[-1]:.1e} ({products[-1]:.0f}), {at_fewest:.1e}")
        for ax, unit in zip(axes, ("seconds", "products with F"), strict=True):
            ax.set(title=name, xlabel=unit, ylabel="relative objective error")
        axes[0].legend()
        remark(f"{name}: {seconds:g} s (products), and {fewest:.0f} products", " · ".join(figures))
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "inexact.png")


if __name__ == "__main__":
    main(arguments(__doc__))
