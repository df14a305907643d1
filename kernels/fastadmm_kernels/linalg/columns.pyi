from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.team import Team

class DenseColumns:
    rows: int
    count: int
    def __init__(
        self, array: Array, chosen: Indices, means: Array | None, roots: Array | None
    ) -> None: ...
    def block(self, team: Team) -> Array: ...
    def multiply(self, x: Array, team: Team) -> Array: ...
