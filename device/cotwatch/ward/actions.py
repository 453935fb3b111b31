"""What a nurse can do to a bed: each action's name, the question before it, and the answer after it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt import consumer
from cotwatch.outputs.mqtt.login import Login
from cotwatch.printable import printable
from cotwatch.schema.messages import Category, State
from cotwatch.ward.bed import Bed
from cotwatch.ward.cross_check import UNREPORTED_APNEA
from cotwatch.ward.details import limits
from cotwatch.ward.model import STATION_ALARMS, WARD, Ward
from cotwatch.ward.wording import alarm_title, countdown

PAUSE_S = 120.0
_ENDS = "Active now, and ended by this"

ActionName = Literal["ack", "pause", "standby", "resume", "mark", "new_patient", "retire"]


@dataclass
class Offer:
    action: ActionName
    label: str
    question: tuple[str, ...] = ()
    """Lines to confirm first. A mark's asks for its text."""


class Answer(NamedTuple):
    ok: bool
    text: str


_DONE: dict[ActionName, str] = {
    "pause": f"alarms paused for {countdown(PAUSE_S)}",
    "standby": "on standby",
    "resume": "alarms are on again",
    "mark": "marked",
    "new_patient": "a new patient has begun",
    "retire": "retired until it speaks again",
}


def offers(ward: Ward, bed: Bed, now_s: float) -> list[Offer]:
    """What makes sense now, besides acknowledging an alarm."""
    name, vitals = printable(bed.name), ward.vitals(bed, now_s)
    if vitals is None:
        if not _can_retire(ward, bed, now_s):
            return []
        question = f"Retire {name}? Only if no infant lies there."
        effect = "It leaves every screen and raises no alarm, until its box speaks again."
        return [
            Offer("retire", "Retire", (question, effect, *_warning(bed, "Active when it was last heard")))
        ]
    standby = (
        f"Put {name} on standby?",
        "It will not alarm for the infant until it has seen 30 s of breathing, or for 4 hours.",
        *_warning(bed, _ENDS),
    )
    is_standby = vitals.state == State.STANDBY
    return [
        *[Offer("resume", "Resume alarms")] * bool(is_standby or vitals.alarms_paused_s),
        *[Offer("pause", f"Pause alarms {countdown(PAUSE_S)}"), Offer("standby", "Standby", standby)]
        * (not is_standby),
        Offer("mark", "Mark", (f"A note for the record of {name}",)),
        Offer("new_patient", "New patient", _new_patient_question(bed)),
    ]


def perform(
    ward: Ward,
    login: Login,
    bed: str,
    action: ActionName,
    *,
    alarm: str | None = None,
    text: str | None = None,
    by: str | None = None,
) -> Answer:
    """Waits for the box's answer, so call it on a thread that draws nothing, and without the ward's lock."""
    try:
        done = _perform(ward, login, bed, action, alarm, text, by)
    except CotwatchError as error:
        return Answer(False, printable(f"Not confirmed: {error}"))
    return Answer(True, printable(f"{bed or 'ward'}: {done}"))


def _perform(
    ward: Ward,
    login: Login,
    name: str,
    action: ActionName,
    alarm: str | None,
    text: str | None,
    by: str | None,
) -> str:
    with ward.lock:
        now_s, bed = ward.clock(), ward.beds.get(name)
        if action == "ack" and alarm and (name == WARD or alarm in STATION_ALARMS):
            if not any(each[:2] == (name, alarm) for each in ward.alarms(now_s)):
                raise CotwatchError("that alarm has ended")
            ward.acknowledge(name, alarm)
            return f"{alarm_title(alarm).lower()} acknowledged at this station"
        if bed is None:
            raise CotwatchError(f"there is no bed named {name}")
        if action == "retire" and not _can_retire(ward, bed, now_s):
            raise CotwatchError(f"{name} cannot be retired: only a bed that is offline or silent can")
        retained_digest = bed.retained_digest()
    if action == "retire":
        consumer.retire(login, name, retained_digest, by)
        return _DONE[action]
    seconds = PAUSE_S if action == "pause" else None
    names = consumer.send_command(login, name, action=action, alarm=alarm, seconds=seconds, text=text, by=by)
    with ward.lock:
        if action == "new_patient" and bed.patient is None:  # release 0.1.0 does not tell its consumers
            bed.begin_patient(ward.clock())
    titles = ", ".join(alarm_title(each).lower() for each in names or [alarm or "alarms"])
    return _DONE.get(action, f"{titles} acknowledged")


def _can_retire(ward: Ward, bed: Bed, now_s: float) -> bool:
    return bool(bed.silence(now_s)) and not ward.broker_problem and not bed.is_retired(now_s)


def _warning(bed: Bed, lead: str) -> tuple[str, ...]:
    """Names the infant's alarms that an action would take off every screen."""
    active = (each for each in bed.alarms.values() if each.active and each.category is Category.PHYSIOLOGICAL)
    names = [*(each.name for each in active), *bed.cross_check.findings.keys() & {UNREPORTED_APNEA}]
    titles = ", ".join(alarm_title(name).upper() for name in names)
    return (f"{lead}: {titles}",) if titles else ()


def _new_patient_question(bed: Bed) -> tuple[str, ...]:
    question = (
        f"Begin a new patient in {printable(bed.name)}?",
        "The last infant's alarms end, and its events and trends leave the screen.",
        *_warning(bed, _ENDS),
    )
    health, rows = bed.health, limits(bed)
    if health is None:
        return *question, "This box has not said which limits are in force. They stay as they are."
    if health.changed_limits is None:
        note = "These limits stay. This box does not say which differ from the default:"
    elif rows := [row for row in rows if row.is_changed]:
        note = "These limits differ from the default, and stay until a technician changes them:"
    else:
        note = f"All limits are the default for the {health.profile} profile."
    return *question, note, *(f"{row.alarm}: {row.text}" for row in rows)
