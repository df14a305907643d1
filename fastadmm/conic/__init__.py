"""Cone programs in SCS's form: their data, their restatements, and the class for users."""

from fastadmm.conic._chordal import packed
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._program import ConeProgram
from fastadmm.conic._reading import checked_data, checked_vector
from fastadmm.conic._solver import ConeSolver, Outcome

__all__ = [
    "ConeData",
    "ConeProgram",
    "ConeSolver",
    "Outcome",
    "Solution",
    "checked_data",
    "checked_vector",
    "packed",
]
