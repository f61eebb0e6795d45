"""Refusing work that cannot fit in memory, before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

from headrace.errors import InputError

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def memory_limit() -> int:
    """In bytes: the least of the machine's memory, its container's limit and the process's own."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return int(min(limit for limit in limits if limit > 0))


def require_memory(needed_bytes: float, work: str, remedy: str) -> None:
    if needed_bytes > (limit := memory_limit()):
        raise InputError(
            f"{work} would take about {needed_bytes / 1e9:.1f} GB of memory, and {limit / 1e9:.1f} GB can be had. "
            + remedy
        )
