"""Which of a reference's columns hold its rates and pauses, and which of their values count."""

import logging
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import InputError
from cotwatch.importers.names import Names, words
from cotwatch.printable import printable

_log = logging.getLogger(__name__)

EMPTY_CELL = -math.inf
"""Among flags it is no pause, but no proof that anyone looked for one. A rate may not have been due."""

# The words that head each column, in order of preference. An ECG's rate goes before an oximeter's.
_NAMES = {
    "rr": ("rr", "resp", "resprate", "respiration", "respiratory", "breathing", "breaths", "breath", "br"),
    "hr": ("hr", "heart", "heartrate", "beat", "pulse", "pulserate", "puls", "pr"),
    "apnea": ("apnea", "apnoea", "pause"),
}
VITALS = tuple(_NAMES)
_PLAIN_WORDS = {"rate", "bpm", "rpm", "brpm", "per", "min", "minute", "beats", "breaths"}
# What a monitor keeps beside a vital under nearly the same name. An RR in seconds is the heart's interval.
_SETTING = r"limit|delay|threshold|set|setting|quality|source|reason|interval|index|count|ms|%"
_NO_RATE = re.compile(
    rf"\b({_SETTING}|alarm|high|low|hi|lo|upper|lower|max|s|sec|secs|seconds|pressure|variability|variation"
    r"|amplitude|status|valid|confidence|volume|wave|waveform|hz|ohms?|[mu]v)\b|^min\b"
)
_OTHER = {"rr": _NO_RATE, "hr": _NO_RATE, "apnea": re.compile(rf"\b({_SETTING}|hypopnea|total)\b")}
_OXIMETER = re.compile(r"\bpulse? ?ox\w*(?!.*\b(rate|bpm)\b)")  # `Pulse Ox` is the saturation
_DATA_SET = re.compile(r"^data set \d+ ")  # Vernier's prefix, which is no setting
_POSSIBLE_PER_MIN = {"rr": (2, 200), "hr": (15, 350)}  # wider than any patient's, a tachyarrhythmia's too
_NO_VALUE = 255  # a byte's largest, which monitors write for a lead that is off
_MOST_CODES = 3  # a monitor has a few codes for "no value"; many impossible values are another quantity


def choose(names: Names, places: Sequence[int], wanted: Mapping[str, str]) -> dict[str, int]:
    """A vital with several likely columns is refused, or left out once the user has named another's."""
    chosen = {vital: names.find(name, f"--{vital}-column") for vital, name in wanted.items()}
    doubts = []
    for vital in (vital for vital in _NAMES if vital not in wanted):
        found = _likely(vital, {place: names.all[place] for place in places if place not in chosen.values()})
        if len(found) == 1:
            chosen[vital] = found[0]
        elif found:
            doubts.append(
                str(names.refusal(f"`{vital}` may be any of {len(found)}", f"--{vital}-column", found))
            )
    if doubts and not wanted:
        raise InputError(*doubts)
    for doubt in doubts:
        _log.warning("%s, or it is not scored", printable(doubt))
    return {vital: chosen[vital] for vital in _NAMES if vital in chosen}


def _likely(vital: str, names: Mapping[int, str]) -> list[int]:
    spelt = {place: " ".join(words(name)) for place, name in names.items()}
    spelt = {place: _OXIMETER.sub("", _DATA_SET.sub("", text)) for place, text in spelt.items()}
    possible = {place: set(text.split()) for place, text in spelt.items() if not _OTHER[vital].search(text)}
    for word in _NAMES[vital]:
        if found := [place for place, its in possible.items() if word in its]:
            # `Respiratory rate` goes before `Spontaneous respiratory rate`.
            return [place for place in found if possible[place] <= {word, *_PLAIN_WORDS}] or found
    return []


def possible_rates(vital: str, values: Floats) -> Floats:
    """NaN for what no patient can have, such as the 0, -1 or 255 of a lead that is off."""
    low, high = _POSSIBLE_PER_MIN[vital]
    is_possible = (values >= low) & (values <= high) & (np.rint(values) != _NO_VALUE)
    impossible = values[~is_possible & (values > 0)]
    if len(impossible) > is_possible.sum() and len(np.unique(impossible)) > _MOST_CODES:
        return np.full(len(values), np.nan)
    return np.where(is_possible, values, np.nan)


def possible_flags(values: Floats) -> Floats:
    """1 in a pause and 0 outside. All is NaN for a probability, a setting or a running count."""
    values = np.where(values == EMPTY_CELL, 0, values)
    values = np.where((values >= 0) & (values < _NO_VALUE), values, np.nan)
    known = values[np.isfinite(values)]
    is_count = (known > 1).any() and (np.diff(known) >= 0).all()
    is_fraction = (np.abs(known - np.rint(known)) > 0.01).any()
    return np.full(len(values), np.nan) if is_count or is_fraction else np.minimum(np.rint(values), 1)
