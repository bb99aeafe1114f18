import errno
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from support.running import ROOT, column, elapsed_s, engine, load_streams, started, wait_until
from synchroscope.analysis import analyze
from synchroscope.drivers import read_recording
from synchroscope.engine import disk
from synchroscope.engine.calibration import load_calibration
from synchroscope.engine.classifying import load_classifier
from synchroscope.engine.naming import fill_template
from synchroscope.engine.protocol_file import Protocol
from synchroscope.engine.setup_file import RecordingSetup, load_setup
from synchroscope.engine.visits import load_visit
from synchroscope.stream import InputError, lsl

FALLBACK = {"recording": {"fallback_folder": "rescued"}}


@pytest.mark.parametrize("seed", range(8))
def test_a_kill_at_a_random_moment_costs_at_most_a_second(seed):
    with started("demo", "--record", "a.xdf") as process:
        wait_until(lambda: Path("a.xdf").exists() and Path("a.xdf").stat().st_size > 45_000, 200)
        moment_s = time.monotonic() + np.random.default_rng(seed).uniform(0, 1)
        wait_until(lambda: time.monotonic() > moment_s)
        killed_s = lsl.clock_s()
        process.kill()
    times_s = load_streams("a.xdf")["Simulator a"]["time_stamps"]
    assert killed_s - times_s[-1] < 1
    np.testing.assert_allclose(np.diff(times_s), 0.004, atol=1e-6)
    assert "not closed" in read_recording("a.xdf").warnings[0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_file_cleanly(number):
    with started("demo", "--record", "a.xdf") as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.wait(60) == 0
        assert "measured Hz" in process.stdout.read()
    assert all("footer" in stream for stream in load_streams("a.xdf").values())


def test_a_closed_pipe_does_not_end_the_recording():
    with started("demo", "--record", "a.xdf", "--duration", 30, "--speed", 10) as process:
        process.stdout.close()
        process.wait(200)
    assert read_recording("a.xdf").duration_s == pytest.approx(30)


def test_a_vanished_folder_alarms_and_the_whole_recording_moves():
    with engine("sim:", record="disk/a.xdf", speed=20, setup=FALLBACK) as run:
        wait_until(lambda: elapsed_s(run) > 10)
        shutil.rmtree("disk")
        assert "whole recording is now in rescued" in wait_until(
            lambda: run.reporter.newest["alarms"].get("disk 2")
        )
    rescued = read_recording("rescued/a.xdf")
    assert (rescued.warnings, rescued.duration_s) == ([], pytest.approx(elapsed_s(run), abs=0.01))


def test_full_disks_are_waited_out_in_memory_and_nothing_is_lost(monkeypatch):
    real, room = os.fsync, {"bytes": np.inf}

    def limited(descriptor):
        if os.fstat(descriptor).st_size > room["bytes"]:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", limited)
    with engine("sim:", record="a.xdf", speed=20, setup=FALLBACK) as run:
        wait_until(lambda: elapsed_s(run) > 80)
        room["bytes"] = 0
        wait_until(lambda: "held in memory" in run.reporter.newest["alarms"].get("disk 1", ""))
        failed_s, room["bytes"] = elapsed_s(run), Path("a.xdf").stat().st_size
        wait_until(lambda: "disk 2" in run.reporter.newest["alarms"])
        room["bytes"] = np.inf
        wait_until(lambda: elapsed_s(run) > failed_s + 10)
    parts = [
        load_streams(path)["Simulator a"]["time_stamps"] for path in ("a.xdf", "rescued/a.xdf")
    ]
    np.testing.assert_allclose(np.diff(np.concatenate(parts)), 0.004, atol=1e-6)
    assert analyze(["a.xdf", "rescued/a.xdf"], "out")["input"]["duration_s"] == pytest.approx(
        elapsed_s(run), abs=0.01
    )


def test_what_is_held_is_bounded_and_the_loss_is_told(monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    writer = disk.DiskWriter(Path("a.xdf"), Path("rescued"), most_held_bytes=5_000_000)
    writer.put(b"header", essential=True)
    wait_until(lambda: writer.alarm)
    for _ in range(20):
        writer.put(bytes(1_000_000))
        assert writer.held_bytes <= 5_000_000
    assert "16 MB of the oldest are lost" in writer.alarm
    assert not writer.close()


def test_room_and_access_are_checked_first(monkeypatch):
    Path("file").touch()
    for path, cause in (("file", "never overwritten"), ("file/a.xdf", "Cannot write")):
        with pytest.raises(InputError, match=cause):
            disk.check_target(Path(path))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(1e9, 1e9, 1e6))
    with pytest.raises(InputError, match="Make room"):
        disk.check_target(Path("a.xdf"))


def test_bids_names_count_their_runs_and_stay_in_their_folder():
    first = fill_template(RecordingSetup().template, "../P 01", "rest/{run}")
    assert first == Path("sub-P01/beh/sub-P01_task-restrun_run-01_beh.xdf")
    first.parent.mkdir(parents=True)
    first.touch()
    assert "run-02" in fill_template(RecordingSetup().template, "P01", "restrun").name


def test_everything_stored_in_format_1_still_opens():
    stored = ROOT / "tests/fixtures/format-1"
    summary, streams = analyze(stored / "visit.xdf", "out"), load_streams(stored / "visit.xdf")
    assert (summary["input"]["participant"], summary["input"]["duration_s"], summary["edits"]) == (
        "P01",
        pytest.approx(24.2),
        2,
    )
    assert summary["people"]["a"]["hrv"]["mean_ibi_ms"] == pytest.approx(
        np.nanmean(column(streams["Beats a"], "nn_ms")), rel=0.02
    )
    assert [phase["name"] for phase in summary["people"]["a"]["phases"]] == ["rest", "paced"]
    assert analyze(stored / "mid-run.xdf", "out")["people"]["a"]["hrv"]["intervals"] > 2
    assert load_visit(stored / "visit.visit.json").phases[1].name == "paced"
    assert load_calibration(stored / "calibration.json").indicators["hr_resp_breath"].weight > 0
    assert load_classifier(stored / "classifier.json").states == ["rest", "task"]
    assert load_setup(stored / "setup.toml").maps == [
        "a.ecg=ECG",
        "a.resp=Respiration",
        "a.eda=EDA",
    ]
    assert Protocol(str(stored / "protocol.toml")).steps[1].pacer.rate_per_min == 10


def test_a_fault_in_the_analysis_does_not_end_the_recording(monkeypatch):
    with engine("sim:", record="a.xdf", speed=20) as run:
        monkeypatch.setattr(run.analysis.monitor, "results", lambda: 1 / 0)
        assert "still recorded" in wait_until(lambda: run.reporter.newest["alarms"].get("analysis"))
        wait_until(lambda: elapsed_s(run) > 30)
    assert analyze("a.xdf", "out")["people"]["a"]["hrv"]["intervals"] > 28
