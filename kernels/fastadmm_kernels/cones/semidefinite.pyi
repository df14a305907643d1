from fastadmm_kernels._types import Indices
from fastadmm_kernels.cones.barrier import Barrier
from fastadmm_kernels.cones.schur import Schur

def step_work(order: float) -> float: ...

class Semidefinite(Barrier):
    def __init__(self, first: int, schur: Schur, nodes: Indices, is_inverted: bool) -> None: ...
