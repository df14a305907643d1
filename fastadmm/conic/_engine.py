"""What a cone program asks of the solver that runs it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastadmm._types import Array
from fastadmm.conic._data import Accuracy, ConeData, Errors, Solution
from fastadmm.result import Status

Judge = Callable[[Solution], Errors]  # restores a solution, and measures it in the original
Stops = Callable[[Array], bool]  # given the slacks of a run that has stalled, whether to stop it


class Settings(NamedTuple):
    accuracy: Accuracy
    max_iter: int = 100_000
    time_limit: float = math.inf
    verbose: bool = False


class Outcome(NamedTuple):
    """A certificate of infeasibility stands in y, and one of unboundedness in x and s."""

    status: Status
    solution: Solution
    iterations: int
    stages: tuple[str, ...]
    excess: float  # the worst measure, over what the accuracy allows
    factorisations: int = 0  # by ADMM, since the set-up


class Engine:
    """Of a program with no box cone. Each run begins where the last one ended."""

    data: ConeData

    def update(self, b: Array, c: Array) -> bool:
        """False if it must be built anew for these."""
        raise TypeError(f"{type(self).__name__} takes no update")

    def start_from(self, start: Solution | None, is_updated: bool) -> None:
        """`None` is a cold start. One that `is_updated` is the answer for other data."""

    def run(self, settings: Settings, judge: Judge | None, stops: Stops) -> Outcome:
        raise TypeError(f"{type(self).__name__} does not run")
