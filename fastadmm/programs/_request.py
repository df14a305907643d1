"""The options of a quadratic program, in the form that its kernel takes."""

from functools import lru_cache
from typing import Any, NamedTuple

from fastadmm import _checks as check
from fastadmm._threads import available_threads
from fastadmm._types import Array
from fastadmm.methods import ADMMSettings, check_run_options
from fastadmm.options import MOST_ITERATIONS, Options
from fastadmm_kernels.programs import Settings

SCALARS = frozenset({float, int, bool, str, type(None)})
REMEMBERED = 64  # sets of options; checking one costs more than a small solve


class Request(NamedTuple):
    """`settings` is `None` if the options ask for an iteration that only the general path has."""

    options: Options
    settings: Settings | None
    has_threads: bool  # if not, the default is looked up when it is needed
    has_start: bool
    is_observed: bool

    @property
    def wants_vertex(self) -> bool:
        return self.settings is not None and self.settings.wants_vertex

    @property
    def given_threads(self) -> int | None:
        return self.options.threads if self.has_threads else None

    @property
    def threads(self) -> int:
        return self.given_threads or available_threads()


def common_options(options: dict[str, Any]) -> dict[str, Any]:
    """Without those that only a compiled program has."""
    return {name: value for name, value in options.items() if name not in ("presolve", "vertex")}


def no_vertex(cause: str) -> ValueError:
    return ValueError(f"vertex=True needs a linear program with stored entries, but {cause}")


class GivenStart(NamedTuple):
    """Either vector may be `None`. A start that `resumes` a run is never given up."""

    x: Array | None
    y: Array | None
    resumes: bool


def given_start(options: Options, variables: int, rows: int) -> GivenStart | None:
    """`None` if the warm start holds no point."""
    x, y = options.checked_start((variables,), (rows,))
    earlier = options.warm_start
    if x is None and y is None:
        return None
    return GivenStart(x, y, earlier is not None and not earlier.success)


def request_for_run(
    method: str, kept: dict[str, Any], given: dict[str, Any], owner: str = "program"
) -> Request:
    """With the options that are `given` for one run put over those `kept` since the set-up."""
    Options().changed(common_options(given))
    check_run_options(given, owner)
    return read_request(method, kept | {name: v for name, v in given.items() if v is not None})


def read_request(method: str, given: dict[str, Any]) -> Request:
    if not given:
        return _remembered(method, (), ())
    kinds = tuple(map(type, given.values()))
    if SCALARS.issuperset(kinds):
        return _remembered(method, kinds, tuple(given.items()))
    return _read(method, given)


@lru_cache(REMEMBERED)
def _remembered(
    method: str, kinds: tuple[type, ...], items: tuple[tuple[str, Any], ...]
) -> Request:
    """The `kinds` keep True apart from 1."""
    return _read(method, dict(items))


def _read(method: str, given: dict[str, Any]) -> Request:
    own, options = ADMMSettings.separated(common_options(given))
    settings = Settings()
    settings.tol, settings.time_limit = options.tol, options.time_limit
    settings.max_iter = min(options.max_iter, MOST_ITERATIONS)
    settings.rho, settings.relaxation = options.rho or 0.0, own.relaxation or 0.0
    settings.accelerates, settings.linear_solver = own.acceleration is not False, own.linear_solver
    # An option that only ADMM can honour rules out the active set, and presolve unless asked.
    settings.chooses_algorithm = method == "auto" and own == ADMMSettings() and not options.rho
    choice = given.get("presolve")
    by_default = None if settings.chooses_algorithm else False
    settings.use_presolve(by_default if choice is None else check.flag(choice, "presolve"))
    settings.wants_vertex = given.get("vertex") is not None and check.flag(
        given["vertex"], "vertex"
    )
    if settings.wants_vertex and (options.plain or options.average):
        raise ValueError("vertex=True cannot be given together with plain or average")
    return Request(
        options,
        None if options.plain or options.average else settings,
        given.get("threads") is not None,
        not (options.x0 is options.y0 is options.warm_start is None),
        bool(options.verbose or options.history or options.callback),
    )
