"""What all tables of the configuration share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from cotwatch.schema.settings import Rectangle


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class KeyedError(ValueError):
    """Raised by a check of a whole table, to name the key in it that is at fault."""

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
    return str(info.context["folder"] / path) if info.context else path


def _four_sides(sides: list[float]) -> list[float]:
    if len(sides) != 4 or sides[0] >= sides[2] or sides[1] >= sides[3]:
        raise ValueError("must be [left, top, right, bottom], as shares of the picture, like [0, 0, 0.5, 1]")
    return sides


def rectangle(sides: list[float]) -> Rectangle:
    left, top, right, bottom = sides
    return left, top, right, bottom


Sides = Annotated[list[Annotated[float, Field(ge=0, le=1)]], AfterValidator(_four_sides)]
Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(topic_level)]
FilePath = Annotated[str, Field(min_length=1, max_length=1024), AfterValidator(_beside_the_file)]
