from fastadmm_kernels._types import Array

def solve_lines(
    x: Array, diagonal: Array, coupling: float, inner: int, first: int, last: int
) -> None: ...
