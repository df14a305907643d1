from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.algorithm import Algorithm
from fastadmm_kernels.admm.penalty import Penalty
from fastadmm_kernels.admm.splitting import Splitting
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.team import Team

VECTORS: int
MIXING_ENTRY_WORK: float
MOST_MIXED_ENTRIES: float

class Iteration(Algorithm):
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
        setting: tuple[float, Array] | None = None,
        team: Team | None = None,
    ) -> None: ...
    def start(self, x: Array, row_y: Array, iterate: tuple[Array, Array, Array] | None) -> None: ...
    def refresh(self) -> None: ...
    def resume(self) -> None: ...
    def refactor(self) -> None: ...
    def anchor(
        self, iterate: tuple[Array, Array, Array], image: Array, stationarity: Array
    ) -> None: ...
    def adapt(
        self, evaluated: Any, error: float, iterations: int, tol: float, finish_work: float
    ) -> None: ...
    def hand_over(self) -> None: ...
    def take_back(self, iterate: tuple[Array, Array, Array] | None, resumes: bool) -> None: ...
