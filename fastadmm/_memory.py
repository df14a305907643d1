"""How much memory there is, so that a solve can refuse before it allocates."""

import os
import resource
from functools import cache

from fastadmm._cgroups import memory_limits
from fastadmm._imports import imported

SMALL_BYTES = 2**27  # a smaller need is not worth asking the system about


@cache
def total_memory() -> float:
    """The bytes of the machine, or of the container if that has less."""
    total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min([total, *(limit for limit, _ in memory_limits())])


def free_memory() -> float:
    psutil = imported("psutil")
    free = [total_memory(), psutil.virtual_memory().available]
    free += [limit - used for limit, used in memory_limits()]
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        free.append(limit - psutil.Process().memory_info().vms)
    return float(min(free))


def require(numbers: float, what: str) -> None:
    """Raise unless there is room for this many more float64 numbers."""
    if 8 * numbers > SMALL_BYTES and 8 * numbers > (free := free_memory()):
        raise MemoryError(
            f"{what} needs about {8e-9 * numbers:.3g} GB, but only {1e-9 * free:.3g} GB is free"
        )
