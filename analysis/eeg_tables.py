"""A recording's EEG results, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from ..stream.markers import Phase
from . import eeg
from .inputs import Inputs
from .measures import deviation, mean

_LEAST_HZ = 64.0
_SHIFTS, _LEAST_SHIFT_EPOCHS = 200, 6
_TOP_HZ = 45.0


def eeg_tables(inputs: Inputs, spans: list[Phase], warnings: list[str]) -> dict[str, pd.DataFrame]:
    channels = [c for c in inputs.having("eeg") if inputs.rate_hz(c) >= _LEAST_HZ]
    if len(channels) < len(inputs.having("eeg")):
        warnings.append(f"EEG sampled below {_LEAST_HZ:g} Hz is left out.")
    if not channels or inputs.recording.duration_s < eeg.EPOCH_S:
        return {}
    rate_hz = eeg.analysis_rate_hz(min(map(inputs.rate_hz, channels)))
    end_s, clean, power_rows = inputs.recording.duration_s, {}, []
    for channel in channels:
        values = eeg.on_grid(*inputs.signal(channel), inputs.rate_hz(channel), 0.0, end_s, rate_hz)
        clean[channel] = eeg.in_epochs(eeg.filtered(values, rate_hz), rate_hz).astype(np.float32)
        if missing := int(np.isnan(clean[channel]).any(axis=1).sum()):
            warnings.append(
                f"{missing} of {len(clean[channel])} epochs of {channel.label} are flat or have "
                "gaps, and are left out."
            )
        for span in spans:
            part = values[round(span.start_s * rate_hz) : round(span.end_s * rate_hz)]
            power = eeg.band_power(eeg.in_epochs(part, rate_hz), rate_hz)
            about = {
                "person": channel.person,
                "channel": channel.label,
                "phase": span.name,
                "unit": f"{channel.unit or 'unknown'}²",
            }
            power_rows += [
                about
                | {
                    "band_hz": band_hz,
                    "mean": mean(column),
                    "sd": deviation(column),
                    "epochs": int(np.isfinite(column).sum()),
                }
                for band_hz, column in zip(eeg.BAND_STARTS_HZ, power.T, strict=True)
            ]
    arrays, band_rows = [], []
    for first, second in eeg.channel_pairs(channels):
        x, y = clean[first], clean[second]
        name = (
            f"{first.person}.{first.label.strip(' .')}-{second.person}.{second.label.strip(' .')}"
        )
        hz, coherence = eeg.coherence_array(x, y, rate_hz)
        starts_s = eeg.EPOCH_S * np.arange(len(x))
        artifact = (np.maximum(np.abs(x).max(axis=1), np.abs(y).max(axis=1)) > eeg.ARTIFACT_UV) & (
            first.unit == "µV"
        )
        if artifact.any():
            warnings.append(
                f"{artifact.sum()} of {len(x)} epochs of {name} exceed ±{eeg.ARTIFACT_UV:g} µV. "
                "They are flagged, not removed; if they are blinks, they feign coherence."
            )
        shown = hz <= _TOP_HZ
        arrays.append(
            pd.DataFrame(
                {
                    "pair": name,
                    "time_s": np.repeat(starts_s, shown.sum()),
                    "frequency_hz": np.tile(hz[shown], len(x)),
                    "coherence": coherence[:, shown].ravel(),
                    "artifact": np.repeat(artifact.astype(int), shown.sum()),
                }
            )
        )
        for span in spans:
            within = (starts_s >= span.start_s) & (starts_s + eeg.EPOCH_S <= span.end_s + 1e-6)
            chances = (
                _chances(x[within], y[within], rate_hz) if first.person != second.person else {}
            )
            no_chance = "under 65 s" if first.person != second.person else "one person's channels"
            for band, (low_hz, high_hz) in eeg.NAMED_BANDS_HZ.items():
                cells = coherence[within][:, (hz >= low_hz) & (hz < high_hz)]
                row: dict[str, Any] = {
                    "pair": name,
                    "phase": span.name,
                    "band": band,
                    "coherence": mean(cells.ravel()),
                }
                row |= {
                    "chance": chances.get(band, np.nan),
                    "no_chance_reason": "" if chances else no_chance,
                    "share_above_095": mean((cells.max(axis=1) > 0.95) + 0 * cells[:, 0]),
                }
                band_rows.append(
                    row
                    | {
                        "epochs": int(np.isfinite(cells[:, 0]).sum()),
                        "artifact_epochs": int(artifact[within].sum()),
                    }
                )
    tables = {"eeg_power": pd.DataFrame(power_rows)}
    return tables | (
        {"eeg_coherence": pd.concat(arrays), "eeg_bands": pd.DataFrame(band_rows)} if arrays else {}
    )


def _chances(x: np.ndarray, y: np.ndarray, rate_hz: float) -> dict[str, float]:
    """The 95th percentile of each band's mean, with one person shifted by 30 s or more."""
    if len(x) <= 2 * _LEAST_SHIFT_EPOCHS:
        return {}
    least, random = _LEAST_SHIFT_EPOCHS * x.shape[1], np.random.default_rng(0)
    # A long phase's mean is settled by a sample of its epochs, and errs to the safe side.
    chosen = np.unique(np.linspace(0, len(x) - 1, 24).astype(int))
    means: dict[str, list[float]] = {band: [] for band in eeg.NAMED_BANDS_HZ}
    for shift in random.integers(least, y.size - least, _SHIFTS):
        samples = (chosen[:, None] * y.shape[1] + np.arange(y.shape[1]) + shift) % y.size
        hz, coherence = eeg.coherence_array(x[chosen], y.ravel()[samples], rate_hz)
        for band, (low_hz, high_hz) in eeg.NAMED_BANDS_HZ.items():
            means[band].append(mean(coherence[:, (hz >= low_hz) & (hz < high_hz)].ravel()))
    return {band: float(np.percentile(values, 95)) for band, values in means.items()}
