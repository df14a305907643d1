"""Turns the options of SciPy's `linprog` into ours."""

import math
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

TOLERANCES = (
    "tol", "primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance"
)  # fmt: skip
DEFAULT_TOL, LEAST_TOL = 1e-7, 1e-9  # the first is that of SciPy's feasibility
OUR_NAMES = {
    "maxiter": "max_iter", "disp": "verbose", "presolve": "presolve", "time_limit": "time_limit",
    "vertex": "vertex", "threads": "threads",
}  # fmt: skip
# They tune SciPy's deprecated methods, and have no counterpart here.
OF_OLD_METHODS = frozenset(
    [
        "alpha0",
        "autoscale",
        "beta",
        "bland",
        "cholesky",
        "ip",
        "lstsq",
        "mast",
        "maxupdate",
        "pc",
        "permc_spec",
        "pivot",
        "rr",
        "rr_method",
        "sparse",
        "sym_pos",
    ]
)
EDGE_WEIGHTS = ("dantzig", "devex", "steepest-devex", "steepest")


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _at_least(least: float, kind: type = Real) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, kind) and value >= least  # type: ignore[operator]


IS_VALID: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(TOLERANCES, _at_least(math.ulp(0))),
    **dict.fromkeys(("disp", "presolve", "vertex"), _is_flag),
    **dict.fromkeys(("maxiter", "mip_max_nodes"), _at_least(0, Integral)),
    **dict.fromkeys(("time_limit", "mip_rel_gap"), _at_least(0)),
    "threads": _at_least(1, Integral),
    "simplex_dual_edge_weight_strategy": EDGE_WEIGHTS.__contains__,
}


def our_options(given: Mapping[str, Any] | None, is_old_method: bool) -> dict[str, Any]:
    """As SciPy does, it warns of an option that it cannot use, and goes on without it."""
    given = {name: value for name, value in (given or {}).items() if value is not None}
    ignored = OF_OLD_METHODS if is_old_method else ()
    if unknown := {k: v for k, v in given.items() if k not in IS_VALID and k not in ignored}:
        warnings.warn(f"Unrecognized options detected: {unknown}", OptimizeWarning, stacklevel=3)
    valid = {
        name: value for name, value in given.items() if name in IS_VALID and IS_VALID[name](value)
    }
    for name in given.keys() & IS_VALID.keys() - valid.keys():
        message = f"the option {name}={given[name]!r} is not valid, so its default is used"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    tol = min((valid[name] for name in TOLERANCES if name in valid), default=DEFAULT_TOL)
    options = {"tol": max(tol, LEAST_TOL), "vertex": True, "presolve": True}
    options |= {ours: valid[name] for name, ours in OUR_NAMES.items() if name in valid}
    if options.get("max_iter") == 0:
        options["max_iter"] = 1
    return options
