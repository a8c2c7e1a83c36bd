"""What this machine has."""

import os
from pathlib import Path

_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def machine_memory() -> int:
    """In bytes, whether free or not. In a container, it is no more than the container's limit."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        limit = path.read_text().strip() if os.access(path, os.R_OK) else ""
        if limit.isdigit():
            sizes.append(int(limit))
    return min(sizes)
