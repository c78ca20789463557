"""How much memory this process can still get, and arrays that must fit in it."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

_ALWAYS_FITS = 2**24  # bytes; asking the system would cost more than a stream's whole step
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")

# By controller, which version 2 leaves blank: the files of the limit and of the usage, and what
# memory.stat puts before the counts that include subgroups.
_LAYOUTS = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def allocate(shape: tuple[int, ...], cure: str, *, dtype: type = float) -> np.ndarray:
    """An empty array, or an error that gives ``cure`` if it would not fit in memory."""
    needed = np.dtype(dtype).itemsize * math.prod(shape)
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise ValueError(
            f"A result of shape {shape} needs {_size(needed)} of memory, and "
            f"{_size(available)} is available. {cure}"
        )
    return np.empty(shape, dtype)


def _size(n_bytes: int) -> str:
    n_bytes = min(n_bytes, 10**300)  # more is no float
    amount, unit = (n_bytes / 1e9, "GB") if n_bytes >= 1e9 else (n_bytes / 1e6, "MB")
    return f"{amount:,.1f} {unit}"


def available_bytes() -> int:
    """The machine's available memory, or less under a container's, a job's or a shell's limit."""
    rooms = [*_room_in_control_groups(), *_room_under_ulimit()]
    return min([psutil.virtual_memory().available, *rooms])


def _room_under_ulimit() -> Iterator[int]:
    process = psutil.Process()
    for resource, usage in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, resource):  # not on Windows or macOS
            limit, _ = process.rlimit(getattr(psutil, resource))
            if limit != psutil.RLIM_INFINITY:
                yield max(0, limit - getattr(process.memory_info(), usage))


def _room_in_control_groups() -> Iterator[int]:
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:  # not Linux
        return
    for membership in memberships:
        _, controller, path = membership.split(":", 2)
        if controller not in _LAYOUTS:
            continue
        # Any ancestor may set the limit, and a container sees its own group as the root.
        group = Path(path.lstrip("/"))
        for ancestor in (group, *group.parents):
            try:
                yield _room(_GROUPS / controller / ancestor, *_LAYOUTS[controller])
            except (OSError, ValueError):  # not mounted here, or the limit is "max"
                continue


def _room(group: Path, limit_file: str, usage_file: str, prefix: str) -> int:
    limit, usage = (int((group / name).read_text()) for name in (limit_file, usage_file))
    counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
    # Cached files count as usage, but the kernel gives them up on demand.
    cached = sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return max(0, limit - usage + cached)
