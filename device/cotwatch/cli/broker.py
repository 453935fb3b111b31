"""The broker that a command's `--config` and `--mqtt` name."""

import argparse

from cotwatch.config.broker import Mqtt
from cotwatch.config.loading import load_config
from cotwatch.mqtt.login import Login, login_of
from cotwatch.mqtt.wire import Address


def login_from(arguments: argparse.Namespace) -> Login:
    login = login_of(load_config(arguments.config).mqtt if arguments.config else Mqtt())
    return login._replace(address=Address(*arguments.mqtt)) if arguments.mqtt else login
