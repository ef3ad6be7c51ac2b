"""How much memory this process may still take."""

from contextlib import suppress
from pathlib import Path

import psutil

# A container's limit does not show in the machine's figures.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Return the least that the machine, the container and the process's limits leave."""
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = int(Path(path).read_text())
            available = min(available, limit - psutil.Process().memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS"):  # What `ulimit -v` and `ulimit -d` set.
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in (
            (psutil.RLIMIT_AS, used.vms),
            (psutil.RLIMIT_DATA, getattr(used, "data", 0)),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                available = min(available, limit - taken)
    return max(int(available), 0)
