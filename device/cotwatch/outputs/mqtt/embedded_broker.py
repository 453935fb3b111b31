"""A broker inside this process, on loopback only, so that the demo needs nothing installed."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.wire import Address

_HOST = "127.0.0.1"
_SHUTDOWN_S = 3.0


@contextmanager
def embedded_broker(port: int | None) -> Iterator[Address]:
    """Runs a broker on `port`, or on any free one."""
    for name in ("amqtt", "transitions", "asyncio"):  # they log tracebacks for a client that merely leaves
        logging.getLogger(name).setLevel(logging.CRITICAL)
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="broker", daemon=True).start()
    try:
        with socket.create_server((_HOST, port or 0)) as probe:
            address = Address(_HOST, probe.getsockname()[1])
        broker = asyncio.run_coroutine_threadsafe(_start(address), loop).result()
    except (OSError, BrokerError) as error:
        raise CotwatchError(f"port {port} is in use or not allowed; give another --port, or none") from error
    try:
        yield address
    finally:
        with suppress(TimeoutError):  # a client that is still attached can hold it up
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(_SHUTDOWN_S)
        loop.call_soon_threadsafe(loop.stop)


async def _start(address: Address) -> Broker:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(address)}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    return broker
