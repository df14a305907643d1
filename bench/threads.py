"""What a second thread gains, and what it costs while another process keeps one core busy."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import arguments, remark, run_chosen
from many_blocks import KINDS, Agents
from pursuit import instance
from sweeps import in_turn, running

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.operators import as_operator
from fastadmm_kernels.runtime import Team

ITERATIONS, PRODUCTS = 200, 50
COLUMNS = (50_000, 375_000, 1_500_000)  # for Jacobi
ORDERS = (500, 800)  # the orders of the graphical lasso, to which the other models are scaled


def from_the_start(problem: fa.Problem, repeats: int, **options: Any) -> Callable[[], Any]:
    """Each run has a new solver, since a used one would go on from the answer."""
    solvers = [fa.JacobiADMM(problem, **options) for _ in range(repeats + 1)]
    return lambda: running(solvers.pop(), ITERATIONS)()


def jacobi(args: argparse.Namespace) -> None:
    for columns in COLUMNS:
        jacobi_of_size(int(columns * args.scale), args)


def jacobi_of_size(columns: int, args: argparse.Namespace) -> None:
    E, b, _ = instance(columns, args.seed)
    problem, calls = fa.Problem([fa.Block(fn.L1(), E, split=1)], b), []
    for threads in (1, 2):
        product = partial(as_operator(E, "E").kernel(Team(threads)).multiply, b, None, True)
        calls.append(lambda product=product: [product() for _ in range(PRODUCTS)])
    forms = {"plain": {"plain": True, "dual_step": 0.1}, "on its defaults": {}}
    for options in forms.values():
        calls += [from_the_start(problem, args.repeats, threads=n, **options) for n in (1, 2)]
    (product, shared), *runs = np.reshape(in_turn(calls, args.repeats), (-1, 2))
    for name, (one, two) in zip(forms, runs, strict=True):
        remark(
            f"Jacobi on {E.nnz:,} nonzeros, {name}",
            f"{one / ITERATIONS / (product / PRODUCTS):.1f} products an iteration; "
            f"a gain of {one / two:.2f}, and {product / shared:.2f} for the product",
        )


def documents(count: int, words: int, rng: Any) -> Any:
    """Rows of 60 weighted words, whose frequencies follow Zipf's law."""
    odds = 1 / (np.arange(words) + 10.0)
    columns = rng.permutation(words)[rng.choice(words, 60 * count, p=odds / odds.sum())]
    places = np.arange(count).repeat(60), columns
    counts = sp.csr_array((np.ones(len(columns)), places), (count, words))
    counts.data *= np.log(count / np.bincount(counts.indices)[counts.indices]) + 0.1
    return counts


def solves(n: int, seed: int) -> Iterator[tuple[str, Callable[..., Any]]]:
    rng = np.random.default_rng(seed)
    draw = rng.standard_normal
    image = np.kron(draw((n // 25, n // 25)), np.ones((32, 32)))
    noisy = image + 0.3 * draw(image.shape)
    yield titled("denoising", image), partial(fa.tv_denoise, noisy, 0.3, tol=1e-4)
    A = draw((3 * n, 16 * n))
    b = A[:, : n // 5] @ draw(n // 5) + draw(3 * n)
    yield titled("lasso", A), partial(fa.lasso, A, b, 0.003 * abs(A.T @ b).max())
    A, b, _ = instance(2 * n * n, seed)
    yield titled("sparse lasso", A), partial(fa.lasso, A, b + 0.05 * draw(len(b)), 0.1)
    A = documents(n * n // 10, n * n // 2, rng)
    labels = np.sign(A @ draw(A.shape[1]) + draw(A.shape[0]))
    lam = 0.01 * abs(A.T @ labels).max()
    yield titled("logistic lasso on words", A), partial(fa.logistic_lasso, A, labels, lam)
    S = np.corrcoef((draw((2 * n, n)) + draw((2 * n, 5)) @ draw((5, n)) / 3).T)
    yield titled("graphical lasso", S), partial(fa.graphical_lasso, S, 0.1)
    for rows, columns in ((2 * n, 2 * n), (40 * n, 2 * n // 5)):
        outliers = 10 * draw((rows, columns)) * (draw((rows, columns)) > 1.6)
        data = draw((rows, 10)) @ draw((10, columns)) + outliers
        yield titled("robust PCA", data), partial(fa.robust_pca, data)
    target = draw((order := 4 * n // 25, order))
    diagonal = sp.eye_array(order**2, format="csr")[:: order + 1].toarray()
    nearest = fn.SquaredL2().shift(target + target.T) + fn.PSDCone() + fn.AffineSet(diagonal, 1.0)
    yield titled("nearest correlation", target), partial(fa.minimize, nearest)
    agents = Agents(KINDS[-1], n * n // 25, seed)
    yield f"{agents.count} blocks with {agents.kind}", partial(fa.solve, agents.problem(), tol=1e-5)


def titled(model: str, matrix: Any) -> str:
    return "{}, {} × {}".format(model, *matrix.shape)


def models(args: argparse.Namespace) -> None:
    """The serial share is the one that Amdahl's law gives for the gain."""
    cases = (case for n in ORDERS for case in solves(int(n * args.scale), args.seed))
    for name, solve in cases:
        calls = [partial(solve, threads=n) for n in (1, 2)]
        one, two = in_turn(calls, args.repeats)
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
            try:
                alone, crowded = in_turn(calls, args.repeats)
            finally:
                busy.kill()
        remark(
            name,
            f"{one:.2g} s on one thread; a gain of {one / two:.2f}, so a serial share of "
            f"{min(2 * two / one - 1, 1):.0%}; with a core busy, {alone / crowded:.2f}",
        )


if __name__ == "__main__":
    run_chosen((jacobi, models), arguments(__doc__))
