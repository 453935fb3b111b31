"""Prints the figures of docs/performance.md."""

import argparse
import importlib
import platform
from pathlib import Path

import numpy as np

from cotwatch.process_setup import set_up_process

_PARTS = ("views", "video", "streams", "stages", "memory", "drivers", "daemon", "latency", "ward")
_LONG_PARTS = ("report", "outages", "soak", "faults", "compression")  # up to half an hour each


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/bench", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"any of {', '.join(_PARTS)} (default: all), and the long {', '.join(_LONG_PARTS)}",
    )
    parser.add_argument(
        "--model", type=Path, action="append", default=[], metavar="FILE", help="a body-part model to time"
    )
    arguments = parser.parse_args()
    parts = arguments.parts or (() if arguments.model else _PARTS)
    if missing := [str(path) for path in arguments.model if not path.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    if unknown := set(parts) - {*_PARTS, *_LONG_PARTS}:
        parser.error(f"no such part: {', '.join(unknown)}")
    set_up_process()
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}")
    for part in parts:
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(f"benchmarks.{part}").main()
    if arguments.model:
        print("\n## model\n", flush=True)
        importlib.import_module("benchmarks.model").main(arguments.model)


if __name__ == "__main__":
    main()
