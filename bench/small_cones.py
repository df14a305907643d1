"""Small cone programs, and a controller with second-order cones, against QOCO, SCS and Clarabel."""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import qoco
import scipy.sparse as sp
import scs
from conic import by_clarabel, by_interface, clarabel_form
from harness import arguments, record, remark
from report import number

import fastadmm as fa
import fastadmm.scs
from tests.oracles.cone_programs import random_program, solution_error

ACCURACY, PROGRAMS, STEPS = 1e-6, 12, 1000
SIZES = (8, 20, 60)
PEER_TOLERANCES = ACCURACY * np.array([10, 1, 0.1, 1e-2, 1e-3])
KINDS: dict[str, Callable[[int], dict[str, Any]]] = {
    "second-order": lambda n: {"z": n // 8, "l": n // 2, "q": [3, 5] * (n // 6)},
    "one large second-order": lambda n: {"l": n // 2, "q": [n + 2]},
    "semidefinite": lambda n: {"l": n // 2, "s": [round((1.5 * n) ** 0.5)] * 2},
    "exponential": lambda n: {"z": n // 8, "l": n // 2, "ep": n // 2},
    "power": lambda n: {"z": n // 8, "l": n // 2, "p": [0.3, 0.6] * (n // 4)},
}

Solve = Callable[[float], tuple[Any, ...]]  # from a tolerance to a status, x, y and s


def qoco_form(data: dict, cone: dict) -> tuple[Any, ...]:
    A, z, sizes = sp.csr_matrix(data["A"]), cone.get("z", 0), cone.get("q", [])
    equalities = (A[:z].tocsc(), data["b"][:z]) if z else (None, None)
    counts = A.shape[1], A.shape[0] - z, z
    rest = A[z:].tocsc(), data["b"][z:], cone.get("l", 0), len(sizes), np.array(sizes, np.int32)
    return *counts, data.get("P"), data["c"], *equalities, *rest


def qoco_for(form: tuple[Any, ...], eps: float) -> Any:
    solver = qoco.QOCO()
    solver.setup(*form, abstol=eps, reltol=eps, verbose=0)
    return solver


def qoco_answer(solver: Any) -> tuple[Any, ...]:
    found = solver.solve()
    y, s = np.append(found.y, found.z), np.append(np.zeros(solver.p), found.s)
    return found.status, found.x, y, s


def by_cone_program(data: dict, cone: dict, eps: float) -> tuple[Any, ...]:
    result = fa.ConeProgram(data.get("P"), data["c"], data["A"], data["b"], cone, tol=eps).solve()
    return result.status, result.x, result.y, result["s"]


def entrants(data: dict, cone: dict) -> dict[str, Solve]:
    """Each peer gets its own form of the data before the clock starts."""
    form, found = clarabel_form(data, cone), {}
    found["fastadmm"] = partial(by_cone_program, data, cone)
    found["fastadmm.scs"] = lambda eps: by_interface(fastadmm.scs, data, cone, eps, 1)
    found["SCS"] = lambda eps: by_interface(scs, data, cone, eps, 1, linear_solver="qdldl")
    found["Clarabel"] = lambda eps: by_clarabel(form, eps, 1, False)
    if cone.keys() <= {"z", "l", "q"}:
        theirs = qoco_form(data, cone)
        found["QOCO"] = lambda eps: qoco_answer(qoco_for(theirs, eps))
    return found


def seconds_for(data: dict, cone: dict, repeats: int) -> dict[str, float]:
    """The median time of each solver, at the loosest tolerance that passes."""
    solvers, passing = entrants(data, cone), {}
    for name, solve in solvers.items():
        for eps in [ACCURACY] if name.startswith("fastadmm") else PEER_TOLERANCES.tolist():
            if solution_error(data, cone, *solve(eps)[1:]) <= ACCURACY:
                passing[name] = eps
                break
    seen: dict[str, list[float]] = {name: [] for name in solvers}
    for _ in range(repeats):
        for name, eps in passing.items():
            solvers[name](eps)  # the other solvers have just emptied the caches
            began = time.perf_counter()
            solvers[name](eps)
            seen[name].append(time.perf_counter() - began)
    return {name: statistics.median(times or [1.0]) for name, times in seen.items()}


def programs(seed: int, n: int, cone: dict) -> Iterator[dict]:
    """Dense and sparse, with and without a quadratic cost."""
    for k in range(PROGRAMS):
        yield random_program(seed + k, n, cone, 1.0 if k % 2 else max(0.15, 4 / n), k % 3 == 0)[0]


def small(args: argparse.Namespace) -> None:
    ratios: dict[str, list[float]] = {"fastadmm": [], "fastadmm.scs": []}
    for kind, cones in KINDS.items():
        for n in SIZES:
            each = [
                seconds_for(data, cones(n), args.repeats)
                for data in programs(args.seed, n, cones(n))
            ]
            times = {name: statistics.geometric_mean(t[name] for t in each) for name in each[0]}
            best = min(seconds for name, seconds in times.items() if name not in ratios)
            for name, seen in ratios.items():
                seen.append(best / times[name])
            through_scs = times.pop("fastadmm.scs")
            record(f"{kind}, {n} variables", times, note=f"as SCS {number(best / through_scs)}")
    for name, seen in ratios.items():
        mean = number(statistics.geometric_mean(seen))
        remark(f"small cone programs by `{name}`", f"{mean}; the lowest is {number(min(seen))}")


class Lander:
    """A point mass that tracks a moving target, with limits on the norms of thrust and speed."""

    def __init__(self, rng: np.random.Generator, horizon: int = 15) -> None:
        self.rng, eye, step = rng, np.eye(3), 0.25
        self.dynamics = np.block([[eye, step * eye], [0 * eye, eye]])
        self.control = np.vstack([step**2 / 2 * eye, step * eye])
        stages, stage = sp.eye_array(horizon), np.hstack([-self.control, np.eye(6)])
        earlier = np.hstack([np.zeros((6, 3)), -self.dynamics])
        equalities = sp.kron(stages, stage) + sp.kron(sp.eye_array(horizon, k=-1), earlier)
        norms = np.zeros((8, 9))
        norms[1:4, :3] = norms[5:, 6:] = -eye
        A = sp.csc_matrix(sp.vstack([equalities, sp.kron(stages, norms)]))
        A.eliminate_zeros()
        self.weights = np.tile([0.1] * 3 + [2.0] * 3 + [0.2] * 3, horizon)
        b = np.append(np.zeros(6 * horizon), np.tile([2.0, 0, 0, 0, 2.5, 0, 0, 0], horizon))
        P = sp.csc_matrix(sp.diags_array(self.weights))
        self.data = {"P": P, "c": np.zeros(9 * horizon), "A": A, "b": b}
        self.cone = {"z": 6 * horizon, "q": [4] * (2 * horizon)}

    def closed_loop(self, steps: int) -> Iterator[dict]:
        """The data of each step. The target jumps every fifty steps, and the state is disturbed."""
        state, form = np.zeros(6), clarabel_form(self.data, self.cone)
        for k in range(steps):
            if k % 50 == 0:
                target = np.r_[np.zeros(3), 8 * self.rng.standard_normal(3), np.zeros(3)]
            c = -self.weights * np.tile(target, len(self.weights) // 9)
            data = self.data | {"c": c, "b": np.append(self.dynamics @ state, self.data["b"][6:])}
            yield data
            form = (form[0], data["P"], c, form[3], data["b"], form[5])
            thrust = by_clarabel(form, 1e-8, 1, False)[1][:3]
            state = self.dynamics @ state + self.control @ (thrust + self.rng.normal(0, 0.1, 3))


def our_steps(steps: list[dict], cone: dict, eps: float) -> Iterator[tuple[Any, ...]]:
    program = fa.ConeProgram(*(steps[0][name] for name in "PcAb"), cone, tol=eps)
    yield ()
    for data in steps:
        result = program.update(c=data["c"], b=data["b"]).solve()
        yield result.x, result.y, result["s"]


def qoco_steps(steps: list[dict], cone: dict, eps: float) -> Iterator[tuple[Any, ...]]:
    solver, z = qoco_for(qoco_form(steps[0], cone), eps), cone["z"]
    yield ()
    for data in steps:
        solver.update_vector_data(c=data["c"], b=data["b"][:z])
        yield qoco_answer(solver)[1:]


def step_times(answers: Iterator[tuple[Any, ...]], steps: list[dict], cone: dict) -> Any:
    """The seconds of each step, or `None` if one of them misses the accuracy."""
    next(answers)
    times, points = [], []
    for _ in steps:
        began = time.perf_counter()
        points.append(next(answers))
        times.append(time.perf_counter() - began)
    errors = (solution_error(data, cone, *point) for data, point in zip(steps, points, strict=True))
    return times if max(errors) <= ACCURACY else None


def controller(args: argparse.Namespace) -> None:
    """Each step's time is its least over the repeats, so that the worst is not the machine's."""
    lander = Lander(np.random.default_rng(args.seed))
    steps, seen = list(lander.closed_loop(round(STEPS * min(args.scale, 1)))), {}
    for name, run in ("fastadmm", our_steps), ("QOCO", qoco_steps):
        seen[name] = np.ones(len(steps))
        for eps in [ACCURACY] if name == "fastadmm" else PEER_TOLERANCES.tolist():
            runs = (run(steps, lander.cone, eps) for _ in range(args.repeats))
            if None not in (times := [step_times(each, steps, lander.cone) for each in runs]):
                seen[name] = np.min(times, axis=0)
                break
    for title, pick in ("median", np.median), ("worst", np.max):
        times = {name: float(pick(each)) for name, each in seen.items()}
        record(f"a controller with second-order cones, {title} of {len(steps)} steps", times)


if __name__ == "__main__":
    chosen = arguments(__doc__)
    for workload in small, controller:
        if chosen.only in workload.__name__:
            workload(chosen)
