"""The lasso, with its penalty chosen by cross-validation."""

from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._threads import available_threads
from fastadmm._types import Array
from fastadmm._waiting import in_threads
from fastadmm.dispatch import follow
from fastadmm.estimators._base import Linear, Sample, checked_result
from fastadmm.estimators._least_squares import Centred, Lasso
from fastadmm.estimators._paths import alpha_grid, lasso_path
from fastadmm.models import progress

SMALL_DESIGN = 50_000  # entries, below which threads would only contend for the interpreter


class LassoCV(RegressorMixin, Linear):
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """With metadata routing, `params` such as `groups` go to the splitter."""
        splitting = self._routed(sample_weight, params)
        sample = self._read(X, y, sample_weight, y_numeric=True)
        sample = sample._replace(y=check.real_array(sample.y, "y"))
        self.alphas_ = self._grid(sample)
        folds = list(check_cv(self.cv).split(sample.X, sample.y, **splitting))
        jobs = (
            -1 if self.n_jobs is None else check.whole_number(self.n_jobs, "n_jobs", at_least=-1024)
        )
        threads = max(available_threads() + 1 + jobs if jobs < 0 else jobs, 1)
        workers = min(threads, len(folds)) if sample.X.size > SMALL_DESIGN else 1
        errors = in_threads(
            lambda rows: self._errors(sample, rows, threads // workers), folds, workers
        )
        shown = zip(progress(folds, "folds", self.verbose), errors, strict=True)
        path = np.array([fold_errors for _, fold_errors in shown]).T
        self.mse_path_, self.alpha_ = path.squeeze(), self.alphas_[path.mean(axis=1).argmin()]
        shared = ("fit_intercept", "positive", "weights", "max_iter", "tol", "selection")
        best = Lasso(self.alpha_, **{name: getattr(self, name) for name in shared}).fit(*sample[:3])
        self.coef_, self.intercept_ = best.coef_.astype(sample.dtype), sample.dtype(best.intercept_)
        self.dual_gap_, self.n_iter_ = best.dual_gap_, best.n_iter_
        return self

    def predict(self, X: Any) -> Any:
        return self._scores(X)

    def get_metadata_routing(self) -> MetadataRouter:
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _routed(self, sample_weight: Any, params: dict[str, Any]) -> dict[str, Any]:
        if get_config()["enable_metadata_routing"]:
            request = self.get_metadata_routing().consumes("fit", ["sample_weight"])
            given = params | ({"sample_weight": sample_weight} if request else {})
            return dict(process_routing(self, "fit", **given).splitter.split)
        if params:
            raise ValueError(
                f"LassoCV.fit takes {sorted(params)} only with enable_metadata_routing=True"
            )
        return {}

    def _grid(self, sample: Sample) -> Array:
        given = self.alphas if np.ndim(self.alphas) or self.n_alphas is None else self.n_alphas
        return alpha_grid(given, self.eps, lambda: self._largest_alpha(sample))

    def _largest_alpha(self, sample: Sample) -> float:
        centred, weights = (
            Centred(sample.X, sample.weights, self.fit_intercept),
            self._feature_weights(),
        )
        target, free = centred.target(sample.y), np.flatnonzero(weights == 0)
        if len(free):  # the grid begins where the first penalised feature would enter
            columns = centred.design.columns(free)
            target = target - columns @ np.linalg.lstsq(columns, target)[0]
        correlations = centred.design.apply(target, True)[weights > 0] / weights[weights > 0]
        return float(
            (correlations if self.positive else abs(correlations)).max(initial=0) / len(target)
        )

    def _errors(self, sample: Sample, fold: Any, threads: int) -> Array:
        (X, y, weights, _), (train, test) = sample, fold
        fitted, held_out = (None if weights is None else weights[rows] for rows in (train, test))
        centred = Centred(X[train], fitted, self.fit_intercept)
        loss, others = fn.LeastSquares(centred.design, centred.target(y[train])), X[test]
        loss_and_signs = loss + fn.NonNegative() if check.flag(self.positive, "positive") else loss
        penalties = centred.design.total * self._feature_weights()
        levels = (alpha * penalties for alpha in self.alphas_)
        results = follow(loss_and_signs, levels, threads=threads, **self._accuracy())
        path = np.array([checked_result(self, result).x for result in results])
        misfits = others @ path.T + centred.intercept(y[train], path) - y[test][:, None]
        return np.average(misfits**2, axis=0, weights=held_out)
