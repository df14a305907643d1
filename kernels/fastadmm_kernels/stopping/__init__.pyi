from typing import Any, TypeVar

from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.form import Form, Scaling
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.runtime import Kernel

# criterion.pyx
ROUNDING: float
VANISHING: float
NEAR: float

def relative_error(residual: float, terms: float, summands: float, data: float) -> float: ...
def entrywise_error(
    residual: Array,
    terms: Array,
    data: Values,
    units: Values,
    reference: tuple[float, float, float],
) -> float: ...
def row_error(
    residual: Array,
    terms: Array,
    data: Values,
    units: Values,
    reference: tuple[float, float, float],
    form: Form | None,
    x: Array,
    tol: float,
) -> float: ...

# refinement.pyx
class Refinement(Kernel):
    def __init__(self, scaling: Scaling) -> None: ...

# certificates.pyx
SEARCH_BUDGET: int
INFEASIBLE: int
UNBOUNDED: int

class Certificates(Kernel):
    refusals: int
    tol: float
    def __init__(self, scaling: Scaling) -> None: ...
    def begin_run(self) -> None: ...
    def search(
        self,
        iterate: tuple[Array, Array, Array],
        image: Array,
        dx: Array,
        dy: Array,
        is_infeasible: bool,
        size: float,
    ) -> tuple[int, Array | None]: ...
    def far_ray(self, iterate: tuple[Array, Array, Array], dx: Array) -> Array | None: ...
    def infeasibility(self, direction: Array) -> Array | None: ...
    def unboundedness(self, direction: Array) -> Array | None: ...

# conditions.pyx
class Conditions(Kernel):
    def __init__(self, scaling: Scaling) -> None: ...

# schedule.pyx
SETTLED: float
SHORTEST_BURST: int
FIRST_BURST: int

def worst_measure(objective: float, primal: float, dual: float, gap: float) -> float: ...

# optimality.pyx
INNER_SHARE: float

def check_work(form: Form) -> float: ...

class Optimality(Kernel):
    primal_size: float
    dual_size: float
    trusts_size: bool
    def __init__(
        self,
        scaling: Scaling,
        coupling: Matrix | None,
        is_feasibility_problem: bool,
    ) -> None: ...
    def refresh(self) -> None: ...
    def assess(
        self, iterate: tuple[Array, Array, Array], tol: float, rounding: Array | None = None
    ) -> tuple[Array, Array, float, float, float, float]: ...

# verdict.pyx
R = TypeVar("R")

def passes(objective: float, primal: float, dual: float, gap: float, tol: float) -> bool: ...
def concluded(
    kind: type[R],
    status: str,
    x: Array,
    y: Array | None,
    objective: float,
    measures: tuple[float, float, float],
    tol: float,
    certificate: Array | None,
    iterations: int,
    seconds: float,
    stages: tuple[str, ...] = (),
    history: dict[str, Array] | None = None,
    state: Any = None,
    others: tuple[Any, ...] = (),
    names: tuple[str | None, ...] = (),
) -> R: ...
