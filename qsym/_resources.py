"""What this process may use of the machine."""

import contextlib
import os
from pathlib import Path

import psutil

from qsym.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_memory() -> int:
    free = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return int(free)


def require_memory(work: str, needed: int, advice: str) -> None:
    if needed > (free := free_memory()):
        raise TooLargeError(f"{work} needs about {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free; {advice}")
