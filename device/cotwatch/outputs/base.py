"""What the bus asks of an output."""

from collections.abc import Mapping, Sequence

from cotwatch.schema.inputs import Input
from cotwatch.schema.messages import Envelope

STOP_S = 1.0
"""How long an output may take to finish its work at the end."""


class Output:
    """Override what you need. In the daemon it all runs on the alarm loop, so it must not block or raise."""

    def start(self) -> None:
        pass

    def on_input(self, t: float, item: Input) -> None:
        """Called before the monitor takes the input."""

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        """Called with all the messages that one input gave."""

    def on_step(self, t: float) -> None:
        """Called four times a second, in the daemon only."""

    def faults(self) -> Mapping[str, str | None]:
        """By a name of each fault's own: the text of a `system_fault` alarm, or None while all is well."""
        return {}

    def stop(self, *, failed: bool) -> None:
        """`failed` is true if an error ended the run."""
