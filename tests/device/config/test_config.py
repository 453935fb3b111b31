from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.config.alarms import Alarms
from cotwatch.config.loading import check_config, load_config
from cotwatch.errors import InputError
from cotwatch.recording.header import alarm_tables
from cotwatch.schema.settings import PROFILES, Settings, View
from support import cotwatch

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
EXAMPLES = sorted((Path(__file__).parents[3] / "config").glob("*.toml"))


def mistakes(text):
    with pytest.raises(InputError) as caught:
        check_config(text, Path("c"))
    return caught.value.args


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_whole_file_is_read_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "c.toml"
    path.write_text(WHOLE, encoding, newline="\r\n")
    config = load_config(path)
    assert (config.bed, config.sensors["overview"].file) == ("bed-7", str(tmp_path / "night.npz"))
    assert config.settings() == Settings(
        profile=PROFILES["adult"], apnea_delay_s=15, views={"overview": View()}
    )


def test_the_command_reports_all_mistakes_at_once(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('bed = "a/b"\nprofil = "adult"\n[mqtt]\nhost = ward\n[alarms.apnea]\n\ndelay = 90\n')
    done = cotwatch("config", "check", path)
    expected = [
        "1: bed: must not",
        "2: profil: unknown key; did you mean profile?",
        "4: host: is not valid TOML",
    ]
    expected.append("7: alarms.apnea.delay: 90 is out of range; use 10 to 40")
    assert done.returncode == 2
    for line, start in zip(done.stderr.splitlines(), expected, strict=True):
        assert line.startswith(f"cotwatch: {path}, line {start}")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            '[sensors.a]\nkind = "Lepton"',
            'line 3: sensors.a.kind: "Lepton" is not known; did you mean "lepton"?',
        ),
        ("[sensors.a]", "line 2: sensors.a.kind: is missing"),
        ('[sensors."a#"]\nkind = "camera"', "line 2: sensors.a#: must not"),
        ('sensors.a = {kind = "camera", fps = nan}', "line 2: sensors.a.fps: NaN is out of range"),
        (
            '[sensors.a]\nkind = "camera"\nfile = "f"\nvirtual = true',
            "line 5: sensors.a.virtual: cannot go with",
        ),
        ('[mqtt]\nport = "1883"', "line 3: mqtt.port: has the wrong type; write a whole number"),
        ('[mqtt]\nhost = "mqtt://ward:1883"', "line 3: mqtt.host: is no host name"),
        ('[mqtt]\nprofile = "adult"', "line 3: mqtt.profile: unknown key; move it to the top"),
        ("port = 1", "line 2: port: unknown key; it belongs under [mqtt]"),
        (
            'state_dir = """\\\n  delay = 1"""\n[alarms.apnea]\ndelay = 9',
            "line 5: alarms.apnea.delay: 9 is out",
        ),
        ('bed = "again"', "line 2: bed: is given twice"),
        ("alarms = 3", "line 2: alarms: has the wrong type; write a table"),
        ("version = 2", "line 2: version: 2 is not known"),
        (
            '[sensors.a]\nkind = "lepton"\n[sensors.b]\nkind = "lepton"\ni2c_bus = 1',
            "line 6: sensors.b.i2c_bus: is taken by a",
        ),
    ],
)
def test_a_mistake_has_its_line_its_key_and_a_remedy(text, told):
    (mistake,) = mistakes(f'bed = "b"\n{text}')
    assert told in mistake


def test_sensors_of_a_kind_take_the_documented_wiring_in_order():
    config = check_config('bed = "b"\n' + "".join(f'sensors.{n}.kind = "lepton"\n' for n in "abc"), Path("c"))
    assert [(sensor.spi[-3:], sensor.i2c_bus) for sensor in config.sensors.values()] == [
        ("0.0", 1),
        ("4.0", 7),
        ("5.0", 8),
    ]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    assert load_config(path).sensors


@given(st.integers(0, len(WHOLE)), st.integers(0, 12), st.text("[]{}=\"'.,#\n\\ 0aé\0", max_size=4))
def test_any_slip_gives_a_configuration_or_mistakes_with_lines(place, length, typed):
    try:
        told = [check_config(WHOLE[:place] + typed + WHOLE[place + length :], Path("c")).bed]
    except InputError as error:
        told = [line.startswith("c, line ") for line in error.args]
    assert told
    assert all(told)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[alarms.bradycardia]\nlimit = 70", "line 3: alarms.bradycardia.limit: is beyond `urgent`, 80"),
        (
            'profile = "adult"\n[alarms.tachypnea]\nlimit = 60',
            "line 4: alarms.tachypnea.limit: could never be",
        ),
        ('[mqtt]\npassword = "s3cret"', "line 3: mqtt.password: unknown key; did you mean password_file?"),
        ('[mqtt]\nca_file = "ca.pem"', "line 3: mqtt.ca_file: has no effect without `tls`"),
        ("[mqtt]\nport = 0", "line 3: mqtt.port: 0 is out of range; use 1 to 65535"),
        (
            '[sensors.a]\nkind = "camera"\nregion = [0, 0, 2, 1]',
            "line 4: sensors.a.region: 2 is out of range",
        ),
        (
            '[sensors.a]\nkind = "camera"\nexclude = [[0, 0, 1, 1]]',
            "line 4: sensors.a.exclude: leaves nothing",
        ),
    ],
)
def test_keys_that_do_not_go_together(text, told):
    (mistake,) = mistakes(f'bed = "b"\n{text}')
    assert told in mistake


def test_a_limit_takes_the_place_of_the_profiles():
    limits = check_config('bed = "b"\n[alarms.bradycardia]\nlimit = 90', Path("c")).settings().profile.limits
    assert (limits["bradycardia"].value, limits["bradycardia"].urgent) == (90, 80)


def test_every_alarm_table_reaches_the_settings_and_comes_back():
    assert set(alarm_tables(Alarms().apply(Settings()))) == set(Alarms.model_fields)
