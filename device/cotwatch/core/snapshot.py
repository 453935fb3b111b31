"""Puts together what the core makes of one sensor, for a person who aims it."""

import math

import numpy as np

from cotwatch.core.breathing.evidence import Signal
from cotwatch.core.breathing.identity import Role
from cotwatch.core.breathing.sources import Sources
from cotwatch.core.breathing.view import ViewSource
from cotwatch.core.dsp.picture import resample
from cotwatch.core.pulse.channel import PulseChannel
from cotwatch.core.scene.areas import covered, enclosing, with_margin
from cotwatch.schema.snapshot import Mark, OtherRhythm, Snapshot

_MOST_HIDDEN_SHARE = 0.3  # of the chest's cells; a rectangle that covers more overlaps the chest


def snapshot(t: float, sensor: str, breathing: Sources, camera: PulseChannel | None) -> Snapshot:
    source, chest = breathing.by_sensor[sensor], breathing.chest(sensor)
    chest_cells = source.cells(chest)
    shape = (chest_cells.shape[0], chest_cells.shape[1])
    marks, others, waves = np.zeros(shape, np.uint8), [], {}
    for track in source.tracks:
        role, cells = breathing.identity.role(track.key), source.cells(track)
        airflow = track.signal is Signal.AIRFLOW
        marks[cells] = Mark.FLOW if airflow else Mark.CHEST if role is Role.INFANT else Mark.OTHER
        if (airflow or track is chest) and not source.evidence(t, track).why:
            waves["airflow" if airflow else "breathing"] = track.samples(-math.inf)
        elif (
            role is not Role.INFANT and not airflow and track.counter and track.is_running(t) and cells.any()
        ):
            rectangle = enclosing(with_margin(cells.ravel(), shape).reshape(shape))
            hidden = np.count_nonzero(covered(rectangle, shape) & chest_cells)
            overlaps = bool(hidden > _MOST_HIDDEN_SHARE * np.count_nonzero(chest_cells))
            why = breathing.identity.why(track.key)
            others.append(
                OtherRhythm(rectangle, 60 / track.counter.interval_s, why, role is Role.RIVAL, overlaps)
            )
    if camera:
        marks[resample(camera.skin.pulsing(), shape) & (marks == Mark.NONE)] = Mark.SKIN
        waves["pulse"] = camera.waveform()
    flow = source.airflow if isinstance(source, ViewSource) else None
    return Snapshot(
        marks,
        rr=breathing.rate_of(t, sensor, chest),
        hr=camera.rate if camera else None,
        lacks_flow=flow is not None and not flow.track.following,
        waves={name: wave for name in ("breathing", "airflow", "pulse") if (wave := waves.get(name))},
        others=tuple(others),
    )
