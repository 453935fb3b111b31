"""The ward for a pipe or a log: a line for each change."""

import time
from datetime import datetime

from cotwatch.printable import printable
from cotwatch.schema.messages import State
from cotwatch.ward.model import Heed, Ward
from cotwatch.ward.overview import overview
from cotwatch.ward.wording import entry_text

_POLL_S = 0.5


def print_changes(ward: Ward) -> None:
    """Runs for ever."""
    before: dict[tuple[str, str, object], str] = {}
    while True:
        with ward.lock:
            now = facts(ward, ward.clock())
        ended = {key: f"alarm {key[2]} ended" for key in before.keys() - now if key[1] == "alarm"}
        for key, text in (ended | now).items():
            if text != before.get(key):
                print(printable(f"{datetime.now():%H:%M:%S}  {key[0]}  {text}"), flush=True)
        before = now
        time.sleep(_POLL_S)


def facts(ward: Ward, now_s: float) -> dict[tuple[str, str, object], str]:
    """Each line by its bed, its kind and what it is about."""
    lines: dict[tuple[str, str, object], str] = {}
    for alarm in ward.alarms(now_s):
        heed = "" if alarm.heed is Heed.NEW else f", {alarm.heed.replace('_', ' ')}"
        lines[alarm.bed or "ward", "alarm", alarm.name] = (
            f"ALARM {alarm.name} ({alarm.priority}{heed}): {alarm.text}"
        )
    lines |= {(bed.name, "state", None): "retired" for bed in ward.beds.values() if bed.is_retired(now_s)}
    for tile in overview(ward, now_s).tiles:
        lines[tile.bed, "state", None] = tile.state
        if tile.hush and tile.state != State.STANDBY:
            lines[tile.bed, "state", None] += ", alarms paused"
        lines |= {(tile.bed, "caution", text): text for text in tile.cautions}
        for entry in reversed(ward.beds[tile.bed].history.entries()):
            if not entry.alarm:
                lines[tile.bed, "event", entry.began_at] = entry_text(entry)
            elif entry.message.replayed:  # it was never among the active alarms
                lines[tile.bed, "late", (entry.alarm, entry.began_at)] = (
                    f"delivered late: {entry_text(entry)}"
                )
    return lines
