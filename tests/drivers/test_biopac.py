import contextlib
import shutil
import subprocess

import numpy as np
import pytest

from support.acqknowledge import AcqKnowledge
from support.running import ROOT, engine, load_streams, make_run, wait_until
from support.terminal_board import rows
from synchroscope.stream import InputError

PULSES = np.repeat([0.0, 5, 0, 5], 2500)


def channels():
    signals = rows(20, 500)
    return [
        ("analog", 0, "ECG", 1, signals[:, 0]),
        ("analog", 1, "Belt", 4, signals[::4, 1]),
        ("analog", 5, "EDA", 4, signals[::4, 2] / 5),
        ("digital", 3, "Stim", 1, PULSES),
    ]


def refusal(source):
    with contextlib.closing(make_run(source)) as run, pytest.raises(InputError) as error:
        run.open()
    return str(error.value)


@pytest.mark.parametrize("mode", ["single", "multiple"])
def test_network_data_transfer_with_mixed_rates_labels_and_digital_lines(mode):
    with AcqKnowledge(500, channels()) as server:
        with engine(
            f"biopac-ndt:127.0.0.1:{server.port}?mode={mode}&amplifiers=-,-,EDA100C:5",
            record="a.xdf",
        ) as run:
            wait_until(
                lambda: [feed.tally.samples for feed in run.feeds] == [10_000, 2500, 10_000, 2]
            )
        assert (server.toggles, server.acquiring) == (2, False)
    streams = load_streams("a.xdf")
    fast, slow, markers = (
        streams[f"BIOPAC {name}"] for name in ("500 Hz", "125 Hz", "digital 500 Hz markers")
    )
    np.testing.assert_array_equal(fast["time_series"][:, 0], rows(20, 500)[:, 0])
    np.testing.assert_allclose(slow["time_series"], rows(20, 500)[::4, 1:3])
    np.testing.assert_allclose(slow["time_stamps"], fast["time_stamps"][::4], atol=0.004)
    assert markers["time_series"] == [["8"], ["8"]]
    np.testing.assert_allclose(
        markers["time_stamps"], fast["time_stamps"][[2500, 7500]], atol=0.004
    )
    assert [(a.role, a.unit) for a in run.analysis.assignments[:3]] == [
        ("ecg", ""),
        ("resp", ""),
        ("eda", "µS"),
    ]


def test_an_old_acqknowledge_has_no_labels_and_is_restarted_when_it_stops():
    with (
        AcqKnowledge(500, channels(), knows_labels=False, speed=1) as server,
        engine(f"biopac-ndt:127.0.0.1:{server.port}") as run,
    ):
        assert [feed.spec.labels for feed in run.feeds[:3]] == [["A1"], ["A2", "A6"], ["D3"]]
        wait_until(lambda: run.feeds[0].tally.samples)
        server.acquiring = False
        wait_until(lambda: run.feeds[0].tally.gaps == 1)


def test_a_running_or_absent_acqknowledge_is_explained_and_left_alone():
    with AcqKnowledge(500, channels()) as server:
        server.acquiring = True
        assert "already acquiring" in refusal(f"biopac-ndt:127.0.0.1:{server.port}")
        assert server.toggles == 0
    assert "enable network data transfer" in refusal(f"biopac-ndt:127.0.0.1:{server.port}")


@pytest.fixture
def library(tmp_path, monkeypatch):
    if not shutil.which("gcc"):
        pytest.skip("there is no C compiler for the emulated library")
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-o", "mpdev.so", ROOT / "tests/support/mpdev.c"], check=True
    )
    np.column_stack([rows(20, 500)[:, :2] * [2, 1], PULSES]).tofile("played")
    monkeypatch.setenv("MPDEV_PLAYS", str(tmp_path / "played"))
    return tmp_path / "mpdev.so"


@pytest.mark.parametrize(
    ("model", "code"), [("mp150", 101), ("mp160", 103), ("mp36r", 102), ("mp36r", 103)]
)
def test_the_hardware_api(library, monkeypatch, model, code):
    monkeypatch.setenv("MPDEV_TYPE", str(code))
    options = f"library={library}&serial=1234&rate=500&channels=1,3&digital=0"
    options += "&amplifiers=ECG100C:2000,RSP100C"
    with engine(f"biopac-api:{model}?{options}", record="a.xdf") as run:
        wait_until(lambda: run.feeds[0].tally.samples >= 10_000 and run.feeds[1].tally.samples >= 2)
    stream = load_streams("a.xdf")[f"BIOPAC {model.upper()}"]
    np.testing.assert_allclose(stream["time_series"][:10_000, :2], rows(20, 500)[:, :2])
    assert stream["info"]["desc"][0]["channels"][0]["channel"][0]["scaling"][0]["scale"] == ["0.5"]


def test_the_hardware_apis_faults_are_explained(library, monkeypatch):
    monkeypatch.setenv("MPDEV_TYPE", "103")
    assert "--network lab" in refusal(f"biopac-api:mp160?library={library}")
    assert "Check the rate" in refusal(f"biopac-api:mp160?library={library}&serial=1&rate=333")
    assert "no unit is connected" in refusal(f"biopac-api:mp150?library={library}&serial=1")
    assert "Install BIOPAC's Hardware API" in refusal("biopac-api:mp36r?library=./absent.dll")
