"""Drives windows with real clicks and keys."""

import os

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QAbstractButton, QApplication


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)


def click(qtbot, widget):
    qtbot.waitUntil(widget.isVisible, timeout=10_000)
    qtbot.mouseClick(widget, Qt.MouseButton.LeftButton)


def press(qtbot, window, key, modifier=Qt.KeyboardModifier.NoModifier):
    window.activateWindow()
    until(qtbot, window.isActiveWindow)
    qtbot.keyClick(window.focusWidget() or window, key, modifier)


def in_next_dialog(qtbot, *button_texts):
    """Clicks these buttons of the next modal dialog."""

    def look():
        if not (dialog := QApplication.activeModalWidget()):
            QTimer.singleShot(10, look)
            return
        for text in button_texts:
            click(
                qtbot,
                next(
                    b
                    for b in dialog.findChildren(QAbstractButton)
                    if b.text().replace("&", "") == text
                ),
            )

    QTimer.singleShot(0, look)


def picture(widget, name):
    """The widget as drawn. SYNCHROSCOPE_SCREENSHOTS names a folder in which to keep it."""
    image = widget.grab().toImage()
    if folder := os.environ.get("SYNCHROSCOPE_SCREENSHOTS"):
        image.save(f"{folder}/{name}.png")
    return image


def share_of(image, colour):
    """How much of an image has about this colour."""
    pixels = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4)[:, 2::-1].astype(int)
    return np.mean(np.abs(pixels - list(bytes.fromhex(colour[1:]))).sum(axis=1) < 90)
