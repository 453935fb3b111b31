"""The `[mqtt]` table."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from cotwatch.schema.section import FilePath, KeyedError, Name, Section
from cotwatch.schema.settings import Settings

_HOST = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?"
_NEEDS = {
    "password_file": "username",
    "password_credential": "username",
    "ca_file": "tls",
    "cert_file": "tls",
    "key_file": "cert_file",
}


def _host(host: str) -> str:
    if not re.fullmatch(_HOST, host):
        raise ValueError("is no host name or address; leave out any mqtt://, and give the port as `port`")
    return host


class Mqtt(Section):
    host: Annotated[str, Field(max_length=253), AfterValidator(_host)] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    username: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    password_file: FilePath | None = None
    password_credential: Name | None = None
    tls: bool = False
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    commands: bool = False
    home_assistant: bool = False
    oximeter: bool = Settings.oximeter
    wave: bool = Settings.wave
    beats: bool = Settings.beats

    @property
    def port_in_force(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, needed in _NEEDS.items():
            if getattr(self, key) and not getattr(self, needed):
                raise KeyedError(f"has no effect without `{needed}`; set that too", key)
        if self.password_file and self.password_credential:
            raise KeyedError("cannot go with `password_file`; take one of them out", "password_credential")
        return self
