"""What this process may use of the machine."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from qsym.errors import TooLargeError

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's control group and all above it, in either version. SLURM limits the job, above its steps."""
    yield from (_CGROUPS, _CGROUPS / controller)
    with contextlib.suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()):
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / part for part in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _cgroups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            count = min(count, math.ceil(int(words[0]) / int(words[1])))
    return count


def free_memory() -> int:
    """What this process and its threads may still take."""
    process, rooms = psutil.Process(), [shared_memory()]
    own = process.memory_info()
    if hasattr(process, "rlimit"):  # ulimit -v and -d
        for kind, used in ((psutil.RLIMIT_AS, own.vms), (psutil.RLIMIT_DATA, own.data)):
            rooms += [limit - used for limit in process.rlimit(kind)[:1] if limit != psutil.RLIM_INFINITY]
    return max(0, int(min(rooms)))


def shared_memory() -> int:
    """What several processes may still take together. ulimit plays no part, since it binds each of them alone."""
    own, rooms = psutil.Process().memory_info(), [psutil.virtual_memory().available]
    for group in set(_cgroups("memory")):
        for limit, usage, prefix in _MEMORY_FILES:
            if (words := _words(group / limit)) and words[0].isdigit() and int(words[0]) < 2**60:
                stat = _words(group / "memory.stat")
                cached = (f"{prefix}active_file", f"{prefix}inactive_file")  # the kernel gives these up when asked
                reclaimable = sum(
                    int(size) for name, size in zip(stat[::2], stat[1::2], strict=False) if name in cached
                )
                rooms.append(int(words[0]) - max(sum(map(int, _words(group / usage))) - reclaimable, own.rss))
    return max(0, int(min(rooms)))


def require_memory(work: str, needed: int, advice: str, *, is_shared: bool = False) -> None:
    """Refuse work that cannot fit in this process or, if it `is_shared`, in several processes together."""
    free = shared_memory() if is_shared else free_memory()
    if needed > free:
        raise TooLargeError(f"{work} needs about {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free; {advice}")
