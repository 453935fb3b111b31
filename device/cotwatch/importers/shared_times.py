"""Gives rows that share a timestamp their own times: a monitor stamps each packet, or each second."""

import itertools
import statistics
from collections import deque
from collections.abc import Iterator

from cotwatch.importers.frames import FileFrame

_RECENT_STAMPS = 9
_GAP_STEPS = 2.0  # rows that would lie this much wider apart than usual are followed by a gap
_STUCK_SIZES = 4  # a stamp with this many times the usual rows is a clock that has stopped
_MOST_SHARING = 100_000  # a minute at over 1 kHz; more are passed on as they are, to bound the memory


def spread(frames: Iterator[FileFrame]) -> Iterator[FileFrame]:
    """Evenly, from their stamp to the next. Before a gap, and at both ends, they keep the usual step."""
    groups = _with_lengths(frames)
    ahead = list(itertools.islice(groups, _RECENT_STAMPS))
    steps_s = deque((length_s / len(group) for group, length_s in ahead if length_s > 0), _RECENT_STAMPS)
    lengths_s = [length_s for _, length_s in ahead if length_s > 0]
    sizes = deque((len(group) for group, _ in ahead), _RECENT_STAMPS)
    for number, (group, length_s) in enumerate(itertools.chain(ahead, groups)):
        step_s = length_s / len(group)
        if len(group) == 1 or not steps_s or _is_stuck(len(group), sizes):
            yield from group
        else:
            usual_s, start_s = statistics.median_low(steps_s), group[0].t
            if not number and length_s > 0:  # the recording began at some time within its first stamp
                own_s = min(length_s, statistics.median(lengths_s))
                own_step_s = min(usual_s, own_s / len(group))
                start_s += own_s - own_step_s * len(group)
            else:
                own_step_s = step_s if 0 < step_s <= _GAP_STEPS * usual_s else usual_s
            yield from (frame._replace(t=start_s + n * own_step_s) for n, frame in enumerate(group))
        sizes.append(len(group))
        if step_s > 0:
            steps_s.append(step_s)


def _is_stuck(size: int, sizes: deque[int]) -> bool:
    return size == _MOST_SHARING or size > _STUCK_SIZES * statistics.median_high(sizes)


def _with_lengths(frames: Iterator[FileFrame]) -> Iterator[tuple[list[FileFrame], float]]:
    """The frames of each stamp, with the time until the next, or 0 for the last."""
    group: list[FileFrame] = []
    for frame in frames:
        if group and (frame.t != group[0].t or len(group) == _MOST_SHARING):
            yield group, frame.t - group[0].t
            group = []
        group.append(frame)
    if group:
        yield group, 0.0
