"""The cost of an iteration of the sweeping methods."""

import argparse
import statistics
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from harness import arguments, record, remark, run_chosen, timed
from pursuit import instance

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.dispatch._entry_points import METHODS

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.oracles import transcriptions as paper
from tests.oracles.random_problems import random_problem


def in_turn(calls: list[Callable[[], Any]], repeats: int) -> list[float]:
    rounds = [[timed(call)[0] for call in calls] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def running(solver: Any, count: int) -> Callable[[], Any]:
    """Whole runs of `count` iterations, with their checks but without the set-up."""
    return partial(solver.solve, tol=0, max_iter=count)


def one_column_blocks(args: argparse.Namespace) -> None:
    E, b, _ = instance(int(375_000 * args.scale), args.seed)
    problem = fa.Problem([fa.Block(fn.L1(), E, split=1)], b)
    sweeps = fa.MultiBlockADMM(problem, plain=True, dual_step=0.5, threads=1)
    products = [partial(E.T.__matmul__, b)] * 20
    sweep, product = in_turn([running(sweeps, 100), lambda: [p() for p in products]], args.repeats)
    remark("a sweep over one-column blocks", f"{(sweep / 100) / (product / 20):.1f} SciPy products")


def take(iterates: Iterator[Any], count: int) -> None:
    list(islice(iterates, count))


def narrow_blocks(args: argparse.Namespace) -> None:
    rng, count = np.random.default_rng(args.seed), int(1000 * args.scale)
    E, q = rng.standard_normal((20, 10 * count)) / 20**0.5, rng.standard_normal(20)
    columns = [np.ascontiguousarray(block) for block in np.hsplit(E, count)]
    norms = np.array([np.linalg.norm(block, 2) ** 2 for block in columns])
    ridges = [paper.Part(block, ridge=1.0) for block in columns]
    nets = [paper.Part(block, ridge=1.0, weight=1e-3) for block in columns]
    boxes = [paper.Part(block, bound=1.0) for block in columns]
    shared = [*ridges, paper.Part(np.eye(20), ridge=0.5)]
    mu, c = (count - 2) * (count + 1), 1 / (3 + norms.max())
    cases = {
        "multiblock": (ridges, {"dual_step": 0.1}, paper.gauss_seidel(ridges, q, 1, 0.1)),
        "proximal": (
            ridges,
            {"metrics": 1.0},
            paper.gauss_seidel(ridges, q, 1, 1, [np.eye(10)] * count),
        ),
        "linearized": (
            nets,
            {"beta": norms, "dual_step": 0.1},
            paper.linearized(nets, q, 1, norms, 0.1),
        ),
        "jacobi": (ridges, {"dual_step": 0.1}, paper.jacobi(ridges, q, 1, 1 / count, 0.1)),
        "perturbed": (ridges, {"epsilon": 1}, paper.gauss_seidel(ridges, q, 1, mu=mu)),
        "sharing": (shared, {}, paper.gauss_seidel(shared, q, 1)),
        "inexact": (nets, {"gamma": norms}, paper.inexact(nets, q, 1, norms, 0.9, 0.1)),
        "smoothed": (
            boxes,
            {"proximal_weight": 2, "step": c, "smoothing": 0.1},
            paper.smoothed(boxes, q, lambda x, own: 0.0, 1, 1, 2, c, 0.1),
        ),
    }
    for method, (parts, options, twin) in cases.items():
        blocks = [
            fa.Block(parts[0].block().function, E, split=10),
            *(p.block() for p in parts[count:]),
        ]
        solver, _ = timed(
            partial(METHODS[method], fa.Problem(blocks, q), plain=True, rho=1, **options)
        )[::-1]
        ours, theirs = in_turn([running(solver, 200), partial(take, twin, 3)], args.repeats)
        name = f"an iteration of {method}, {count} blocks of width 10"
        record(name, {"fastadmm": ours / 200, "NumPy": theirs / 3})


def inner_loop(args: argparse.Namespace) -> None:
    """Hager and Zhang's accelerated loop in each block, and their back substitution."""
    rng, count = np.random.default_rng(args.seed), int(100 * args.scale)
    draw, q = rng.standard_normal, rng.standard_normal(20)
    parts = [paper.Part(draw((20, 10)), draw((15, 10)), draw(15), 0.1) for _ in range(count)]
    norms = np.array([np.linalg.norm(part.E, 2) ** 2 for part in parts])
    options = {"gamma": norms, "correction": 0.9, "sigma": 0.1, "step_rule": "lipschitz"}
    problem = fa.Problem([part.block() for part in parts], q)
    solvers = [fa.InexactADMM(problem, plain=True, **options) for _ in range(args.repeats + 1)]
    ours, theirs = in_turn(
        [
            lambda: solvers.pop().solve(tol=0, max_iter=40),
            lambda: take(paper.inexact(parts, q, 1, norms, 0.9, 0.1), 40),
        ],
        args.repeats,
    )
    name = f"the inner loop and back substitution, {count} blocks"
    record(name, {"fastadmm": ours / 40, "NumPy": theirs / 40})


def unaided(args: argparse.Namespace) -> None:
    seeds = range(count := int(200 * args.scale**2))
    problems = [random_problem(5000 + count * args.seed + seed).problem for seed in seeds]
    for method in ("multiblock", "proximal", "linearized", "jacobi", "perturbed", "inexact"):
        results = [timed(partial(fa.solve, problem, method))[1] for problem in problems]
        alone = sum(result.success and not result.fallback for result in results)
        remark(f"{method} on blocks of scales 1e-2 to 1e2", f"{alone} of {count} solved unaided")


if __name__ == "__main__":
    run_chosen((one_column_blocks, narrow_blocks, inner_loop, unaided), arguments(__doc__))
