"""How many threads a solve may use, and what the solves of one process share."""

import math
import os
import threading
from contextlib import suppress
from functools import cache
from typing import Any

from fastadmm._memory import GROUP
from fastadmm_kernels.team import allow_helpers


def processors() -> int:
    """Those that the process may run on, and that its container has time on."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _quota() or count or 1)


@cache
def _quota() -> int | None:
    with suppress(OSError, ValueError, ZeroDivisionError):
        quota, period = (GROUP / "cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    return None


def available_threads() -> int:
    """joblib and Dask tell a worker process its share in OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(processors(), int(share)) if share.isdecimal() and int(share) else processors()


def _set_threads(library: Any, count: int) -> None:
    """threadpoolctl 3.8 heeds only the first thread to set it, but any solve may end last."""
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=False)


class _Solves:
    """The strictest of the running solves limits BLAS, and their helpers fill what is left free."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.requests: list[tuple[int, int]] = []  # a thread's identity, and its limit on BLAS
        self.libraries: list[Any] | None = None
        self.defaults: list[int] = []

    def add(self, request: tuple[int, int]) -> None:
        with self.lock:
            if self.libraries is None:
                from threadpoolctl import ThreadpoolController

                self.libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if not self.requests:
                self.defaults = [library.get_num_threads() or 1 for library in self.libraries]
            self.requests.append(request)
            self.apply()

    def remove(self, request: tuple[int, int]) -> None:
        with self.lock:
            if request in self.requests:
                self.requests.remove(request)
                self.apply()

    def apply(self) -> None:
        allow_helpers(processors() - max(len(dict(self.requests)), 1))
        for library, default in zip(self.libraries or [], self.defaults, strict=False):
            if default > 1:
                _set_threads(library, min([default, *(limit for _, limit in self.requests)]))

    def forget_other_threads(self) -> None:
        self.lock = threading.RLock()
        if self.requests:
            self.requests.clear()
            self.apply()


_SOLVES = _Solves()
os.register_at_fork(after_in_child=_SOLVES.forget_other_threads)


class Solving:
    """Inside a `with` block, this thread counts as a solve, and BLAS is held to `blas_threads`."""

    def __init__(self, blas_threads: int) -> None:
        self.request = (threading.get_ident(), blas_threads)

    def __enter__(self) -> None:
        _SOLVES.add(self.request)

    def __exit__(self, *_: object) -> None:
        _SOLVES.remove(self.request)
