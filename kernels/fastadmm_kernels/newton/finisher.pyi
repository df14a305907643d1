from collections.abc import Callable

from fastadmm_kernels.admm.iteration import Finisher
from fastadmm_kernels.newton.conic_terms import ConicTerms

class NewtonFinisher(Finisher):
    share: float
    def __init__(
        self,
        conic_terms: Callable[[], ConicTerms | None],
        stating_work: float,
        overhead: float,
        longest_burst: float,
    ) -> None: ...
