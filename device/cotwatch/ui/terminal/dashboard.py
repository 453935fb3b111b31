"""One bed on one screen: its picture, waveform, vitals and alarms."""

import math
from collections import deque
from collections.abc import Sequence

from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cotwatch.core.dsp.arrays import Floats
from cotwatch.outputs.base import Output
from cotwatch.printable import printable
from cotwatch.schema.messages import Alarm, Envelope, Samples, Vitals, Wave
from cotwatch.schema.snapshot import Marks
from cotwatch.ui.terminal.drawing import draw_picture, draw_wave
from cotwatch.ui.terminal.text import ALARM_STYLES, clock, news, rate, saturation

_WAVE_S = 20.0
_WAVE_GAP_S = 0.5
_WAVE_ROWS = 4
_SIDE_COLUMNS = 38
_NO_PICTURE = "no picture".center(_SIDE_COLUMNS)
_STATE_STYLES = {"breathing": "bold green", "paused": "bold red"}


class Dashboard(Output):
    def __init__(self, footer: str, title: str = "virtual infant") -> None:
        self.picture: tuple[Floats, Marks] | None = None
        self.picture_name = "thermal"
        self.advice: Sequence[str] = ()
        self._title = title
        self._footer = footer
        self._vitals: Vitals | None = None
        self._has_spo2 = False
        self._alarms: dict[str, Alarm] = {}
        self._wave: deque[tuple[float, float]] = deque(maxlen=512)
        self._news: deque[str] = deque(maxlen=20)

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for message in (envelope.message for envelope in envelopes):
            if line := news(message):
                self._news.appendleft(line)
            match message:
                case Vitals():
                    self._vitals = message
                    self._has_spo2 |= message.spo2 is not None
                case Alarm():
                    self._alarms[message.name] = message
                case Wave(breathing=Samples() as samples):
                    for t, value in zip(samples.t, samples.values, strict=True):
                        if self._wave and t - self._wave[-1][0] > _WAVE_GAP_S:
                            self._wave.append((t - _WAVE_GAP_S / 2, math.nan))
                        self._wave.append((t, value))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns = options.max_width
        rows = max(4, console.height - _WAVE_ROWS - 5)  # less two panels' borders and the footer
        picture, in_colour = Text(_NO_PICTURE), self.picture and self.picture[0].ndim == 3
        if self.picture:
            picture = draw_picture(*self.picture, max(8, columns - _SIDE_COLUMNS - 2), rows)
        top = Table.grid(expand=True)
        top.add_column(width=max(map(len, picture.plain.split("\n"))) + 2)
        top.add_column(ratio=1)
        top.add_row(
            Panel(
                picture,
                title=f"{self.picture_name}; chest green, {'pulse pink' if in_colour else 'airflow blue'}",
                subtitle="other rhythms yellow",
                height=rows + 2,
                padding=0,
            ),
            Panel(Group(*self._readings()), title=self._title, height=rows + 2),
        )
        yield top
        now_s = self._vitals.t if self._vitals else 0.0
        points = [(1 + (t - now_s) / _WAVE_S, value) for t, value in self._wave]
        yield Panel(
            draw_wave(points, max(1, columns - 4), _WAVE_ROWS), title=f"breathing, last {_WAVE_S:.0f} s"
        )
        yield Text(self._footer, style="dim", no_wrap=True, end="")

    def _readings(self) -> list[Text]:
        vitals = self._vitals
        if vitals is None:
            return [Text("waiting for vitals")]
        state = printable(vitals.state)
        alarms = [
            Text(printable(f" {alarm.name.upper()}: {alarm.text} "), ALARM_STYLES[alarm.priority])
            for alarm in self._alarms.values()
            if alarm.active
        ]
        return [
            Text.assemble(f"{clock(vitals.t)}    ", (state, _STATE_STYLES.get(state, "bold yellow"))),
            Text.assemble("Breathing  ", (printable(rate(vitals.rr)), "bold")),
            Text.assemble("Pulse      ", (printable(rate(vitals.hr)), "bold")),
            *[Text.assemble("SpO₂       ", (saturation(vitals.spo2), "bold"))] * self._has_spo2,
            Text(printable(f"Airflow    {vitals.flow}")),
            Text(),
            *(alarms or [Text("No active alarm", "green")]),
            *(Text(printable(line), "yellow") for line in self.advice),
            Text(),
            *(Text(line, "dim", no_wrap=True, overflow="ellipsis") for line in self._news),
        ]
