from typing import Any

from numpy.typing import NDArray

from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Linearisation(Kernel):
    def __init__(
        self, anchor: Array, image: Array, vectors: NDArray[Any], resting: int, team: Team
    ) -> None: ...
    def set_slopes(
        self, values: Array, images: Array, ahead: Array, images_ahead: Array
    ) -> None: ...
    def measure(self, point: Array) -> float: ...
    def evaluate(self, out: Array) -> None: ...
