from typing import Any

from fastadmm_kernels._types import Array

class Term:
    size: int
    calls_python: bool
    source: Any
    def __init__(self, source: Any) -> None: ...
    def support_function(self, direction: Array) -> tuple[Array, float]: ...
    def recession_function(self, direction: Array) -> tuple[Array, float]: ...
