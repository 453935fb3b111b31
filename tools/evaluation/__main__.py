"""Prints the figures of docs/accuracy.md, for simulated scenes and real recordings apart."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from evaluation import breathing_tables, cot_tables, pulse_tables, real
from evaluation.tables import Study

_TABLES = {
    "real-breathing": breathing_tables.real_table,
    "real-pulse": pulse_tables.real_table,
    "simulated-breathing": breathing_tables.simulated_table,
    "simulated-pulse": pulse_tables.simulated_table,
    "simulated-cot": cot_tables.simulated_table,
    "simulated-hours": cot_tables.long_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/evaluate", description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(_TABLES)} (default: all)"
    )
    parser.add_argument("--data", type=Path, default=real.DATA, help="the real recordings' folder")
    parser.add_argument("--first-seed", type=int, default=2000, help="seeds under 2000 are for development")
    parser.add_argument("--seeds", type=int, default=8, help="scenes for each simulated figure")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(_TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    with ProcessPoolExecutor() as pool:
        study = Study(
            pool, arguments.data, range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        )
        for name in arguments.tables or _TABLES:
            print(f"\n## {name}\n")
            if name.startswith("real") and not study.data.is_dir():
                print(f"Skipped: {study.data} is not a folder")
                continue
            for number, cells in enumerate(_TABLES[name](study)):
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)
                if number == 0:
                    print("|---" * len(cells) + "|")


if __name__ == "__main__":
    main()
