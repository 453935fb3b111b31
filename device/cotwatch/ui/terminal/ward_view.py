"""Draws the ward: alarms on top, then a row for each bed."""

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from cotwatch.printable import printable
from cotwatch.schema.messages import Reason
from cotwatch.schema.phrases import reason_phrase
from cotwatch.ui.terminal.text import ALARM_STYLES
from cotwatch.ward.model import TREND_S, Bed, Ward, WardAlarm

_NAME_COLUMNS = 16
_BARS = "▁▂▃▄▅▆▇█"
_FULL_BAR_PER_MIN = 100
_TREND_STEP_S = 3
_HEADING = f"{'bed':<{_NAME_COLUMNS}} {'state':<12} {'breaths':>7} {'pulse':>5}  breathing, last {TREND_S} s"


class WardView:
    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        ward, active = self._ward, self._ward.alarms()
        quiet = _line("No alarm", "green") if ward.beds else _line("Waiting for a bed to speak", "yellow")
        alarms = _cut(list(map(_alarm, active)) or [quiet], max(1, console.height - 5), "alarms")
        alarmed = {alarm.bed for alarm in active}
        names = sorted(ward.beds, key=lambda name: (name not in alarmed, len(name), name))
        rows = [_row(name, ward.beds[name], ward.now_s) for name in names]
        yield from (*alarms, _line(""), _line(_HEADING, "bold"))
        yield from _cut(rows, max(1, console.height - len(alarms) - 3), "beds")


def _alarm(alarm: WardAlarm) -> Text:
    text = f" {_name(alarm.bed)} {alarm.name.upper()}{' (seen to)' * alarm.acknowledged}: {alarm.text} "
    return _line(text, "dim" if alarm.acknowledged else ALARM_STYLES[alarm.priority])


def _row(name: str, bed: Bed, now_s: float) -> Text:
    vitals = bed.vitals(now_s)
    values = (vitals.rr.value, vitals.hr.value) if vitals else (None, None)
    rr, hr = (f"{value:.0f}"[:5] if value else "--" for value in values)
    rates = list(bed.trend)[::-_TREND_STEP_S][::-1] if vitals else []
    bars = "".join(
        _BARS[int(min(max(rate / _FULL_BAR_PER_MIN, 0), 0.99) * len(_BARS))] if rate else " "
        for rate in rates
    )
    if vitals and vitals.rr.reason == Reason.AMBIGUOUS:  # it lasts until someone goes to the cot
        bars = reason_phrase(Reason.AMBIGUOUS)
    return _line(f"{_name(name)} {bed.describe(now_s):<12} {rr:>7} {hr:>5}  {bars}", "" if vitals else "red")


def _name(name: str) -> str:
    """A long one keeps its end, where beds' names differ."""
    return (f"…{name[1 - _NAME_COLUMNS :]}" if len(name) > _NAME_COLUMNS else name).ljust(_NAME_COLUMNS)


def _cut(lines: list[Text], most: int, what: str) -> list[Text]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], _line(f"and {len(lines) - most + 1} more {what}", "bold")]


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")
