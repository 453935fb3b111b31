"""The names of a table's columns or an EDF file's signals: finds the one that is meant, or lists them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from cotwatch.errors import FileError

_MOST_LISTED = 12
# In order of preference.
_WAVEFORMS = (
    re.compile(r"value|effort|breath|resp|force|flow|signal"),
    re.compile(r"imped|chest|thor|abd|rib|belt|nasal|thermistor"),
)
# What is derived from a waveform, or kept beside one. A flow rate is a waveform itself.
_NO_WAVEFORM = re.compile(
    r"(?<!flow )(?<!flow)rate\b|\b(rr|hr|[br]pm|quality|sqi|strength|status|flag|alarm|limit|count|seq|di)\b"
)


def words(name: str) -> list[str]:
    """A column's name in lower-case words: `Time (ms)`, `time_ms` and `timeMs` are the same."""
    return re.findall(r"[^\W_]+|[#%]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) or [""]


class Names:
    def __init__(self, path: Path, names: Sequence[str], count: int = 0, noun: str = "column") -> None:
        """There are at least `count`, and those past `names` have only their number."""
        self._path = path
        self._noun = noun
        self.all = [*names, *[""] * (count - len(names))]

    def label(self, place: int) -> str:
        return f"{self._noun} {self._short(place)}"

    def listed(self, places: Iterable[int] | None = None) -> str:
        every = list(range(len(self.all)) if places is None else places)
        more = f" and {len(every) - _MOST_LISTED} more" * (len(every) > _MOST_LISTED)
        return ", ".join(map(self._short, every[:_MOST_LISTED])) + more

    def refusal(self, cause: str, option: str, places: Iterable[int] | None = None) -> FileError:
        return FileError(self._path, f"{cause}; give {option} with one of {self.listed(places)}")

    def find(self, wanted: str, option: str) -> int:
        """By its number from 1, its name, or words that only its name has."""
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.all):
            return int(wanted) - 1
        its_words = words(wanted)
        found = (
            [place for place, name in enumerate(self.all) if name == wanted]
            or [place for place, name in enumerate(self.all) if words(name) == its_words]
            or [place for place, name in enumerate(self.all) if words(name.partition("(")[0]) == its_words]
            or [place for place, name in enumerate(self.all) if {*its_words} <= {*words(name)}]
        )
        if len(found) == 1 and not wanted.isdecimal():
            return found[0]
        if len(found) > 1 and not wanted.isdecimal():
            raise self.refusal(f"{len(found)} {self._noun}s are named {wanted[:40]!r}", option, found)
        raise self.refusal(f"has no {self._noun} {wanted[:40]!r}", option)

    def waveform(self, places: Sequence[int]) -> int:
        """The only one of these that may be a breathing waveform, or the only one that is named as one."""
        spelt = {place: " ".join(words(self.all[place])) for place in places}
        possible = [place for place in places if not _NO_WAVEFORM.search(spelt[place])]
        named = ([place for place in possible if pattern.search(spelt[place])] for pattern in _WAVEFORMS)
        found = next(filter(None, named), possible)
        if len(found) != 1:
            cause = f"{'more than one' if found else 'no'} {self._noun} looks like a breathing waveform"
            raise self.refusal(cause, "--column", found or places or None)
        return found[0]

    def _short(self, place: int) -> str:
        return f"{place + 1} {self.all[place][:40]!r}" if self.all[place] else str(place + 1)
