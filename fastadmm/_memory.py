"""How much memory there is, so that a solve can refuse before it allocates."""

from functools import cache

from fastadmm._cgroups import memory_limits
from fastadmm._imports import imported

SMALL_BYTES = 2**27  # a smaller need is not worth asking the system about


@cache
def total_memory() -> float:
    """The bytes of the machine, or of the container if that has less."""
    total = float(imported("psutil").virtual_memory().total)
    return min([total, *(limit for limit, _ in memory_limits())])


def free_memory() -> float:
    psutil = imported("psutil")
    free = [total_memory(), psutil.virtual_memory().available]
    free += [limit - used for limit, used in memory_limits()]
    if hasattr(psutil, "RLIMIT_AS"):  # only some systems limit the address space
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return float(min(free))


def require(numbers: float, what: str) -> None:
    """Raise unless there is room for this many more float64 numbers."""
    if 8 * numbers > SMALL_BYTES and 8 * numbers > (free := free_memory()):
        raise MemoryError(
            f"{what} needs about {8e-9 * numbers:.3g} GB, but only {1e-9 * free:.3g} GB is free"
        )
