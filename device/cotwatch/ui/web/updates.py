"""What a page is sent each time it asks: the parts of the ward that have changed since it last did.

Each part is worded and encoded once, however many browsers ask. A page that asks, rather than listens, can
never fall behind on a slow link, and knows at once when no answer comes.
"""

import json
import math
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from cotwatch.ui.web import charts
from cotwatch.ward import details
from cotwatch.ward.actions import offers
from cotwatch.ward.bed import Bed
from cotwatch.ward.model import Ward, by_name
from cotwatch.ward.overview import Tile, overview, tile
from cotwatch.ward.wording import time_of_day

_FRESH_S = 0.15
_SPARKS_S = 5.0
_json = TypeAdapter[Any](Any).dump_json


class Route(NamedTuple):
    """What a page shows besides the alarms: one bed, the technician's table, or else the tiles."""

    bed: str | None = None
    span: str | None = None
    boxes: bool = False


class _Part(NamedTuple):
    version: object
    serial: int
    encoded: bytes


class Updates:
    def __init__(self, ward: Ward) -> None:
        self._ward = ward
        self._run, self._serial = uuid.uuid4().hex[:8], 0
        self._made_at = -math.inf
        self._common: dict[str, _Part] = {}
        self._tiles: dict[str, Tile] = {}
        self._pages: dict[Route, _Part] = {}

    def since(self, cursor: str, route: Route, **extras: Any) -> bytes:
        """`cursor` is from the last answer on that route. Any other gets every part."""
        run, _, serial = cursor[:32].partition("-")
        after = int(serial) if run == self._run and serial.isdecimal() else 0
        with self._ward.lock:
            now_s = self._ward.clock()
            if now_s - self._made_at >= _FRESH_S:
                self._refresh(now_s)
            parts = [*self._common.values(), self._page(route, now_s)]
        changed = b",".join(part.encoded for part in parts if part.serial > after)
        return b'{"parts":{%s},%s' % (changed, _json({"cursor": f"{self._run}-{self._serial}"} | extras)[1:])

    def _refresh(self, now_s: float) -> None:
        ward, before = self._ward, self._common
        shown, self._made_at, self._common = overview(ward, now_s), now_s, {}
        self._tiles = {each.bed: each for each in shown.tiles}

        def keep(key: str, version: object, make: Callable[[], Any]) -> None:
            self._common[key] = self._part(before.get(key), key, version, make)

        head = vars(shown) | {"tiles": list(self._tiles), "clock": time_of_day(0)}
        keep("ward", head, head.copy)
        for place, each in enumerate(shown.tiles):
            bed = ward.beds[each.bed]
            keep(f"tile/{bed.name}", each, partial(vars, each))
            wave_at = bed.wave_at if each.is_live and bed.has_wave(now_s) else None
            keep(f"wave/{bed.name}", (wave_at, bed.history), partial(_wave, bed, wave_at))
            turn = int(now_s / _SPARKS_S + place / len(shown.tiles))  # not all in the same answer
            keep(f"sparks/{bed.name}", (turn, bed.history), partial(charts.sparks, bed, now_s))

    def _page(self, route: Route, now_s: float) -> _Part:
        bed = self._ward.beds.get(route.bed) if route.bed else None
        route = Route(
            bed.name if bed else None,
            route.span if bed and route.span in charts.SPANS_S else None,
            route.boxes,
        )
        if bed:
            shown = self._tiles.get(bed.name) or tile(self._ward, bed, [], now_s)
            version: object = shown, bed.wave_at, int(now_s)
            make: Callable[[], Any] = partial(self._bed_page, bed, shown, route.span, now_s)
        elif route.boxes:
            version, make = int(now_s), partial(self._boxes_page, now_s)
        else:
            version, make = None, dict
        self._pages[route] = self._part(self._pages.get(route), "page", version, make)
        return self._pages[route]

    def _bed_page(self, bed: Bed, shown: Tile, span: str | None, now_s: float) -> dict[str, Any]:
        has_wave = shown.is_live and bed.has_wave(now_s)
        return {
            "tile": shown,
            "pulse": charts.pulse(bed.history.pulse) | {"at": bed.wave_at} if has_wave else None,
            "trends": charts.trends(bed, now_s, span),
            "events": details.events(bed, now_s),
            "limits": details.limits(bed),
            "box": details.box(self._ward, bed, now_s),
            "offers": offers(self._ward, bed, now_s),
        }

    def _boxes_page(self, now_s: float) -> dict[str, Any]:
        ward, rows = self._ward, []
        for bed in (ward.beds[name] for name in sorted(ward.beds, key=by_name)):
            retire = [offer for offer in offers(ward, bed, now_s) if offer.action == "retire"]
            rows.append(vars(details.box(ward, bed, now_s)) | {"offers": retire})
        return {"boxes": rows}

    def _part(self, old: _Part | None, key: str, version: object, make: Callable[[], Any]) -> _Part:
        if old and old.version == version:
            return old
        self._serial += 1
        return _Part(version, self._serial, _json({key: make()})[1:-1])


def beds_as_json(ward: Ward) -> str:
    """For other programs: each bed in use, the most urgent first, with its messages as they came."""
    with ward.lock:
        now_s = ward.clock()
        beds = [
            {
                "bed": bed.name,
                "online": ward.is_heard(bed, now_s),
                "vitals": vitals.payload if (vitals := ward.vitals(bed, now_s)) else None,
                "alarms": [
                    alarm.payload
                    for alarm in sorted(bed.alarms.values(), key=lambda a: (-a.priority.rank, a.category))
                    if alarm.active
                ],
            }
            for bed in ward.in_order(ward.alarms(now_s), now_s)
        ]
    return json.dumps(beds)


def _wave(bed: Bed, wave_at: float | None) -> dict[str, Any] | None:
    return None if wave_at is None else charts.breathing(bed.history.breathing) | {"at": wave_at}
