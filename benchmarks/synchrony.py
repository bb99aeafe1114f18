"""Prints the synchrony tables of docs/validation.md."""

import numpy as np
import pandas as pd
import wfdb
from labelled import data_folder, read_bidmc
from running import auc, monitor, shifted, simulated, synchrony

from synchroscope.drivers.simulator import steps
from synchroscope.dsp import MonitorSettings

PRESETS = ("fast", "standard", "steady")
SHIFTS_S = ((123.0, 247.0), (201.0, 83.0), (307.0, 161.0))


def recordings():
    data = data_folder()
    drive = wfdb.rdrecord(str(data / "drivedb/drive05"), smooth_frames=False).e_p_signal
    rest = pd.read_csv(data / "neurokit/bio_resting_8min_100hz.csv")
    bidmc = [read_bidmc(path) for path in sorted((data / "bidmc").glob("*.gz"))]
    return {
        "drive05": [{"ecg": (496, drive[0]), "resp": (31, drive[6]), "eda": (31, drive[3])}],
        "neurokit rest": [
            {"ecg": (100, rest.ECG), "resp": (100, rest.RSP), "eda": (100, rest.EDA)}
        ],
        "bidmc": [{"ecg": (125, record.ecg), "resp": (125, record.resp)} for record in bidmc],
    }


def real_against_shifted(sets):
    print("| Recording | Preset | AUC | Has a score | Above chance, real | Above chance, shifted |")
    print("|---|---|---|---|---|---|")
    for name, records in sets.items():
        for preset in PRESETS:
            reals = [synchrony(signals, preset=preset) for signals in records]
            fakes = [
                np.concatenate([synchrony(shifted(signals, *by), preset=preset) for by in SHIFTS_S])
                for signals in records
            ]
            pairs = zip(reals, fakes, strict=True)
            median = np.median([auc(real["synchrony"], fake["synchrony"]) for real, fake in pairs])
            real, fake = np.concatenate(reals), np.concatenate(fakes)
            print(
                f"| {name} | {preset} | {median:.3f} | {np.isfinite(real['synchrony']).mean():.0%} "
                f"| {np.nanmean(real['above_chance']):.0%} | "
                f"{np.nanmean(fake['above_chance']):.1%} |"
            )


def single_indicators(sets):
    print("\n| Indicator | " + " | ".join(sets) + " |\n|---|---|---|---|")
    runs = [
        [(synchrony(signals), synchrony(shifted(signals, *SHIFTS_S[0]))) for signals in records]
        for records in sets.values()
    ]
    for name in runs[0][0][0].dtype.names[6:-1]:
        cells = [
            f"{np.median([auc(real[name], fake[name]) for real, fake in pairs]):.2f}"
            if name in pairs[0][0].dtype.names
            else ""
            for pairs in runs
        ]
        print(f"| `{name}` | " + " | ".join(cells) + " |")


def half_times_s(signals, preset, each_s):
    """Seconds from a step until the mean response is half way, up and down, delay included."""
    rows = synchrony(signals, preset=preset)
    delay_ticks = round(10 * MonitorSettings(preset).delay_s)
    shown = np.concatenate([np.full(delay_ticks, np.nan), rows["synchrony"]])[: len(rows)]
    low, high = np.nanmean(shown.reshape(-1, 2, 10 * each_s)[1:], axis=0)
    middle = (low[-300:].mean() + high[-300:].mean()) / 2
    return np.argmax(high > middle) / 10, np.argmax(low < middle) / 10


def on_the_simulator():
    levels = (0.0, 0.3, 0.6, 0.9, 1.0)
    steady = [simulated(3600, coupling=steps([level], 1), seed=11) for level in levels]
    stepping = simulated(7200, coupling=steps([0, 1], 90), seed=12)
    print(
        "\n| Preset | Delay | Half of a rise | Half of a fall | Above chance, uncoupled |", end=""
    )
    print(f" Mean score at coupling {levels} | Interval covers it |\n" + "|---" * 7 + "|")
    for preset in PRESETS:
        runs = [synchrony(signals, preset=preset)[300:-100] for signals in steady]
        means = [np.nanmean(rows["synchrony"]) for rows in runs]
        covered = [
            np.mean((rows["low"] <= mean) & (mean <= rows["high"]))
            for rows, mean in zip(runs, means, strict=True)
        ]
        up_s, down_s = half_times_s(stepping, preset, 90)
        print(
            f"| {preset} | {MonitorSettings(preset).delay_s:.1f} s | {up_s:.1f} s | {down_s:.1f} s "
            f"| {np.nanmean(runs[0]['above_chance']):.1%} | {', '.join(f'{m:.2f}' for m in means)} "
            f"| {', '.join(f'{100 * share:.0f}' for share in covered)} % |"
        )


def independent_people():
    print("\n| Two independent people | Mean breathing coherence | Above chance |\n|---|---|---|")
    for name, paced in (("breathing freely", False), ("paced at the same rate", True)):
        signals = simulated(7200, ["resp"], people=2, between=steps([0], 1), paced=paced, seed=13)
        rows = monitor(signals)["", "dyad"]
        coherence, above = (
            np.nanmean(rows[f"a-b/resp/{c}"]) for c in ("coherence", "above_chance")
        )
        print(f"| {name} | {coherence:.2f} | {above:.1%} |")


if __name__ == "__main__":
    real_sets = recordings()
    real_against_shifted(real_sets)
    single_indicators(real_sets)
    on_the_simulator()
    independent_people()
