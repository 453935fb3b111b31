"""Prints the figures of docs/performance.md."""

import argparse
import importlib
import platform

import numpy as np

from cotwatch.tuning import tune_process

_PARTS = ("views", "video", "stages", "memory", "drivers", "daemon", "report", "latency", "ward")
_LONG_PARTS = ("outages", "soak", "faults")  # up to half an hour each


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"any of {', '.join(_PARTS)} (default: all), and the long {', '.join(_LONG_PARTS)}",
    )
    parts = parser.parse_args().parts or _PARTS
    if unknown := set(parts) - {*_PARTS, *_LONG_PARTS}:
        parser.error(f"no such part: {', '.join(unknown)}")
    tune_process()
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}")
    for part in parts:
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(f"benchmarks.{part}").main()


if __name__ == "__main__":
    main()
