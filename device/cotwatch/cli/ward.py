"""`cotwatch ward`: every bed in a browser."""

import argparse
import getpass
import logging
import signal
import sys
from contextlib import suppress

from cotwatch import host
from cotwatch.config.loading import load_mqtt
from cotwatch.errors import InputError
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.printable import printable
from cotwatch.ui.web.access import is_loopback
from cotwatch.ui.web.server import serving, tls_context
from cotwatch.ui.web.users import Users, add_user, check_name
from cotwatch.ward.follower import follow
from cotwatch.ward.model import Ward

_log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    if arguments.add_viewer is not None or arguments.add_commander is not None:
        _add_user(arguments)
        return
    if arguments.key and not arguments.cert:
        raise InputError("--key has no effect without --cert; give that too")
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    users = arguments.users and Users(arguments.users)
    tls = arguments.cert and tls_context(arguments.cert, arguments.key)
    logging.getLogger("cotwatch").setLevel(logging.INFO)
    with (
        suppress(KeyboardInterrupt),
        serving(ward := Ward(), login, *arguments.listen, users=users, names=arguments.name, tls=tls) as url,
    ):
        follow(ward, login)  # without a broker, the page says so
        if not (tls or is_loopback(arguments.listen.host)):
            _log.warning("without --cert, passwords and the infants' data cross the network unencrypted")
        print(f"The ward is at {url}", flush=True)
        host.notify("READY=1")
        while True:
            signal.pause()


def _add_user(arguments: argparse.Namespace) -> None:
    may_command = arguments.add_commander is not None
    name = arguments.add_commander if may_command else arguments.add_viewer
    if arguments.users is None:
        raise InputError("name the file to add the user to, with --users")
    check_name(name)
    try:
        password = _ask_twice(name) if sys.stdin.isatty() else sys.stdin.readline(1024).rstrip("\r\n")
    except (EOFError, UnicodeError):
        raise InputError("no password could be read") from None
    add_user(arguments.users, name, password, may_command=may_command)
    print(printable(f"{name} may now {'view and command' if may_command else 'view'}"))


def _ask_twice(name: str) -> str:
    password = getpass.getpass(f"Password for {name}: ")
    if getpass.getpass("Once more: ") != password:
        raise InputError("the two passwords differ; try again")
    return password
