"""Reads the configuration again when asked. A thread does the reading, since a disk can stall."""

import logging
import threading
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cotwatch.config.key_lines import Key, walk
from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.errors import InputError
from cotwatch.schema.settings import Settings

_log = logging.getLogger(__name__)


def is_reloaded(key: Key) -> bool:
    """Whether a reload applies a change to this key."""
    return key[0] in ("alarms", "support") or (key[0] == "sensors" and key[2:] in (("region",), ("exclude",)))


def _fixed(config: Config) -> dict[Key, object]:
    settings = walk(config.model_dump())
    return {key: value for key, value in settings if not isinstance(value, dict) and not is_reloaded(key)}


class Reloaded(NamedTuple):
    config: Config

    def apply(self, running: Settings) -> Settings:
        """A sensor that the file no longer has keeps its view, since it runs until a restart."""
        views = dict(running.views)
        for name in views.keys() & self.config.sensors.keys():
            new = self.config.sensors[name].view()
            views[name] = replace(views[name], region=new.region, exclude=new.exclude)
        return self.config.alarms.apply(replace(running, support=self.config.support, views=views))


class Reload:
    def __init__(self, path: Path, running: Config) -> None:
        self.wanted = False
        """For a signal's handler to set."""
        self.problem: str | None = None
        """Why the configuration file differs from the running settings."""
        self._path = path
        self._running = running
        self._loaded: deque[Reloaded] = deque(maxlen=1)
        self._thread: threading.Thread | None = None

    def poll(self) -> Reloaded | None:
        """New settings, once they are read and found good."""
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
            self._loaded.append(Reloaded(config))
            new, old = _fixed(config), _fixed(self._running)
            changed = list(dict.fromkeys(key[0] for key in new | old if new.get(key) != old.get(key)))
            self.problem = f"a change to {', '.join(changed)} needs a restart" if changed else None
        if self.problem:
            _log.warning("%s", self.problem)
