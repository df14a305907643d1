from collections.abc import Callable

from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.runtime.base import Kernel

class Matrix(Kernel):
    rows: int
    columns: int
    has_squares: bool
    def __init__(self, rows: int, columns: int) -> None: ...
    def multiply(
        self, x: Array, out: Array | None = None, adjoint: bool = False, add: bool = False
    ) -> Array: ...

class Diagonal(Matrix):
    def __init__(self, entries: Values, size: int) -> None: ...

class Transposed(Matrix):
    def __init__(self, inner: Matrix) -> None: ...

class Product(Matrix):
    def __init__(self, left: Matrix, right: Matrix) -> None: ...

class Tiled(Matrix):
    def __init__(self, rows: int, columns: int, tiles: list[tuple[int, int, Matrix]]) -> None: ...
    def largest_term(self, x: Array) -> float: ...

class Callback(Matrix):
    def __init__(
        self,
        rows: int,
        columns: int,
        forward: Callable[[Array], Array],
        backward: Callable[[Array], Array],
    ) -> None: ...

class Procedure(Matrix):
    def __init__(
        self, rows: int, columns: int, function: Callable[[bool, Array, Array, bool], None]
    ) -> None: ...
