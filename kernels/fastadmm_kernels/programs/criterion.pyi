from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.control.measuring import Criterion
from fastadmm_kernels.control.run import Run

class ProgramCriterion(Criterion):
    def latest_answer(self, run: Run) -> tuple[Any, ...]: ...
    def latest_slacks(self) -> Array: ...
