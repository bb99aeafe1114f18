"""Draws docs/images/method.svg."""

from pathlib import Path

import numpy as np
from running import monitor, simulated

from synchroscope.analysis.charts import COLOURS, Chart
from synchroscope.drivers.simulator import steps

coupling = steps([1, 0, 0.6, 0, 1], 120)
results = monitor(simulated(600, coupling=coupling, seed=3))
maps, rows = results["a", "coherence"], results["a", "synchrony"]
cells = [name for name in maps.dtype.names if name.startswith("hr_resp@")]
hz, minutes = np.array([float(name.partition("@")[2]) for name in cells]), rows["time_s"] / 60

truth = Chart("True coupling", "", "", (0, 10), (-0.1, 1.1), height=110)
truth.line(minutes, coupling(rows["time_s"]), COLOURS[-1])
coherence = Chart(
    "Heart rate and breathing: squared coherence, with the tracked peak",
    "",
    "Hz",
    (0, 10),
    (0, hz[-1]),
)
coherence.image(maps["time_s"] / 60, hz, np.column_stack([maps[name] for name in cells]))
coherence.line(maps["time_s"] / 60, maps["resp_peak_hz"], "#ffffff")
score = Chart("Synchrony", "minutes", "0 to 1", (0, 10), (0, 1), height=220)
score.band(minutes, rows["low"], rows["high"]).line(
    minutes, rows["synchrony"], name="score and interval"
)
score.line(minutes, rows["chance"], COLOURS[1], "chance", dashed=True)

parts = [
    str(chart.__html__()).replace("<svg ", f'<svg y="{top}" height="{height}" ', 1)
    for chart, top, height in ((truth, 0, 110), (coherence, 105, 170), (score, 270, 220))
]
Path(__file__).parents[1].joinpath("docs/images/method.svg").write_text(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 940 495" font-family="sans-serif">'
    f'<rect width="940" height="495" fill="white"/>{"".join(parts)}</svg>\n',
    "utf-8",
)
