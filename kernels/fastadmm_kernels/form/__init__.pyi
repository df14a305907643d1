from typing import Any

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.runtime import Kernel, Team

# quadratic.pyx
class Quadratic(Kernel):
    size: int
    def __init__(
        self,
        size: int,
        P: Matrix | None,
        F: Matrix | None,
        weights: Array,
        targets: Array,
        curvature: Values,
        centre: Values,
        slope: Values,
        constant: float,
        team: Team | None = None,
    ) -> None: ...
    def value_and_gradient(self, x: Array) -> tuple[float, Array]: ...
    def hessian_product(self, direction: Array) -> Array: ...

# lifted.pyx
class Form(Kernel):
    variables: int
    size: int
    is_piecewise_linear: bool
    product_work: float
    def __init__(
        self,
        quadratic: Quadratic,
        G: Matrix,
        entries: Any,
        offset: Values,
        terms: list[Any],
        block_starts: Indices,
        constraint_rows: int,
        ties: Indices | None,
        product_work: float,
    ) -> None: ...
    def set_start_slope(self, k: int, slopes: Values) -> None: ...
    def set_copies(self, places: Indices, columns: Indices) -> None: ...
    def answer(self, z: Array) -> Array: ...
    def tied_mean(self, values: Array) -> Array: ...

# scaling.pyx
class OutOfRange(ValueError): ...

def is_moderate(square: float) -> bool: ...

class Scaling(Kernel):
    form: Form
    is_curved: bool
    high_costs_matter: bool
    primal: float
    dual: float
    largest_primal: float
    largest_dual: float
    rho: float
    typical_root: float
    metric: Array
    root: Array
    def __init__(self, form: Form, curvatures: Values, high_costs_matter: bool) -> None: ...
    def measure_at(self, start: Array) -> None: ...
    def distance_of(self, x: Array) -> float: ...
    def check_range(self) -> None: ...
    def plausible_penalty(self, rho: float, natural: float, reach: float) -> float: ...
    def lowered_costs(self, costs: Array) -> Array: ...
