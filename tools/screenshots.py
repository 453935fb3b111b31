"""Runs the demo, and photographs its terminal and its report."""

import html
import os
import pty
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rich.color import Color
from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

from rig import COTWATCH

_HOME = "\x1b[H"  # each redraw starts with it
_WANTED = ("APNEA: ", "BRADYCARDIA: ")
_COLUMNS, _ROWS = 120, 34
_WIDTH_PX, _HEIGHT_PX = 9, 18
_STYLE = f"""<meta charset="utf-8"><style>
body {{ margin: 0; background: #0c0c0c; font: 15px/{_HEIGHT_PX}px "DejaVu Sans Mono", monospace; }}
div {{ display: flex; }}
span {{ width: {_WIDTH_PX}px; height: {_HEIGHT_PX}px; white-space: pre; flex: none; }}
</style>"""


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        page, lines = Path(scratch, "page.html"), Path(scratch, "demo.jsonl")
        page.write_text(_STYLE + "".join(map(_row, Text.from_ansi(_screen()).split())))
        _photograph(page, folder / "demo.png", _COLUMNS * _WIDTH_PX, _ROWS * _HEIGHT_PX)
        with lines.open("w") as file:
            subprocess.run([*COTWATCH, "demo", "--json", "--speed", "1000"], stdout=file, check=True)
        subprocess.run([*COTWATCH, "report", lines, "-o", page], check=True)
        _photograph(page, folder / "report.png", 1200, 1560)


def _screen() -> str:
    """The demo's first whole screen with both alarms on it."""
    ours, terminal = pty.openpty()
    sizes = {"COLUMNS": str(_COLUMNS), "LINES": str(_ROWS)}
    environment = {"PATH": os.environ["PATH"], "TERM": "xterm", "COLORTERM": "truecolor", **sizes}
    with subprocess.Popen([*COTWATCH, "demo", "--speed", "8"], stdout=terminal, env=environment) as demo:
        os.close(terminal)
        try:
            unread = b""
            while True:
                *screens, unread = (unread + os.read(ours, 1 << 16)).split(_HOME.encode())
                for screen in map(bytes.decode, screens):
                    if all(text in screen for text in _WANTED):
                        return screen.replace("\r", "")
        finally:
            demo.kill()


def _row(line: Text) -> str:
    """A box for each cell, since a browser's fonts have no one width."""
    console, cells = Console(), []
    for text, style, _ in line.render(console):
        ink = ((style and style.color) or Color.default()).get_truecolor(MONOKAI).hex
        paper = ((style and style.bgcolor) or Color.default()).get_truecolor(MONOKAI, foreground=False).hex
        for character in text:
            halves = character == "▀"
            background = f"linear-gradient({ink} 50%, {paper} 50%)" if halves else paper
            shown = "" if halves else html.escape(character)
            cells.append(f'<span style="color:{ink};background:{background}">{shown}</span>')
    return f"<div>{''.join(cells)}</div>"


def _photograph(page: Path, picture: Path, width_px: int, height_px: int) -> None:
    browser = shutil.which("chromium") or sys.exit("tools/pictures needs Chromium")
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size={width_px},{height_px}"]
    subprocess.run(
        [browser, *options, f"--screenshot={picture}", page.as_uri()], check=True, capture_output=True
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
