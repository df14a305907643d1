from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.linalg import Matrix, Sparse
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Kernel, Team

# descent.pyx
class Descent(Kernel):
    def __init__(self, tasks: int, is_positive: bool, team: Team) -> None: ...

# paths.pyx
class GramPath(Kernel):
    def __init__(
        self,
        gram: Array | None,
        design: Matrix | None,
        weights: Array,
        ridges: Array,
        tasks: int,
        is_positive: bool,
        credit: float,
        row_work: float,
        team: Team,
    ) -> None: ...
    def follow(
        self,
        correlations: Array,
        energies: Array,
        l1: Array,
        l2: Array,
        tol: float,
        most: int,
        points: Array,
        figures: Array,
    ) -> None: ...

# screening.pyx
class Thresholds:
    def __init__(
        self,
        l1: Array,
        l2: Array,
        positive: bool,
        team: Team,
        weights: Array | None = None,
        order: Indices | None = None,
        offsets: Indices | None = None,
    ) -> None: ...
    def terms(self, x: Array, gradient: Array | None = None) -> tuple[float, float, float]: ...
    def stationarity(self, x: Array, gradient: Array) -> Array: ...
    def residuals(self, x: Array, gradient: Array) -> tuple[Array, Array, float, float]: ...
    def dual_scale(self, gradient: Array) -> float: ...
    def rule_out(self, norms: Array, gradient: Array, scale: float, radius: float) -> None: ...
    def distances(self, norms: Array, x: Array, gradient: Array) -> tuple[Array, int, int, int]: ...

# triangles.pyx
class Triangles(Kernel):
    def __init__(
        self, v: Array, step: Array, upper: Indices, mirror: Indices, team: Team
    ) -> None: ...
    def reflect(self, thresholds: Array, linear_terms: Array, targets: Array) -> None: ...
    def scaled_multiplier(self, thresholds: Array) -> Array: ...
    def step_to(self, images: Array, relaxation: float) -> None: ...

# coordinates.pyx
def descend_coordinates(
    hessian: Array, prox: Prox, x: Array, gradient: Array, goal: float, most: int
) -> tuple[int, float]: ...

# completion.pyx
class Observed(Kernel):
    def __init__(self, lines: Sparse, team: Team) -> None: ...
    def fit(self, own: Array, other: Array, squares: Array, ridge: float) -> None: ...
    def residuals(self, own: Array, other: Array, out: Array) -> None: ...

# links.pyx
def read_links(
    of_ramp: Array, of_squares: Array, of_signs: Array, columns: int
) -> Indices | None: ...
def link_shares(x: Array, centre: Array, curvature: Values, weights: Array) -> Array: ...
