"""One view's rhythms: it searches for them, gives each a track, and follows the best few at once."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.airflow import Airflow
from cotwatch.core.breathing.evidence import Evidence, Signal
from cotwatch.core.breathing.examination import Refusal
from cotwatch.core.breathing.follower import SETTLE_S, Follower
from cotwatch.core.breathing.history import History
from cotwatch.core.breathing.place import zone
from cotwatch.core.breathing.roster import Roster
from cotwatch.core.breathing.search import Findings, Search
from cotwatch.core.breathing.source import Context, Opening, Source
from cotwatch.core.breathing.track import STALE_S, Track, TrackState
from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES
from cotwatch.core.movement import sucking
from cotwatch.core.movement.limbs import Limbs
from cotwatch.core.scene.areas import is_left_out, with_margin
from cotwatch.core.scene.observer import Observer
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.warmth import Presence, Warmth
from cotwatch.core.scene.window import Window
from cotwatch.schema.messages import Reason, Reference
from cotwatch.schema.settings import SensorKind, Settings

_SURVEY_S = 5.0  # between searches for other rhythms, once the breath is known and has been for a while
_EAGER_S = 15.0
_STOPPED_S = 20.0  # after which a stopped track that is not the infant's releases its pixels
_BODY_MOVING_SHARE = 0.06  # of the picture, restless at once, while the chest's place is not known
_BODY_ZONES = 3.0  # in zone radii: as far from the chest as a foot or the mouth can be
_AIRFLOW_FROM_PX = 20
_AIRFLOW_BREATHS = 2  # the shortest window in which to look for it
_MOST_AIRFLOW_SHARE = 0.4  # of a chest's map; with more on airflow, an obstruction would weaken its signal


class ViewSource(Source):
    def __init__(self, opening: Opening, first: NDArray[Any], kind: SensorKind) -> None:
        """`first` is a frame like those to come."""
        super().__init__(opening)
        settings, profile, sees_light = opening.settings, self._profile, kind is SensorKind.CAMERA
        self._observer = Observer(first.shape, profile, kind, settings.view(self.name))
        self._shape = shape = self._observer.shape
        self._history = History(shape, profile, sees_light=sees_light)
        # A video's false colours are stretched anew for each picture, and say little about warmth.
        measured = not sees_light and first.dtype != np.uint8
        self._warmth = Warmth(100.0 if first.dtype.kind in "iu" else 1.0) if measured else None
        self._shows_airflow = not sees_light and min(shape) >= _AIRFLOW_FROM_PX
        self.airflow = self._new_airflow(settings)
        self._roster = Roster(
            lambda: Follower(self._new_track(Signal.EFFORT), shape, profile), self._is_on_airflow
        )
        self.limbs, self.sucking = Limbs(math.prod(shape)), sucking.Sucking()
        self._scene: Scene | None = None
        self._surveyed_at = self._airflow_sought_at = -math.inf
        self._refusals: set[Refusal] = set()

    @property
    def tracks(self) -> list[Track]:
        airflow = [self.airflow.track] if self.airflow and self.airflow.track.counter else []
        return [follower.track for follower in self._roster.followers] + airflow

    @property
    def presence(self) -> Presence | None:
        return self._warmth.presence if self._warmth else None

    @property
    def hands_in_view(self) -> bool:
        return bool(self._scene and self._scene.hands is not None and not self._observer.intake.dark)

    def hands_beside(self, t: float, context: Context) -> bool:
        return any(follower.has_hands(t) for follower in self._watched(context))

    def add(self, t: float, pixels: NDArray[Any], context: Context) -> None:
        scene = self._observer.add(
            t, pixels, self._breathing_cells(t, context) if self.hands_in_view else None
        )
        self.fresh_at = self._observer.intake.fresh_at
        if scene is None:
            return
        self._scene = scene
        self._history.append(scene)
        if self._warmth:
            self._warmth.update(scene)
        self._roster.clear_lost()
        for follower in self._roster.followers:
            follower.follow(scene)
        if self.airflow:
            self.airflow.follow(scene)
        if scene.reviewed:
            self._review(scene, context)

    def retune(self, t: float, settings: Settings, context: Context) -> None:
        watched_cells = self._observer.watch(settings.view(self.name))
        for follower in self._roster.followers:
            cells = follower.region.cells if follower.region else follower.zone
            if is_left_out(cells, watched_cells):
                self._leave_out(t, follower.track, context)
                follower.region = None
        self._roster.clear_lost()
        if not self.airflow or settings.support != "none" or self.airflow.cells[~watched_cells].any():
            self.airflow = self._new_airflow(settings)

    def restore(self, t: float, reference: Reference) -> Track:
        follower = self._roster.enlist()
        follower.restore(t, reference)
        return follower.track

    def evidence(self, t: float, track: Track) -> Evidence:
        why_blind = self._why_blind(t)
        if self.airflow and track is self.airflow.track:
            evidence = self.airflow.evidence(t, why_blind)
            handled = any(each.had_hands(t) for each in self._roster.followers)  # a hand deflects the air
            return evidence._replace(still_since=None) if handled else evidence
        follower = next(each for each in self._roster.followers if each.track is track)
        evidence = follower.evidence(t, why_blind)
        return evidence._replace(signal=Signal.EITHER) if self._is_on_airflow(follower) else evidence

    def unavailable_reason(self, t: float) -> Reason:
        scene = self._scene
        moving = scene and np.mean(scene.restless_at > t - SETTLE_S) >= _BODY_MOVING_SHARE
        return self._why_blind(t) or (Reason.MOTION if moving else Reason.SEARCHING)

    def cells(self, track: Track | None) -> Mask:
        mask = np.zeros(self._shape, bool)
        for follower in self._roster.followers:
            if follower.track is track and follower.region:
                mask |= follower.region.cells.reshape(self._shape) > 0
        if self.airflow and track is self.airflow.track:
            mask.flat[self.airflow.pixels] = True
        return mask

    def activity(self, t: float) -> float:
        return (
            self._scene.activity
            if self._scene and t == self.fresh_at and not self._observer.intake.dark
            else 0.0
        )

    def _why_blind(self, t: float) -> Reason | None:
        if t - self.fresh_at > STALE_S:
            return Reason.NO_FRAMES
        intake = self._observer.intake
        return Reason.TOO_DARK if intake.dark else Reason.LOW_FRAME_RATE if intake.is_slow else None

    def _new_airflow(self, settings: Settings) -> Airflow | None:
        # A breathing mask or tube diverts the airflow, and itself warms the sheet.
        if self._shows_airflow and settings.support == "none":
            return Airflow(self._new_track(Signal.AIRFLOW), self._shape, self._profile)
        return None

    def _watched(self, context: Context) -> list[Follower]:
        return [follower for follower in self._roster.followers if follower.track.key in context.watched]

    def _breathing_cells(self, t: float, context: Context) -> Mask | None:
        for follower in self._watched(context):
            track, region = follower.track, follower.region
            if region and track.is_running(t) and track.run_s(t) >= self._profile.rate_window_s:
                return region.cells > 0
        return None

    def _is_on_airflow(self, follower: Follower) -> bool:
        if not (self.airflow and self.airflow.track.following and follower.region):
            return False
        return float(follower.region.cells @ self.airflow.cells) > _MOST_AIRFLOW_SHARE

    def _taken(self, *but: Follower) -> Mask:
        """The cells that the other tracks read."""
        taken = self.airflow.cells.copy() if self.airflow else np.zeros(math.prod(self._shape), bool)
        for follower in self._roster.followers:
            if follower.region and follower not in but:
                taken |= follower.region.cells > 0
        return taken

    def _review(self, scene: Scene, context: Context) -> None:
        t, watched = scene.t, self._watched(context)
        self._observer.note_infant(any(each.track.key in context.alive for each in watched))
        for follower in self._roster.followers:
            track = follower.track
            follower.review(scene, self._history, self._taken(follower), in_pause=context.in_pause)
            stopped = track.following and track.counter and track.counter.still_since() is not None
            if not track.proven and (stopped or track.state is TrackState.FINDING_AGAIN):
                track.forget(t, "it ended within its first few breaths")
            elif stopped and follower not in watched and t - track.breath_at > _STOPPED_S:
                follower.drop(t, "it has stopped")
        self._roster.clear_lost()
        watched = self._watched(context)
        seeking = [follower for follower in watched if follower.is_seeking]
        for follower in seeking:
            self._seek(scene, follower, context)
        eager = all(t - follower.track.since < _EAGER_S for follower in watched)
        if not watched or t - self._surveyed_at >= _SURVEY_S / (1 + eager):
            self._surveyed_at = t
            self._survey(scene, context, first=not watched)
        if self.airflow:
            self._review_airflow(scene, self.airflow, context)
        self._review_movements(scene, self._watched(context))

    def _review_movements(self, scene: Scene, watched: list[Follower]) -> None:
        reach = np.zeros_like(scene.calibration.watched)
        for follower in watched:
            if follower.track.reference and follower.track.reference.place:
                reach |= zone(follower.track.reference.place, self._shape, _BODY_ZONES)
        self.limbs.review(scene, reach & ~with_margin(self._taken(), self._shape))
        start = scene.t - sucking.WINDOW_S
        chest = next((each.region for each in watched if each.region and each.disturbed_at < start), None)
        if chest and (window := self._history.window(start, scene, FEWEST_SAMPLES)):
            self.sucking.review(window, window.levels(chest.map), reach & (chest.cells == 0))

    def _seek(self, scene: Scene, follower: Follower, context: Context) -> None:
        """Looks for a watched track's breath, wherever its body can be."""
        taken = self._taken(follower, *self._roster.newcomers(follower))
        least_size = follower.track.least_size(scene.calibration.contrast)
        cores, stirring = follower.reach(scene) & ~with_margin(taken, self._shape), []
        # Motion that persists may be the breath itself in a close view, so the window then includes it.
        goes_on = scene.t - follower.disturbed_at < self._profile.shortest_pause_s / 2
        long_lost = scene.t - follower.track.seen_at > self._profile.rate_window_s / 2
        after = follower.track.seen_at if goes_on and long_lost else follower.disturbed_at
        for search in self._searches(scene, after, self._search_starts(scene.t)):
            findings = search.run(cores, scene.calibration.watched & ~taken, least_size)
            self._assign(findings, search.window, scene, context)
            if not follower.is_seeking:
                return
            sizes = [
                each.candidate.counter.size for each in findings.found if each.cells @ follower.zone > 0.5
            ]
            stirring.append(max([findings.stirring, *sizes]))
        follower.note_search(scene, max(stirring, default=math.inf))

    def _survey(self, scene: Scene, context: Context, *, first: bool) -> None:
        """Looks for any rhythm that has no track yet. For the `first` breath, it tries a short window too."""
        t, starts = scene.t, self._search_starts(scene.t)
        # A movement that is over is left out. One that goes on may be a limb, which the search works round.
        after = scene.moved_at if t - scene.moved_at > self._profile.shortest_pause_s else -math.inf
        allowed = scene.calibration.watched
        allowed = allowed if scene.hands is None else allowed & ~with_margin(scene.hands, self._shape)
        allowed = allowed & ~self.airflow.cells if self.airflow else allowed
        cores = ~with_margin(self._taken(), self._shape)
        for search in self._searches(scene, after, starts if first else starts[:1]):
            if self._assign(search.run(cores, allowed), search.window, scene, context):
                return

    def _searches(self, scene: Scene, after: float, starts: list[float]) -> Iterator[Search]:
        count = math.inf
        for start in starts:
            window = self._history.window(max(start, after), scene)
            if window and len(window.times_s) < count:
                count = len(window.times_s)
                yield Search(window, self._history.removed(max(start, after)), scene, self._profile)

    def _assign(self, findings: Findings, window: Window, scene: Scene, context: Context) -> bool:
        """Assigns the rhythms found. True if any was not refused. Only a new refusal is traced."""
        # The most chest-like first, so that it is the first to be taken for the breath.
        ranked = sorted(findings.found, key=lambda each: each.place.likeness, reverse=True)
        results = [self._roster.assign(found, window, scene, context) for found in ranked]
        refusals = {refusal for refusal in (*findings.refusals, *results) if refusal}
        for refusal in sorted(refusals - self._refusals):
            self._opening.trace.note(scene.t, self.name, "refused", refusal.value)
        self._refusals = refusals
        return None in results

    def _review_airflow(self, scene: Scene, airflow: Airflow, context: Context) -> None:
        t, window_s = scene.t, self._profile.rate_window_s
        chest = next((each for each in self._watched(context) if each.track.is_running(t)), None)
        airflow.review(scene, chest.track if chest else None, in_pause=context.in_pause)
        if chest is None or chest.region is None or not airflow.is_seeking(t):
            return
        start = max(t - window_s, chest.disturbed_at, airflow.lost_at)
        # In a long-calm scene, search only every half window: overlapping windows would fail alike.
        settled = t - max(chest.disturbed_at, chest.track.since, airflow.lost_at) > window_s
        if t - self._airflow_sought_at < window_s / 2 * settled:
            return
        if t - start >= _AIRFLOW_BREATHS * chest.track.interval_s and (
            window := self._history.window(start, scene)
        ):
            self._airflow_sought_at = t
            airflow.search(scene, window, window.levels(chest.region.map), in_pause=context.in_pause)
