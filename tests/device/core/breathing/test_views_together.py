import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, lepton_frames
from support import breaths, run_together


def belt(*bouts, noise=0.005, blind=(0, 0)):
    samples = zip(*breaths(80, *bouts, noise=noise), strict=True)
    return SensorKind.WAVEFORM, [(t, value[None]) for t, value in samples if not blind[0] < t < blind[1]]


def test_the_clearest_view_speaks_and_another_takes_over_when_it_dies():
    infant = Infant(Script(duration_s=45), 110)
    result = run_together(
        faint=(SensorKind.LEPTON, lepton_frames(infant, contrast_k=1.5)),
        clear=(SensorKind.LEPTON, lepton_frames(infant, contrast_k=6, shutters=[Span(25, 99)], freeze=False)),
        empty=(SensorKind.LEPTON, lepton_frames(Infant(Script(duration_s=45, empty=True), 111))),
    )
    assert {v.rr.source for v in result.vitals if 15 <= v.t <= 25} == {"clear"}
    assert {v.rr.source for v in result.vitals if v.t >= 29} == {"faint"}
    assert not result.pauses()


def test_an_apnea_seen_by_three_views_is_one_pause_and_one_alarm():
    infant = Infant(Script(duration_s=50, pauses=[Span(15, 26)], heartbeat_share=0.12), 112)
    views = {
        f"view{n}": (SensorKind.LEPTON, lepton_frames(infant, view=n, shutters=[Span(16 + 9 * n, 2)]))
        for n in range(3)
    }
    result = run_together(**views)
    assert len(result.pauses()) == 1
    assert [alarm.t for alarm in result.alarms("apnea")] == [
        pytest.approx(35, abs=1),
        pytest.approx(44, abs=3),
    ]
    assert not result.alarms("no_breathing_signal")


def test_a_source_that_falls_quiet_starts_no_pause_while_another_sees_breathing():
    assert not run_together(loose=belt((0, 20)), sound=belt((0, 60))).pauses()


def test_nor_does_it_when_the_other_is_then_lost():
    result = run_together(loose=belt((0, 10)), sound=belt((0, 60), blind=(45, 99)))
    assert not result.pauses()
    assert result.alarms("no_breathing_signal")[0].t == pytest.approx(65, abs=1)


def test_a_pause_is_retracted_when_a_source_shows_that_breathing_went_on():
    (end,) = run_together(loose=belt((0, 20)), sound=belt((0, 60), blind=(30.2, 33.4))).pauses("end")
    assert end.outcome == "retracted"


def test_a_source_that_never_saw_the_breathing_cannot_end_a_pause():
    result = run_together(first=belt((0, 20)), late=belt((36, 60), blind=(-1, 35)))
    assert [alarm.active for alarm in result.alarms("apnea")] == [True]
