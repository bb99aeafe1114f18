import contextlib
import json
import os
import select
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.running import (
    COMMAND,
    ROOT,
    command,
    engine,
    headless,
    load_streams,
    started,
    wait_until,
)
from support.signals import person, write_csv
from synchroscope.drivers import read_recording
from synchroscope.stream import lsl
from synchroscope.stream.model import marker_track
from synchroscope.stream.xdf.encoder import whole_file

COLUMNS = {
    "beats": "person time_s ibi_ms kind",
    "breaths": "person onset_s peak_s end_s depth",
    "scr": "person onset_s peak_s amplitude",
    "synchrony": "person time_s synchrony low high chance above_chance",
}


@pytest.mark.parametrize(
    ("name", "options", "duration_s"),
    [
        ("neurokit/bio_resting_8min_100hz.csv", ["--rate", 100], 506.82),
        (
            "drivedb/drive05.hea",
            ["--map", "ecg=ECG", "--map", "resp=RESP", "--map", "eda=hand GSR", "--duration", 300],
            300,
        ),
        ("formats/acq/physio-5.0.1.acq", [], 61.89),
    ],
)
def test_a_real_recording_is_replayed_recorded_and_reanalysed(data, name, options, duration_s):
    command("run", data / name, *options, "--record", "rest.xdf", "--speed", 500)
    command("analyze", "rest.xdf", "--out", "results")
    for source, copy in zip(
        read_recording(data / name, 100).inputs, read_recording("rest.xdf").inputs, strict=False
    ):
        assert len(copy.times_s) == (source.times_s < duration_s + 0.01 * (duration_s != 300)).sum()
        np.testing.assert_array_equal(copy.values[:], source.values[: len(copy.times_s)])
    for table, columns in COLUMNS.items():
        assert (
            list(pd.read_csv(f"results/rest/{table}.csv").columns[: len(columns.split())])
            == columns.split()
        )
    summary = json.loads(Path("results/rest/summary.json").read_text())
    assert 50 < summary["people"]["a"]["hrv"]["mean_hr_bpm"] < 90
    assert len(pd.read_csv("results/rest/beats.csv")) == len(
        load_streams("rest.xdf")["Beats a"]["time_stamps"]
    )


def test_two_files_with_a_long_gap_are_one_pair(data):
    files = [data / f"dyad/movesense/ecg_{name}.csv" for name in "ab"]
    command("analyze", *files, "--together", "--out", "out")
    command(
        "run",
        *files,
        "--map",
        "a.ecg=1:Sample",
        "--map",
        "b.ecg=2:Sample",
        "--speed",
        1000,
        "--record",
        "live.xdf",
    )
    pair, beats = pd.read_csv("out/ecg_a/dyad.csv"), pd.read_csv("out/ecg_a/beats.csv")
    assert pair["coherence"][300:1700].isna().all()
    assert pair["coherence"][2200:].notna().mean() > 0.7
    assert beats.groupby("person")["time_s"].min()["b"] > 4.8
    assert len(load_streams("live.xdf")["Beats b"]["time_stamps"]) == pytest.approx(
        (beats["person"] == "b").sum(), abs=3
    )


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("run absent.csv", 1, "There is no file absent.csv"),
        ("run table.csv", 1, "--rate"),
        ("run table.csv --rate 100 --map ecg=II", 1, "Map one of: 'ECG'"),
        ("run table.csv --rate 10 --map ecg=ECG", 1, "50 Hz"),
        ("run table.csv --rate 100 --record table.csv", 1, "never overwritten"),
        ("run lsl:Absent?wait=0", 1, "was not found"),
        ("run nonsense:x", 1, "The kinds are"),
        ("run sim:?peple=2", 2, "Did you mean 'people'"),
        ("run sim: --map heart=ECG", 2, "ROLE is one of"),
        ("run serial:x --speed 2", 2, "--speed works with files"),
        ("run sim: --speed nan", 2, "above 0"),
        ("run", 2, "Name a source"),
        ("view", 1, "no display"),
        ("analyze table.csv sub/table.txt --out out", 2, "would both be written"),
        ("repair table.csv", 1, "not an XDF file"),
    ],
)
def test_bad_input_gets_one_clear_message_and_harms_nothing(line, code, words):
    Path("table.csv").write_text("ECG\n0.1\n-0.2\n")
    assert words in " ".join(command(*line.split(), code=code).stderr.split())
    assert {path.name for path in Path().iterdir()} <= {"table.csv", "home"}
    assert Path("table.csv").read_text() == "ECG\n0.1\n-0.2\n"


def test_a_bad_file_is_named_and_the_others_are_analysed():
    write_csv(Path("good.one.csv"), {"ecg": person(20)[0]["ecg"]})
    Path("bad.xdf").write_bytes(b"XDF:\x01")
    Path("tiny.csv").write_text("time_s,ECG,Resp,EDA,Temp,Dial\n0,1,2,3,4,5\n0.004,1,2,3,4,5\n")
    done = command(
        "analyze", "bad.xdf", "good.one.csv", "tiny.csv", "--out", "out", "--jobs", 2, code=1
    )
    assert "bad.xdf holds no readable stream" in done.stderr
    assert "no synchrony" in done.stderr
    assert len(pd.read_csv("out/good/beats.csv")) == len(person(20)[1])
    assert pd.read_csv("out/tiny/measures.csv").query("value.isna()")["reason"].notna().all()


def test_info_and_repair():
    track = read_recording(write_csv(Path("a.csv"), person(60)[0])).tracks[0]
    Path("cut.xdf").write_bytes(
        cut := whole_file([marker_track([(1.5, "\x1b[2J[bold]x")]), track])[:-40_000]
    )
    assert "to the end may be lost" in command("repair", "cut.xdf").stderr
    assert (
        Path("cut.xdf").read_bytes(),
        len(load_streams("cut_repaired.xdf")["a.csv"]["time_stamps"]),
    ) == (cut, 12_288)
    held = json.loads(command("info", "cut_repaired.xdf", "--json").stdout)
    assert (
        held["channels"][0].items()
        >= {"label": "ecg", "role": "ecg", "unit": "", "rate_hz": 250, "samples": 12_288}.items()
    )
    assert (held["duration_s"], held["events"]) == (
        49.152,
        [{"time_s": 1.5, "label": "\x1b[2J[bold]x"}],
    )
    assert "\ufffd[2J[bold]x" in command("info", "cut_repaired.xdf").stdout


def test_calibrating_on_an_earlier_recording():
    write_csv(Path("a.csv"), person(180)[0])
    assert (
        "needs 60" in command("calibrate", "a.csv", "--end", 30, "--out", "c.json", code=1).stderr
    )
    command("calibrate", "a.csv", "--out", "c.json")
    command("analyze", "a.csv", "--calibration", "c.json", "--out", "out")
    weights = json.loads(Path("out/a/summary.json").read_text())["people"]["a"]["indicator_weights"]
    assert {
        name: fit["weight"]
        for name, fit in json.loads(Path("c.json").read_text())["indicators"].items()
    } == pytest.approx({name: w for name, w in weights.items() if w})


def test_an_emulated_board_is_streamed_listed_and_monitored():
    with started("emulate", "bitalino") as board:
        source = shlex.split(board.stdout.readline())[-1]
        with started("stream", source) as sender:
            assert "lsl:BITalino" in sender.stderr.readline()
            assert "lsl:BITalino" in command("devices").stdout
            assert (
                "a.ecg = ECG; a.resp = Resp; a.eda = EDA"
                in command("run", "lsl:BITalino", "--duration", 1).stderr
            )


def test_a_terminal_gets_the_live_panel():
    pty = pytest.importorskip("pty")
    master, slave = pty.openpty()
    with subprocess.Popen(
        [COMMAND, "demo", "--speed", "20", "--duration", "40"],
        stdout=slave,
        stderr=slave,
        env=headless(TERM="xterm", COLUMNS="120"),
    ):
        os.close(slave)
        shown = b""
        with contextlib.suppress(OSError):
            while select.select([master], [], [], 200)[0]:
                shown += os.read(master, 9999)
    os.close(master)
    assert all(word in shown.decode() for word in ("╭", "bpm", "not recording", "Simulator a: ok"))


def test_help_imports_nothing_heavy():
    script = (
        "import sys, synchroscope.cli; assert not {'numpy', 'numba', 'PySide6', 'pandas'} & "
        "set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert "demo" in command("--help").stdout


def test_the_examples_for_other_programs():
    with engine("sim:", record="a.xdf", setup={"recording": {"also": ["Stimuli"]}}) as run:
        subprocess.run(
            [sys.executable, ROOT / "examples/send_markers.py"], check=True, env=headless()
        )
        wait_until(lambda: run.also[0].feed.tally.samples == 3)
    assert load_streams("a.xdf")["Stimuli"]["time_series"] == [["face"], ["house"], ["face"]]
    with engine("sim:", speed=20):
        shown = subprocess.run(
            [sys.executable, ROOT / "examples/read_synchrony.py"],
            check=True,
            env=headless(),
            capture_output=True,
            text=True,
        )
    assert all(0 <= float(line.split()[1]) <= 1 for line in shown.stdout.splitlines())
    assert len(shown.stdout.splitlines()) == 50


def test_the_python_in_the_manual_runs():
    command("demo", "--record", "pilot.xdf", "--speed", 100, "--duration", 40)
    blocks = (ROOT / "docs/python.md").read_text("utf-8").split("```python\n")[1:]
    scope = {}
    exec("".join(block.partition("```")[0] for block in blocks), scope)
    assert (scope["summary"]["edits"], len(scope["beats"])) == (1, pytest.approx(45, abs=3))


def test_a_streamed_file_waits_for_its_subscriber():
    write_csv(Path("a.csv"), {"resp": person(20)[0]["resp"]})
    with started("stream", "a.csv", "--speed", 20) as sender:
        sender.stderr.readline()
        inlet, counts = lsl.Inlet(lsl.find_one("name", "a.csv", 10)), []
        wait_until(lambda: counts.append(len(inlet.pull()[0])) or inlet.lost)
    assert sum(counts) == 5000
