"""Solves CVXPY's cone form through one of the two drop-in interfaces, and keeps the solver."""

from collections.abc import Collection
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys

from fastadmm import osqp, scs
from fastadmm._types import Array, Stored
from fastadmm.options import Options

DEFAULTS = {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 100_000}
# SCS's names for OSQP's settings.
SCS_NAMES = {"max_iter": "max_iters", "time_limit": "time_limit_secs"}
# A fraction of a row's largest entry; CVXPY rounds to four decimals inside `ceil` and `floor`.
MARGIN = 1e-3
MARGIN_ITERATIONS = 200  # beyond those that the first point took
OSQP_STATUSES = {
    1: keys.OPTIMAL,
    2: keys.OPTIMAL_INACCURATE,
    3: keys.INFEASIBLE,
    5: keys.UNBOUNDED,
    7: keys.USER_LIMIT,
    8: keys.USER_LIMIT,
}
SCS_STATUSES = {
    scs.SOLVED: keys.OPTIMAL,
    scs.SOLVED_INACCURATE: keys.OPTIMAL_INACCURATE,
    scs.UNFINISHED: keys.USER_LIMIT,
    scs.INFEASIBLE: keys.INFEASIBLE,
    scs.UNBOUNDED: keys.UNBOUNDED,
}


class Form(NamedTuple):
    """SCS's data. P is an upper triangle, and the matrices are in compressed columns."""

    P: Stored
    c: Array
    A: Stored
    b: Array
    cone: dict[str, Any]


class Reply(NamedTuple):
    """`y` is the certificate of an infeasible problem. `raw` is what the interface gave."""

    status: str
    value: float
    x: Array
    y: Array
    iterations: int
    seconds: tuple[float, float]  # the time of the set-up or the update, and of the solve
    raw: Any


def common_settings(options: dict[str, Any]) -> dict[str, Any]:
    """With OSQP's names where the two interfaces differ."""
    ours = {theirs: name for name, theirs in SCS_NAMES.items()}
    given = {
        ours.get(name, name): value for name, value in options.items() if name != "use_quad_obj"
    }
    accuracy = [given.pop(name) for name in ("eps", "tol") if name in given]
    return DEFAULTS | {name: tol for tol in accuracy for name in ("eps_abs", "eps_rel")} | given


class Backend:
    def __init__(self, form: Form, settings: dict[str, Any]) -> None:
        self.form, self.settings = form, settings
        self.x = np.zeros(len(form.c))  # the last answer

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a CVXPY problem has nothing in the place of its kept solver."""
        return type(None), ()

    def takes(self, form: Form, settings: dict[str, Any]) -> bool:
        """Update the solver to these, if it can be."""
        return False

    def solve(self, start: Array | None) -> Reply:
        """From this x, or else from the last answer."""
        raise TypeError(f"{type(self).__name__} does not solve")

    def is_alike(self, form: Form, settings: dict[str, Any]) -> bool:
        """Whether only the entries differ, and not their places."""
        pairs = (self.form.P, form.P), (self.form.A, form.A)
        return (
            (settings, form.cone) == (self.settings, self.form.cone)
            and all(np.array_equal(old.indptr, new.indptr) for old, new in pairs)
            and all(np.array_equal(old.indices, new.indices) for old, new in pairs)
        )

    def changed_entries(self, form: Form) -> dict[str, Array]:
        pairs = {"Px": (self.form.P, form.P), "Ax": (self.form.A, form.A)}
        return {
            name: new.data for name, (old, new) in pairs.items() if (old.data != new.data).any()
        }


class GuardedOSQP(osqp.OSQP):
    """OSQP's tolerances follow the largest row and cost, so each entry is also measured alone."""

    _is_guarded = True


class QuadraticBackend(Backend):
    def __init__(self, form: Form, settings: dict[str, Any]) -> None:
        super().__init__(form, settings)
        self.solver, own = GuardedOSQP(), dict(settings)
        if (threads := own.pop("threads", None)) is not None:
            self.solver._threads = Options().changed({"threads": threads}).threads  # noqa: SLF001
        self.solver.setup(P=form.P, A=form.A, **self.vectors(form), **own)

    def vectors(self, form: Form) -> dict[str, Array]:
        lower = np.where(np.arange(len(form.b)) < form.cone["z"], form.b, -np.inf)
        return {"q": form.c, "l": lower, "u": form.b}

    def takes(self, form: Form, settings: dict[str, Any]) -> bool:
        if not self.is_alike(form, settings):
            return False
        self.solver.update(**self.vectors(form), **self.changed_entries(form))
        self.form = form
        return True

    def solve(self, start: Array | None) -> Reply:
        if start is not None:
            self.solver.warm_start(x=start)
        found = self.solver.solve()
        info, status = found.info, OSQP_STATUSES.get(found.info.status_val, keys.SOLVER_ERROR)
        y = found.prim_inf_cert if status == keys.INFEASIBLE else found.y
        seconds = info.run_time - info.solve_time, info.solve_time
        return Reply(status, info.obj_val, found.x, y, info.iter, seconds, found)


class DomainKeepingSCS(scs.SCS):
    """CVXPY evaluates the objective at the answer, which must therefore be in its domain."""

    _keeps_domains = True

    def update_all(self, form: Form, changed: Collection[str]) -> None:
        """Take the vectors, and the matrices whose entries have `changed`."""
        began = perf_counter()
        P, A = form.P if "Px" in changed else None, form.A if "Ax" in changed else None
        self._solver.update(P, form.c, A, form.b, ignores_lower=True)
        self._setup_time = perf_counter() - began


class ConeBackend(Backend):
    def __init__(self, form: Form, settings: dict[str, Any]) -> None:
        super().__init__(form, settings)
        named = {SCS_NAMES.get(name, name): value for name, value in settings.items()}
        data = form._asdict() | {"P": form.P if form.P.nnz else None}
        self.solver = DomainKeepingSCS(data, form.cone, **named)

    def takes(self, form: Form, settings: dict[str, Any]) -> bool:
        if not self.is_alike(form, settings):
            return False
        self.solver.update_all(form, self.changed_entries(form))
        self.form = form
        return True

    def solve(self, start: Array | None) -> Reply:
        found = self.solver.solve(True, start)
        info = found["info"]
        status = SCS_STATUSES.get(info["status_val"], keys.SOLVER_ERROR)
        seconds = 1e-3 * info["setup_time"], 1e-3 * info["solve_time"]
        return Reply(status, info["pobj"], found["x"], found["y"], info["iter"], seconds, found)


class ConstantBackend(Backend):
    """For a problem whose variables have no entries. It gets one, which nothing touches."""

    def solve(self, start: Array | None) -> Reply:
        form, none = self.form, np.zeros(0)
        padded = form._replace(
            P=sp.csc_array((1, 1)), c=np.zeros(1), A=sp.csc_array((len(form.b), 1))
        )
        return backend_for(padded, self.settings).solve(None)._replace(x=none)


def backend_for(form: Form, settings: dict[str, Any]) -> Backend:
    if not len(form.c):
        return ConstantBackend(form, settings)
    is_polyhedral = form.cone["z"] + form.cone["l"] == len(form.b)
    return (QuadraticBackend if is_polyhedral else ConeBackend)(form, settings)


def with_margin(form: Form, settings: dict[str, Any], reply: Reply) -> Reply:
    """For a problem with no objective, a point strictly inside the inequalities if one is near.

    CVXPY's bisection states x > 15 as x ≥ 15, and counts on a solver not to answer with 15.
    """
    rows, b = slice(form.cone["z"], form.cone["z"] + form.cone["l"]), form.b.copy()
    if reply.status != keys.OPTIMAL or not len(reply.x):
        return reply
    b[rows] -= MARGIN * abs(form.A).max(axis=1).toarray().ravel()[rows] if len(b) else 0.0
    if (form.A @ reply.x <= b)[rows].all():
        return reply
    most = min(settings["max_iter"], MARGIN_ITERATIONS + reply.iterations)
    inner = backend_for(form._replace(b=b), settings | {"max_iter": most}).solve(reply.x)
    return reply._replace(x=inner.x) if inner.status == keys.OPTIMAL else reply


def form_of(data: dict[str, Any], dims: Any) -> Form:
    n, A = len(data[keys.C]), sp.csc_array(data[keys.A])
    P = sp.triu(data[keys.P], format="csc") if keys.P in data else sp.csc_array((n, n))
    return Form(P, data[keys.C], A, data[keys.B], cone_of(dims))


def cone_of(dims: Any) -> dict[str, Any]:
    cone = {"z": dims.zero, "l": dims.nonneg, "q": list(dims.soc), "s": list(dims.psd)}
    return cone | {"ep": dims.exp, "p": list(dims.p3d)}
