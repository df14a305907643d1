from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.linalg import Matrix, Sparse, System
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Kernel, Team
from fastadmm_kernels.smooth import Gradient

# updates.pyx
class Metric(Kernel):
    def __init__(self, matrix: Matrix, solver: Callable[[float, Array], None]) -> None: ...

class BlockUpdate(Kernel):
    size: int
    blocks: int
    widest: int
    work_size: int
    rows: int
    active_count: int
    perturbation: float
    lipschitz: float
    spared: int
    searches: bool
    def __init__(
        self,
        offsets: Indices,
        columns: Matrix,
        prox: Prox,
        *,
        squares: Matrix | None = None,
        gradient: Gradient | None = None,
        gradient_start: int = 0,
        curvature: Values = 0.0,
        centre: Values = 0.0,
        slope: Values = 0.0,
    ) -> None: ...
    def set_bounds(self, row_bound: Values, other_bound: Values) -> None: ...
    def set_metric(self, metric: Metric) -> None: ...
    def set_origin(self, origin: Array) -> None: ...
    def prepare_active_list(self) -> None: ...
    def store_grams(self) -> None: ...
    def gram_products(self, v: Array, of_squares: bool = False) -> Array: ...

# coordinates.pyx
class SparseCoordinates(BlockUpdate):
    def __init__(
        self, offsets: Indices, columns: Matrix, prox: Prox, *, lines: Sparse, **others: Any
    ) -> None: ...
    def weigh_rows(self, weights: Array) -> None: ...

# exact.pyx
class NarrowQuadratics(BlockUpdate): ...

class WideQuadratic(BlockUpdate):
    def set_system(self, system: System) -> None: ...

class InnerLoop(BlockUpdate):
    reduction: float
    most_steps: int
    steps: int
    def __init__(
        self, *arguments: Any, metric: Matrix | None = None, weights: Values = 0.0, **others: Any
    ) -> None: ...

# sweeps.pyx
class Sweep(Kernel):
    rho: float
    dual_step: float
    listing_margin: float
    residual: float
    dual_change: float
    state: Array
    x: Array
    y: Array
    augmented_y: Array
    extra: Array
    subgradient: Array
    size: int
    rows: int
    all_rows: int
    def accelerate(self, accelerator: Anderson | None) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
    def full_sweep(self) -> None: ...
    def advance_active(self, count: int) -> None: ...

class GaussSeidel(Sweep):
    relaxation: float
    def __init__(
        self,
        updates: list[BlockUpdate],
        rows: int,
        all_rows: int,
        team: Team,
        *,
        together: int = 0,
        parts: int = 1,
    ) -> None: ...

class Smoothed(Sweep):
    smoothing: float
    def __init__(
        self, updates: list[BlockUpdate], rows: int, team: Team, centres: Array
    ) -> None: ...

# inexact.pyx
class MetricStep(BlockUpdate): ...

class Accelerated(BlockUpdate):
    sigma: float
    reached: float
    spread: float
    epsilon: float
    demand: float
    most_work: float
    reach: float
    is_quadratic: bool
    knows_gradient: bool
    steps: int
    inner: Array

class ConjugateLoop(Accelerated): ...

class Inexact(Sweep):
    correction: float
    epsilon: float
    growth: float
    iteration: float
    z: Array
    loops: list[Accelerated]
    def __init__(self, updates: list[BlockUpdate], rows: int, team: Team) -> None: ...
    def triangle_product(self, v: Array, transposed: bool) -> Array: ...

# jacobi.pyx
class Jacobi(Sweep):
    damping: float
    least_damping: float
    proposal: Array
    def __init__(
        self, updates: list[BlockUpdate], rows: int, team: Team, shares: Indices
    ) -> None: ...

# panels.pyx
def panel_threads(rows: int, widest_block: int, team: Team) -> int: ...

class DensePanels(BlockUpdate):
    def __init__(
        self,
        offsets: Indices,
        columns: Matrix,
        prox: Prox,
        *,
        lines: Array,
        team: Team,
        **others: Any,
    ) -> None: ...
    def squared_norms(self) -> Array: ...
