from collections.abc import Callable

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Prox(Kernel):
    size: int
    work: float
    def __init__(self, size: int) -> None: ...
    def separates(self, offsets: Indices) -> bool: ...
    def __call__(self, v: Array, step: Values, out: Array | None = None) -> Array: ...

class Elementwise(Prox): ...

class Shifted(Prox):
    def __init__(self, inner: Prox, shift: Values) -> None: ...

class Reflected(Prox):
    def __init__(self, inner: Prox) -> None: ...

class Tilted(Prox):
    def __init__(
        self, inner: Prox, scale: float, curvature: Values = 0.0, slope: Values = 0.0
    ) -> None: ...

class Chain(Prox):
    def __init__(self, first: Prox, then: Prox) -> None: ...

class Threaded(Prox):
    def __init__(self, inner: Prox, team: Team) -> None: ...

class Stack(Prox):
    def __init__(self, maps: list[Prox]) -> None: ...

class Callback(Prox):
    def __init__(
        self, size: int, function: Callable[[Array, float], Array], address: int = 0
    ) -> None: ...
