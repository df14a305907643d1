"""The named models and the methods, against a specialist or our own fastest statement."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import scipy.optimize
import scipy.sparse as sp
import skglm
import spgl1
import statsmodels.api as sm
from pyrpca import rpca_pcp_ialm
from skimage.restoration import denoise_tv_chambolle
from sklearn import covariance, linear_model

import fastadmm as fa
from fastadmm import distributed
from fastadmm import functions as fn
from fastadmm import operators as op
from surveyed import Pair, banded, case, design, picture
from surveyed.fits import skglm_sparse_groups

OWN = "our `minimize`"


def coefficients(model: Any, X: Any, y: Any) -> Any:
    return lambda: model.fit(X, y).coef_.ravel()


@case("`lasso`")
def lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.3)
    theirs = coefficients(linear_model.Lasso(0.1, fit_intercept=False, tol=1e-6), X, y)
    score = fn.LeastSquares(X, y) + fn.L1(lam := 0.1 * len(y))
    return Pair(partial(fa.lasso, X, y, lam), "scikit-learn", theirs, score)


@case("`lasso_path`")
def lasso_path(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    lams = abs(y @ X).max() * np.geomspace(1, 0.01, 30)
    return Pair(
        lambda: np.transpose([each.x for each in fa.lasso_path(X, y, lams)]),
        "scikit-learn",
        lambda: linear_model.lasso_path(X, y, alphas=lams / len(y), tol=1e-6)[1],
    )


@case("`logistic_lasso`")
def logistic_lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    model = linear_model.LogisticRegression(
        l1_ratio=1, C=1 / (lam := len(y) / 100), solver="liblinear", fit_intercept=False, tol=1e-5
    )
    ours, score = partial(fa.logistic_lasso, X, y > 0, lam), fn.Logistic(X, y > 0) + fn.L1(lam)
    return Pair(ours, "liblinear", coefficients(model, X, y > 0), score)


@case("`group_lasso`")
def group_lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    lam, ones = 0.2 * len(y), np.ones(X.shape[1] // 5)
    theirs = coefficients(skglm.GroupLasso(5, 0.2, fit_intercept=False), X, y)
    score = fn.LeastSquares(X, y) + fn.GroupL2(5, lam)
    return Pair(partial(fa.group_lasso, X, y, 5, lam, weights=ones), "skglm", theirs, score)


@case("`sparse_group_lasso`")
def sparse_group_lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    lam, ones = 0.1 * len(y), np.ones(X.shape[1] // 5)
    ours = partial(fa.sparse_group_lasso, X, y, 5, lam, lam, weights=ones)
    score = fn.LeastSquares(X, y) + fn.GroupL2(5, lam) + fn.L1(lam)
    return Pair(ours, "skglm", coefficients(skglm_sparse_groups(X.shape[1], 0.2), X, y), score)


@case("`basis_pursuit`")
def basis_pursuit(rng: Any, size: int) -> Pair:
    X = design(rng, size, 0.4)[0]
    b = X @ (rng.standard_normal(X.shape[1]) * (np.arange(X.shape[1]) % 15 == 0))
    theirs = partial(spgl1.spg_bp, X, b, opt_tol=1e-6, bp_tol=1e-6)
    return Pair(partial(fa.basis_pursuit, X, b), "spgl1", lambda: theirs()[0], fn.L1())


def quantile(tau: float, rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 100)
    ours = partial(fa.lad, X, y) if tau == 0.5 else partial(fa.quantile_regression, X, y, tau)
    score = fn.Quantile(tau).shift(-y) @ -X
    return Pair(ours, "statsmodels", lambda: sm.QuantReg(y, X).fit(tau).params, score)


case("`lad`")(partial(quantile, 0.5))
case("`quantile_regression`")(partial(quantile, 0.9))


@case("`consensus`")
def consensus(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 20)
    parts, penalty = [fn.LeastSquares(X[k::4], y[k::4]) for k in range(4)], fn.L1(0.1 * len(y))
    whole = fn.LeastSquares(X, y) + penalty
    return Pair(partial(fa.consensus, parts, penalty), OWN, partial(fa.minimize, whole), whole)


@case("`sharing`")
def sharing(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    penalty = fn.L1(0.1 * len(y))
    blocks = [fa.Block(penalty, part) for part in np.split(X, 5, axis=1)]
    whole = fn.LeastSquares(X, y) + penalty
    ours = partial(fa.sharing, blocks, fn.SquaredL2(), y)
    return Pair(ours, OWN, partial(fa.minimize, whole), whole)


@case("`tv_denoise`", large=3e5)
def tv_denoise(rng: Any, size: int) -> Pair:
    image = picture(rng, size)
    score = fn.SquaredL2().shift(image) + fn.L21(0.1) @ op.Gradient(image.shape)
    theirs = partial(denoise_tv_chambolle, image, 0.1, eps=1e-7, max_num_iter=1000)
    return Pair(partial(fa.tv_denoise, image, 0.1), "scikit-image", theirs, score)


@case("`reconstruct`", large=1e5)
def reconstruct(rng: Any, size: int) -> Pair:
    image = picture(rng, size)
    mask = op.Mask(rng.random(image.shape) < 0.6)
    whole = fn.LeastSquares(mask, mask @ image) + fn.L21(0.05) @ op.Gradient(image.shape)
    ours = partial(fa.reconstruct, mask, mask @ image, image.shape, tv=0.05)
    return Pair(ours, OWN, partial(fa.minimize, whole, tol=1e-4), whole)


@case("`robust_pca`", large=3e5)
def robust_pca(rng: Any, size: int) -> Pair:
    side = int(size**0.5)
    M = rng.random((side, 3)) @ rng.random((3, side)) + 4 * (rng.random((side, side)) < 0.04)
    theirs = partial(rpca_pcp_ialm, M, side**-0.5, tol=1e-5, verbose=False)
    score = fn.Nuclear() + fn.L1(side**-0.5).shift(M)
    return Pair(partial(fa.robust_pca, M), "pyrpca", lambda: theirs()[0], score)


@case("`complete_matrix`", large=3e5)
def complete_matrix(rng: Any, size: int) -> Pair:
    side = int(size**0.5)
    M = rng.standard_normal((side, 3)) @ rng.standard_normal((3, side))
    is_seen, lam = rng.random(M.shape) < 0.5, side**0.5 / 2
    whole = fn.SquaredL2(is_seen).shift(M) + fn.Nuclear(lam)

    def ours() -> Any:
        result = fa.complete_matrix(np.where(is_seen, M, np.nan), lam)
        return result["U"] @ result["V"].T

    return Pair(ours, OWN, partial(fa.minimize, whole, tol=1e-4), whole)


@case("`graphical_lasso`", large=2e5)
def graphical_lasso(rng: Any, size: int) -> Pair:
    S = np.corrcoef(design(rng, size)[0].T)
    theirs = partial(covariance.graphical_lasso, S, 0.1, tol=1e-6, enet_tol=1e-6)
    return Pair(partial(fa.graphical_lasso, S, 0.1), "scikit-learn", lambda: theirs()[1])


@case("`nonconvex_qp`", large=1e5)
def nonconvex_qp(rng: Any, size: int) -> Pair:
    """Local minima differ, so the score is the error in stationarity."""
    n = size // 8
    Q, r = banded(rng, n, n), rng.standard_normal(n)
    Q = Q + Q.T

    def objective(x: Any) -> tuple[float, Any]:
        return x @ ((slope := Q @ x) / 2 + r), slope + r

    def theirs() -> Any:
        given = {"jac": True, "bounds": scipy.optimize.Bounds(0, 1), "options": {"ftol": 0}}
        return scipy.optimize.minimize(objective, np.full(n, 0.5), method="L-BFGS-B", **given).x

    ours = partial(fa.nonconvex_qp, Q, r, lower=0, upper=1)
    return Pair(ours, "L-BFGS-B", theirs, lambda x: 1 + abs(x - (x - Q @ x - r).clip(0, 1)).max())


def three_blocks(rng: Any, size: int, is_smooth: bool = False) -> fa.Problem:
    rows = max(size // 10, 6)
    first = fn.SquaredL2() if is_smooth else fn.L1(0.5)
    blocks = [
        fa.Block(first, sp.csc_array(banded(rng, rows, rows // 2))),
        fa.Block(fn.SquaredL2(0.5) + fn.Box(-1, 1), sp.csc_array(banded(rng, rows, rows // 3))),
        fa.Block(fn.SquaredL2(2)),
    ]
    return fa.Problem(blocks, rng.standard_normal(rows))


def method(kind: Any, rng: Any, size: int) -> Pair:
    problem = three_blocks(rng, size, kind is fa.SmoothedADMM)
    return Pair(lambda: kind(problem).solve(), 'our "auto"', partial(fa.solve, problem))


for name in """ADMM AugmentedLagrangian MultiBlockADMM ProximalADMM LinearizedADMM JacobiADMM
PerturbedADMM SharingADMM InexactADMM SmoothedADMM HalpernADMM""".split():  # noqa: SIM905
    case(f"`{name}`", large=1e5)(partial(method, getattr(fa, name)))


def on_dask(name: str, rng: Any, size: int) -> Pair:
    """By Dask's local scheduler, on data that one machine holds with ease."""
    X, y = design(rng, size, 0.5 if name == "sharing" else 200)
    penalty, y = fn.L1(0.05 * len(y)), y > 0 if name == "logistic_lasso" else y
    rows = da.from_array(X, (-(-len(y) // 4), -1)), da.from_array(y, -(-len(y) // 4))
    blocks = [fa.Block(penalty, part) for part in np.split(X, 5, axis=1)]
    given = {"consensus": (fn.LeastSquares, penalty), "sharing": (blocks, fn.SquaredL2(), y)}
    ours = partial(getattr(distributed, name), *given.get(name, (*rows, 0.05 * len(y))))
    whole = (fn.Logistic if name == "logistic_lasso" else fn.LeastSquares)(X, y) + penalty
    ours = partial(ours, data=rows) if name == "consensus" else ours
    return Pair(ours, "one machine", partial(fa.minimize, whole), whole)


for name in ("lasso", "logistic_lasso", "consensus", "sharing"):
    case(f"`distributed.{name}`")(partial(on_dask, name))
