"""Each serial driver against an emulator on a pseudo-terminal, and the vendors' clients too."""

import contextlib
import sys

import numpy as np
import pytest

from support.running import engine, load_streams, make_run, marker_texts, run_through, wait_until
from support.terminal_board import TerminalBoard, rows
from synchroscope.drivers import Options
from synchroscope.drivers.emulators import boards
from synchroscope.drivers.registry import driver_for
from synchroscope.stream import InputError


def read_device(scheme, terminal, count, **options):
    device = driver_for(scheme)(str(terminal.path), Options(scheme, options))
    with contextlib.closing(device):
        (spec,), batches = device.open(), []
        wait_until(
            lambda: batches.extend(device.read()) or sum(len(b.ticks) for b in batches) >= count
        )
    return (
        spec,
        np.concatenate([b.ticks for b in batches])[:count],
        np.vstack([b.values for b in batches])[:count],
    )


@pytest.mark.parametrize(
    ("scheme", "options", "column", "scale", "step_mv"),
    [
        ("serial", "rate=250", 1, 1, 0.001),
        ("bitalino", "rate=1000", 1, 1, 0.003),
        ("cyton", "ecg=1", 0, 1e-3, 1e-4),
        ("olimex", "gain=1424", 0, 1, 0.004),
    ],
)
def test_ten_minutes_sped_up_lose_no_sample(scheme, options, column, scale, step_mv):
    board = boards.BOARDS[scheme][0]()
    signals = rows(600, int(board.rate_hz))
    with (
        TerminalBoard(board, signals, speed=150) as terminal,
        engine(f"{scheme}:{terminal.path}?{options}", record="a.xdf") as run,
    ):
        wait_until(lambda: run.feeds[0].tally.samples >= len(signals), 200)
    stream = load_streams("a.xdf")[run.feeds[0].spec.name]
    np.testing.assert_allclose(
        scale * stream["time_series"][:, column],
        signals[:, 0].clip(-1.5, 1.5 - step_mv * (scheme == "bitalino"))
        if scheme == "bitalino"
        else signals[:, 0],
        atol=step_mv,
    )
    np.testing.assert_allclose(np.diff(stream["time_stamps"]), 1 / board.rate_hz, rtol=0.06)


def test_bitalinos_own_client_reads_the_same_values():
    vendor = pytest.importorskip("bitalino")
    with TerminalBoard(boards.BitalinoEmulator(), rows(20, 1000), speed=10) as terminal:
        client = vendor.BITalino(str(terminal.path.readlink()), timeout=20)
        assert client.version().startswith("BITalino_v5")
        client.start(1000, [0, 1, 2, 3, 4, 5])
        theirs = client.read(500)
        client.close()
    with TerminalBoard(boards.BitalinoEmulator(), rows(20, 1000), speed=10) as terminal:
        _, _, ours = read_device("bitalino", terminal, 500, channels="1,2,3,4,5,6")
    np.testing.assert_array_equal(ours, theirs[:, [5, 6, 7, 8, 9, 10, 1, 2, 3, 4]])


@pytest.mark.parametrize("daisy", [False, True])
def test_brainflow_reads_the_same_values_from_a_cyton(daisy):
    shim = pytest.importorskip("brainflow.board_shim")
    shim.BoardShim.disable_board_logger()
    parameters, count = shim.BrainFlowInputParams(), 16 if daisy else 8
    with TerminalBoard(boards.CytonEmulator(daisy), rows(60, 250), speed=4) as terminal:
        parameters.serial_port = str(terminal.path)
        client = shim.BoardShim(2 if daisy else 0, parameters)
        client.prepare_session()
        client.start_stream()
        wait_until(lambda: client.get_board_data_count() >= 300)
        theirs = client.get_board_data()[1 : 1 + count, :300].T
        client.release_session()
    with TerminalBoard(boards.CytonEmulator(daisy), rows(60, 250), speed=4) as terminal:
        spec, ticks, ours = read_device("cyton", terminal, 300)
    assert spec.rate_hz == (125 if daisy else 250)
    assert (np.diff(ticks) == 1).all()
    ours = ours[:, :count] * spec.channels[0].scale
    np.testing.assert_allclose(ours[:, :8], theirs[:, :8], rtol=1e-6)
    # BrainFlow joins each odd frame with the even one before it; we take the one after it.
    np.testing.assert_allclose(ours[:-1, 8:], theirs[1:, 8:], rtol=1e-6)


def test_a_cytons_ecg_channel_and_analog_inputs_are_set_up():
    with TerminalBoard(boards.CytonEmulator(), rows(20, 250), speed=10) as terminal:
        spec, _, counts = read_device("cyton", terminal, 100, ecg="1", aux="analog")
    assert {b"x1060100X", b"/2"} <= set(terminal.board.commands)
    np.testing.assert_allclose(
        counts[:, spec.labels.index("A6")] / 1024 * 25, rows(20, 250)[:100, 2], atol=0.02
    )


@pytest.mark.parametrize("scheme", ["serial", "bitalino", "cyton"])
def test_s3_s4_a_board_that_reboots_and_babbles_is_waited_for(scheme):
    board = boards.BOARDS[scheme][0]()
    with TerminalBoard(
        board, rows(20, int(board.rate_hz)), boot_s=2.0, greeting=b"\xff\xfe\x80\x13\x91"
    ) as terminal:
        run_through(f"{scheme}:{terminal.path}", record="a.xdf", duration_s=1)
    assert len(next(iter(load_streams("a.xdf").values()))["time_stamps"]) == pytest.approx(
        board.rate_hz, rel=0.05
    )
    assert marker_texts("a.xdf") == []


class ClockedLines(boards.Board):
    def _encode(self, numbers, signals):
        return b"".join(
            b"millis belt\n" * int(n == 0) + b"%d %.2f\n" % (8 * n, n) * int(n != 150)
            for n in numbers
        )


def test_a_time_column_gives_the_rate_and_shows_a_lost_line():
    with TerminalBoard(ClockedLines(), rows(20, 250), speed=10) as terminal:
        spec, ticks, values = read_device("serial", terminal, 300)
    assert (spec.rate_hz, spec.labels) == (125, ["millis", "belt"])
    np.testing.assert_array_equal(ticks, values[:, 1])
    assert 150 not in ticks


@pytest.mark.parametrize("fault", ["unplugged", "silent"])
def test_s2_a_lost_board_alarms_comes_back_and_leaves_a_marked_gap(fault):
    with (
        TerminalBoard(boards.OlimexEmulator(), rows(120, 250)) as terminal,
        engine(f"olimex:{terminal.path}", "sim:", record="a.xdf") as run,
    ):
        wait_until(lambda: run.feeds[0].tally.samples > 300)
        terminal.unplug() if fault == "unplugged" else setattr(terminal, "silent", True)
        wait_until(lambda: "lost 0" in run.reporter.newest["alarms"])
        before = run.feeds[0].tally.samples
        terminal.plug_in() if fault == "unplugged" else setattr(terminal, "silent", False)
        wait_until(
            lambda: (
                run.feeds[0].tally.samples > before + 200
                and "lost 0" not in run.reporter.newest["alarms"]
            )
        )
    streams = load_streams("a.xdf")
    assert marker_texts("a.xdf") == ["source lost: Olimex", "source back: Olimex"]
    assert np.diff(streams["Olimex"]["time_stamps"]).max() > 1.4
    assert np.diff(streams["Simulator a"]["time_stamps"]).max() < 0.0041


def test_a_trigger_box_makes_markers():
    quiet = boards.OlimexEmulator()
    quiet.streaming = False
    with (
        TerminalBoard(quiet, rows(20, 250)) as terminal,
        engine("sim:", f"trigger:{terminal.path}", record="a.xdf") as run,
    ):
        terminal.write(b"\x05\x00\x09")
        wait_until(lambda: run.feeds[1].tally.samples == 2)
    assert load_streams("a.xdf")["Triggers"]["time_series"] == [["5"], ["9"]]


def test_a_busy_or_missing_port_is_explained():
    with (
        TerminalBoard(boards.OlimexEmulator(), rows(60, 250)) as terminal,
        engine(f"olimex:{terminal.path}"),
    ):
        for port, cause in ((terminal.path, "is busy. Close"), ("./absent", "does not exist")):
            with (
                contextlib.closing(make_run(f"serial:{port}")) as run,
                pytest.raises(InputError, match=cause),
            ):
                run.open()


def test_another_package_can_add_a_driver(tmp_path, monkeypatch):
    from support.running import ROOT

    manual = (ROOT / "docs/extending.md").read_text("utf-8")
    (tmp_path / "sine_driver.py").write_text(manual.split("```python\n")[1].split("```")[0])
    (about := tmp_path / "sine_driver-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: sine-driver\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[synchroscope.drivers]\nsine = sine_driver:SineBelt\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    run = run_through("sine:?per_min=30", record="a.xdf", duration_s=1)
    values = load_streams("a.xdf")["Sine belt"]["time_series"][:, 0]
    np.testing.assert_allclose(values[:40], np.sin(np.pi * np.arange(40) / 50), atol=1e-9)
    assert run.analysis.assignments[0].role == "resp"


def test_a_status_line_is_no_lost_sample():
    class Chatty(boards.BOARDS["serial"][0]):
        def play(self, signals):
            return b"ecg:1\nbattery:87\necg:2\n" * len(signals)

    with TerminalBoard(Chatty(), rows(10, 250)) as terminal:
        device = driver_for("serial")(str(terminal.path), Options("serial", {"rate": "500"}))
        with contextlib.closing(device):
            device.open()
            ticks = []
            wait_until(lambda: ticks.extend(device.read()[0].ticks) or len(ticks) > 100)
    assert (ticks, device.damaged) == (list(range(len(ticks))), 0)
