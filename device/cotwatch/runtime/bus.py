"""Hands the monitor's inputs and messages to every output, in the order in which they subscribed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cotwatch.errors import CotwatchError
from cotwatch.outputs.base import Output
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Message


class Bus:
    def __init__(self, stamper: Stamper, *outputs: Output) -> None:
        self.outputs = list(outputs)
        self._stamper = stamper

    def publish(self, messages: Sequence[Message]) -> None:
        if messages:
            with self._stamper.lock:
                envelopes = [self._stamper.stamp(message) for message in messages]
                for output in self.outputs:
                    output.on_messages(envelopes)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Starts the outputs, and stops them all however the run ends. The first failure is raised."""
        failures: list[BaseException] = []
        try:
            for output in self.outputs:
                output.start()
            yield
        except BaseException as error:
            failures.append(error)
        for output in self.outputs:
            try:
                output.stop(failed=bool(failures))
            except (CotwatchError, OSError) as error:
                failures.append(error)
        if failures:
            raise failures[0]
