"""The lasso, path, group, logistic and LAD workloads."""

import argparse
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp
from harness import Entrant, arguments, data_folder, race, remark, run_chosen, sizes
from sklearn import linear_model
from sklearn.datasets import load_svmlight_file

import fastadmm as fa

ACCURACY, WIDTH = 1e-6, 10
TOLERANCES = [10.0**-k for k in np.arange(3, 13, 0.5)]


class Case(NamedTuple):
    """One that is generated at several sizes has a `family`."""

    name: str
    A: Any
    b: Any
    family: str = ""


def point(title: str, family: str, A: Any) -> tuple[str, float, str] | None:
    return (title.format(family), A.size, "stored entries") if family else None


def observed(A: Any, rng: Any) -> tuple[Any, Any]:
    truth = np.zeros(A.shape[1])
    truth[rng.choice(A.shape[1], min(100, A.shape[1]), replace=False)] = 1
    signal, noise = A @ (truth * rng.standard_normal(len(truth))), rng.standard_normal(A.shape[0])
    return A, signal + 0.2 * noise * np.linalg.norm(signal) / np.linalg.norm(noise)


def correlated(m: int, n: int, correlation: float, args: argparse.Namespace) -> tuple[Any, Any]:
    rng = np.random.default_rng(args.seed)
    A = np.asfortranarray(
        rng.standard_normal((int(m * args.scale), WIDTH * int(n * args.scale / WIDTH)))
    )
    for j in range(1, A.shape[1]):
        A[:, j] = correlation * A[:, j - 1] + (1 - correlation**2) ** 0.5 * A[:, j]
    return observed(A, rng)


def dense_designs(args: argparse.Namespace) -> Iterator[Case]:
    for m, n, correlation in ((1000, 5000, 0.6), (1000, 5000, 0.95), (20000, 500, 0.9)):
        A, b = correlated(m, n, correlation, args)
        family = f"{'tall' if m > n else 'wide'} at {correlation}"
        yield Case("{} × {} at {}".format(*A.shape, correlation), A, b, family)


def libsvm(folder: Path, name: str) -> tuple[Any, Any]:
    A, b = load_svmlight_file(str(folder / "regression" / name))
    return sp.csc_matrix(
        (A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape[::-1]
    ).T.tocsc(), b


def lasso_designs(args: argparse.Namespace, folder: Path | None) -> Iterator[Case]:
    yield from (case._replace(name=f"dense: {case.name}") for case in dense_designs(args))
    rng, shape = np.random.default_rng(args.seed), (int(1e5 * args.scale), int(2e5 * args.scale))
    A = sp.random_array(shape, density=25 / shape[0], rng=rng, data_sampler=rng.normal)
    yield Case(
        f"sparse: {A.nnz / 1e6:.2g} million nonzeros", *observed(sp.csc_matrix(A), rng), "sparse"
    )
    if folder and args.is_tabled:
        genes = np.load(folder / "regression/riboflavin.npz")
        X, y = (genes[key].astype(float) for key in "Xy")
        yield Case("dense: riboflavin", np.asfortranarray(X - X.mean(axis=0)), y - y.mean())
        yield Case("sparse: text", *libsvm(folder, "text.libsvm"))
        words = scipy.io.loadmat(folder / "regression/BASEHOCK.mat")
        labels = 2.0 * words["Y"].ravel() - 3
        yield Case("sparse: BASEHOCK", sp.csc_matrix(words["X"], dtype=float), labels)


def norms(x: Any, width: int) -> Any:
    return np.linalg.norm(x.reshape(-1, width), axis=1)


def has_small_gap(A: Any, b: Any, lam: float, width: int, x: Any) -> bool:
    r = b - A @ x
    primal, dual = (
        r @ r / 2 + lam * norms(x, width).sum(),
        r / max(1, norms(A.T @ r, width).max() / lam),
    )
    return primal - dual @ (b - dual / 2) <= ACCURACY * primal


def fitted(kind: Any, A: Any, b: Any, tol: float, **parameters: Any) -> Any:
    return kind(tol=tol, fit_intercept=False, **parameters).fit(A, b).coef_.ravel()


def lassos(args: argparse.Namespace, folder: Path | None) -> None:
    import celer
    import skglm

    peers = {"scikit-learn": partial(linear_model.Lasso, max_iter=10**6, copy_X=False)}
    peers |= {
        "skglm": partial(skglm.Lasso, max_iter=500),
        "celer": partial(celer.Lasso, max_iter=500),
    }
    for name, A, b, family in lasso_designs(args, folder):
        for share in (0.1, 0.01):
            lam = share * abs(A.T @ b).max()
            entrants = [Entrant("fastadmm", partial(ours, fa.lasso, (A, b, lam)), [ACCURACY])]
            entrants += [
                Entrant(k, partial(fitted, peer, A, b, alpha=lam / len(b)), TOLERANCES, True)
                for k, peer in peers.items()
            ]
            if isinstance(A, np.ndarray) and len(b) > A.shape[1]:
                run = partial(
                    fitted, peers["scikit-learn"], A, b, alpha=lam / len(b), precompute=True
                )
                entrants.append(Entrant("scikit-learn, Gram", run, TOLERANCES))
            passes = partial(has_small_gap, A, b, lam, 1)
            plotted = point(f"lasso, {{}}, λ {share}", family, A)
            race(f"lasso, {name}, λ {share}", entrants, passes, args, plotted)


def ours(model: Any, data: tuple, tol: float) -> Any:
    result = model(*data, tol=tol)
    return [each.x for each in result] if isinstance(result, list) else result.x


def adelie_entrants(A: Any, b: Any, lams: Any, width: int) -> list[Entrant]:
    """adelie asks for an older NumPy than it needs, so install it with --no-deps."""
    try:
        import adelie
    except ImportError as error:
        print(f"adelie is left out: {error}")
        return []

    def run(tol: float, threads: int) -> Any:
        groups = np.arange(0, A.shape[1], width)
        fixed = {"intercept": False, "early_exit": False, "progress_bar": False}
        state = adelie.grpnet(
            A,
            adelie.glm.gaussian(b),
            groups=groups,
            penalty=np.ones(len(groups)),
            lmda_path=np.atleast_1d(lams) / len(b),
            tol=tol,
            n_threads=threads,
            **fixed,
        )
        return state.betas.toarray().squeeze()

    tolerances = [10.0**-k for k in range(12, 24, 2)]
    return [Entrant(f"adelie on {n}", partial(run, threads=n), tolerances) for n in (1, 2)]


def paths_and_groups(args: argparse.Namespace, folder: Path | None) -> None:
    import celer
    import skglm

    levels = int(100 * min(args.scale, 1)) if args.is_tabled else 100
    for name, A, b, family in dense_designs(args):
        lams = abs(A.T @ b).max() * np.geomspace(1, 0.01, levels)

        def path(function: Any, tol: float, A: Any = A, b: Any = b, lams: Any = lams) -> Any:
            return function(A, b, alphas=lams / len(b), tol=tol)[1].T

        def passes(xs: Any, A: Any = A, b: Any = b, lams: Any = lams) -> bool:
            return all(map(partial(has_small_gap, A, b), lams, [1] * len(lams), xs))

        peers = {
            "scikit-learn": partial(linear_model.lasso_path, max_iter=10**6),
            "celer": partial(celer.celer_path, pb="lasso", max_iter=500),
            "skglm": lambda A, b, alphas, tol: skglm.Lasso(
                tol=tol, fit_intercept=False, max_iter=500
            ).path(A, b, alphas),
        }
        entrants = [Entrant("fastadmm", partial(ours, fa.lasso_path, (A, b, lams)), [ACCURACY])]
        entrants += [
            Entrant(k, partial(path, peer), TOLERANCES[6::2], True) for k, peer in peers.items()
        ]
        entrants += adelie_entrants(A, b, lams, 1)
        race(f"path, {name}", entrants, passes, args, point("path, {}", family, A))
        for share in (0.1, 0.01):
            lam = share * norms(A.T @ b, WIDTH).max()
            entrants = [
                Entrant("fastadmm", partial(ours, fa.group_lasso, (A, b, WIDTH, lam)), [ACCURACY])
            ]
            for peer in (celer, skglm):
                run = partial(
                    fitted, peer.GroupLasso, A, b, groups=WIDTH, alpha=lam / len(b), max_iter=500
                )
                entrants.append(Entrant(peer.__name__, run, TOLERANCES[4::2], True))
            entrants += adelie_entrants(A, b, lam, WIDTH)
            race(
                f"groups, {name}, λ {share}",
                entrants,
                partial(has_small_gap, A, b, lam, WIDTH),
                args,
                point(f"groups, {{}}, λ {share}", family, A),
            )


def is_near_best(objective: Any, best: Any, x: Any) -> bool:
    return objective(x) <= objective(best) * (1 + ACCURACY)


def logistic(args: argparse.Namespace, folder: Path | None) -> None:
    import skglm

    for name in ("w8a.libsvm.gz", "text.libsvm") if folder else ():
        A, b = (each[:: round(args.scale**-2) or 1] for each in libsvm(folder, name))
        lam = 0.005 * abs(A.T @ b).max()

        def objective(x: Any, A: Any = A, b: Any = b, lam: float = lam) -> float:
            return np.logaddexp(0, -b * (A @ x)).sum() + lam * abs(x).sum()

        liblinear = partial(
            linear_model.LogisticRegression,
            l1_ratio=1,
            solver="liblinear",
            C=1 / lam,
            max_iter=10**4,
        )
        entrants = [
            Entrant("fastadmm", partial(ours, fa.logistic_lasso, (A, b, lam)), [ACCURACY]),
            Entrant("liblinear", partial(fitted, liblinear, A.tocsr(), b), TOLERANCES),
            Entrant(
                "skglm",
                partial(fitted, skglm.SparseLogisticRegression, A, b, alpha=lam / len(b)),
                TOLERANCES,
                compiles=True,
            ),
        ]
        race(
            f"logistic, {name}",
            entrants,
            partial(is_near_best, objective, entrants[1].run(1e-9)),
            args,
            point("logistic, {}", name.split(".")[0], A),
        )


def most(A: Any, args: argparse.Namespace) -> int:
    """More reweightings than fit in the time limit, since statsmodels has no other."""
    return int(min(1e4, 5e8 * args.limit / A.size))


def lad(args: argparse.Namespace, folder: Path | None) -> None:
    from statsmodels.api import QuantReg

    rng = np.random.default_rng(args.seed)
    A = rng.standard_normal((int(200_000 * args.scale), 50))
    cases = {"heavy tails": (A, A @ rng.standard_normal(50) + rng.standard_t(2, len(A)))}
    levels = rng.integers(0, 3, (len(A) // 2, 20)).astype(float)
    cases["ties"] = levels, levels.sum(axis=1) + rng.poisson(2, len(levels))
    if folder:
        table = np.genfromtxt(folder / "regression/california_housing.csv", delimiter=",")[1:, :9]
        table = table[np.isfinite(table).all(axis=1)][:: round(1 / args.scale) or 1]
        cases["housing"] = np.c_[table[:, :8], np.ones(len(table))], table[:, 8]
    for name, (A, b) in cases.items():
        entrants = [
            Entrant("fastadmm", partial(ours, fa.lad, (A, b)), [ACCURACY]),
            Entrant(
                "statsmodels",
                lambda tol, A=A, b=b: QuantReg(b, A).fit(p_tol=tol, max_iter=most(A, args)).params,
                TOLERANCES[::4],
            ),
        ]
        if name == "housing":  # on the other it runs for hours
            peer = linear_model.QuantileRegressor(alpha=0, fit_intercept=False)
            entrants.append(
                Entrant("scikit-learn", lambda _, A=A, b=b, p=peer: p.fit(A, b).coef_, [0])
            )
        best = fa.lad(A, b, tol=1e-9).x
        race(
            f"lad, {name}",
            entrants,
            partial(is_near_best, lambda x, A=A, b=b: abs(A @ x - b).sum(), best),
            args,
            point("lad, {}", name, A),
        )


def memory(args: argparse.Namespace, folder: Path | None) -> None:
    for name, A, b, _ in lasso_designs(args, folder):
        size = A.nbytes if isinstance(A, np.ndarray) else A.data.nbytes + A.indices.nbytes
        lam = 0.01 * abs(A.T @ b).max()
        tracemalloc.start()
        fa.lasso(A, b, lam)
        remark(
            f"lasso, {name}", f"holds {tracemalloc.get_traced_memory()[1] / size:.2f} of the input"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    chosen, data = arguments(__doc__), data_folder()
    for scaled in sizes(chosen, 0.1, 0.3):
        run_chosen((lassos, paths_and_groups, logistic, lad), scaled, data)
    run_chosen((memory,), chosen, data)
