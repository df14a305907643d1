"""How many threads a solve may use, and what the solves of one process share."""

import os
import threading
from functools import cache

from fastadmm import _blas
from fastadmm._cgroups import cpu_quota
from fastadmm._imports import held_over_forks, imported
from fastadmm_kernels.runtime import allow_helpers


def processors() -> int:
    """Those that the process may run on, and that its container has time on."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _quota() or count or 1)


_quota = cache(cpu_quota)


def available_threads() -> int:
    """joblib and Dask tell a worker process its share in OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(processors(), int(share)) if share.isdecimal() and int(share) else processors()


class _Solves:
    """The strictest of the running solves limits BLAS, and their helpers fill what is left free."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.requests: list[tuple[int, int]] = []  # a thread's identity, and its limit on BLAS
        self.libraries: list[_blas.Library] = []
        self.has_searched, self.processors = False, 1

    def add(self, request: tuple[int, int]) -> None:
        imported("threadpoolctl")  # before the lock, since a fork takes the two in turn
        with self.lock:
            if not self.has_searched:
                self.libraries, self.has_searched = _blas.libraries(), True
            self.requests.append(request)
            self.apply()

    def remove(self, request: tuple[int, int]) -> None:
        with self.lock:
            if request in self.requests:
                self.requests.remove(request)
                self.apply()

    def apply(self) -> None:
        if self.requests:
            self.processors = processors()
        allow_helpers(self.processors - max(len(dict(self.requests)), 1))
        most = min((limit for _, limit in self.requests), default=None)
        here = threading.get_ident()
        most_here = min((limit for thread, limit in self.requests if thread == here), default=None)
        for library in self.libraries:
            library.limit(most, most_here)

    def forget_other_threads(self) -> None:
        if self.requests:
            self.requests.clear()
            self.apply()
        self.lock.release()


_SOLVES = _Solves()
# A fork waits for the lock, so that its child finds neither it nor threadpoolctl's own held.
held_over_forks(_SOLVES.lock, _SOLVES.forget_other_threads)


class Solving:
    """Inside a `with` block, this thread counts as a solve, and BLAS is held to `blas_threads`."""

    def __init__(self, blas_threads: int) -> None:
        self.request = (threading.get_ident(), blas_threads)

    def __enter__(self) -> None:
        _SOLVES.add(self.request)

    def __exit__(self, *_: object) -> None:
        _SOLVES.remove(self.request)
