from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from support.signals import person, write_csv
from support.windows import in_next_dialog, picture, press
from synchroscope.analysis import Editor
from synchroscope.ui.review import ReviewWindow

Key, LEFT, Modifier = Qt.Key, Qt.MouseButton.LeftButton, Qt.KeyboardModifier


def test_a_missed_beat_is_found_mended_and_saved(qtbot):
    signals, true_s = dict(person()[0]), person()[1]
    times_s = np.arange(30_000) / 250
    signals["ecg"] = (
        250,
        signals["ecg"][1] * np.where(np.abs(times_s - true_s[70]) < 0.3, 0.03, 1),
    )
    window = ReviewWindow(
        Editor(write_csv(Path("a.csv"), signals | {"dial": (250, 2 + np.sin(times_s / 9))}))
    )
    window.show()
    editor, plot = window.editor, window.plots.plots["ecg"]

    def at(time_s):
        return plot.mapFromScene(plot.plotItem.vb.mapViewToScene(QPointF(time_s, 0.5)))

    def drag(from_s, to_s, modifier=Modifier.NoModifier):
        qtbot.mousePress(plot.viewport(), LEFT, modifier, at(from_s))
        qtbot.mouseMove(plot.viewport(), at(to_s))
        qtbot.mouseRelease(plot.viewport(), LEFT, modifier, at(to_s))

    press(qtbot, window, Key.Key_N)
    assert window.plots.cursor_s == pytest.approx(true_s[71], abs=0.002)
    assert "missed" in window.state.text()
    picture(window, "review")
    before = window.metrics.text()
    qtbot.mouseClick(plot.viewport(), LEFT, pos=at(true_s[70] + 0.02))
    press(qtbot, window, Key.Key_A)
    assert editor.next_suspect(0) is None
    assert window.metrics.text() != before
    drag(true_s[73], true_s[73] - 0.3)
    assert editor.next_suspect(0) == pytest.approx(true_s[73] - 0.3, abs=0.02)
    press(qtbot, window, Key.Key_Z, Modifier.ControlModifier)
    drag(true_s[65] + 0.4, true_s[68] + 0.4, Modifier.ShiftModifier)
    press(qtbot, window, Key.Key_B)
    assert editor.bad_stretches("ecg") == [
        pytest.approx((true_s[65] + 0.4, true_s[68] + 0.4), abs=0.03)
    ]
    press(qtbot, window, Key.Key_W)
    assert np.nanmax(window.plots.traces["ecg"].values) > 20
    in_next_dialog(qtbot, "Save")
    assert window.close()
    assert Editor("a.csv").edit_count == 2
