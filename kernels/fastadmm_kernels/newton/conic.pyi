from typing import Any

from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.newton.block_kkt import BlockKKT
from fastadmm_kernels.newton.finish import Finish
from fastadmm_kernels.prox.proximal import Prox

class ConicFinish(Finish):
    is_interior: bool
    def __init__(
        self,
        scaling: Scaling,
        kkt: BlockKKT,
        restated: Any,
        prox: Prox | None,
        is_retry: bool,
        work: float,
    ) -> None: ...
