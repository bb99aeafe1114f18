"""Prints five seconds of a running monitor's synchrony."""

import math

import pylsl

found = pylsl.resolve_byprop("name", "Synchrony a", timeout=10)
if not found:
    raise SystemExit("No monitor is running. Start one with: synchroscope demo")
inlet = pylsl.StreamInlet(found[0])
labels = inlet.info(10).get_channel_labels()
printed = 0
while printed < 50:
    values, time_s = inlet.pull_sample(timeout=10)
    if values is None:
        raise SystemExit("The monitor has stopped.")
    row = dict(zip(labels, values, strict=True))
    if not math.isnan(row["synchrony"]):  # It is missing at first, and while a signal is bad.
        print(f"{time_s:.1f} {row['synchrony']:.2f} chance {row['chance']:.2f}")
        printed += 1
