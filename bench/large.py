"""Problems that cannot be factored: basis pursuit, a constrained group lasso and network flow."""

import argparse
import statistics
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import Entrant, arguments, race, remark, run_chosen, timed
from pursuit import ACCURACY, instance
from report import duration

import fastadmm as fa
from fastadmm import functions as fn

FLOW_NODES, MOST_FACTORED_NODES = (200, 800, 4000, 20_000), 1000
LOOSE, TOLERANCES = 1e-4, [1e-3, 1e-4, 1e-5, 1e-6]


def pursuit(args: argparse.Namespace) -> None:
    for n in (40 * int(args.scale**2 * size / 40) for size in (1e5, 1e6, 1e7)):
        E, b, truth = instance(n, args.seed)
        size = E.data.nbytes + E.indices.nbytes + E.indptr.nbytes
        product = statistics.median(timed(partial(E.T.__matmul__, b))[0] for _ in range(7))
        tracemalloc.start()
        seconds, result = timed(partial(fa.basis_pursuit, E, b))
        peak = 1 + tracemalloc.get_traced_memory()[1] / size
        tracemalloc.stop()
        error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
        excess = max(abs(E.T @ result.y).max() - 1, abs(b @ result.y / result.objective + 1))
        assert max(error, excess / 2) <= ACCURACY, (error, excess)
        remark(
            f"pursuit, {n:,} variables",
            f"{duration(seconds)}, or {seconds / product:.0f} SciPy products of "
            f"{1e9 * product / E.nnz:.1f} ns a nonzero; {result.iterations} sweeps; "
            f"a peak of {peak:.1f} matrices",
        )


def random_reads(args: argparse.Namespace) -> None:
    """A sweep reads and writes a vector of n/4 numbers at random."""
    rng, costs = np.random.default_rng(args.seed), []
    for n in (1e5, 1e6, 1e7):
        vector, out = np.ones(int(n / 4)), np.empty(4_000_000)
        read = partial(np.take, vector, rng.integers(0, len(vector), len(out)), 0, out, "clip")
        seconds = statistics.median(timed(read)[0] for _ in range(7))
        costs.append(f"{1e9 * seconds / len(out):.1f} ns in {vector.nbytes / 1e6:g} MB")
    remark("a random read", ", ".join(costs))


def network(nodes: int, commodities: int, rng: Any) -> tuple[fa.Problem, tuple]:
    """Flows x_k ≥ 0 on a random graph, with N x_k = d_k and Σ x_k ≤ capacity, and their data."""
    arcs = 5 * nodes
    tails = np.tile(np.arange(nodes), 5)
    heads = (tails + np.r_[np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes)]) % nodes
    places = np.r_[tails, heads], np.tile(np.arange(arcs), 2)
    N = sp.csc_array((np.repeat([1.0, -1.0], arcs), places), (nodes, arcs))
    flows = rng.exponential(size=(commodities, arcs)) * (rng.random((commodities, arcs)) < 0.3)
    capacity = flows.sum(axis=0) * rng.uniform(1, 1.5, arcs) + 0.1
    curvatures, costs = rng.uniform(0.5, 2, (2, commodities, arcs))
    picks = sp.eye_array(commodities, format="csc")
    matrices = [
        sp.vstack([sp.kron(picks[:, [k]], N), sp.eye_array(arcs)], "csc")
        for k in range(commodities)
    ]
    demands, terms = (flows @ N.T).ravel(), zip(curvatures, costs, matrices, strict=True)
    blocks = [fa.Block(fn.SquaredL2(w) + fn.Linear(c) + fn.NonNegative(), E) for w, c, E in terms]
    slack = sp.vstack([sp.csc_array((len(demands), arcs)), sp.eye_array(arcs)], "csc")
    problem = fa.Problem([*blocks, fa.Block(fn.NonNegative(), slack)], np.r_[demands, capacity])
    return problem, (
        curvatures.ravel(),
        costs.ravel(),
        sp.hstack(matrices, "csc"),
        demands,
        capacity,
    )


def flow_peers(w: Any, c: Any, E: Any, demands: Any, capacity: Any, limit: float) -> list[Entrant]:
    import osqp
    import scs

    P, n, upper = sp.diags(w, format="csc"), len(w), np.r_[demands, capacity, np.zeros(len(w))]
    A = sp.csc_matrix(sp.vstack([E, -sp.eye_array(n)]))
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)

    def with_osqp(tol: float) -> Any:
        solver, lower = osqp.OSQP(), np.r_[demands, np.full(len(capacity) + n, -np.inf)]
        limits = {"eps_abs": tol, "eps_rel": tol, "max_iter": 10**7, "time_limit": limit}
        solver.setup(P, c, A, lower, upper, verbose=False, **limits)
        return solver.solve().x

    def with_scs(indirect: bool, tol: float) -> Any:
        cone = {"z": len(demands), "l": len(capacity) + n}
        limits = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit, "verbose": False}
        kind = scs.LinearSolver.CPU_INDIRECT if indirect else scs.LinearSolver.AUTO
        return scs.solve({"P": P, "A": A, "b": upper, "c": c}, cone, linear_solver=kind, **limits)[
            "x"
        ]

    return [
        Entrant("OSQP", with_osqp, TOLERANCES),
        Entrant("SCS", partial(with_scs, False), TOLERANCES),
        Entrant("SCS with CG", partial(with_scs, True), TOLERANCES),
    ]


def flows(args: argparse.Namespace) -> None:
    failed: list[str] = []
    for nodes in (int(args.scale**2 * size) for size in FLOW_NODES):
        problem, (w, c, E, demands, capacity) = network(nodes, 10, np.random.default_rng(args.seed))
        best, rhs = fa.solve(problem, tol=LOOSE / 2).objective, np.r_[demands, capacity]

        def passes(
            x: Any, w: Any = w, c: Any = c, E: Any = E, rhs: Any = rhs, best: float = best
        ) -> bool:
            x = x[: len(w)]
            excess, equalities = E @ x - rhs, len(rhs) - len(w) // 10
            worst = max(abs(excess[:equalities]).max(), excess.max(), -x.min()) / abs(rhs).max()
            return max(worst, abs((0.5 * w * x + c) @ x / best - 1)) <= LOOSE

        # A factorisation cannot be interrupted, and on a large graph it would take hours.
        peers = flow_peers(w, c, E, demands, capacity, args.limit)
        peers = peers[:2] if nodes <= MOST_FACTORED_NODES else peers[2:]
        failed += climb("flow", len(w), problem, peers, failed, passes, args)


def climb(
    family: str,
    size: int,
    problem: fa.Problem,
    peers: list[Entrant],
    failed: list[str],
    *rules: Any,
) -> list[str]:
    """A peer that has failed on a smaller problem is charged the limit without a run."""
    peers = [replace(peer, settings=[]) if peer.name in failed else peer for peer in peers]
    entrants = [Entrant("fastadmm", partial(ours, problem), [LOOSE]), *peers]
    return race(f"{family}, {size:,} variables", entrants, *rules, (family, size, "variables"))


def ours(problem: fa.Problem, tol: float) -> Any:
    return fa.solve(problem, tol=tol).x


def groups(args: argparse.Namespace) -> None:
    import cvxpy as cp

    failed: list[str] = []
    for n in (200 * int(args.scale**2 * size / 200) for size in (1e4, 1e5, 1e6)):
        (A, _, _), rng = instance(n, args.seed), np.random.default_rng(args.seed)
        truth = rng.uniform(-1, 1, n) * np.repeat(rng.random(n // 10) < 0.03, 10)
        C = sp.csc_array((rng.standard_normal(n), (rng.integers(0, n // 100, n), np.arange(n))))
        b, d = A @ truth + 0.01 * rng.standard_normal(A.shape[0]), C @ truth
        smooth = fn.LeastSquares(A, b) + fn.L1(0.02) + fn.GroupL2(10, 0.1)
        problem, x = fa.Problem([fa.Block(smooth + fn.Box(-0.9, 0.9), C)], d), cp.Variable(n)
        norms = cp.sum(cp.norm(cp.reshape(x, (10, -1), "F"), axis=0))
        cost = cp.sum_squares(A @ x - b) / 2 + 0.02 * cp.norm1(x) + 0.1 * norms
        conic = cp.Problem(cp.Minimize(cost), [C @ x == d, x <= 0.9, x >= -0.9])
        best = fa.solve(problem, tol=LOOSE / 2).objective

        def passes(
            x: Any, C: Any = C, d: Any = d, value: Callable = smooth, best: float = best
        ) -> bool:
            worst = max(abs(C @ x - d).max() / abs(d).max(), abs(x).max() - 0.9)
            return max(worst, abs(value(x) / best - 1)) <= LOOSE

        stated = cache(partial(conic.get_problem_data, cp.SCS))  # CVXPY's part is not timed

        def with_scs(kind: str, tol: float, stated: Any = stated, given: Any = (conic, x)) -> Any:
            (data, chain, inverse), (conic, x) = stated(), given
            limits = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": args.limit}
            found = chain.solve_via_data(conic, data, solver_opts=limits | {"linear_solver": kind})
            return chain.invert(found, inverse).primal_vars.get(x.id)

        kinds = {"SCS with CG": "cpu_indirect"} | ({"SCS": "auto"} if n <= 2e4 else {})
        peers = [Entrant(k, partial(with_scs, kind), TOLERANCES) for k, kind in kinds.items()]
        if kinds.keys() - failed:
            stated()
        failed += climb("groups", n, problem, peers, failed, passes, args)


if __name__ == "__main__":
    run_chosen((pursuit, random_reads, flows, groups), arguments(__doc__, limit=120))
