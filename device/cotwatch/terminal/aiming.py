"""Every sensor's picture, waveforms and advice, side by side."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cotwatch.checkup.advice import advice
from cotwatch.checkup.rhythms import Excluder, describe
from cotwatch.daemon.sight import Sight
from cotwatch.printable import printable
from cotwatch.terminal.drawing import draw_picture, draw_wave, legend

_NARROWEST_COLUMNS = 26
_LABEL_COLUMNS = 10
_WAVE_S = 10.0
_TALL_ROWS = 22  # a tile of this height has room for waveforms of two rows
_CELLS_ACROSS = 8 / 3  # of a 4:3 picture, for each row


class Aiming:
    def __init__(self, footer: str, excluder: Excluder) -> None:
        self._excluder = excluder
        self.sights: Sequence[Sight] = ()
        self._footer = footer

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        remedies = [line for sight in self.sights for line in self._remedy(console, sight, options.max_width)]
        count, height = max(1, len(self.sights)), console.height - 2 - len(remedies)

        def picture_rows(across: int) -> float:
            return min(options.max_width / across / _CELLS_ACROSS, height / math.ceil(count / across) - 7)

        across = max(
            range(1, min(count, max(1, options.max_width // _NARROWEST_COLUMNS)) + 1), key=picture_rows
        )
        columns, rows = options.max_width // across, height // math.ceil(count / across)
        grid = Table.grid()
        tiles = [_tile(console, sight, columns, rows) for sight in self.sights]
        for first in range(0, len(tiles), across):
            grid.add_row(*tiles[first : first + across])
        yield grid
        yield from (*remedies, legend(), Text(self._footer, "dim", no_wrap=True, end=""))

    def _remedy(self, console: Console, sight: Sight, columns: int) -> Iterator[Text]:
        """Outside the tiles, whose borders would be copied with a command."""
        if remedy := self._excluder.remedy(sight):
            yield from Text(printable(f"{sight.name}: {remedy.words}"), "yellow").wrap(console, columns)
            if remedy.command:
                command = Text(printable(remedy.command), "bold")
                # Broken over two lines, it could not be pasted.
                yield command if command.cell_len <= columns else Text("Ctrl-C prints the command.", "bold")


def _tile(console: Console, sight: Sight, columns: int, rows: int) -> Panel:
    inner = max(_LABEL_COLUMNS + 2, columns - 2)
    lines = [*advice(sight), *map(describe, sight.other_rhythms())]
    words = Text("\n".join(map(printable, lines)) or "well aimed", "yellow" if lines else "green")
    waves = list(_waves(sight, inner, 2 if rows >= _TALL_ROWS else 1))
    spare = rows - 2 - len(waves) - max(2, len(words.wrap(console, inner)))
    picture = Text()
    if sight.pixels is not None and sight.marks is not None and spare > 0:
        picture = draw_picture(sight.levels(), sight.marks, inner, spare)
    rates = [
        f"{name} {each['value']:.0f}"
        for name, each in (("rr", sight.rr), ("hr", sight.hr))
        if each and each["value"]
    ]
    title = Text(printable(" ".join([sight.name, *rates])))
    return Panel(Group(picture, *waves, words), title=title, width=columns, height=rows, padding=0)


def _waves(sight: Sight, columns: int, rows: int) -> Iterator[Text]:
    for name, wave in sight.waves.items():
        shown = [
            (1 + (t - sight.t) / _WAVE_S, value) for t, value in zip(wave["t"], wave["values"], strict=True)
        ]
        values = [value for x, value in shown if x >= 0] or [0.0]
        # Breathing keeps its scale, so that a pause looks flat.
        middle, reach = np.mean(values), (np.ptp(values) / 2 or 1) if name == "pulse" else 0.7
        drawn = draw_wave(
            [(x, (value - middle) / reach) for x, value in shown], columns - _LABEL_COLUMNS, rows
        )
        for number, line in enumerate(drawn.split()):
            yield Text.assemble(("" if number else name).ljust(_LABEL_COLUMNS), line)
