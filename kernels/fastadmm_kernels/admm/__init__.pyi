from typing import Any, Self

from fastadmm_kernels._types import Array
from fastadmm_kernels.control import Check, CompiledAlgorithm
from fastadmm_kernels.form import Quadratic, Scaling
from fastadmm_kernels.linalg import KKT, Matrix, System
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Kernel, Team

# anderson.pyx
class Anderson(Kernel):
    size: int
    memory: int
    accepted: int
    rejected: int
    residual: float
    def __init__(self, metric: Array, memory: int, team: Team | None = None) -> None: ...
    def reset(self) -> None: ...
    def step(self, state: Array, step: Array, extrapolate: bool) -> None: ...

# half_steps.pyx
class HalfStep(Kernel):
    size: int
    state: Array
    mapped: Array
    change: Array
    companion: Array
    def __init__(
        self,
        matrix: Matrix | None,
        starts: Any,
        proxes: list[Prox],
        units: Array,
        is_dual: bool,
        team: Team,
    ) -> None: ...

# halpern.pyx
class Halpern(Kernel):
    eta: float
    weight: float
    bias: float
    least_weight: float
    most_weight: float
    restarts: bool
    iterations: int
    primal: HalfStep
    dual: HalfStep
    def __init__(
        self,
        primal: HalfStep,
        dual: HalfStep,
        G: Matrix,
        slope: Array,
        minus_offset: Array,
        quadratic: Quadratic | None,
        hessian_unit: float,
        eta: float,
    ) -> None: ...
    def start(self, x: Array, y: Array) -> None: ...
    def rebalance(self) -> None: ...
    def advance(self, count: int) -> None: ...

# penalty.pyx
class Penalty(Kernel):
    setting: tuple[float, Array]
    level: float
    def __init__(self, scaling: Scaling, rho: float, is_local: bool) -> None: ...
    def plausible(self, level: float) -> float: ...

# splitting.pyx
class Splitting(Kernel):
    relaxation: float
    system: System
    v: Array
    z: Array
    def __init__(
        self, system: System, prox: Prox, accelerator: Anderson, relaxation: float
    ) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
    def start_at(self, x: Array, y: Array, stationarity: Array, rho: Array | float) -> None: ...

# iteration.pyx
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
        fixed: tuple[float, Array] | None = None,
    ) -> None: ...
    def refactor(self) -> None: ...
    def anchor(
        self, iterate: tuple[Array, Array, Array], image: Array, stationarity: Array
    ) -> None: ...
    def weigh(
        self, evaluated: Any, error: float, iterations: int, tol: float, finish_work: float
    ) -> None: ...
    def take_back(self, check: Check, resumes: bool) -> Self: ...
