"""The broker that a command's `--config` and `--mqtt` name."""

import argparse
import time
from contextlib import closing

from cotwatch.config.broker import Mqtt
from cotwatch.config.loading import load_config
from cotwatch.errors import InputError
from cotwatch.mqtt.login import Login, login_of
from cotwatch.mqtt.session import Session
from cotwatch.mqtt.wire import Address, Encoder

_RETAINED_S = 0.5  # for a broker to hand over what it has retained


def login_from(arguments: argparse.Namespace) -> Login:
    login = login_of(load_config(arguments.config).mqtt if arguments.config else Mqtt())
    return login._replace(address=Address(*arguments.mqtt)) if arguments.mqtt else login


def require_offline(login: Login, bed: str) -> None:
    """Whoever speaks for a live bed clears its alarms."""
    with closing(Session(login)) as session:
        session.open()
        session.subscribe(Encoder(bed).topic("status"))
        deadline_s, said = time.monotonic() + _RETAINED_S, list[bytes]()
        while not said and (left_s := deadline_s - time.monotonic()) > 0:
            said = [received.data for received in session.exchange(left_s)]
        session.leave()
    if b"online" in said:
        raise InputError(f"{bed} is online at {login.address}; give a --config that names another bed")
