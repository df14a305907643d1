from collections.abc import Callable

from fastadmm_kernels.admm.iteration import Finisher
from fastadmm_kernels.newton.conic_terms import ConicTerms
from fastadmm_kernels.prox.proximal import Prox

class NewtonFinisher(Finisher):
    share: float
    def __init__(
        self,
        prox: Prox | None,
        conic_terms: Callable[[], ConicTerms | None],
        stating_work: float,
        overhead: float,
        longest_burst: float,
        is_interior: bool,
    ) -> None: ...
