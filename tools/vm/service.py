"""Checks of the installed service under systemd. Each returns what it saw, or raises a `CheckError`."""

import json
from typing import Any

from cotwatch.version import VERSION
from vm import sandbox_probe
from vm.guest import Guest, require
from vm.scenes import BREATHS_PER_MIN, STILL_S, WEBCAM_FRAMES_PER_S

CLONE, FIRST_RELEASE, SCENES = (f"/mnt/sources/{name}" for name in ("clone", "first-release", "scenes"))
UNPACKED = "/mnt/packages/unpacked"
LOAD_VIVID = "modprobe vivid node_types=0x1; udevadm settle"  # only its capture device
_CONFIG = "/etc/cotwatch/cotwatch.toml"
_STATE = "/var/lib/cotwatch"
_RATE_TOLERANCE_PER_MIN = 5.0
_WATCHDOG_S = 10.0  # of cotwatch.service


def run_installer(guest: Guest, source: str) -> None:
    _choose_scene(guest, "breathes")
    if source == FIRST_RELEASE:
        # pip then finds the libraries installed, which halves both installations of `upgrade`.
        site = guest.run("python3 -c 'import site; print(site.getsitepackages()[0])'")
        guest.run(f"mkdir -p {site}; echo {UNPACKED} >{site}/unpacked.pth")
    guest.run(f"{source}/tools/install --config {SCENES}/cotwatch.toml")


def install(guest: Guest) -> str:
    """The guest has been rebooted since the installer ran."""
    require(_unit(guest, "ActiveState") == "active", "the service did not start at boot")
    require(_unit(guest, "NRestarts") == "0", "the service failed at boot, and had to be restarted")
    rate = guest.next("vitals", _has_the_rate)["rr"]["value"]
    status = json.loads(guest.run("cotwatch status --json"))
    require(status["version"] == VERSION, f"{status['version']} runs")
    alarms = [alarm["text"] for alarm in status["alarms"] if alarm["active"]]
    require(not alarms, f"a breathing infant has alarms: {alarms}")
    guest.run("cotwatch doctor")
    guest.run("systemctl stop cotwatch")
    guest.next("status", lambda status: status == "offline")
    require(_unit(guest, "Result") == "success", "the service did not stop cleanly")
    return f"starts at boot, gives {rate} /min, passes `doctor`, and stops cleanly"


def sandbox(guest: Guest) -> str:
    """The probe also runs as the same user outside the unit, so only the sandbox can explain a refusal."""
    probe = f"/usr/bin/python3 {CLONE}/tools/vm/sandbox_probe.py"
    guest.run(f"""
        {LOAD_VIVID}
        # The guest has these two drivers but no such buses, so only the nodes are made.
        for bus in i2c:i2c-0 spi:spidev0.0; do
            mknod -m 660 /dev/${{bus#*:}} c $(sed -n "s/ ${{bus%:*}}$//p" /proc/devices) 0
            chgrp ${{bus%:*}} /dev/${{bus#*:}}
        done
        mknod -m 666 /dev/spare c 10 237  # loop-control
        mkdir -m 777 /srv/spare
        install -m 644 /dev/null /home/spare
        install -m 644 /dev/null /tmp/spare
        mkdir -p /run/systemd/system/cotwatch.service.d
        cat >/run/systemd/system/cotwatch.service.d/probe.conf <<<"[Service]
        ExecStartPre=/bin/sh -c '{probe} >{_STATE}/probe.json'"
        systemctl daemon-reload
    """)
    _play(guest, "breathes")
    inside = set(json.loads(guest.run(f"cat {_STATE}/probe.json")))
    guest.run(f"rm -r {_STATE}/probe.json /run/systemd/system/cotwatch.service.d; systemctl daemon-reload")
    outside = set(json.loads(guest.run(f"systemd-run --quiet --pipe --uid=cotwatch {probe}")))
    needed, denied = sandbox_probe.NEEDED.keys(), sandbox_probe.DENIED.keys()
    require(needed <= inside, f"the service cannot: {sorted(needed - inside)}")
    require(not denied & inside, f"the service can: {sorted(denied & inside)}")
    require(denied <= outside, f"even without the sandbox, its user cannot: {sorted(denied - outside)}")
    return f"{len(needed)} things that it needs work, and {len(denied)} others only outside the sandbox"


def webcam(guest: Guest) -> str:
    """V4L2 and FFmpeg inside the sandbox, on the kernel's own test camera."""
    guest.run(f"""
        {LOAD_VIVID}
        cp -p {_CONFIG} /run/first.toml
        cat {SCENES}/webcam.toml >{_CONFIG}
        systemctl restart cotwatch
    """)
    guest.skip_messages()
    camera = guest.next("health", lambda health: health["t"] >= 20)["sensors"]["webcam"]
    guest.run(f"cp -p /run/first.toml {_CONFIG}")
    works = camera["frames_per_s"] >= 0.8 * WEBCAM_FRAMES_PER_S and not camera["restarts"]  # as `doctor` asks
    require(works, f"the camera's health is {camera}")
    return f"the service reads {camera['frames_per_s']} frames a second from `vivid`"


def reload(guest: Guest) -> str:
    first = _play(guest, "breathes")
    guest.run(f"cp -p {_CONFIG} /run/first.toml; cotwatch config set alarms.apnea.delay 15")
    guest.run("systemctl reload cotwatch")
    guest.next("health", lambda health: health["limits"]["apnea"]["delay"] == 15, within_s=15)
    guest.run(f"sed -i 's/delay = 15/delay = 90/' {_CONFIG}")
    guest.run("systemctl reload cotwatch", status=1)
    guest.skip_messages()
    health = guest.next("health")
    guest.run(f"cp -p /run/first.toml {_CONFIG}")
    require(health["limits"]["apnea"]["delay"] == 15, "a bad file changed the limits")
    require(health["boot"] == first["boot"], "a reload restarted the monitor")
    times = [each["t"] for each in _sent(guest, "vitals", first["boot"]) if each["t"] >= first["t"]]
    require(len(times) == times[-1] - times[0] + 1, f"the vitals have a gap: {times}")
    return f"a new limit is taken and a bad one refused, with no gap in {len(times)} s of vitals"


def watchdog(guest: Guest) -> str:
    first = _play(guest, "breathes")
    fed = guest.next("vitals", lambda vitals: vitals["t"] > 3 * _WATCHDOG_S)
    require(fed["boot"] == first["boot"], "a healthy monitor was restarted")
    daemon = _unit(guest, "MainPID")
    reader = guest.run(f"cat /proc/{daemon}/task/{daemon}/children")
    frozen_s = float(guest.run(f"kill -STOP {daemon}; cat /proc/uptime").split()[0])
    guest.next("status", lambda status: status == "offline", within_s=2 * _WATCHDOG_S)
    guest.next("vitals", lambda vitals: vitals["boot"] != first["boot"] and _has_the_rate(vitals))
    guest.run("journalctl --boot --unit cotwatch --grep 'Watchdog timeout'")
    guest.run(f"test ! -e /proc/{reader} -a ! -e {_STATE}/core")
    killed_s = int(_unit(guest, "ActiveExitTimestampMonotonic")) / 1e6 - frozen_s
    ready_s = int(_unit(guest, "ActiveEnterTimestampMonotonic")) / 1e6 - frozen_s
    return f"a frozen monitor is killed after {killed_s:.0f} s, and runs again after {ready_s:.0f} s"


def power_cut(guest: Guest) -> str:
    pause = _bring_on_an_apnea(guest)
    guest.cut_power()
    guest.skip_messages()
    guest.power_on()
    return _follow_the_apnea(guest, pause)


def upgrade(guest: Guest) -> str:
    """The first release watches an apnea while the installer replaces it."""
    require(
        guest.run("/opt/cotwatch/current/bin/pip show cotwatch | grep ^Version") == "Version: 0.1.0",
        "not 0.1.0",
    )
    old = guest.run("readlink /opt/cotwatch/current")
    guest.run("cotwatch config set alarms.apnea.delay 15")
    configuration = guest.run(f"cat {_CONFIG}")
    pause = _bring_on_an_apnea(guest)
    guest.run(f"{CLONE}/tools/install")
    seen = _follow_the_apnea(guest, pause)
    require(guest.next("health")["version"] == VERSION, "the new release does not run")
    require(guest.run(f"cat {_CONFIG}") == configuration, "the configuration was changed")
    guest.run(f"test -x {old}/bin/cotwatch")
    sent = {each["seq"] for each in _sent(guest, "vitals", pause["boot"])}
    stored = {each["seq"] for each in _stored(guest, "vitals") if each["boot"] == pause["boot"]}
    require(sent <= stored, f"{len(sent - stored)} of the first release's vitals are not in the history")
    guest.run(f"cotwatch report {_STATE} -o /run/night.html")
    return f"{seen}, with all {len(sent)} vitals of the first release's run"


def _bring_on_an_apnea(guest: Guest) -> Any:
    """Returns the pause's start as soon as the alarm is up. The next run will see the breath come back."""
    _play(guest, "stops")
    _choose_scene(guest, "resumes")  # now, since its `sync` must not save the apnea for the monitor
    pause = guest.next("event", lambda event: event["kind"] == "pause")
    guest.next("alarm/apnea", lambda alarm: alarm["active"])
    return pause


def _follow_the_apnea(guest: Guest, pause: Any) -> str:
    # Vitals are not retained. The guest's broker loses power too, and comes back with an older run's alarms.
    boot = guest.next("vitals", lambda vitals: vitals["boot"] != pause["boot"])["boot"]
    alarm = _sent(guest, "alarm/apnea", boot)[0]
    require(alarm["active"] and alarm["onset"] < 0, f"the new run began with {alarm}")
    end = guest.next("event", lambda event: event["id"] == pause["id"] and event["phase"] == "end")
    require(end["outcome"] == "recovered" and abs(end["t"] - STILL_S) < 8, f"the pause ended as {end}")
    guest.next("vitals", _has_the_rate)
    last = _sent(guest, "alarm/apnea", alarm["boot"])[-1]
    require(not last["active"] and last["t"] > STILL_S, f"the alarm's last state is {last}")
    guest.run(f"test ! -e {_STATE}/set-aside-1.sqlite")
    phases = [event["phase"] for event in _stored(guest, "event") if event["id"] == pause["id"]]
    require(phases == ["start", "end"], f"of the pause, the history has {phases}")
    return "the apnea stays up until the breath is back, and the history has it as one pause"


def _choose_scene(guest: Guest, name: str) -> None:
    guest.run(f"ln -sf {SCENES}/{name}.npz /srv/scene.npz; sync")


def _play(guest: Guest, scene: str) -> Any:
    """Restarts the service on that scene, and returns its first vitals with the right rate."""
    _choose_scene(guest, scene)
    guest.run("systemctl restart cotwatch")
    guest.skip_messages()
    return guest.next("vitals", _has_the_rate)


def _has_the_rate(vitals: Any) -> bool:
    return bool(abs((vitals["rr"]["value"] or 0) - BREATHS_PER_MIN) < _RATE_TOLERANCE_PER_MIN)


def _unit(guest: Guest, name: str) -> str:
    return guest.run(f"systemctl show cotwatch --value --property {name}")


def _sent(guest: Guest, topic: str, boot: str) -> list[Any]:
    return [payload for each, payload in guest.messages() if each == topic and payload["boot"] == boot]


def _stored(guest: Guest, topic: str) -> list[Any]:
    """Read from the file as docs/storage.md describes it, so that cotwatch does not vouch for itself."""
    lines = guest.run(f"""runuser -u cotwatch -- python3 -c 'if True:
        import sqlite3, zlib
        store = sqlite3.connect("file:{_STATE}/cotwatch.sqlite?mode=ro", uri=True)
        assert store.execute("pragma integrity_check").fetchall() == [("ok",)]
        for (lines,) in store.execute("select lines from history order by rowid"):
            print(zlib.decompress(lines).decode().strip())'""")
    packets = map(json.loads, lines.splitlines())
    return [each["payload"] for each in packets if each["topic"].endswith(f"/{topic}")]
