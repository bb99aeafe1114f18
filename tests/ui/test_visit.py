"""From the start screen to a recording, by clicks and keys alone."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from support.running import column, engine, load_streams, marker_texts
from support.senders import Sender
from support.windows import click, picture, press, share_of, until
from synchroscope.engine import home
from synchroscope.engine.setup_file import load_setup
from synchroscope.ui.check_page import belt_verdict
from synchroscope.ui.dial import Rating
from synchroscope.ui.sdl import pygame
from synchroscope.ui.sound import Speaker
from synchroscope.ui.start import StartScreen

PROTOCOL = """
name = "Short"
[dial]
low = -5
high = 5
low_label = "<i>unpleasant</i>"
high_label = "pleasant"
[[phases]]
name = "welcome"
instruction = "Sit <b>comfortably</b>."
wait_for_operator = true
[[phases]]
name = "look"
picture = "red.png"
dial = true
wait_for_operator = true
questions = [{ text = "How calm are you?", high = 9, low_label = "not", high_label = "very" }]
[[phases]]
name = "breathe"
instruction = "Breathe with the circle."
reset_dial = true
wait_for_operator = true
pacer = { inhale_s = 2, hold_s = 0.5, exhale_s = 2, tones = true }
feedback = { measure = "heart_rate", sound = true }
"""


@pytest.fixture
def start(qtbot):
    screen = StartScreen()
    screen.show()
    yield screen
    if screen.monitor:
        screen.monitor.timer.stop()
        screen.monitor.link.control = None
        screen.monitor.close()
    if screen.engine:
        screen.engine.stop()
    screen.close()


def test_a_whole_visit(qtbot, start):
    Path("short.toml").write_text(PROTOCOL)
    red = QImage(400, 300, QImage.Format.Format_RGB32)
    red.fill(0xCC0000)
    red.save("red.png")
    picture(start, "start-sources")
    click(qtbot, start.sources.use_setup_button)
    until(qtbot, lambda: start.check and "All signals are good" in start.check.advice.text())
    page = start.check
    qtbot.keyClick(page.channels.roles[3], Qt.Key.Key_Home)
    click(qtbot, page.start_button)
    assert "participant code" in page.message.text()
    qtbot.keyClicks(page.participant, "P 07")
    page.folder.setText(str(Path("visits").absolute()))
    page.chooser.choose(str(Path("short.toml").absolute()))
    page.setup_name.clear()
    qtbot.keyClicks(page.setup_name, "Room/1")
    click(qtbot, page.save_button)
    assert load_setup(home.folder("setups") / "Room1.toml").maps == [
        "a.ecg=ECG",
        "a.resp=Respiration",
        "a.eda=EDA",
    ]
    click(qtbot, page.belt_button)
    until(qtbot, lambda: page.belt_text.text().startswith(("✓", "⚠")))
    assert page.belt_text.text().startswith("✓")
    picture(start, "start-check")
    click(qtbot, page.start_button)

    window = start.monitor
    seen = window.participant

    def showing(key):
        until(qtbot, lambda: seen.isVisible() and seen.show_now.get(key))

    showing("instruction")
    assert not seen.dial.isVisible()
    picture(seen, "participant-instruction")
    click(qtbot, window.sidebar.skip_button)
    showing("picture")
    until(qtbot, lambda: window.sender_of_dial.rating.can_move)
    press(qtbot, seen, Qt.Key.Key_Home)
    until(qtbot, lambda: window.stack.panels["Rating"].readout.shown[1] == "-5.0")
    assert share_of(picture(seen, "participant-picture"), "#cc0000") > 0.3
    press(qtbot, window, Qt.Key.Key_F7)
    showing("question")
    press(qtbot, seen, Qt.Key.Key_End)
    picture(seen, "participant-question")
    press(qtbot, seen, Qt.Key.Key_Return)
    showing("pacer")
    until(qtbot, lambda: seen.level > 0.5 and pygame().mixer.get_busy())
    picture(seen, "participant-feedback")
    picture(window, "monitor-protocol")
    press(qtbot, window, Qt.Key.Key_F6)
    showing("paused")
    click(qtbot, window.sidebar.skip_button)
    until(qtbot, lambda: window.summary)
    assert not pygame().mixer.get_busy()
    picture(window.summary, "summary")

    path = Path("visits/sub-P07/beh/sub-P07_task-short_run-01_beh.xdf")
    assert marker_texts(path) == [
        "protocol start: Short", "phase start: welcome", "phase end: welcome", "phase start: look",
        "stimulus: red.png", "phase end: look", "answer: How calm are you? = 9",
        "phase start: breathe", "paused", "resumed", "phase end: breathe", "protocol end: Short",
    ]  # fmt: skip
    streams = load_streams(path)
    assert set(streams["Rating a"]["time_series"][:, 0]) == {0, -5}
    assert np.nanmax(column(streams["Feedback"], "level")) > 0.5
    assert "P 07: short" in path.with_suffix(".visit.html").read_text()


def test_a_found_device_is_ticked_and_a_bad_source_is_explained(qtbot, start):
    page = start.sources
    qtbot.keyClicks(page.typed, "absent.csv\r")
    until(qtbot, lambda: "There is no file" in page.message.text())
    page.typed.clear()
    with Sender(), contextlib.closing(start):
        until(qtbot, page.find_button.isEnabled)
        click(qtbot, page.find_button)
        until(qtbot, lambda: page.devices.findItems("lsl:Belt", Qt.MatchFlag.MatchStartsWith))
        page.devices.setCurrentItem(
            page.devices.findItems("lsl:Belt", Qt.MatchFlag.MatchStartsWith)[0]
        )
        qtbot.keyClick(page.devices, Qt.Key.Key_Space)
        click(qtbot, page.connect_button)
        until(qtbot, lambda: start.check)
        assert start.check.channels.maps() == ["a.resp=Belt"]
        process = start.engine.process
    assert process.poll() is not None


def test_the_start_screen_returns_to_a_recording_that_lost_its_window(qtbot, start):
    with engine("sim:", record="a.xdf") as run:
        until(qtbot, start.sources.find_button.isEnabled)
        run.command("baseline")
        click(qtbot, start.sources.find_button)
        until(qtbot, start.sources.rejoin_button.isVisible)
        click(qtbot, start.sources.rejoin_button)
        until(qtbot, lambda: "REC" in start.monitor.controls.indicator.text())
        assert start.monitor.controls.baseline.text().startswith("Calibrate on")


def test_an_answer_moves_in_whole_steps_even_by_joystick():
    rating = Rating(1, 9, step=1)
    rating.click(3)
    assert rating.value == 4
    for _ in range(30):
        rating.turn(0.005)
    assert rating.value == 5


def test_the_belt_check_has_a_remedy_for_each_fault():
    verdicts = [
        belt_verdict(*each) for each in ((0.9, True), (-0.9, False), (0.1, False), (np.nan, False))
    ]
    assert all(
        word in verdict
        for word, verdict in zip(("Loosen", "Swap", "Tighten", "Tighten"), verdicts, strict=True)
    )


def test_sound_stays_under_its_cap_and_a_bad_file_is_reported():
    speaker = Speaker()
    speaker.follow({"id": "1", "paused": False, "sound": "whistle", "volume": 0.25}, None, np.nan)
    assert (pygame().mixer.get_busy(), pygame().mixer.Channel(0).get_volume()) == (True, 0.25)
    Path("bad.wav").write_text("not a sound")
    speaker.follow({"id": "2", "paused": False, "sound": "bad.wav", "volume": 0.25}, None, np.nan)
    assert "cannot be played" in speaker.problem
    assert not pygame().mixer.get_busy()
