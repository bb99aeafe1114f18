"""What an analysis can be asked for. The defaults need nothing but the file."""

from dataclasses import dataclass
from typing import Literal

from ..dsp.settings import Calibration, PresetName
from ..stream.errors import UsageError

#: CMetX's bands for RSA, in Hz.
RSA_BANDS = {
    "default": (0.12, 0.40),
    "adult": (0.15, 0.40),
    "infant": (0.24, 1.04),
    "newborn": (0.30, 1.30),
}


@dataclass(frozen=True)
class AnalysisOptions:
    """Model settings left at None are those that the recording was made with."""

    maps: tuple[str, ...] = ()
    rate_hz: float | None = None
    model: Literal["monitor", "paper"] = "monitor"
    preset: PresetName | None = None
    use_temperature: bool | None = None
    scr_threshold_us: float | None = None
    calibrations: dict[str, Calibration] | None = None
    use_edits: bool = True
    # Heart rate variability
    rsa_band: str = "default"
    rsa_filter: str = ""
    time_frequency: Literal["", "orini", "wigner", "wigner-signed"] = ""
    # Events and bins
    events_file: str = ""
    before_s: float = 3.0
    after_s: float = 10.0
    bin_s: float = 60.0
    sounds: tuple[str, ...] = ()
    sound_onset_s: float = 0.0
    # The paper model
    indicators: int = 5
    remove_artifacts: bool = False
    bootstraps: int = 500
    fit_rate_hz: int = 1
    stimulus_s: float = 7.0

    def __post_init__(self) -> None:
        checks = {
            "model is monitor or paper": self.model in ("monitor", "paper"),
            "calibration goes with the monitor model, as the paper model fits itself": not (
                self.calibrations and self.model == "paper"
            ),
            "indicators is 5 or 6": self.indicators in (5, 6),
            "fit rate is 1, 2, 5 or 10": self.fit_rate_hz in (1, 2, 5, 10),
            "bin is 0.1 s or more": 0.1 <= self.bin_s < 1e9,
            "epoch is 0.5 to 600 s on each side": 0.5 <= self.before_s <= 600
            and 0.5 <= self.after_s <= 600,
            "rate is above 0": self.rate_hz is None or 0 < self.rate_hz < 1e9,
        }
        for rule, holds in checks.items():
            if not holds:
                raise UsageError(f"Make sure that the {rule}.")
        _ = self.rsa_band_hz

    @property
    def rsa_band_hz(self) -> tuple[float, float]:
        if self.rsa_band in RSA_BANDS:
            return RSA_BANDS[self.rsa_band]
        try:
            low_hz, high_hz = map(float, self.rsa_band.split("-"))
        except ValueError:
            low_hz = high_hz = 0.0
        if not 0 <= low_hz < high_hz <= 5:
            raise UsageError(
                f"Cannot use the band {self.rsa_band!r}. Give one of {', '.join(RSA_BANDS)}, or "
                "LOW-HIGH within 0 to 5 Hz, such as 0.08-0.4."
            )
        return low_hz, high_hz
