"""A running guest: one emulated Cortex-A72, as in a Pi 4, with no network and QEMU's guest agent."""

import base64
import json
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

_PATIENCE_S = 3600.0  # of the host's time, for any one step: a busy host slows the guest thirtyfold
_POLL_S = 1.0
_MACHINE = (
    *("-machine", "virt", "-cpu", "cortex-a72", "-smp", "1", "-m", "2048", "-nodefaults", "-nic", "none"),
    *("-display", "none", "-device", "virtio-serial-pci", "-device", "virtio-rng-pci"),
    # An instruction takes a nanosecond of the guest's time, so its deadlines hold however busy the host is.
    *("-icount", "shift=0", "-rtc", "clock=vm"),
)
_KERNEL_OPTIONS = (
    "root=/dev/vda rw console=ttyAMA0 quiet panic=-1 "
    # For speed: with random addresses, QEMU translates each program afresh whenever it starts.
    "norandmaps nokaslr mitigations=off cryptomgr.notests"
)


class CheckError(Exception):
    pass


def require(condition: object, failure: str) -> None:
    if not condition:
        raise CheckError(failure)


class Guest:
    def __init__(self, system: Path, disk: Path, read_only: Sequence[Path], logs: Path) -> None:
        """`system` is the folder with the kernel, and `disk` is the root, as qcow2."""
        self._system, self._disk, self._read_only, self._logs = system, disk, read_only, logs
        self._messages = logs / "messages.txt"
        self._messages.touch()
        self._read = len(self.messages())

    def power_on(self) -> None:
        drives = [
            f"{self._disk},format=qcow2",
            *(f"{each},format=raw,readonly=on" for each in self._read_only),
        ]
        with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as server:
            server.bind(f"{folder}/agent")
            server.listen()
            server.settimeout(60)
            self._qemu = subprocess.Popen(
                [
                    *("qemu-system-aarch64", *_MACHINE),
                    *("-kernel", self._system / "kernel", "-initrd", self._system / "initrd"),
                    *("-append", _KERNEL_OPTIONS, "-no-reboot"),
                    *(word for drive in drives for word in ("-drive", f"if=virtio,file={drive}")),
                    *("-chardev", f"file,id=console,append=on,path={self._logs / 'console.txt'}"),
                    *("-serial", "chardev:console"),
                    *("-chardev", f"socket,id=agent,path={folder}/agent"),
                    *("-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0"),
                    *("-chardev", f"file,id=messages,append=on,path={self._messages}"),
                    *("-device", "virtserialport,chardev=messages,name=messages"),
                ]
            )
            with server.accept()[0] as connection:
                connection.settimeout(_PATIENCE_S)
                self._agent = connection.makefile("rwb")
        self.run("systemctl is-system-running --wait || systemctl --failed")

    def cut_power(self) -> None:
        """Whatever the guest has not handed to its disk is lost."""
        self._qemu.kill()
        self._qemu.wait()

    def shut_down(self) -> None:
        self.run("systemd-run --on-active=1 --timer-property=AccuracySec=1 systemctl poweroff")
        self._qemu.wait(_PATIENCE_S)

    def run(self, script: str, status: int = 0) -> str:
        """The output of a shell script, run as root, which must end with that status."""
        arguments = {"path": "/bin/bash", "arg": ["-euc", script], "capture-output": True}
        pid = self._ask("guest-exec", arguments)["pid"]
        deadline_s = time.monotonic() + _PATIENCE_S
        while not (result := self._ask("guest-exec-status", {"pid": pid}))["exited"]:
            require(time.monotonic() < deadline_s, f"`{script}` does not end")
            time.sleep(_POLL_S)
        output, errors = (base64.b64decode(result.get(key, "")).decode() for key in ("out-data", "err-data"))
        with (self._logs / "commands.txt").open("a") as log:
            log.write(f"$ {script}\n{output}{errors}")
        ended = result.get("exitcode", "a signal")
        require(ended == status, f"`{script}` ended with {ended}:\n{output}{errors}")
        return output.strip()

    def messages(self) -> list[tuple[str, Any]]:
        """All that the guest's subscriber has had: each topic after the bed's name, and its payload."""
        lines = (line.split(" ", 1) for line in self._messages.read_text().split("\n")[:-1])
        return [
            (topic.split("/", 2)[2], json.loads(text) if text[0] == "{" else text) for topic, text in lines
        ]

    def skip_messages(self) -> None:
        self._read = len(self.messages())

    def next(self, topic: str, wanted: Callable[[Any], object] = bool, within_s: float = 90) -> Any:
        """Reads on to the next wanted payload on that topic. The limit is on the guest's clock."""
        deadline_s = self._now_s() + within_s
        while True:
            is_late = self._now_s() > deadline_s
            for each, payload in self.messages()[self._read :]:
                self._read += 1
                if each == topic and wanted(payload):
                    return payload
            require(not is_late, f"the awaited `{topic}` did not come in {within_s} s")
            time.sleep(_POLL_S)

    def _now_s(self) -> float:
        return float(self._ask("guest-get-time", {})) / 1e9

    def _ask(self, command: str, arguments: dict[str, Any]) -> Any:
        self._agent.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        self._agent.flush()
        line = self._agent.readline()
        require(line, "QEMU has ended; see console.txt")
        answer = json.loads(line)
        require("return" in answer, f"the guest agent refused {command}: {answer}")
        return answer["return"]
