"""`live` and `config init` on emulated USB cameras, and their refusals."""

import re
import time

import pytest

from cotwatch.config.loading import load_config
from cotwatch.errors import InputError
from cotwatch_drivers.sim import Infant, Script, camera_frames, lepton_frames
from cotwatch_drivers.usb import listing, opening
from cotwatch_drivers.usb.emulator import EmulatedPureThermal, EmulatedWebcam
from support import call, cotwatch, json_lines

INFANT = Infant(Script(duration_s=60), 3)


@pytest.fixture
def plugged_in(tmp_path, monkeypatch):
    """A webcam as video0, and a PureThermal as video2. Gives the ports that were opened."""
    (tmp_path / "v4l/by-id").mkdir(parents=True)
    for name in ("video0", "video2"):
        (tmp_path / name).touch()
    (tmp_path / "v4l/by-id/usb-PureThermal-video-index0").symlink_to("../../video2")
    ports = []

    def node(path):
        start_s, is_webcam = time.monotonic(), path.endswith("video0")
        film = (
            (start_s + t, pixels) for t, pixels in (camera_frames if is_webcam else lepton_frames)(INFANT)
        )
        ports.append(
            EmulatedWebcam(film, (128, 96), 15) if is_webcam else EmulatedPureThermal(film, (60, 80))
        )
        return ports[-1]

    monkeypatch.setattr(listing, "DEVICES", tmp_path)
    for module in (listing, opening):
        monkeypatch.setattr(module, "Node", node)
    return ports


def test_without_a_source_it_lists_the_cameras(plugged_in, capsys):
    call("live")
    assert re.findall(r"live (--\w+ \d) +# (\w+)", capsys.readouterr().out) == [
        ("--camera 0", "Emulated"),
        ("--lepton 2", "PureThermal"),
    ]


def test_it_watches_by_number_and_by_name_and_lets_go(plugged_in, capsys):
    call("live", "--camera", 0, "--lepton", "purethermal", "--seconds", 14, "--json")
    messages = json_lines(capsys.readouterr().out)
    vitals = [payload for topic, payload in messages if topic.endswith("/vitals")]
    assert vitals[-1]["rr"]["value"] == pytest.approx(45, abs=5)
    assert not any(payload["active"] for topic, payload in messages if "/alarm/" in topic)
    assert messages[-1][1] == "offline"
    assert all(port.closed for port in plugged_in)


def test_init_finds_them_by_their_lasting_paths(plugged_in, tmp_path):
    call("config", "init", tmp_path / "bed.toml", "--bed", "b")
    sensors = load_config(tmp_path / "bed.toml").sensors
    assert {(each.kind, each.device) for each in sensors.values() if each.link == "usb"} == {
        ("camera", f"{tmp_path}/video0"),
        ("lepton", f"{tmp_path}/v4l/by-id/usb-PureThermal-video-index0"),
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--camera", "{}/video99"], "video99 does not exist"),
        (["--lepton", "{}/cot.mp4"], "is no camera.*cotwatch replay"),
        (["--camera", "No Such Make"], "no camera No Such Make"),
        (["--camera", "http://127.0.0.1/a"], "--camera is no RTSP address"),
        (["--camera", "0", "--username", "me"], "are for an rtsp:// address"),
        (["--camera", "{}/video99", "--record", "{}/cot.mp4"], "must end in .mcap"),
    ],
)
def test_a_source_that_is_no_camera_is_refused_and_nothing_is_simulated(tmp_path, capsys, arguments, cause):
    (tmp_path / "cot.mp4").write_text("film")
    with pytest.raises(InputError, match=cause):
        call("live", "--json", *(each.format(tmp_path) for each in arguments))
    assert not capsys.readouterr().out


@pytest.mark.parametrize("address", ["rtsp://me:hun/ter2@127.0.0.1/a", "rtsp://127.0.0.1/a?pwd=hunter2"])
@pytest.mark.parametrize("command", ["live --camera", "live", "replay --camera"])
def test_an_address_with_a_password_is_refused_and_not_repeated(command, address):
    done = cotwatch(*command.split(), address)
    assert done.returncode == 2
    assert "ter2" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("live --camera rtsp://127.0.0.1/a --username me --password hunter2", "give --password-file"),
        ("live --camera rtsp://127.0.0.1/a --username me --password-file hunter2", "names no file"),
        ("live --camera me:hunter2@127.0.0.1/a", "an address begins with rtsp://"),
        ("live rtsps://me:hunter2@127.0.0.1/a", "unrecognized arguments: rtsps://127.0.0.1/a"),
        ("replay me:hunter2@127.0.0.1/a", "127.0.0.1/a"),
        ("replay --camera http://me:hunter2@127.0.0.1/a", "http:/127.0.0.1/a: no such file"),
        ("live --record a.mcap", "give --camera or --lepton"),
    ],
)
def test_a_mistaken_command_is_refused_without_its_password(command, cause):
    done = cotwatch(*command.split())
    assert done.returncode == 2
    assert cause in done.stderr
    assert "hunter2" not in done.stdout + done.stderr
