from fastadmm_kernels._types import Array

def difference(
    x: Array,
    out: Array,
    length: int,
    inner: int,
    periodic: bool,
    adjoint: bool,
    add: bool,
    first: int,
    last: int,
) -> None: ...
def haar_step(x: Array, out: Array, length: int, inner: int, inverse: bool) -> None: ...
