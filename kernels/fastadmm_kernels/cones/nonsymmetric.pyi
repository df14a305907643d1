from fastadmm_kernels.cones.projection import Projection

class Nonsymmetric:
    def __init__(self, cones: Projection, first: int, last: int) -> None: ...
