"""The whole file. docs/configuration.md says what each key means."""

from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from cotwatch.capture.registry import CameraTable
from cotwatch.config.alarms import Alarms
from cotwatch.config.mqtt import Mqtt
from cotwatch.config.sensors import Sensors
from cotwatch.schema.inputs import Setup
from cotwatch.schema.section import FilePath, Name, Section
from cotwatch.schema.settings import PROFILES, ProfileName, Settings, Support


class _History(Section):
    days: float = Field(default=7.0, ge=0, le=365)
    summary_days: float = Field(default=120.0, ge=0, le=365)
    megabytes: int = Field(default=200, ge=1, le=100_000)


class _Clips(Section):
    megabytes: int = Field(ge=10, le=1_000_000)


class _Buzzer(Section):
    pin: int = Field(ge=2, le=27)
    active_high: bool = True


class Virtual(Section):
    """The story of the infant that virtual sensors watch."""

    rate: float = Field(default=45.0, ge=6, le=120)
    pause_at: float = Field(default=60.0, ge=10, le=3600)
    pause_for: float = Field(default=30.0, ge=0, le=300)


class Config(Section):
    version: Literal[1] = 1
    bed: Name
    profile: ProfileName = "neonate"
    support: Support = Settings.support
    state_dir: FilePath = "/var/lib/cotwatch"
    mqtt: Mqtt = Mqtt()
    sensors: Sensors = Field(default_factory=dict)
    alarms: Alarms = Alarms()
    history: _History = _History()
    clips: _Clips | None = None
    buzzer: _Buzzer | None = None
    virtual: Virtual = Virtual()

    @field_validator("alarms")
    @classmethod
    def _fit_the_profile(cls, alarms: Alarms, info: ValidationInfo) -> Alarms:
        if "profile" in info.data:
            alarms.check(PROFILES[info.data["profile"]])
        return alarms

    def settings(self, profile: str | None = None) -> Settings:
        """`profile` takes the place of the file's own."""
        usual = Settings(
            profile=PROFILES[profile or self.profile],
            wave=self.mqtt.wave,
            beats=self.mqtt.beats,
            oximeter=self.mqtt.oximeter,
            support=self.support,
            virtual=any(sensor.virtual for sensor in self.sensors.values()),
            views={name: sensor.view() for name, sensor in self.sensors.items()},
        )
        return self.alarms.apply(usual)

    def models(self) -> dict[str, Path]:
        """The segmentation model of each camera that has one."""
        cameras = {name: sensor for name, sensor in self.sensors.items() if isinstance(sensor, CameraTable)}
        return {name: Path(camera.model) for name, camera in cameras.items() if camera.model}

    def setup(self) -> Setup:
        return Setup(
            self.bed, self.settings(), {name: each.spec.signal for name, each in self.sensors.items()}
        )
