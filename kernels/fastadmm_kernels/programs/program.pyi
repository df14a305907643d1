from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.cones.membership import Membership
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.programs.data import Data
from fastadmm_kernels.programs.settings import Settings
from fastadmm_kernels.programs.solver import Solver
from fastadmm_kernels.runtime.team import Team

LIGHT_SIZES: tuple[int, int]

class Program:
    verdict: int
    threads: int
    matrix_order: int
    is_light: bool
    is_doubtful: bool
    data: Data
    solver: Solver
    factorisations: int
    rho: float
    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any,
        lower: Any,
        upper: Any,
        host: Any,
        team: Team | None,
        is_upper: bool = False,
        is_trusted: bool = False,
        cones: Membership | None = None,
    ) -> None: ...
    def update(self, P: Any, q: Any, A: Any, lower: Any, upper: Any) -> int: ...
    def vectors(self) -> tuple[Array, Array, Array]: ...
    def matrices(self) -> tuple[Any, Any]: ...
    def whole_hessian(self) -> Any: ...
    def may_have_intercept(self) -> bool: ...
    def start_from(
        self,
        x: Array | None,
        y: Array | None,
        setting: Any = None,
        is_updated: bool = False,
        resumes: bool = False,
    ) -> None: ...
    def course(self) -> tuple[int, tuple[str, ...]]: ...
    def forget(self) -> None: ...
    def last_point(self) -> tuple[Array, Array] | None: ...
    def solve(
        self,
        settings: Settings,
        spent: float,
        observer: Any,
        confirm: Any = None,
        stops: Any = None,
    ) -> int: ...
    def latest_slacks(self) -> Array: ...
    def latest_distance(self) -> float: ...
    def suggest_ray(self, ray: Array) -> None: ...
    def nearest_zero(self) -> Array: ...
    def cone_answer(self, status: int) -> tuple[tuple[Array, Array, Array], tuple[float, ...]]: ...
    def result(self, status: int, kinds: tuple[Any, ...], history: Any) -> Any: ...
    def osqp_answer(self, settings: Settings) -> tuple[Any, ...]: ...
    def certificate(self, status: int) -> Any: ...
    def sensitivity(
        self, x: Array, y: Array
    ) -> tuple[Array, Array, Array, Matrix | None, Matrix, KKT]: ...
