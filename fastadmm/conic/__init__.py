"""Cone programs in SCS's form, for the interfaces that take one."""

from fastadmm.conic._chordal import packed
from fastadmm.conic._data import Accuracy, ConeData, Errors, Solution
from fastadmm.conic._engine import Outcome, Settings
from fastadmm.conic._program import ConeProgram

__all__ = [
    "Accuracy",
    "ConeData",
    "ConeProgram",
    "Errors",
    "Outcome",
    "Settings",
    "Solution",
    "packed",
]
