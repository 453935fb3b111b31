import pytest

from cotwatch.config.loading import check_config
from cotwatch.errors import InputError

URL = 'url = "rtsp://127.0.0.1/a"'


def sensors(tmp_path, *tables, kind="camera"):
    text = "".join(f'[sensors.s{number}]\nkind = "{kind}"\n{table}\n' for number, table in enumerate(tables))
    return list(check_config(f'bed = "b"\n{text}', tmp_path / "bed.toml").sensors.values())


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ([f'{URL}\ndevice = "0"'], "s0.url: cannot go with `device`"),
        (['url = "rtsp://me:hunter2@127.0.0.1/a"'], "s0.url: must hold no login"),
        (['url = "rtsp://127.0.0.1/user=me&password=hunter2&a"'], "write {password} there"),
        (['url = "rtsp://127.0.0.1:hunter2/a"'], "is no RTSP address"),
        (['device = "rtsp://me:hunter2@127.0.0.1/a"'], "give an address as `url`"),
        (['device = "me:hunter2@127.0.0.1/a"'], "give an address as `url`"),
        (['file = "rtsp://me:hunter2@127.0.0.1/a"'], "s0.file: is a file's name"),
        (['url = "rtsp://127.0.0.1/a?password=_hunter2"'], "write {password} there"),
        (['url = "rtsp://127.0.0.1/a?loginpas=hunter2"'], "write {password} there"),
        ([f'{URL}\nusername = "me:hunter2"'], "s0.username: must hold no colon"),
        ([f'mains_hz = "rtsp://me:{9 * "hunter2"}@127.0.0.1/a"'], "s0.mains_hz: .* is not known"),
        ([f'{URL}\npassword = "hunter2"'], "did you mean password_file"),
        ([f'{URL}\npassword_file = "p"'], "no effect without `username`"),
        (['username = "me"'], "no effect without `url`"),
        ([f"{URL}\nfps = 15"], "s0.fps: has no effect with `url`"),
        (['device = "/dev/video4"', 'device = "4"'], "s1.device: is taken by s0"),
    ],
)
def test_a_mistake_is_named_and_no_password_repeated(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        sensors(tmp_path, *tables)
    assert "hunter2" not in str(refusal.value)


def test_a_lepton_on_usb_takes_no_bus_from_one_on_the_pins(tmp_path):
    usb, wired = sensors(tmp_path, 'device = "/dev/video2"', "", kind="lepton")
    assert usb.nodes() == {"video2": "video"}
    assert (wired.spi, wired.i2c_bus) == ("/dev/spidev0.0", 1)


def test_a_path_may_hold_an_empty_password(tmp_path):
    assert sensors(tmp_path, 'url = "rtsp://127.0.0.1/user=me_password=_channel=1&pwd=&a"')
