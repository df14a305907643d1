"""The robust PCA and graphical lasso workloads."""

import argparse
import contextlib
import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from harness import Entrant, arguments, data_folder, race, run_chosen, sizes
from threadpoolctl import threadpool_limits

import fastadmm as fa

ACCURACY, LAM, LATENT = 1e-6, 0.1, 2.0
COUNTS = np.geomspace(10, 1000, 41).astype(int).tolist()  # the numbers of iterations, 12% apart


def pursuit_value(M: Any, L: Any) -> float:
    return np.linalg.norm(L, "nuc") + max(M.shape) ** -0.5 * abs(M - L).sum()


def rpca(args: argparse.Namespace, folder: Path | None) -> None:
    from pyrpca import rpca_pcp_ialm

    rng, n = np.random.default_rng(args.seed), int(1000 * args.scale)
    low = rng.standard_normal((n, n // 20)) @ rng.standard_normal((n // 20, n))
    cases = {
        "rank n/20": low + (rng.random((n, n)) < 0.05) * rng.uniform(-10, 10, (n, n)) * low.std()
    }
    if folder:
        cases["escalator"] = scipy.io.loadmat(folder / "video/escalator.mat")["X"] / 255
        cases["escalator"] = cases["escalator"][:: round(args.scale**-2) or 1]
    for name, M in cases.items():

        def theirs(tol: float, M: Any = M) -> Any:
            return rpca_pcp_ialm(M, max(M.shape) ** -0.5, tol=tol, verbose=False)[0]

        goal = pursuit_value(M, theirs(1e-7))
        entrants = [
            Entrant("fastadmm", lambda t, M=M: fa.robust_pca(M, tol=t).x, 0.1 ** np.arange(4, 11)),
            Entrant("pyrpca", theirs, [1e-7]),
        ]
        race(
            f"rpca, {name}",
            entrants,
            lambda L, M=M, goal=goal: pursuit_value(M, L) <= goal,
            args,
            (f"rpca, {name}", M.size, "entries"),
        )


def likelihood(S: Any, pair: tuple[Any, Any]) -> float:
    sparse, low_rank = pair
    values, penalty = np.linalg.eigvalsh(sparse - low_rank), abs(sparse).sum() - sparse.trace()
    fit = np.sum(S * (sparse - low_rank)) - np.log(values).sum() if values[0] > 0 else np.inf
    return fit + LAM * penalty + LATENT * low_rank.trace()


def ours(S: Any, latent: float | None, tol: float) -> tuple[Any, Any]:
    result = fa.graphical_lasso(S, LAM, latent=latent, tol=tol)
    return result.x, result["low_rank"] if latent else 0 * S


def gglasso(S: Any, latent: float | None, rho: float | None, count: int) -> tuple[Any, Any]:
    from gglasso.solver.single_admm_solver import ADMM_SGL

    penalty = {"rho": rho or 1.0, "update_rho": rho is None}
    fixed = {"tol": 0, "rtol": 0, "latent": bool(latent), "mu1": latent, "max_iter": count}
    # It mixes two copies of BLAS, whose threads then fight, so one thread is its best.
    with threadpool_limits(1), contextlib.redirect_stdout(io.StringIO()):
        found = ADMM_SGL(S, LAM, np.eye(len(S)), **penalty, **fixed)[0]
    return found["Theta"], found.get("L", 0 * S)


def scikit_learn(S: Any, tol: float) -> tuple[Any, Any] | None:
    from sklearn.covariance import graphical_lasso

    with contextlib.suppress(FloatingPointError):
        return graphical_lasso(S, LAM, tol=tol, enet_tol=1e-3 * tol, max_iter=1000)[1], 0 * S


def glasso(args: argparse.Namespace, folder: Path | None) -> None:
    if not folder:
        return
    returns = np.load(folder / "covariance/sp500.npz")["log_returns"].clip(-0.15, 0.15)
    S = np.corrcoef(returns.T[: int(452 * args.scale)])
    for latent in (None, LATENT):
        least = likelihood(S, ours(S, latent, 1e-9))
        entrants = [Entrant("fastadmm", partial(ours, S, latent), [ACCURACY])]
        if latent:
            entrants.append(Entrant("GGLasso", partial(gglasso, S, latent, None), COUNTS, True))
        else:  # where its own rule for ρ takes over twice as long
            entrants.append(Entrant("GGLasso", partial(gglasso, S, latent, 3.0), COUNTS, True))
            entrants.append(Entrant("scikit-learn", partial(scikit_learn, S), [1e-2, 1e-4]))
        name = "glasso" + ", latent" * bool(latent)
        race(
            name,
            entrants,
            lambda pair, least=least: likelihood(S, pair) <= least * (1 + ACCURACY),
            args,
            (name, len(S), "stocks"),
        )


if __name__ == "__main__":
    data = data_folder()
    for scaled in sizes(arguments(__doc__, 40), 0.1, 0.3):
        run_chosen((rpca, glasso), scaled, data)
