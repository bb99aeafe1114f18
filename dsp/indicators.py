"""Which coherences make up a person's synchrony, and the model that joins them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .coherence import Reading
from .grid import GRID_HZ
from .kalman import StateModel
from .settings import Calibration, IndicatorFit, Preset
from .spectra import Band

#: The signals that can enter a coherence, in the order of their columns.
SIGNALS = ("ecg", "hr", "resp", "eda", "temp")
BANDS = {
    "ecg": Band(0.5, 3.7, 0.04),
    "hr": Band(0.05, 0.5, 0.1, 0.25),
    "resp": Band(0.1, 1.0, 0.1, 0.25),
    "eda": Band(0.0, 0.1, 0.1),
    "temp": Band(0.0, 0.1, 0.1),
}
#: Heart rate, breathing and skin have nothing to show above this.
SLOW_TOP_HZ = 1.25
_PULSE_TOP_HZ = 4.8
_PULSE_HARMONICS = 4
_PULSE_LOOKS = 2.5


class Indicator(NamedTuple):
    """The coherence of two signals in the region of `owner`."""

    name: str
    first: str
    second: str
    owner: str
    weight: float


# The weights follow how well each tells real recordings from shifted ones: those with skin
# conductance barely do. See docs/method.md.
INDICATORS = (
    Indicator("ecg_resp_pulse", "ecg", "resp", "ecg", 2.5),
    Indicator("ecg_resp_breath", "ecg", "resp", "resp", 1.0),
    Indicator("hr_resp_breath", "hr", "resp", "resp", 1.5),
    Indicator("resp_eda_breath", "resp", "eda", "resp", 0.2),
    Indicator("resp_eda_slow", "resp", "eda", "eda", 0.05),
    Indicator("ecg_eda_slow", "ecg", "eda", "eda", 0.05),
    Indicator("hr_eda_slow", "hr", "eda", "eda", 0.1),
    Indicator("hr_temp_slow", "hr", "temp", "temp", 0.05),
    Indicator("resp_temp_slow", "resp", "temp", "temp", 0.05),
    Indicator("eda_temp_slow", "eda", "temp", "temp", 0.05),
)
#: The pulse in skin conductance is electrical crosstalk, not physiology.
CROSSTALK = Indicator("ecg_eda_crosstalk", "ecg", "eda", "ecg", 0.0)


def available(signals: Collection[str], among: Sequence[Indicator] = INDICATORS) -> list[Indicator]:
    return [i for i in among if i.first in signals and i.second in signals]


def reading(indicator: Indicator, signals: Sequence[str], second_rate_hz: float) -> Reading:
    first, second, owner = (signals.index(name) for name in indicator[1:4])
    if indicator.owner != "ecg":
        return Reading(first, second, owner, SLOW_TOP_HZ)
    # A slowly sampled channel holds no pulse above its own Nyquist frequency.
    top_hz = min(_PULSE_TOP_HZ, 0.5 * second_rate_hz)
    return Reading(first, second, owner, top_hz, _PULSE_HARMONICS)


def random_walk(fits: Sequence[IndicatorFit], settling_s: float, spread: float) -> StateModel:
    """The model whose filter settles in `settling_s` and then has the variance `spread` squared.

    Successive indicators share most of their window, so they are far from independent. Their noise
    variances are therefore not the scatter of one value, but whatever makes the filter's own
    variance equal the true scatter of its estimate.
    """
    gain = 1 - np.exp(-1 / (settling_s * GRID_HZ))
    information, total = gain / spread**2, sum(fit.weight for fit in fits)
    loadings = [fit.loading if fit.weight > 0 else 0.0 for fit in fits]
    return StateModel(
        intercepts=tuple(fit.intercept for fit in fits),
        loadings=tuple(loadings),
        noise_variances=tuple(
            loading**2 * total / (fit.weight * information) if loading else 1.0
            for fit, loading in zip(fits, loadings, strict=True)
        ),
        state_variance=float(spread**2 * gain / (1 - gain)),
        start_mean=0.8,
    )


def person_model(
    indicators: Sequence[Indicator], preset: Preset, calibration: Calibration | None = None
) -> StateModel:
    fits = [IndicatorFit(0.0, 1.0, indicator.weight) for indicator in indicators]
    if calibration is not None:
        unused = IndicatorFit(0.0, 0.0, 0.0)
        fits = [calibration.indicators.get(indicator.name, unused) for indicator in indicators]
        if not any(fit.weight > 0 and fit.loading > 0 for fit in fits):
            raise ValueError("the calibration rests on signals that are not mapped now")
    total = sum(fit.weight for fit in fits)
    # Fewer independent looks at the state leave it less certain. The pulse has several harmonics.
    shares = sum(
        (fit.weight / total) ** 2 / (_PULSE_LOOKS if indicator.owner == "ecg" else 1)
        for fit, indicator in zip(fits, indicators, strict=True)
    )
    return random_walk(fits, preset.settling_s, preset.spread * shares**0.5)
