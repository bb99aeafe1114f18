import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QLabel

from support.running import elapsed_s, engine, load_streams, marker_texts, started, wait_until
from support.senders import Sender
from support.signals import person, write_csv
from support.windows import click, in_next_dialog, picture, press, share_of, until
from synchroscope.engine import home
from synchroscope.stream import lsl
from synchroscope.ui.link import Link, find_run
from synchroscope.ui.monitor import MonitorWindow
from synchroscope.ui.preferences import Preferences, load_preferences, save_preferences
from synchroscope.ui.sdl import pygame
from synchroscope.ui.series import Envelope
from synchroscope.ui.stack import PANELS

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


@contextlib.contextmanager
def watching(qtbot, run, size=(1600, 900)):
    window = MonitorWindow(Link(find_run(run.options.run_id)), owns=False)
    window.resize(*size)
    window.show()
    try:
        yield window
    finally:
        window.timer.stop()
        window.link.control = None
        window.close()


def value_of(window, panel):
    return window.stack.panels[panel].readout.shown[1]


def test_a_late_window_gets_the_history_and_draws_every_signal(qtbot):
    with engine("sim:", speed=30) as run:
        wait_until(lambda: elapsed_s(run) > 70)
        with watching(qtbot, run, (1366, 730)) as window:
            until(
                qtbot,
                lambda: all(
                    panel.readout.shown[1] not in ("", "–")
                    for panel in window.stack.panels.values()
                ),
            )
            assert window.link.result("synchrony", "a").times_s[0] == pytest.approx(
                run.timeline.origin_s
            )
            assert (window.width(), window.height(), window.windowTitle()) == (
                1366,
                730,
                "synchroscope — simulator",
            )
            assert 55 < float(value_of(window, "Heart rate")) < 85
            for theme in ("dark", "light"):
                window.stack.draw(everything=True)
                picture(window, f"monitor-{theme}")
                for name in ("ECG", "Respiration", "EDA", "Heart rate", "Synchrony"):
                    panel = window.stack.panels[name]
                    assert share_of(panel.plot.grab().toImage(), panel.ink) > 0.001, name
                    assert panel.plot.getAxis("left").labelText
                press(qtbot, window, Key.Key_T, CTRL)
                qtbot.wait(1)


def test_m2_the_dial_by_mouse_wheel_keys_and_joystick_is_recorded(qtbot):
    with engine("sim:", record="a.xdf") as run, watching(qtbot, run) as window:
        dial, rating = window.sidebar.dial, window.sender_of_dial.rating

        def recorded(value):
            until(qtbot, lambda: value_of(window, "Rating") == value)

        recorded("0.0")
        qtbot.mouseClick(dial, Qt.MouseButton.LeftButton, pos=dial.point_of(0.5).toPoint())
        recorded("5.0")
        press(qtbot, window, Key.Key_PageUp)
        recorded("6.0")
        QApplication.sendEvent(
            dial,
            QWheelEvent(
                QPointF(),
                QPointF(),
                QPoint(),
                QPoint(0, -120),
                Qt.MouseButton.NoButton,
                Qt.KeyboardModifier.NoModifier,
                Qt.ScrollPhase.NoScrollPhase,
                False,
            ),
        )
        recorded("5.8")
        until(qtbot, lambda: pygame().display.get_init() and window._joystick)
        pygame().event.post(
            pygame().event.Event(pygame().JOYAXISMOTION, instance_id=0, axis=1, value=-1.0)
        )
        recorded("10.0")
        assert rating.value == 10
    assert {0.0, 5.0, 6.0, 5.8, 10.0} <= set(
        load_streams("a.xdf")["Rating a"]["time_series"][:, 0].astype(float).round(1)
    )


def test_recording_markers_notes_and_closing(qtbot):
    with engine("sim:") as run, watching(qtbot, run) as window:
        press(qtbot, window, Key.Key_R, CTRL)
        until(qtbot, lambda: "REC" in window.controls.indicator.text())
        for key in (Key.Key_M, Key.Key_3, Key.Key_N):
            press(qtbot, window, key)
        qtbot.keyClicks(window.controls.note, "<b>m 3 f</b>\r")
        until(qtbot, lambda: "<b>m 3 f</b>" in window.sidebar.markers.text())
        assert all(
            label.textFormat() == Qt.TextFormat.PlainText for label in window.findChildren(QLabel)
        )
        press(qtbot, window, Key.Key_B, CTRL)
        press(qtbot, window, Key.Key_B, CTRL)
        until(qtbot, lambda: "keeps the model as it was" in window.link.status["calibration"])
        in_next_dialog(qtbot, "Cancel")
        assert not window.close()
        in_next_dialog(qtbot, "Stop and close")
        assert window.close()
        run.thread.join(30)
    assert marker_texts(next(Path().rglob("*.xdf"))) == [
        "marker",
        "marker 3",
        "note: <b>m 3 f</b>",
        "phase start: baseline",
        "phase end: baseline",
    ]


def test_a_note_is_dropped_by_escape_and_kept_by_the_end_of_the_recording(qtbot):
    with engine("sim:", record="a.xdf") as run, watching(qtbot, run) as window:
        press(qtbot, window, Key.Key_N)
        qtbot.keyClicks(window.controls.note, "never mind")
        press(qtbot, window, Key.Key_Escape)
        press(qtbot, window, Key.Key_N)
        qtbot.keyClicks(window.controls.note, "half a tho")
        run.command("stop_recording")
        until(qtbot, lambda: window.summary)
        assert not window.controls.note.text()
    assert marker_texts("a.xdf") == ["note: half a tho"]


def test_no_stimulus_is_marked_that_nobody_could_see(qtbot):
    phase = '[[phases]]\nname = "{0}"\nword = "{0}"\nwait_for_operator = true\n'
    Path("p.toml").write_text(phase.format("one") + phase.format("two"))

    def stage():
        return run.reporter.newest["protocol"]

    with engine("sim:", record="a.xdf") as run:
        with watching(qtbot, run) as window:
            until(qtbot, lambda: run.attendance.is_present)
            run.command("protocol", name="p.toml")
            until(
                qtbot,
                lambda: window.participant.isVisible() and window.participant.show_now.get("word"),
            )
            window.participant.close()
            until(qtbot, lambda: window.participant.show_now["paused"])
            click(qtbot, window.sidebar.skip_button)
            until(qtbot, lambda: window.participant.isVisible() and not stage()["paused"])
        wait_until(lambda: stage()["paused"])
    assert marker_texts("a.xdf")[3:-2] == [
        "participant's window closed", "paused", "resumed", "phase end: one", "phase start: two",
        "stimulus: two", "source lost: window", "paused",
    ]  # fmt: skip


def test_freezing_scrolling_the_crosshair_and_arranging_panels(qtbot):
    with engine("sim:?people=3", speed=10) as run, watching(qtbot, run) as window:
        until(
            qtbot,
            lambda: elapsed_s(run) > 50 and window.sidebar.matrix.values.get(("a", "c"), 0) > 0,
        )
        picture(window, "group")
        press(qtbot, window, Key.Key_Plus)
        press(qtbot, window, Key.Key_F)
        frozen_s = window.stack.view().end_s
        until(qtbot, lambda: window.link.now_s > frozen_s + 3)
        press(qtbot, window, Key.Key_Left, CTRL)
        assert (window.stack.span_s, window.stack.view().end_s) == (30, frozen_s - 7.5)
        plot = window.stack.panels["Heart rate"].plot
        qtbot.mouseClick(
            plot.viewport(),
            Qt.MouseButton.LeftButton,
            pos=plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(-10, 70))),
        )
        window.stack.draw()
        assert window.stack.crosshair_s == pytest.approx(-10, abs=0.05)
        there_bpm = window.link.result("vitals", "a").at(
            frozen_s - 7.5 + window.stack.crosshair_s, "heart_rate_bpm", 1
        )
        assert value_of(window, "Heart rate") == f"{there_bpm:.0f}"
        press(qtbot, window, Key.Key_Escape)
        assert window.stack.view().is_live
        press(qtbot, window, Key.Key_M, CTRL)
        assert window.stack.panels["Coherence map"].choice == "resp_eda"
        press(qtbot, window, Key.Key_N, CTRL)
        assert window.person == "b"
        in_next_dialog(qtbot, "Move down", "OK")
        press(qtbot, window, Key.Key_L, CTRL)
        assert list(window.stack.panels)[:2] == ["Respiration", "ECG"]
    assert (load_preferences().span_s, next(iter(load_preferences().panels))) == (30, "Respiration")


def test_the_optional_panels_show_lf_hf_and_eeg(qtbot):
    signals, random = dict(person(300, paced=True)[0]), np.random.default_rng(0)
    alpha = 30 * np.sin(2 * np.pi * 10 * np.arange(75_000) / 250)
    write_csv(
        Path("a.csv"),
        signals
        | {f"{site} [uV]": (250, alpha + random.normal(0, 5, 75_000)) for site in ("F3", "F4")},
    )
    save_preferences(Preferences(span_s=120, panels=dict.fromkeys(PANELS, True)))
    with engine("a.csv", speed=15) as run, watching(qtbot, run) as window:
        until(
            qtbot,
            lambda: (
                elapsed_s(run) > 130
                and "–"
                not in [
                    value_of(window, name) for name in ("LF and HF power", "EEG", "RMSSD and RSA")
                ]
            ),
        )
        # The simulator's breathing swings 68 bpm by 4.5 %.
        assert float(value_of(window, "LF and HF power")) == pytest.approx(
            (68 * 0.045) ** 2, rel=0.4
        )
        assert "44 s ago" in window.stack.panels["LF and HF power"].readout.shown[0]
        picture(window, "all-panels")
        press(qtbot, window, Key.Key_E, CTRL)
        until(
            qtbot,
            lambda: (
                window.stack.panels["EEG"].readout.shown[2] == "µV²"
                and value_of(window, "EEG") != "–"
            ),
        )
        assert float(value_of(window, "EEG")) == pytest.approx(450, rel=0.1)


def test_an_alarm_stays_until_it_is_seen_and_a_stranger_can_only_watch(qtbot, monkeypatch):
    with Sender() as sender, engine("lsl:Belt") as run:
        monkeypatch.setenv("SYNCHROSCOPE_HOME", "elsewhere")
        with watching(qtbot, run) as window:
            assert not any(
                action.isEnabled()
                for action in (
                    window.controls.record,
                    window.controls.marker,
                    window.controls.start_protocol,
                )
            )
            until(qtbot, lambda: run.feeds[0].tally.samples > 300)
            sender.stop()
            until(
                qtbot,
                lambda: window.banner.isVisible() and "Belt is lost" in window.banner.text.text(),
            )
            picture(window, "alarm")
            sender.start()
            until(qtbot, lambda: window.banner.text.text().startswith("Now over"))
            click(qtbot, window.banner.acknowledge_button)
            until(qtbot, window.banner.isHidden)


@pytest.mark.parametrize("end_s", [30.0, 31.37, 20.0])
def test_v1_an_envelope_keeps_every_extreme_with_two_points_a_pixel(end_s):
    times_s, values, envelope = (
        np.arange(40_000) / 1000,
        np.random.default_rng(0).normal(size=40_000),
        Envelope(),
    )
    envelope.points(times_s[:29_000], values[:29_000], 19, 29, 500, 1)
    x, y = envelope.points(times_s, values, end_s - 10, end_s, 500, 1)
    np.testing.assert_array_equal(
        (x, y), Envelope().points(times_s, values, end_s - 10, end_s, 500, 1)
    )
    assert len(x) <= 1004
    assert y.max() >= values[(times_s >= end_s - 10) & (times_s < end_s)].max()


@pytest.fixture
def display():
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1600x900x24"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def test_the_real_window_may_freeze_or_die_and_view_brings_it_back(display):
    with started("demo", "--record", "a.xdf", DISPLAY=display) as process:
        (entry,) = wait_until(lambda: list(home.folder("runs").glob("*.json")), 200)
        link = Link(
            wait_until(
                lambda: lsl.find_one(
                    "name", f"synchroscope {json.loads(entry.read_text())['run']}", 1
                )
            )
        )

        def dial_in_use(expected):
            wait_until(lambda: link.poll() and link.status["dial"]["in_use"] == expected)

        dial_in_use(True)
        (window,) = map(
            int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        )
        os.kill(window, signal.SIGSTOP)
        dial_in_use(False)
        os.kill(window, signal.SIGKILL)
        with started("view", DISPLAY=display):
            dial_in_use(True)
            link.command("stop")
            assert process.wait(60) == 0
        assert "'synchroscope view' brings it back" in process.stderr.read()
    streams = load_streams("a.xdf")
    assert np.diff(streams["Simulator a"]["time_stamps"]).max() < 0.0041
    assert np.diff(streams["Rating a"]["time_stamps"]).max() > 1.5
