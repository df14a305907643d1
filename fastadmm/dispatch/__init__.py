"""Takes a method by name, or chooses an algorithm for method="auto"."""

from fastadmm.dispatch._entry_points import (
    METHODS,
    driver_for,
    minimize,
    problem_of,
    solve,
    solve_quietly,
)
from fastadmm.dispatch._path import follow

__all__ = ["METHODS", "driver_for", "follow", "minimize", "problem_of", "solve", "solve_quietly"]
