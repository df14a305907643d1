"""Control over a horizon: closed loops of quadratic programs, each loop on one pattern."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm

Solve = Callable[[Any], Any]  # gives a program's x


def program(P: Any, q: Any, dynamics: Any, rows: Any, bounds: tuple[Any, Any]) -> Any:
    """`rows` has the bounds of the `dynamics`. Those on x come last, as `fastadmm.io` has them."""
    A = sp.csc_matrix(sp.vstack([dynamics, sp.eye_array(len(q))]))
    lower, upper = (np.append(own, direct) for own, direct in zip(rows, bounds, strict=True))
    return SimpleNamespace(P=sp.csc_matrix(P), q=q, A=A, lower=lower, upper=upper)


def springs(states: int, stages: int, rng: np.random.Generator, solve: Solve, steps: int) -> list:
    """Masses and springs in a row, pushed at every other mass. The variables go by stages."""
    masses = states // 2
    inputs = max(masses // 2, 1)
    stiffness = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    flow = np.zeros((states + inputs,) * 2)
    flow[:masses, masses:states] = np.eye(masses)
    flow[masses:states, :masses] = stiffness * rng.uniform(0.8, 1.2, (masses, 1))
    flow[masses + 2 * np.arange(inputs), states + np.arange(inputs)] = 1
    step = expm(0.5 * flow)[:states]
    width, own = states + inputs, sp.eye_array(states, states + inputs)
    dynamics = sp.kron(sp.eye_array(stages + 1), own) - sp.kron(
        sp.eye_array(stages + 1, k=-1), step
    )
    n = stages * width + states
    weights = np.tile(np.repeat([1.0, 0.1], [states, inputs]), stages + 1)[:n]
    limits = np.tile(np.repeat([4.0, 0.5], [states, inputs]), stages + 1)[:n]
    fixed = sp.diags_array(weights), np.zeros(n), sp.csc_array(dynamics)[:, :n]
    state, programs = rng.uniform(-1, 1, states), []
    for _ in range(steps):
        start = np.append(state, np.zeros(stages * states))
        programs.append(program(*fixed, (start, start), (-limits, limits)))
        state = step @ solve(programs[-1])[:width] + rng.normal(0, 0.05, states)
    return programs


def pendulum_step(z: Any, seconds: float) -> Any:
    """A cart with a pendulum, by Heun's method. z has their places and speeds, and the force."""

    def rates(x: Any) -> Any:
        _, angle, speed, spin = np.moveaxis(x, -1, 0)
        sine, cosine = np.sin(angle), np.cos(angle)
        push = (z[..., 4] + 0.1 * sine * (9.81 * cosine - 0.8 * spin**2)) / (1 + 0.1 * sine**2)
        return np.stack([speed, spin, push, (9.81 * sine + push * cosine) / 0.8], -1)

    first = rates(x := z[..., :4])
    return x + seconds / 2 * (first + rates(x + seconds * first))


def pendulum(stages: int, rng: np.random.Generator, solve: Solve, steps: int) -> list:
    """Swing a pendulum up, with one linearisation a step and soft limits on the track.

    All states come first, then all forces, and then the excesses over the limit.
    """
    nx, k = 4 * (stages + 1), np.arange(stages)
    weights = np.r_[np.tile([2e3, 2e3, 0.02, 0.02], stages + 1), np.repeat([0.02, 1.0], stages)]
    q, free = np.repeat([0.0, 1e4], [nx + stages, stages]), np.full(nx, np.inf)
    places = np.c_[4 * k[:, None] + np.arange(4), nx + k]  # of each stage's state and force
    rows = np.repeat(4 + np.arange(4 * stages), 5), np.repeat(places, 4, 0).ravel()
    pick = sp.eye_array(len(q), format="csr")
    track = sp.vstack([pick[4 * k + 4] + sign * pick[nx + stages + k] for sign in (-1, 1)])
    ones, far = np.ones(stages), np.full(stages, np.inf)
    bounds = np.r_[-free, -40 * ones, 0 * ones], np.r_[free, 40 * ones, far]
    state, programs = np.array([0, np.pi, 0, 0]), []
    x = np.append(np.tile(state, stages + 1), np.zeros(2 * stages))
    for _ in range(steps):
        z = x[places]
        slopes = pendulum_step(z[:, None] + 1e-20j * np.eye(5), 1 / stages).imag * 1e20
        jacobians = slopes.transpose(0, 2, 1)
        offsets = pendulum_step(z, 1 / stages) - np.einsum("kij,kj->ki", jacobians, z)
        triplets = (
            np.append(np.ones(nx), -jacobians),
            tuple(np.append(np.arange(nx), r) for r in rows),
        )
        dynamics = sp.vstack([sp.csr_array(triplets, (nx, len(q))), track])
        levels = np.append(state, offsets)
        sides = np.r_[levels, -far, -ones], np.r_[levels, ones, far]
        programs.append(program(sp.diags_array(weights), q, dynamics, sides, bounds))
        x = solve(programs[-1])
        state = pendulum_step(np.append(state, x[nx]), 1 / stages) + rng.normal(0, 0.002, 4)
    return programs
