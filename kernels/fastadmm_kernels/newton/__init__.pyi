from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.admm import Finisher
from fastadmm_kernels.cones import Projection
from fastadmm_kernels.control import CompiledAlgorithm
from fastadmm_kernels.form import Form, Scaling
from fastadmm_kernels.linalg import KKT
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Kernel, Team

# conic_terms.pyx
class ConicTerms:
    def __init__(
        self,
        cones: Projection,
        M: Any,
        constant: Array,
        costs: Array,
        twins: Indices,
        G: Any,
        F: Any,
        square_weights: Array,
        P: Any,
        team: Team,
        most_entries: float,
        dissect: Callable[..., Any],
    ) -> None: ...

# pairs.pyx
class Pairs(Kernel):
    size: int
    count: int

# newton.pyx
class Newton(Kernel):
    def __init__(self, pairs: Pairs, form: Form, linear: KKT, team: Team) -> None: ...

# finish.pyx
def finish_work(form: Form, linear: KKT, overhead: float) -> float: ...

class Finish(CompiledAlgorithm):
    has_failed: bool
    def __init__(
        self, scaling: Scaling, linear: KKT, prox: Prox | None, is_retry: bool, overhead: float
    ) -> None: ...
    def start_at(self, iterate: tuple[Array, Array, Array], image: Array) -> None: ...

# finisher.pyx
class NewtonFinisher(Finisher):
    share: float
    def __init__(
        self,
        conic_terms: Callable[[], ConicTerms | None],
        stating_work: float,
        overhead: float,
        longest_burst: float,
    ) -> None: ...

# split.pyx
class SplitNewton(Kernel):
    degree: float
    x: Array
    y: Array
    image: Array
    gradient: Array
    right_side: Array
    def __init__(
        self,
        lower: Array,
        upper: Array,
        curvature: Array,
        z: Array,
        primal: float,
        dual: float,
        team: Team,
        sharers: float = 1,
    ) -> None: ...
    def last_step(self) -> tuple[Array, Array]: ...
    def linearise(self, proximal: float, balance: float, diagonal: Array) -> float: ...
    def aim_at_corrector(self, trust: float, target: float) -> None: ...
    def aim_at_centre(self, primal: float, dual: float) -> None: ...
    def complete(self, solution: Array) -> tuple[list[float], list[float]]: ...
    def move(self, primal: float, dual: float, takes_trial: bool) -> tuple[float, float, float]: ...
