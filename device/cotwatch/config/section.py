"""What all tables of the configuration share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class MistakeBelowError(ValueError):
    """A table's own check, which blames one of the keys in it."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(message)
        self.key = key


def topic_level(name: str) -> str:
    if not name.isprintable() or not name.strip() or set(name) & set("/+#"):
        raise ValueError("must not be blank, or hold /, +, # or control characters; try a name like bed-7")
    return name


def _beside_the_file(path: str, info: ValidationInfo) -> str:
    """A service has no working directory to speak of, so a relative path starts at the file's own folder."""
    if not path.isprintable():
        raise ValueError("holds control characters; write a path with / or in 'single quotes'")
    return str(Path((info.context or {}).get("folder", ""), path))


def _four_sides(sides: list[float]) -> list[float]:
    if len(sides) != 4 or sides[0] >= sides[2] or sides[1] >= sides[3]:
        raise ValueError("must be [left, top, right, bottom], as shares of the picture, like [0, 0, 0.5, 1]")
    return sides


Sides = Annotated[list[Annotated[float, Field(ge=0, le=1)]], AfterValidator(_four_sides)]
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(topic_level)]
FilePath = Annotated[str, Field(min_length=1, max_length=1024), AfterValidator(_beside_the_file)]
