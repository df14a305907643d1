from typing import Any

from fastadmm_kernels.control.measuring import Criterion
from fastadmm_kernels.control.run import Run

class ProgramCriterion(Criterion):
    def latest_answer(self, run: Run) -> tuple[Any, ...]: ...
