"""For the commands that need the sensors: through the daemon if it runs, and otherwise by opening them."""

import json
import logging
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from cotwatch.config.model import Config
from cotwatch.daemon import doorway, host
from cotwatch.daemon.lookout import Lookout
from cotwatch.daemon.sight import Sight, load_sights
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.schema.inputs import Input, Setup, Tick
from cotwatch.schema.messages import Message
from cotwatch.tape.entries import Entry, encode
from cotwatch.tape.header import load_header

_CLOSING_S = 1.0


def is_running(config: Config) -> bool:
    try:
        doorway.ask(Path(config.state_dir), "status")
    except doorway.NobodyThereError:
        return False
    return True


def sights(config: Config, *, running: bool) -> Generator[list[Sight], None, None]:
    """A few times a second."""
    while running:
        yield load_sights(doorway.ask(Path(config.state_dir), "sights"))
    logging.getLogger("cotwatch.daemon.supervisor").disabled = True  # each sight has its problem
    lookout = Lookout(config)
    try:
        while True:
            if lookout.turn():
                yield lookout.sights()
    finally:
        lookout.rig.stop(_CLOSING_S)


def recording(config: Config, *, running: bool) -> tuple[Setup, Generator[Entry, None, None]]:
    """The entries end only if the daemon does, or cannot be kept up with."""
    if not running:
        return Setup(config.bed, config.settings(), config.kinds()), _own_entries(config)
    parcels = doorway.visit(Path(config.state_dir), "record")
    return load_header(next(parcels).decode()), _entries(parcels)


def _entries(parcels: Iterator[bytes]) -> Generator[Entry, None, None]:
    for label, data in zip(parcels, parcels, strict=False):
        topic, t = json.loads(label)
        yield Entry(topic, t, data)


def _own_entries(config: Config) -> Generator[Entry, None, None]:
    encoder, entries = Encoder(config.bed, host.utc_now, sends_waves=config.mqtt.wave), list[Entry]()

    def note(item: Input | Packet) -> None:
        entries.append(encode(lookout.t, item))

    def publish(messages: Sequence[Message]) -> None:
        for message in messages:
            note(encoder.encode(message))

    lookout = Lookout(config, publish, note)
    try:
        lookout.take(Tick(0.0))
        while True:
            lookout.turn()
            yield from entries
            entries.clear()
    finally:
        lookout.rig.stop(_CLOSING_S)
