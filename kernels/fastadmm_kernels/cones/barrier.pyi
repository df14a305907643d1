from fastadmm_kernels._types import Indices

class Barrier:
    first: int
    last: int
    degree: int
    entries: int
    extra_nodes: int
    work: float
    node: int
    extra_node: int
    entry: int
    is_eliminated: bool
    is_inverted: bool
    def write_pattern(self, rows: Indices, columns: Indices) -> None: ...
