from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.form.lifted import Form
from fastadmm_kernels.runtime.base import Kernel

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
    def check_range(self) -> None: ...
    def plausible_penalty(self, rho: float, natural: float, reach: float) -> float: ...
    def lowered_costs(self, costs: Array) -> Array: ...
