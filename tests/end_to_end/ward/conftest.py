import pytest

from cotwatch.ui.web.users import add_user
from rig import Subscriber
from station import Station


@pytest.fixture
def start_station(idle_mosquitto):
    stations = []

    def start(*options, broker_port=idle_mosquitto.port):
        stations.append(Station(broker_port, *options))
        return stations[-1]

    yield start
    for station in stations:
        station.kill()


@pytest.fixture
def outsider(mosquitto):
    """Hears everything, and publishes what no box would."""
    subscriber = Subscriber(mosquitto.port)
    yield subscriber
    subscriber.close()


@pytest.fixture
def users(tmp_path):
    """Each has its name twice over as its password."""
    path = tmp_path / "users"
    add_user(path, "nurse", "nursenurse", may_command=True)
    add_user(path, "viewer", "viewerviewer", may_command=False)
    return path
