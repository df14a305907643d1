"""What is to be generated: the program, and the form of the output."""

import keyword
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.options import Options

LEAST_SINGLE_TOL = 1e-4
# So that the C code's settings pass its own check. OSQP's interface has the same defaults.
IDLE_SETTINGS = {"eps_prim_inf": 1e-4, "eps_dual_inf": 1e-4, "alpha": 1.6, "rho": 0.1}


@dataclass(frozen=True)
class Output:
    """The arguments of OSQP's `codegen`, checked."""

    parameters: str = "vectors"
    extension_name: str | None = "emosqp"
    force_rewrite: bool = False
    use_float: bool = False
    printing_enable: bool = False
    profiling_enable: bool = False
    interrupt_enable: bool = False
    include_codegen_src: bool = True
    prefix: str = ""
    compile: bool = False

    def __post_init__(self) -> None:
        check.choice(self.parameters, "parameters", ("vectors", "matrices"))
        for field in fields(self):
            if field.type is bool:
                check.flag(getattr(self, field.name), field.name)
        if self.prefix != "":
            _require_identifier(self.prefix, "prefix")
        if self.extension_name is None:
            if self.compile:
                raise ValueError("compile=True needs an extension_name")
            return
        _require_identifier(self.extension_name, "extension_name")
        if keyword.iskeyword(self.extension_name):
            raise ValueError(f"extension_name is the keyword {self.extension_name!r}")
        if not self.include_codegen_src:
            raise ValueError(
                "an extension needs include_codegen_src=True; or pass extension_name=None"
            )

    @property
    def updates_matrices(self) -> bool:
        return self.parameters == "matrices"


class Embedded(NamedTuple):
    """P's upper triangle and A are in compressed columns. `settings` has OSQP's names."""

    P: Any
    q: Array
    A: Any
    lower: Array
    upper: Array
    settings: dict[str, Any]

    @classmethod
    def of(
        cls, P: Any, q: Array, A: Any, lower: Array, upper: Array, options: Options, output: Output
    ) -> Self:
        """From the arrays and the options of a `QP`."""
        check.bounds(lower, upper)
        tol = max(options.tol, LEAST_SINGLE_TOL if output.use_float else np.finfo(float).eps)
        settings = IDLE_SETTINGS | {
            "eps_abs": tol,
            "eps_rel": tol,
            "max_iter": options.max_iter,
            "time_limit": min(options.time_limit, 1e10),
            "verbose": options.verbose,
            "check_dualgap": 1,
            "warm_starting": 1,
        }
        hessian = _columns(sp.csc_array((len(q),) * 2) if P is None else P, output.updates_matrices)
        return cls(
            sp.triu(hessian, format="csc"),
            q,
            _columns(A, output.updates_matrices),
            lower,
            upper,
            settings,
        )


def _columns(matrix: Any, keeps_zeros: bool) -> Any:
    if sp.issparse(matrix) or not keeps_zeros:
        return sp.csc_array(matrix)
    whole = sp.csc_array(np.ones(matrix.shape))
    whole.data = matrix.ravel("F")
    return whole


def _require_identifier(given: Any, name: str) -> None:
    if not (isinstance(given, str) and given.isascii() and given.isidentifier()):
        raise ValueError(f"{name} must be an identifier in C, but is {given!r}")
