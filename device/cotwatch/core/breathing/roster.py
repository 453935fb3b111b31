"""One view's followers, and the rules that assign each detected rhythm to one of them."""

from collections.abc import Callable, Set
from typing import NamedTuple

from cotwatch.core.breathing.evidence import Key
from cotwatch.core.breathing.examination import Found, Refusal, latest_size
from cotwatch.core.breathing.follower import CLOSE_PACE, Follower
from cotwatch.core.breathing.rhythm import coherence
from cotwatch.core.breathing.source import Context
from cotwatch.core.breathing.track import TrackState
from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.scene.areas import with_margin
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.window import Window

_MOST_FOLLOWERS = 5
_SAME_RHYTHM = 0.9  # coherence over one window
_SAME_RATE = 1.3
_LOOKS_APART_S = 1.5  # detections closer together than this are not independent
_SIGHTING_KEPT_S = 15.0
_JUST_LOST_S = 5.0
_BYSTANDER_S = 10.0  # a lost breath is sought every second, so one match after so many misses is chance


class _Sighting(NamedTuple):
    t: float
    cells: Mask
    interval_s: float


class Roster:
    def __init__(
        self, new_follower: Callable[[], Follower], is_on_airflow: Callable[[Follower], bool]
    ) -> None:
        self.followers: list[Follower] = []
        self._new_follower = new_follower
        self._is_on_airflow = is_on_airflow
        self._sightings: list[_Sighting] = []

    def enlist(self) -> Follower:
        self.followers.append(self._new_follower())
        return self.followers[-1]

    def clear_lost(self) -> None:
        self.followers = [each for each in self.followers if each.track.state is not TrackState.LOST]

    def assign(self, found: Found, window: Window, scene: Scene, context: Context) -> Refusal | None:
        """Assigns `found` to an existing or a new follower, or returns the reason for refusing it."""
        twin, watched = self._twin(found, window), context.watched
        if twin and context.in_pause and twin.track.key in context.foreign:
            return Refusal.TWIN  # a rhythm known not to be the infant's must not end the pause
        if twin and self._give_back(found, twin, window, scene, watched):
            return None
        if twin and not twin.may_move_to(found, scene, watched=twin.track.key in watched):
            return Refusal.TWIN
        # Move the twin only to adjacent pixels: a distant rhythm may be in step by chance.
        if (
            twin
            and twin.region
            and (with_margin(twin.region.cells > 0, scene.calibration.shape) @ found.cells)
        ):
            twin.adopt(found, window, scene, "the same rhythm shows on pixels far more like a chest")
            twin.enlisted_at = scene.t
        elif refusal := self._why_no_track(found, scene, watched):
            return refusal
        elif known := self._recognise(found, scene, context):
            known.adopt(found, window, scene, "it is like the rhythm that was lost")
        elif found.looks_needed > 1 and self._looks(scene.t, found) < found.looks_needed:
            return Refusal.FIRST_LOOK
        elif self._make_room(scene.t, watched):
            self.enlist().adopt(found, window, scene, "a new rhythm")
        return None

    def newcomers(self, lost: Follower) -> list[Follower]:
        """Followers that began in the zone of `lost` since it was last seen, and may read its breath."""
        return [
            each
            for each in self.followers
            if each is not lost and each.enlisted_at >= lost.track.seen_at
            if each.region and each.region.cells @ lost.zone > 0.5
        ]

    def _give_back(
        self, found: Found, twin: Follower, window: Window, scene: Scene, watched: Set[Key]
    ) -> bool:
        """Returns `found` to a watched follower that lost it, if `twin` is a newcomer or a fragment."""
        for lost in self.followers:
            if not (lost.track.key in watched and lost.is_seeking):
                continue
            fragment = twin.track.key not in watched and twin.is_bettered_by(found)
            if (fragment or twin in self.newcomers(lost)) and lost.mismatch(
                found, scene, watched=True
            ) is not None:
                twin.track.forget(scene.t, "it was a part of the breath that was lost")
                self.clear_lost()
                lost.adopt(found, window, scene, "it is like the rhythm that was lost")
                return True
        return False

    def _twin(self, found: Found, window: Window) -> Follower | None:
        """The follower that already reads this rhythm."""
        times_s, levels, counter = found.candidate[:3]
        breath_samples = counter.interval_s * len(times_s) / (times_s[-1] - times_s[0])
        for follower in self.followers:
            region = None if follower.is_seeking or self._is_on_airflow(follower) else follower.region
            if region and coherence(window.levels(region.map), levels, breath_samples) > _SAME_RHYTHM:
                return follower
        return None

    def _why_no_track(self, found: Found, scene: Scene, watched: Set[Key]) -> Refusal | None:
        for follower in self.followers:
            track, region = follower.track, follower.region
            if follower.is_seeking and track.key in watched:
                counter = found.candidate.counter
                small = latest_size(counter) < track.least_size(
                    scene.calibration.contrast, counter.interval_s
                )
                if small and found.cells @ follower.reach(scene) > 0.5:
                    return Refusal.HEARTBEAT
            elif region and not self._is_on_airflow(follower) and found.cells @ (region.cells > 0) > 0.5:
                return Refusal.TAKEN
        return None

    def _recognise(self, found: Found, scene: Scene, context: Context) -> Follower | None:
        watched, interval_s = context.watched, found.candidate.counter.interval_s
        # A pace that some other thing is known to have proves nothing.
        paced = [
            each
            for each in self.followers
            if each.track.key in context.foreign and each.track.keeps_pace(interval_s)
        ]
        for each in self.followers if context.in_pause else ():
            just_lost = each.region is None and scene.t - each.track.seen_at <= _JUST_LOST_S
            if just_lost and (each in paced or self._is_bystander(each, interval_s, scene.t, watched)):
                return each  # it must not come back as the breath, and end the pause
        mismatches = {
            follower: follower.mismatch(
                found, scene, watched=follower.track.key in watched, by_pace=not paced
            )
            for follower in self.followers
            if follower.is_seeking
        }
        fitting = {follower: mismatch for follower, mismatch in mismatches.items() if mismatch is not None}
        # A stale track of the same chest may fit it better, but would leave the breath unwatched.
        return min(fitting, key=lambda each: (each.track.key not in watched, fitting[each]), default=None)

    def _is_bystander(self, follower: Follower, interval_s: float, t: float, watched: Set[Key]) -> bool:
        """Whether it has this pace, unlike the breath, and has long gone without being taken for that."""
        return (
            follower.track.key not in watched
            and t - follower.enlisted_at >= _BYSTANDER_S
            and follower.track.keeps_pace(interval_s)
            and not any(
                each.track.keeps_pace(interval_s, CLOSE_PACE)
                for each in self.followers
                if each.track.key in watched
            )
        )

    def _looks(self, t: float, found: Found) -> int:
        """Counts the recent detections of this rate in this place, this one included."""
        interval_s = found.candidate.counter.interval_s
        self._sightings = [each for each in self._sightings if t - each.t <= _SIGHTING_KEPT_S]
        same = [
            each.t
            for each in self._sightings
            if found.cells @ each.cells > 0.5 and 1 / _SAME_RATE < interval_s / each.interval_s < _SAME_RATE
        ]
        if same and t - max(same) < _LOOKS_APART_S:
            return len(same)
        self._sightings.append(_Sighting(t, found.cells > 0, interval_s))
        return len(same) + 1

    def _make_room(self, t: float, watched: Set[Key]) -> bool:
        """Forgets the stalest of the other rhythms if need be. A watched one is never given up."""
        if len(self.followers) < _MOST_FOLLOWERS:
            return True
        others = [follower for follower in self.followers if follower.track.key not in watched]
        if stalest := min(others, key=lambda follower: follower.track.breath_at, default=None):
            stalest.track.forget(t, "a newer rhythm needs its track")
            self.followers.remove(stalest)
        return stalest is not None
