"""A room as it reaches one sensor's lens: its things, its light, and the sway of the mount."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim import props
from cotwatch_drivers.sim.props import Course, Layout, Prop
from cotwatch_drivers.sim.render import Picture
from cotwatch_drivers.sim.room import Room, Sway, switched_on

_CLOUD_EVERY_S = 6.0
_BLINK_EASE_S = 0.03  # one exposure
_LAMP_COLOURS = ((1.0, 0.1, 0.05), (0.1, 1.0, 0.2), (0.1, 0.3, 1.0), (1.0, 0.7, 0.05))


class Heat(NamedTuple):
    """What a thermal view's things take their temperatures from."""

    skin_c: float
    contrast_k: float


class Stage:
    def __init__(
        self,
        room: Room,
        layout: Layout,
        duration_s: float,
        seed: int,
        *,
        view: int = 0,
        heat: Heat | None = None,
        oversampling: int = 1,
    ) -> None:
        """Views with one `seed` see each thing move in step. `oversampling` scales the sways' pixels."""
        self._layout, self._duration_s, self._seed = layout, duration_s, seed
        self._heat, self._oversampling = heat, oversampling
        self._rng = np.random.default_rng([seed, 6, view, layout.shape[1]])
        self._props = self._furnish(room)
        self._lights = [] if heat else self._light(room)
        self._mount = self._course(room.mount, 0) if room.mount else None
        self._mount_direction = cmath.rect(1, self._rng.uniform(0, math.tau))

    def dress(self, picture: Picture, t: float) -> Picture:
        """Takes and returns channels × height × width, and may change the picture that it is given."""
        picture = np.ascontiguousarray(picture)
        for prop in self._props:
            prop.paint(picture, t)
        for light in self._lights:
            picture *= light(t)
        return shifted(picture, self._mount(t) * self._mount_direction) if self._mount else picture

    def _course(self, sway: Sway, number: int) -> Course:
        course = sway.course(self._duration_s, np.random.default_rng([self._seed, 7, number]))
        return lambda t: self._oversampling * course(t)

    def _reach_px(self, sway: Sway) -> float:
        return self._oversampling * sway.size_px / 2 * math.exp(4 * sway.unevenness)

    def _look(self, cooling: float, rgb: Sequence[float] | NDArray[np.float64]) -> list[float]:
        """`cooling` is 0 for the skin's warmth and 1 for the bed's."""
        return [self._heat.skin_c - cooling * self._heat.contrast_k] if self._heat else list(rgb)

    def _furnish(self, room: Room) -> list[Prop]:
        layout, rng, made = self._layout, self._rng, []
        folds = [0.1 * self._heat.contrast_k if self._heat else 20.0]
        if room.adult:
            capsule, colour = props.adult_capsule(layout, rng), self._look(0.3, rng.uniform(40, 220, 3))
            course, reach_px = self._course(room.adult, 1), self._reach_px(room.adult)
            made.append(Prop(layout, capsule, colour, course, reach_px, direction=1, pattern=folds))
        for number, thing in enumerate(room.things, start=4):
            course, reach_px = self._course(thing.sway, number), self._reach_px(thing.sway)
            capsule = props.thing_capsule(layout, thing, self._oversampling * thing.sway.size_px / 2, rng)
            if thing.kind == "tube":
                colour = self._look(rng.uniform(-0.2, 0.3), rng.uniform(200, 245) * np.array([0.9, 0.97, 1]))
                made.append(Prop(layout, capsule, colour, course, reach_px, pinned=True))
            else:
                colour = self._look(rng.uniform(1.3, 1.8), rng.uniform(30, 230, 3))
                made.append(Prop(layout, capsule, colour, course, reach_px, pattern=folds))
        if room.resting_hands:
            made.append(
                props.resting_hand(layout, room.resting_hands, self._look(0.25, (169, 131, 112)), rng)
            )
        if room.thread and not self._heat:
            half = cmath.rect(layout.shape[1], rng.uniform(0, math.pi))
            middle = layout.middle + 0.3j * half * rng.uniform(-1, 1)
            capsule = middle - half, middle + half, layout.shape[1] / 200
            course, reach_px = self._course(room.thread, 2), self._reach_px(room.thread)
            made.append(Prop(layout, capsule, (255, 255, 255), course, reach_px, pinned=True, opacity=0.7))
        return made

    def _light(self, room: Room) -> list[Callable[[float], Picture]]:
        """The lighting effects: functions of time, each giving a gain for the picture."""
        lights = [self._curtain(room.shadow)] if room.shadow else []
        lights += [self._passer_by(span.start_s, span.duration_s) for span in room.passing_shadows]
        lights += [self._daylight(room.daylight_share)] if room.daylight_share else []
        return lights + (
            [self._blinker(room.blinks_per_min, room.blink_colour)] if room.blinks_per_min else []
        )

    def _ramp(self, origin: complex) -> Picture:
        """Distance from `origin` in some direction, in picture widths."""
        turn = cmath.rect(1 / self._layout.shape[1], self._rng.uniform(0, math.tau))
        return np.ascontiguousarray(((self._layout.grid - complex(origin)) * turn).real)

    def _curtain(self, sway: Sway) -> Callable[[float], Picture]:
        ramp, course, width_px = self._ramp(self._layout.chest), self._course(sway, 3), self._layout.shape[1]
        depth, penumbra = self._rng.uniform(0.15, 0.4), self._rng.uniform(0.03, 0.1)
        return lambda t: 1 - depth / 2 * (1 + np.tanh((ramp - course(t) / width_px) / penumbra))

    def _passer_by(self, start_s: float, duration_s: float) -> Callable[[float], Picture]:
        ramp, depth, none = (
            self._ramp(self._layout.middle),
            self._rng.uniform(0.2, 0.5),
            np.ones(1, np.float32),
        )

        def light(t: float) -> Picture:
            place = 2.4 * ((t - start_s) / duration_s - 0.5)
            return (
                1 - depth / np.cosh(np.square((ramp - place) / 0.25).clip(0, 20))
                if abs(place) < 1.2
                else none
            )

        return light

    def _daylight(self, share: float) -> Callable[[float], Picture]:
        # Stronger by the window, and bluer than the room's own light.
        window = (1 + self._ramp(self._layout.middle)) * np.array([0.85, 1, 1.15], np.float32)[:, None, None]
        levels = self._rng.normal(0, share, int(self._duration_s / _CLOUD_EVERY_S) + 2)

        def light(t: float) -> Picture:
            index, part = divmod(t / _CLOUD_EVERY_S, 1)
            before, after = levels[int(index) : int(index) + 2]
            level = before + (after - before) * (1 - math.cos(math.pi * part)) / 2
            return np.exp(window * np.float32(level), dtype=np.float32)

        return light

    def _blinker(self, per_min: float, rgb: Sequence[float] | None) -> Callable[[float], Picture]:
        layout, rng = self._layout, self._rng
        lamp = complex(rng.choice([0, layout.shape[1]]), rng.uniform(0, layout.shape[0]))
        falloff = 1 / (1 + np.square(np.abs(layout.grid - lamp) / (0.35 * layout.shape[1])))
        seeded = _LAMP_COLOURS[rng.integers(len(_LAMP_COLOURS))]
        colour = np.array(rgb or seeded)[:, None, None]
        glow = (rng.uniform(0.1, 0.4) * colour * falloff).astype(np.float32)
        return lambda t: 1 + glow * switched_on(t, 60 / per_min, _BLINK_EASE_S)


def shifted(picture: Picture, by_px: complex) -> Picture:
    """Shifts by cubic interpolation, since a linear one would add a blur that varies with the shift."""
    for axis, shift_px in ((1, by_px.imag), (2, by_px.real)):
        whole, x = divmod(-float(shift_px), 1)
        weights = (-x * (1 - x) ** 2, 2 - 5 * x**2 + 3 * x**3, x + 4 * x**2 - 3 * x**3, -(x**2) * (1 - x))
        size = picture.shape[axis]
        wider = picture.take(np.arange(size + 3) + int(whole) - 1, axis, mode="clip")
        picture = np.zeros_like(picture)
        for tap, weight in enumerate(weights):
            picture += (
                weight / 2 * (wider[:, tap : tap + size] if axis == 1 else wider[:, :, tap : tap + size])
            )
    return picture
