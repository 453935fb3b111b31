"""Every sensor's picture, waveforms and advice, side by side."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cotwatch.control.preview import Preview
from cotwatch.doctor.advice import advice
from cotwatch.doctor.rhythms import Excluder, describe
from cotwatch.printable import printable
from cotwatch.ui.terminal.drawing import draw_picture, draw_wave, legend

_NARROWEST_COLUMNS = 26
_LABEL_COLUMNS = 10
_WAVE_S = 10.0
_TALL_ROWS = 22  # a tile of this height has room for waveforms of two rows
_CELLS_ACROSS = 8 / 3  # of a 4:3 picture, for each row


class Aiming:
    def __init__(self, footer: str, excluder: Excluder) -> None:
        self._excluder = excluder
        self.previews: Sequence[Preview] = ()
        self._footer = footer

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        remedies = [
            line for preview in self.previews for line in self._remedy(console, preview, options.max_width)
        ]
        count, height = max(1, len(self.previews)), console.height - 2 - len(remedies)

        def picture_rows(across: int) -> float:
            return min(options.max_width / across / _CELLS_ACROSS, height / math.ceil(count / across) - 7)

        across = max(
            range(1, min(count, max(1, options.max_width // _NARROWEST_COLUMNS)) + 1), key=picture_rows
        )
        columns, rows = options.max_width // across, height // math.ceil(count / across)
        grid = Table.grid()
        tiles = [_tile(console, preview, columns, rows) for preview in self.previews]
        for first in range(0, len(tiles), across):
            grid.add_row(*tiles[first : first + across])
        yield grid
        yield from (*remedies, legend(), Text(self._footer, "dim", no_wrap=True, end=""))

    def _remedy(self, console: Console, preview: Preview, columns: int) -> Iterator[Text]:
        """Outside the tiles, whose borders would be copied with a command."""
        if remedy := self._excluder.remedy(preview):
            yield from Text(printable(f"{preview.name}: {remedy.words}"), "yellow").wrap(console, columns)
            if remedy.command:
                command = Text(printable(remedy.command), "bold")
                # Broken over two lines, it could not be pasted.
                yield command if command.cell_len <= columns else Text("Ctrl-C prints the command.", "bold")


def _tile(console: Console, preview: Preview, columns: int, rows: int) -> Panel:
    inner = max(_LABEL_COLUMNS + 2, columns - 2)
    lines = [*advice(preview), *map(describe, preview.other_rhythms())]
    words = Text("\n".join(map(printable, lines)) or "well aimed", "yellow" if lines else "green")
    waves = list(_waves(preview, inner, 2 if rows >= _TALL_ROWS else 1))
    spare = rows - 2 - len(waves) - max(2, len(words.wrap(console, inner)))
    picture = Text()
    if preview.pixels is not None and preview.marks is not None and spare > 0:
        picture = draw_picture(preview.levels(), preview.marks, inner, spare)
    rates = [
        f"{name} {each['value']:.0f}"
        for name, each in (("rr", preview.rr), ("hr", preview.hr))
        if each and each["value"]
    ]
    title = Text(printable(" ".join([preview.name, *rates])))
    return Panel(Group(picture, *waves, words), title=title, width=columns, height=rows, padding=0)


def _waves(preview: Preview, columns: int, rows: int) -> Iterator[Text]:
    for name, wave in preview.waves.items():
        shown = [
            (1 + (t - preview.t) / _WAVE_S, value) for t, value in zip(wave["t"], wave["values"], strict=True)
        ]
        values = [value for x, value in shown if x >= 0] or [0.0]
        # Breathing keeps its scale, so that a pause looks flat.
        middle, reach = np.mean(values), (np.ptp(values) / 2 or 1) if name == "pulse" else 0.7
        drawn = draw_wave(
            [(x, (value - middle) / reach) for x, value in shown], columns - _LABEL_COLUMNS, rows
        )
        for number, line in enumerate(drawn.split()):
            yield Text.assemble(("" if number else name).ljust(_LABEL_COLUMNS), line)
