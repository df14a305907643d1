from fastadmm_kernels._types import Array, Indices

class Schur:
    count: int
    work: float
    def __init__(self, order: int, starts: Indices, places: Indices, values: Array) -> None: ...
