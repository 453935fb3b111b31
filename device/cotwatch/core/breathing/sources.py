"""Combines all sensors on one bed: their tracks, each track's role, the evidence and the rate."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from cotwatch.core.breathing.body_mask import BodyMasks
from cotwatch.core.breathing.evidence import Evidence, Finding, Key, Signal
from cotwatch.core.breathing.identity import Identity, Role, likeness
from cotwatch.core.breathing.source import Context, Opening, Source
from cotwatch.core.breathing.thermopile import ThermopileSource
from cotwatch.core.breathing.track import STALE_S, Track, TrackState
from cotwatch.core.breathing.view import ViewSource
from cotwatch.core.breathing.waveform import WaveformSource
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Rate, Reason, Reference, Samples
from cotwatch.schema.settings import SensorKind, Settings

_TAKEOVER = 1.25  # favours the current source's quality, so that `source` does not flap between equals
_TIED_LIKENESS = 0.75  # of the breath's; with a rival so alike, either rate would be a guess

# With no rate from any source, the reason given is that of the one nearest to having one.
_REASONS = (
    Reason.OUT_OF_RANGE,
    Reason.IRREGULAR,
    Reason.TOO_FEW_BREATHS,
    Reason.MOTION,
    Reason.SIGNAL_LOST,
    Reason.SEARCHING,
    Reason.TOO_DARK,
    Reason.LOW_FRAME_RATE,
)


class Sources:
    def __init__(
        self,
        settings: Settings,
        kinds: Mapping[str, SensorKind],
        trace: Trace,
        known: Mapping[str, Reference],
    ) -> None:
        """`known` is the infant's breath from before a restart, by sensor."""
        self.by_sensor: dict[str, Source] = {}
        self.identity = Identity(settings, trace)
        self.body_masks = BodyMasks(trace)
        self.context = Context()
        self.rated: frozenset[Key] = frozenset()
        """The tracks whose strokes made a rate when last measured."""
        self._settings, self._kinds, self._trace = settings, kinds, trace
        self._known = {sensor: reference for sensor, reference in known.items() if sensor in kinds}
        self._numbers = {sensor: itertools.count(1) for sensor in kinds}
        self._rate_track: Track | None = None  # the last to have given a rate
        self._wave_sent_at = -math.inf

    @property
    def tracks(self) -> list[Track]:
        return [
            track
            for source in self.by_sensor.values()
            for track in source.tracks
            if track.state is not TrackState.LOST
        ]

    def open(self, t: float, sensor: str, first: NDArray[Any]) -> None:
        """Starts afresh on a sensor whose frames are like this one. Only the breath's reference is kept."""
        self.close(sensor)
        kind, opening = (
            self._kinds[sensor],
            Opening(sensor, self._settings, self._trace, self._numbers[sensor]),
        )
        source: Source
        if kind is SensorKind.WAVEFORM:
            source = WaveformSource(opening)
        elif kind is SensorKind.GRIDEYE:
            source = ThermopileSource(opening, (first.shape[0], first.shape[1]))
        else:
            source = ViewSource(opening, first, kind)
        self.by_sensor[sensor] = source
        reference = self._known.pop(sensor, None)
        if reference and (reference.place is not None) == isinstance(source, ViewSource):
            self.identity.remember(t, track := source.restore(t, reference))
            self.body_masks.clear(track)
            self.settle(in_pause=self.context.in_pause)

    def retune(self, t: float, settings: Settings) -> None:
        self._settings = settings
        self.identity.retune(settings)
        for source in self.by_sensor.values():
            source.retune(t, settings, self.context)

    def close(self, sensor: str) -> None:
        self._known = self.references()
        self.by_sensor.pop(sensor, None)

    def references(self) -> dict[str, Reference]:
        """The infant's breath, as each sensor knows it."""
        tracks = [track for track in self._infants() if track.signal is not Signal.AIRFLOW and track.proven]
        known = {
            track.key.source: track.reference for track in sorted(tracks, key=likeness) if track.reference
        }
        return self._known | known

    def forget_infant(self, t: float) -> None:
        self._known.clear()
        for track in self._infants():
            if track.signal is not Signal.AIRFLOW:
                track.forget(t, "the infant was seen taken out")

    def identify(self, t: float) -> float | None:
        """Call it once a second. If the supposed breath has just proved a machine's, says when that began."""
        self.identity.update(t, self.tracks, in_pause=self.context.in_pause)
        self.settle(in_pause=self.context.in_pause)
        for track in self._infants():
            self.body_masks.judge(t, track, self.by_sensor[track.key.source].cells(track))
        return self.identity.false_breath_since

    def dismiss_rivals(self, t: float) -> None:
        self.identity.dismiss_rivals(t, self.tracks)
        self.settle(in_pause=self.context.in_pause)

    def settle(self, *, in_pause: bool) -> None:
        """Updates the `Context` that is passed in with the next frames."""
        watched, foreign = (
            frozenset(track.key for track in self.tracks if self.identity.role(track.key) in roles)
            for roles in ((Role.INFANT, Role.RIVAL), (Role.BACKGROUND, Role.MACHINE))
        )
        self.context = Context(watched, in_pause, foreign, frozenset(filter(self.identity.is_alive, watched)))

    def live_views(self, t: float) -> list[ViewSource]:
        return [
            each
            for each in self.by_sensor.values()
            if isinstance(each, ViewSource) and t - each.fresh_at <= STALE_S
        ]

    def evidence(self, t: float) -> list[Evidence]:
        """From every track that is, or may be, the infant's."""
        evidence = []
        for source in self.by_sensor.values():
            for track in source.tracks:
                if track.key in self.context.watched and track.state is not TrackState.LOST:
                    each = source.evidence(t, track)
                    each = each if self._counts(t, track) else each.uncounted()
                    evidence.append(
                        each._replace(rival=True) if self.identity.role(track.key) is Role.RIVAL else each
                    )
        return evidence

    def hidden_by_movement(self, t: float, evidence: Sequence[Evidence]) -> bool:
        """Whether the infant moves or is handled. Once it is located, motion elsewhere is ignored."""
        if evidence:
            hands = any(view.hands_beside(t, self.context) for view in self.live_views(t))
            return hands or any(each.why is Reason.MOTION for each in evidence)
        hands = any(view.hands_in_view for view in self.live_views(t))
        return hands or any(
            source.unavailable_reason(t) is Reason.MOTION for source in self.by_sensor.values()
        )

    def sees_stillness(self, sensor: str) -> bool:
        source = self.by_sensor.get(sensor)
        return source is not None and any(
            track.key in self.context.watched and track.counter and track.counter.still_since() is not None
            for track in source.tracks
        )

    def chest(self, sensor: str) -> Track | None:
        """The sensor's best track of the infant, airflow aside."""
        tracks = [
            each
            for each in self._infants()
            if each.key.source == sensor and each.signal is not Signal.AIRFLOW
        ]
        return max(tracks, key=lambda track: (track.following, likeness(track)), default=None)

    def machine(self, sensor: str) -> Track | None:
        """The sensor's most chest-like rhythm of those that proved too even for a breath."""
        tracks = [
            each
            for each in self.by_sensor[sensor].tracks
            if each.following and self.identity.role(each.key) is Role.MACHINE
        ]
        return max(tracks, key=likeness, default=None)

    def things(self, t: float, sensor: str) -> list[Track]:
        """The sensor's running rhythms that went on beside the breath, and are not the infant's.

        One that began after the last breath is left out, since it may be the heartbeat in a resting chest.
        """
        breath_at = max((track.breath_at for track in self._infants()), default=-math.inf)
        return [
            each
            for each in self.by_sensor[sensor].tracks
            if self.identity.role(each.key) in (Role.BACKGROUND, Role.MACHINE)
            and each.is_running(t)
            and t - each.run_s(t) < breath_at
        ]

    def rate_of(self, t: float, sensor: str, track: Track | None) -> Rate:
        source = self.by_sensor[sensor]
        if track is None:
            return Rate(reason=source.unavailable_reason(t))
        evidence = source.evidence(t, track)
        if evidence.finding is Finding.BREATH:
            return track.rate(t) if self._counts(t, track) else Rate(reason=Reason.SEARCHING)
        return Rate(
            reason=evidence.why
            or (Reason.PAUSED if evidence.finding is Finding.STILL else Reason.TOO_FEW_BREATHS)
        )

    def measure(self, t: float) -> Rate:
        """The breathing rate, from the infant's track with the best quality."""
        watched = [track for track in self.tracks if track.key in self.context.watched]
        rates = {track: self.rate_of(t, track.key.source, track) for track in watched}
        self.rated = frozenset(track.key for track, rate in rates.items() if rate.value)
        infants = self._infants()
        measured = [track for track in infants if track.key in self.rated]
        if not measured:
            reasons = {rates[track].reason for track in infants if track.signal is not Signal.AIRFLOW}
            with_chest = {track.key.source for track in infants if track.signal is not Signal.AIRFLOW}
            reasons |= {
                source.unavailable_reason(t)
                for name, source in self.by_sensor.items()
                if name not in with_chest
            }
            reasons |= {Reason.TOO_FEW_BREATHS} if Reason.PAUSED in reasons else set()
            return Rate(reason=next((reason for reason in _REASONS if reason in reasons), Reason.NO_FRAMES))
        tied_from = _TIED_LIKENESS * max(map(likeness, infants))
        if any(track not in infants and likeness(track) >= tied_from for track in watched):
            return Rate(reason=Reason.AMBIGUOUS)
        last_source = self._rate_track.key.source if self._rate_track else None
        best = max(
            measured,
            key=lambda track: rates[track].quality * (_TAKEOVER if track.key.source == last_source else 1),
        )
        self._rate_track = self.chest(best.key.source) or best
        return rates[best]

    def samples(self, t: float) -> Samples | None:
        """The new samples since the last call, from the sensor that last gave the rate."""
        track = self._rate_track and self.chest(self._rate_track.key.source)
        samples = track.samples(self._wave_sent_at) if track else None
        self._wave_sent_at = samples.t[-1] if samples else t
        return samples

    def _counts(self, t: float, track: Track) -> bool:
        """Whether its strokes are breaths. A rival's count off the body too, or it would block the breath."""
        off_body = self.body_masks.refuses(track) and self.identity.role(track.key) is Role.INFANT
        return self.identity.counts(t, track.key) and not off_body

    def _infants(self) -> list[Track]:
        return [track for track in self.tracks if self.identity.role(track.key) is Role.INFANT]
