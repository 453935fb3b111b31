"""What a recording starts with: enough to set the same monitor up again."""

from typing import Any

from pydantic import BaseModel, ConfigDict, PositiveInt

from cotwatch.config.alarms import Alarms
from cotwatch.schema.inputs import Setup
from cotwatch.schema.messages import Checkpoint
from cotwatch.schema.section import Name
from cotwatch.schema.settings import PROFILES, ProfileName, SensorKind, Settings, Support, View

VERSION = 2
"""2 added the oximeter, marks and `by`, which release 0.1.0 would take for damage."""


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    version: int
    bed: Name
    start: float
    profile: ProfileName
    support: Support
    virtual: bool = False
    oximeter: bool = False
    wave: bool
    beats: bool
    alarms: Alarms
    sensors: dict[Name, SensorKind]
    views: dict[Name, View]
    unfinished: Checkpoint | None
    patient: PositiveInt = 1


def alarm_tables(settings: Settings) -> dict[str, Any]:
    return {"latch": settings.latch, **settings.alarm_tables()}


def dump_header(setup: Setup) -> str:
    settings = setup.settings
    return _Stored(
        version=VERSION,
        bed=setup.bed,
        start=setup.start_s,
        profile=settings.profile.name,
        support=settings.support,
        virtual=settings.virtual,
        oximeter=settings.oximeter,
        wave=settings.wave,
        beats=settings.beats,
        alarms=Alarms.model_validate(alarm_tables(settings)),
        sensors=dict(setup.kinds),
        views=dict(settings.views),
        unfinished=setup.checkpoint,
        patient=setup.patient,
    ).model_dump_json()


def load_header(text: str) -> Setup:
    stored = _Stored.model_validate_json(text)
    settings = Settings(
        profile=PROFILES[stored.profile],
        support=stored.support,
        virtual=stored.virtual,
        oximeter=stored.oximeter,
        wave=stored.wave,
        beats=stored.beats,
        views=stored.views,
    )
    settings = stored.alarms.apply(settings)
    return Setup(stored.bed, settings, stored.sensors, stored.start, stored.unfinished, stored.patient)
