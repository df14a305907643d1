"""The solver object of SCS's interface, and its replies."""

import math
import threading
from time import perf_counter
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._vectors import inner, largest
from fastadmm.conic import ConeData, ConeProgram, Outcome, Solution
from fastadmm.result import NO_ANSWER, Status
from fastadmm.scs._data import check_infinities, checked_data, checked_vector
from fastadmm.scs._settings import DEFAULTS, SOLVE_SETTINGS, checked_settings, run_settings
from fastadmm.scs._statuses import NEARLY, NEARLY_SOLVED, STATUSES

MEASURES = "pobj dobj res_pri res_dual gap res_infeas res_unbdd_a res_unbdd_p comp_slack"
# SCS's own iteration has these, and ours has no counterpart.
UNMEASURED = {"scale_updates": 0, "rejected_accel_steps": 0, "accepted_accel_steps": 0}
UNTIMED = dict.fromkeys(("lin_sys_time", "cone_time", "accel_time"), math.nan)
ACCELERATION = dict.fromkeys(
    ("iter", "n_accept", "n_reject_lapack", "n_reject_rank0", "n_reject_nonfinite"), 0
) | {"n_reject_weight_cap": 0, "n_safeguard_reject": 0, "last_rank": 0}


class SCS:
    """Minimise ½xᵀPx + cᵀx subject to Ax + s = b, with s in a cone.

    Parameters
    ----------
    data
        A dictionary with the sparse matrix "A", the vectors "b" and "c", and perhaps the sparse
        "P", of which the upper triangle is read. They are copied.
    cone
        A dictionary with any of "z", "l", "bl" and "bu", "q", "s", "ep", "ed" and "p", as in SCS.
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
        own = self._settings["presolve"], self._settings["threads"], self._keeps_domains
        self._program, self._lock = ConeProgram(checked_data(data, cone), *own), threading.Lock()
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
            began, program = perf_counter(), self._program
            if not check.flag(warm_start, "warm_start"):
                program.start_from(None)
            elif not (x is None and y is None and s is None):
                program.start_from(self._start(x, y, s))
            elif self._last is None:
                program.start_from(None)
            outcome = program.solve(run_settings(self._settings))
            self._last = None if outcome.status in NO_ANSWER else outcome.solution
            reply = _reply(program.data, outcome)
            reply["info"] |= {
                "scale": self._settings["scale"],
                "setup_time": 1e3 * self._setup_time,
            }
            reply["info"]["solve_time"] = 1e3 * (perf_counter() - began)
            return reply

    def _start(self, *given: Any) -> Solution:
        """SCS passes over the entries that are NaN, as most of a certificate's are."""
        m, n = self._program.data.A.shape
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
            began, data, chosen = perf_counter(), self._program.data, checked_settings(settings)
            for name in chosen.keys() - SOLVE_SETTINGS:
                raise ValueError(f"{name} cannot be changed once the solver is set up")
            if b is not None or c is not None:
                b = data.b if b is None else checked_vector(b, len(data.b), "b", infinite=True)
                check_infinities(b, data)
                c = data.c if c is None else checked_vector(c, len(data.c), "c")
                self._program.update(b, c)
                self._setup_time = perf_counter() - began
            self._settings = self._settings | chosen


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


def _reply(data: ConeData, outcome: Outcome) -> dict[str, Any]:
    (x, y, s), status = (part.copy() for part in outcome.solution), outcome.status
    info: dict[str, Any] = dict.fromkeys(MEASURES.split(), math.nan)
    if status == Status.INFEASIBLE:
        x[:], y[:], s[:] = math.nan, y / -inner(data.finite_b, y), math.nan
        info |= {"pobj": math.inf, "dobj": math.inf, "res_infeas": largest(y @ data.A)}
    elif status == Status.UNBOUNDED:
        descent = -inner(data.c, x)
        x, y[:], s = x / descent, math.nan, s / descent
        info |= {"pobj": -math.inf, "dobj": -math.inf, "res_unbdd_a": largest(data.A @ x + s)}
        info["res_unbdd_p"] = 0.0 if data.P is None else largest(data.P @ x)
    else:
        errors = data.errors(outcome.solution)
        info |= zip(("res_pri", "res_dual", "gap"), errors.residuals, strict=True)
        info |= {"pobj": errors.objective, "dobj": errors.dual_objective}
        info["comp_slack"] = abs(inner(np.where(y == 0, 0.0, s), y))
    table = NEARLY_SOLVED if status in NEARLY_SOLVED and outcome.excess <= NEARLY else STATUSES
    info["status_val"], info["status"] = table[status]
    info |= {"iter": outcome.iterations, "lin_sys_solver": "fastadmm", **UNMEASURED, **UNTIMED}
    info["aa_stats"] = ACCELERATION | {"last_aa_norm": math.nan, "last_regularization": 0.0}
    info |= {"stages": outcome.stages, "factorisations": outcome.factorisations}
    info["excess"] = outcome.excess
    return {"x": x, "y": y, "s": s, "info": info}
