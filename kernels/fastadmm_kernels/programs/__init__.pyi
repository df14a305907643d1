from types import SimpleNamespace
from typing import Any

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.admm import Iteration
from fastadmm_kernels.cones import Membership
from fastadmm_kernels.control import Criterion, Run
from fastadmm_kernels.form import Form
from fastadmm_kernels.linalg import CompressedArrays
from fastadmm_kernels.newton import ConicTerms
from fastadmm_kernels.runtime import Kernel, Team

# compressed.pyx
def is_regular(matrix: Any) -> bool: ...
def regular_arrays(matrix: Any) -> CompressedArrays | None: ...

class Compressed(Kernel): ...

def is_upper_triangle(matrix: Any) -> bool: ...

# folding.pyx
HUGE: float
STAND_IN: float

class Folding(Kernel):
    variables: int
    size: int
    rows: int
    crossed: int
    bounds: tuple[Array, Array]
    @staticmethod
    def of(variables: int, kept: Indices, singles: tuple[Indices, Indices, Array]) -> Folding: ...
    def set_bounds(self, lower: Array, upper: Array) -> None: ...
    def multipliers(self, lifted: Array) -> Array: ...
    def contradiction(self) -> Array: ...

# hessian.pyx
ACCEPTED: int
IRREGULAR: int
NEW_PATTERN: int
ASYMMETRIC: int
NOT_CONVEX: int

class Hessian(Kernel): ...

# data.pyx
class Data(Kernel):
    variables: int
    has_hessian: bool
    rows: int
    folding: Folding
    form: Form
    cones: Membership | None

# working_set.pyx
class WorkingSet(Kernel):
    def __init__(self, data: Data) -> None: ...

# active_set.pyx
class ActiveSet(Kernel):
    def __init__(self, data: Data) -> None: ...

# settings.pyx
class Settings:
    tol: float
    time_limit: float
    rho: float
    relaxation: float
    max_iter: int
    accelerates: bool
    chooses_algorithm: bool
    is_peer: bool
    is_guarded: bool
    takes_extra_step: bool
    wants_vertex: bool
    linear_solver: str
    def use_presolve(self, choice: bool | None) -> None: ...
    def use_peer_criterion(self, absolute: float, relative: float, with_gap: bool) -> None: ...
    def after(self, iterations: int) -> Settings: ...
    @property
    def tolerances(self) -> tuple[float, float]: ...

# criterion.pyx
class ProgramCriterion(Criterion):
    def latest_answer(self, run: Run) -> tuple[Any, ...]: ...

# cone_rows.pyx
def conic_terms(data: Data) -> ConicTerms: ...

# reduction.pyx
class Reduction(Kernel):
    def __init__(self, original: Data) -> None: ...

# trial.pyx
def is_large(work: float) -> bool: ...
def beats_any_factor(work: float, tol: float, variables: float, rows: float) -> bool: ...

# solver.pyx
class Solver(Kernel):
    admm: Iteration | None
    data: Data
    presolved: Solver | None
    may_presolve: bool
    keeps_blocks: bool
    simplex: Any
    def __init__(self, data: Data, may_search: bool = True) -> None: ...

# batch.pyx
class Batch:
    def __init__(
        self,
        patterns: tuple[Any, ...],
        stacks: tuple[Any, ...],
        shared: tuple[Any, ...],
        cones: Membership | None,
        host: Any,
        count: int,
        n: int,
        m: int,
        is_trusted: bool,
    ) -> None: ...
    def differentiate(
        self,
        first: int,
        last: int,
        given: tuple[Array, ...],
        found: tuple[Array, ...],
        is_left: Any,
    ) -> None: ...
    def solve(
        self,
        settings: Settings,
        spent: float,
        first: int,
        last: int,
        starts: tuple[Array | None, Array | None],
        x: Array,
        y: Array,
        s: Array | None,
        figures: Array,
    ) -> None: ...

# builder.pyx
class Builder:
    variables: int
    rows: int
    farthest: float
    has_hessian: bool
    def __init__(self, variables: int) -> None: ...
    def add_linear(self, left: int, size: int, values: Values, scale: float) -> None: ...
    def add_curvature(self, left: int, size: int, values: Values, scale: float) -> None: ...
    def add_hessian(self, left: int, matrix: Any, scale: float) -> None: ...
    def add_rows(self, count: int, lower: Values, upper: Values, offset: Values | None) -> int: ...
    def append_bounds(self) -> None: ...
    def add_matrix(self, top: int, left: int, matrix: Any) -> None: ...
    def add_diagonal(self, top: int, left: int, size: int, values: Values) -> None: ...
    def arrays(self, team: Team | None = None) -> tuple[Any, Array, Any, Array, Array]: ...

# terms.pyx
MOST_DENSE_ENTRIES: float

class NotLowered(Exception): ...

def entries_of(operator: Any) -> Any: ...

class TermReader:
    sets: list[Any]
    boxes: list[Any]
    projected: list[Any]
    def __init__(self, builder: Builder, host: Any, scaling: type) -> None: ...
    def add_blocks(self, blocks: Any, starts: Any, shapes: Any, matrices: Any) -> None: ...
    def add_terms(self, terms: Any, block: int, left: int, shape: tuple[int, ...]) -> None: ...

# program.pyx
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
    def follow(self, earlier: Program) -> None: ...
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
    def differentiate(
        self, x: Array, y: Array, dx: Array, dy: Array
    ) -> tuple[Array, Array, Array]: ...

# reply.pyx
def osqp_reply(
    found: tuple[Any, ...],
    text: str,
    status: int,
    polish: int,
    iterations: int,
    rho_updates: int,
    rho: float,
    seconds: tuple[float, ...],
) -> SimpleNamespace: ...
