"""The solver object of SCS's interface, and its replies."""

import math
import threading
from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._vectors import inner, largest
from fastadmm.conic import ConeData, ConeSolver, Outcome, Solution, checked_data, checked_vector
from fastadmm.core import Reporter
from fastadmm.options import Options
from fastadmm.result import NO_ANSWER, Status
from fastadmm.scs._settings import DEFAULTS, SOLVE_SETTINGS, checked_settings, run_settings
from fastadmm.scs._statuses import NEARLY, NEARLY_SOLVED, STATUSES

MEASURES = "pobj dobj res_pri res_dual gap res_infeas res_unbdd_a res_unbdd_p comp_slack"
# SCS's own iteration has these, and ours has no counterpart.
UNMEASURED = {"scale_updates": 0, "rejected_accel_steps": 0, "accepted_accel_steps": 0}
UNTIMED = dict.fromkeys(("lin_sys_time", "cone_time", "accel_time"), math.nan)
ACCELERATION = dict.fromkeys(
    ("iter", "n_accept", "n_reject_lapack", "n_reject_rank0", "n_reject_nonfinite"), 0
) | {"n_reject_weight_cap": 0, "n_safeguard_reject": 0, "last_rank": 0}
ACCELERATION_SIZES = {"last_aa_norm": math.nan, "last_regularization": 0.0}
BLANK_INFO: dict[str, Any] = dict.fromkeys(MEASURES.split(), math.nan) | UNMEASURED | UNTIMED
VERBOSE = Options(verbose=True)


class SCS:
    """Minimise ½xᵀPx + cᵀx subject to Ax + s = b, with s in a cone.

    Parameters
    ----------
    data
        A dictionary with the sparse matrix "A", the vectors "b" and "c", and perhaps the sparse
        "P", of which the upper triangle is read. They are copied.
    cone
        A dictionary with any of "z", "l", "bl" and "bu", "q", "s", "cs", "ep", "ed" and "p", as in
        SCS.
    **settings
        Those of SCS, and our `presolve` and `threads`. `eps_abs`, `eps_rel`, `max_iters`,
        `time_limit_secs` and `verbose` have an effect.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp
    >>> from fastadmm import scs
    >>> data = {"A": sp.csc_array([[-1.0], [0], [0]]), "b": np.array([0, 3.0, 4]), "c": np.ones(1)}
    >>> solver = scs.SCS(data, {"q": [3]}, verbose=False, eps_abs=1e-8, eps_rel=1e-8)
    >>> solver.solve()["x"].round(4)
    array([5.])
    >>> solver.update(b=np.array([0, 5.0, 12]))
    >>> solver.solve()["x"].round(4)
    array([13.])
    """

    _keeps_domains = False

    def __init__(self, data: dict[str, Any], cone: dict[str, Any], **settings: Any) -> None:
        began, self._settings = perf_counter(), DEFAULTS | checked_settings(settings)
        own = self._settings["presolve"] is not False, self._settings["threads"]
        self._solver = ConeSolver(_checked(data, cone), *own, self._keeps_domains)
        self._lock = threading.Lock()
        self._last: Solution | None = None
        self._setup_time = perf_counter() - began

    def solve(
        self, warm_start: bool = True, x: Any = None, y: Any = None, s: Any = None
    ) -> dict[str, Any]:
        """Solve, by default from the last answer.

        Parameters
        ----------
        warm_start
            Whether to use a starting point at all.
        x, y, s
            Each replaces its part of the last answer.

        Returns
        -------
        dict
            "x", "y", "s" and "info". A certificate has bᵀy = −1, or cᵀx = −1, and the rest is NaN.
        """
        with self._lock:
            began, solver, chosen = perf_counter(), self._solver, self._settings
            if not check.flag(warm_start, "warm_start"):
                solver.start_from(None)
            elif not (x is None and y is None and s is None):
                solver.start_from(self._start(x, y, s))
            reporter = Reporter(VERBOSE) if chosen["verbose"] else None
            settings = run_settings(chosen)
            settings.takes_extra_step = self._keeps_domains
            outcome = solver.solve(settings, 0.0, reporter)
            self._last = None if outcome.status in NO_ANSWER else outcome.solution
            reply = _reply(solver.data, outcome, outcome.error / (settings.tol or 1e-300))
            info, seconds = reply["info"], perf_counter() - began
            info["factorisations"], info["scale"] = solver.program.factorisations, chosen["scale"]
            info["setup_time"], info["solve_time"] = 1e3 * self._setup_time, 1e3 * seconds
            if reporter:
                reporter.summarise(outcome.status, info["pobj"], outcome.iterations, seconds)
            return reply

    def _start(self, *given: Any) -> Solution:
        """SCS passes over the entries that are NaN, as most of a certificate's are."""
        m, n = self._solver.data.A.shape
        last, parts = self._last or (np.zeros(n), np.zeros(m), np.zeros(m)), []
        for part, old, name in zip(given, last, "xys", strict=True):
            if isinstance(part, np.ndarray) and part.shape == old.shape and part.dtype.kind == "f":
                part = np.where(np.isnan(part), old, part)
            parts.append(old if part is None else checked_vector(part, len(old), name, name == "s"))
        return Solution(*parts)

    def update(self, b: Any = None, c: Any = None, **settings: Any) -> None:
        """Change the vectors or the settings of a solve. If one is refused, nothing changes.

        Parameters
        ----------
        b, c
            New vectors. The factorisation is kept.
        **settings
            Any of `SOLVE_SETTINGS`.
        """
        with self._lock:
            began, chosen = perf_counter(), checked_settings(settings)
            for name in chosen.keys() - SOLVE_SETTINGS:
                raise ValueError(f"{name} cannot be changed once the solver is set up")
            if b is not None or c is not None:
                self._solver.update(None, c, None, b, ignores_lower=True)
                self._setup_time = perf_counter() - began
            self._settings = self._settings | chosen


def _checked(data: Any, cone: Any) -> ConeData:
    if not (isinstance(data, Mapping) and isinstance(cone, Mapping) and data and cone):
        raise ValueError("data and cone must be dictionaries that are not empty")
    for name in "Abc":
        if data.get(name) is None:
            raise ValueError(f"data has no {name}")
    P, A = data.get("P"), data["A"]
    for name, matrix in ("A", A), ("P", P):
        if matrix is not None and not sp.issparse(matrix):
            raise TypeError(f"{name} must be a sparse matrix, not {type(matrix).__name__}")
    if 0 in A.shape:
        raise ValueError(f"A must have rows and columns, but has shape {A.shape}")
    return checked_data(P, data["c"], A, data["b"], cone, ignores_lower=True)


def solve(data: dict[str, Any], cone: dict[str, Any], **settings: Any) -> dict[str, Any]:
    """Set up and solve.

    Parameters
    ----------
    data, cone, **settings
        As in `SCS`. The data may also hold a starting point, as "x", "y" and "s".

    Returns
    -------
    dict
        As `SCS.solve` gives it.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp
    >>> from fastadmm import scs
    >>> data = {"A": sp.csc_array([[0], [0], [-1.0]]), "b": np.array([1.0, 1, 0]), "c": np.ones(1)}
    >>> scs.solve(data, {"ep": 1}, verbose=False, eps_abs=1e-8, eps_rel=1e-8)["x"].round(4)
    array([2.7183])
    """
    return SCS(data, cone, **settings).solve(True, *(data.get(name) for name in "xys"))


def _reply(data: ConeData, outcome: Outcome, excess: float) -> dict[str, Any]:
    """`excess` is the worst measure, over what the tolerances allow."""
    (x, y, s), status = [part.copy() for part in outcome.solution], outcome.status
    info = BLANK_INFO.copy()
    if status == Status.INFEASIBLE:
        x[:], y[:], s[:] = math.nan, y / -inner(data.finite_b, y), math.nan
        info |= {"pobj": math.inf, "dobj": math.inf, "res_infeas": largest(y @ data.A)}
    elif status == Status.UNBOUNDED:
        descent = -inner(data.c, x)
        x, y[:], s = x / descent, math.nan, s / descent
        info |= {"pobj": -math.inf, "dobj": -math.inf, "res_unbdd_a": largest(data.A @ x + s)}
        info["res_unbdd_p"] = 0.0 if data.P is None else largest(data.P @ x)
    else:
        info["res_pri"], info["res_dual"], gap = outcome.residuals
        info["pobj"], info["dobj"], info["gap"] = (
            outcome.objective,
            outcome.objective - gap,
            abs(gap),
        )
        info["comp_slack"] = abs(inner(s if data.finite_b is data.b else np.where(y, s, 0.0), y))
    table = NEARLY_SOLVED if status in NEARLY_SOLVED and excess <= NEARLY else STATUSES
    info["status_val"], info["status"] = table[status]
    info["iter"], info["stages"], info["excess"] = outcome.iterations, outcome.stages, excess
    info["lin_sys_solver"], info["aa_stats"] = "fastadmm", ACCELERATION | ACCELERATION_SIZES
    return {"x": x, "y": y, "s": s, "info": info}
