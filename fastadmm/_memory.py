"""How much memory there is, so that a solve can refuse before it allocates."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

SMALL_BYTES = 2**27  # a smaller need is not worth asking the system about
GROUP = Path("/sys/fs/cgroup")


@cache
def total_memory() -> float:
    """Of the machine, or of the container if that has less."""
    total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        total = min(total, float((GROUP / "memory.max").read_text()))
    return total


def free_memory() -> float:
    free = total_memory()
    with suppress(OSError, ValueError, KeyError):
        free = min(free, 1024 * _field(Path("/proc/meminfo"), "MemAvailable:"))
    with suppress(OSError, ValueError, KeyError):
        free = min(free, total_memory() - _field(GROUP / "memory.stat", "anon"))
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError, ValueError, KeyError):
            free = min(free, limit - 1024 * _field(Path("/proc/self/status"), "VmSize:"))
    return free


def _field(path: Path, name: str) -> float:
    lines = (line.split() for line in path.read_text().splitlines())
    return float({words[0]: words[1] for words in lines if len(words) > 1}[name])


def require(numbers: float, what: str) -> None:
    """Raise unless there is room for this many more float64 numbers."""
    if 8 * numbers > SMALL_BYTES and 8 * numbers > (free := free_memory()):
        raise MemoryError(
            f"{what} needs about {8e-9 * numbers:.3g} GB, but only {1e-9 * free:.3g} GB is free"
        )
