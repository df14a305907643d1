from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.runtime import Kernel, Team

# matrices.pyx
class Matrix(Kernel):
    rows: int
    columns: int
    has_squares: bool
    def __init__(self, rows: int, columns: int) -> None: ...
    def multiply(
        self, x: Array, out: Array | None = None, adjoint: bool = False, add: bool = False
    ) -> Array: ...

class Diagonal(Matrix):
    def __init__(self, entries: Values, size: int) -> None: ...

class Transposed(Matrix):
    def __init__(self, inner: Matrix) -> None: ...

class Product(Matrix):
    def __init__(self, left: Matrix, right: Matrix) -> None: ...

class Tiled(Matrix):
    def __init__(self, rows: int, columns: int, tiles: list[tuple[int, int, Matrix]]) -> None: ...
    def largest_term(self, x: Array) -> float: ...

class Callback(Matrix):
    def __init__(
        self,
        rows: int,
        columns: int,
        forward: Callable[[Array], Array],
        backward: Callable[[Array], Array],
        *compiled: Any,
    ) -> None: ...

class Procedure(Matrix):
    def __init__(
        self, rows: int, columns: int, function: Callable[[bool, Array, Array, bool], None]
    ) -> None: ...

# panels.pyx
def add_gram(gram: Array, scale: float, array: Array, of_rows: bool, team: Team) -> None: ...

# factors.pyx
class Factor(Kernel):
    size: int
    def __init__(self, size: int) -> None: ...
    def solve_in_place(self, b: Array) -> None: ...

class DiagonalFactor(Factor):
    def __init__(self, inverse: Array) -> None: ...

class SparseFactor(Factor):
    def factor(self, diagonal: Array) -> int: ...

class Cholesky(Factor):
    def __init__(self, matrix: Array) -> None: ...
    def factor(self, team: Team) -> bool: ...

class Inverse(Factor):
    def __init__(self, inverse: Matrix) -> None: ...

# ldl.pyx
ROUND_OPERATIONS: float

class SparseLDL(SparseFactor):
    entries: float
    operations: float
    fits: bool
    parts: int
    def __init__(
        self,
        starts: Indices,
        places: Indices,
        values: Array,
        order: Indices,
        most_entries: float,
        team: Team | None = None,
        cuts: Indices | None = None,
    ) -> None: ...
    def tree(self) -> Indices: ...

# ordering.pyx
def minimum_degree(
    starts: Indices, places: Indices, most_operations: float = ...
) -> Indices | None: ...

# subtrees.pyx
def postorder(parents: Indices) -> Indices: ...
def substitution_work(entries: float, columns: float) -> float: ...
def split_tree(parents: Indices, counts: Indices, parts: int) -> tuple[Indices, Indices] | None: ...

# assembly_tree.pyx
class AssemblyTree(Kernel):
    def __init__(
        self, starts: Indices, places: Indices, parents: Indices, counts: Indices, threads: int
    ) -> None: ...

# supernodes.pyx
class SupernodalLDL(SparseFactor):
    entries: float
    def __init__(
        self,
        starts: Indices,
        places: Indices,
        values: Array,
        order: Indices,
        parents: Indices,
        counts: Indices,
        team: Team,
    ) -> None: ...

# analysis.pyx
class Analysis(Kernel):
    size: int
    entries: float
    work: float
    in_panels: bool
    ordering: str
    factor: SparseFactor
    def __init__(
        self,
        size: int,
        rows: Indices,
        columns: Indices,
        entries: Array,
        team: Team,
        most_entries: float,
        dissect: Callable[[Indices, Indices], Indices | None],
        picks: Indices | None = None,
        most_work: float = ...,
    ) -> None: ...

# systems.pyx
class System(Kernel):
    variables: int
    rows: int
    def __call__(self, rhs: Array, target: Array) -> tuple[Array, Array]: ...

class Normal(System):
    def __init__(self, factor: Factor, matrix: Matrix, weights: Array) -> None: ...

class Woodbury(System):
    def __init__(
        self,
        factor: Factor,
        stacked: Matrix,
        rows: int,
        inverse_diagonal: Array,
        inverse_weights: Array,
    ) -> None: ...

class Augmented(System):
    def __init__(
        self, factor: Factor, rows: int, inverse_weights: Array, team: Team | None = None
    ) -> None: ...

class Reduced(System):
    def __init__(
        self,
        inner: System,
        kept_rows: Indices,
        kept_columns: Indices,
        copies: tuple[Indices, Indices, Array],
        slacks: tuple[Indices, Indices, Array],
        weights: Array,
        inner_weights: Array,
        slack_inverses: Array,
    ) -> None: ...

# kkt.pyx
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
    def describe(self) -> str: ...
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

# choice.pyx
def cheaper_factor(
    make_dense: Callable[[], Any],
    make_sparse: Callable[[], Any],
    least_dense: float,
    analysis: float,
) -> Any: ...
def run_work(solver: Any) -> float: ...

# columns.pyx
class DenseColumns:
    rows: int
    count: int
    def __init__(
        self, array: Array, chosen: Indices, means: Array | None, roots: Array | None
    ) -> None: ...
    def block(self, team: Team) -> Array: ...
    def multiply(self, x: Array, team: Team) -> Array: ...

# compression.pyx
def sort_by_line(
    lines: Any, places: Any, entries: Array, count: int, length: int
) -> tuple[Any, Any, Array]: ...

# conjugate.pyx
class ConjugateGradients(System):
    reduction: float
    most_steps: int
    steps: int
    solves: int
    def __init__(
        self,
        hessian: Matrix,
        matrix: Matrix,
        factor_rows: Matrix,
        diagonal: Array,
        weights: Array,
        preconditioner: Factor,
    ) -> None: ...
    def restart(self, guess: Array) -> None: ...

# definite.pyx
ASYMMETRY: float
COARSE: float

def is_symmetric(matrix: Matrix) -> bool: ...
def shifted_for_rounding(diagonal: Array, sums: Array, is_coarse: bool) -> int: ...

# eigen.pyx
def eigh(matrix: Array, team: Team, is_single: bool = False) -> tuple[Array, NDArray[Any]]: ...

# stored.pyx
class RowStored(Matrix):
    def squared_product(self, weights: Array | None, adjoint: bool) -> Array: ...

class Dense(RowStored):
    def __init__(self, array: Array, team: Team) -> None: ...

class Sparse(RowStored):
    def __init__(
        self, starts: Any, places: Any, entries: Array, columns: int, team: Team
    ) -> None: ...

# grams.pyx
def add_sparse_gram(rows: Sparse, weights: Array, gram: Array, chosen: Indices) -> None: ...
def complete_gram(
    columns: DenseColumns, known: int, gram: Array, team: Team, scales: Array | None = None
) -> None: ...
def mirror(matrix: Array) -> None: ...
def take(matrix: Array, places: Indices, order: int = 0) -> Array: ...

# inverse.pyx
def log_det_in_place(matrix: Array, inverts: bool, team: Team) -> float: ...

# joining.pyx
def attributes(objects: Iterable[Any], *names: str) -> list[list[Any]]: ...
def repeated(values: Sequence[Any], sizes: Indices) -> Array: ...

# mosaic.pyx
class CompressedArrays:
    indptr: Any
    indices: Any
    data: Array
    shape: tuple[int, int]
    by_rows: bool
    format: str
    def __init__(
        self, indptr: Any, indices: Any, data: Array, shape: tuple[int, int], by_rows: bool
    ) -> None: ...

class Mosaic(Kernel):
    def add(self, top: int, left: int, matrix: Any, scale: float = 1) -> None: ...
    def add_diagonal(
        self, top: int, left: int, size: int, values: Values, scale: float = 1
    ) -> None: ...
    def joined(self, height: int, width: int, team: Team) -> CompressedArrays: ...

# sparse_columns.pyx
def sparse_columns(
    lines: Sparse,
    given_by_rows: bool,
    chosen: Indices,
    roots: Array | None,
    by_rows: bool,
    team: Team,
) -> tuple[Array, Any, Any]: ...

# stencils.pyx
def difference(
    x: Array,
    out: Array,
    length: int,
    inner: int,
    periodic: bool,
    adjoint: bool,
    add: bool,
    first: int,
    last: int,
) -> None: ...
def haar_step(x: Array, out: Array, length: int, inner: int, inverse: bool) -> None: ...

# tangents.pyx
class Linearisation(Kernel):
    def __init__(
        self, anchor: Array, image: Array, vectors: NDArray[Any], resting: int, team: Team
    ) -> None: ...
    def set_slopes(
        self, values: Array, images: Array, ahead: Array, images_ahead: Array
    ) -> None: ...
    def measure(self, point: Array) -> float: ...
    def evaluate(self, out: Array) -> None: ...

# tridiagonal.pyx
def solve_lines(
    x: Array, diagonal: Array, coupling: float, inner: int, first: int, last: int
) -> None: ...
