from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.analysis import Analysis
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.linalg.systems import System
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

SHIFTS: tuple[float, ...]

def gram_work(order: float, rows: float) -> float: ...
def dense_factor_work(order: float, assembly: float) -> float: ...
def dense_solve_work(order: float) -> float: ...
def expected_work(factor_work: float, solve_work: float) -> float: ...
def ordering_work(entries: float) -> float: ...

class KKT(Kernel):
    system: System
    variables: int
    rows: int
    factor_work: float
    solve_work: float
    exact: bool
    wants_even_weights: bool
    name: str
    def factor(self, diagonal: Array, weights: Array) -> None: ...

class Delegated(KKT):
    def __init__(
        self, solver: Any, variables: int, rows: int, accurate: Callable[[], KKT] | None = None
    ) -> None: ...

class SparseKKT(KKT):
    def __init__(
        self, analysis: Analysis, hessian_diagonal: Array, square_weights: Array
    ) -> None: ...

class DenseKKT(KKT):
    def __init__(
        self,
        P: Matrix | None,
        F: Matrix | None,
        square_weights: Array,
        G: Matrix,
        product_work: float,
        team: Team,
    ) -> None: ...
