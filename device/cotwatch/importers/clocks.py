"""Reads times of day and dates as seconds that run on through midnight."""

import functools
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

DAY_S = 86_400

_TIME_OF_DAY = re.compile(r"(?:.+ )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE)
_SECONDS = re.compile(r"(?<![\d:+])(\d\d?:\d\d:)([0-5]\d(?:[.,]\d+)?)")
_HOUR_S = 3600
_HEADED_ZONE = re.compile(r"(?:(?<![A-Za-z])(?i:utc|gmt)|UTC|GMT)(?![a-z])(?: ?([-+])([01]?\d):?([0-5]\d)?)?")
_Order = tuple[bool, bool]
"""Whether the day comes first, and whether the year does."""
_MONTH_FIRST, _DAY_FIRST, _YEAR_FIRST = (False, False), (True, False), (False, True)


def zone_in(heading: str) -> tzinfo | None:
    """As in `Time (UTC)` or `time_gmt+1`. `GMT/BST` follows summer time, so it fixes no offset."""
    if (match := _HEADED_ZONE.search(heading)) is None or "BST" in heading:
        return None
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


class TimeOfDay:
    """Times without a date. One that cannot be read raises ValueError."""

    def __init__(self, *, ends_in_minutes: bool) -> None:
        """`12:30` is hours and minutes, or minutes and seconds."""
        self._ends_in_minutes = ends_in_minutes
        self._latest_s = 0.0

    def __call__(self, cell: str) -> float:
        match = _TIME_OF_DAY.fullmatch(cell)
        if match is None:
            raise ValueError(cell)
        hours, minutes, seconds = (float(field.replace(",", ".")) for field in match.groups("0")[:3])
        if self._ends_in_minutes and not match[1]:
            hours, minutes, seconds = minutes, seconds, 0
        if match[4]:
            hours = hours % 12 + (12 if match[4].lower() == "pm" else 0)
        seconds += hours * _HOUR_S + minutes * 60
        turn_s = DAY_S if match[1] or self._ends_in_minutes else _HOUR_S
        self._latest_s = seconds + turn_s * max(0, round((self._latest_s - seconds) / turn_s))
        return self._latest_s


class Calendar:
    """Dates with their times. One that cannot be read raises ValueError.

    `3/4/2026` is followed both as March and as April, until a change of day makes one of them jump.
    """

    def __init__(self, first: str, zone: tzinfo | None = None, *, as_unix: bool = False) -> None:
        """Its seconds go on from the first cell's time of day, or `as_unix` from its Unix time.

        `zone` is for cells that name none.
        """
        self._zone = zone
        orders = [_YEAR_FIRST] if re.match(r"\d{4}", first) else [_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST]
        if re.match(r"\d\d?\.\d\d?\.", first):  # no country puts the month first and writes dots
            orders = [_DAY_FIRST]
        self._firsts = {order: self._read(first, order) for order in orders}
        self._latest = dict(self._firsts)
        start = self._firsts[orders[0]]
        self._t = (
            start.replace(tzinfo=start.tzinfo or UTC).timestamp() if as_unix else _since_midnight_s(start)
        )
        self._elapsed = timedelta()

    @property
    def starts(self) -> list[datetime]:
        """What the first cell may mean, given the cells so far."""
        return list(dict.fromkeys(self._firsts[order] for order in self._latest))

    def __call__(self, cell: str) -> float:
        moments = {order: self._read(cell, order) for order in self._latest}
        steps = {order: _step(self._latest[order], moment) for order, moment in moments.items()}
        step = min(steps.values(), key=abs)
        self._latest = {order: moment for order, moment in moments.items() if steps[order] == step}
        self._elapsed += step
        return self._t + self._elapsed.total_seconds()

    def _read(self, cell: str, order: _Order) -> datetime:
        moment = _moment(cell, order)
        return moment if moment.tzinfo or not self._zone else moment.replace(tzinfo=self._zone)


def _since_midnight_s(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def _step(before: datetime, after: datetime) -> timedelta:
    """A clock without a zone may or may not follow this machine's summer time; the shorter step is right."""
    if bool(before.tzinfo) != bool(after.tzinfo):
        before, after = (moment.replace(tzinfo=moment.tzinfo or UTC) for moment in (before, after))
    step = after - before
    if after.tzinfo or abs(step.total_seconds()) < _HOUR_S / 2:
        return step
    return min(step, after.replace(fold=1).astimezone() - before.astimezone(), key=abs)


def _moment(cell: str, order: _Order) -> datetime:
    """dateutil takes 0.1 ms, so it is asked once for each minute."""
    match = _SECONDS.search(cell)
    if match is None:
        return _minute(cell, order)
    minute = _minute(f"{cell[: match.end(1)]}00{cell[match.end() :]}", order)
    return minute + timedelta(seconds=float(match[2].replace(",", ".")))


@functools.lru_cache(maxsize=16)
def _minute(text: str, order: _Order) -> datetime:
    from dateutil import parser  # slow to load, and most tables have no dates

    text = re.sub(r"(UTC|GMT)(?=[+-])", "", text)  # dateutil takes UTC+1 for an hour behind, as POSIX does
    day_first, year_first = order
    try:
        one, other = (
            parser.parse(text, default=default, dayfirst=day_first, yearfirst=year_first, tzinfos=_zone)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except OverflowError as error:
        raise ValueError(text) from error
    if one != other or not 1900 < one.year < 3000:  # a part of the date came from the default
        raise ValueError(text)
    return one


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    """A name such as CET or IST is taken for this machine's zone, since it does not fix an offset."""
    return None if offset_s is None else timezone(timedelta(seconds=offset_s))
