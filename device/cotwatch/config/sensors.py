"""The `[sensors]` tables together. Each one's own keys are in `capture/registry.py`."""

from collections import Counter
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from cotwatch.capture.registry import TABLES, Sensor
from cotwatch.schema.section import KeyedError, Name

_MOST_SENSORS = 8


def _with_default_wiring(tables: Any) -> Any:
    """The second device of a kind has other defaults than the first."""
    if not isinstance(tables, dict):
        return tables
    wired, earlier = dict(tables), Counter[str]()
    for name, table in tables.items():
        if isinstance(table, dict) and not any(map(table.get, ("file", "virtual", "device", "url"))):
            kind = str(table.get("kind"))
            if kind in TABLES and 0 < earlier[kind] <= len(wirings := TABLES[kind].spec.later_wirings()):
                wired[name] = wirings[earlier[kind] - 1] | table
            earlier[kind] += 1
    return wired


def _without_clashes(sensors: dict[str, Sensor]) -> dict[str, Sensor]:
    if len(sensors) > _MOST_SENSORS:
        raise ValueError(f"has {len(sensors)} sensors; a box takes up to {_MOST_SENSORS}")
    owners: dict[tuple[str, object], str] = {}
    for name, sensor in sensors.items():
        for key, claim in sensor.claims().items() if sensor.input == "device" else ():
            if (owner := owners.setdefault((key, claim), name)) != name:
                raise KeyedError(f"is taken by {owner}; give each sensor its own", name, key)
    return sensors


Sensors = Annotated[
    dict[Name, Annotated[Sensor, Field(discriminator="kind")]],
    BeforeValidator(_with_default_wiring),
    AfterValidator(_without_clashes),
]
