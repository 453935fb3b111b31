"""A stay that is short enough to hold in memory, without its waveforms, for scoring."""

from collections.abc import Iterable
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from cotwatch.review.episode import Episode
from cotwatch.review.scratch import Scratch
from cotwatch.review.stay import Stay
from cotwatch.schema.messages import Envelope, Reason, Wave


class Night:
    """Messages that make no sense raise ValueError, and a lack of vitals EOFError."""

    def __init__(self, envelopes: Iterable[Envelope]) -> None:
        with closing(Scratch()) as scratch:
            stay = Stay((each for each in envelopes if not isinstance(each.message, Wave)), scratch)
            seconds, episodes = stay.seconds(0, stay.axis.length_s), list(stay.episodes())
            self.events = [each for each in episodes if not each.is_alarm]
            self.blind_s = np.unique([t for pause in self.pauses() for t in stay.unwatched_in(pause)])
            """The start of each second in which a pause stayed open although the box could not see."""
        self.bed, self.cautions = stay.bed, stay.cautions
        self.unknown_breaks_s = stay.axis.unknown_breaks_s
        self.start, self.length_s = stay.axis.start, stay.axis.length_s
        self.restarts_s, self.offsets_s = stay.axis.restarts_s, stay.axis.offsets_s
        self.numbers, self.words, self.unix_s = seconds.numbers, seconds.words, seconds.numbers["unix_s"]
        self.alarms = [each for each in episodes if each.is_alarm]
        self._seconds = seconds

    def contactless(self, name: str) -> NDArray[np.float64]:
        return self._seconds.contactless(name)

    def events_of(self, kind: str) -> list[Episode]:
        return [each for each in self.events if each.name == kind]

    def pauses(self) -> list[Episode]:
        """Without those that were retracted as mistakes."""
        return [each for each in self.events_of("pause") if each.outcome != "retracted"]

    def unconfirmed(self) -> list[Episode]:
        """Pauses that were closed without their airflow being seen again."""
        return [each for each in self.events if each.outcome == "unconfirmed"]

    def ambiguous_s(self) -> int:
        """How long two rhythms could not be told apart."""
        return int(np.count_nonzero(self.words["rr_reason"] == Reason.AMBIGUOUS))

    def apneas(self) -> list[Episode]:
        return [each for each in self.events if each.is_apnea]
