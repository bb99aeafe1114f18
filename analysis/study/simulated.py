"""A simulated study with known effects: rest, a task, and then calm and startling pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...drivers.simulator import Simulation, simulate
from ...dsp.stage import Floats
from ...stream.errors import InputError
from ...stream.markers import PHASE_END, PHASE_START, STIMULUS
from ...stream.model import Track, marker_track
from ...stream.xdf.encoder import whole_file
from ..writing import write_table

_PHASES = {"rest": (0.0, 120.0), "task": (120.0, 240.0), "pictures": (240.0, 490.0)}
_ONSETS_S = 250.0 + 20.0 * np.arange(12)
#: How strongly each group answers a startling picture.
_GROUPS = {"control": 1.0, "anxious": 2.0}


def _visit(seed: int, heart_rate_bpm: float, strength: float) -> list[Track]:
    kinds = np.random.default_rng(seed).permutation(["calm", "startle"] * (len(_ONSETS_S) // 2))

    def startled(times_s: Floats) -> Floats:
        since_s = np.subtract.outer(times_s, _ONSETS_S[kinds == "startle"]).clip(0)
        return np.asarray(((since_s / 3) ** 2 * np.exp(2 - since_s / 1.5)).sum(axis=1))

    def in_task(times_s: Floats) -> Floats:
        return ((times_s >= _PHASES["task"][0]) & (times_s < _PHASES["task"][1])) * 1.0

    simulation = Simulation(
        seed=seed,
        heart_rate_bpm=heart_rate_bpm,
        coupling=lambda times_s: (0.9 - 0.7 * np.maximum(in_task(times_s), startled(times_s))).clip(
            0
        ),
        arousal=lambda times_s: 1.5 * in_task(times_s) + 0.5 * strength * startled(times_s),
    )
    (track,) = simulate(simulation, _PHASES["pictures"][1])[0].tracks
    events = [
        (s, f"{STIMULUS}{kind}_{n + 1}.png")
        for n, (s, kind) in enumerate(zip(_ONSETS_S, kinds, strict=True))
    ]
    for name, (start_s, end_s) in _PHASES.items():
        events += [(start_s, PHASE_START + name), (end_s, PHASE_END + name)]
    signals = replace(track, spec=replace(track.spec, kind="raw"))
    return [signals, marker_track(events)]


def simulate_study(out: Path, participants: int, visits: int, seed: int) -> Path:
    """The path of its table."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder. Give a new one.")
    random, rows = np.random.default_rng(seed), []
    try:
        out.mkdir(parents=True, exist_ok=True)
        for number in range(participants):
            group, heart_rate_bpm = list(_GROUPS)[number % 2], random.uniform(58, 78)
            for visit in range(1, visits + 1):
                rows.append(
                    {
                        "participant": f"p{number + 1:02d}",
                        "group": group,
                        "visit": visit,
                        "file": f"p{number + 1:02d}_{visit}.xdf",
                    }
                )
                (out / str(rows[-1]["file"])).write_bytes(
                    whole_file(_visit(int(random.integers(2**31)), heart_rate_bpm, _GROUPS[group]))
                )
        write_table(pd.DataFrame(rows), out / "study.csv")
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Choose another folder."
        ) from error
    return out / "study.csv"
