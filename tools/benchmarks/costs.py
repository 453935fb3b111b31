"""What a command costs, and fair ways to compare two."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

# A child's peak memory includes its parent's at the fork, so a small process stands between them.
_WATCHER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(bool(status))
"""
_ROUNDS = 7


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


def cost(*command: object) -> Cost:
    watched = [sys.executable, "-c", _WATCHER, *map(str, command)]
    return Cost(*map(float, subprocess.run(watched, check=True, stdout=subprocess.PIPE).stdout.split()))


def least(timings: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """They take turns, and each keeps its best: whatever else the machine does only adds time."""
    rounds = [{name: timing() for name, timing in timings.items()} for _ in range(_ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in timings}
