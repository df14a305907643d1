"""Matrix completion by the nuclear norm."""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._threads import Solving
from fastadmm._types import Stored
from fastadmm._vectors import largest
from fastadmm.core import Reporter, Run, Watcher, amended, concluded, iterate, warned
from fastadmm.form import require_moderate
from fastadmm.models._inputs import loosely
from fastadmm.operators import checked_sparse
from fastadmm.options import MOST_ITERATIONS, Options
from fastadmm.result import STATUSES, Parts, Progress, Result
from fastadmm.structures.completion import AlternatingRidges, CompletionCriterion, Factors
from fastadmm_kernels.control import COLD
from fastadmm_kernels.runtime import Team

UNUSED_OPTIONS = ("rho", "x0", "y0", "plain", "average")


def complete_matrix(M: Any, lam: float, **options: Any) -> Result:
    """Minimise ½‖the observed entries of X − M‖² + lam·‖X‖*, without ever forming X.

    ‖X‖* is the sum of the singular values. The larger `lam` is, the lower the rank of X.

    Parameters
    ----------
    M
        A sparse matrix, whose stored entries are the observed ones, zeros included. Or a dense
        one, with NaN or a mask where an entry is missing.
    lam
        A positive weight.
    **options
        `tol`, `max_iter`, `time_limit`, `threads`, `verbose`, `history`, `callback` and
        `warm_start`, as for `fastadmm.solve`. Here `tol` is 1e-4 by default.

    Returns
    -------
    Result
        X is ``result["U"] @ result["V"].T``. Each factor has a column for each singular value of
        X, the largest first, and `x` is the two flattened and joined.

    Examples
    --------
    >>> import fastadmm as fa
    >>> import numpy as np
    >>> M = np.outer([1.0, 2, 3], [1, 1, 2, 2])
    >>> M[0, 1] = np.nan
    >>> result = fa.complete_matrix(M, 0.01)
    >>> float((result["U"][0] @ result["V"][1]).round(1))
    1.0
    """
    began, chosen = perf_counter(), Options().changed(loosely(options))
    for name in UNUSED_OPTIONS:
        if options.get(name) is not None and options[name] is not False:
            raise TypeError(f"complete_matrix has no use for the option {name!r}")
    observed, lam = _observed(M), check.number(lam, "lam", above=0)
    require_moderate(largest(observed.data) ** 2, lam * lam or np.inf)
    run, reporter = Run(), Reporter.of(chosen)
    run.tol, run.time_limit = chosen.tol, chosen.time_limit
    run.max_iter = min(chosen.max_iter, MOST_ITERATIONS)
    with Solving(1), np.errstate(all="ignore"):
        criterion = CompletionCriterion(observed, lam, Team(chosen.threads))
        algorithm = AlternatingRidges(observed, criterion, _start(observed, chosen.warm_start))
        run.begin(perf_counter() - began)
        run.observer = FactorWatcher(reporter, observed) if reporter else None
        run.attach(criterion, COLD)
        run.hand_over(algorithm)
        iterate(run, algorithm)
    found, status = criterion.best, STATUSES[run.status]
    fields = _fields(found.point.factors)
    result = concluded(
        status, fields.pop("x"), None, found.objective, (0.0, 0.0, found.gap), chosen.tol, None,
        run.iterations, run.elapsed(), run.stages, reporter.history() if reporter else None,
    )  # fmt: skip
    if reporter:
        reporter.close(result, status)
    return warned(amended(result, **fields))


class FactorWatcher(Watcher):
    def __init__(self, reporter: Reporter, observed: Stored) -> None:
        super().__init__(reporter, (1, observed.shape[0] * observed.shape[1], 0))

    def progress(self, run: Run) -> tuple[Progress, tuple[str, ...]]:
        found = run.criterion.latest
        return Progress(
            **_fields(found.point.factors), y=None, iterations=run.iterations,
            objective=found.objective, primal_residual=0.0, dual_residual=0.0, gap=found.gap,
            rho=run.rho, solve_time=run.elapsed(),
        ), run.criterion.measures  # fmt: skip


def _fields(factors: Factors) -> dict[str, Any]:
    x = np.append(*factors)
    blocks = Parts(x, [0, factors.U.size, x.size], [factor.shape for factor in factors])
    return {"x": x, "_blocks": blocks, "_names": factors._fields}


def _observed(M: Any) -> Stored:
    """In compressed rows."""
    if sp.issparse(M):
        observed = checked_sparse(M, "M").tocsr()
    else:
        is_masked = isinstance(M, np.ma.MaskedArray)
        entries = check.converted(M.data if is_masked else M, "M", "C")
        if entries.ndim != 2:
            raise ValueError(f"M must be two-dimensional, but has shape {entries.shape}")
        is_seen = ~np.isnan(entries) & ~np.ma.getmask(M if is_masked else entries)
        check.reject(np.isinf(entries) & is_seen, "M contains an infinite value")
        starts = np.append(0, np.cumsum(is_seen.sum(axis=1)))
        places = np.flatnonzero(is_seen) % max(entries.shape[1], 1)
        observed = sp.csr_array((entries[is_seen], places, starts), entries.shape)
    if 0 in observed.shape:
        raise ValueError(f"M must be a matrix with entries, but has shape {observed.shape}")
    return observed


def _start(observed: Stored, earlier: Result | None) -> Factors:
    if earlier is None:
        return Factors(*(np.zeros((side, 0)) for side in observed.shape))
    try:
        factors = Factors(*(check.real_array(earlier[name], "warm_start") for name in "UV"))
    except KeyError:
        raise ValueError("warm_start must be a result of complete_matrix") from None
    if tuple(map(len, factors)) != observed.shape:
        raise ValueError("warm_start comes from a matrix of another shape")
    return factors
