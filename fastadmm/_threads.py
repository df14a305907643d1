"""How many threads a solve may use, and the limit that it puts on BLAS meanwhile."""

import os
import threading
from typing import Any


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Blas:
    """The limit on BLAS is process-wide, so the strictest of the running solves sets it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.requests: list[int] = []
        self.libraries: list[Any] | None = None
        self.defaults: list[int] = []

    def add(self, threads: int) -> None:
        with self.lock:
            if self.libraries is None:
                from threadpoolctl import ThreadpoolController

                self.libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if not self.requests:
                self.defaults = [library.get_num_threads() or 1 for library in self.libraries]
            self.requests.append(threads)
            self.apply()

    def remove(self, threads: int) -> None:
        with self.lock:
            if threads in self.requests:
                self.requests.remove(threads)
                self.apply()

    def apply(self) -> None:
        for library, default in zip(self.libraries or [], self.defaults, strict=False):
            if default > 1:
                library.set_num_threads(min([default, *self.requests]))

    def forget_other_threads(self) -> None:
        self.lock = threading.RLock()
        if self.requests:
            self.requests.clear()
            self.apply()


_BLAS = _Blas()
os.register_at_fork(after_in_child=_BLAS.forget_other_threads)


class BlasLimit:
    """Holds BLAS to `threads` inside a `with` block."""

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def __enter__(self) -> None:
        _BLAS.add(self.threads)

    def __exit__(self, *_: object) -> None:
        _BLAS.remove(self.threads)
