from typing import Any

from fastadmm_kernels.linalg import Analysis

# analysis.pyx
class BlockAnalysis(Analysis):
    def __init__(
        self, variables: int, held: int, *arguments: Any, needs_blocks: bool = False
    ) -> None: ...
    def tip(self) -> tuple[Any, Any, Any] | None: ...
