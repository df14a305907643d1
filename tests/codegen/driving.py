"""Builds generated code with one C driver, and runs a sequence of problems through it."""

import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

import fastadmm as fa

DRIVER = Path(__file__).parent / "driver.c"
INCLUDES = "-I.", "-Iinc/public", "-Iinc/private"
STRICT = "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"


class Step(NamedTuple):
    status: int
    iterations: int
    seconds: float
    x: Any
    y: Any
    ray: Any
    proof: Any


def on_one_pattern(problems):
    """Each is (P, q, A, l, u). P becomes its upper triangle, and both have the zeros stored."""
    dense = [[sp.csc_array(problem[k]).toarray() for problem in problems] for k in (0, 2)]
    stacks = []
    for stack in (np.triu(dense[0]), np.array(dense[1])):
        pattern = sp.csc_matrix(stack.any(axis=0))
        values = stack.transpose(0, 2, 1)[:, stack.any(axis=0).T]
        stacks.append(
            [sp.csc_matrix((v, pattern.indices, pattern.indptr), pattern.shape) for v in values]
        )
    return [(P, q, A, *bounds) for P, A, (_, q, _, *bounds) in zip(*stacks, problems, strict=True)]


def changed_matrices(problems):
    return [any((each[k].data != problems[0][k].data).any() for each in problems) for k in (0, 2)]


def sources(folder):
    return [*map(str, Path(folder).glob("*workspace.c")), *map(str, Path(folder).glob("src/*.c"))]


def build(module, problems, folder, flags=("-O2",), compiler="gcc", use_float=False, **settings):
    """`module` is OSQP, or our interface. Gives the program's path."""
    solver = module.OSQP()
    solver.setup(*problems[0], verbose=False, **settings)
    mode = "matrices" if any(changed_matrices(problems)) else "vectors"
    solver.codegen(str(folder), mode, None, force_rewrite=True, use_float=use_float)
    command = compiler, *flags, *INCLUDES, DRIVER, *sources(folder), "-lm", "-o", "driver"
    subprocess.run(command, cwd=folder, check=True)
    return Path(folder) / "driver"


def run(program, problems, tol, check_interval=25):
    m, n = problems[0][2].shape
    changed = [k for k, is_new in zip((0, 2), changed_matrices(problems), strict=True) if is_new]
    counts = [problems[0][k].nnz * (k in changed) for k in (0, 2)]
    rows = [
        np.concatenate([*(each[k].data for k in changed), each[1], *each[3:]]) for each in problems
    ]
    paths = program.with_name("input"), program.with_name("output")
    np.append([len(rows), *counts, tol, check_interval], np.clip(rows, -1e30, 1e30)).tofile(
        paths[0]
    )
    subprocess.run([program, *paths], check=True)
    found = np.fromfile(paths[1]).reshape(len(rows), -1)
    return [Step(*row[:3], *np.split(row[3:], np.cumsum([n, m, n]))) for row in found]


def error(problem, step):
    """The worst of OSQP's two residuals, over one more than the size of its terms."""
    (triangle, q, A, lower, upper), x, y = problem, step.x, step.y
    curved, image = (triangle + sp.triu(triangle, 1).T) @ x, A @ x
    z = np.clip(image + y, lower, upper)

    def relative(residual, *terms):
        return abs(residual).max(initial=0) / (1 + max(abs(t).max(initial=0) for t in terms))

    return np.max([relative(image - z, image, z), relative(curved + q + y @ A, curved, q, y @ A)])


def robot(path):
    with np.load(path) as data:
        steps = zip(*(data[name] for name in "PqGh"), strict=True)
        return on_one_pattern([(P, q, G, np.full(len(h), -np.inf), h) for P, q, G, h in steps])


def controller(rng, states, inputs, horizon, steps=100, is_condensed=False):
    """A linear plant with limits, from a wandering state. It is stated by stages, or by inputs."""
    F = np.eye(states) + 0.1 * rng.normal(size=(states, states))
    F, G = F / abs(np.linalg.eigvals(F)).max(), 0.3 * rng.normal(size=(states, inputs))
    size, count = horizon * states, horizon * inputs
    dynamics = np.eye(size) - np.kron(np.eye(horizon, k=-1), F)
    forcing, state, problems = np.kron(np.eye(horizon), G), rng.normal(size=states), []
    costs = np.r_[np.tile(rng.uniform(1, 10, states), horizon), np.full(count, 0.1)]
    forced, limits = (
        np.linalg.solve(dynamics, forcing),
        np.r_[np.full(size, 9.0), np.full(count, 0.5)],
    )
    for _ in range(steps):
        state = 0.95 * state + 0.3 * rng.normal(size=states)
        start = np.r_[F @ state, np.zeros(size - states)]
        if is_condensed:
            A, free = (
                np.r_[forced, np.eye(count)],
                np.r_[np.linalg.solve(dynamics, start), np.zeros(count)],
            )
            problems.append((A.T * costs @ A, (costs * free) @ A, A, -limits - free, limits - free))
        else:
            A = np.r_[np.c_[dynamics, -forcing], np.eye(size + count)]
            problems.append(
                (np.diag(costs), 0 * costs, A, np.r_[start, -limits], np.r_[start, limits])
            )
    return on_one_pattern(problems)


def pendulum(horizon, steps, period=0.05):
    """Swings a pendulum up on a cart, by one QP a step on the dynamics along the last plan.

    The state is the cart's place, the angle, and their rates. The force is limited, and leaving the
    track has a linear cost.
    """

    def moved(z):
        _, angle, speed, turn, force = z.T
        push = force + 0.1 * np.sin(angle) * (turn**2 - 9.8 * np.cos(angle))
        push /= 1 + 0.1 * np.sin(angle) ** 2
        rates = speed, turn, push, 9.8 * np.sin(angle) - push * np.cos(angle)
        return z[:, :4] + period * np.array(rates).T

    plan, problems = np.tile([0, np.pi, 0, 0, 0], (horizon, 1)), []
    state, unit = plan[0, :4], np.eye(horizon)
    P = np.diag(np.r_[np.tile([100, 300, 0.1, 0.1, 0.01], horizon), np.zeros(horizon)])
    q, ones = np.r_[np.zeros(5 * horizon), np.full(horizon, 1e4)], np.ones(horizon)
    places, forces = (np.kron(unit, np.eye(5)[k]) for k in (0, 4))
    limits = np.block([[places, -unit], [-places, -unit], [0 * places, -unit], [forces, 0 * unit]])
    lower, upper = (
        np.r_[-np.inf * np.tile(ones, 3), -30 * ones],
        np.r_[ones, ones, 0 * ones, 30 * ones],
    )
    for _ in range(steps):
        slopes = np.stack([moved(plan + 1e-20j * e).imag * 1e20 for e in np.eye(5)], axis=2)
        rest = np.r_[state, (moved(plan) - np.einsum("kij,kj->ki", slopes, plan))[:-1].ravel()]
        rows = np.kron(unit, np.eye(4, 5)) - np.eye(4 * horizon, k=-4) @ block_diag(*slopes)
        A = np.r_[np.c_[rows, np.zeros((4 * horizon, horizon))], limits]
        problems.append((P, q, A, np.r_[rest, lower], np.r_[rest, upper]))
        plan = fa.qp(*problems[-1]).x[: 5 * horizon].reshape(horizon, 5)
        state = moved(plan[:1])[0]
    return on_one_pattern(problems)
