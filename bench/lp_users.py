"""What users of LPs ask beside a cold solve: re-solves, vertices and SciPy's `linprog`."""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from decomposed_problems import daily_power_flow
from harness import Entrant, arguments, data_folder, race, record, remark, run_chosen, timed
from large_lp import chosen_files
from programs import ACCURACY, errors, highs_answer, loaded_highs

import fastadmm as fa
import fastadmm.optimize
from fastadmm import io

MOVE, STEPS = 0.01, 3
GRIDS = "case1354_pegase", "case2383wp_k", "case4661_sdet"


def arrays_of(model: Any) -> dict[str, Any]:
    return {name: getattr(model, name) for name in ("q", "A", "lower", "upper")}


def is_right(model: Any, x: Any, y: Any) -> bool:
    return max(errors(model.P, model.q, model.A, model.lower, model.upper, x, y)) <= ACCURACY


def moved_costs(model: Any, x: Any, rng: Any) -> dict[str, Any]:
    return {"q": model.q * rng.normal(1, MOVE, len(x))}


def moved_bounds(model: Any, x: Any, rng: Any) -> dict[str, Any]:
    """The rows' bounds follow a point near the answer, so the program stays feasible."""
    n = len(x)
    near = np.clip(x * rng.normal(1, MOVE, n), model.lower[-n:], model.upper[-n:])
    shift = np.append((model.A @ (near - x))[:-n], np.zeros(n))
    return {"lower": model.lower + shift, "upper": model.upper + shift}


def moved_loads(model: Any, x: Any, rng: Any) -> dict[str, Any]:
    factors = np.where(model.lower == model.upper, rng.normal(1, MOVE, len(model.lower)), 1)
    return {"lower": model.lower * factors, "upper": model.upper * factors}


def highs_again(highs: Any, model: Any, limit: float) -> tuple[Any, Any, str]:
    n, m = len(model.q), len(model.lower) - len(model.q)
    highs.changeColsCost(n, np.arange(n), model.q)
    highs.changeRowsBounds(m, np.arange(m), model.lower[:m], model.upper[:m])
    highs.setOptionValue("time_limit", highs.getRunTime() + limit)
    return highs_answer(highs)


def sequences(model: Any, moves: Any, args: argparse.Namespace) -> Iterator[list[float]]:
    """For each kind of move, the mean seconds of a warm solve, a cold one and HiGHS's warm one.

    It gives nothing for a program that either solver takes too long to solve at first.
    """
    limit, rng = args.limit, np.random.default_rng(args.seed)
    highs = loaded_highs(model, ACCURACY / 10, 2 * limit, "ipx")
    if not timed(partial(fa.qp, None, **arrays_of(model), time_limit=limit / 2))[1].success:
        return
    if not is_right(model, *highs_answer(highs)[:2]):
        return
    basis = highs.getBasis()
    highs.setOptionValue("solver", "simplex")
    for move in moves:
        program, seen = fa.QP(None, **arrays_of(model), time_limit=limit), []
        x = timed(program.solve)[1].x
        highs.setBasis(basis)
        for change in [move(model, x, rng) for _ in range(STEPS)]:
            new = SimpleNamespace(P=model.P, **arrays_of(model) | change)
            warm, result = timed(lambda: program.update(**change).solve())  # noqa: B023
            warm = warm if is_right(new, result.x, result.y) else limit
            solve = partial(fa.qp, None, **arrays_of(new), time_limit=limit)
            cold = seen[0][1] if seen else timed(solve)[0]
            if seen and seen[-1][2] == limit / 2:  # it has lost its basis
                peer = limit / 2
            else:
                peer, point = timed(partial(highs_again, highs, new, limit / 2))
                peer = peer if is_right(new, *point[:2]) else limit / 2
            seen.append((warm, cold, peer))
        yield list(np.mean(seen, axis=0))


def summarise(workload: str, runs: dict[str, list[float]]) -> None:
    means = np.exp(np.log([*runs.values()]).mean(axis=0))
    gains = {name: cold / warm for name, (warm, cold, _) in runs.items()}
    losses = ", ".join(f"{name} {gain:.2g}" for name, gain in gains.items() if gain < 1)
    note = f"{means[1] / means[0]:.2g} a cold solve; slower than cold: {losses or 'none'}"
    times = {"fastadmm": means[0], "HiGHS from its basis": means[2]}
    lowest = min(peer / warm for warm, _, peer in runs.values())
    record(f"{workload}, {len(runs)} runs", times, note=note, lowest=lowest)


def re_solves(args: argparse.Namespace, folder: Path) -> None:
    files = chosen_files(folder, argparse.Namespace(only="", scale=args.scale))
    public = {file.name.split(".")[0]: partial(io.read, file, relax=True) for file in files}
    grids = {name: partial(one_hour, folder / f"power/{name}.m.gz", args.seed) for name in GRIDS}
    for workload, models, moves in (
        ("re-solves of power flow", grids, (moved_costs, moved_loads)),
        ("re-solves of large LPs", public, (moved_costs, moved_bounds)),
    ):
        runs = {}
        for name, read in models.items():
            for move, seconds in zip(moves, sequences(read(), moves, args), strict=False):
                runs[f"{name} ({move.__name__.removeprefix('moved_')})"] = seconds
                print(name, move.__name__, np.round(seconds, 3), flush=True)
        summarise(workload, runs)


def one_hour(path: Path, seed: int) -> Any:
    return daily_power_flow(path, np.random.default_rng(seed)).parts()[0].as_program()


def vertices(args: argparse.Namespace, folder: Path) -> None:
    for collection, repeats in ("netlib", 3), ("large_lp", 1):
        ratios = {}
        for file in sorted(folder.glob(f"{collection}/*.gz")):
            solve = partial(fa.qp, None, **arrays_of(io.read(file, relax=True)))
            plain = [timed(partial(solve, time_limit=args.limit / 2)) for _ in range(repeats)]
            if plain[0][1].success:
                to_vertex = partial(solve, vertex=True, time_limit=2 * args.limit)
                both = [timed(to_vertex) for _ in range(repeats)], plain
                longer, shorter = (min(seconds for seconds, _ in runs) for runs in both)
                ratios[file.name.split(".")[0] + " failed" * (not both[0][0][1].success)] = (
                    longer / shorter
                )
        worst = sorted(ratios, key=lambda name: -ratios[name])
        remark(
            f"`vertex=True`, {len(ratios)} of {collection}",
            f"{statistics.geometric_mean(ratios.values()):.2f} times as long; "
            f"{sum(name.endswith('failed') for name in ratios)} failed; "
            f"{sum(ratio > 1.5 for ratio in ratios.values())} over 1.5; the worst are "
            + ", ".join(f"{name} {ratios[name]:.2g}" for name in worst[:3]),
        )


def production_plan(n: int, rng: Any) -> dict[str, Any]:
    """Resources and balances, with about eight entries in a row. Small ones are dense arrays."""
    x, parts = rng.random(n), {"c": rng.normal(size=n), "bounds": (0, 2)}
    for kind, rows, slack in ("ub", n // 2, 0.5), ("eq", n // 5, 0.0):
        A = sp.random_array((rows, n), density=min(8 / n, 1), format="csr", random_state=rng)
        parts |= {f"A_{kind}": A if n > 100 else A.toarray(), f"b_{kind}": A @ x + slack}
    return parts


def values_by(linprog: Any, problems: list[Any], method: str) -> list[float]:
    return [linprog(**problem, method=method).fun for problem in problems]


def linprog(args: argparse.Namespace, _: Path | None) -> None:
    for n in (10, 30, 100, 300, 1000, 3000)[: 6 if args.scale >= 1 else 2]:
        rng = np.random.default_rng(args.seed)
        problems = [production_plan(n, rng) for _ in range(max(1000 // n, 2))]
        ours, theirs = (
            partial(values_by, module.linprog, problems)
            for module in (fastadmm.optimize, scipy.optimize)
        )
        entrants = [Entrant("fastadmm", ours, ["highs"])]
        entrants += [Entrant(f"SciPy's {m}", theirs, [m]) for m in ("highs-ds", "highs-ipm")]
        passes = partial(np.allclose, theirs("highs-ipm"), rtol=ACCURACY)
        race(f"linprog: {len(problems)} of {n} variables", entrants, passes, args)


if __name__ == "__main__":
    args, folder = arguments(__doc__, limit=2.0), data_folder()
    run_chosen([linprog] + [vertices, re_solves] * bool(folder), args, folder)
