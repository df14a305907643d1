from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.team import Team

def logistic(
    image: Array, labels: Array, weights: Array, team: Team
) -> tuple[float, Array, Array]: ...
