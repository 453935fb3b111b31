import os

import pytest
from hypothesis import settings

from evaluation.real import DATA
from rig import MOSQUITTO, Daemon, Mosquitto, Subscriber
from support import check_schema

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if not DATA.is_dir():
        expected = os.environ.get("CI") and DATA.parent.is_dir()
        (pytest.fail if expected else pytest.skip)("the real recordings are not in ../shared/data")
    return DATA


@pytest.fixture
def idle_mosquitto(tmp_path):
    if MOSQUITTO is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed")
    broker = Mosquitto(tmp_path)
    yield broker
    broker.kill()


@pytest.fixture
def mosquitto(idle_mosquitto):
    idle_mosquitto.start()
    return idle_mosquitto


@pytest.fixture
def subscribe(idle_mosquitto):
    subscribers = []

    def start(**options):
        subscribers.append(Subscriber(idle_mosquitto.port, **options))
        return subscribers[-1]

    yield start
    for subscriber in subscribers:
        subscriber.close()
        for packet in subscriber.packets:
            check_schema(packet.topic, packet.payload)


@pytest.fixture
def subscriber(mosquitto, subscribe):
    return subscribe()


@pytest.fixture
def start_daemon(tmp_path, idle_mosquitto):
    daemons = []

    def start(tables="", folder=tmp_path, **options):
        daemons.append(Daemon(folder, idle_mosquitto.port, tables, **options))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
