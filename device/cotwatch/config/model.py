"""Every key, with its default and its bounds. docs/configuration.md says what each means."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cotwatch.config.section import FilePath, Name, Section
from cotwatch.config.sensors import Sensors
from cotwatch.settings import PROFILES, SensorKind, Settings, Support


def _host(host: str) -> str:
    if not re.fullmatch(
        r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?", host
    ):
        raise ValueError("is no host name or address; leave out any mqtt://, and give the port as `port`")
    return host


class Mqtt(Section):
    host: Annotated[str, Field(max_length=253), AfterValidator(_host)] = "127.0.0.1"
    port: int = Field(default=1883, ge=1, le=65535)
    wave: bool = Settings.wave
    beats: bool = Settings.beats


class _Apnea(Section):
    delay: float = Field(default=Settings.apnea_delay_s, ge=10, le=40)


class _Alarms(Section):
    apnea: _Apnea = _Apnea()


class Virtual(Section):
    """The story of the infant that virtual sensors watch."""

    rate: float = Field(default=45.0, ge=6, le=120)
    pause_at: float = Field(default=60.0, ge=10, le=3600)
    pause_for: float = Field(default=30.0, ge=0, le=300)


class Config(Section):
    version: Literal[1] = 1
    bed: Name
    profile: Literal["neonate", "adult"] = "neonate"
    support: Support = Settings.support
    state_dir: FilePath = "/var/lib/cotwatch"
    mqtt: Mqtt = Mqtt()
    sensors: Sensors = Field(default_factory=dict)
    alarms: _Alarms = _Alarms()
    virtual: Virtual = Virtual()

    def settings(self) -> Settings:
        return Settings(
            profile=PROFILES[self.profile],
            apnea_delay_s=self.alarms.apnea.delay,
            wave=self.mqtt.wave,
            beats=self.mqtt.beats,
            support=self.support,
            views={name: sensor.view() for name, sensor in self.sensors.items()},
        )

    def models(self) -> dict[str, Path]:
        """The segmentation model of each camera that has one."""
        cameras = {name: sensor for name, sensor in self.sensors.items() if sensor.kind == "camera"}
        return {name: Path(camera.model) for name, camera in cameras.items() if camera.model}

    def kinds(self) -> dict[str, SensorKind]:
        return {name: SensorKind(sensor.kind) for name, sensor in self.sensors.items()}
