"""Keeps one track on its pixels in a view: reads them, drops them after a movement, and reacquires."""

import math

import numpy as np

from cotwatch.core.breathing.counter import shortest_pause_s
from cotwatch.core.breathing.evidence import Evidence
from cotwatch.core.breathing.examination import Found, latest_size
from cotwatch.core.breathing.history import History
from cotwatch.core.breathing.impostors import WHOLE_PICTURE_RIGIDITY, rigidity
from cotwatch.core.breathing.place import SAME_THING, distance, is_far_less_like, place_of, zone
from cotwatch.core.breathing.region import Region
from cotwatch.core.breathing.rhythm import LOST_BELOW_SIGMAS
from cotwatch.core.breathing.track import STALE_S, Track, TrackState
from cotwatch.core.breathing.twitches import Twitches
from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.dsp.picture import connected
from cotwatch.core.scene.areas import with_margin
from cotwatch.core.scene.contents import same_contents
from cotwatch.core.scene.scene import Scene, Shape
from cotwatch.core.scene.window import Window
from cotwatch.schema.messages import Place, Reason, Reference
from cotwatch.schema.settings import Profile

SETTLE_S = 1.0
"""A movement is over after this long without any."""
CLOSE_PACE = 1.15
"""The ratio within which simulated chests keep their pace through a squirm."""

_MOVING_SHARE = 0.2  # of the zone, restless at once; a toy or a tube beside the chest takes less
_WRITHING_SHARE = 0.35  # a waving arm takes less
_LIMBS_SHARE, _WITHIN_SHARE = 0.05, 0.9
_LIKE_SIZE, _LIKE_BREADTH = 2.2, 1.5  # ratios, as simulated chests keep them in a squirm
_EDGE_WITHIN_SHARE, _EDGE_LIKENESS = 0.4, 0.015  # a thing that swings has less likeness
_HIDING_SHARE = 0.15  # of the zone: a limb that waves over more may hide the breath
_FADED_S = 3.0  # loss of detail for longer is a cover, and not a switch of night mode
_REFIT_S = 4.0
_YOUNG_REFIT_S, _YOUNG_S = 2.0, 20.0  # refit sooner at first: an early map may mix two objects
_CONFIRMING_BREATHS = 3
_STILL_PAUSES = 2  # lying still for this many pause lengths gives a search time to find any breath


class Follower:
    def __init__(self, track: Track, shape: Shape, profile: Profile) -> None:
        self.track = track
        self.region: Region | None = None
        self.zone: Mask = np.zeros(math.prod(shape), bool)
        """The cells of the body, or other object, that the track lies on."""
        self.disturbed_at = -math.inf
        """The latest time at which its pixels could not be read, its zone moved, or hands were by it."""
        self.enlisted_at = math.inf
        """When the track first got a map, or last moved to a far more chest-like one."""
        self._shape = shape
        self._profile = profile
        self._level = self._usual_restless = 0.0
        self._picture: Floats | None = None  # from the refit before last, when breathing was certain
        self._next_picture: Floats | None = None
        self._moved_at = self._hands_at = self._refitted_at = self._paused_at = self._unclear_at = -math.inf
        self._may_be_sway = False  # what a sway leaves can pass for breaths, until a refit tests them
        self._faded_since: float | None = None
        self._hands_came_at = math.inf
        self._lies_still = False
        self._twitches, self._usual_cells = Twitches(), np.zeros_like(self.zone)
        self._confirmed_from = 0.0

    def restore(self, t: float, reference: Reference) -> None:
        self.track.restore(t, reference)
        self._locate()

    def adopt(self, found: Found, window: Window, scene: Scene, why: str) -> None:
        # A new track has just passed the search's test for a sway. Past the initial grace time, it can also
        # end no pause until it is proven.
        is_new = self.track.reference is None
        self._may_be_sway = scene.sways and not is_new
        self.track.adopt(scene.t, found.candidate, why)
        self._confirmed_from = found.candidate.counter.breaths + _CONFIRMING_BREATHS
        self.enlisted_at = min(self.enlisted_at, scene.t)
        self.region = Region(found.pixel_map, found.candidate.counter, window, scene)
        self._level = float(found.candidate.levels[-1])
        self._picture = self._next_picture = scene.picture
        self._refitted_at, self._faded_since, self._lies_still = scene.t, None, False
        self._learn_zone(scene)

    def follow(self, scene: Scene) -> None:
        t = scene.t
        if scene.hands is not None and (scene.hands & self.zone).any():
            self._hands_came_at = self._hands_came_at if self.has_hands(t) else t
            self._hands_at = self.disturbed_at = t
        step = self.region.step(scene) if self.region else None
        restless = self._restless_share(scene) if scene.activity else 0.0
        # While the map is readable, a body movement must exceed the motion that breathing itself causes.
        writhes = scene.hands is None and restless >= _WRITHING_SHARE + self._usual_restless
        # Discount the usual motion, or a tube that always swings there would delay the alarm as movement.
        stirs = restless >= max(_MOVING_SHARE, self._usual_restless + _LIMBS_SHARE)
        if writhes or (step is None and stirs):
            self._moved_at = self.disturbed_at = t
            step = None
        if self.region is None:
            return
        if restless:
            self._watch_for_twitch(scene)
        unseen_s = t - self.track.seen_at
        if step is None:
            self.disturbed_at = t
            if unseen_s > self._profile.gap_s:
                self.track.hide(t, "something else moves its pixels")
            if unseen_s > self._profile.longest_breath_s or (
                unseen_s > SETTLE_S and not self.region.in_place(scene)
            ):
                self.drop(t, "its pixels have moved")
            return
        jolted = self.track.state is TrackState.HIDDEN
        if (jolted or unseen_s > STALE_S) and not self.region.in_place(scene):
            self.drop(t, "its pixels have moved")
            return
        skipped = self.disturbed_at > self.track.seen_at and unseen_s > self._profile.gap_s
        # A breath under way outweighs a change of exposure. A resting chest must not get a stroke from one.
        self._level += 0.0 if scene.easing and self._rests(t) else step
        self.track.extend(
            t, self._level, after_gap=skipped or scene.resumed_at > self.track.seen_at, unwatched=jolted
        )

    def review(self, scene: Scene, history: History, foreign: Mask, *, in_pause: bool) -> None:
        """`foreign` cells belong to other rhythms."""
        t, track, region, counter = scene.t, self.track, self.region, self.track.counter
        track.expire(t, in_pause=in_pause)
        track.distorted_at = scene.stabiliser_switched_at
        self._paused_at = t if in_pause else self._paused_at
        if region is None or counter is None:
            return
        region.review(scene, foreign)
        if scene.sways and counter.still_since() is not None:
            self._may_be_sway = True
        self._faded_since = (
            (t if self._faded_since is None else self._faded_since) if region.faded(scene) else None
        )
        resting = t - track.breath_at > max(counter.interval_s, counter.pause_s / 2)
        if self._faded_since is not None and t - self._faded_since >= _FADED_S:
            self.disturbed_at = t
            self.drop(t, "its detail has faded, as under a cover")
        elif not (resting or self.has_hands(t) or region.looks_alike(scene)):
            self._moved_at = self.disturbed_at = t
            self.drop(t, "its pixels have moved")
        elif counter.snr < LOST_BELOW_SIGMAS:
            self.drop(t, "it can no longer be told from the noise")
        elif resting:  # the map is held: a fit to a pause would choose noise or the heartbeat
            if not in_pause and not region.in_place(scene):
                self.disturbed_at = t
                self.drop(t, "it has crept away or is being covered, so its stillness says nothing")
        elif track.is_running(t):
            if not (counter.latest and self._twitches.made(counter.latest)):  # or they would become usual
                self._refit(scene, history, region, foreign)
        elif (
            t - max(counter.intervals[-1].end_at, self._paused_at, scene.resumed_at)
            > self._profile.rate_window_s
        ):
            self.drop(t, "it shows strokes but no whole breath, so its map has drifted")

    @property
    def is_seeking(self) -> bool:
        """Whether to search: no map, no breath since a disturbance, or a new map that soon stopped."""
        counter = self.track.counter
        if self.region is None or counter is None:
            return self.region is None
        # The last swings of a squirm can pass for breaths, on pixels that show no others.
        stopped = self.track.seen_at - self.track.breath_at > counter.pause_s / 2
        return not counter.breathed or (stopped and counter.breaths < self._confirmed_from)

    def reach(self, scene: Scene) -> Mask:
        """The cells where the body may now be: the zone, and connected cells that have since moved."""
        if self._picture is None:  # the track was restored after a restart
            return np.ones_like(self.zone)
        moved = self.zone | (scene.restless_at >= self.track.seen_at - SETTLE_S)
        return connected(moved.reshape(self._shape), self.zone.reshape(self._shape)).ravel()

    def mismatch(self, found: Found, scene: Scene, *, watched: bool, by_pace: bool = False) -> float | None:
        """The distance of `found` from the reference, or None if no match.

        A `watched` track may move. With `by_pace`, its pace and size may make up for its shape.
        """
        reference, size = self.track.reference, latest_size(found.candidate.counter)
        interval_s = found.candidate.counter.interval_s
        least_size = self.track.least_size(scene.calibration.contrast, interval_s if watched else math.inf)
        if not (reference and reference.place) or size < least_size:
            return None
        if found.candidate.counter.strokes[-1].middle_at < self._moved_at <= scene.t - SETTLE_S:
            return None  # its last stroke came before the latest movement
        unlike = distance(found.place, reference.place)
        if watched:
            like = self._is_like(found, reference.place, size / reference.size, scene, by_pace=by_pace)
            fits = bool(like and found.cells @ self.reach(scene) > 0.5)
        else:
            fits = unlike < SAME_THING and reference.size >= least_size * size / reference.size
        return unlike + abs(math.log(size / reference.size)) if fits else None

    def _is_like(self, found: Found, known: Place, size_share: float, scene: Scene, *, by_pace: bool) -> bool:
        """A breath that is found again keeps its pace, or else its size and shape."""
        place, interval_s, within = found.place, found.candidate.counter.interval_s, found.cells @ self.zone
        alike = 1 / _LIKE_SIZE < size_share < _LIKE_SIZE
        if not self.track.keeps_pace(interval_s):
            broad = 1 / _LIKE_BREADTH < place.breadth / known.breadth < _LIKE_BREADTH
            return alike and broad and place.likeness >= known.likeness / _LIKE_SIZE
        if not is_far_less_like(place, known):
            return True
        # Between waving limbs, or under a blanket after a turn, one edge may be all that shows of the chest.
        if self._restless_share(scene, SETTLE_S) >= _LIMBS_SHARE and within > _WITHIN_SHARE:
            return True
        close = by_pace and self.track.keeps_pace(interval_s, CLOSE_PACE)
        return bool(close and alike and within > _EDGE_WITHIN_SHARE and place.likeness >= _EDGE_LIKENESS)

    def is_bettered_by(self, found: Found) -> bool:
        """Whether `found`, the same rhythm on other pixels, is far more chest-like than this track."""
        known = self.track.reference and self.track.reference.place
        return bool(known and is_far_less_like(known, found.place))

    def may_move_to(self, found: Found, scene: Scene, *, watched: bool) -> bool:
        """A resting chest's map still shows the heartbeat, so then `found` must also be like the breath."""
        rests = watched and not self.track.is_running(scene.t)
        return self.is_bettered_by(found) and not (
            rests and self.mismatch(found, scene, watched=True) is None
        )

    def note_search(self, scene: Scene, stirring: float) -> None:
        """Notes a search of `reach` that found no breath. `stirring` is the largest motion it saw."""
        track, calibration, self._lies_still = self.track, scene.calibration, False
        if (
            track.reference is None
            or self._picture is None
            or stirring >= track.least_size(calibration.contrast)
        ):
            return
        waited_s = _STILL_PAUSES * shortest_pause_s(self._profile, track.reference.interval_s)
        if track.seen_at <= self.disturbed_at <= scene.t - waited_s:
            cells = with_margin(self.reach(scene), self._shape, 2)
            hidden = self._restless_share(scene, waited_s) >= self._usual_restless + _HIDING_SHARE
            self._lies_still = not hidden and same_contents(
                self._picture, scene.picture, calibration, cells, track.reference.size
            )
            if not self._lies_still:
                self._unclear_at = scene.t

    def evidence(self, t: float, why_blind: Reason | None) -> Evidence:
        """`why_blind` is set if the whole view is unusable."""
        track, view_sees = self.track, why_blind is None
        if view_sees and (track.state is not TrackState.LOCKED or t - track.seen_at > STALE_S):
            moving = t - max(self._moved_at, self._hands_at) < SETTLE_S
            why_blind = Reason.MOTION if moving or track.state is TrackState.HIDDEN else Reason.SIGNAL_LOST
        evidence = self._twitches.discount(track.evidence(why_blind))
        evidence = evidence.uncounted() if self._may_be_sway else evidence
        if view_sees and self._lies_still and why_blind is Reason.SIGNAL_LOST and self.region is None:
            lasted = track.proven and t - self.disturbed_at >= self._profile.shortest_pause_s
            # Time under a cover, or out of the bed, is not known to have been without breath.
            since = max(self.disturbed_at, self._unclear_at - self._profile.rate_window_s)
            return evidence._replace(still_since=since if lasted else None)
        # Hands may hold the chest still or hide it, and so may a cover.
        doubtful = self.had_hands(t) or self._faded_since is not None
        return evidence._replace(still_since=None) if doubtful else evidence

    def has_hands(self, t: float) -> bool:
        return t - self._hands_at < SETTLE_S / 2

    def had_hands(self, t: float) -> bool:
        """Whether hands are here, or stayed long and left too lately for a breath to have shown since."""
        stayed = self._hands_at - self._hands_came_at >= self._profile.rate_window_s  # and so are no flicker
        return self.has_hands(t) or (stayed and t - self._hands_at < self._profile.shortest_pause_s)

    def _refit(self, scene: Scene, history: History, region: Region, foreign: Mask) -> None:
        t, track, counter, place = scene.t, self.track, self.track.counter, None
        young = t - track.locked_since < _YOUNG_S
        start = max(t - self._profile.rate_window_s, self.disturbed_at)
        if counter and t - self._refitted_at >= (_YOUNG_REFIT_S if young else _REFIT_S):
            breaths = sum(end_at - length_s > start for end_at, length_s in counter.intervals)
            if breaths >= 2 and (window := history.window(start, scene)):
                self._refitted_at, self._picture, self._next_picture = t, self._next_picture, scene.picture
                if (
                    rigid := rigidity(window, history.removed(start).shifts, region.map)
                ) > WHOLE_PICTURE_RIGIDITY:
                    self.drop(t, "it now moves with the whole picture")
                    return
                self._may_be_sway = False
                if region.refit(window, scene, scene.calibration.watched & ~foreign):
                    place = place_of(region.cells, scene, rigid)[0]
        known = track.reference and track.reference.place
        if place and known and not young and is_far_less_like(place, known):
            self.disturbed_at = t
            self.drop(t, "its map has slid onto something narrower")
            return
        track.learn(place, scene.calibration.contrast if place else 0.0)
        if place:
            self._learn_zone(scene)

    def _learn_zone(self, scene: Scene) -> None:
        """Notes where the body lies, and what of it the breath keeps restless."""
        self._locate()
        self._usual_restless = self._restless_share(scene, self._profile.longest_breath_s)
        self._usual_cells = scene.restless_at > scene.t - self._profile.longest_breath_s

    def drop(self, t: float, why: str) -> None:
        self.track.drop(t, why)
        self.region = None

    def _rests(self, t: float) -> bool:
        counter = self.track.counter
        return bool(counter and counter.latest and t - counter.latest.end_at > counter.interval_s)

    def _watch_for_twitch(self, scene: Scene) -> None:
        counter, reference = self.track.counter, self.track.reference
        unusual = (scene.restless_at >= scene.t) & ~self._usual_cells
        if counter and reference and unusual[self.zone].mean() >= _LIMBS_SHARE:
            self._twitches.note_stir(scene.t, counter, reference.size)

    def _restless_share(self, scene: Scene, within_s: float = SETTLE_S / 2) -> float:
        """The share of the zone's cells that moved within the last `within_s`."""
        restless = scene.restless_at[self.zone] > scene.t - within_s
        return np.count_nonzero(restless) / max(restless.size, 1)

    def _locate(self) -> None:
        if self.track.reference and self.track.reference.place:
            self.zone = zone(self.track.reference.place, self._shape)
