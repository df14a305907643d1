"""Large sparse problems with no structure that a factorisation could use, to 1e-4."""

import argparse
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from harness import Entrant, arguments, race, record, sizes, timed
from pdlp import started, with_pdlp
from programs import errors, with_highs, with_scs

import fastadmm as fa
from fastadmm import functions as fn

ACCURACY, WIDTH = 1e-4, 2
PEER_TOLERANCES = (1e-3, 1e-4, 1e-5)


class Fit(NamedTuple):
    """Minimise ‖Ax − b‖₁ + l1·‖x‖₁, with ½‖x − signal‖² if there is a signal."""

    A: Any
    b: Any
    l1: float = 0.0
    signal: Any = None

    def function(self) -> fn.Function:
        own = fn.L1(self.l1) if self.signal is None else fn.SquaredL2().shift(self.signal)
        return own + fn.L1().shift(self.b) @ self.A

    def value(self, x: Any) -> float:
        squares = 0.0 if self.signal is None else np.sum((x - self.signal) ** 2) / 2
        return abs(self.A @ x - self.b).sum() + self.l1 * abs(x).sum() + squares

    def program(self) -> tuple[Any, ...]:
        """Each absolute value is the sum of two nonnegative variables, which follow x."""
        A, b, n = self.A, self.b, self.A.shape[1]
        if self.l1:
            A, b = sp.vstack([A, self.l1 * sp.eye(n)]), np.append(b, np.zeros(n))
        m = len(b)
        rows = sp.hstack([A, -sp.eye(m), sp.eye(m)])
        q, least = np.append(np.zeros(n), np.ones(2 * m)), np.repeat([-np.inf, 0.0], [n, 2 * m])
        P = None
        if self.signal is not None:
            P, q[:n] = sp.diags(np.repeat([1.0, 0.0], [n, 2 * m]), format="csc"), -self.signal
        return P, q, *with_bounds(rows, b, b, least, np.inf)


def random_columns(rng: Any, rows: int, columns: int, each: int) -> Any:
    """Gaussian, with `each` entries a column."""
    places = rng.integers(0, rows, columns * each), np.repeat(np.arange(columns), each)
    return sp.csr_array((rng.standard_normal(columns * each), places), (rows, columns))


def with_bounds(A: Any, lower: Any, upper: Any, least: Any, most: float) -> tuple[Any, ...]:
    m, n = A.shape
    rows = sp.vstack([A, sp.eye(n)], "csc")
    lower = np.append(np.broadcast_to(lower, m), np.full(n, least))
    return rows, lower, np.append(np.broadcast_to(upper, m), np.full(n, most))


def packing(rng: Any, scale: float) -> Any:
    A = abs(random_columns(rng, int(50_000 * scale), int(300_000 * scale), 5))
    return None, -rng.random(A.shape[1]), *with_bounds(A, -np.inf, 1.0, 0.0, 1.0)


def covering(rng: Any, scale: float) -> Any:
    A = (random_columns(rng, int(200_000 * scale), int(100_000 * scale), 15).T != 0) * 1.0
    return None, 1 + rng.random(A.shape[1]), *with_bounds(A, 1.0, np.inf, 0.0, np.inf)


def transport(rng: Any, scale: float) -> Any:
    k = int(1000 * scale**0.5)
    sources, sinks = rng.random((2, k, 2))
    costs = np.linalg.norm(sources[:, None] - sinks, axis=2).ravel()
    A = sp.vstack([sp.kron(sp.eye(k), np.ones((1, k))), sp.kron(np.ones((1, k)), sp.eye(k))], "csr")
    A.eliminate_zeros()
    masses = np.concatenate([side / side.mean() for side in 0.5 + rng.random((2, k))])
    return None, costs, *with_bounds(A, masses, masses, 0.0, np.inf)


def quadratic(rng: Any, scale: float) -> Any:
    n = int(100_000 * scale)
    F, A = random_columns(rng, n, n, 3), random_columns(rng, n, n, 5)
    P = sp.csc_array(F.T @ F + 0.01 * sp.eye(n))
    return P, rng.standard_normal(n), A, -rng.random(n), rng.random(n)


def deviations(rng: Any, scale: float) -> Any:
    A = random_columns(rng, int(20_000 * scale), int(200_000 * scale), 10).T.tocsr()
    truth = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.1)
    return Fit(A, A @ truth + rng.laplace(size=A.shape[0]), l1=3.0)


def graph(rng: Any, scale: float) -> Any:
    n, m = int(200_000 * scale), int(1_000_000 * scale)
    tails = rng.integers(0, n, m)
    heads = (tails + 1 + (rng.zipf(1.3, m) - 1) % (n - 1)) % n
    places = np.tile(np.arange(m), 2), np.append(tails, heads)
    D = sp.csr_array((np.repeat([1.0, -1.0], m), places), (m, n))
    signal = np.repeat(rng.standard_normal(20), n // 20 + 1)[:n] + 0.5 * rng.standard_normal(n)
    return Fit(0.1 * D, np.zeros(m), signal=signal)


def graph_groups(rng: Any, scale: float) -> Any:
    """Each node of a graph holds a vector, and each edge pays the norm of their difference."""
    fit = graph(rng, scale / 2)
    signal = fit.signal[:, None] * rng.standard_normal(WIDTH) + rng.normal(
        0, 0.3, (len(fit.signal), WIDTH)
    )
    edges = fn.GroupL2(WIDTH) @ sp.kron(fit.A, sp.eye_array(WIDTH), "csr")
    return fn.SquaredL2().shift(signal.ravel()) + edges


def flow(rng: Any, scale: float) -> Any:
    """Least-cost flow with capacities, on a random graph."""
    n, m = int(100_000 * scale), int(800_000 * scale)
    tails = rng.integers(0, n, m)
    places = np.append(tails, (tails + rng.integers(1, n, m)) % n), np.tile(np.arange(m), 2)
    A = sp.csr_array((np.repeat([1.0, -1.0], m), places), (n, m))
    supplies = A @ (rng.random(m) * (rng.random(m) < 0.3))
    return None, 1 + 9 * rng.random(m), *with_bounds(A, supplies, supplies, 0.0, 1.0)


def production(rng: Any, scale: float) -> Any:
    """Inputs and outputs of either sign, in ranges. No setting was chosen on this family."""
    A = random_columns(rng, int(80_000 * scale), int(250_000 * scale), 6)
    middle, widths = A @ rng.random(A.shape[1]), rng.exponential(size=(2, A.shape[0]))
    sides = middle - widths[0], middle + widths[1]
    return None, rng.standard_normal(A.shape[1]), *with_bounds(A, *sides, 0.0, 2.0)


FAMILIES: list[Callable[[Any, float], Any]] = [
    packing, covering, transport, quadratic, deviations, graph, flow, production,
]  # fmt: skip


def by_qp(program: tuple[Any, ...], limit: float, tol: float) -> tuple[Any, Any]:
    result = fa.qp(*program, tol=tol, time_limit=limit)
    return result.x, result.y


def by_minimize(fit: Fit, limit: float, tol: float) -> tuple[Any, Any]:
    return fa.minimize(fit.function(), tol=tol, time_limit=limit).x, None


def compare(name: str, problem: Any, args: argparse.Namespace) -> None:
    """A program is checked by its optimality conditions, and a fit by its objective."""
    is_fit = isinstance(problem, Fit)
    P, q, A, lower, upper = problem.program() if is_fit else problem
    hessian = sp.csc_array((len(q), len(q))) if P is None else P
    model = SimpleNamespace(P=hessian, q=q, A=A, lower=lower, upper=upper)
    ours = partial(by_minimize if is_fit else by_qp, problem, args.limit)
    best = problem.value(timed(partial(ours, ACCURACY))[1][0]) if is_fit else 0.0

    def passes(point: tuple[Any, ...]) -> bool:
        if is_fit:
            return problem.value(point[0][: problem.A.shape[1]]) <= best * (1 + ACCURACY)
        return max(errors(hessian, q, A, lower, upper, *point[:2])) <= ACCURACY

    peers = {"SCS with CG": partial(with_scs, linear_solver="cpu_indirect")}
    if A.shape[0] > len(q):
        peers["PDLP"] = with_pdlp
        if P is None:
            peers["HiGHS's PDLP"] = partial(with_highs, solver_name="pdlp")
    entrants = [Entrant("fastadmm", ours, [ACCURACY, ACCURACY / 2])]
    for peer, solve in peers.items():
        entrants.append(Entrant(peer, partial(solve, model, limit=args.limit), PEER_TOLERANCES))
    race(f"unfactorable: {name}", entrants, passes, args, (name, A.nnz, "nonzeros as a QP"))


def against_own_methods(name: str, problem: Any, limit: float) -> None:
    """Each named method is stopped at the best time so far."""
    function = problem.function() if isinstance(problem, Fit) else problem
    solve = partial(fa.qp, *problem) if type(problem) is tuple else partial(fa.minimize, function)
    times, failed = {}, []
    for method in "auto", "halpern", "admm":
        run = partial(solve, method=method, tol=ACCURACY, time_limit=limit)
        times[method], result = timed(run)
        failed += [method] * (not result.success)
        limit = min(limit, times[method])
    rest = {f"`{method}`": seconds for method, seconds in times.items() if method != "auto"}
    record(f"auto: {name}", {"fastadmm": times["auto"]} | rest, [f"`{each}`" for each in failed])


if __name__ == "__main__":
    args = arguments(__doc__, limit=45.0)
    for family in FAMILIES:
        if args.only in family.__name__:
            started()
            for scaled in sizes(args, 0.003, 0.05):
                problem = family(np.random.default_rng(args.seed), scaled.scale)
                compare(family.__name__, problem, scaled)
    for family in *FAMILIES, graph_groups:
        if args.only in f"auto: {family.__name__}":
            problem = family(np.random.default_rng(args.seed), args.scale)
            against_own_methods(family.__name__.replace("_", " "), problem, args.limit)
