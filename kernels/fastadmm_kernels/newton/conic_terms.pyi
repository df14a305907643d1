from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.cones.projection import Projection
from fastadmm_kernels.runtime.team import Team

class ConicTerms:
    def __init__(
        self,
        cones: Projection,
        M: Any,
        constant: Array,
        costs: Array,
        twins: Indices,
        G: Any,
        F: Any,
        square_weights: Array,
        P: Any,
        team: Team,
        most_entries: float,
        dissect: Callable[..., Any],
    ) -> None: ...
