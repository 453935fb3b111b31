"""Checks each sensor's answer, frame rate and noise, from a few seconds of its frames."""

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from cotwatch.capture.registry import Sensor
from cotwatch.control.preview import Preview
from cotwatch.doctor.advice import is_flat
from cotwatch.doctor.finding import OVERLOAD_REMEDY, Finding, from_problem
from cotwatch.doctor.streams import rate_remedy, too_slow_for
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import Profile, Settings

_MEASURED_S = 6.0  # twice the longest shutter event
_LONGEST_S = 40.0  # a slow start, a Lepton's reboot, and the measurement
_LEAST_RATE_SHARE = 0.8
_MOST_ERRORS_PER_S = 0.5
_MOST_NOISE_LEVELS = 9.0  # about three times what working cameras showed (docs/simulator.md)
_KEPT_SHARE, _KEPT_SIGMAS = 0.9, 0.789  # the RMS of a unit normal variable without its largest tenth
_FELL_BEHIND = "its frames have fallen behind, and a delay that outlasts a reconnection cannot be seen"
_WAVE_A_HAND = "wave a hand before it, and see how soon `cotwatch aim` shows it; if late, restart the camera"


def watch(every: Iterable[Sequence[Preview]]) -> dict[str, list[Preview]]:
    """Each sensor's previews, one a second, from its first frame until there are enough or it fails."""
    seen: dict[str, list[Preview]] = defaultdict(list)
    first_s = None
    for previews in every:
        for preview in previews:
            first_s, earlier = preview.t if first_s is None else first_s, seen[preview.name]
            if preview.problem or not earlier or earlier[-1].pixels is None or earlier[-1].problem:
                earlier[:] = [preview]
            elif preview.t - earlier[-1].t >= 0.9:  # a Lepton's temporal filter correlates closer frames
                earlier.append(preview)
        done = all(each[-1].problem or each[-1].t - each[0].t >= _MEASURED_S for each in seen.values())
        if done or previews[0].t - (first_s or 0) > _LONGEST_S:
            break
    return seen


def sensors(
    configured: Mapping[str, Sensor],
    seen: Mapping[str, Sequence[Preview]],
    *,
    is_busy: bool = False,
    profile: Profile = Settings.profile,
) -> Iterator[Finding]:
    """`is_busy` says that the processor had no time to spare, which starves a sound sensor's reader."""
    if not configured:
        yield Finding("sensors", "fault", "none is configured", "run `cotwatch config init`")
    for name, sensor in configured.items():
        previews = seen.get(name)
        if not previews or previews[-1].kind != sensor.spec.signal:
            yield Finding(name, "fault", "the running monitor lacks this sensor", "restart it")
        elif previews[-1].problem or len(previews) < 2:
            last = previews[-1]
            finding = from_problem(name, last.problem or "no frames came", "check its wires and its table")
            never_opened = last.problem and not last.frames  # which no load explains
            yield _overloaded(finding) if is_busy and not never_opened else finding
        else:
            yield from (_answer(previews[-1]), _rate(sensor, previews, profile, is_busy=is_busy))
            if sensor.link != "network":  # a codec leaves none
                yield _noise(sensor, previews)
            if previews[-1].errors.get("late"):
                yield Finding(f"{name} delay", "note", _FELL_BEHIND, _WAVE_A_HAND)
            if sensor.link == "usb" and previews[-1].errors.get("exposure_unlocked"):
                found = "it cannot be locked, so no pulse is read while it adapts"
                yield Finding(
                    f"{name} exposure", "note", found, "keep the light steady, or use another webcam"
                )


def _answer(preview: Preview) -> Finding:
    if preview.input != "device":
        return Finding(
            preview.name, "note", f"a {preview.kind} answers, but its input is {preview.input}: not this bed"
        )
    if preview.rr.get("reason") == Reason.NO_FRAMES:
        return Finding(
            preview.name, "fault", "its frames have stopped, or all are the same", "cycle its power"
        )
    if is_flat(preview):
        return Finding(preview.name, "note", "it answers, but its picture is flat", "see `cotwatch aim`")
    return Finding(preview.name, "ok", f"a {preview.kind} answers")


def _rate(sensor: Sensor, previews: Sequence[Preview], profile: Profile, *, is_busy: bool) -> Finding:
    first, last, check = previews[0], previews[-1], f"{previews[0].name} frame rate"
    # The better half of the seconds, since a shutter event may take the others.
    rates = sorted((b.frames - a.frames) / (b.t - a.t) for a, b in itertools.pairwise(previews))
    per_s = statistics.fmean(rates[len(rates) // 2 :])
    wanted = sensor.frames_per_s
    errors = Counter(last.errors) - Counter(first.errors)
    mean_per_s = (last.frames - first.frames) / (last.t - first.t)
    found, remedy = f"{mean_per_s:.1f} a second", sensor.lost_frames_remedy
    found += "".join(f", {count} {kind}" for kind, count in errors.items())
    if wanted is None and (lost := too_slow_for(mean_per_s, profile, has_pulse=sensor.kind == "camera")):
        found, remedy = f"{found}, too few for {lost}", rate_remedy(sensor)
    elif wanted and sensor.input != "file" and per_s < _LEAST_RATE_SHARE * wanted:
        found += f", and should be {wanted:g}"
    elif errors.total() <= _MOST_ERRORS_PER_S * (last.t - first.t):
        return Finding(check, "ok", found)
    finding = Finding(check, "fault", found, remedy)
    # A dropped frame was read well, but analysis had no time for it. And only a device has wires.
    mostly_dropped = 2 * errors["dropped"] > errors.total()
    if sensor.link == "network" and not errors:  # over TCP no load loses a frame without its being counted
        return finding
    return _overloaded(finding) if is_busy or mostly_dropped or sensor.input != "device" else finding


def _overloaded(finding: Finding) -> Finding:
    remedy = f"{OVERLOAD_REMEDY}; then check again"
    return finding._replace(found=f"{finding.found}: the box is overloaded", remedy=remedy)


def _noise(sensor: Sensor, previews: Sequence[Preview]) -> Finding:
    last, check = previews[-1], f"{previews[0].name} noise"
    pairs = itertools.pairwise(preview.levels() for preview in previews)
    changes = (after - before for before, after in pairs if before.shape == after.shape)
    noises = [noise for change in changes if (noise := _noise_sigma(change))]
    if not noises:
        return Finding(
            check, "fault", "none: the picture never changes", "cycle its power, and check the light"
        )
    noise = statistics.median(noises)
    most, unit = (_MOST_NOISE_LEVELS, "levels") if last.in_levels else (sensor.spec.most_noise_k, "K")
    if noise > most:
        cure = "add light" if last.kind == "camera" else "let it warm up, check its power, or replace it"
        found = f"{noise:.2f} {unit}, and should be under {most:g}"
        return Finding(check, "fault", found, f"keep the scene still; {cure}")
    return Finding(check, "ok", f"{noise:.2f} {unit}")


def _noise_sigma(change: np.ndarray) -> float:
    """One frame's noise, from the difference of two. The largest differences are motion, and are trimmed."""
    squares = np.sort(np.square(change - np.median(change)), axis=None)
    return float(np.sqrt(squares[: round(_KEPT_SHARE * len(squares))].mean() / 2)) / _KEPT_SIGMAS
