"""What the monitor says and is told. Field names are those of docs/messages.md; times are in seconds."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

SILENT_S = 5.0
"""This long without vitals is an alarm to any consumer."""

OXIMETER = "oximeter"
"""The `source` of its pulse."""

EventKind = Literal[
    "pause",
    "periodic_breathing",
    "motion",
    "limb_motion",
    "sucking",
    "intervention",
    "absence",
    "bradycardia",
    "desaturation",
    "standby",
    "alarm_pause",
    "new_patient",
    "mark",
]
INSTANTS: tuple[EventKind, ...] = ("new_patient", "mark")
"""The kinds that have a start and no end."""
PauseType = Literal["central", "obstructive", "mixed", "unknown"]
Outcome = Literal["recovered", "retracted", "removed", "unconfirmed"]
Action = Literal["ack", "pause", "standby", "resume", "test", "new_patient", "mark"]


class State(StrEnum):
    BREATHING = "breathing"
    PAUSED = "paused"
    MOVING = "moving"
    INTERVENTION = "intervention"
    ABSENT = "absent"
    STANDBY = "standby"
    SEARCHING = "searching"


class Reason(StrEnum):
    """Why a rate has no value."""

    NO_FRAMES = "no_frames"
    TOO_DARK = "too_dark"
    MOTION = "motion"
    SEARCHING = "searching"
    SIGNAL_LOST = "signal_lost"
    PAUSED = "paused"
    TOO_FEW_BREATHS = "too_few_breaths"
    IRREGULAR = "irregular"
    AMBIGUOUS = "ambiguous"
    OUT_OF_RANGE = "out_of_range"
    NO_SKIN = "no_skin"
    WEAK_PULSE = "weak_pulse"
    BLUE_LIGHT = "blue_light"
    EXPOSURE = "exposure"
    ARTEFACT = "artefact"
    LOW_FRAME_RATE = "low_frame_rate"
    NOT_MEASURED = "not_measured"


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return list(Priority).index(self)


class Category(StrEnum):
    PHYSIOLOGICAL = "physiological"
    TECHNICAL = "technical"


@dataclass(frozen=True, kw_only=True)
class Rate:
    """A measurement per minute with its source, or the reason why there is none."""

    value: float | None = None
    quality: float = 0.0
    source: str | None = None
    reason: Reason | None = None


@dataclass(frozen=True, kw_only=True)
class Vitals:
    t: float
    state: State
    activity: float
    flow: Literal["visible", "hidden"]
    rr: Rate
    hr: Rate
    caution: str | None = None
    spo2: float | None = None
    alarms_paused_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Event:
    t: float
    kind: EventKind
    phase: Literal["start", "end"]
    id: str
    onset: float
    duration: float | None = None
    type: PauseType | None = None
    outcome: Outcome | None = None
    text: str | None = None
    by: str | None = None


@dataclass(frozen=True, kw_only=True)
class Alarm:
    t: float
    name: str
    active: bool
    priority: Priority
    category: Category
    onset: float | None
    acknowledged: bool = False
    latched: bool = False
    test: bool = False
    text: str
    sensors: tuple[str, ...] = ()
    silenced: bool = False
    by: str | None = None


@dataclass(frozen=True, kw_only=True)
class Samples:
    source: str
    t: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Wave:
    t: float
    breathing: Samples | None
    pulse: Samples | None = None


@dataclass(frozen=True, kw_only=True)
class Beats:
    t: float
    source: str
    beats: tuple[float, ...]
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    rsa_rr: float | None = None


@dataclass(frozen=True, kw_only=True)
class SensorHealth:
    kind: str
    input: Literal["device", "file", "virtual"]
    frames_per_s: float
    dropped: int
    restarts: int
    errors: dict[str, int]
    problem: str | None


@dataclass(frozen=True, kw_only=True)
class ChangedLimit:
    """The configuration's `alarms.<alarm>.<key>`, where it is not the profile's default."""

    alarm: str
    key: str
    value: float
    default: float


@dataclass(frozen=True, kw_only=True)
class Health:
    t: float
    sensors: dict[str, SensorHealth]
    load: float
    temperature: float | None
    queue: int
    limits: dict[str, dict[str, float]]
    version: str = "0.1.0"  # that release sent none of the fields from here on
    profile: str | None = None
    changed_limits: tuple[ChangedLimit, ...] = ()
    commands: bool | None = None
    oximeter: bool = False


@dataclass(frozen=True, kw_only=True)
class Response:
    t: float
    id: str | None
    ok: bool
    error: str | None
    acknowledged: tuple[str, ...] = ()


Message = Vitals | Event | Alarm | Wave | Beats | Health | Response


class Envelope(NamedTuple):
    """A message with what is added to it as it leaves the monitor."""

    message: Message
    bed: str
    boot: str
    seq: int | None
    """None for a wave that is stored for reports, but not published."""
    time: str | None
    patient: int | None = None
    """None in what release 0.1.0 stored."""

    @property
    def is_sent(self) -> bool:
        return self.seq is not None


class Command(NamedTuple):
    action: Action
    alarm: str | None = None
    seconds: float = 0.0
    text: str | None = None
    by: str | None = None


class Fault(NamedTuple):
    """Something that is wrong with the box itself."""

    onset_s: float
    priority: Priority
    text: str


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a rhythm lies in a picture. Lengths are shares of the picture's longer side."""

    x: float
    y: float
    radius: float
    """The root mean square distance of its pixels from their centre."""
    breadth: float
    """The same along its narrowest direction: a tube is long, but has little."""
    likeness: float
    """How much it looks like a chest, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class Reference:
    """What is known of one rhythm, learnt from its breaths alone."""

    size: float
    """Peak to peak, in the waveform's unit."""
    interval_s: float
    seen_at: float
    place: Place | None = None
    contrast: float = 0.0
    """The picture's at that time. A breath shrinks with it."""


OpenEvent = tuple[EventKind, str, float, float]
"""Its kind, id and onset, and when it was last seen to go on."""


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """What must outlast a restart. Its times are the old run's, whose `t` becomes the new run's 0."""

    t: float = 0.0
    pause: tuple[str, float] | None = None
    """Its id and onset."""
    apnea: bool = False
    latched: tuple[str, ...] = ()
    excursions: tuple[tuple[str, float, float, bool], ...] = ()
    """Each active alarm on a limit: its name, onset and reading, and whether it is urgent."""
    dissenters: tuple[tuple[str, str], ...] = ()
    """A pulse alarm's name, with a source that read normal during it, and so cannot end it."""
    references: tuple[tuple[str, Reference], ...] = ()
    """The infant's breath, as each sensor knew it."""
    obstructed: bool = False
    """Whether the pause was a loss of airflow, which a moving chest does not end."""
    events: tuple[OpenEvent, ...] = ()
    """Those other than the pause."""


def event_id(kind: str, onset_s: float) -> str:
    """Made from the onset, so that a recording gives the same ids each time it is replayed."""
    return f"{kind}-{round(onset_s * 1000)}"
