from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

class Team:
    threads: int
    def __init__(self, threads: int = 1) -> None: ...
    def share(self, function: Callable[[int, int], _T], count: int, work: float) -> list[_T]: ...

SMALLEST_SHARE: float

def allow_helpers(count: int) -> None: ...
