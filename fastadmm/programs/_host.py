"""What a compiled program asks of Python: limits on memory, and the methods for large matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._memory import require
from fastadmm._types import Stored
from fastadmm.linear import (
    LinearStep,
    compiled_solver,
    is_expensive,
    is_semidefinite,
    most_factor_entries,
    nested_dissection,
    suits_woodbury,
)
from fastadmm.operators import Tile, Tiled, from_stored
from fastadmm.programs._trial import HalpernTrial
from fastadmm_kernels.linalg import KKT
from fastadmm_kernels.runtime import Team


def as_matrix(given: Any) -> Stored:
    """From what a kernel gives: an array, or the format, arrays and shape of a sparse matrix."""
    if given is None or isinstance(given, np.ndarray):
        return given
    return (sp.csr_array if given[0] == "csr" else sp.csc_array)(*given[1:])


def linear_step(P: Stored | None, G: Stored) -> LinearStep:
    (m, n), tiles = G.shape, [] if P is None else [Tile(0, 0, from_stored(P))]
    rows, none = Tiled((n,), (m,), [Tile(0, 0, from_stored(G))]), Tiled((n,), (0,), [])
    return LinearStep(Tiled((n,), (n,), tiles), rows, none, np.zeros(0))


class Host:
    require = staticmethod(require)

    def most_entries(self) -> float:
        return most_factor_entries()

    def dissect(self, starts: Any, places: Any) -> Any:
        return nested_dissection(starts, places)

    def is_semidefinite(self, P: Any, is_coarse: bool) -> bool:
        return is_semidefinite(from_stored(as_matrix(P)), is_coarse)

    def halpern(self, costs: Any, G: Any, *others: Any) -> HalpernTrial:
        return HalpernTrial(costs, as_matrix(G), *others)

    def linear_solver(self, P: Any, G: Any, team: Team, name: str, may_decline: bool) -> KKT | None:
        """It declines where a plain factorisation is best, since the program makes that itself."""
        step = linear_step(as_matrix(P), as_matrix(G))
        is_wide = isinstance(G, np.ndarray) and suits_woodbury(step)
        if may_decline and name == "auto" and not (is_wide or is_expensive(step)):
            return None
        return compiled_solver(step, team, name)


HOST = Host()
