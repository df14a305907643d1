"""Forward and backward passes through a batch, against Moreau, qpth and cvxpylayers."""

import argparse
import statistics
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import moreau.torch
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from harness import Entrant, arguments, race, remark, run_chosen, timed
from qpth.qp import QPFunction

import fastadmm as fa
import fastadmm.cvxpy
import fastadmm.torch

SIZES = (16, 10), (256, 10), (4096, 10), (16, 100), (256, 100), (16, 500)  # problems, variables
X_ERROR, GRADIENT_ERROR = 1e-4, 1e-2  # relative, in the Frobenius norm over the batch
TOLERANCES = [10.0**-k for k in range(4, 12)]
MOST_CVXPY_ENTRIES = 1e4  # of a parameter; a larger one takes minutes to compile


class Case(NamedTuple):
    """Ax + s = b. The matrices are shared unless they have a leading axis."""

    name: str
    P: Any
    c: Any
    A: Any
    b: Any
    cone: dict[str, Any]


def cases(args: argparse.Namespace, kind: str) -> Iterator[Case]:
    rng = np.random.default_rng(args.seed)
    for count, n in SIZES:
        count, n = max(int(count * args.scale), 2), max(int(n * args.scale), 10)
        lead = (count,) * (kind == "own matrices")
        root, A = rng.normal(size=(*lead, n, n)) / n**0.5, rng.normal(size=(*lead, n, n)) / n**0.5
        b, cone = rng.uniform(0.1, 1, (count, n)), {"l": n}
        if kind == "cones":
            b, cone = np.where(np.arange(n) % 5, b / 3, 1.0), {"q": [5] * (n // 5)}
        P = root @ np.swapaxes(root, -1, -2) + 0.1 * np.eye(n)
        yield Case(f"{kind}: {count} of {n} variables", P, rng.normal(size=(count, n)), A, b, cone)


def both_passes(layer: Callable[..., Any], case: Case) -> tuple[Any, Any]:
    """x, and the gradient for the costs. The other gradients are computed too."""
    given = [torch.from_numpy(each).requires_grad_() for each in case[1:5]]
    x = layer(*given)
    x.backward(torch.ones_like(x))
    return x.detach().numpy(), given[1].grad.numpy()


def ours(case: Case, tol: float) -> Any:
    if "q" in case.cone:
        return both_passes(partial(fastadmm.torch.cone_program, cone=case.cone, tol=tol), case)
    return both_passes(lambda P, c, A, b: fastadmm.torch.qp(P, c, A, None, b, tol=tol), case)


def moreau_entrant(case: Case, method: str) -> Entrant:
    """Its set-up is kept, as it would be in a training loop."""
    (count, n), solvers = case.c.shape, {}
    pattern = torch.arange(n + 1) * n, torch.arange(n).repeat(n)
    cones = moreau.Cones(
        num_nonneg_cones=case.cone.get("l", 0), so_cone_dims=case.cone.get("q", [])
    )

    def run(tol: float) -> Any:
        if tol not in solvers:
            accuracy = moreau.IPMSettings(tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
            settings = moreau.Settings(
                solver=method, device="cpu", batch_size=count, ipm_settings=accuracy
            )
            solvers[tol] = moreau.torch.Solver(n, n, *pattern, *pattern, cones, settings)
        solve = solvers[tol].solve
        return both_passes(lambda P, c, A, b: solve(P.flatten(-2), A.flatten(-2), c, b).x, case)

    return Entrant(f"Moreau, {method.replace('_', ' ')}", run, TOLERANCES, True)


def qpth_entrant(case: Case) -> Entrant:
    def run(tol: float) -> Any:
        none, layer = torch.empty(0, dtype=torch.float64), QPFunction(tol, -1, check_Q_spd=False)
        return both_passes(lambda *given: layer(*given, none, none), case)

    return Entrant("qpth", run, TOLERANCES)


def cvxpy_entrant(case: Case, name: str, solver: Any) -> Entrant:
    n = case.c.shape[1]
    x, P, A = cp.Variable(n), cp.Parameter((n, n), PSD=True), cp.Parameter((n, n))
    c, b = cp.Parameter(n), cp.Parameter(n)
    s = b - A @ x
    rows = (
        [s >= 0] if "l" in case.cone else [cp.SOC(s[k], s[k + 1 : k + 5]) for k in range(0, n, 5)]
    )
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 + c @ x), rows)
    layer = CvxpyLayer(problem, [P, c, A, b], [x], solver=solver)
    return Entrant(name, lambda _: both_passes(lambda *given: layer(*given)[0], case), [0], True)


def agrees(reference: tuple[Any, Any], found: tuple[Any, Any]) -> bool:
    errors = [
        np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(found, reference, strict=True)
    ]
    return errors[0] < X_ERROR and errors[1] < GRADIENT_ERROR


def against_peers(args: argparse.Namespace) -> None:
    for kind in ("own matrices", "shared matrices", "cones"):
        for case in cases(args, kind):
            entrants = [Entrant("fastadmm", partial(ours, case), TOLERANCES, True)]
            entrants.append(moreau_entrant(case, "ipm"))
            if kind != "cones":
                entrants += [moreau_entrant(case, "active_set"), qpth_entrant(case)]
            if case.c.shape[1] ** 2 <= MOST_CVXPY_ENTRIES:
                entrants.append(cvxpy_entrant(case, "cvxpylayers", None))
            race(case.name, entrants, partial(agrees, ours(case, 1e-10)), args)


def through_cvxpylayers(args: argparse.Namespace) -> None:
    for kind in ("shared matrices", "cones"):
        for case in list(cases(args, kind))[1:4:2]:
            solver = fastadmm.cvxpy.LayerSolver(tol=1e-8)
            entrants = [
                cvxpy_entrant(case, *each) for each in [("fastadmm", solver), ("its default", None)]
            ]
            race(f"cvxpylayers, {case.name}", entrants, partial(agrees, ours(case, 1e-10)), args)


def backward_share(args: argparse.Namespace) -> None:
    for kind in ("own matrices", "shared matrices", "cones"):
        shares, peaks = [], []
        for case in cases(args, kind):
            solve = partial(fa.cone_batch, *case[1:])
            forward, batch = min((timed(solve) for _ in range(3)), key=lambda each: each[0])
            shares.append(min(timed(partial(batch.gradient, 1.0))[0] for _ in range(3)) / forward)
            if case.c.shape[1] == 10:
                tracemalloc.start()
                solve().gradient(1.0)
                peaks.append(f"{tracemalloc.get_traced_memory()[1] / len(batch) / 1e3:.1f}")
                tracemalloc.stop()
        remark(
            f"{kind}: the backward pass over the forward one",
            f"{statistics.geometric_mean(shares):.2f}, from {min(shares):.2f} to {max(shares):.2f}"
            f"; {', '.join(peaks)} kB a problem as the batch grows",
        )


if __name__ == "__main__":
    run_chosen([against_peers, through_cvxpylayers, backward_share], arguments(__doc__, 5))
