"""Runs the demo, and photographs its terminal, its report and its ward, and a frame of `explain`."""

import html
import os
import pty
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import numpy as np
from PIL import Image
from rich.color import Color
from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

from cotwatch.cli.demo_ward import STORIES, STORY_S
from cotwatch.outputs.mqtt.bed_messages import heard
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Address, Received
from cotwatch.ui.web.server import serving
from cotwatch.ward.model import Ward
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, Thing, camera_frames, lepton_frames
from rig import COTWATCH, free_port
from station import CHROMIUM, ManyBeds, chromium

_HOME = "\x1b[H"  # each redraw starts with it
_WANTED = ("APNEA: ", "BRADYCARDIA: ")
_COLUMNS, _ROWS = 120, 34
_WIDTH_PX, _HEIGHT_PX = 9, 18
_WARD_AT_S = 4 * int(STORY_S) + 68  # the trends are full, and bed-3 is in an apnea
_EXPLAINED_AT_S = 52
_STYLE = f"""<meta charset="utf-8"><style>
body {{ margin: 0; background: #0c0c0c; font: 15px/{_HEIGHT_PX}px "DejaVu Sans Mono", monospace; }}
div {{ display: flex; }}
span {{ width: {_WIDTH_PX}px; height: {_HEIGHT_PX}px; white-space: pre; flex: none; }}
</style>"""


def main(folder: Path) -> None:
    if CHROMIUM is None:
        sys.exit("tools/pictures needs Chromium")
    folder.mkdir(exist_ok=True)
    photograph_ward(folder / "ward.png")
    photograph_explanation(folder / "explain.png")
    photograph_report(folder / "report.png")
    photograph_demo(folder / "demo.png")


def photograph_demo(picture: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch, "page.html")
        page.write_text(_STYLE + "".join(map(_row, Text.from_ansi(_screen()).split())))
        _photograph(page.as_uri(), picture, _COLUMNS * _WIDTH_PX, _ROWS * _HEIGHT_PX)


def photograph_report(picture: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page, lines = Path(scratch, "page.html"), Path(scratch, "demo.jsonl")
        with lines.open("w") as file:
            subprocess.run([*COTWATCH, "demo", "--json", "--speed", "1000"], stdout=file, check=True)
        subprocess.run([*COTWATCH, "report", lines, "-o", page], check=True)
        _photograph(page.as_uri(), picture, 1200, 1560)


def photograph_explanation(picture: Path) -> None:
    """An apnea, beside a toy that goes on swinging."""
    infant = Infant(Script(duration_s=_EXPLAINED_AT_S + 1, pauses=[Span(30, 30)]), seed=1)
    room = Room(things=[Thing("toy", Sway(per_min=24, size_px=2.0))])
    films = {
        "lepton": lepton_frames(infant, airflow_k=0.4, room=room),
        "camera": camera_frames(infant, shape=(240, 320), room=room),
    }
    with tempfile.TemporaryDirectory() as scratch:
        video, options = Path(scratch, "why.mp4"), []
        for kind, film in films.items():
            times_s, frames = zip(*film, strict=True)
            np.savez(Path(scratch, f"{kind}.npz"), t=times_s, frames=frames)
            options += [f"--{kind}", f"{scratch}/{kind}.npz"]
        subprocess.run([*COTWATCH, "explain", *options, "-o", video], check=True)
        with av.open(video) as container:
            frame = next(each for each in container.decode(video=0) if each.time >= _EXPLAINED_AT_S)
        Image.fromarray(frame.to_ndarray(format="rgb24")).save(picture)


def photograph_ward(picture: Path) -> None:
    with serving(_stopped_ward(), Login(Address("127.0.0.1", free_port())), "127.0.0.1", 0) as url:
        _photograph(url, picture, 1920, 1080, once="#alarms button:enabled")


def _stopped_ward() -> Ward:
    """It has heard the demo's beds until `_WARD_AT_S`, and its clock then stands still."""
    now_s, beds = 0, ManyBeds(int(STORY_S))
    ward = Ward(lambda: now_s)
    for now_s in range(_WARD_AT_S + 1):
        for packet in (each for number in range(len(STORIES)) for each in beds.messages(number, now_s)):
            ward.take(heard(Received(packet.topic, packet.text.encode(), retained=False)))
    return ward


def _screen() -> str:
    """The demo's first whole screen with both alarms on it."""
    ours, terminal = pty.openpty()
    sizes = {"COLUMNS": str(_COLUMNS), "LINES": str(_ROWS)}
    environment = {**os.environ, "TERM": "xterm", "COLORTERM": "truecolor", "NO_COLOR": "", **sizes}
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


def _photograph(url: str, picture: Path, width_px: int, height_px: int, once: str = "body") -> None:
    with chromium("--autoplay-policy=no-user-gesture-required") as browser:
        page = browser.new_page(viewport={"width": width_px, "height": height_px})
        page.goto(url)
        page.wait_for_selector(once)
        page.screenshot(path=picture)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
