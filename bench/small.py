"""The small workload: sequences of small QPs, through each of our entry points."""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sp
from harness import arguments, data_folder, record, remark, trace
from programs import errors, signed

import fastadmm as fa
import fastadmm.osqp

SIZES, STEPS, BATCH = (3, 10, 30, 100, 300), 30, 5000
NO_BOUND = 1e30  # as DAQP takes it
# The factors on a peer's tolerance, until its answers pass.
TIGHTENINGS = (1, 0.1, 1e-2, 1e-3, 1e-5)


class Dense(NamedTuple):
    """The last `bounded` rows of A are the identity, which DAQP and PIQP take apart."""

    P: Any
    q: Any
    A: Any
    lower: Any
    upper: Any
    bounded: int = 0


def drifting(rng: Any, n: int) -> Iterator[Dense]:
    """Random inequalities, with P, A and q all changing."""
    root, A, q = (
        rng.standard_normal((n, n)),
        rng.standard_normal((2 * n, n)),
        rng.standard_normal(n),
    )
    upper = rng.uniform(0.5, 1.5, 2 * n)
    while True:
        root, A, q = (each + 0.02 * rng.standard_normal(each.shape) for each in (root, A, q))
        yield Dense(root @ root.T / n + 0.1 * np.eye(n), q, A, np.full(2 * n, -np.inf), upper)


def markowitz(rng: Any, n: int) -> Iterator[Dense]:
    """Long-only, with a dense covariance and changing returns."""
    returns = rng.standard_normal((2 * n, n)) + rng.standard_normal((2 * n, 1))
    P, mean, A = np.cov(returns.T), 0.1 * rng.standard_normal(n), np.r_[np.ones((1, n)), np.eye(n)]
    while True:
        mean = mean + 0.01 * rng.standard_normal(n)
        yield Dense(P, -mean, A, np.r_[1.0, np.zeros(n)], np.ones(n + 1), n)


def factors(rng: Any, n: int) -> Iterator[Dense]:
    """The same with a factor model, whose exposures are variables."""
    k = max(n // 11, 1)
    assets, F = n - k, rng.standard_normal((k, n - k)) * (rng.random((k, n - k)) < 0.5)
    P, mean = np.diag(np.r_[rng.random(assets) * k**0.5, np.ones(k)]), rng.standard_normal(assets)
    A = np.r_[np.c_[F, -np.eye(k)], [np.r_[np.ones(assets), np.zeros(k)]], np.eye(n)]
    sides = np.r_[np.zeros(k), 1.0]
    lower, upper = (
        np.r_[sides, np.zeros(assets), [-np.inf] * k],
        np.r_[sides, np.ones(assets), [np.inf] * k],
    )
    while True:
        mean = mean + 0.1 * rng.standard_normal(assets)
        yield Dense(P, np.r_[-mean, np.zeros(k)], A, lower, upper, n)


def control(rng: Any, n: int) -> Iterator[Dense]:
    """Horizon 10, or less if n is too small, with the states as variables."""
    horizon = max(min(10, n // 3), 1)
    inputs = max(n // horizon // 3, 1)
    states = n // horizon - inputs
    F = np.eye(states) + 0.1 * rng.standard_normal((states, states))
    F, G = F / abs(np.linalg.eigvals(F)).max(), 0.3 * rng.standard_normal((states, inputs))
    motion = np.kron(np.eye(horizon, k=-1), F) - np.eye(states * horizon)
    A = np.r_[np.c_[motion, np.kron(np.eye(horizon), G)], np.eye(horizon * (states + inputs))]
    P = np.diag(
        np.r_[np.tile(rng.uniform(0.5, 5, states), horizon), np.full(inputs * horizon, 0.1)]
    )
    limits, state = (
        np.repeat([20.0, 0.5], [len(motion), inputs * horizon]),
        rng.standard_normal(states),
    )
    while True:
        start = np.r_[-F @ state, np.zeros(len(motion) - states)]
        problem = Dense(P, np.zeros(len(P)), A, np.r_[start, -limits], np.r_[start, limits], len(P))
        yield problem
        state = by_daqp(1e-6, daqp_form(problem))[0][:states] + 0.1 * rng.standard_normal(states)


def sequences(args: argparse.Namespace) -> Iterator[tuple[str, list[Dense]]]:
    steps = max(int(STEPS * args.scale), 3)
    for file in sorted(folder.glob("robotics/*.npz")) if (folder := data_folder()) else ():
        P, q, G, h = (np.load(file)[name][:steps] for name in "PqGh")
        yield (
            file.stem,
            [Dense(*data[:3], data[3] - np.inf, data[3]) for data in zip(P, q, G, h, strict=True)],
        )
    for family in (drifting, markowitz, factors, control):
        for n in SIZES[: None if args.scale >= 1 else -1]:
            problems = family(np.random.default_rng(args.seed), n)
            yield (
                f"{family.__name__} {n}",
                [next(problems) for _ in range(steps if n < 100 else steps // 3)],
            )


def sparse_forms(problems: list[Dense]) -> list[tuple[Any, ...]]:
    """On one pattern, with what has changed since the problem before."""
    parts = [np.triu(p.P) for p in problems], [p.A for p in problems]
    patterns = [sp.csc_matrix(np.any(stack, axis=0), dtype=float) for stack in parts]
    forms, before = [], None
    for problem, *dense in zip(problems, *parts, strict=True):
        P, A = (pattern.copy() for pattern in patterns)
        for matrix, entries in zip((P, A), dense, strict=True):
            matrix.data = entries[matrix.tocoo().coords]
        now = {"q": problem.q, "l": problem.lower, "u": problem.upper, "Px": P.data, "Ax": A.data}
        changes = {k: v for k, v in now.items() if before and not np.array_equal(v, before[k])}
        forms.append((P, problem.q, A, problem.lower, problem.upper, changes))
        before = now
    return forms


def set_up(module: Any, eps: float, gap: int, form: tuple[Any, ...]) -> Any:
    solver = module.OSQP()
    solver.setup(
        *form[:5], verbose=False, eps_abs=eps, eps_rel=eps, max_iter=10**6, check_termination=gap
    )
    return solver


def by_setup(module: Any, gap: int, eps: float, form: tuple[Any, ...]) -> tuple[Any, Any]:
    result = set_up(module, eps, gap, form).solve(raise_error=False)
    return result.x, result.y


def updater(module: Any, gap: int, eps: float, first: tuple[Any, ...]) -> Callable[..., Any]:
    solver = set_up(module, eps, gap, [part.copy() for part in first])  # OSQP writes into them
    solver.solve(raise_error=False)

    def step(form: tuple[Any, ...]) -> tuple[Any, Any]:
        solver.update(**form[5])
        result = solver.solve(raise_error=False)
        return result.x, result.y

    return step


def by_qp(eps: float, problem: Dense) -> tuple[Any, Any]:
    result = fa.qp(*problem[:5], tol=eps)
    return result.x, result.y


def daqp_form(problem: Dense) -> tuple[Any, ...]:
    P, q, A, lower, upper, bounded = problem
    lower, upper = (np.roll(side, bounded).clip(-NO_BOUND, NO_BOUND) for side in (lower, upper))
    return (
        P,
        q,
        A[: len(A) - bounded].copy(),
        upper,
        lower,
        np.where(lower == upper, 5, 0).astype(np.int32),
    )


def by_daqp(eps: float, form: tuple[Any, ...]) -> tuple[Any, Any]:
    x, _, _, info = daqp.solve(*form, primal_tol=eps)
    return x, info["lam"]


def piqp_form(problem: Dense) -> tuple[Any, ...]:
    P, q, A, lower, upper, bounded = problem
    rows = len(A) - bounded
    equal = np.flatnonzero(lower[:rows] == upper[:rows])
    other, box = np.delete(np.arange(rows), equal), (lower[rows:], upper[rows:]) if bounded else ()
    ordered = np.asfortranarray
    return (
        ordered(P),
        q,
        ordered(A[equal]),
        upper[equal],
        ordered(A[other]),
        lower[other],
        upper[other],
        *box,
    )


def by_piqp(eps: float, form: tuple[Any, ...]) -> tuple[Any, Any]:
    solver = piqp.DenseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = (
        settings.eps_duality_gap_rel
    ) = eps
    solver.setup(*form)
    solver.solve()
    return solver.result.x, solver


def piqp_multipliers(problem: Dense, solver: Any) -> Any:
    """Our families have their equalities first."""
    result = solver.result
    return np.r_[result.y, result.z_u - result.z_l, (result.z_bu - result.z_bl)[: problem.bounded]]


class Entrant(NamedTuple):
    """`begin(eps)` gives the function that solves one of the `forms`."""

    begin: Callable[[float], Callable[..., Any]]
    forms: list[Any]
    multipliers: Callable[[Dense, Any], Any] = lambda problem, y: y

    def run(self, eps: float) -> tuple[list[float], list[Any]]:
        step, times, points = self.begin(eps), [], []
        for form in self.forms:
            began = time.perf_counter()
            point = step(form)
            times.append(time.perf_counter() - began)
            points.append(
                (point[0].copy(), point[1].copy() if hasattr(point[1], "copy") else point[1])
            )
        return times, points

    def passes(self, eps: float, problems: list[Dense], accuracy: float) -> bool:
        return all(
            max(errors(*problem[:5], x, signed(*problem[3:5], self.multipliers(problem, y))))
            <= accuracy
            for problem, (x, y) in zip(problems, self.run(eps)[1], strict=True)
        )


def race(
    entrants: dict[str, Entrant], problems: list[Dense], accuracy: float, repeats: int
) -> dict[str, Any]:
    """The seconds of each that passes, by repeat and problem. The first must pass as it is."""
    chosen = {}
    for k, (name, entrant) in enumerate(entrants.items()):
        tries = accuracy * np.array(TIGHTENINGS[: None if k else 1])
        if eps := next(
            (float(e) for e in tries if entrant.passes(float(e), problems, accuracy)), 0
        ):
            chosen[name] = eps
    runs = [
        {name: entrants[name].run(eps)[0] for name, eps in chosen.items()} for _ in range(repeats)
    ]
    return {name: np.array([run[name] for run in runs]) for name in chosen}


def contests(problems: list[Dense]) -> Iterator[tuple[str, float, dict[str, Entrant]]]:
    forms, modules = sparse_forms(problems), {"fastadmm": (fastadmm.osqp, 25)}
    modules |= {f"OSQP {gap}": (osqp, gap) for gap in (25, 5)}
    for accuracy in (1e-3, 1e-6):
        for contest, begin in [
            ("set up and solve", lambda own: partial(partial, by_setup, *own)),
            ("update and solve", lambda own: partial(updater, *own, first=forms[0])),
        ]:
            entrants = {name: Entrant(begin(own), forms[1:]) for name, own in modules.items()}
            yield f"{contest}, {accuracy:.0e}", accuracy, entrants
    rest = problems[1:]
    entrants = {
        "fastadmm": Entrant(partial(partial, by_qp), rest),
        "DAQP": Entrant(
            partial(partial, by_daqp),
            [*map(daqp_form, rest)],
            lambda problem, y: np.roll(y, -problem.bounded),
        ),
        "PIQP": Entrant(partial(partial, by_piqp), [*map(piqp_form, rest)], piqp_multipliers),
    }
    yield "`qp`, 1e-06", 1e-6, entrants


def each_sequence(args: argparse.Namespace) -> None:
    ratios: dict[tuple[str, str], dict[str, float]] = {}
    ours: dict[str, list[float]] = {}
    for name, problems in sequences(args):
        if args.only not in name:
            continue
        shown = []
        for contest, accuracy, entrants in contests(problems):
            times = race(entrants, problems[1:], accuracy, args.repeats)
            means = {key: float(np.median(seen.mean(axis=1))) for key, seen in times.items()}
            ours.setdefault(contest, []).append(own := means.pop("fastadmm", args.limit))
            peers = {
                key.split()[0]: means[key] for key in sorted(means, key=means.get, reverse=True)
            }
            for peer, seconds in peers.items():
                ratios.setdefault((contest, peer), {})[name] = seconds / own
            rounded = {peer: float(f"{seconds / own:.2g}") for peer, seconds in peers.items()}
            figures = ", ".join(f"{ratio:g} {peer}" for peer, ratio in rounded.items())
            figures = figures or "no peer passes"
            print(f"  {name:26}{contest:26}{1e6 * own:8.0f} µs  {figures}", flush=True)
            if accuracy == 1e-6:
                family, _, size = name.partition(" ")
                if size:
                    title = f"{family}: {contest.partition(',')[0].strip('`')}"
                    seen = {"fastadmm": own, **peers}
                    trace(title, int(size), "variables", seen, {"fastadmm"} - times.keys())
                if contest.startswith("update") and "fastadmm" in times:
                    middle, high = np.percentile(1e6 * times["fastadmm"], [50, 99])
                    figures += f"; median {middle:.0f}, 99th percentile {high:.0f}"
                shown.append(f"{1e6 * own:.0f} µs ({figures})")
        remark(name, " · ".join(shown))
    for (contest, peer), found in ratios.items():
        own, worst = statistics.geometric_mean(ours[contest]), min(found, key=found.get)
        times = {"fastadmm": own, peer: own * statistics.geometric_mean(found.values())}
        note = f"{len(found)} sequences; the lowest is on {worst}"
        record(f"small: {contest}, against {peer}", times, note=note, lowest=found[worst])


def batch(args: argparse.Namespace) -> None:
    for n in SIZES[:3]:
        rng, count = np.random.default_rng(args.seed), int(BATCH * args.scale)
        problems = [next(drifting(rng, n)) for _ in range(count)]
        stacks, forms = (
            [*map(np.array, zip(*problems, strict=True))][:5],
            [*map(daqp_form, problems)],
        )
        times: dict[str, list[float]] = {"fastadmm": [], "a loop over DAQP": []}
        for _ in range(args.repeats):
            began, found, middle = time.perf_counter(), fa.qp_batch(*stacks), time.perf_counter()
            for form in forms:
                daqp.solve(*form)
            times["a loop over DAQP"].append(time.perf_counter() - middle)
            times["fastadmm"].append(middle - began)
        worst = max(max(errors(*p[:5], r.x, r.y)) for p, r in zip(problems, found, strict=True))
        medians = {name: statistics.median(seen) for name, seen in times.items()}
        record(
            f"small: `qp_batch`, {count} of {n} variables",
            medians,
            ["fastadmm"] * int(worst > 1e-6),
        )


if __name__ == "__main__":
    chosen = arguments(__doc__, limit=1)
    each_sequence(chosen)
    if chosen.only in "batch":
        batch(chosen)
