"""Cone programs in SCS's form: their data, their restatements, and the class for users."""

from fastadmm.conic._batch import ConeFamily, cone_batch
from fastadmm.conic._chordal import packed
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._gradient import ConeGradient
from fastadmm.conic._program import ConeProgram, cone_request
from fastadmm.conic._reading import checked_data, checked_vector
from fastadmm.conic._solver import ConeSolver, Outcome

__all__ = [
    "ConeData",
    "ConeFamily",
    "ConeGradient",
    "ConeProgram",
    "ConeSolver",
    "Outcome",
    "Solution",
    "checked_data",
    "checked_vector",
    "cone_batch",
    "cone_request",
    "packed",
]
