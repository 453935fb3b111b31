"""One view's followers, and the one way in which a rhythm that was found comes to one of them."""

from collections.abc import Callable, Set

from cotwatch.core.breathing.evidence import Key
from cotwatch.core.breathing.examination import Found, Refusal, latest_size
from cotwatch.core.breathing.follower import Follower
from cotwatch.core.breathing.rhythm import coherence
from cotwatch.core.breathing.track import TrackState
from cotwatch.core.breathing.window import Window
from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.scene.scene import Scene

_MOST_FOLLOWERS = 5
_SAME_RHYTHM = 0.9  # coherence over one window
_SECOND_LOOK_S = (1.5, 12.0)  # after the first; looks that are closer together share their luck


class Roster:
    def __init__(
        self, new_follower: Callable[[], Follower], is_on_airflow: Callable[[Follower], bool]
    ) -> None:
        self.followers: list[Follower] = []
        self._new_follower = new_follower
        self._is_on_airflow = is_on_airflow
        self._doubted: list[tuple[float, Mask]] = []

    def enlist(self) -> Follower:
        self.followers.append(self._new_follower())
        return self.followers[-1]

    def clear_lost(self) -> None:
        self.followers = [each for each in self.followers if each.track.state is not TrackState.LOST]

    def assign(self, found: Found, window: Window, scene: Scene, watched: Set[Key]) -> Refusal | None:
        """Gives it to a follower, or says why not."""
        if twin := self._twin(found, window):
            if not twin.is_bettered_by(found):
                return Refusal.TWIN
            twin.adopt(found, window, scene, "the same rhythm shows on pixels far more like a chest")
        elif refusal := self._why_no_track(found, scene, watched):
            return refusal
        elif known := self._recognise(found, scene, watched):
            known.adopt(found, window, scene, "it is like the rhythm that was lost")
        elif found.doubtful and not self._seen_before(scene.t, found):
            return Refusal.FIRST_LOOK
        elif self._make_room(scene.t, watched):
            self.enlist().adopt(found, window, scene, "a new rhythm")
        return None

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
                small = latest_size(found.candidate.counter) < track.least_size(scene.calibration.contrast)
                if small and found.cells @ follower.reach(scene) > 0.5:
                    return Refusal.HEARTBEAT
            elif region and not self._is_on_airflow(follower) and found.cells @ (region.cells > 0) > 0.5:
                return Refusal.TAKEN
        return None

    def _recognise(self, found: Found, scene: Scene, watched: Set[Key]) -> Follower | None:
        mismatches = {
            follower: follower.mismatch(found, scene, watched=follower.track.key in watched)
            for follower in self.followers
            if follower.is_seeking
        }
        fitting = {follower: mismatch for follower, mismatch in mismatches.items() if mismatch is not None}
        return min(fitting, key=fitting.__getitem__, default=None)

    def _seen_before(self, t: float, found: Found) -> bool:
        soonest_s, latest_s = _SECOND_LOOK_S
        self._doubted = [(at, cells) for at, cells in self._doubted if t - at <= latest_s]
        self._doubted.append((t, found.cells > 0))
        return any(t - at >= soonest_s and found.cells @ cells > 0.5 for at, cells in self._doubted)

    def _make_room(self, t: float, watched: Set[Key]) -> bool:
        """Forgets the stalest of the other rhythms if need be. A watched one is never given up."""
        if len(self.followers) < _MOST_FOLLOWERS:
            return True
        others = [follower for follower in self.followers if follower.track.key not in watched]
        if stalest := min(others, key=lambda follower: follower.track.breath_at, default=None):
            stalest.track.forget(t, "a newer rhythm needs its track")
            self.followers.remove(stalest)
        return stalest is not None
