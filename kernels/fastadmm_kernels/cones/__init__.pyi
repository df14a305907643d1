from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.prox import Prox, Term

# projection.pyx
ZERO: int
SECOND_ORDER: int
EXPONENTIAL: int
DUAL_EXPONENTIAL: int
POWER: int
DUAL_POWER: int
SEMIDEFINITE: int
SQUARE_SEMIDEFINITE: int

class Projection(Prox):
    largest_work: float
    largest_order: int
    def __init__(self, kinds: Indices, starts: Indices, exponents: Array) -> None: ...

# membership.pyx
class Membership(Term):
    def __init__(
        self, source: object, cones: Projection, projection: Prox, sign: float
    ) -> None: ...

# nonsymmetric.pyx
class Nonsymmetric:
    def __init__(self, cones: Projection, first: int, last: int) -> None: ...

# second_order.pyx
class SecondOrder:
    def __init__(self, cones: Projection, first: int, last: int) -> None: ...

# semidefinite.pyx
def step_work(order: float) -> float: ...
