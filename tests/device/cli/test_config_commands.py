import pytest

from cotwatch.config.loading import load_config
from cotwatch.errors import InputError
from support import call

TEXT = """# Ward 3
bed = "b"  # by the window

[sensors.eye]
kind = "lepton"

[alarms.apnea]
delay = 20  # as agreed
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "c.toml").write_text(TEXT)
    return tmp_path / "c.toml"


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_set_changes_one_value_and_keeps_the_comments_the_mode_and_a_link(path, newline):
    path.write_text(TEXT, newline=newline)
    path.chmod(0o640)
    (link := path.with_name("link.toml")).symlink_to(path)
    call("config", "set", "--config", link, "alarms.apnea.delay", 15)
    assert path.read_bytes().decode() == TEXT.replace("20", "15").replace("\n", newline)
    assert path.stat().st_mode & 0o777 == 0o640
    assert link.is_symlink()


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("bed", "7"),
        ("bed", 'say "x" = 1'),
        ("mqtt.commands", "true"),
        ("alarms.bradycardia.limit", "95"),
        ("sensors.eye.region", "[0.1, 0.2, 0.9, 0.8]"),
    ],
)
def test_get_gives_back_what_was_set(path, capsys, key, value):
    call("config", "set", path, key, value)
    call("config", "get", path, key)
    assert capsys.readouterr().out.splitlines()[-1] == value


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("alarms.apnea.delay", "90", "use 10 to 40"),
        ("alarms.apnea.dealy", "15", "did you mean delay"),
        ("bed.name", "x", "through a value"),
        ("a b", "1", "is no key"),
        ("alarms.apnea.delay", '15\n[mqtt]\nhost = "x"', "nothing was changed"),
    ],
)
def test_a_bad_setting_changes_nothing(path, key, value, cause):
    with pytest.raises(InputError, match=cause):
        call("config", "set", path, key, value)
    assert [each.read_text() for each in path.parent.iterdir()] == [TEXT]


def test_get_lists_the_defaults_as_a_file_that_means_the_same(path, capsys):
    call("config", "get", path)
    listed = capsys.readouterr().out
    assert "alarms.bradycardia.limit = 100\n" in listed
    (copy := path.with_name("copy.toml")).write_text(listed)
    assert load_config(copy).settings() == load_config(path).settings()


def test_init_replaces_a_file_only_by_force_and_keeps_the_old_one(path):
    with pytest.raises(InputError, match="--force"):
        call("config", "init", path, "--virtual")
    call("config", "init", path, "--virtual", "--force", "--bed", 'cot "7"', "--mqtt", "127.0.0.1:1999")
    config = load_config(path)
    assert (config.bed, config.mqtt.port, len(config.sensors)) == ('cot "7"', 1999, 3)
    assert path.with_name("c.toml.old").read_text() == TEXT


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_unset_undoes_set(path, capsys, newline):
    path.write_text(TEXT, newline=newline)
    call("config", "set", path, "sensors.eye.exclude", "[[0, 0, 0.2, 0.2]]")
    call("config", "unset", path, "sensors.eye.exclude")
    assert path.read_bytes().decode() == TEXT.replace("\n", newline)
    assert capsys.readouterr().out.count("systemctl reload") == 2
    call("config", "unset", path, "sensors.eye.exclude")
    assert "default holds already" in capsys.readouterr().out


def test_unset_takes_out_a_table_or_a_misspelt_key(path):
    path.write_text(f'profil = "adult"\n{TEXT}')
    call("config", "unset", path, "profil")
    call("config", "unset", path, "sensors.eye")
    assert not load_config(path).sensors


@pytest.mark.parametrize(
    ("key", "cause"),
    [("bed", "is missing"), ("sensors.eye.kind", "is missing"), ("bed.b", "no key"), ("alarm", "no key")],
)
def test_a_bad_unset_changes_nothing(path, key, cause):
    with pytest.raises(InputError, match=cause):
        call("config", "unset", path, key)
    assert path.read_text() == TEXT
