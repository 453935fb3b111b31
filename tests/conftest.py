import pytest
from hypothesis import settings

from evaluation.real import DATA
from rig import Daemon, Mosquitto, Subscriber

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return DATA


@pytest.fixture
def idle_mosquitto(tmp_path):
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


@pytest.fixture
def subscriber(mosquitto, subscribe):
    return subscribe()


@pytest.fixture
def start_daemon(tmp_path, idle_mosquitto):
    daemons = []

    def start(tables="", port=idle_mosquitto.port, **options):
        daemons.append(Daemon(tmp_path, port, tables, **options))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.kill()
