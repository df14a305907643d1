"""OSQP's settings. All are checked; those that tune OSQP's own iteration have no effect here."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from fastadmm import _checks as check
from fastadmm.osqp._constants import OSQPException, SolverError

positive, nonnegative = partial(check.number, above=0), partial(check.number, at_least=0)
counting = partial(check.whole_number, at_least=1)


def _flag(value: Any, name: str) -> int:
    return int(check.flag(value, name))


def _count(value: Any, name: str) -> int:
    return int(value) if isinstance(value, bool) else check.whole_number(value, name)


def _time_limit(value: Any, name: str) -> float:
    return nonnegative(min(value, 1e10), name) or 1e10  # zero was no limit in version 0.6


def _one_of(meanings: dict[Any, int]) -> Callable[[Any, str], int]:
    def read(value: Any, name: str) -> int:
        key = getattr(value, "value", value)
        if key not in meanings:
            raise ValueError(
                f"{name} must be one of {', '.join(map(repr, meanings))}, not {value!r}"
            )
        return meanings[key]

    return read


SETTINGS: dict[str, tuple[Any, Callable[[Any, str], Any]]] = {
    "eps_abs": (1e-3, nonnegative),
    "eps_rel": (1e-3, nonnegative),
    "check_dualgap": (1, _flag),
    "max_iter": (4000, counting),
    "time_limit": (1e10, _time_limit),
    "verbose": (1, _flag),
    "warm_starting": (1, _flag),
    "polishing": (0, _flag),
    "linsys_solver": (
        1,
        _one_of({"direct": 1, "indirect": 2, "qdldl": 1, "mkl pardiso": 1, 0: 1, 1: 1, 2: 2}),
    ),
    "eps_prim_inf": (1e-4, positive),
    "eps_dual_inf": (1e-4, positive),
    "rho": (0.1, positive),
    "rho_is_vec": (1, _flag),
    "sigma": (1e-6, positive),
    "alpha": (1.6, partial(check.number, above=0, below=2)),
    "scaling": (10, _count),
    "scaled_termination": (0, _flag),
    "check_termination": (25, _count),
    "adaptive_rho": (1, _count),
    "adaptive_rho_interval": (50, _count),
    "adaptive_rho_fraction": (0.4, positive),
    "adaptive_rho_tolerance": (5.0, partial(check.number, at_least=1)),
    "delta": (1e-6, positive),
    "polish_refine_iter": (3, _count),
    "cg_max_iter": (20, counting),
    "cg_tol_reduction": (10, counting),
    "cg_tol_fraction": (0.15, partial(check.number, above=0, below=1)),
    "cg_precond": (1, _one_of({None: 0, "diagonal": 1, 0: 0, 1: 1})),
    "device": (0, _count),
}
DEFAULTS = {name: default for name, (default, _) in SETTINGS.items()}
SETTINGS["presolve"] = 1, _flag  # ours, so it is among the settings only once it is given
ALIASES = {
    "polish": "polishing",
    "warm_start": "warm_starting",
    "solver_type": "linsys_solver",
    "cg_preconditioner": "cg_precond",
}


def defaults() -> SimpleNamespace:
    return SimpleNamespace(**DEFAULTS)


def changed(settings: SimpleNamespace, given: dict[str, Any]) -> SimpleNamespace:
    """A checked copy with the `given` values. In version 0.6, `None` left a setting as it was."""
    unknown = [name for name in given if ALIASES.get(name, name) not in SETTINGS]
    if unknown:
        raise ValueError(f"Unrecognized settings {unknown}")
    new = SimpleNamespace(**vars(settings))
    try:
        for name, value in given.items():
            key = ALIASES.get(name, name)
            if value is not None or key == "cg_precond":
                setattr(new, key, SETTINGS[key][1](value, name))
        if not (new.eps_abs or new.eps_rel):
            raise ValueError("eps_abs and eps_rel must not both be zero")
    except (ValueError, TypeError) as error:
        raise OSQPException(SolverError.OSQP_SETTINGS_VALIDATION_ERROR, str(error)) from None
    return new
