"""A limit on memory that the threads of one process share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from epitraffic.settings.errors import InputError

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def most_of_free_memory() -> int:
    free, own = psutil.virtual_memory().available, psutil.Process().memory_info().rss
    for file in _limit_files():
        with suppress(OSError, ValueError):
            free = min(free, int(file.read_text()) - own)
    return max(int(0.75 * free), 10**6)


def _limit_files() -> Iterator[Path]:
    """Of this process's control groups and those above them, in versions 2 and 1; SLURM and containers set one."""
    lines = ["0::/", "1:memory:/"]
    with suppress(OSError):
        lines += _MEMBERSHIP.read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            own, name = Path(group.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            yield from (_GROUPS / controllers / folder / name for folder in (own, *own.parents))


@dataclass
class MemoryLimit:
    limit: int
    used: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def share(self, reserved: int = 0) -> Iterator["Share"]:
        """Claims that end with the block. `reserved` bytes of the limit are taken by shared tables."""
        share = Share(self, reserved)
        try:
            yield share
        finally:
            with self.lock:
                self.used -= share.claimed


@dataclass
class Share:
    memory_limit: MemoryLimit
    reserved: int = 0
    claimed: int = 0

    def __str__(self) -> str:
        return f"the memory limit of {self.memory_limit.limit / 1e6:,.0f} MB"

    def require(self, size: int, what: str, cure: str) -> None:
        if not self.claim(size):
            raise InputError(
                f"{what} need {size / 1e6:,.0f} MB for each worker, which would pass {self}. "
                f"{cure}, or raise --max-memory."
            )

    def claim(self, size: int) -> bool:
        with self.memory_limit.lock:
            if self.reserved + self.memory_limit.used + size > self.memory_limit.limit:
                return False
            self.memory_limit.used += size
            self.claimed += size
            return True
