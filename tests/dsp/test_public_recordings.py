"""Accuracy floors against the labels that come with public recordings."""

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.stats import mannwhitneyu
from wfdb.processing import compare_annotations

from support.signals import beats, breaths, monitored
from synchroscope.dsp.morphology import wave_points
from synchroscope.dsp.quality import Quality


def f1(pairs):
    scores = [compare_annotations(*pair) for pair in pairs]
    hits, wrong = sum(s.tp for s in scores), sum(s.fp + s.fn for s in scores)
    return 200 * hits / (2 * hits + wrong)


def labelled_beats(header):
    stem = str(header.with_suffix(""))
    record, labels = wfdb.rdrecord(stem, channels=[0]), wfdb.rdann(stem, "atr")
    found = np.round(beats(record.p_signal[:, 0], record.fs)["time_s"] * record.fs).astype(int)
    return (
        labels.sample[np.isin(labels.symbol, list("NLRBAaJSVrFejnE/fQ?"))],
        found,
        round(0.15 * record.fs),
    )


@pytest.mark.parametrize(
    ("pattern", "floor"), [("mitdb/1*.hea", 99.75), ("nstdb/118e06.hea", 95), ("qtdb/*.hea", 99.9)]
)
def test_beats(data, pattern, floor):
    assert f1(map(labelled_beats, sorted(data.glob(pattern)))) >= floor


def test_breaths(data):
    pairs = []
    for path in data.glob("bidmc/*.gz"):
        labels = pd.read_csv(str(path).replace("Signals.csv.gz", "Breaths.csv")).iloc[:, 0]
        found = breaths(pd.read_csv(path, skipinitialspace=True)["RESP"], 125)["peak_s"]
        pairs.append(
            (
                np.sort(pd.to_numeric(labels, errors="coerce").dropna()).astype(int),
                np.round(125 * found).astype(int),
                94,
            )
        )
    assert f1(pairs) >= 98


def against_shifted(signals):
    shifts_s = {"ecg": 0, "resp": 201, "eda": 83}
    shifted = {
        role: (hz, np.roll(values, hz * shifts_s[role])) for role, (hz, values) in signals.items()
    }
    results, fake = monitored(signals), monitored(shifted)["a", "synchrony"]
    scores = [
        rows["synchrony"][np.isfinite(rows["synchrony"])]
        for rows in (results["a", "synchrony"], fake)
    ]
    assert mannwhitneyu(*scores).statistic / len(scores[0]) / len(scores[1]) >= 0.95
    assert len(scores[0]) >= 0.9 * len(fake)
    return results, fake


def test_synchrony_at_rest(data):
    rest = pd.read_csv(data / "neurokit/bio_resting_8min_100hz.csv")
    against_shifted(
        {
            "ecg": (100, rest.ECG.values),
            "resp": (100, rest.RSP.values),
            "eda": (100, rest.EDA.values),
        }
    )


def test_synchrony_and_the_off_scale_minutes_of_a_drive(data):
    drive = wfdb.rdrecord(str(data / "drivedb/drive05"), smooth_frames=False).e_p_signal
    results, fake = against_shifted(
        {"ecg": (496, drive[0]), "resp": (31, drive[6]), "eda": (31, drive[3])}
    )
    assert np.nanmean(results["a", "synchrony"]["above_chance"]) >= 0.6
    assert 0.02 <= np.nanmean(fake["above_chance"]) <= 0.08
    assert (results["a", "vitals"]["ecg_quality"][18_900:21_700] == Quality.CLIPPED).all()
    assert not (np.abs(results["a", "beats"]["time_s"] - 2030) < 140).any()


def test_wave_points_lie_at_the_cardiologists_marks(data):
    errors_s = {"p": [], "t": [], "qrs": []}
    for header in data.glob("qtdb/*.hea"):
        stem = str(header.with_suffix(""))
        values, marks = wfdb.rdrecord(stem, channels=[0]).p_signal[:, 0], wfdb.rdann(stem, "q1c")
        marks_s, symbols, found = marks.sample / 250, np.array(marks.symbol), beats(values, 250)
        found = found[(found["time_s"] > marks_s[0] - 1) & (found["time_s"] < marks_s[-1] + 1)]
        points = wave_points(
            np.arange(len(values)) / 250, values, found["time_s"], found["ibi_ms"] / 1000
        )
        for wave in "pt":
            errors_s[wave] += [
                np.nanmin(np.abs(found["time_s"] + points[f"{wave}_s"] - s))
                for s in marks_s[symbols == wave]
            ]
        for n in np.flatnonzero(symbols == "N"):
            beat = np.abs(found["time_s"] - marks_s[n]).argmin()
            q_s, s_s = (found["time_s"][beat] + points[name][beat] for name in ("q_s", "s_s"))
            errors_s["qrs"].append(max(marks_s[n - 1] - q_s, s_s - marks_s[n + 1], 0))
    assert {wave: np.nanmedian(own) < 0.02 for wave, own in errors_s.items()} == {
        "p": True,
        "t": True,
        "qrs": True,
    }
