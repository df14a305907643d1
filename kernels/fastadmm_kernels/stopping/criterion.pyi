from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.form.lifted import Form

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
