"""The re-solve workload: model-predictive control through the OSQP interface, to 1e-4."""

import argparse
from functools import partial
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp
from harness import Entrant, arguments, race
from programs import errors

import fastadmm.osqp

STATES, INPUTS, STEPS, ACCURACY = 12, 4, 1000, 1e-4


class Control:
    """A disturbed, marginally stable plant with bounded inputs, run once to fix its path."""

    def __init__(self, seed: int, horizon: int, disturbance: float) -> None:
        rng = np.random.default_rng(seed)
        F = np.eye(STATES) + 0.1 * rng.standard_normal((STATES, STATES))
        F, G = F / abs(np.linalg.eigvals(F)).max(), 0.3 * rng.standard_normal((STATES, INPUTS))
        weights = [
            np.tile(rng.uniform(0.5, 5, STATES), horizon + 1),
            np.full(INPUTS * horizon, 0.1),
        ]
        self.P = sp.diags(np.concatenate(weights), format="csc")
        self.q = np.zeros(self.P.shape[0])
        motion = sp.kron(sp.eye(horizon + 1, k=-1), F) - sp.eye(STATES * (horizon + 1))
        drive = sp.kron(sp.eye(horizon + 1, horizon, k=-1), G)
        self.A = sp.vstack([sp.hstack([motion, drive]), sp.eye(len(self.q))], "csc")
        self.A.eliminate_zeros()
        limits = np.append(np.full(len(weights[0]), 20.0), np.full(len(weights[1]), 0.5))
        upper = np.append(np.zeros(len(weights[0])), limits)
        planner, state, self.bounds = osqp.OSQP(), rng.standard_normal(STATES), []
        planner.setup(
            self.P, self.q, self.A, -upper, upper, verbose=False, eps_abs=1e-5, eps_rel=1e-5
        )
        for _ in range(STEPS):
            self.bounds.append([np.append(-state, side[STATES:]) for side in (-upper, upper)])
            planner.update(l=self.bounds[-1][0], u=self.bounds[-1][1])
            move = planner.solve(raise_error=False).x[len(weights[0]) :][:INPUTS]
            state = F @ state + G @ move + disturbance * rng.standard_normal(STATES)

    def run(self, module: Any, setting: tuple[float, int]) -> list[Any]:
        solver, results = module.OSQP(), []
        options = {"eps_abs": setting[0], "eps_rel": setting[0], "check_termination": setting[1]}
        solver.setup(
            self.P, self.q, self.A, *self.bounds[0], verbose=False, max_iter=10**6, **options
        )
        for lower, upper in self.bounds:
            solver.update(l=lower, u=upper)
            result = solver.solve(raise_error=False)
            results.append((result.x.copy(), result.y.copy()))
        return results

    def passes(self, results: list[Any]) -> bool:
        pairs = zip(self.bounds, results, strict=True)
        return all(max(errors(self.P, self.q, self.A, *b, *r)) <= ACCURACY for b, r in pairs)


def main(args: argparse.Namespace) -> None:
    for name, disturbance in (("calm", 0.01), ("rough", 0.2)):
        control, tolerances = (
            Control(args.seed, int(20 * args.scale), disturbance),
            [1e-4, 5e-5, 1e-5, 1e-6],
        )
        entrants = [Entrant("fastadmm", partial(control.run, fastadmm.osqp), [(ACCURACY, 25)])]
        entrants += [
            Entrant(
                f"OSQP, checks every {gap}",
                partial(control.run, osqp),
                [(t, gap) for t in tolerances],
            )
            for gap in (25, 5)
        ]
        race(f"re-solve: {name}", entrants, control.passes, args)


if __name__ == "__main__":
    main(arguments(__doc__))
