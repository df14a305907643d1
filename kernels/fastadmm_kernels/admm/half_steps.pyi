from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class HalfStep(Kernel):
    size: int
    state: Array
    mapped: Array
    change: Array
    companion: Array
    def __init__(
        self,
        matrix: Matrix | None,
        starts: Any,
        proxes: list[Prox],
        units: Array,
        is_dual: bool,
        team: Team,
    ) -> None: ...
