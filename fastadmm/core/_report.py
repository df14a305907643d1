"""What a run tells the user: the iteration table, the history and warnings."""

import inspect
import warnings

import numpy as np

from fastadmm._types import Array
from fastadmm.core._criterion import MEASURES
from fastadmm.problem import Problem
from fastadmm.result import ConvergenceWarning, Progress, Result

COLUMNS = {
    "iterations": ("iter", 7, "d"),
    "objective": ("objective", 16, ".8e"),
    "primal_residual": ("primal", 10, ".2e"),
    "dual_residual": ("dual", 10, ".2e"),
    "gap": ("gap", 10, ".2e"),
    "rho": ("rho", 10, ".2e"),
    "solve_time": ("seconds", 9, ".3f"),
}
ROW_GROWTH = 1.2  # of the iterations between two rows, so that a long run prints few


class Table:
    """Prints a row once the iterations have grown by a fifth or a second has passed."""

    def __init__(self, problem: Problem, description: str) -> None:
        blocks, variables, rows = len(problem.blocks), problem.starts[-1], problem.rhs.size
        print(
            f"fastadmm: blocks {blocks}, variables {variables}, constraints {rows}; {description}",
            flush=True,
        )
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

    def remark(self, text: str) -> None:
        print(text, flush=True)

    def close(self, result: Result, verdict: str) -> None:
        print(
            f"{verdict}: objective {result.objective:.8g}, "
            f"{result.iterations} iterations, {result.solve_time:.3g} s",
            flush=True,
        )


class History:
    def __init__(self) -> None:
        self.columns: dict[str, list[float]] = {name: [] for name in COLUMNS}

    def add(self, progress: Progress) -> None:
        for name, column in self.columns.items():
            column.append(getattr(progress, name))

    def arrays(self) -> dict[str, Array]:
        return {name: np.array(column) for name, column in self.columns.items()}


def warn(message: str) -> None:
    """Warn at the first line outside the package."""
    frame, level = inspect.currentframe(), 1
    while (
        frame
        and frame.f_back
        and frame.f_globals.get("__name__", "").partition(".")[0] == "fastadmm"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)
