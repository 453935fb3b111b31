"""What the core needs to know about the patient and the sensors."""

from dataclasses import dataclass
from enum import StrEnum


class SensorKind(StrEnum):
    LEPTON = "lepton"
    GRIDEYE = "grideye"
    CAMERA = "camera"
    WAVEFORM = "breathing"


@dataclass(frozen=True, kw_only=True)
class Profile:
    """A patient group's breathing, as docs/messages.md defines it."""

    slowest_per_min: float
    fastest_per_min: float
    rate_window_s: float
    shortest_pause_s: float
    recovery_s: float
    """Two breaths within this time end a pause."""

    @property
    def shortest_breath_s(self) -> float:
        return 60 / self.fastest_per_min

    @property
    def longest_breath_s(self) -> float:
        return 60 / self.slowest_per_min

    @property
    def sample_s(self) -> float:
        """Faster input is averaged down to this spacing: six samples to the shortest breath."""
        return self.shortest_breath_s / 6

    @property
    def gap_s(self) -> float:
        """A longer time between frames could hide a whole breath."""
        return 0.75 * self.shortest_breath_s

    @property
    def history_s(self) -> float:
        """A first rate takes three breaths, so this much is kept of the slowest, with some to spare."""
        return 3.5 * self.longest_breath_s

    @property
    def history_samples(self) -> int:
        return round(self.history_s / self.sample_s) + 1


PROFILES = {
    "neonate": Profile(
        slowest_per_min=15, fastest_per_min=120, rate_window_s=10, shortest_pause_s=3, recovery_s=5
    ),
    "adult": Profile(
        slowest_per_min=6, fastest_per_min=40, rate_window_s=30, shortest_pause_s=10, recovery_s=15
    ),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    profile: Profile = PROFILES["neonate"]
    apnea_delay_s: float = 20.0  # the clinical definition of apnea of prematurity
    wave: bool = False
    """Whether to send the breathing waveform."""
