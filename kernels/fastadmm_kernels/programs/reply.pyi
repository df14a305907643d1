from types import SimpleNamespace
from typing import Any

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
