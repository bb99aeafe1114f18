"""The methods paragraph: what was really done to this recording, in words fit for a paper."""

from ..dsp.settings import PRESETS
from .reanalysis import Reanalysis

_NAMES = {
    "ecg": "ECG",
    "resp": "respiration",
    "eda": "skin conductance",
    "temp": "skin temperature",
    "hr": "heart rate",
    "eeg": "EEG",
}


def methods_text(analysis: Reanalysis, version: str) -> str:
    inputs, options, settings = (
        analysis.inputs,
        analysis.options,
        analysis.monitored.monitor.settings,
    )
    people = analysis.people.values()
    rates = dict.fromkeys(
        f"{_NAMES[a.role]} at {inputs.rate_hz(a):g} Hz"
        for a in inputs.assignments
        if a.role in _NAMES
    )
    listed = f" ({', '.join(rates)})" if rates else ""
    said = [f"Signals{listed} were analysed with synchroscope {version}."]
    if options.remove_artifacts:
        said.append(
            "Motion artifacts were subtracted from the ECG with a stationary Haar wavelet "
            "transform."
        )
    if inputs.having("ecg"):
        said.append("R peaks were found by a causal detector and timed to a fraction of a sample.")
    if any(person.intervals for person in people):
        low_hz, high_hz = options.rsa_band_hz
        band = (
            "a user-supplied FIR filter"
            if options.rsa_filter
            else f"a 241-tap Hamming filter ({low_hz:g}–{high_hz:g} Hz)"
        )
        said.append(
            "Intervals around ectopic, missed or extra beats were left out of heart rate "
            "variability. RSA is the natural log of the variance of the interval series, "
            f"interpolated at 10 Hz, after {band}, as in CMetX (Allen et al., 2007)."
        )
    if analysis.edit_count:
        said.append(f"{analysis.edit_count} manual correction(s) were applied.")
    if inputs.having("resp"):
        said.append(
            "Breaths were timed from the belt's trough, and their pauses found as in puka "
            "(Etzel, 2006)."
        )
    elif any(person.derived_breathing for person in people):
        said.append("Breathing was derived from the QRS complex, and entered no coherence.")
    if inputs.having("eda"):
        said.append(
            f"Skin conductance responses are peaks above {settings.scr_threshold_us:g} µS after a "
            "0.05 Hz high-pass filter."
        )
    if any(person.paper_fit for person in people):
        said.append(
            "Synchrony followed Dejá (2018): magnitude-squared coherence (8 s Hann window, "
            "Gaussian smoothing of 2 s and 0.1 Hz) was averaged in 3 dB regions, giving up to "
            f"{options.indicators} indicators of one latent state, fitted by maximum likelihood "
            f"at {options.fit_rate_hz} Hz and smoothed. Parameter intervals come from "
            f"{options.bootstraps} parametric bootstrap fits. Chance is the 95th percentile of "
            "the state after eight circular shifts of respiration and skin conductance."
        )
    elif any(person.synchrony is not None for person in people):
        preset = PRESETS[settings.preset]
        calibrated = settings.calibrations or (inputs.log and inputs.log.calibrations)
        weighting = "baseline-calibrated" if calibrated else "fixed-weight"
        said.append(
            f"Synchrony is a Kalman-filtered (time constant {preset.settling_s:g} s), "
            f"{weighting} "
            "combination of magnitude-squared coherences between the signals at 10 Hz "
            f"({preset.resolution.window_s:g} s Hann window, exponential smoothing of "
            f"{preset.resolution.smoothing_s:g} s, Gaussian smoothing of "
            f"{preset.resolution.smoothing_hz:g} Hz), averaged in tracked pulse, breathing and "
            "slow regions. Chance is the 95th percentile of the same score with the signals "
            "shifted 16–136 s against their own past."
        )
    if ("", "dyad") in analysis.monitored.results:
        said.append(
            "Coherence between people was estimated causally for each shared signal, with a "
            "chance level from time shifts."
        )
    if inputs.having("eeg"):
        said.append("EEG coherence and 1 Hz band power were computed in 5 s epochs (King, 1995).")
    if options.time_frequency:
        kind = (
            "smoothed pseudo Wigner-Ville distribution (Orini et al., 2010)"
            if options.time_frequency == "orini"
            else "Wigner distribution (King, 1995)"
        )
        said.append(f"Time-frequency heart rate variability used the {kind}.")
    said.append("Stretches of flat, clipped, noisy or lost signal were treated as missing.")
    return " ".join(said)
