"""Listens, with TLS if asked, and serves the ward's page from a thread."""

import asyncio
import errno
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from aiohttp import web

from cotwatch.errors import CotwatchError, InputError
from cotwatch.outputs.mqtt.login import Login
from cotwatch.ui.web.access import Hosts, is_loopback
from cotwatch.ui.web.app import WardApp
from cotwatch.ui.web.users import Users
from cotwatch.ward.model import Ward

_SHUTDOWN_S = 1.0
_IDLE_S = 30.0


def tls_context(cert: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(cert, key, password="")  # or it would ask for one
    except OSError as error:
        named = " or ".join(map(str, filter(None, (cert, key))))
        raise InputError(
            f"{named} is missing, locked, not PEM, or not of the same key ({error.strerror})"
        ) from error
    return context


@contextmanager
def serving(
    ward: Ward,
    login: Login,
    host: str,
    port: int,
    *,
    users: Users | None = None,
    names: Sequence[str] = (),
    tls: ssl.SSLContext | None = None,
) -> Iterator[str]:
    """Gives the page's address. `login` is for the commands."""
    if users is None and not all(map(is_loopback, (host, *names))):
        raise InputError(
            "other machines could reach this page, so it needs a login; give --users FILE",
            "to make that file: cotwatch ward --users FILE --add-commander NAME",
        )
    own = [] if is_loopback(host) else [socket.gethostname(), f"{socket.gethostname()}.local"]
    app = WardApp(ward, login, Hosts((host, *own, *names)), users).application()
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_S, keepalive_timeout=_IDLE_S)
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="web", daemon=True).start()
    try:
        port = asyncio.run_coroutine_threadsafe(_listen(runner, host, port, tls), loop).result()
        yield f"http{'s' * bool(tls)}://{_place(host, port)}/"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)


async def _listen(runner: web.AppRunner, host: str, port: int, tls: ssl.SSLContext | None) -> int:
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port, ssl_context=tls).start()
    except (OSError, UnicodeError) as error:
        cause = "it is in use" if getattr(error, "errno", None) == errno.EADDRINUSE else error
        raise CotwatchError(
            f"cannot listen at {_place(host, port)} ({cause}); give another --listen"
        ) from error
    return int(runner.addresses[0][1])


def _place(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
