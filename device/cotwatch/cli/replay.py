"""`cotwatch replay`: recordings in, the daemon's messages out."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from cotwatch.cli.output import require_new
from cotwatch.cli.playback import announced, print_json
from cotwatch.cli.replay_inputs import NO_BED, ReplayInputs
from cotwatch.core.monitor import Monitor
from cotwatch.errors import RefusedError
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.schema.inputs import Input, Retune, Setup
from cotwatch.terminal.summary import Summary

# MCAP and paho are slow to load and often unused, so they are imported where they are needed.


def run(arguments: argparse.Namespace) -> None:
    inputs = ReplayInputs(arguments)
    setup = inputs.setup
    if arguments.record:
        require_new(arguments.record)
    keeps_waves = setup.settings.wave or bool(arguments.record)
    monitor = Monitor(replace(setup.settings, wave=keeps_waves), setup.kinds, setup.unfinished)
    encoder, summary = Encoder(setup.bed, sends_waves=setup.settings.wave), Summary()
    outlets: list[Callable[[Packet], None]] = [print_json if arguments.json else summary.show]

    def send(packet: Packet) -> None:
        for outlet in outlets if packet.is_sent else ():
            outlet(packet)

    with ExitStack() as stack:
        if arguments.mqtt:
            from cotwatch.cli.broker import login_from, require_offline
            from cotwatch.mqtt.client import connect

            login = login_from(arguments)
            if setup.bed != NO_BED:
                require_offline(login, setup.bed)
            connection = stack.enter_context(connect(login, encoder.status(online=False)))
            outlets.insert(0, connection.publish)
        keep = _recorder(stack, arguments, setup)
        stack.enter_context(announced(encoder, send))
        for t, item in inputs.play(stack, arguments.speed):
            keep(t, item)
            if isinstance(item, Retune):
                item = Retune(replace(item.settings, wave=keeps_waves))
            try:
                messages = monitor.take(item)
            except RefusedError:  # as it may have been when it was recorded
                continue
            for packet in map(encoder.encode, messages):
                keep(t, packet)
                send(packet)
    if not arguments.json:
        summary.finish()


def _recorder(
    stack: ExitStack, arguments: argparse.Namespace, setup: Setup
) -> Callable[[float, Input | Packet], None]:
    if not arguments.record:
        return lambda t, item: None
    from cotwatch.tape.entries import encode
    from cotwatch.tape.writer import TapeWriter

    writer = stack.enter_context(closing(TapeWriter(arguments.record, setup)))
    return lambda t, item: writer.add(encode(t, item))
