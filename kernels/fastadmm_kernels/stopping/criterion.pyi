from typing import TypeAlias

from fastadmm_kernels._types import Array, Indices, Values

_Reference: TypeAlias = tuple[float, float, float]

ROUNDING: float
VANISHING: float

def relative_error(residual: float, terms: float, summands: float, data: float) -> float: ...
def entrywise_error(
    residual: Array,
    terms: Array,
    summands: Values,
    data: Values,
    units: Values,
    reference: _Reference,
) -> float: ...
def normwise_error(
    residual: Array,
    terms: Array,
    summands: Values,
    units: Values,
    reference: _Reference,
    starts: Indices,
    least_terms: Array,
) -> float: ...
