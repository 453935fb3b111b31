"""Who the ward's server lets in, and what it tells other programs."""

import http.client
import json
import ssl
import stat
import subprocess
from urllib.parse import urlencode

import pytest
import trustme

from cotwatch.errors import CotwatchError, InputError
from rig import COTWATCH, until
from support import call

JSON = {"Content-Type": "application/json"}
STANDBY = json.dumps({"bed": "b", "action": "standby"})


def ask(station, path, body=None, headers=None, tls=None):
    link = (
        http.client.HTTPSConnection("localhost", station.port, context=tls)
        if tls
        else http.client.HTTPConnection("127.0.0.1", station.port)
    )
    link.request("GET" if body is None else "POST", path, body, headers or {})
    response = link.getresponse()
    response.text = response.read().decode()
    link.close()
    return response


def log_in(station, name, password, **options):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    return ask(station, "/login", urlencode({"name": name, "password": password}), form, **options)


def cookie(response):
    return {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}


def beds(station):
    return json.loads(ask(station, "/api/beds").text)


@pytest.mark.parametrize(("host", "name"), [("0.0.0.0", "localhost"), ("127.0.0.1", "ward.example")])
def test_it_refuses_to_be_reached_from_elsewhere_without_a_login(mosquitto, host, name):
    """The port is taken, so that nothing would listen even if the refusal failed."""
    port = mosquitto.port
    with pytest.raises(InputError, match="needs a login"):
        call("ward", "--mqtt", f"127.0.0.1:{port}", "--listen", f"{host}:{port}", "--name", name)


def test_a_port_in_use_and_a_bad_certificate_are_said_plainly(mosquitto, users):
    taken = f"127.0.0.1:{mosquitto.port}"
    with pytest.raises(CotwatchError, match="cannot listen at"):
        call("ward", "--mqtt", taken, "--listen", taken)
    with pytest.raises(InputError, match="not PEM"):
        call("ward", "--mqtt", taken, "--listen", taken, "--cert", users)


def test_other_sites_and_names_are_refused_and_no_command_leaves(outsider, start_station):
    outsider.client.publish("cotwatch/b/status", "offline", qos=1, retain=True)
    station = start_station()
    until(lambda: beds(station))
    assert "default-src 'self'" in ask(station, "/").headers["Content-Security-Policy"]
    refusals = [
        ask(station, "/api/beds", headers={"Host": f"other.example:{station.port}"}),
        ask(station, "/api/command", STANDBY, JSON | {"Origin": "http://other.example"}),
        ask(station, "/api/command", STANDBY, JSON | {"Origin": "http://127.0.0.1:1"}),
        ask(station, "/api/command", STANDBY, {"Content-Type": "text/plain"}),
        ask(station, "/api/command", '{"bed": "b", "action": "reboot"}', JSON),
        ask(station, "/api/command", " " * 9000 + STANDBY, JSON),
        ask(station, "/static/..%2Fusers.py"),
    ]
    assert [each.status for each in refusals] == [403, 403, 403, 415, 400, 413, 404]
    assert "no bed named #" in ask(station, "/api/command", STANDBY.replace('"b"', '"#"'), JSON).text
    assert outsider.all("command") == []


def test_a_login_over_tls_outlasts_a_restart_but_not_its_user(start_station, users, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(tls)
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(tmp_path / "cert.pem")
    station = start_station("--users", users, "--cert", tmp_path / "cert.pem")

    def status(session, path="/api/beds"):
        return ask(station, path, headers=session, tls=tls).status

    assert [status({}, path) for path in ("/", "/api/beds", "/api/view", "/login")] == [303, 401, 401, 200]
    answer = log_in(station, "viewer", "viewerviewer", tls=tls)
    assert all(flag in answer.headers["Set-Cookie"] for flag in ("HttpOnly", "Secure", "SameSite=Strict"))
    session = cookie(answer)
    assert status({"Cookie": session["Cookie"].replace("viewer", "nurse")}) == 401
    station.kill()
    station.start()
    assert status(session) == 200
    users.write_text(users.read_text().replace("viewer:", "# viewer:"))
    assert status(session) == 401


def test_guesses_are_limited_and_those_logged_in_stay_in(start_station, users):
    station = start_station("--users", users)
    session = cookie(log_in(station, "nurse", "nursenurse"))
    assert [log_in(station, name, "wrong").status for name in ["nurse", "nobody"] * 3] == [401] * 5 + [429]
    assert log_in(station, "nurse", "nursenurse").status == 429
    assert ask(station, "/api/beds", headers=session).status == 200


def test_a_user_is_added_from_a_pipe_and_no_password_is_kept(tmp_path):
    def add(option, password):
        command = [*COTWATCH, "ward", "--users", path, option, "Zoë"]
        return subprocess.run(command, input=password, capture_output=True, text=True)

    path = tmp_path / "users"
    assert "at least 10 characters" in add("--add-viewer", "short\n").stderr
    assert add("--add-viewer", "long enough now\n").stdout == "Zoë may now view\n"
    assert add("--add-commander", "long enough now\n").returncode == 0
    (line,) = path.read_text().splitlines()
    assert line.startswith("Zoë:command:$argon2id$")
    assert ("enough" in line, stat.S_IMODE(path.stat().st_mode)) == (False, 0o600)


def test_programs_get_every_bed_most_urgent_first_even_behind_thousands_of_retained_alarms(
    outsider, start_daemon, start_station
):
    alarm = {"priority": "high", "category": "physiological", "text": "x" * 200, "later_field": 1}
    outsider.client.unsubscribe("cotwatch/#")
    for number in range(200):
        outsider.client.publish(f"cotwatch/{number}/status", "offline", qos=1, retain=True)
    for number in range(3000):  # three times what Mosquitto queues for a client
        payload = json.dumps(alarm | {"active": number % 15 == 14})
        sent = outsider.client.publish(
            f"cotwatch/{number // 15}/alarm/{number % 15}", payload, qos=1, retain=True
        )
    sent.wait_for_publish()
    start_daemon(bed="alive")
    station = start_station()
    until(
        lambda: sum(bool(bed["alarms"]) for bed in beds(station) if bed["bed"] != "alive") == 200, within_s=60
    )
    until(lambda: not beds(station)[0]["online"] and beds(station)[-1]["vitals"])
    first, *_, last = beds(station)
    assert first == {"bed": "0", "online": False, "vitals": None, "alarms": [alarm | {"active": True}]}
    assert (last["bed"], last["online"], last["vitals"]["state"]) == ("alive", True, "searching")


def test_a_retired_bed_stays_so_through_a_restart_until_its_box_starts(outsider, start_daemon, start_station):
    daemon, station = start_daemon(), start_station()
    outsider.next("health")
    daemon.kill()
    until(lambda: [bed["online"] for bed in beds(station)] == [False])
    assert json.loads(ask(station, "/api/command", STANDBY.replace("standby", "retire"), JSON).text)["ok"]
    station.kill()
    station.start()
    until(lambda: '"Retired"' in ask(station, "/api/view?boxes").text)
    assert beds(station) == []
    start_daemon()
    until(lambda: [bed["online"] for bed in beds(station)] == [True])
