"""`cotwatch record`: the sensors' frames and the monitor's messages, into an MCAP file."""

import argparse
import logging
from contextlib import closing, suppress

from cotwatch.config.loading import load_config
from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError
from cotwatch.files import require_new, require_suffix
from cotwatch.printable import printable
from cotwatch.recording.entries import FRAMES
from cotwatch.recording.writer import RecordingWriter
from cotwatch.runtime.standalone import Standalone

_log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    config, output = load_config(arguments.config), arguments.output
    require_suffix(output, ".mcap")
    require_new(output)
    daemon = DaemonClient(config.state_dir)
    running = daemon.status()
    if not running:
        _log.warning("no monitor is running, so the sensors are read directly, and no alarm reaches the ward")
    setup, entries = (daemon if running else Standalone(config)).recording()
    frames, first_s, length_s = dict.fromkeys(setup.kinds, 0), None, 0.0
    with closing(entries), closing(RecordingWriter(output, setup)) as writer, suppress(KeyboardInterrupt):
        _log.warning("recording to %s; Ctrl-C ends", printable(str(output)))
        for entry in entries:
            first_s = entry.t if first_s is None else first_s
            length_s = entry.t - first_s
            # An input and its messages share their time, so they are never parted here.
            if arguments.seconds and length_s > arguments.seconds:
                break
            writer.add(entry)
            if entry.topic.startswith(FRAMES):
                frames[entry.topic.removeprefix(FRAMES)] += 1
        else:
            raise CotwatchError(
                f"{output} ends after {length_s:.0f} s: the monitor stopped, or the disk is too slow"
            )
    counts = ", ".join(f"{count} frames of {name}" for name, count in frames.items())
    print(printable(f"{output}: {length_s:.0f} s, {counts or 'no sensors'}"))
    if silent := [name for name, count in frames.items() if not count]:
        raise CotwatchError(f"no frame came from {', '.join(silent)}; run `cotwatch doctor`")
