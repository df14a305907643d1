from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel

class Program(Kernel):
    variables: int
    size: int
    rows: int
    primal: float
    primal_terms: float
    dual: float
    dual_terms: float
    gap: float
    gap_terms: float
    objective: float
    lower: Array
    upper: Array
    x: Array
    y: Array
    image: Array
    stationarity: Array
    def __init__(
        self, variables: int, kept: Indices, singles: tuple[Indices, Indices, Array]
    ) -> None: ...
    def set_objective(
        self, hessian: Matrix, matrix: Matrix, curvature: Array, slope: Array
    ) -> None: ...
    def first_crossed(self, lower: Array, upper: Array) -> int: ...
    def set_bounds(self, lower: Array, upper: Array) -> int: ...
    def multipliers(self, lifted: Array) -> Array: ...
    def measure(self, x: Array, y: Array) -> None: ...
    def measure_state(self, v: Array, z: Array, rho: Array, anchor: Array, move: Array) -> None: ...
    def follow_bounds(self, v: Array, z: Array) -> None: ...
    def excess(self, absolute: float, relative: float, with_gap: bool) -> float: ...
    def contradiction(self, j: int) -> Array: ...
