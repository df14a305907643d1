from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class GramPath(Kernel):
    def __init__(
        self,
        gram: Array | None,
        design: Matrix | None,
        weights: Array,
        ridges: Array,
        tasks: int,
        is_positive: bool,
        credit: float,
        row_work: float,
        team: Team,
    ) -> None: ...
    def follow(
        self,
        correlations: Array,
        energies: Array,
        l1: Array,
        l2: Array,
        tol: float,
        most: int,
        points: Array,
        figures: Array,
    ) -> None: ...
