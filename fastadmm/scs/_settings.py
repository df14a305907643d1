"""SCS's settings. Those that tune its own iteration are checked, and have no effect."""

import math
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any

from fastadmm import _checks as check
from fastadmm.options import MOST_ITERATIONS
from fastadmm_kernels.programs import Settings


class LinearSolver(Enum):
    """SCS's choices of a linear solver. This package chooses its own, whichever is given."""

    AUTO = "auto"
    QDLDL = "qdldl"
    CPU_INDIRECT = "cpu_indirect"
    MKL = "mkl"
    ACCELERATE = "accelerate"
    CPU_DENSE = "cpu_dense"
    GPU_INDIRECT = "gpu_indirect"
    CUDSS = "cudss"


def _switch(value: Any, name: str) -> bool:
    return bool(value) if type(value) is int and value in (0, 1) else check.flag(value, name)


def _no_file(value: Any, name: str) -> None:
    if value is not None:
        raise ValueError(f"{name} is not supported: this solver writes no files")


Check = Callable[[Any, str], Any]
NONNEGATIVE: Check = partial(check.number, at_least=0)
POSITIVE: Check = partial(check.number, above=0)
COUNT: Check = partial(check.whole_number, at_least=1)
FOR_SOLVE: dict[str, Check] = {
    "max_iters": COUNT,
    **dict.fromkeys(("eps_abs", "eps_rel", "eps_infeas"), NONNEGATIVE),
    "alpha": partial(check.number, above=0, below=2),
    "time_limit_secs": lambda value, name: 0.0 if value == math.inf else NONNEGATIVE(value, name),
    "verbose": _switch,
    "log_csv_filename": _no_file,
}
FOR_SETUP: dict[str, Check] = {
    "linear_solver": lambda value, _: LinearSolver(value),
    **dict.fromkeys(("normalize", "adaptive_scale", "acceleration_type_1"), _switch),
    **dict.fromkeys(("scale", "rho_x"), POSITIVE),
    **dict.fromkeys(("adaptive_diag_scale", "acceleration_lookback"), check.whole_number),
    "acceleration_interval": COUNT,
    **dict.fromkeys(("acceleration_regularization", "acceleration_relaxation"), NONNEGATIVE),
    "write_data_filename": _no_file,
}
SOLVE_SETTINGS, SETUP_SETTINGS = frozenset(FOR_SOLVE), frozenset(FOR_SETUP)
OTHERS: dict[str, Check] = {
    # These chose the linear solver before SCS 3.3.
    **dict.fromkeys(("use_indirect", "gpu", "cudss", "mkl", "apple_ldl", "dense"), _switch),
    # And these are ours.
    "presolve": lambda value, name: value if value is None else check.flag(value, name),
    "threads": lambda value, name: value if value is None else COUNT(value, name),
}
CHECKS = FOR_SOLVE | FOR_SETUP | OTHERS
DEFAULTS: dict[str, Any] = {
    "max_iters": 100_000,
    "eps_abs": 1e-4,
    "eps_rel": 1e-4,
    "time_limit_secs": 0.0,
    "verbose": True,
    "scale": 0.1,
    "presolve": None,
    "threads": None,
}


def checked_settings(given: dict[str, Any]) -> dict[str, Any]:
    for name in given.keys() - CHECKS:
        raise TypeError(f"{name!r} is not a setting of SCS; those are {', '.join(sorted(CHECKS))}")
    return {name: CHECKS[name](value, name) for name, value in given.items()}


def run_settings(chosen: dict[str, Any]) -> Settings:
    settings = Settings()
    settings.use_peer_criterion(chosen["eps_abs"], chosen["eps_rel"], True)
    settings.use_presolve(chosen["presolve"])
    settings.is_guarded, settings.max_iter = True, min(chosen["max_iters"], MOST_ITERATIONS)
    settings.time_limit = chosen["time_limit_secs"] or math.inf
    return settings
