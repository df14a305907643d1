from fastadmm_kernels.cones.projection import Projection

class SecondOrder:
    def __init__(self, cones: Projection, first: int, last: int) -> None: ...
