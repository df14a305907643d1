"""A `Problem` of thousands of small `Block` objects, against SCS and Clarabel on its cone form."""

import argparse
from functools import partial
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp
import scs
from harness import Entrant, arguments, race, remark, timed

import fastadmm as fa
from fastadmm import functions as fn

WIDTH, ROWS, LOCAL_ROWS, ACCURACY = 4, 20, 2, 1e-5
TOLERANCES = [10.0**-k for k in range(4, 10)]
KINDS = ("boxes", "balls", "boxes and rows", "boxes, balls and rows")


class Agents:
    """Each has a quadratic cost, and uses one of a few shared resources for each variable."""

    def __init__(self, kind: str, count: int, seed: int) -> None:
        rng, n = np.random.default_rng(seed), count * WIDTH
        self.kind, self.count = kind, count
        self.weights, self.costs = rng.uniform(0.1, 1, n), rng.standard_normal(n)
        self.E = sp.csc_array((rng.uniform(0.5, 1.5, n), (rng.integers(0, ROWS, n), np.arange(n))))
        inside, self.local = rng.uniform(0, 0.5, n), rng.standard_normal((count, LOCAL_ROWS, WIDTH))
        self.rhs, self.radii = self.E @ inside, rng.uniform(1, 1.5, count)
        self.L = sp.csc_array(sp.block_diag(list(self.local)))
        self.limits = self.L @ inside + rng.random(count * LOCAL_ROWS)

    def problem(self) -> fa.Problem:
        blocks, E = [], self.E.toarray()
        for k in range(self.count):
            own = slice(k * WIDTH, (k + 1) * WIDTH)
            f = fn.SquaredL2(self.weights[own]) + fn.Linear(self.costs[own])
            if "boxes" in self.kind:
                f += fn.Box(0, 1)
            if "balls" in self.kind:
                f += fn.L2Ball(self.radii[k])
            if "rows" in self.kind:
                f += fn.Polyhedron(self.local[k], None, self.limits.reshape(-1, LOCAL_ROWS)[k])
            blocks.append(fa.Block(f, E[:, own].copy()))
        return fa.Problem(blocks, self.rhs)

    def cone_form(self) -> tuple[Any, Any, int, int]:
        """A, b, the number of inequalities, and the number of cones."""
        n, cones = len(self.costs), self.count * ("balls" in self.kind)
        parts = [(self.E, self.rhs)]
        if "boxes" in self.kind:
            parts += [(-sp.eye(n), np.zeros(n)), (sp.eye(n), np.ones(n))]
        if "rows" in self.kind:
            parts.append((self.L, self.limits))
        inequalities = sum(len(b) for _, b in parts[1:])
        if cones:
            picks = sp.kron(sp.eye(cones), -sp.eye(WIDTH + 1, WIDTH, k=-1), "csc")
            parts.append((picks, np.outer(self.radii, np.eye(WIDTH + 1)[0]).ravel()))
        matrices, sides = zip(*parts, strict=True)
        return sp.csc_matrix(sp.vstack(matrices)), np.concatenate(sides), inequalities, cones

    def value(self, x: Any) -> float:
        return x @ (self.weights * x / 2 + self.costs)

    def violation(self, x: Any) -> float:
        found = [abs(self.E @ x - self.rhs).max() / abs(self.rhs).max()]
        found += [-x.min(), x.max() - 1] * ("boxes" in self.kind)
        found += [(self.L @ x - self.limits).max()] * ("rows" in self.kind)
        norms = np.linalg.norm(x.reshape(-1, WIDTH), axis=1)
        return max(found + [(norms - self.radii).max()] * ("balls" in self.kind))


def compare(agents: Agents, args: argparse.Namespace) -> None:
    problem, (A, b, inequalities, cones) = agents.problem(), agents.cone_form()
    P = sp.csc_matrix(sp.diags(agents.weights))

    def by_scs(eps: float) -> Any:
        data = {"P": P, "A": A, "b": b, "c": agents.costs}
        cone = {"z": ROWS, "l": inequalities, "q": [WIDTH + 1] * cones}
        limits = {"eps_abs": eps, "eps_rel": eps, "time_limit_secs": args.limit}
        return scs.SCS(data, cone, verbose=False, **limits).solve()["x"]

    def by_clarabel(eps: float) -> Any:
        options = clarabel.DefaultSettings()
        options.verbose, options.time_limit = False, args.limit
        options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = eps
        kinds = [clarabel.ZeroConeT(ROWS), clarabel.NonnegativeConeT(inequalities)]
        kinds += [clarabel.SecondOrderConeT(WIDTH + 1)] * cones
        return np.array(clarabel.DefaultSolver(P, agents.costs, A, b, kinds, options).solve().x)

    best = agents.value(by_clarabel(1e-9))

    def passes(x: Any) -> bool:
        return max(agents.violation(x), abs(agents.value(x) / best - 1)) <= ACCURACY

    entrants = [
        Entrant(
            "fastadmm", lambda tol: fa.solve(problem, tol=tol).x, ACCURACY / np.array([1, 4, 16])
        ),
        Entrant("SCS", by_scs, TOLERANCES),
        Entrant("Clarabel", by_clarabel, TOLERANCES),
    ]
    point = agents.kind, agents.count, "blocks"
    race(f"{agents.count} blocks with {agents.kind}", entrants, passes, args, point)


def main(args: argparse.Namespace) -> None:
    for count in (int(each * args.scale) for each in (30, 300, 3000)):
        for kind in KINDS:
            compare(Agents(kind, count, args.seed), args)
    for count in (1000, int(100_000 * args.scale**2)):
        problem = Agents(KINDS[-1], count, args.seed).problem()
        seconds = min(timed(partial(fa.ADMM, problem))[0] for _ in range(2))
        remark(f"set-up of {count} blocks", f"{1e6 * seconds / count:.0f} µs a block")


if __name__ == "__main__":
    main(arguments(__doc__))
