"""A bed's messages as a ward reads them. Anyone may have published them, so nothing is trusted.

Only what a ward shows is read, so that the new fields and values of a later release's box do no harm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from pydantic_core import PydanticUseDefault

from cotwatch.outputs.mqtt.wire import Received
from cotwatch.printable import printable
from cotwatch.schema.messages import Category, Priority

LARGEST_PAYLOAD_BYTES = 16_000  # a box's largest, the `health` of a full rig, has under 2,000
_LONGEST_TEXT = 400
_LONGEST_WORD = 64
_LONGEST_S = 1e10


def _or_default(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise PydanticUseDefault from None


# A detail that cannot be read must not cost the ward the alarm that it came with.
_Optional = WrapValidator(_or_default)
_Text = Annotated[str, AfterValidator(lambda text: printable(text[:_LONGEST_TEXT]))]
_Word = Annotated[str, AfterValidator(lambda text: printable(text[:_LONGEST_WORD]))]
_Number = Annotated[float, Field(ge=-_LONGEST_S, le=_LONGEST_S)]
_Reading = Annotated[float, Field(ge=0, lt=1000)]
_Flag = Annotated[bool, _Optional]


class _Lenient(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Stamped(_Lenient):
    t: Annotated[_Number | None, _Optional] = None
    time: Annotated[AwareDatetime | None, _Optional] = None
    boot: Annotated[_Word | None, _Optional] = None
    seq: Annotated[int | None, _Optional] = None
    patient: Annotated[int | None, _Optional] = None
    """Release 0.1.0 does not send it."""
    replayed: _Flag = False
    retained: bool = False
    payload: dict[str, Any] = {}
    """As it came."""


class BedRate(_Lenient):
    value: _Reading | None
    source: _Word | None = None
    reason: _Word | None = None


class BedVitals(Stamped):
    state: _Word
    rr: BedRate
    hr: BedRate
    spo2: Annotated[_Reading | None, _Optional] = None
    caution: _Text | None = None
    alarms_paused_s: _Reading = 0.0


class BedAlarm(Stamped):
    name: _Word
    active: bool
    priority: Annotated[Priority, _Optional] = Priority.HIGH
    category: Annotated[Category, _Optional] = Category.PHYSIOLOGICAL
    text: Annotated[_Text, _Optional] = ""
    onset: Annotated[_Number | None, _Optional] = None
    acknowledged: _Flag = False
    silenced: _Flag = False
    latched: _Flag = False
    by: Annotated[_Word | None, _Optional] = None


class BedEvent(Stamped):
    kind: _Word
    phase: _Word
    id: _Word
    onset: _Number
    duration: _Number | None = None
    type: _Word | None = None
    outcome: _Word | None = None
    text: _Text | None = None
    by: _Word | None = None


class BedSamples(_Lenient):
    t: list[_Number]
    values: list[_Number]


class BedWave(Stamped):
    breathing: BedSamples | None = None
    pulse: BedSamples | None = None


class BedSensor(_Lenient):
    kind: _Word
    input: _Word
    frames_per_s: _Number
    dropped: int = 0
    restarts: int = 0
    errors: dict[_Word, int] = {}
    problem: _Text | None = None


class BedChangedLimit(_Lenient):
    alarm: _Word
    key: _Word
    value: _Number
    default: _Number


class BedHealth(Stamped):
    sensors: dict[_Word, BedSensor] = {}
    load: _Number | None = None
    temperature: _Number | None = None
    queue: int = 0
    limits: dict[_Word, dict[_Word, _Number]] = {}
    version: _Word = "0.1.0"  # that release sends none of the fields from here on
    profile: _Word | None = None
    changed_limits: list[BedChangedLimit] | None = None
    commands: bool | None = None
    oximeter: bool = False


class BedRetired(_Lenient):
    """A consumer's retained note that a bed is out of use. It holds only until the bed speaks again."""

    id: _Word
    after: _Word
    """A digest of what the bed had retained by then."""


class BedStatus(NamedTuple):
    online: bool


@dataclass(frozen=True)
class Unreadable:
    """Malformed or too large. It still shows that the bed exists."""


BedMessage = (
    BedStatus | BedVitals | BedAlarm | BedEvent | BedWave | BedHealth | BedRetired | Unreadable | None
)
"""None is a message that is of no use, such as vitals that someone has retained."""

_MODELS: dict[str, type[BedVitals | BedAlarm | BedEvent | BedWave | BedHealth | BedRetired]] = {
    "vitals": BedVitals,
    "alarm": BedAlarm,
    "event": BedEvent,
    "wave": BedWave,
    "health": BedHealth,
    "retired": BedRetired,
}
_NEVER_RETAINED = ("vitals", "event", "wave")


class Heard(NamedTuple):
    bed: str
    leaf: str
    read: Callable[[], BedMessage]
    """Parses the payload. That is put off, so that a flood can be turned away unread."""


def heard(received: Received) -> Heard:
    _, bed, leaf, *_ = *received.topic.split("/"), "", ""
    return Heard(bed, leaf, partial(_read, received, leaf))


def _read(received: Received, leaf: str) -> BedMessage:
    if leaf == "status":
        return BedStatus(received.data == b"online")
    if leaf not in _MODELS or (received.retained and leaf in _NEVER_RETAINED):
        return None
    payload = received.payload() if len(received.data) <= LARGEST_PAYLOAD_BYTES else None
    if not isinstance(payload, dict):
        return Unreadable()
    facts = {"name": received.topic.rpartition("/")[2], "retained": received.retained, "payload": payload}
    try:
        return _MODELS[leaf].model_validate(payload | facts)
    except ValidationError:
        return Unreadable()
