"""Draws the script of a realistic stretch of a night.

The shares of the time are those of Lorato's recordings (2021). No source gives the length of a bout, so
those are assumed.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cotwatch_drivers.sim.carer import CARRY_S
from cotwatch_drivers.sim.script import AirflowSite, Posture, Script, Span


class _Bouts(NamedTuple):
    share: float
    """Of the time in bed without care. The sum is over 1, to offset the apneas and calm starts added."""
    shortest_s: float
    longest_s: float

    @property
    def mean_s(self) -> float:
        return (self.longest_s - self.shortest_s) / math.log(self.longest_s / self.shortest_s)


_OUT_SHARE = 0.12
_BOUTS = {
    "torso": _Bouts(0.33, 4, 45),
    "limbs": _Bouts(0.39, 4, 45),
    "sucking": _Bouts(0.06, 20, 60),
    "still": _Bouts(0.20, 8, 60),
    "care": _Bouts(0.11, 15, 80),
}
_HIDES_THE_BREATH = ("torso", "care")
_APNEA_EVERY_S = 600.0
_APNEA_S = (25.0, 45.0)
_FIRST_CALM_S = 30.0  # a box is set up while the infant sleeps
_HEAD_TURN_SHARE = 0.1  # of the limbs' bouts
_PLAIN_BREATHING_S = (20.0, 120.0)
_VARIATIONS = {"sigh": 0.45, "shallow": 0.2, "pause": 0.28, "periodic": 0.07}
_CLEAR_OF_APNEA_S = 10.0
_POSTURES: tuple[Posture, ...] = ("supine", "prone", "side")
_SITES: tuple[AirflowSite, ...] = ("sheet", "nostrils", "edge", "streak")


class Night(NamedTuple):
    script: Script
    apneas: list[Span]
    """The apneas, which are also in the script's pauses. The torso lies still in each."""


def draw_night(duration_s: float, rng: np.random.Generator) -> Night:
    spans = _draw_movements(duration_s, rng)
    pauses, depths = _draw_breathing(duration_s, spans["apnea"], rng)
    script = Script(
        duration_s=duration_s,
        breaths_per_min=rng.uniform(30, 75),
        irregularity=rng.uniform(0.1, 0.2),
        depths=depths,
        pauses=sorted(pauses + spans["apnea"]),
        squirms=spans["torso"],
        hands=spans["care"],
        absences=spans["out"],
        arm_waves=spans["arm"],
        kicks=spans["kick"],
        head_turns=spans["head"],
        sucking=spans["burst"],
        sucks_per_min=120.0,
        suck_irregularity=0.05,
        heartbeat_share=rng.uniform(0.03, 0.12),
        posture=_POSTURES[rng.integers(len(_POSTURES))],
        covered_share=rng.uniform(0.3, 0.9) * (rng.random() < 0.5),
        airflow_site=_SITES[rng.integers(len(_SITES))],
    )
    return Night(script, spans["apnea"])


def _draw_movements(duration_s: float, rng: np.random.Generator) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = defaultdict(list)
    t, state = _FIRST_CALM_S, "still"
    out_at, apnea_at = rng.uniform(0.2, 0.7) * duration_s, rng.uniform(0.1, 1) * _APNEA_EVERY_S
    while t < duration_s - _BOUTS["care"].longest_s:
        if t >= out_at:
            spans["out"].append(Span(t + CARRY_S, _OUT_SHARE * duration_s))
            t, out_at, state = spans["out"][-1].end_s + CARRY_S + _FIRST_CALM_S, math.inf, "still"
        elif t >= apnea_at and state != "care":  # it may follow straight on from a movement
            spans["apnea"].append(Span(t, rng.uniform(*_APNEA_S)))
            t, state = spans["apnea"][-1].end_s + _BOUTS["still"].shortest_s, "still"
            apnea_at += _APNEA_EVERY_S
        else:
            state = _next_state(state, rng)
            _, shortest_s, longest_s = _BOUTS[state]
            bout = Span(t, shortest_s * (longest_s / shortest_s) ** rng.random())
            for name, span in _acted(state, bout, rng):
                spans[name].append(span)
            t = bout.end_s
    return spans


def _next_state(state: str, rng: np.random.Generator) -> str:
    """Bouts that hide the breath never follow one another, so they come after most of the others."""
    hiding, others = (
        {
            name: each.share / each.mean_s
            for name, each in _BOUTS.items()
            if (name in _HIDES_THE_BREATH) == hides
        }
        for hides in (True, False)
    )
    hides = state not in _HIDES_THE_BREATH and rng.random() < sum(hiding.values()) / sum(others.values())
    return _choose(hiding if hides else others, rng)


def _acted(state: str, bout: Span, rng: np.random.Generator) -> list[tuple[str, Span]]:
    if state == "limbs":
        turn = [("head", Span(bout.start_s, rng.uniform(1, 3)))] * (rng.random() < _HEAD_TURN_SHARE)
        return turn + [(name, bout) for name in (["arm"], ["kick"], ["arm", "kick"])[rng.integers(3)]]
    if state != "sucking":
        return [(state, bout)]
    bursts, t = [], bout.start_s
    while (burst := Span(t, rng.integers(6, 13) / 2)).end_s < bout.end_s:  # 6-12 sucks, at 2 Hz
        bursts.append(("burst", burst))
        t = burst.end_s + rng.uniform(2, 6)
    return bursts


def _draw_breathing(
    duration_s: float, apneas: list[Span], rng: np.random.Generator
) -> tuple[list[Span], list[tuple[float, float]]]:
    """The short pauses, and the depths."""
    pauses, depths, t = list[Span](), [(0.0, 1.0)], _FIRST_CALM_S
    while (t := t + rng.uniform(*_PLAIN_BREATHING_S)) < duration_s:
        new_pauses, new_depths = _variation(_choose(_VARIATIONS, rng), t, rng)
        end_s = new_depths[-1][0]
        clear = (
            end_s < each.start_s - _CLEAR_OF_APNEA_S or t > each.end_s + _CLEAR_OF_APNEA_S for each in apneas
        )
        if end_s < duration_s and all(clear):
            pauses += new_pauses
            depths += [(t, 1.0), *new_depths]
        t = end_s
    return pauses, depths


def _variation(kind: str, t: float, rng: np.random.Generator) -> tuple[list[Span], list[tuple[float, float]]]:
    """The pauses and the depth curve of one breathing pattern. The curve ends at 1."""
    if kind == "sigh":
        depth = rng.uniform(2, 3)
        return [Span(t + 2.5, rng.uniform(2, 6))], [(t + 0.5, depth), (t + 2, depth), (t + 9, 1.0)]
    if kind == "shallow":
        depth, end_s = rng.uniform(0.3, 0.6), t + rng.uniform(10, 45)
        return [], [(t + rng.uniform(0.5, 5), depth), (end_s, depth), (end_s + 2, 1.0)]
    if kind == "pause":
        return [pause := Span(t, rng.uniform(3, 12))], [(pause.end_s, 1.0)]
    pauses, depths = [], []
    for _ in range(rng.integers(3, 8)):  # the breaths wax and wane between the pauses
        pauses.append(Span(t + rng.uniform(8, 16), rng.uniform(6, 10)))
        depths += [((t + pauses[-1].start_s) / 2, 1.3), (pauses[-1].start_s, 0.5), (pauses[-1].end_s, 0.6)]
        t = pauses[-1].end_s
    return pauses, [*depths, (t + 3, 1.0)]


def _choose(weights: dict[str, float], rng: np.random.Generator) -> str:
    return str(rng.choice(list(weights), p=np.array(list(weights.values())) / sum(weights.values())))
