"""Asks a running daemon, through the socket in its state directory."""

import json
import socket
from collections.abc import Generator, Iterator
from pathlib import Path

from cotwatch.control import protocol
from cotwatch.control.preview import Preview, load_previews
from cotwatch.control.status import Status
from cotwatch.errors import CotwatchError
from cotwatch.recording.entries import Entry
from cotwatch.recording.header import load_header
from cotwatch.schema.inputs import Setup


class NotRunningError(CotwatchError):
    """No daemon runs with that state directory."""


class DaemonClient:
    def __init__(self, state_dir: str | Path) -> None:
        self._folder = Path(state_dir)

    def status(self) -> Status | None:
        """None if no daemon runs there."""
        try:
            return Status.model_validate_json(next(self.ask("status")))
        except NotRunningError:
            return None

    def previews(self) -> Generator[list[Preview], None, None]:
        """A few times a second."""
        while True:
            yield load_previews(next(self.ask("sights")))

    def recording(self) -> tuple[Setup, Generator[Entry, None, None]]:
        """The entries end only if the daemon does, or cannot be kept up with."""
        records = self.ask("record")
        setup, pairs = load_header(next(records).decode()), zip(records, records, strict=False)
        return setup, (Entry._make([*json.loads(label), data]) for label, data in pairs)

    def ask(self, question: protocol.Question) -> Iterator[bytes]:
        """The records of the answer, of which there is at least one."""
        folder, answered = self._folder, False
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(protocol.TIMEOUT_S)
            try:
                with protocol.address(folder) as path:
                    link.connect(path)
                link.sendall(question.encode())
                for record in protocol.receive(link):
                    answered = True
                    yield record
            except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError) as error:
                raise NotRunningError(
                    f"no monitor is running in {folder}; start one with `cotwatch run` or systemctl"
                ) from error
            except PermissionError as error:
                raise CotwatchError(
                    f"{folder} may not be opened; use sudo, or join the group cotwatch"
                ) from error
            except (TimeoutError, ConnectionError, BlockingIOError):
                pass
        if not answered:
            raise CotwatchError(
                f"the monitor in {folder} does not answer; it is frozen, or has too many clients"
            )
