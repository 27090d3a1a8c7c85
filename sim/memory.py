"""How much memory a run's results may take."""

from contextlib import suppress
from pathlib import Path

from pumptwin.engine.errors import InputError

MOST_BYTES = 12_000_000_000
_SMALL_BYTES = 50_000_000
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> int:
    """The machine's memory, or its container's limit if that is less."""
    import psutil

    sizes = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # not in a container, or "max"
            sizes.append(int(Path(path).read_text(encoding="ascii")))
    return min(sizes)


def check_room(size_bytes: int) -> None:
    """Refuse results of over a third of the memory: their tables take as much again, and more."""
    if size_bytes > _SMALL_BYTES and size_bytes > (room := min(memory_bytes() // 3, MOST_BYTES)):
        raise InputError(
            f"the results would take {size_bytes / 1e9:.3g} GB, and there is room for "
            f"{room / 1e9:.3g} GB; lengthen `step`, shorten the run, or list the elements to "
            "`record`"
        )
