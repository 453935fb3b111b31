import pytest

from cotwatch.config import load_config
from cotwatch.errors import InputError
from cotwatch.settings import PROFILES, Settings

WHOLE = """
bed = "bed-7"
profile = "adult"
state_dir = "/var/lib/cotwatch"
[mqtt]
host = "127.0.0.1"
port = 1883
[sensors.overview]
kind = "lepton"
file = "night.npz"
[alarms.apnea]
delay = 15
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_whole_file_is_read_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "c.toml"
    path.write_text(WHOLE, encoding, newline="\r\n")
    config = load_config(path)
    assert (config.bed, list(config.sensors)) == ("bed-7", ["overview"])
    assert config.settings() == Settings(profile=PROFILES["adult"], apnea_delay_s=15)


def test_all_mistakes_are_reported_at_once(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('bed = "a/b"\nprofil = "adult"\n[alarms.apnea]\ndelay = 90\n')
    with pytest.raises(InputError) as caught:
        load_config(path)
    for part in ("c.toml", "bed: must not hold /", "profil: unknown key", "alarms.apnea.delay", "40"):
        assert part in str(caught.value)
