"""What a run tells the user: the iteration table, the history and warnings."""

import inspect
import warnings
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm.core._criterion import MEASURES
from fastadmm.options import Options
from fastadmm.result import STATUSES, ConvergenceWarning, Progress, Result, Status
from fastadmm_kernels.control import Observer, Run

COLUMNS = {
    "iterations": ("iter", 7, "d"),
    "objective": ("objective", 16, ".8e"),
    "primal_residual": ("primal", 10, ".2e"),
    "dual_residual": ("dual", 10, ".2e"),
    "gap": ("gap", 10, ".2e"),
    "rho": ("rho", 10, ".2e"),
    "solve_time": ("seconds", 9, ".3f"),
}
ROW_GROWTH = 1.2  # the iterations grow by this factor between two rows, so a long run prints few


class View(NamedTuple):
    """How a file states the program, so that the table can show it in the file's own terms."""

    sign: float = 1.0
    offset: float = 0.0
    bounds: int = 0  # rows that only bound a variable

    def objective(self, value: float) -> float:
        return self.sign * (value + self.offset) + 0.0


VIEW: ContextVar[View] = ContextVar("view")


class Table:
    """Prints a row once the iterations have grown by a fifth or a second has passed."""

    def __init__(self) -> None:
        self.columns: dict[str, tuple[str, int, str]] = {}
        self.iterations, self.time = 0, 0.0

    def add(self, progress: Progress, measures: tuple[str, ...], last: bool) -> None:
        """The headings are printed again if a fallback computes other `measures`."""
        columns = {k: column for k, column in COLUMNS.items() if k in measures or k not in MEASURES}
        if columns != self.columns:
            self.columns = columns
            print("".join(title.rjust(width) for title, width, _ in columns.values()), flush=True)
        if (
            last
            or progress.iterations >= ROW_GROWTH * self.iterations
            or progress.solve_time > self.time + 1
        ):
            self.iterations, self.time = progress.iterations, progress.solve_time
            cells = (
                f"{getattr(progress, k):{width}{form}}" for k, (_, width, form) in columns.items()
            )
            print("".join(cells), flush=True)


class Reporter:
    """Gives each check to the table, the history and the callback that the options ask for."""

    def __init__(self, options: Options) -> None:
        self.table, self.callback = Table() if options.verbose else None, options.callback
        self.records: dict[str, list[float]] = {name: [] for name in COLUMNS if options.history}
        self.view = VIEW.get(View())

    @classmethod
    def of(cls, options: Options) -> "Reporter | None":
        return cls(options) if options.verbose or options.history or options.callback else None

    def begin(self, blocks: int, variables: int, rows: int, description: str) -> None:
        rows -= self.view.bounds
        self.remark(
            f"fastadmm: blocks {blocks}, variables {variables}, constraints {rows}; {description}"
        )

    def add(self, progress: Progress, measures: tuple[str, ...], status: Status | None) -> bool:
        """Says whether the callback stops a run that has no `status` yet."""
        for name, column in self.records.items():
            column.append(getattr(progress, name))
        # A callback that ends in a call to some logger must not stop the run by accident.
        answer = self.callback(progress) if self.callback else None
        stops = isinstance(answer, bool | np.bool_) and bool(answer) and status is None
        if self.table:
            shown = replace(progress, objective=self.view.objective(progress.objective))
            self.table.add(shown, measures, last=stops or status is not None)
        return stops

    def remark(self, text: str) -> None:
        if self.table:
            print(text, flush=True)

    def history(self) -> dict[str, Array] | None:
        return {name: np.array(column) for name, column in self.records.items()} or None

    def close(self, result: Result, verdict: str) -> None:
        self.summarise(verdict, result.objective, result.iterations, result.solve_time)

    def summarise(self, verdict: str, objective: float, iterations: int, seconds: float) -> None:
        objective = self.view.objective(objective)
        self.remark(
            f"{verdict}: objective {objective:.8g}, {iterations} iterations, {seconds:.3g} s"
        )


class Watcher(Observer):
    """Passes a run's checks on to a reporter. `sizes` counts the blocks, variables and rows."""

    def __init__(self, reporter: Reporter, sizes: tuple[int, int, int]) -> None:
        self.reporter, self.sizes, self.has_begun = reporter, sizes, False

    def progress(self, run: Run) -> tuple[Progress, tuple[str, ...]]:
        """The run's latest point in the caller's terms, and the measures that were computed."""
        raise TypeError(f"{type(self).__name__} cannot read a run")

    def going_on(self, description: str, reason: str = "") -> None:
        if self.has_begun:
            self.reporter.remark(f"{reason}going on with {description}")
        else:
            self.reporter.begin(*self.sizes, description)
        self.has_begun = True

    def add(self, run: Run, status: int) -> bool:
        return self.reporter.add(*self.progress(run), STATUSES[status])


def warned(result: Result) -> Result:
    """The same result, with a warning unless it is solved or a callback stopped it."""
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        warn(f"the problem is {result.status}, so x is NaN; the result's certificate shows why")
    elif result.status not in (Status.SOLVED, Status.STOPPED):
        error = max(result.primal_residual, result.dual_residual, result.gap)
        warn(
            f"{result.method} ended with status '{result.status}' after {result.iterations} "
            f"iterations, at a relative error of {error:.1e}"
        )
    return result


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the first line outside the package."""
    frame, level = inspect.currentframe(), 1
    while (
        frame
        and frame.f_back
        and frame.f_globals.get("__name__", "").partition(".")[0] == "fastadmm"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
