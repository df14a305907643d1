from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.cones.barrier import Barrier
from fastadmm_kernels.linalg.analysis import Analysis
from fastadmm_kernels.linalg.matrices import Matrix

class BlockKKT:
    variables: int
    size: int
    first_cone: int
    factor_work: float
    solve_work: float
    def __init__(
        self,
        P: Matrix | None,
        hessian_diagonal: Array,
        S: Matrix,
        cone_rows: int,
        barriers: list[Barrier],
        analysis: Analysis,
        entries: Array,
        kept: Indices,
        pivots: tuple[Indices, Indices, Array],
        diagonal: Array,
        roots: Array,
    ) -> None: ...
