from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.factors import Factor
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.linalg.systems import System

class ConjugateGradients(System):
    reduction: float
    most_steps: int
    steps: int
    solves: int
    def __init__(
        self,
        hessian: Matrix,
        matrix: Matrix,
        factor_rows: Matrix,
        diagonal: Array,
        weights: Array,
        preconditioner: Factor,
    ) -> None: ...
    def restart(self, guess: Array) -> None: ...
