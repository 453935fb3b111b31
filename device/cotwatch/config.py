"""The configuration file. An unknown key is an error, and every mistake is reported at once."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from cotwatch.errors import FileError
from cotwatch.settings import PROFILES, Settings

_LARGEST_BYTES = 1_000_000


def _topic_level(name: str) -> str:
    if not name.isprintable() or set(name) & set("/+#"):
        raise ValueError("must not hold /, +, # or control characters")
    return name


_Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_topic_level)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class _Mqtt(_Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=1883, ge=1, le=65535)
    wave: bool = Settings.wave


class _Sensor(_Section):
    kind: Literal["lepton", "grideye", "camera"]
    file: str | None = None


class _Apnea(_Section):
    delay: float = Field(default=Settings.apnea_delay_s, ge=10, le=40)


class _Alarms(_Section):
    apnea: _Apnea = _Apnea()


class Config(_Section):
    bed: _Name
    profile: Literal["neonate", "adult"] = "neonate"
    state_dir: str = "/var/lib/cotwatch"
    mqtt: _Mqtt = _Mqtt()
    sensors: dict[_Name, _Sensor] = {}
    alarms: _Alarms = _Alarms()

    def settings(self) -> Settings:
        return Settings(
            profile=PROFILES[self.profile], apnea_delay_s=self.alarms.apnea.delay, wave=self.mqtt.wave
        )


def load_config(path: Path) -> Config:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES:
            raise FileError(path, "is too large to be a configuration")
        encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        return Config.model_validate(tomllib.loads(data.decode(encoding)))
    except OSError as error:
        raise FileError(path, error) from error
    except UnicodeDecodeError as error:
        raise FileError(path, "is not UTF-8 text; save it as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, f"is not valid TOML: {error}") from error
    except ValidationError as error:
        mistakes = [
            ".".join(map(str, mistake["loc"]))
            + ": "
            + (
                "unknown key"
                if mistake["type"] == "extra_forbidden"
                else mistake["msg"].removeprefix("Value error, ")
            )
            for mistake in error.errors()
        ]
        raise FileError(path, "; ".join(mistakes)) from error
