"""The tables on the pulse."""

import math
from collections.abc import Iterable
from functools import partial

from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Lamp
from evaluation import pulse, pulse_rooms, puppets, real
from evaluation.methods import OURS
from evaluation.pulse_comparison import joined, rows
from evaluation.pulse_rooms import Subject
from evaluation.tables import TONES, Rows, Study, spread

_FALLS = 64  # the outcome depends much on the breathing's rate and the pulse's strength
_LAMPS = {
    "a lamp that flickers by 1% at 111 /min": Lamp(flicker_share=0.01),
    "half the light": Lamp(colour=(0.5, 0.5, 0.5)),
    "a grey night picture": Lamp(infrared=True),
}
_ROOM_SETS = {
    "the rooms of the apneas": (pulse_rooms.ROOMS, 2, True),
    "blinking lamps of five colours": (pulse_rooms.LAMPS, 4, True),
    "H.264, HEVC and MJPEG files": (pulse_rooms.CODECS, 8, True),
    "120 or 180 under key frames each second": (pulse_rooms.KEY_FRAMES, 4, False),
    "2-30 frames/s": (pulse_rooms.FRAME_RATES, 2, False),
    "grey night pictures of rooms": (pulse_rooms.NIGHT, 2, False),
}
"""Each with its conditions, the scenes of each in a study of 8 seeds, and whether puppets act too."""
_BLANK_CLIPS = ("nobody/*.avi", "nobody/*.mp4", "made/*.mp4", "real-video/room-visitors.mp4")


def real_rates(study: Study) -> Rows:
    sets = {
        name: joined(study.pool.map(pulse.compare_real, paths))
        for name, pattern in pulse.REAL_SETS.items()
        if (paths := sorted(study.data.glob(pattern)))
    }
    study.plot("real-pulse", sum((each.score(OURS) for each in sets.values()), RateScore()), "hr")
    return rows("set", sets)


def simulated_rates(study: Study) -> Rows:
    sets = {f"{tone} skin": joined(study.trials(pulse.compare_simulated, tone, Lamp())) for tone in TONES}
    sets |= {name: joined(study.trials(pulse.compare_simulated, None, lamp)) for name, lamp in _LAMPS.items()}
    return rows("scenes", sets, best_only=True)


def simulated_alarms(study: Study) -> Rows:
    yield "figure", "result"
    falls = study.trials(pulse.fall_trial, count=_FALLS)
    yield "fall to 72: one `bradycardia`", f"{sum(fall.alarms == 1 for fall in falls)} of {len(falls)}"
    yield "fall to 72: alarm after passing 100, s", spread(fall.alarm_after_s for fall in falls)
    for limit_s in (10, 15):
        in_time = sum(fall.alarm_after_s is not None and fall.alarm_after_s <= limit_s for fall in falls)
        yield f"fall to 72: alarms within {limit_s} s", f"{in_time} of {len(falls)}"
    heard = sum(fall.any_alarm_after_s is not None and fall.any_alarm_after_s <= 25 for fall in falls)
    yield "fall to 72: that or a medium `no_pulse_signal` within 25 s", f"{heard} of {len(falls)}"
    yield "fall to 72: seconds read as 144", sum(fall.doubled for fall in falls)
    gone = study.trials(pulse.vanishing_trial, count=_FALLS)
    yield "a pulse of 150 vanishes: `bradycardia`", f"{sum(each.bradycardia for each in gone)} of {len(gone)}"
    yield "a pulse of 150 vanishes: said to fall", f"{sum(each.said_falling for each in gone)} of {len(gone)}"
    yield "pause with a fall to 80: `apnea` after, s", spread(study.trials(pulse.slow_apnea_trial))
    for name in pulse.PULSELESS:
        yield f"numbers from: {name}", sum(study.trials(pulse.pulseless_trial, name))


def simulated_rooms(study: Study) -> Rows:
    yield "scenes", "doll: numbers", "puppet: numbers", "infant: coverage", "MAE", "over 10 off"
    has_clips = all((study.data / clip.file).is_file() for clip in puppets.CLIPS.values())
    for name, (conditions, seeds, with_puppets) in _ROOM_SETS.items():
        doll, infant = (_room_score(study, each, conditions, seeds) for each in ("doll", "infant"))
        puppet = _room_score(study, "puppet", conditions, 1) if with_puppets and has_clips else None
        yield (
            name,
            f"{len(doll.rates)} in {doll.seconds} s",
            f"{len(puppet.rates)} in {puppet.seconds} s" if puppet else "-",
            f"{infant.coverage:.0%} of {infant.seconds} s",
            infant.cells()["MAE"],
            f"{sum(abs(error) > 10 for error in infant.errors)} of {len(infant.rates)}",
        )


def _room_score(study: Study, subject: Subject, conditions: Iterable[str], seeds: int) -> RateScore:
    trial = partial(pulse_rooms.trial, data=study.data)
    count = math.ceil(seeds * len(study.seeds) / 8)
    return sum(
        (score for each in conditions for score in study.trials(trial, subject, each, count=count)),
        RateScore(),
    )


def real_blanks(study: Study) -> Rows:
    yield "clip", "seconds", "numbers: neonate", "numbers: adult"
    for path in (path for pattern in _BLANK_CLIPS for path in sorted(study.data.glob(pattern))):
        runs = list(study.pool.map(partial(real.replay, path, SensorKind.CAMERA), PROFILES))
        yield f"`{path.name}`", len(runs[0].vitals), *(len(each.rates(vital="hr")) for each in runs)
