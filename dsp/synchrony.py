"""One person's synchrony, its indicators and its coherence maps, as rows of results."""

from collections.abc import Mapping

import numpy as np

from .coupling import Coupling
from .grid import GRID_HZ
from .indicators import BANDS, CROSSTALK, SIGNALS, available, person_model, reading
from .settings import PRESETS, Calibration, MonitorSettings
from .stage import Floats, Records, Stage, as_records, fields

SCORE_COLUMNS = ("synchrony", "low", "high", "chance", "above_chance")
MAP_EVERY_TICKS = 5


class PulseGuide(Stage):
    """The beat rate in the middle of each window: an ECG's harmonic can outweigh its pulse."""

    def __init__(self, half_window_ticks: int) -> None:
        self._half = half_window_ticks
        self._recent_bpm = np.full(2 * half_window_ticks, np.nan)

    def process(self, rate_bpm: Floats) -> Floats:
        joined = np.concatenate([self._recent_bpm, rate_bpm])
        self._recent_bpm = joined[len(rate_bpm) :].copy()
        spots = (self._half // 2, self._half, self._half + self._half // 2)
        return sum((joined[at : at + len(rate_bpm)] for at in spots), np.zeros(1)) / (3 * 60)


class Synchrony(Stage):
    """`rates_hz` names the signals that the person has. With too few, there are no `layouts`."""

    def __init__(
        self,
        rates_hz: Mapping[str, float],
        settings: MonitorSettings,
        calibration: Calibration | None,
    ) -> None:
        self._preset_name, self._preset = settings.preset, PRESETS[settings.preset]
        wanted = [s for s in SIGNALS if s in rates_hz and (s != "temp" or settings.use_temperature)]
        self.indicators = available(wanted)
        self.layouts: dict[str, np.dtype[np.void]] = {}
        if not self.indicators:
            return
        self._signals, resolution = wanted, self._preset.resolution
        self._columns = [SIGNALS.index(signal) for signal in wanted]
        watched = available(wanted, [CROSSTALK])
        self.readings, extra = (
            [reading(i, wanted, rates_hz[i.second]) for i in chosen]
            for chosen in (self.indicators, watched)
        )
        self._coupling = Coupling(
            [BANDS[signal] for signal in wanted],
            self.readings,
            resolution,
            person_model(self.indicators, self._preset),
            watched=extra,
            map_every=MAP_EVERY_TICKS,
            top_width=self._preset.top_width,
        )
        self._guide = PulseGuide(resolution.half_window_ticks)
        self._weights: Floats = np.zeros(len(self.indicators))
        self.calibrate(calibration)

        names = [indicator.name for indicator in self.indicators + watched]
        self.layouts["synchrony"] = fields(" ".join(["time_s", *SCORE_COLUMNS, *names]))
        regions = [f"{s}_{part}_hz" for s in wanted for part in ("peak", "low", "high")]
        cells = [
            f"{wanted[first]}_{wanted[second]}@{hz:.3f}"
            for first, second, bins in self._coupling.pairs
            for hz in resolution.frequencies_hz[:bins]
        ]
        self.layouts["coherence"] = fields(" ".join(["time_s", *regions, *cells]))

    @property
    def weights(self) -> dict[str, float]:
        """Each indicator's share in the score."""
        return {i.name: float(self._weights[n]) for n, i in enumerate(self.indicators)}

    def calibrate(self, calibration: Calibration | None) -> None:
        if calibration and calibration.preset != self._preset_name:
            raise ValueError(
                f"the calibration is for the preset {calibration.preset!r}, not "
                f"{self._preset_name!r}"
            )
        model = person_model(self.indicators, self._preset, calibration)
        self._coupling.set_model(model)
        self._weights = model.weights

    def process(self, first_tick: int, signals: Floats) -> dict[str, Records]:
        """From rows of all `SIGNALS`. Times are those of the windows' centres."""
        if not self.indicators:
            return {}
        guides_hz = np.full((len(signals), len(self._signals)), np.nan)
        if self._signals[0] == "ecg":
            guides_hz[:, 0] = self._guide.process(signals[:, SIGNALS.index("hr")])
        scores = self._coupling.process(np.ascontiguousarray(signals[:, self._columns]), guides_hz)
        ticks = first_tick + np.arange(len(signals)) - self._preset.resolution.half_window_ticks
        times_s = ticks[:, None] / GRID_HZ
        rows = np.hstack([times_s, scores.table[:, 0], scores.coherences.means[:, 0]])
        results = {"synchrony": as_records(rows[ticks >= 0], self.layouts["synchrony"])}
        if len(maps := scores.coherences.maps):
            due = slice(-first_tick % MAP_EVERY_TICKS, None, MAP_EVERY_TICKS)
            cells = [maps[:, p, :bins] for p, (_, _, bins) in enumerate(self._coupling.pairs)]
            rows = np.hstack([times_s[due], scores.regions[due].reshape(len(maps), -1), *cells])
            results["coherence"] = as_records(rows[ticks[due] >= 0], self.layouts["coherence"])
        return results
