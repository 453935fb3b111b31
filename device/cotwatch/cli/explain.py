"""`cotwatch explain`: why the monitor decided as it did."""

import argparse
import itertools
import json
import math
import sys
from collections.abc import Iterable

from cotwatch.cli.replay import opened
from cotwatch.errors import InputError
from cotwatch.files import require_apart, require_suffix
from cotwatch.printable import printable
from cotwatch.runtime.loop import Feed
from cotwatch.runtime.replay import Replay
from cotwatch.schema.decisions import Decision
from cotwatch.schema.settings import SensorKind
from cotwatch.ui.terminal.explain.moment import Moment
from cotwatch.ui.terminal.explain.tracer import Tracer
from cotwatch.ui.terminal.explain.words import moment_lines, story
from cotwatch.ui.terminal.text import clock


def run(arguments: argparse.Namespace) -> None:
    if arguments.at is not None and arguments.at < 0:
        raise InputError(f"--at {arguments.at:g} is outside the recording, which starts at 0 s")
    if arguments.output:
        _draw(arguments)
    if arguments.json or not arguments.output:
        with opened(arguments) as replay:
            for line in _lines(replay, arguments.at, as_json=arguments.json):
                print(printable(line), flush=True)


def _draw(arguments: argparse.Namespace) -> None:
    # MCAP, PyAV and Pillow are slow to load.
    from cotwatch.outputs.clips import AFTER_S, BEFORE_S
    from cotwatch.ui.video.encoding import write_video
    from cotwatch.ui.video.moments import Moments, recorded_alarms

    output, at, recording = arguments.output, arguments.at, arguments.recording
    require_suffix(output, ".mp4")
    files = [path for kind in SensorKind for path in getattr(arguments, kind)]
    require_apart(output, recording, arguments.config, *files)
    start_s, end_s = (0, math.inf) if at is None else (max(0, at - BEFORE_S), at + AFTER_S)
    with opened(arguments) as replay:
        moments = Moments(replay, recording and recorded_alarms(recording))
        length_s = write_video(
            moments.between(_require_reaching(replay.feed(), at or 0), start_s, end_s), output
        )
    told = f"Wrote {output}: {clock(start_s)} to {clock(start_s + length_s)}"
    print(printable(told), file=sys.stderr if arguments.json else sys.stdout)


def _lines(replay: Replay, at: float | None, *, as_json: bool) -> Iterable[str]:
    if at is None:
        decisions = Tracer(replay).in_order(replay.feed())
        return map(_json_line, decisions) if as_json else story(decisions)
    second, feed = math.floor(at), _require_reaching(replay.feed(), at)
    if not as_json:
        return moment_lines(Moment(replay, second, feed))
    so_far = itertools.takewhile(lambda each: each.t < second + 1, Tracer(replay).in_order(feed))
    return [_json_line(decision) for decision in so_far if decision.t >= second]


def _require_reaching(feed: Feed, at: float) -> Feed:
    """The same inputs. Most files do not tell their length, so only their end shows that `at` is past it."""
    t = 0.0
    for t, item in feed:
        yield t, item
    if t < at:
        end = f"{math.floor(10 * t) / 10} s ({clock(t)})"
        raise InputError(f"--at {at:g} is outside the recording, which runs from 0 to {end}")


def _json_line(decision: Decision) -> str:
    return json.dumps(decision._asdict())
