"""Prints the beat and breath tables of docs/validation.md: ours beside the offline peers."""

import warnings

import neurokit2
import numpy as np
import sleepecg
from ecgdetectors import Detectors
from labelled import counts, data_folder, f1_percent, interval_error_ms, match, read_bidmc, read_ecg
from running import best_time_s, monitor, row
from wfdb.processing import xqrs_detect

from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.dsp import BeatDetector, BreathDetector
from synchroscope.dsp.intervals import ECTOPIC, IntervalClassifier


def whole(detector, values):
    return np.concatenate([detector.process(values), detector.flush()])


def neurokit(ecg, hz):
    return neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, hz), hz)[1]["ECG_R_Peaks"] / hz


DETECTORS = {
    "synchroscope": lambda ecg, hz: whole(BeatDetector(rate_hz=hz), ecg)["time_s"],
    "SleepECG": lambda ecg, hz: sleepecg.detect_heartbeats(ecg, hz, backend="c") / hz,
    "NeuroKit2": neurokit,
    "wfdb XQRS": lambda ecg, hz: xqrs_detect(ecg, hz, verbose=False) / hz,
    "Pan-Tompkins": lambda ecg, hz: np.array(Detectors(hz).pan_tompkins_detector(ecg)) / hz,
}


def with_hiss(record):
    noise = np.random.default_rng(0).normal(0, record.ecg.std() / 2, len(record.ecg))
    return record._replace(ecg=record.ecg + noise)


def beats(sets):
    row("F1, %", *DETECTORS, heading=True)
    for name, records in sets.items():
        found = [
            [r.outside_flutter(detect(r.ecg, r.rate_hz)) for r in records]
            for detect in DETECTORS.values()
        ]
        totals = [
            sum(
                counts(r.outside_flutter(r.beats_s), own, 0.15)
                for r, own in zip(records, each, strict=True)
            )
            for each in found
        ]
        row(name, *(f"{f1_percent(*total):.2f}" for total in totals))
        if name == "mitdb":
            errors_ms = [
                np.nanmedian(
                    [
                        interval_error_ms(r.beats_s, own)
                        for r, own in zip(records, each, strict=True)
                    ]
                )
                for each in found
            ]
    row("Interval error on mitdb, ms", *(f"{error_ms:.2f}" for error_ms in errors_ms))


def speed(records):
    samples = sum(len(record.ecg) for record in records)
    names = list(DETECTORS)[:2]
    # In turns, so that a busy spell of the computer slows both.
    times_s = [
        [
            best_time_s(lambda n=n: [DETECTORS[n](r.ecg, r.rate_hz) for r in records], 1)
            for n in names
        ]
        for _ in range(9)
    ]
    for name, time_s in zip(names, np.min(times_s, axis=0), strict=True):
        print(f"{name}: {samples / time_s / 1e6:.1f} million samples a second")


def promptness_and_classes(records):
    delays_s, truths, calls = [], [], []
    for record in records:
        found, classifier = (
            whole(BeatDetector(rate_hz=record.rate_hz), record.ecg),
            IntervalClassifier(),
        )
        delays_s += list(found["found_s"] - found["time_s"])
        kinds = np.concatenate([classifier.process(found), classifier.flush()])["kind"]
        matches = match(record.beats_s, found["time_s"], 0.15)
        judged = (matches >= 0) & np.isin(record.symbols, list("NLRAaJSVE"))
        truths += list(record.symbols[judged])
        calls += list(kinds[matches[judged]])
    truths, calls = np.array(truths), np.array(calls)
    print(f"Reported within 200 ms: {np.mean(np.array(delays_s) <= 0.2):.1%}")
    for name, symbols in (
        ("ectopic", "AaJSVE"),
        ("ventricular", "VE"),
        ("supraventricular", "AaJS"),
    ):
        print(
            f"Sensitivity, {name}: {np.mean(calls[np.isin(truths, list(symbols))] == ECTOPIC):.1%}"
        )
    print(f"Specificity: {np.mean(calls[np.isin(truths, list('NLR'))] != ECTOPIC):.1%}")
    recording, (true_s,) = simulate(Simulation(), 600)
    found_s = DETECTORS["synchroscope"](recording.tracks[0].values[:, 0], 250)
    print(f"Interval error, simulated: {interval_error_ms(true_s, found_s):.2f} ms")


def breaths(records):
    def peer(method):
        return lambda r: (
            neurokit2.rsp_process(r.resp, r.rate_hz, method=method)[1]["RSP_Peaks"] / r.rate_hz
        )

    ours = {r.name: whole(BreathDetector(rate_hz=r.rate_hz), r.resp) for r in records}
    finders = {
        "synchroscope": lambda r: ours[r.name]["peak_s"],
        "second annotator": lambda r: r.second_peaks_s,
    }
    for name, find in (
        finders | {f"NeuroKit2 {method}": peer(method) for method in ("khodadad2018", "biosppy")}
    ).items():
        print(
            f"Breaths, {name}: F1 "
            f"{f1_percent(*sum(counts(r.peaks_s, find(r), 0.75) for r in records)):.2f}"
        )
    found = np.concatenate(list(ours.values()))
    print(f"Confirmed within 1.5 s: {np.mean(found['found_s'] - found['peak_s'] <= 1.5):.1%}")
    errors = []
    for record in records:
        vitals = monitor({"ecg": (record.rate_hz, record.ecg)})["a", "vitals"]
        for minute, rates in enumerate(vitals["breath_rate_per_min"][:4800].reshape(8, -1)):
            peaks_s = record.peaks_s[record.peaks_s // 60 == minute]
            errors.append(abs(np.nanmedian(rates) - 60 / np.median(np.diff(peaks_s))))
    print(
        f"Rate from the ECG, error per minute: median {np.nanmedian(errors):.2f}, mean "
        f"{np.nanmean(errors):.2f}, within 2 a minute {np.mean(np.array(errors) <= 2):.0%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = data_folder()
    mitdb = [read_ecg(path) for path in sorted(data.glob("mitdb/*.hea"))]
    speed(mitdb)
    promptness_and_classes(mitdb)
    breaths([read_bidmc(path) for path in sorted(data.glob("bidmc/*.gz"))])
    beats(
        {
            "mitdb": mitdb,
            "mitdb, white noise at 6 dB": [with_hiss(record) for record in mitdb],
            "nstdb 118e06": [read_ecg(data / "nstdb/118e06.hea")],
            "qtdb": [read_ecg(path) for path in sorted(data.glob("qtdb/*.hea"))],
            "mitdb, second lead": [
                read_ecg(path, lead=1) for path in sorted(data.glob("mitdb/*.hea"))
            ],
            "qtdb, second lead": [
                read_ecg(path, lead=1) for path in sorted(data.glob("qtdb/*.hea"))
            ],
        }
    )
