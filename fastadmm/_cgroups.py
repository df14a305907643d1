"""The limits that Linux control groups, of version 1 or 2, put on this process."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

ROOT = Path("/")
UNREADABLE = (OSError, ValueError, KeyError, ZeroDivisionError)  # "max" is among the ValueErrors
# Each file with a limit, and what counts against it and cannot be dropped. Files in tmpfs are
# "shmem". Past `memory.high`, the kernel slows the group almost to a halt.
MEMORY_LIMITS = {
    "memory.max": ("anon", "shmem"),
    "memory.high": ("anon", "shmem"),
    "memory.limit_in_bytes": ("total_rss", "total_shmem"),
}


def cpu_quota(root: Path = ROOT) -> int | None:
    """The processors' worth of time that the strictest enclosing group allows, rounded up."""
    quotas = []
    for folder in _folders(root, "cpu"):
        with suppress(*UNREADABLE):
            quota, period = (folder / "cpu.max").read_text().split()
            quotas.append(int(quota) / int(period))
        with suppress(*UNREADABLE):
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
            quota, period = ((folder / name).read_text() for name in names)
            quotas.append(int(quota) / int(period))
    return min((math.ceil(each) for each in quotas if each > 0), default=None)


def memory_limits(root: Path = ROOT) -> Iterator[tuple[float, float]]:
    """For each enclosing group with a limit: that, and what it holds and cannot drop, in bytes."""
    for folder in _folders(root, "memory"):
        for limit, held in MEMORY_LIMITS.items():
            with suppress(*UNREADABLE):
                most, used = float((folder / limit).read_text()), 0.0
                for name in held:
                    with suppress(*UNREADABLE):
                        used += _field(folder / "memory.stat", name)
                yield most, used


def _field(path: Path, name: str) -> float:
    """The number after `name`, in a file with one name on each line."""
    lines = (line.split() for line in path.read_text().splitlines())
    return float({words[0]: words[1] for words in lines if len(words) > 1}[name])


def _folders(root: Path, controller: str) -> list[Path]:
    """The process's group and those above it, in each hierarchy that may have the controller."""
    groups, folders = {}, [root / "sys/fs/cgroup"]
    for line in _lines(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or len(system) < 3 or system[0] not in groups:
            continue
        if system[0] == "cgroup2" or controller in system[2].split(","):
            top, group = root / _unescaped(mount[4]).lstrip("/"), groups[system[0]]
            # A container's mount begins at its own group, or at one above that.
            base = _unescaped(mount[3])
            inner = group.relative_to(base) if group.is_relative_to(base) else PurePosixPath()
            folders += [top / part for part in (inner, *inner.parents) if ".." not in part.parts]
    return list(dict.fromkeys(folders))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)
