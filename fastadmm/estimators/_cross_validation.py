"""Penalised least squares, with the penalty chosen by cross-validation."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from fastadmm import _checks as check
from fastadmm._threads import Solving, available_threads
from fastadmm._types import Array
from fastadmm._waiting import in_threads
from fastadmm.dispatch import elastic_net_path
from fastadmm.estimators._base import Linear, Sample, check_status
from fastadmm.estimators._centring import Centred
from fastadmm.estimators._least_squares import ElasticNet, Penalised
from fastadmm.estimators._paths import alpha_grid, enet_path, largest_alpha, lasso_path, levels_of
from fastadmm.models import progress

SMALL_DESIGN = 20_000  # entries, below which a fold is done before a thread has started


class CrossValidated(RegressorMixin, Linear):
    """For an elastic net. Another penalty has its own `_model`, `_largest_alpha` and `_path`."""

    n_alphas: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """With metadata routing, `params` such as `groups` go to the splitter."""
        splitting = self._routed(sample_weight, params)
        sample = self._read(X, y, sample_weight, y_numeric=True)
        sample = sample._replace(y=check.real_array(sample.y, "y"))
        ratios = check.weights(getattr(self, "l1_ratio", 1.0), "l1_ratio").reshape(-1).tolist()
        grids = self._grids(sample, ratios)
        folds = list(check_cv(self.cv).split(sample.X, sample.y, **splitting))
        jobs = (
            -1 if self.n_jobs is None else check.whole_number(self.n_jobs, "n_jobs", at_least=-1024)
        )
        threads = max(available_threads() + 1 + jobs if jobs < 0 else jobs, 1)
        workers = min(threads, len(folds)) if sample.X.size > SMALL_DESIGN else 1
        errors = in_threads(
            lambda rows: self._errors(sample, ratios, grids, rows, threads // workers),
            folds,
            workers,
        )
        shown = zip(progress(folds, "folds", self.verbose), errors, strict=True)
        path = np.stack([fold_errors for _, fold_errors in shown], axis=-1)
        best, place = np.unravel_index(path.mean(axis=-1).argmin(), grids.shape)
        self.mse_path_, self.alpha_ = path.squeeze(), grids[best, place]
        self.alphas_ = grids if len(ratios) > 1 and not np.ndim(self.alphas) else grids[0]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best]
        model = self._model(float(self.alpha_), ratios[best]).fit(*sample[:3])
        self.coef_, self.intercept_ = (
            model.coef_.astype(sample.dtype),
            sample.dtype(model.intercept_),
        )
        self.dual_gap_, self.n_iter_ = model.dual_gap_, model.n_iter_
        return self

    def predict(self, X: Any) -> Any:
        return self._scores(X)

    def get_metadata_routing(self) -> MetadataRouter:
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _model(self, alpha: float, ratio: float) -> Penalised:
        shared = ("fit_intercept", "positive", "weights", "max_iter", "tol", "selection")
        return ElasticNet(alpha, l1_ratio=ratio, **{name: getattr(self, name) for name in shared})

    def _largest_alpha(self, centred: Centred, target: Array, ratio: float) -> float:
        return largest_alpha(centred, target, self._feature_weights(), ratio, self.positive)

    def _path(
        self, centred: Centred, target: Array, ratio: float, grid: Array, threads: int
    ) -> Array:
        """The coefficients, with a column for each alpha."""
        levels = levels_of(grid, ratio, centred.total, self._feature_weights(), self.positive)
        fits, status = elastic_net_path(
            centred.design, target[None], levels, None, threads=threads, **self._accuracy()
        )
        check_status(type(self).__name__, status)
        return fits.x[0, :, :, 0].T

    def _routed(self, sample_weight: Any, params: dict[str, Any]) -> dict[str, Any]:
        if get_config()["enable_metadata_routing"]:
            request = self.get_metadata_routing().consumes("fit", ["sample_weight"])
            given = params | ({"sample_weight": sample_weight} if request else {})
            return dict(process_routing(self, "fit", **given).splitter.split)
        if params:
            raise ValueError(f"fit takes {sorted(params)} only with enable_metadata_routing=True")
        return {}

    def _grids(self, sample: Sample, ratios: list[float]) -> Array:
        """The alphas for each of the ratios."""
        if not ratios:
            raise ValueError("l1_ratio is empty")
        given = self.alphas if np.ndim(self.alphas) or self.n_alphas is None else self.n_alphas
        if np.ndim(given):
            return np.tile(alpha_grid(given, self.eps, float), (len(ratios), 1))
        centred = Centred(sample.X, sample.weights, self.fit_intercept)
        largest = partial(self._largest_alpha, centred, centred.of(sample.y[:, None])[0])
        return np.array([alpha_grid(given, self.eps, partial(largest, r)) for r in ratios])

    def _errors(
        self, sample: Sample, ratios: list[float], grids: Array, fold: Any, threads: int
    ) -> Array:
        (X, y, weights, _), (train, test) = sample, fold
        fitted, held_out = (None if weights is None else weights[rows] for rows in (train, test))
        centred, others, errors = Centred(X[train], fitted, self.fit_intercept), X[test], []
        target, mean = centred.of(y[train, None])
        for ratio, grid in zip(ratios, grids, strict=True):
            path = self._path(centred, target, ratio, grid, threads)
            with Solving(1):
                misfits = others @ path + (mean - centred.means @ path) - y[test, None]
            errors.append(np.average(misfits**2, axis=0, weights=held_out))
        return np.array(errors)


class LassoCV(CrossValidated):
    """`Lasso` at the alpha with the least mean squared error over the folds.

    The parameters are scikit-learn's, with `weights` as in `Lasso`. Sample weights act on the grid,
    the fits and the errors. Folds run on `n_jobs` threads; by default, on every processor.

    Parameters
    ----------
    eps
        The smallest alpha of the grid, over the largest.
    alphas
        The number of alphas in the grid, or the alphas themselves.
    n_alphas
        The number of alphas, under its older name.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    precompute, copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    cv
        The number of folds, or any splitter of scikit-learn.
    verbose
        Whether to show the progress.
    n_jobs
        The number of threads that run the folds.
    positive
        Whether the coefficients must be nonnegative.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    """

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self.eps, self.alphas, self.n_alphas, self.cv = eps, alphas, n_alphas, cv
        self.fit_intercept, self.positive, self.weights = fit_intercept, positive, weights
        self.max_iter, self.tol, self.verbose, self.n_jobs = max_iter, tol, verbose, n_jobs
        self.precompute, self.copy_X = precompute, copy_X
        self.random_state, self.selection = random_state, selection


class ElasticNetCV(CrossValidated):
    """`ElasticNet` at the alpha and the l1_ratio with the least squared error over the folds.

    The parameters are scikit-learn's, with `weights` as in `Lasso`. Sample weights act on the grid,
    the fits and the errors. Folds run on `n_jobs` threads; by default, on every processor.

    Parameters
    ----------
    l1_ratio
        The share of the L1 term in the penalty, or a list of shares to choose from.
    eps
        The smallest alpha of the grid, over the largest.
    alphas
        The number of alphas in the grid, or the alphas themselves.
    n_alphas
        The number of alphas, under its older name.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    precompute, copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    cv
        The number of folds, or any splitter of scikit-learn.
    verbose
        Whether to show the progress.
    n_jobs
        The number of threads that run the folds.
    positive
        Whether the coefficients must be nonnegative.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self.eps, self.alphas, self.n_alphas, self.cv = eps, alphas, n_alphas, cv
        self.fit_intercept, self.positive, self.weights = fit_intercept, positive, weights
        self.max_iter, self.tol, self.verbose, self.n_jobs = max_iter, tol, verbose, n_jobs
        self.l1_ratio, self.precompute, self.copy_X = l1_ratio, precompute, copy_X
        self.random_state, self.selection = random_state, selection
