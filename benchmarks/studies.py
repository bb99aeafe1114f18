"""Prints the study figures of docs/validation.md, through the commands that users run."""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from labelled import data_folder, read_ecg

from synchroscope.dsp import BeatDetector
from synchroscope.dsp.morphology import wave_points

# The minutes at which drive05's marker channel pulses.
DRIVE_MINUTES = {
    0.55: "rest",
    15.68: "city",
    31.69: "highway",
    39.43: "city",
    45.49: "highway",
    53.05: "city",
    68.01: "rest",
}


def synchroscope(line):
    print(f"\n$ synchroscope {line}", flush=True)
    subprocess.run(
        [Path(sys.executable).with_name("synchroscope"), *line.split()],
        check=True,
        stderr=subprocess.DEVNULL,
    )


def strangers(data):
    files = sorted(data.glob("dyad/aarhus/*.csv"))
    rows = [
        {
            "pair": path.stem.rpartition("_T")[0].partition("_T")[0],
            "condition": path.stem.rpartition("_")[2],
            "file": path,
        }
        for path in files
    ]
    pd.DataFrame(rows).to_csv("pairs.csv", index=False)
    synchroscope(
        "study pairs.csv --out pairs --rate 10 --map a.resp=Resp1 --map b.resp=Resp2 --map "
        "a.hr=HR1 --map b.hr=HR2"
    )
    print(pd.read_csv("pairs/strangers.csv").round(3).to_string(index=False))


def driving(data):
    pd.DataFrame(
        {"time_s": 60 * np.array(list(DRIVE_MINUTES)), "label": DRIVE_MINUTES.values()}
    ).to_csv("events.csv", index=False)
    row = {
        "participant": 5,
        "file": data / "drivedb/drive05.hea",
        "events": "events.csv",
        "map": "ecg=ECG|resp=RESP|eda=hand GSR",
    }
    pd.DataFrame([row]).to_csv("drive.csv", index=False)
    for more in ("", " --synchrony"):
        synchroscope(
            "classify drive.csv --out drive --across blocks --state rest --state "
            f"driving=city,highway{more}"
        )


def identity(data):
    for name in ("mitdb", "qtdb"):
        files = sorted(data.glob(f"{name}/*.hea"))
        pd.DataFrame({"participant": [path.stem for path in files], "file": files}).to_csv(
            f"{name}.csv", index=False
        )
        synchroscope(f"identify {name}.csv --out {name} --map ecg=#1")


def waves(data):
    errors_s = {"P peak": [], "T peak": [], "Q and S outside the marked QRS": []}
    for path in data.glob("qtdb/*.hea"):
        record, marks = read_ecg(path), wfdb.rdann(str(path.with_suffix("")), "q1c")
        marks_s, symbols, found = (
            marks.sample / 250,
            np.array(marks.symbol),
            BeatDetector(rate_hz=250).process(record.ecg),
        )
        found = found[(found["time_s"] > marks_s[0] - 1) & (found["time_s"] < marks_s[-1] + 1)]
        points = wave_points(
            np.arange(len(record.ecg)) / 250, record.ecg, found["time_s"], found["ibi_ms"] / 1000
        )
        at_s = {wave: found["time_s"] + points[f"{wave}_s"] for wave in "pqst"}
        for wave in "pt":
            errors_s[f"{wave.upper()} peak"] += [
                np.nanmin(np.abs(at_s[wave] - s)) for s in marks_s[symbols == wave]
            ]
        for n in np.flatnonzero(symbols == "N"):
            beat = np.abs(found["time_s"] - marks_s[n]).argmin()
            errors_s["Q and S outside the marked QRS"].append(
                max(marks_s[n - 1] - at_s["q"][beat], at_s["s"][beat] - marks_s[n + 1], 0)
            )
    for name, own in errors_s.items():
        print(
            f"{name}: median {1000 * np.nanmedian(own):.0f} ms, within 40 ms "
            f"{np.mean(np.array(own) <= 0.04):.0%}"
        )


if __name__ == "__main__":
    folder = data_folder().absolute()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for part in (waves, strangers, driving, identity):
            part(folder)
