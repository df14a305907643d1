"""Linear programs that decompose, to 1e-6: as blocks and flat, against HiGHS, PIQP and Clarabel.

It also measures a second thread, the growth with the scenarios, and the solve on Dask workers.
"""

import argparse
import multiprocessing
import pickle
import re
import statistics
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from decomposed_problems import Split, capacity_planning, daily_power_flow, multicommodity, sampled
from harness import arguments, data_folder, record, remark, run_chosen, timed
from programs import ACCURACY, errors, with_clarabel, with_highs, with_piqp

import fastadmm as fa
from fastadmm.operators import as_operator
from fastadmm_kernels.runtime import Team

PEERS = {
    "PIQP": with_piqp,
    "HiGHS simplex": partial(with_highs, solver_name="simplex"),
    "Clarabel": with_clarabel,
    "HiGHS ipx": partial(with_highs, solver_name="ipx", run_crossover="off"),
    "HiGHS hipo": partial(with_highs, solver_name="hipo", run_crossover="off"),
}
# PIQP has no time limit, so it is tried in a child, and sits out a family once it has lost there.
LOST_BY_PIQP: set[str] = set()
SCENARIOS = {"lands": (100, 1000, 10_000, 100_000), "20term": (100, 500), "storm": (100, 400)}


def two_stage_problems(args: argparse.Namespace) -> Iterator[tuple[str, Callable[[Any], Split]]]:
    for name, counts in SCENARIOS.items() if (folder := data_folder()) else ():
        for count in counts if args.scale >= 1 else counts[:1]:
            yield (
                f"{name}, {count} scenarios",
                partial(sampled, folder / f"two_stage/{name}.npz", count),
            )
    for count in (100, 1000, 4000) if args.scale >= 1 else (100,):
        yield f"capacity planning, {count} scenarios", partial(capacity_planning, count)


def other_problems(args: argparse.Namespace) -> Iterator[tuple[str, Callable[[Any], Split]]]:
    for count in (20, 60, 200) if args.scale >= 1 else (20,):
        yield f"a flow of {count} commodities", partial(multicommodity, count)
    for buses in (
        (118, 500, 1354)[: 3 if args.scale >= 1 else 1] if (folder := data_folder()) else ()
    ):
        path = next(folder.glob(f"power/case{buses}*"))
        yield f"power flow, {buses} buses over 24 hours", partial(daily_power_flow, path)


def median_seconds(call: Callable[[], Any], repeats: int, first: float = 0.0) -> tuple[float, Any]:
    """After a warm-up, unless the `first` call has been timed already."""
    seconds = first or timed(call)[0]
    runs = [timed(call) for _ in range(repeats if seconds < 1.5 else 1)]
    return statistics.median(seconds for seconds, _ in runs), runs[-1][1]


def piqp_ends_within(m: Any, limit: float) -> bool:
    child = multiprocessing.get_context("fork").Process(target=with_piqp, args=(m, ACCURACY, limit))
    child.start()
    child.join(limit)
    child.kill()
    return child.exitcode == 0


def best_peer(m: Any, family: str, args: argparse.Namespace) -> tuple[float, str]:
    """Each is tightened until it passes. Those that have a time limit stop at the best so far."""
    best = args.limit, "no peer"
    for name, solve in PEERS.items():
        if name == "PIQP" and (family in LOST_BY_PIQP or not piqp_ends_within(m, args.limit)):
            continue
        for eps in ACCURACY * 10.0 ** -np.arange(3):
            seconds, point = timed(call := partial(solve, m, eps, best[0]))
            if seconds >= best[0]:
                break
            if max(errors(m.P, m.q, m.A, m.lower, m.upper, *point[:2])) <= ACCURACY:
                best = min(best, (median_seconds(call, args.repeats, seconds)[0], name))
                break
    if best[1] != "PIQP":
        LOST_BY_PIQP.add(family)
    return best


def compare(name: str, split: Split, args: argparse.Namespace) -> tuple[float, float]:
    """The best peer's time over ours, flat and as blocks."""
    m = split.whole.as_program()
    flat, result = median_seconds(partial(fa.qp, None, m.q, m.A, m.lower, m.upper), args.repeats)
    assert max(errors(m.P, m.q, m.A, m.lower, m.upper, result.x, result.y)) <= ACCURACY, name
    building, problem = timed(partial(split.problem, split.parts(), split.matrices()))
    as_blocks, stated = median_seconds(partial(fa.solve, problem), args.repeats)
    assert abs(stated.objective / result.objective - 1) <= 10 * ACCURACY, name
    del problem
    seconds, peer = best_peer(m, re.sub(r"\d+ ", "", name), args)
    note = (
        f"as blocks {seconds / as_blocks:.2g}, built in {building / as_blocks:.2g} of their solve"
    )
    record(name, {"fastadmm": flat, peer: seconds}, [peer] * (peer == "no peer"), note)
    return seconds / flat, seconds / as_blocks


def against_peers(args: argparse.Namespace) -> None:
    for title, problems in [("two-stage", two_stage_problems), ("flows", other_problems)]:
        ratios = [
            compare(name, make(np.random.default_rng(args.seed)), args)
            for name, make in problems(args)
        ]
        means = (statistics.geometric_mean(each) for each in zip(*ratios, strict=True))
        lowest = np.min(ratios, axis=0)
        remark(
            f"{title}, geometric mean",
            "flat {:.2g}, as blocks {:.2g}; the lowest are {:.2g} and {:.2g}".format(
                *means, *lowest
            ),
        )


def second_thread(args: argparse.Namespace) -> None:
    m = capacity_planning(
        int(1000 * args.scale), np.random.default_rng(args.seed)
    ).whole.as_program()
    times, x = [], np.ones(len(m.q))
    for threads in (1, 2):
        kernel = as_operator(m.A.tocsr(), "A").kernel(Team(threads))
        solve = partial(fa.qp, None, m.q, m.A, m.lower, m.upper, threads=threads)
        times.append(
            [
                median_seconds(solve, args.repeats)[0],
                median_seconds(partial(kernel.multiply, x), 500)[0],
            ]
        )
    remark(
        "a second thread, on capacity planning",
        "gains {:.2f}, and {:.2f} on a bare product".format(*np.divide(*times)),
    )


def growth(args: argparse.Namespace) -> None:
    for count in (int(each * args.scale) for each in (10_000, 100_000, 1_000_000)):
        m = capacity_planning(count, np.random.default_rng(args.seed), plants=2).whole.as_program()
        tracemalloc.start()
        seconds, result = timed(partial(fa.qp, None, m.q, m.A, m.lower, m.upper))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        step = 1e6 * seconds / count / result.iterations
        each = f"{step:.2g} µs a step and {peak / count / 1e3:.2g} kB"
        remark(
            f"{count} small scenarios",
            f"{seconds:.2g} s, {result.iterations} steps; for each scenario {each}",
        )


def on_dask(args: argparse.Namespace) -> None:
    from distributed import Client, LocalCluster

    from fastadmm import distributed
    from fastadmm.distributed._pools import ClusterPool

    sizes, unwatched = [], ClusterPool.tell

    def watched(pool: Any, task: Any) -> Any:
        report = unwatched(pool, task)
        sizes.append(len(pickle.dumps(task)) + len(pickle.dumps(report[:2])))
        return report

    ClusterPool.tell, rng = watched, np.random.default_rng(args.seed)  # type: ignore[method-assign]
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        for nodes in (2, 16, 256) if args.scale >= 1 else (2,):
            split, _ = capacity_planning(2 * nodes, rng, plants=4), sizes.clear()
            result = distributed.solve(split.problem(split.parts(), split.matrices()), nodes=nodes)
            traffic = (
                f"{len(sizes)} rounds, with a median of {statistics.median(sizes):.0f} bytes a node"
            )
            remark(f"Dask, {nodes} nodes of two scenarios", f"{result.status} in {traffic}")
        split = capacity_planning(int(8000 * args.scale**2), rng)
        problem = split.problem(split.parts(), split.matrices())
        (spread, ours), (alone, theirs) = (
            timed(partial(solve, problem, threads=1)) for solve in (distributed.solve, fa.solve)
        )
        assert abs(ours.objective / theirs.objective - 1) <= 10 * ACCURACY
        record(
            f"two Dask workers, {len(problem.blocks) - 1} scenarios",
            {"fastadmm": spread, "one thread": alone},
        )


if __name__ == "__main__":
    run_chosen([against_peers, second_thread, growth, on_dask], arguments(__doc__, limit=30))
