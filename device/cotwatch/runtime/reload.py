"""Reads the configuration again when asked. A thread does the reading, since a disk can stall."""

import logging
import threading
from collections import deque
from pathlib import Path

from cotwatch.config.alarms import Alarms
from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.errors import InputError

_log = logging.getLogger(__name__)


class Reload:
    def __init__(self, path: Path, running: Config) -> None:
        self.wanted = False
        """For a signal's handler to set."""
        self.problem: str | None = None
        """Why the configuration file differs from the running settings."""
        self._path = path
        self._running = running
        self._loaded: deque[Alarms] = deque(maxlen=1)
        self._thread: threading.Thread | None = None

    def poll(self) -> Alarms | None:
        """New limits, once they are read and found good."""
        if self.wanted and not (self._thread and self._thread.is_alive()):
            self.wanted = False
            self._thread = threading.Thread(target=self._load, name="reload", daemon=True)
            self._thread.start()
        return self._loaded.pop() if self._loaded else None

    def _load(self) -> None:
        try:
            config = load_config(self._path)
            if config.profile != self._running.profile:
                raise InputError("another profile needs a restart")
        except InputError as error:
            self.problem = f"the reload was refused, and the old settings stay: {'; '.join(error.args)}"
        else:
            self._loaded.append(config.alarms)
            changed = [
                key for key, value in config if key != "alarms" and value != getattr(self._running, key)
            ]
            self.problem = f"a change to {', '.join(changed)} needs a restart" if changed else None
        if self.problem:
            _log.warning("%s", self.problem)
