"""The tables on the pulse."""

from cotwatch.review.scores import RateScore
from cotwatch_drivers.sim import Lamp
from evaluation import pulse
from evaluation.tables import Rows, Study, spread

_SCENES: dict[str, tuple[pulse.Tone | None, Lamp]] = {
    "light skin": ("light", Lamp()),
    "medium skin": ("medium", Lamp()),
    "dark skin": ("dark", Lamp()),
    "a lamp that flickers by 1% at 111 /min": (None, Lamp(flicker_share=0.01)),
    "half the light": (None, Lamp(colour=(0.5, 0.5, 0.5))),
    "a grey night picture": (None, Lamp(infrared=True)),
}


def real_table(study: Study) -> Rows:
    yield "set", "method", "result", "within 5", "over 10 off, of all seconds"
    for name, pattern in pulse.REAL_SETS.items():
        trials = list(study.pool.map(pulse.real_trial, sorted(study.data.glob(pattern))))
        for method in dict.fromkeys(method for trial in trials for method in trial):
            score = sum(
                (trial.get(method, RateScore([], trial[pulse.OURS].seconds)) for trial in trials), RateScore()
            )
            yield (
                name,
                method,
                score,
                f"{score.within(5):.1%}",
                f"{(1 - score.within(10)) * score.coverage:.1%}",
            )


def simulated_table(study: Study) -> Rows:
    yield "figure", "result"
    for name, scene in _SCENES.items():
        yield f"rate, {name}", sum(study.trials(pulse.rate_trial, *scene), RateScore())
    falls = study.trials(pulse.fall_trial)
    yield "fall to 72: one `bradycardia`", f"{sum(fall.alarms == 1 for fall in falls)} of {len(falls)}"
    yield "fall to 72: alarm after passing 100, s", spread(fall.alarm_after_s for fall in falls)
    yield "fall to 72: seconds read as 144", sum(fall.doubled for fall in falls)
    yield "pause with a fall to 80: `apnea` after, s", spread(study.trials(pulse.slow_apnea_trial))
    for name in pulse.PULSELESS:
        yield f"numbers from: {name}", sum(study.trials(pulse.pulseless_trial, name))
