from typing import Any, Self

from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.penalty import Penalty
from fastadmm_kernels.admm.splitting import Splitting
from fastadmm_kernels.control.algorithm import Check, CompiledAlgorithm
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

VECTORS: int
MOST_MIXED_ENTRIES: float

class Finisher(Kernel): ...

class Iteration(CompiledAlgorithm):
    splitting: Splitting
    penalty: Penalty
    factorisations: int
    finishes: int
    wants_finish: bool
    def __init__(
        self,
        scaling: Scaling,
        linear: KKT,
        prox: Prox,
        prox_work: float,
        rho: float,
        relaxation: float,
        accelerates: bool,
        plain: bool,
        overhead: float,
        finisher: Finisher,
        setting: tuple[float, Array] | None = None,
        team: Team | None = None,
    ) -> None: ...
    def refactor(self) -> None: ...
    def anchor(
        self, iterate: tuple[Array, Array, Array], image: Array, stationarity: Array
    ) -> None: ...
    def weigh(
        self, evaluated: Any, error: float, iterations: int, tol: float, finish_work: float
    ) -> None: ...
    def take_back(self, check: Check, resumes: bool) -> Self: ...
