"""Takes a method by name, or chooses an algorithm for method="auto"."""

from fastadmm.dispatch._automatic import automatic
from fastadmm.dispatch._entry_points import (
    METHODS,
    driver_for,
    minimize,
    problem_of,
    solve,
    solve_quietly,
)
from fastadmm.dispatch._gradient import ProblemGradient, TermGradient
from fastadmm.dispatch._path import elastic_net_path, follow
from fastadmm.dispatch._route import Route
from fastadmm.dispatch._solver import Solver

__all__ = [
    "METHODS",
    "ProblemGradient",
    "Route",
    "Solver",
    "TermGradient",
    "automatic",
    "driver_for",
    "elastic_net_path",
    "follow",
    "minimize",
    "problem_of",
    "solve",
    "solve_quietly",
]
