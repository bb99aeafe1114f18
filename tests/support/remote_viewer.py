"""Opens a window onto the lab's run, and prints how far a beat mark lies from its R wave."""

import json
import time

from PySide6.QtWidgets import QApplication

from synchroscope.stream import lsl
from synchroscope.ui.link import Link, find_run
from synchroscope.ui.monitor import MonitorWindow

lsl.configure("lab")
application = QApplication([])
window = MonitorWindow(link := Link(find_run()), owns=False)
key, deadline_s = link.status["streams"][0]["key"], time.monotonic() + 60
while not ((beats := link.result("beats", "a")) and len(beats.times_s) > 2):
    assert time.monotonic() < deadline_s
    application.processEvents()
beat_s = beats.times_s[-1]
times_s, values = link.series[key].between(beat_s - 0.1, beat_s + 0.1)
print(json.dumps([times_s[values[:, 0].argmax()] - beat_s, window.controls.record.isEnabled()]))
