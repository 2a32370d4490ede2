"""Memory: refusing work that cannot fit, and reusing what tiles free."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Bytes that this process can hope to use; infinite where the system does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


class TooLargeError(MemoryError, ValueError):
    """A job was refused before it started: the input is too large for this machine."""


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise at once if `what` needs more memory than the machine has."""
    if n_bytes > 2**27 and n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def keep_scratch_memory() -> None:
    """Stop glibc from returning every tile to the system and faulting it in again.

    It raises its thresholds to the size of the largest block that was freed, so freeing one
    untouched block is enough. Without this, a third of a small test's time is page faults.
    """
    np.empty(30 * 2**20, dtype=np.uint8)
