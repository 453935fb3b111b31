"""Scores cotwatch beside the published methods, and writes the tables and plots of docs/accuracy.md."""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cotwatch.process_setup import set_up_process
from evaluation import (
    breathing_tables,
    cot_tables,
    night_tables,
    pulse_tables,
    real,
    room_tables,
    smallest_breath,
    waveforms,
)
from evaluation.tables import Study, markdown

_PAGE = Path(__file__).resolve().parents[2] / "docs" / "accuracy.md"
_FIRST_SEED, _SEEDS = 18_000, 8  # lower seeds are for development
_TABLES = {
    "real-breathing": breathing_tables.real_rates,
    "real-blanks": breathing_tables.real_blanks,
    "real-pauses": breathing_tables.real_pauses,
    "real-waveforms": waveforms.table,
    "real-pulse": pulse_tables.real_rates,
    "real-no-pulse": pulse_tables.real_blanks,
    "real-rooms": room_tables.real_table,
    "simulated-breathing": breathing_tables.simulated_rates,
    "simulated-pauses": breathing_tables.simulated_pauses,
    "simulated-apneas": breathing_tables.simulated_apneas,
    "simulated-pulse": pulse_tables.simulated_rates,
    "simulated-pulse-alarms": pulse_tables.simulated_alarms,
    "simulated-pulse-rooms": pulse_tables.simulated_rooms,
    "simulated-cot": cot_tables.simulated_table,
    "simulated-hours": cot_tables.long_table,
    "simulated-nights": night_tables.night_table,
    "simulated-movement": night_tables.movement_table,
    "simulated-obstructions": night_tables.obstruction_table,
    "simulated-smallest-breath": smallest_breath.table,
    "simulated-rooms": room_tables.apnea_table,
    "simulated-no-infant": room_tables.hard_case_table,
    "simulated-properties": room_tables.property_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/evaluate", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(_TABLES)} (default: all)")
    add("--data", type=Path, default=real.DATA, help="the real recordings' folder")
    add("--first-seed", type=int, default=_FIRST_SEED, help="with other seeds, the tables are only printed")
    add("--seeds", type=int, default=_SEEDS, help="scenes for each simulated figure")
    add("--processes", type=int, help="how many scenes to run at once (default: one for each core)")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(_TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    writes = (arguments.first_seed, arguments.seeds) == (_FIRST_SEED, _SEEDS)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor(arguments.processes, initializer=set_up_process) as pool:
        study = Study(pool, arguments.data, seeds, _PAGE.with_name("pictures") if writes else None)
        for name in arguments.tables or _TABLES:
            if name.startswith("real") and not study.data.is_dir():
                print(f"\n## {name}\n\nSkipped: {study.data} is not a folder")
                continue
            table = markdown(_TABLES[name](study))
            print(f"\n## {name}\n\n{table}", flush=True)
            if writes and table:
                _write(name, table)


def _write(name: str, table: str) -> None:
    """In place of the table under the comment that names it."""
    mark = f"<!-- tools/evaluate {name} -->\n"
    before, after = _PAGE.read_text().split(mark)
    _PAGE.write_text(before + mark + table + "\n" + re.sub(r"\A(\|.*\n)*", "", after))


if __name__ == "__main__":
    main()
