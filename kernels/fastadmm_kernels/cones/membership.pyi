from fastadmm_kernels.cones.projection import Projection
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.prox.term import Term

class Membership(Term):
    def __init__(
        self, source: object, cones: Projection, projection: Prox, sign: float
    ) -> None: ...
