"""Marks stimuli from your own script. Record them with: synchroscope run ... --also Stimuli"""

import time

import pylsl

outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Stimuli", "Markers", 1, 0, "string", "my-experiment"))
# What is sent before the recorder has connected is lost.
if not outlet.wait_for_consumers(30):
    raise SystemExit("Nothing is recording. Start synchroscope with --also Stimuli.")
for stimulus in ("face", "house", "face"):
    outlet.push_sample([stimulus])  # In PsychoPy: window.callOnFlip(outlet.push_sample, [stimulus])
    time.sleep(0.5)
