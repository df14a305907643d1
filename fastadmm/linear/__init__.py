"""Solvers for the linear step of ADMM, and the choice among them."""

from fastadmm.linear._analysis import analyse
from fastadmm.linear._bands import with_entries
from fastadmm.linear._choice import (
    CHEAP_ORDER,
    SOLVERS,
    compiled_solver,
    guessed_factor_work,
    is_expensive,
    linear_solver,
    stored_step,
    suits_woodbury,
)
from fastadmm.linear._columns import Grams
from fastadmm.linear._definite import is_semidefinite, is_symmetric
from fastadmm.linear._dense import NormalSolver
from fastadmm.linear._dissection import nested_dissection
from fastadmm.linear._kept import KeptSolver
from fastadmm.linear._shifted import ShiftedFactors, ShiftedSpectrum
from fastadmm.linear._singular import Singular, norm_bound, nuclear_norm, shrinkage
from fastadmm.linear._spectral import Filter, Transform
from fastadmm.linear._spectrum import (
    SMALL_ORDER,
    largest_eigenvalue,
    lowest_eigenvector,
    ritz_values,
)
from fastadmm.linear._step import KKTSystem, LinearStep, most_factor_entries
from fastadmm.linear._symmetric import (
    definite_shift,
    inverted,
    log_det,
    map_eigenvalues,
    positive_part,
    positive_root,
    symmetrised,
)
from fastadmm.linear._tangent import Tangent
from fastadmm.linear._tridiagonal import TridiagonalForm

__all__ = [
    "CHEAP_ORDER",
    "SMALL_ORDER",
    "SOLVERS",
    "Filter",
    "Grams",
    "KKTSystem",
    "KeptSolver",
    "LinearStep",
    "NormalSolver",
    "ShiftedFactors",
    "ShiftedSpectrum",
    "Singular",
    "Tangent",
    "Transform",
    "TridiagonalForm",
    "analyse",
    "compiled_solver",
    "definite_shift",
    "guessed_factor_work",
    "inverted",
    "is_expensive",
    "is_semidefinite",
    "is_symmetric",
    "largest_eigenvalue",
    "linear_solver",
    "log_det",
    "lowest_eigenvector",
    "map_eigenvalues",
    "most_factor_entries",
    "nested_dissection",
    "norm_bound",
    "nuclear_norm",
    "positive_part",
    "positive_root",
    "ritz_values",
    "shrinkage",
    "stored_step",
    "suits_woodbury",
    "symmetrised",
    "with_entries",
]
