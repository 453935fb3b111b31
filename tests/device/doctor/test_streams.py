import pytest

from cotwatch.control.preview import Preview
from cotwatch.doctor.streams import judge_coding, too_slow_for
from cotwatch.schema.settings import PROFILES
from cotwatch_drivers.network.driver import Coding


@pytest.mark.parametrize(
    ("per_s", "profile", "lost"),
    [(3, "neonate", "breathing"), (7, "neonate", "the pulse"), (7, "adult", None), (10, "neonate", None)],
)
def test_a_frame_rate_is_judged_by_the_profile(per_s, profile, lost):
    assert too_slow_for(per_s, PROFILES[profile], has_pulse=True) == lost


@pytest.mark.parametrize(
    ("size", "kbit_per_s", "rr", "expected"),
    [
        ((640, 360), 600, None, [("compression", "ok")]),
        ((640, 360), 200, 45, [("compression", "note")]),
        ((640, 360), 30, 45, [("compression", "note")]),
        ((640, 360), 30, None, [("compression", "fault")]),
        ((1920, 1080), 6000, 45, [("compression", "ok"), ("picture", "note")]),
    ],
)
def test_compression_is_a_fault_only_when_no_breath_shows(size, kbit_per_s, rr, expected):
    preview = Preview("eye", "camera", "device", 30, 450, {}, None, rr={"value": rr})
    findings = list(judge_coding(preview, Coding("h264", size, 15, 1000 * kbit_per_s, has_b_frames=False)))
    assert [(each.check.removeprefix("eye "), each.verdict) for each in findings] == expected
    assert all(each.remedy for each in findings if each.verdict != "ok")
