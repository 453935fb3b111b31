"""Draws the ward: alarms on top, a row for each bed, and the chosen bed's waveform and events."""

from collections import defaultdict
from collections.abc import Iterator

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from cotwatch.printable import printable
from cotwatch.schema.messages import Category, Priority
from cotwatch.ui.terminal.drawing import draw_wave
from cotwatch.ui.terminal.text import ALARM_STYLES
from cotwatch.ui.terminal.ward_keys import WardKeys
from cotwatch.ward.bed import Bed
from cotwatch.ward.details import events
from cotwatch.ward.model import Heed, Ward
from cotwatch.ward.overview import AlarmLine, Overview, Tile, overview
from cotwatch.ward.series import WAVE_S
from cotwatch.ward.wording import listed, time_of_day

_NAME_COLUMNS = 16
_ALARM_NAME_COLUMNS = 40  # wider, since two names that are cut may look the same
_STATE_COLUMNS = 16
_BARS = "▁▂▃▄▅▆▇█"
_FULL_BAR_PER_MIN = 100
_TREND_S = 60
_WAVE_ROWS = 3
_EVENT_ROWS = 4
_FEWEST_ROWS = 3
_MOST_CAUTIONS = 3
_INKS = {Priority.HIGH: "bold red", Priority.MEDIUM: "bold yellow", Priority.LOW: "cyan"}


class WardView:
    def __init__(self, ward: Ward, keys: WardKeys) -> None:
        self._ward = ward
        self._keys = keys

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        with self._ward.lock:  # and not while a slow terminal takes the lines
            return self._lines(console)

    def _lines(self, console: Console) -> list[Text]:
        """When there is too little room, alarms go before beds, and beds before one bed's details."""
        ward, keys, now_s = self._ward, self._keys, self._ward.clock()
        shown = overview(ward, now_s)
        chosen = keys.show(shown)
        foot = [part for line in keys.lines() for part in line.wrap(console, console.width)]
        columns = min(_NAME_COLUMNS, max([len("10 beds"), *(len(tile.label) for tile in shown.tiles)]))
        heading = f"  {'bed':<{columns}} {'state':<{_STATE_COLUMNS}} breaths pulse SpO₂  last {_TREND_S} s"
        head = [*_remarks(shown), _line(""), _line(heading, "bold")]
        room = console.height - len(head) - len(foot)
        alarms = _cut([_alarm(alarm, columns) for alarm in shown.alarms], room - _FEWEST_ROWS, "alarms")
        room -= len(alarms)
        rows = [
            _row(tile, ward.beds[tile.bed], now_s, columns, tile is chosen, console.width)
            for tile in shown.tiles
        ]
        details = list(_details(chosen, ward.beds[chosen.bed], now_s, console.width)) if chosen else []
        details = details[: max(0, room - (_FEWEST_ROWS if keys.has_chosen else len(rows)))]
        room -= len(details)
        if chosen and len(rows) > room and (place := shown.tiles.index(chosen)) >= room - 1:
            rows.insert(max(0, room - 2), rows.pop(place))
        rows = _cut(rows, room, "beds")
        return [*alarms, *head, *rows, *details, *[_line("")] * (room - len(rows)), *foot]


def _remarks(shown: Overview) -> list[Text]:
    """A row has no room for a caution, so each stands here once, with its beds."""
    cautions = defaultdict(list)
    for tile in shown.tiles:
        for caution in tile.cautions:
            cautions[caution].append(tile.label)
    lines = [_line(f"{caution}: {listed(beds)}", "magenta") for caution, beds in cautions.items()]
    parts = time_of_day(0), shown.headline, *shown.remarks  # a clock that stands shows a stalled terminal
    headline = _line("  ·  ".join(parts), "green" if shown.is_calm else "yellow")
    return [headline, *_cut(lines, _MOST_CAUTIONS, "cautions")]


def _alarm(alarm: AlarmLine, columns: int) -> Text:
    lasted, note = alarm.lasted and f" {alarm.lasted}", alarm.note and f" ({alarm.note})"
    what = f"{alarm.title.upper()}{lasted}{note}"
    who = _name(alarm.who, max(columns, min(len(alarm.who), _ALARM_NAME_COLUMNS)))
    text = f"  {who} {alarm.priority:<6} {what}: {alarm.text} "
    is_loud = alarm.category is Category.PHYSIOLOGICAL and alarm.heed is not Heed.ACKNOWLEDGED
    return _line(text, (ALARM_STYLES if is_loud else _INKS)[alarm.priority])


def _row(tile: Tile, bed: Bed, now_s: float, columns: int, is_chosen: bool, width: int) -> Text:
    rr, hr, spo2, *_ = *(reading.value for reading in tile.readings), ""
    ranges = bed.history.recent["rr"].ranges(now_s, _TREND_S)
    bars = "".join(_bar(sum(each) / 2) if each and tile.is_live else " " for each in ranges)
    state = f"{tile.state_title:<{_STATE_COLUMNS}.{_STATE_COLUMNS}}"
    cells = f"{_name(tile.label, columns)} {state} {rr:>7} {hr:>5} {spo2:>4}  {bars}"
    style = "red" if not tile.is_live else "yellow" if tile.hush or tile.had_recent_apnea else ""
    text, joint = f"{'>' if is_chosen else ' '} {cells}", " "
    for note in filter(None, (tile.hush, tile.readings[0].why, tile.last_apnea)):
        if len(text + joint + note) <= width:  # a number that is cut short would be misread
            text, joint = text + joint + note, " · "
    return _line(text, style)


def _details(tile: Tile, bed: Bed, now_s: float, columns: int) -> Iterator[Text]:
    yield _line("")
    yield _line("  ·  ".join(filter(None, (tile.label, tile.hush, tile.last_apnea))), "bold")
    if tile.is_live and bed.has_wave(now_s):
        points = [(1 - age_s / WAVE_S, value) for age_s, value in bed.history.breathing.points()]
        yield from draw_wave(points, columns - 1, _WAVE_ROWS).split()
    for row in events(bed, now_s)[:_EVENT_ROWS]:
        yield _line(f"{row.time}  {row.text}", _INKS[row.priority] if row.priority else "")


def _bar(per_min: float) -> str:
    return _BARS[int(min(per_min / _FULL_BAR_PER_MIN, 0.99) * len(_BARS))]


def _name(name: str, columns: int) -> str:
    """A long one keeps its end, where beds' names differ."""
    return (f"…{name[1 - columns :]}" if len(name) > columns else name).ljust(columns)


def _cut(lines: list[Text], most: int, what: str) -> list[Text]:
    most = max(2, most)
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], _line(f"and {len(lines) - most + 1} more {what}", "bold")]


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")
