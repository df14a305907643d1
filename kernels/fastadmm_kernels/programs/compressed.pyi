from typing import Any

from fastadmm_kernels.runtime.base import Kernel

def is_regular(matrix: Any) -> bool: ...

class Compressed(Kernel): ...
