"""Two things that must hold in any room, and random scenes to try them. Each check lists its breaches."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch_drivers.sim import Infant, Span
from evaluation import rooms
from evaluation.conditions import CONDITIONS, Sensor, Story, conditions_for
from evaluation.real import DATA
from evaluation.rooms import Scene

_BREATHLESS_START_SHARE = 0.15
# An uneven rhythm that is all the box has ever seen cannot be told from a breath, and is a stated limit.
_WITHOUT_UNEVEN_MOVEMENT = (
    *("slow-heart", "tube-even", "toy-even", "second-view-even", "mount-even", "curtain-shadow", "daylight"),
    *("blinking-lamp", "hunting-exposure", "day-night", "clock", "h264"),
)
_SLACK_S = 2.0  # by which a second view may put off an alarm


class Drawn(NamedTuple):
    scene: Scene
    conditions: list[str]


def random_scene(sensor: Sensor, seed: int, data: Path = DATA) -> Drawn:
    """Up to three conditions at once, around a random script that ends in an apnea, or starts in it."""
    rng = rooms.generator(seed, sensor, "random")
    names, breathless = conditions_for(sensor), rng.random() < _BREATHLESS_START_SHARE
    apnea = Span(-1, rng.uniform(65, 80)) if breathless else Span(rng.uniform(25, 60), rng.uniform(40, 65))
    story = Story(sensor, rng, apnea)
    story.act(
        duration_s=apnea.end_s, breaths_per_min=rng.uniform(22, 95), irregularity=rng.uniform(0.05, 0.2)
    )
    if breathless:
        names = [name for name in names if name in _WITHOUT_UNEVEN_MOVEMENT]
    else:
        _add_unrest(story)
    chosen: list[str] = rng.choice(names, rng.integers(1, 4), replace=False).tolist()
    for name in chosen:
        CONDITIONS[name](story)
    return Drawn(rooms.staged(story, data), chosen + ["no breath yet"] * breathless)


def _add_unrest(story: Story) -> None:
    """Each of these comes in a quarter of the scenes, before the apnea."""
    rng, onset_s = story.rng, story.apnea.start_s
    pause, twitch, arm, hands = rng.random(4) < 0.25
    if pause:
        story.act(pauses=[Span(rng.uniform(12, onset_s - 12), rng.uniform(3, 8)), story.apnea])
    if twitch:
        story.act(twitches_s=rng.uniform(5, onset_s - 1, 2).tolist())
    if arm and story.sensor != "puppet":
        story.act(arm_waves=[Span(rng.uniform(5, onset_s - 10), rng.uniform(4, 10))])
    if hands and story.sensor != "puppet":
        story.act(hands=[Span(rng.uniform(15, onset_s - 5), rng.uniform(4, 8))])


def silent_times_s(shown: Scene) -> list[float]:
    """When a still infant had not breathed for 30 s, and no alarm of at least medium priority was active."""
    return rooms.silent_times_s(shown, rooms.watch(shown))


def with_another_view(shown: Scene, seed: int) -> tuple[Scene, float]:
    """The scene with one more view, in a room of its own, and the time from which that shows no breathing."""
    rng = rooms.generator(seed, "another view")
    sensor: Sensor = "thermal" if rng.random() < 0.5 else "colour"
    story, script = Story(sensor, rng, shown.apnea), shown.infant.script
    names = ["tube-even", "toy-even", "mount-even"]
    if shown.apnea.start_s > 0:
        names += ["tube-draught", "toy-draught", "tube-across", "adult", "sway-starts-in-apnea"]
    CONDITIONS[str(rng.choice(names))](story)
    sees_infant = rng.random() < 0.3
    infant = shown.infant if sees_infant else Infant(replace(script, empty=True, hands=()), shown.infant.seed)
    views = {**shown.views, "added": rooms.footage(sensor, infant, story.room, view=2)}
    return replace(shown, views=views), shown.due_s if sees_infant else 0.0


def removed_alarm_times_s(shown: Scene, seed: int) -> list[float]:
    """When a view that showed no breathing took `apnea` away, or left no alarm in place of another."""
    wider, from_s = with_another_view(shown, seed)
    before, after = (
        list(rooms.alarms_over(rooms.watch(each), from_s, shown.apnea.end_s)) for each in (shown, wider)
    )
    times_s = np.array([t for t, _ in before])
    removed = [
        t
        for (t, had), (_, has), earlier in zip(
            before, after, np.searchsorted(times_s, times_s - _SLACK_S), strict=True
        )
        if _is_weaker(has, had & before[earlier][1])
    ]
    return [t for t in removed if t >= from_s + _SLACK_S]


def _is_weaker(has: set[str], had: set[str]) -> bool:
    return bool(had and not has) or "apnea" in had - has


def property_trial(sensor: Sensor, seed: int, data: Path = DATA) -> tuple[bool, bool]:
    """Whether each of the two held."""
    shown = random_scene(sensor, seed, data).scene
    return not silent_times_s(shown), not removed_alarm_times_s(shown, seed)
