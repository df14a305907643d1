from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.smooth.smooth import Gradient

class BlockUpdate(Kernel):
    size: int
    blocks: int
    widest: int
    work_size: int
    rows: int
    active_count: int
    perturbation: float
    lipschitz: float
    spared: int
    searches: bool
    def __init__(
        self,
        offsets: Indices,
        columns: Matrix,
        prox: Prox,
        *,
        squares: Matrix | None = None,
        gradient: Gradient | None = None,
        gradient_start: int = 0,
        curvature: Values = 0.0,
        centre: Values = 0.0,
        slope: Values = 0.0,
    ) -> None: ...
    def set_bounds(self, row_bound: Values, other_bound: Values) -> None: ...
    def set_origin(self, origin: Array) -> None: ...
    def prepare_active_list(self) -> None: ...
    def store_grams(self) -> None: ...
    def gram_products(self, v: Array, of_squares: bool = False) -> Array: ...
