"""The tables on the pulse."""

from cotwatch.review.scores import RateScore
from cotwatch_drivers.sim import Lamp
from evaluation import pulse
from evaluation.methods import OURS
from evaluation.tables import TONES, Rows, Study, by_method, compared, spread

_FALLS = 64  # the outcome depends much on the breathing's rate and the pulse's strength
_LAMPS = {
    "a lamp that flickers by 1% at 111 /min": Lamp(flicker_share=0.01),
    "half the light": Lamp(colour=(0.5, 0.5, 0.5)),
    "a grey night picture": Lamp(infrared=True),
}


def real_rates(study: Study) -> Rows:
    sets = {
        name: by_method(study.pool.map(pulse.compare_real, sorted(study.data.glob(pattern))))
        for name, pattern in pulse.REAL_SETS.items()
    }
    study.plot("real-pulse", sum((scores[OURS] for scores in sets.values() if scores), RateScore()), "hr")
    return compared("set", sets)


def simulated_rates(study: Study) -> Rows:
    sets = {f"{tone} skin": by_method(study.trials(pulse.compare_simulated, tone, Lamp())) for tone in TONES}
    sets |= {
        name: by_method(study.trials(pulse.compare_simulated, None, lamp)) for name, lamp in _LAMPS.items()
    }
    return compared("scenes", sets, best_only=True)


def simulated_alarms(study: Study) -> Rows:
    yield "figure", "result"
    falls = study.trials(pulse.fall_trial, count=_FALLS)
    yield "fall to 72: one `bradycardia`", f"{sum(fall.alarms == 1 for fall in falls)} of {len(falls)}"
    yield "fall to 72: alarm after passing 100, s", spread(fall.alarm_after_s for fall in falls)
    for limit_s in (10, 15):
        in_time = sum(fall.alarm_after_s is not None and fall.alarm_after_s <= limit_s for fall in falls)
        yield f"fall to 72: alarms within {limit_s} s", f"{in_time} of {len(falls)}"
    yield "fall to 72: seconds read as 144", sum(fall.doubled for fall in falls)
    yield "pause with a fall to 80: `apnea` after, s", spread(study.trials(pulse.slow_apnea_trial))
    for name in pulse.PULSELESS:
        yield f"numbers from: {name}", sum(study.trials(pulse.pulseless_trial, name))
