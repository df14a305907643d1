from fastadmm_kernels._types import Array
from fastadmm_kernels.factors import Factor
from fastadmm_kernels.matrices import Matrix
from fastadmm_kernels.systems import System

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
