"""Keeps a ward fed from the broker, on a thread that connects again for ever."""

import logging
import threading
import time
from contextlib import closing

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.consumer import BedFeed
from cotwatch.outputs.mqtt.login import Login
from cotwatch.printable import printable
from cotwatch.ward.model import Ward

_log = logging.getLogger(__name__)

_RETRY_S = 0.5


def follow(ward: Ward, login: Login, feed: BedFeed | None = None) -> None:
    """Starts with `feed`, if one is open already. It runs until the process ends."""
    if feed is None:
        ward.set_broker_problem(f"the broker at {login.address} has not answered yet")
    threading.Thread(target=_run, args=(ward, login, feed), name="mqtt", daemon=True).start()


def _run(ward: Ward, login: Login, feed: BedFeed | None) -> None:
    while True:
        try:
            with closing(feed or BedFeed(login)) as feed:
                _log.info("connected to the broker at %s", login.address)
                with ward.lock:
                    ward.set_broker_problem(None)
                for heard in feed:
                    with ward.lock:
                        ward.take(heard)
        except Exception as error:  # whatever it was, the ward is blind, and must say so and try again
            problem = str(error) if isinstance(error, CotwatchError) else f"the link failed ({error!r})"
            if printable(problem) != ward.broker_problem:
                _log.info("%s", problem)
            with ward.lock:
                ward.set_broker_problem(printable(problem))
        feed = None
        time.sleep(_RETRY_S)
