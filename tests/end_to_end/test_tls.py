"""TLS and logins against a real Mosquitto. CI runs this file on Python 3.13 too, which is stricter."""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import pytest

from cotwatch.config.mqtt import Mqtt
from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import login_of
from rig import COTWATCH, until

ROOT = Path(__file__).parents[2]


def shell(script, folder):
    done = subprocess.run(["bash", "-euc", script], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def certify(folder):
    """mosquitto-tls(7)'s commands, with their questions answered. The authority gets no key usage."""
    folder.mkdir(exist_ok=True)
    script = "openssl req -new -x509 -days 1 -extensions v3_ca -keyout ca.key -out ca.crt -noenc -subj /CN=CA"
    for name, common_name in (("server", "localhost"), ("client", "b")):
        script += f"""
            openssl genrsa -out {name}.key 2048
            openssl req -out {name}.csr -key {name}.key -new -subj /CN={common_name}
            openssl x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out {name}.crt -days 1
        """
    shell(script, folder)


def test_certificates_by_mosquittos_own_recipe_are_accepted_and_still_verified(idle_mosquitto, tmp_path):
    def connect(**changes):
        files = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
        table = {key: str(tmp_path / name) for key, name in files.items()} | {"host": "localhost"} | changes
        with Client(login_of(Mqtt(tls=True, port=idle_mosquitto.port, **table))).open() as client:
            return client.is_version_5

    certify(tmp_path)
    certify(tmp_path / "other")
    files = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
    settings = "".join(f"{key} {tmp_path / name}\n" for key, name in files.items())
    idle_mosquitto.start(f"{settings}require_certificate true\nuse_identity_as_username true")
    assert connect()
    for wrong in ({"host": "127.0.0.1"}, {"ca_file": str(tmp_path / "other/ca.crt")}):
        with pytest.raises(CotwatchError, match="untrusted certificate"):
            connect(**wrong)


def test_the_manuals_walkthrough_gives_a_working_ward(idle_mosquitto, tmp_path):
    """Its commands run as written, but for the machine's folders, users and services."""
    box = tmp_path / "etc/cotwatch/cotwatch.toml"
    for folder in ("cotwatch", "mosquitto/certs", "mosquitto/conf.d"):
        (tmp_path / "etc" / folder).mkdir(parents=True)
    clone, keys = tmp_path / "clone", tmp_path / "ward-keys"
    shutil.copytree(ROOT / "config", clone / "config")
    box.write_text('bed = "bed-7"\nstate_dir = "state"\n')

    def here(text):
        text = text.replace("/etc/", f"{tmp_path}/etc/").replace("ward.example", "localhost")
        text = re.sub(
            r"sudo |-o mosquitto |-g cotwatch ", "", re.sub(r"\b8883\b", str(idle_mosquitto.port), text)
        )
        text = re.sub(r"(?m)^cotwatch (config set|doctor)", rf"\g<0> --config {box}", text)
        return re.sub(r"(?m)^cotwatch", shlex.join(COTWATCH), text)

    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/broker.md").read_text(), re.DOTALL))
    on_broker, on_box, on_ward = re.split(r"systemctl restart \w+\n", here(script))
    shell(on_broker, clone)
    shell("openssl verify -x509_strict -CAfile ca.crt server.crt", keys)  # as other clients on Python 3.13 do
    installed = here((tmp_path / "etc/mosquitto/conf.d/cotwatch.conf").read_text())
    idle_mosquitto.start(
        installed.replace(f"listener {idle_mosquitto.port}\n", "")
    )  # the rig's is on loopback
    shell(on_box, keys)
    doctor, *on_ward, watch = on_ward.splitlines()
    with ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(subprocess.Popen(command, cwd=keys, text=True, **options))
            stack.callback(process.kill)
            return process

        start([*COTWATCH, "run", "--config", box])
        until(lambda: (status := DaemonClient(box.parent / "state").status()) and not status.broker.problem)
        checks = start(shlex.split(doctor), stdout=subprocess.PIPE).stdout
        about_broker = (line for line in checks if "broker" in line.partition(":")[0])
        assert [line.split()[0] for line in islice(about_broker, 3)] == ["ok"] * 3
        assert shell("\n".join(on_ward), keys) == "bed-7: test done\n"
        lines = start(shlex.split(watch), stdout=subprocess.PIPE).stdout
        assert "bed-7" in lines.readline()


def test_each_way_of_not_getting_in_has_its_message_and_no_password(idle_mosquitto, start_daemon, tmp_path):
    trustme = pytest.importorskip("trustme")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "trusted.pem")
    for name in ("broker", "box"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            tmp_path / f"{name}.pem"
        )
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "b", "s3cret-right"], check=True)
    (tmp_path / "pw").write_text("s3cret-wrong\n")
    daemon = start_daemon(
        mqtt='tls = true\nca_file = "trusted.pem"\ncert_file = "box.pem"\n'
        'username = "b"\npassword_credential = "pw"',
        environment={"CREDENTIALS_DIRECTORY": str(tmp_path)},
    )
    until(lambda: "cannot be reached" in daemon.log())
    files = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.pem", "password_file": "users"}
    idle_mosquitto.start(
        "require_certificate true\n" + "\n".join(f"{key} {tmp_path / name}" for key, name in files.items())
    )
    until(lambda: "untrusted certificate" in daemon.log())
    authority.cert_pem.write_to_path(tmp_path / "trusted.pem")
    until(lambda: "check the user name and password" in daemon.log())
    (tmp_path / "pw").write_bytes(b"s3cret-right\r\n")
    until(lambda: "connected to the broker" in daemon.log())
    assert "s3cret" not in daemon.log()
