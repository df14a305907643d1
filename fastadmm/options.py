"""The options that every solver and model takes."""

import difflib
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._threads import available_threads
from fastadmm._types import Array, Shape
from fastadmm.result import NO_ANSWER, Progress, Result

__all__: list[str] = []  # users give options as keywords

# A cap on `threads`, so that a mistaken value cannot exhaust the process's threads.
MOST_THREADS = 256
MOST_ITERATIONS = 2**62  # that a kernel can count


@dataclass(frozen=True)
class Options:
    tol: float = 1e-6
    max_iter: int = 100_000
    time_limit: float = math.inf
    rho: float | None = None
    x0: Array | None = None
    y0: Array | None = None
    warm_start: Result | None = None
    threads: int = field(default_factory=available_threads)
    verbose: bool = False
    history: bool = False
    callback: Callable[[Progress], Any] | None = None
    plain: bool = False
    average: bool | str = False

    def earlier(self, kind: str) -> Any:
        """What an algorithm of this kind left for itself in the warm start, or `None`."""
        state = self.warm_start and self.warm_start.solver_state
        return state.own if state and state.kind == kind else None

    def checked_start(self, shape: Shape, rows: Shape | None) -> tuple[Array | None, Array | None]:
        """The flat x and y to start from, if they are given. Without `rows` there is no y."""
        x, y, earlier = self.x0, self.y0, self.warm_start
        if y is not None and rows is None:
            raise ValueError("y0 is given, but the problem has no constraint for it to belong to")
        if earlier is not None:
            if x is not None or y is not None:
                raise ValueError("warm_start cannot be given together with x0 or y0")
            if earlier.status in NO_ANSWER or not earlier.iterations:
                return None, None
            x, y = (earlier.solver_state or earlier).x.reshape(-1), earlier.y if rows else None
            if len(x) != math.prod(shape):
                raise ValueError("warm_start comes from a problem of another size")
            if rows and y is not None and y.size != math.prod(rows):  # rows were added or removed
                y = None
        return (
            None if x is None else check.vector(x, shape, "x0"),
            None if y is None or rows is None else check.vector(y, rows, "y0"),
        )

    def continuing(self, last: Result | None, shape: Shape, rows: Shape | None) -> "Options":
        """For an updated problem. They start from the `last` answer, as far as that fits it."""
        cold = replace(self, x0=None, y0=None, warm_start=None)
        if last is None:
            try:
                self.checked_start(shape, rows)
            except ValueError:
                return cold
            return self
        if last.status in NO_ANSWER or last.x.size != math.prod(shape):
            return cold
        return replace(cold, warm_start=last)

    def changed(self, given: dict[str, Any], own: Collection[str] = ()) -> "Options":
        """These options with the `given` ones checked and put in. `None` leaves one as it is."""
        for name in given:
            if name not in _READERS:
                known = [*_READERS, *own]
                close = difflib.get_close_matches(name, known, 1)
                hint = (
                    f"did you mean {close[0]!r}?"
                    if close
                    else f"the options are {', '.join(known)}"
                )
                raise TypeError(f"unknown option {name!r}; {hint}")
        read = {name: _READERS[name](v, name) for name, v in given.items() if v is not None}
        return replace(self, **read) if read else self


def _time_limit(value: Any, name: str) -> float:
    return (
        math.inf
        if isinstance(value, float) and value == math.inf
        else check.number(value, name, at_least=0)
    )


def _start(value: Any, name: str) -> Array:
    if isinstance(value, list | tuple) and len({check.shape_of(part) for part in value}) > 1:
        return np.concatenate([check.real_array(block, name).reshape(-1) for block in value])
    return check.parameter(value, name)


def _result(value: Any, name: str) -> Result:
    if not isinstance(value, Result):
        raise TypeError(
            f"{name} must be the Result of an earlier solve, not {type(value).__name__}"
        )
    return value


def _callback(value: Any, name: str) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")
    return value


def _average(value: Any, name: str) -> bool | str:
    return (
        check.choice(value, name, ["weighted"])
        if isinstance(value, str)
        else check.flag(value, name)
    )


_READERS: dict[str, Callable[[Any, str], Any]] = {
    "tol": partial(check.number, at_least=0),
    "max_iter": partial(check.whole_number, at_least=1),
    "time_limit": _time_limit,
    "rho": partial(check.number, above=0),
    "x0": _start,
    "y0": check.parameter,
    "warm_start": _result,
    "threads": lambda value, name: min(check.whole_number(value, name, at_least=1), MOST_THREADS),
    "verbose": lambda value, name: check.flag(min(value, 1) if type(value) is int else value, name),
    "history": check.flag,
    "callback": _callback,
    "plain": check.flag,
    "average": _average,
}
