"""Takes a method by name, or chooses an algorithm for method="auto"."""

from fastadmm.dispatch._automatic import Automatic
from fastadmm.dispatch._entry_points import minimize, problem_of, solve, solve_quietly, solver_for
from fastadmm.dispatch._path import follow

__all__ = ["Automatic", "follow", "minimize", "problem_of", "solve", "solve_quietly", "solver_for"]
