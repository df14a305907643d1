from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.factors import Factor
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel

class System(Kernel):
    variables: int
    rows: int
    def __call__(self, rhs: Array, target: Array) -> tuple[Array, Array]: ...

class Normal(System):
    def __init__(self, factor: Factor, matrix: Matrix, weights: Array) -> None: ...

class Woodbury(System):
    def __init__(
        self,
        factor: Factor,
        stacked: Matrix,
        rows: int,
        inverse_diagonal: Array,
        inverse_weights: Array,
    ) -> None: ...

class Augmented(System):
    def __init__(self, factor: Factor, rows: int, inverse_weights: Array) -> None: ...

class Reduced(System):
    def __init__(
        self,
        inner: System,
        kept_rows: Indices,
        kept_columns: Indices,
        copies: tuple[Indices, Indices, Array],
        slacks: tuple[Indices, Indices, Array],
        weights: Array,
        inner_weights: Array,
        slack_inverses: Array,
    ) -> None: ...
