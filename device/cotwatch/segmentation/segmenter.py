"""Hands a camera's frame to its model every few seconds, on another thread."""

import logging
import math
import threading
from concurrent.futures import Future
from pathlib import Path

from cotwatch.schema.inputs import Parts, Reading
from cotwatch.segmentation.instances import one_instance_each
from cotwatch.segmentation.model import PartsModel

_log = logging.getLogger(__name__)

_EVERY_S = 5.0
_HEAD = 1


class Segmenter:
    def __init__(self, path: Path, *, live: bool) -> None:
        """Unless it is `live`, it waits for each result, so that a replay does not depend on the machine."""
        self._path = path
        self._model = PartsModel(path)
        self._live = live
        self._due_s = -math.inf
        self._job: Future[Parts | None] | None = None

    def offer(self, reading: Reading) -> Parts | None:
        """Call it with each frame. It returns an earlier one's parts, when they are new."""
        if self._job and (self._job.done() or not self._live):
            job, self._job = self._job, None
            return job.result()
        if self._job is None and reading.t >= self._due_s:
            self._due_s, self._job = reading.t + _EVERY_S, Future()
            threading.Thread(
                target=self._segment, args=(self._job, reading), name="model", daemon=True
            ).start()
        return None

    def _segment(self, job: Future[Parts | None], reading: Reading) -> None:
        try:
            labels = one_instance_each(self._model.labels(reading.pixels))
            job.set_result(Parts(reading.sensor, labels == _HEAD, labels > 0))
        except Exception as error:  # the monitor goes on with the last parts
            _log.warning("%s failed: %s", self._path, error)
            job.set_result(None)
