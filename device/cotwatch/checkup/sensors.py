"""Checks each sensor's answer, frame rate and noise, from a few seconds of its frames."""

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from cotwatch.checkup.advice import is_flat
from cotwatch.checkup.finding import Finding, from_problem
from cotwatch.config.sensors import Sensor
from cotwatch.daemon.sight import Sight

_MEASURED_S = 6.0  # twice the longest shutter event
_LONGEST_S = 40.0  # a slow start, a Lepton's reboot, and the measurement
_FRAMES_PER_S = {"lepton": 8.7, "grideye": 10.0}
_LEAST_RATE_SHARE = 0.8
_MOST_ERRORS_PER_S = 0.5
# About three times what working sensors showed (docs/simulator.md).
_MOST_NOISE_K = {"lepton": 0.25, "grideye": 1.0}
_MOST_NOISE_LEVELS = 9.0
_KEPT_SHARE, _KEPT_SIGMAS = 0.9, 0.789  # a normal variable without its largest tenth has this spread
_WIRES = {
    "lepton": "shorten the SPI wires, try another `spi_hz`, and set the CPU governor to performance",
    "grideye": "check its wires and pull-ups, and what else uses its I²C bus",
    "camera": "lower `fps`, `width` or `height`, and check its cable",
}


def watch(every: Iterable[Sequence[Sight]]) -> dict[str, list[Sight]]:
    """About a sight a second of each sensor, from its first frame until there are enough or it has failed."""
    seen: dict[str, list[Sight]] = defaultdict(list)
    first_s = None
    for sights in every:
        for sight in sights:
            first_s, earlier = sight.t if first_s is None else first_s, seen[sight.name]
            if sight.problem or not earlier or earlier[-1].pixels is None or earlier[-1].problem:
                earlier[:] = [sight]
            elif sight.t - earlier[-1].t >= 0.9:  # a Lepton's noise is smoothed over less
                earlier.append(sight)
        done = all(each[-1].problem or each[-1].t - each[0].t >= _MEASURED_S for each in seen.values())
        if done or sights[0].t - (first_s or 0) > _LONGEST_S:
            break
    return seen


def sensors(configured: Mapping[str, Sensor], seen: Mapping[str, Sequence[Sight]]) -> Iterator[Finding]:
    if not configured:
        yield Finding("sensors", "fault", "none is configured", "run `cotwatch config init`")
    for name, sensor in configured.items():
        sights = seen.get(name)
        if not sights or sights[-1].kind != sensor.kind:
            yield Finding(name, "fault", "the running monitor lacks this sensor", "restart it")
        elif sights[-1].problem or len(sights) < 2:
            yield from_problem(name, sights[-1].problem or "no frames came", "check its wires and its table")
        else:
            yield from (_answer(sights[-1]), _rate(sensor, sights), _noise(sights))


def _answer(sight: Sight) -> Finding:
    if sight.input != "device":
        return Finding(
            sight.name, "note", f"a {sight.kind} answers, but its input is {sight.input}: not this bed"
        )
    if is_flat(sight):
        return Finding(sight.name, "note", "it answers, but its picture is flat", "see `cotwatch aim`")
    return Finding(sight.name, "ok", f"a {sight.kind} answers")


def _rate(sensor: Sensor, sights: Sequence[Sight]) -> Finding:
    first, last, check = sights[0], sights[-1], f"{sights[0].name} frame rate"
    # The better half of the seconds, since a shutter event may take the others.
    rates = sorted((b.frames - a.frames) / (b.t - a.t) for a, b in itertools.pairwise(sights))
    per_s = statistics.fmean(rates[len(rates) // 2 :])
    wanted = sensor.fps if sensor.kind == "camera" else _FRAMES_PER_S[sensor.kind]
    errors = Counter(last.errors) - Counter(first.errors)
    found = f"{(last.frames - first.frames) / (last.t - first.t):.1f} a second"
    found += "".join(f", {count} {kind}" for kind, count in errors.items())
    if sensor.input != "file" and per_s < _LEAST_RATE_SHARE * wanted:
        return Finding(check, "fault", f"{found}, and should be {wanted:g}", _WIRES[sensor.kind])
    if errors.total() > _MOST_ERRORS_PER_S * (last.t - first.t):
        return Finding(check, "fault", found, _WIRES[sensor.kind])
    return Finding(check, "ok", found)


def _noise(sights: Sequence[Sight]) -> Finding:
    last, check = sights[-1], f"{sights[0].name} noise"
    pairs = [
        pair
        for pair in itertools.pairwise(sight.levels() for sight in sights)
        if pair[0].shape == pair[1].shape
    ]
    noises = [noise for before, after in pairs if (noise := _spread(after - before))]
    if not noises:
        return Finding(
            check, "fault", "none: the picture never changes", "cycle its power, and check the light"
        )
    noise = statistics.median(noises)
    most, unit = (_MOST_NOISE_LEVELS, "levels") if last.in_levels else (_MOST_NOISE_K[last.kind], "K")
    if noise > most:
        cure = "add light" if last.kind == "camera" else "let it warm up, check its power, or replace it"
        return Finding(
            check,
            "fault",
            f"{noise:.2f} {unit}, and should be under {most:g}",
            f"keep the scene still; {cure}",
        )
    return Finding(check, "ok", f"{noise:.2f} {unit}")


def _spread(change: np.ndarray) -> float:
    """Of one frame, from the change between two. The largest changes are the scene's own."""
    squares = np.sort(np.square(change - np.median(change)), axis=None)
    return float(np.sqrt(squares[: round(_KEPT_SHARE * len(squares))].mean() / 2)) / _KEPT_SIGMAS
