"""The published model: centred coherence, delineated regions, a fitted state and its smoother."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..dsp.coherence import Coherence, Reading
from ..dsp.grid import GRID_HZ
from ..dsp.indicators import SIGNALS
from ..dsp.kalman import StateModel, smooth
from ..dsp.likelihood import bootstrap, fit_model, log_likelihood
from ..dsp.spectra import Band, RegionTracker, Resolution, Spectrogram
from ..dsp.stage import Floats, Records, as_records, fields
from ..dsp.synchrony import SCORE_COLUMNS, PulseGuide
from .measures import TooLittleError
from .options import AnalysisOptions

RESOLUTION = Resolution(8.0, 2.0, 0.1, centred=True, whiten=False, fft_size=512, top_hz=3.8)
#: How far a centred estimate reaches to each side.
REACH_S = 10.0
_BANDS = {"ecg": Band(0.67, 3.33, 0.2), "resp": Band(0.1, 0.7, 0.1), "eda": Band(0.0, 0.1, 0.1)}
#: In the paper's order, z1 to z6: the two signals, and whose region.
INDICATORS = {
    "ecg_eda_slow": ("ecg", "eda", "eda"),
    "ecg_eda_crosstalk": ("ecg", "eda", "ecg"),
    "ecg_resp_pulse": ("ecg", "resp", "ecg"),
    "ecg_resp_breath": ("ecg", "resp", "resp"),
    "resp_eda_slow": ("resp", "eda", "eda"),
    "resp_eda_breath": ("resp", "eda", "resp"),
}
_SHIFTS, _LEAST_SHIFT_S, _PIECE = 8, 30.0, 1000


def indicator_series(grid: Floats, names: Sequence[str], step: int = 1) -> Floats:
    """From rows of `SIGNALS`: the named indicators at every `step`-th tick, each at its centre."""
    signals = list(_BANDS)
    readings = []
    for first, second, owner in (INDICATORS[name] for name in names):
        readings.append(
            Reading(
                signals.index(first),
                signals.index(second),
                signals.index(owner),
                3.8 if owner == "ecg" else 1.4,
            )
        )
    coherence = Coherence(3, readings, RESOLUTION, step_ticks=step)
    spectrogram, tracker = (
        Spectrogram(3, RESOLUTION),
        RegionTracker(list(_BANDS.values()), RESOLUTION),
    )
    half = RESOLUTION.half_window_ticks
    guide, late = PulseGuide(half), half // step + coherence.delay_frames
    padded = np.vstack([grid, np.full(((late + 1) * step, grid.shape[1]), np.nan)])
    parts = []
    for start in range(0, len(padded), _PIECE):
        piece = padded[start : start + _PIECE]
        spectra, powers = spectrogram.process(
            np.ascontiguousarray(piece[:, [SIGNALS.index(s) for s in signals]])
        )
        guides_hz = np.full((len(piece), 3), np.nan)
        guides_hz[:, 0] = guide.process(piece[:, SIGNALS.index("hr")])
        regions = tracker.process(powers, guides_hz)
        parts.append(coherence.process(spectra[::step].copy(), regions[::step].copy()).means[:, 0])
    return np.concatenate(parts)[late : late + len(grid[::step])]


def paper_model(
    times_s: Floats, grid: Floats, onsets_s: Sequence[float], options: AnalysisOptions
) -> tuple[Records, dict[str, Any]]:
    """Rows like the monitor's, and the fit's description. Raises TooLittleError."""
    present = {signal for signal in _BANDS if np.isfinite(grid[:, SIGNALS.index(signal)]).any()}
    shown = [name for name, (*pair, _) in INDICATORS.items() if set(pair) <= present]
    names = [name for name in shown if options.indicators == 6 or name != "ecg_eda_crosstalk"]
    if len(names) < 2:
        raise TooLittleError("the paper model needs usable respiration, with an ECG or EDA")
    step, series = round(GRID_HZ / options.fit_rate_hz), indicator_series(grid, shown)
    observed = np.ascontiguousarray(series[::step, [shown.index(name) for name in names]])
    since_s = times_s[::step, None] - np.array(onsets_s)
    stimulus = ((since_s >= 0) & (since_s < options.stimulus_s)).any(axis=1).astype(float)
    try:
        model = fit_model(observed, stimulus)
    except ValueError as error:
        raise TooLittleError(f"the paper model cannot be fitted: {error}") from None
    state, variance = (
        np.interp(times_s, times_s[::step], row) for row in smooth(model, observed, stimulus)
    )
    state[np.isnan(series).all(axis=1)] = np.nan
    chance, margin = (
        _chance(grid, names, step, model, stimulus) + 0 * state,
        1.96 * np.sqrt(variance),
    )
    near_end = np.minimum(times_s - times_s[0], times_s[-1] - times_s) < REACH_S
    rows = np.column_stack(
        [
            times_s,
            state,
            state - margin,
            state + margin,
            chance,
            (state > chance) + 0 * chance,
            series,
            near_end,
        ]
    )
    layout = fields(" ".join(["time_s", *SCORE_COLUMNS, *shown, "near_end"]))
    return as_records(rows, layout), _description(model, names, observed, stimulus, options)


def _chance(
    grid: Floats, names: list[str], step: int, model: StateModel, stimulus: Floats
) -> float:
    """The 95th percentile of the same smoother's state, with respiration and EDA shifted."""
    least = _LEAST_SHIFT_S * GRID_HZ
    if len(grid) < 4 * least:
        return np.nan
    shifts, states = np.linspace(least, len(grid) - least, _SHIFTS).astype(int), []
    for n in range(_SHIFTS):
        rolled = grid.copy()
        for signal, shift in (("resp", shifts[n]), ("eda", shifts[(n + _SHIFTS // 2) % _SHIFTS])):
            rolled[:, SIGNALS.index(signal)] = np.roll(grid[:, SIGNALS.index(signal)], shift)
        observed = indicator_series(rolled, names, step)
        states.append(smooth(model, observed, stimulus)[0][np.isfinite(observed).any(axis=1)])
    pooled = np.concatenate(states)
    return float(np.percentile(pooled, 95)) if len(pooled) else np.nan


def _description(
    model: StateModel,
    names: list[str],
    observed: Floats,
    stimulus: Floats,
    options: AnalysisOptions,
) -> dict[str, Any]:
    refits = [asdict(refit) for refit in bootstrap(model, observed, stimulus, options.bootstraps)]

    def estimate(field: str, index: int | None = None) -> dict[str, float]:
        value, *others = (
            fit[field] if index is None else fit[field][index] for fit in (asdict(model), *refits)
        )
        low, high = np.percentile(others, [2.5, 97.5]) if len(others) > 1 else (np.nan, np.nan)
        return {
            "estimate": value,
            "se": np.std(others, ddof=1) if len(others) > 1 else np.nan,
            "low": low,
            "high": high,
        }

    indicators: dict[str, Any] = {}
    for n, name in enumerate(names):
        loading = estimate("loadings", n)
        unreliable = bool(loading["low"] <= 0 <= loading["high"]) if len(refits) > 1 else None
        indicators[name] = {
            "loading": loading,
            "intercept": estimate("intercepts", n),
            "unreliable": unreliable,
        }
    scalars = [
        "persistence",
        "drift",
        "state_variance",
        "start_mean",
        *(["effect"] if stimulus.any() else []),
    ]
    return {
        "indicators": indicators,
        "noise_variance": estimate("noise_variances", 0),
        **{field: estimate(field) for field in scalars},
        "log_likelihood": log_likelihood(model, observed, stimulus),
        "fit_rate_hz": options.fit_rate_hz,
        "bootstraps": len(refits),
        # The loadings average one, so a large mean size is large ones of mixed sign.
        "loadings_cancel": bool(np.abs(model.loadings).mean() > 2),
    }
