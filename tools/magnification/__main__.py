"""Makes the pulse or the breath visible in a video, by Eulerian magnification."""

import argparse
import itertools
import sys
from fractions import Fraction
from pathlib import Path

import av

from cotwatch.errors import CotwatchError
from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.importers.frames import in_order, require_content
from cotwatch.importers.video import read_video
from cotwatch.printable import printable
from magnification.eulerian import Magnifier, Recipe

# Baptista's gain of 300 turns a compressed video into blotches. A breath shows at edges, so on finer levels.
_RECIPES = {"pulse": Recipe(50, 240, 50, level=4), "breathing": Recipe(15, 120, 12, level=2)}
_FORMATS = {".mp4": "mp4", ".mov": "mov", ".mkv": "matroska"}
_MOST_PIXELS = 1280 * 720
_TICK_S = Fraction(1, 1000)


def main() -> int:
    example = "example: tools/magnify cot.mp4 -o pulse.mp4"
    parser = argparse.ArgumentParser(prog="tools/magnify", description=__doc__, epilog=example)
    add = parser.add_argument
    add("video", type=Path, metavar="VIDEO")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=f"ending in {', '.join(_FORMATS)}")
    add("--show", choices=_RECIPES, default="pulse", help="default: %(default)s")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="per minute (default: a newborn's)")
    add("--gain", type=float, metavar="X", help="default: 50 for the pulse, 12 for breathing")
    arguments = parser.parse_args()
    usual = _RECIPES[arguments.show]
    low, high = arguments.band or usual[:2]
    recipe = Recipe(low, high, usual.gain if arguments.gain is None else arguments.gain, usual.level)
    if not (0 < low < high < 10_000 and 0 <= recipe.gain < 10_000):
        parser.error("--band takes two rising rates, and --gain a number from 0")
    try:
        _convert(arguments.video, arguments.output, Magnifier(recipe))
    except CotwatchError as error:
        print(f"tools/magnify: {printable(str(error))}", file=sys.stderr)
        return error.exit_status
    print(printable(f"Wrote {arguments.output}"))
    return 0


def _convert(source: Path, output: Path, magnifier: Magnifier) -> None:
    form = _FORMATS[require_suffix(output, *_FORMATS)]
    require_apart(output, source)
    require_content(source)
    frames = in_order(source, read_video(source, None, _MOST_PIXELS))
    first, tick = next(frames), -1
    with replacing(output) as file, av.open(file, "w", format=form) as video:
        stream = video.add_stream("h264", options={"preset": "veryfast", "crf": "18"})
        codec = stream.codec_context
        codec.height, codec.width = (max(2, side // 2 * 2) for side in first.pixels.shape[:2])
        stream.time_base = codec.time_base = _TICK_S
        for t, pixels, *_ in itertools.chain([first], frames):
            frame = av.VideoFrame.from_ndarray(magnifier.magnify(t, pixels), "rgb24")
            frame.pts = tick = max(tick + 1, round((t - first.t) / _TICK_S))
            frame.time_base = _TICK_S
            video.mux(stream.encode(frame))
        video.mux(stream.encode())


if __name__ == "__main__":
    sys.exit(main())
