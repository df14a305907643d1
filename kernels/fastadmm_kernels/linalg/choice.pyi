from collections.abc import Callable
from typing import Any

def cheaper_factor(
    make_dense: Callable[[], Any],
    make_sparse: Callable[[], Any],
    least_dense: float,
    analysis: float,
) -> Any: ...
def run_work(solver: Any) -> float: ...
