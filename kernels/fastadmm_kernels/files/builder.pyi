from array import array

from fastadmm_kernels.files.text import Names

class Triplets:
    rows: array[int]
    columns: array[int]
    values: array[float]

class Builder:
    line: int
    name: str
    maximize: bool
    constant: float
    rows: Names
    columns: Names
    row_lower: array[float]
    row_upper: array[float]
    costs: array[float]
    lower: array[float]
    upper: array[float]
    entries: Triplets
    curvature: Triplets
    warnings: list[str]
    def __init__(self, relax: bool) -> None: ...
