from fastadmm_kernels._types import Array, Indices

BOUNDS_ONLY: int
PIECEWISE_LINEAR: int
FINITE: int
SET: int

class Conditions:
    primal_terms: Array
    primal_data: Array
    minimisers: Array
    dual_terms: Array
    dual_data: Array
    reach: float
    pairing: float
    steepest: float
    def __init__(
        self,
        kinds: Indices,
        bounds: tuple[Array, Array],
        offset: Array,
        breakpoints: Array,
        centres: Array,
        extents: Array,
        slopes: Array,
        gradients: Array,
        costs: Array,
        curvatures: Array,
        root: Array,
    ) -> None: ...
    def feasibility(self, image: Array, z: Array, y: Array) -> Array: ...
    def stationarity(
        self,
        image: Array,
        z: Array,
        y: Array,
        gradient: Array,
        adjoint: Array,
        typical_point: float,
    ) -> Array: ...
    def beyond_rounding(self, stationarity: Array, x: Array, reach: float) -> Array: ...
