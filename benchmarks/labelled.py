"""Public labelled recordings, and the scoring of detections against them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"


def data_folder():
    folder = os.environ.get("SYNCHROSCOPE_DATA")
    if not folder:
        raise SystemExit("Set SYNCHROSCOPE_DATA to the folder of public recordings.")
    return Path(folder)


class LabelledEcg(NamedTuple):
    name: str
    rate_hz: float
    ecg: np.ndarray
    beats_s: np.ndarray
    symbols: np.ndarray
    flutter_s: list

    def outside_flutter(self, times_s):
        for start_s, end_s in self.flutter_s:
            times_s = times_s[(times_s < start_s) | (times_s > end_s)]
        return times_s


def read_ecg(header, lead=0):
    """One lead of a WFDB record, with its cardiologists' beat labels."""
    stem = str(Path(header).with_suffix(""))
    record, labels = wfdb.rdrecord(stem, channels=[lead]), wfdb.rdann(stem, "atr")
    times_s, symbols = labels.sample / record.fs, np.array(labels.symbol)
    beats = np.isin(symbols, list(BEAT_SYMBOLS))
    flutter_s = list(zip(times_s[symbols == "["], times_s[symbols == "]"], strict=False))
    ecg = np.ascontiguousarray(record.p_signal[:, 0])
    return LabelledEcg(Path(stem).name, record.fs, ecg, times_s[beats], symbols[beats], flutter_s)


def match(true_s, found_s, within_s):
    """For each true event, the index of its detection or -1. No detection serves twice."""
    matches = np.full(len(true_s), -1)
    j = 0
    for i, time_s in enumerate(true_s):
        while j < len(found_s) and found_s[j] < time_s - within_s:
            j += 1
        while j + 1 < len(found_s) and abs(found_s[j + 1] - time_s) < abs(found_s[j] - time_s):
            if i + 1 < len(true_s) and abs(found_s[j + 1] - true_s[i + 1]) <= within_s:
                break
            j += 1
        if j < len(found_s) and abs(found_s[j] - time_s) <= within_s:
            matches[i], j = j, j + 1
    return matches


def counts(true_s, found_s, within_s):
    """Hits, false detections and misses."""
    hits = int((match(true_s, found_s, within_s) >= 0).sum())
    return np.array([hits, len(found_s) - hits, len(true_s) - hits])


def f1_percent(hits, false, missed):
    return 200 * hits / (2 * hits + false + missed)


def interval_error_ms(true_s, found_s):
    """Mean absolute error of the intervals both of whose beats were found."""
    matches = match(true_s, found_s, 0.15)
    errors_s = np.where(matches >= 0, found_s[matches] - true_s, np.nan)
    return 1000 * np.nanmean(np.abs(np.diff(errors_s)))


class LabelledBreathing(NamedTuple):
    name: str
    rate_hz: float
    resp: np.ndarray
    ecg: np.ndarray
    peaks_s: np.ndarray
    second_peaks_s: np.ndarray


def read_bidmc(signals_path):
    """A BIDMC record with the breath peaks of its two annotators."""
    signals = pd.read_csv(signals_path, skipinitialspace=True)
    labels = pd.read_csv(str(signals_path).replace("Signals.csv.gz", "Breaths.csv"))
    first, second = (
        np.sort(pd.to_numeric(labels[name], errors="coerce").dropna().to_numpy()) / 125
        for name in labels.columns
    )
    resp, ecg = (np.array(signals[name], float) for name in ("RESP", "II"))
    return LabelledBreathing(Path(signals_path).name[:8], 125.0, resp, ecg, first, second)
