"""How many cores this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])  # of versions 2 and 1


def _control_groups() -> Iterator[Path]:
    """This process's, and those above it. In a container only the top one may be visible."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                top, own = _GROUPS / ("cpu" if controllers else ""), Path(name.lstrip("/"))
                yield from (top / group for group in (own, *own.parents))


def _quotas() -> Iterator[int]:
    """In cores, rounded up. A group with no limit has `max` or -1 for its quota."""
    for group in _control_groups():
        for names in _QUOTA_FILES:
            with contextlib.suppress(OSError, ValueError):
                words = " ".join((group / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield math.ceil(quota / period)


def available_cores() -> int:
    """Those that the process may run on, or fewer under a container's CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_quotas()])
