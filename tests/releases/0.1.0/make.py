"""Wrote the samples in this folder. It runs on release 0.1.0 only: see README.md."""

import argparse
import itertools
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import onnx

from cotwatch.cli.arguments import parser
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from rig import COTWATCH, Daemon, Mosquitto, Subscriber, free_port, until

HERE = Path(__file__).resolve().parent
GRIDEYE = '[sensors.thermopile]\nkind = "grideye"\nvirtual = true\n'
LEPTON = '[sensors.overview]\nkind = "lepton"\nvirtual = true\n'
COMMANDS = [
    {"id": "1", "action": "test"},
    {"id": "2", "action": "ack", "alarm": "test"},
    {"id": "3", "action": "pause", "seconds": 300},
    {"id": "4", "action": "standby"},
    {"id": "5", "action": "resume"},
    {"id": "6", "action": "new_patient"},
]
VALUES = {"HOST:PORT": "127.0.0.1:1883", "P": "1883", "N": "2", "X": "2.5", "SECONDS": "2.5", "S": "-2.5"}


def cotwatch(*arguments, cwd=HERE):
    command = [*COTWATCH, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=True).stdout


def save_lines(name, rows):
    (HERE / name).write_text("".join(f"{json.dumps(row)}\n" for row in rows))


def configurations(examples):
    folder = HERE / "config"
    for example in examples.glob("*.toml"):
        shutil.copyfile(example, folder / example.name)
    (folder / "init.toml").unlink(missing_ok=True)
    cotwatch("config", "init", "init.toml", "--bed", "bed-7", "--virtual", cwd=folder)
    helper, weights = onnx.helper, np.zeros((7, 3, 1, 1), np.float32)
    weights[1, :2, 0, 0] = 1, -1  # whatever is redder than green is the head
    graph = helper.make_graph(
        [helper.make_node("Conv", ["image", "weights"], ["scores"])],
        "parts",
        [helper.make_tensor_value_info("image", onnx.TensorProto.FLOAT, ["N", 3, 24, 32])],
        [helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, ["N", 7, 24, 32])],
        [onnx.numpy_helper.from_array(weights, "weights")],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    onnx.save(model, folder / "parts.onnx")
    for path in folder.glob("*.toml"):
        values = cotwatch("config", "get", path.name, cwd=folder)
        path.with_suffix(".values").write_text(values.replace(f"{folder}/", ""))


def commands(command, words=()):
    branches = [action for action in command._actions if isinstance(action, argparse._SubParsersAction)]
    if not branches:
        yield {"command": words, "arguments": [argument(action) for action in command._actions[1:]]}
    for branch in branches:
        for name, below in branch.choices.items():
            yield from commands(below, (*words, name))


def argument(action):
    values = list(action.choices or [VALUES.get(action.metavar, "word")])
    return {
        "flags": action.option_strings,
        "name": action.metavar or action.dest,
        "nargs": action.nargs,
        "required": action.required and action.nargs != "*",
        "repeats": isinstance(action, argparse._AppendAction),
        "values": [] if action.nargs == 0 else values,
    }


def replayed(work):
    infant = Infant(Script(duration_s=60, pauses=[Span(25, 24)]), 3)
    for name, frames, count in (
        ("lepton", lepton_frames(infant), 5),
        ("grideye", grideye_frames(infant), 30),
        ("camera", camera_frames(infant, shape=(12, 16)), 30),
    ):
        t, pixels = zip(*itertools.islice(frames, count), strict=True)
        np.savez(work / f"{name}.npz", t=t, frames=pixels)
    belt = [(t, infant.chest_height(t)) for t in np.arange(0, 60, 0.1)]
    np.savetxt(work / "belt.csv", belt, "%.3f", ",", header="t,value", comments="")
    shutil.copy(HERE / "config/parts.onnx", work)
    (work / "bed.toml").write_text(
        'bed = "cot"\n[mqtt]\nwave = true\nbeats = true\n[alarms.apnea]\ndelay = 15\n'
        '[sensors.face]\nkind = "camera"\nmodel = "parts.onnx"\nregion = [0, 0, 1, 0.9]\n'
    )
    inputs = "--lepton lepton.npz --grideye grideye.npz --camera camera.npz --breathing belt.csv"
    cotwatch("replay", "--config", "bed.toml", *inputs.split(), "--record", "replay.mcap", cwd=work)
    shutil.copy(work / "replay.mcap", HERE / "recordings")
    (HERE / "recordings/replay.jsonl").write_text(cotwatch("replay", "recordings/replay.mcap", "--json"))


def stop(daemon):
    daemon.process.terminate()
    daemon.process.wait()


def first_patient(work):
    """A run with a broker, which is recorded, is given new limits, and gets every command."""
    broker = Mosquitto(work)
    broker.start()
    subscriber = Subscriber(broker.port)
    daemon = Daemon(work, broker.port, GRIDEYE, "commands = true\nwave = true")
    try:
        subscriber.next("vitals")
        command = [*COTWATCH, "record", "--config", "bed.toml", "-o", "daemon.mcap", "--seconds", "15"]
        with subprocess.Popen(command, cwd=work):
            subscriber.next("vitals", lambda vitals: vitals["t"] > 8)
            daemon.config.write_text(f"{daemon.config.read_text()}[alarms.apnea]\ndelay = 12\n")
            daemon.process.send_signal(signal.SIGHUP)
            subscriber.next("vitals", lambda vitals: vitals["t"] > 11)
            for command in COMMANDS:
                subscriber.client.publish("cotwatch/b/command", json.dumps(command), qos=1)
                assert subscriber.next("response")["ok"], command
    finally:
        stop(daemon)
        subscriber.close()
        broker.kill()
    shutil.copy(work / "daemon.mcap", HERE / "recordings")
    sent = {(p.topic, p.qos, p.retain) for p in subscriber.packets if not p.topic.endswith("/command")}
    save_lines("topics.jsonl", [dict(zip(("topic", "qos", "retain"), s, strict=True)) for s in sorted(sent)])
    save_lines("commands.jsonl", COMMANDS)


def second_patient(work):
    """A run with no broker, which is stopped during an apnea."""
    daemon = Daemon(work, free_port(), f"{LEPTON}[virtual]\npause_at = 40\npause_for = 300\n")
    try:
        until(lambda: "frames are coming" in daemon.log())
        time.sleep(70)
    finally:
        stop(daemon)
    with closing(sqlite3.connect(work / "state/cotwatch.sqlite", isolation_level=None)) as store:
        store.execute(
            "UPDATE state SET json = json_set(json, '$.kernel_boot', 'earlier', '$.monotonic_s', 100.0)"
        )
        store.execute("VACUUM")
    shutil.copy(work / "state/cotwatch.sqlite", HERE / "state")


def exports():
    for source in (HERE / "recordings").iterdir():
        cotwatch("export", source, "-o", f"exports/{source.name}.csv")
    for patient in (1, 2):
        cotwatch("export", "state", "--patient", patient, "-o", f"exports/patient-{patient}.csv")


if __name__ == "__main__":
    for name in ("recordings", "state", "exports"):
        shutil.rmtree(HERE / name, ignore_errors=True)
        (HERE / name).mkdir()
    configurations(Path(sys.argv[1]) / "config")
    (HERE / "schema.json").write_text(cotwatch("schema"))
    save_lines("flags.jsonl", commands(parser()))
    with tempfile.TemporaryDirectory() as work:
        for step in (replayed, first_patient, second_patient):
            step(Path(work))
    exports()
