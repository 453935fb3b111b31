"""Inputs and plumbing that several tests share."""

import functools
import importlib
import json
import subprocess

import av
import jsonschema
import numpy as np

from cotwatch.cli.arguments import parser
from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.schema import schema
from cotwatch.recording.reader import RecordingReader
from cotwatch.schema.settings import SensorKind, Settings
from evaluation.runs import Run, run
from rig import COTWATCH


@functools.cache
def _validator(name):
    return jsonschema.Draft202012Validator({"$ref": f"#/$defs/{name}", "$defs": schema()["$defs"]})


def check_schema(topic, payload):
    """Every message that a test receives from cotwatch comes through here."""
    root, _, kind, *_ = *topic.split("/"), "", ""
    if root == "cotwatch" and kind not in ("status", "command", "oximeter"):
        _validator(kind.title()).validate(json.loads(json.dumps(payload)))


def cotwatch(*arguments):
    return subprocess.run([*COTWATCH, *map(str, arguments)], capture_output=True, text=True, timeout=120)


def call(*arguments):
    """A command in this process, which saves its start-up. Its errors are raised."""
    parsed = parser().parse_args(list(map(str, arguments)))
    importlib.import_module(f"cotwatch.cli.{parsed.command}").run(parsed)


def timeless(messages):
    """Without the fields that differ between two runs on the same input."""
    return [
        (topic, {key: value for key, value in payload.items() if key not in ("boot", "time")})
        for topic, payload in messages
        if isinstance(payload, dict)
    ]


def sent_in(recording):
    return [each for each in RecordingReader(recording).messages() if each[0].startswith("cotwatch/")]


def json_lines(output):
    messages = [(line["topic"], line["payload"]) for line in map(json.loads, output.splitlines())]
    for message in messages:
        check_schema(*message)
    return messages


def breaths(duration_s, *bouts, per_min=40, noise=0.005):
    """Times and values at 25 Hz. Each bout is its start in seconds and its number of breaths."""
    t = np.arange(0, duration_s, 0.04)
    values = np.random.default_rng(0).normal(0, noise, len(t))
    for start_s, count in bouts:
        phase = np.clip((t - start_s) * per_min / 60, 0, count)
        values += (1 - np.cos(2 * np.pi * phase)) / 2
    return t, values


def run_waveform(t, values, profile="neonate"):
    return run(SensorKind.WAVEFORM, zip(t.tolist(), values[:, None], strict=True), profile)


def run_together(**sensors):
    """Each sensor is given as its kind and its frames."""
    monitor = Monitor(Settings(), {name: kind for name, (kind, _) in sensors.items()})
    frames = [(name, t, pixels) for name, (_, stream) in sensors.items() for t, pixels in stream]
    return Run([message for frame in sorted(frames, key=lambda f: f[1]) for message in monitor.feed(*frame)])


def save_csv(path, t, values):
    np.savetxt(path, np.column_stack([t, values]), "%.4f", ",", header="t,value", comments="")
    return path


def save_npz(path, frames):
    t, pixels = zip(*frames, strict=True)
    np.savez(path, t=t, frames=pixels)
    return path


def save_video(path, pictures, frames_per_s=15, **options):
    with av.open(str(path), "w", options=options) as video:
        stream = video.add_stream("mpeg4", frames_per_s, options={"b": "4M"})
        stream.codec_context.height, stream.codec_context.width = pictures[0].shape[:2]
        for picture in pictures:
            video.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        video.mux(stream.encode())
    return path
