"""The monitor's settings. They are stored in every recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from .grid import GRID_HZ, LOOKAHEAD_TICKS
from .spectra import Resolution

PresetName = Literal["fast", "standard", "steady"]


class Preset(NamedTuple):
    """`settling_s` is the Kalman filter's time constant.

    `spread` is the standard deviation of one filtered indicator about its long-run mean, on
    the simulator, and `top_width` the share of it left at full coupling. benchmarks/synchrony.py
    checks the intervals that follow from them.
    """

    resolution: Resolution
    settling_s: float
    spread: float
    top_width: float


PRESETS: dict[str, Preset] = {
    "fast": Preset(Resolution(3.0, 1.5, 0.1), 0.8, 0.3, 0.98),
    "standard": Preset(Resolution(5.0, 4.5, 0.1), 2.0, 0.27, 0.68),
    "steady": Preset(Resolution(7.0, 10.0, 0.1), 4.0, 0.22, 0.58),
}


@dataclass(frozen=True)
class IndicatorFit:
    """One indicator's place in a calibrated model, on the filter's scale."""

    intercept: float
    loading: float
    weight: float


@dataclass(frozen=True)
class Calibration:
    """A person's indicators as a baseline showed them. It holds for one preset."""

    preset: PresetName
    indicators: Mapping[str, IndicatorFit]
    baseline_s: float

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Calibration":
        fits = {name: IndicatorFit(**fit) for name, fit in stored["indicators"].items()}
        return cls(stored["preset"], fits, stored["baseline_s"])


@dataclass(frozen=True)
class MonitorSettings:
    preset: PresetName = "standard"
    use_temperature: bool = False
    scr_threshold_us: float = 0.05
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, got {self.preset!r}")
        if not self.scr_threshold_us > 0:
            raise ValueError(f"scr_threshold_us must be above 0, got {self.scr_threshold_us}")

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MonitorSettings":
        """The reverse of `dataclasses.asdict`."""
        fits = {who: Calibration.from_dict(c) for who, c in stored["calibrations"].items()}
        return cls(**{**stored, "calibrations": fits})

    @property
    def delay_s(self) -> float:
        """How long after its time a synchrony value is known."""
        return (PRESETS[self.preset].resolution.half_window_ticks + LOOKAHEAD_TICKS) / GRID_HZ
