"""Panels that the window computes itself, with the offline methods: LF and HF power, and EEG."""

import math
from typing import Any

import numpy as np

from ..dsp.stage import Floats
from ..stream.mapping import Assignment
from .items import Line
from .panel import Panel, View, number
from .synchrony_panels import MapPanel

# analysis.wigner and analysis.eeg load SciPy's filters, so they are imported when first needed.

_STEP_S = 2.0
_CONTEXT_S = 100.0
_MOST_STEPS_IN_A_FRAME = 1


class BandPowerPanel(Panel):
    title, colour, unit, shown_at_first = "HF power", "heart", "bpm²", False

    def build(self) -> None:
        self._lines = (
            self.plot.add(Line(self.ink, dashed=True)),
            self.plot.add(Line(self.ink, bold=True)),
        )
        self._powers: dict[int, tuple[float, float]] = {}

    def keys(self) -> list[str]:
        return self.result_keys("beats", "vitals") if self.result_keys("beats") else []

    def _power_at(self, time_s: float) -> tuple[float, float]:
        from ..analysis import hrv, wigner

        beats, vitals = (
            self.link.result("beats", self.person),
            self.link.result("vitals", self.person),
        )
        assert beats
        times_s, rows = beats.between(time_s - _CONTEXT_S, time_s + wigner.ORINI_DELAY_S + 2)
        nn_ms = rows[:, beats.columns["nn_ms"]].astype(float)
        for stretch_s, own_ms in hrv.Intervals(times_s, nn_ms, nn_ms).stretches():
            if (
                stretch_s[0] + wigner.ORINI_DELAY_S - 3
                < time_s
                < stretch_s[-1] - wigner.ORINI_DELAY_S + 3
            ):
                grid_s, rate_bpm = wigner.ipfm_rate(stretch_s, own_ms)
                breathing_hz = np.full(len(grid_s), np.nan)
                if vitals and len(vitals.times_s) and "breath_rate_per_min" in vitals.columns:
                    rates = vitals.values[:, vitals.columns["breath_rate_per_min"]]
                    breathing_hz = np.interp(grid_s, vitals.times_s, rates) / 60
                found, _ = wigner.orini_indices(
                    wigner.variation_bpm(rate_bpm), breathing_hz, np.searchsorted(grid_s, [time_s])
                )
                return float(found["lf_power"][0]), float(found["hf_power"][0])
        return math.nan, math.nan

    def draw(self, view: View) -> None:
        from ..analysis.wigner import ORINI_DELAY_S

        beats = self.link.result("beats", self.person)
        if not beats or not len(beats.times_s):
            return
        last_s = min(view.end_s, beats.times_s[-1] - ORINI_DELAY_S)
        steps = range(int(max(view.start_s, beats.times_s[0]) / _STEP_S), int(last_s / _STEP_S) + 1)
        for step in [step for step in reversed(steps) if step not in self._powers][
            :_MOST_STEPS_IN_A_FRAME
        ]:
            self._powers[step] = self._power_at(step * _STEP_S)
        powers = np.array([self._powers.get(step, (np.nan, np.nan)) for step in steps]).reshape(
            -1, 2
        )
        for line, column in zip(self._lines, powers.T, strict=True):
            line.set_points(np.array(steps) * _STEP_S - view.end_s, column)
        self.plot.fit(powers.ravel(), np.zeros(1), least=1.0)

    def read(self, view: View) -> None:
        from ..analysis.wigner import ORINI_DELAY_S

        step = int((view.reading_s - (ORINI_DELAY_S + 3) * view.is_live) / _STEP_S)
        lf, hf = self._powers.get(step, (math.nan, math.nan))
        self.readout.set(
            f"{self.title} · {ORINI_DELAY_S:.0f} s ago",
            number(hf, ".1f"),
            self.unit,
            f"LF {number(lf, '.1f')}, dashed",
        )


class EegPanel(MapPanel):
    """Each 5 s epoch's coherence of two channels, or one channel's power in 1 Hz bands."""

    title, colour = "EEG", "warmth"
    choice = ""

    def build(self) -> None:
        super().build()
        self._epochs: dict[tuple[str, int], tuple[Floats, Floats]] = {}
        self._options: dict[str, tuple[Any, ...]] = {}

    def _key(self, stream: int) -> str:
        return str(self.link.status["streams"][stream]["key"])

    def keys(self) -> list[str]:
        eeg = [a for a in self.link.status["assignments"] if a["role"] == "eeg"]
        return [self._key(a["stream"]) for a in eeg] if self.channel("eeg") else []

    def choices(self) -> dict[str, str]:
        if not self._options and self.channel("eeg"):
            from ..analysis.eeg import channel_pairs

            channels = [
                Assignment(**a) for a in self.link.status["assignments"] if a["role"] == "eeg"
            ]
            for group in (*channel_pairs(channels), *((channel,) for channel in channels)):
                if any(channel.person == self.person for channel in group):
                    name = " × ".join(
                        f"{channel.person}.{channel.label.strip(' .')}" for channel in group
                    )
                    self._options[name + " power" * (len(group) == 1)] = group
            self.choice = next(iter(self._options))
        return {name: name for name in self._options}

    def _epoch(self, index: int) -> tuple[Floats, Floats]:
        """Frequencies and values. The filters see 2 s on each side."""
        from ..analysis import eeg

        group, start_s = self._options[self.choice], index * eeg.EPOCH_S
        series = [self.link.series[self._key(channel.stream)] for channel in group]
        rate_hz, rows = eeg.analysis_rate_hz(min(each.spec.rate_hz for each in series)), []
        for channel, each in zip(group, series, strict=True):
            times_s, values = each.between(start_s - 3, start_s + eeg.EPOCH_S + 3)
            own = values[:, channel.column].astype(float) * channel.scale
            even = eeg.on_grid(
                times_s, own, each.spec.rate_hz, start_s - 2, start_s + eeg.EPOCH_S + 2, rate_hz
            )
            rows.append(
                eeg.in_epochs(
                    (eeg.filtered(even, rate_hz) if len(group) > 1 else even)[round(2 * rate_hz) :],
                    rate_hz,
                )
            )
        if len(rows) == 1:
            return np.arange(29) + 0.0, np.append(
                np.full(3, np.nan), eeg.band_power(rows[0], rate_hz)[0]
            )
        hz, coherence = eeg.coherence_array(rows[0], rows[1], rate_hz)
        return hz[hz <= 40], coherence[0, hz <= 40]

    def draw(self, view: View) -> None:
        series = [self.link.series.get(key) for key in self.keys()]
        if not self.choices() or not all(
            each and len(each.times_s) and each.spec.rate_hz >= 64 for each in series
        ):
            return
        last_s = min(view.end_s + 5, *(each.times_s[-1] - 2 for each in series if each))
        indices = range(int(view.start_s // 5), int(last_s // 5))
        for index in [
            index for index in reversed(indices) if (self.choice, index) not in self._epochs
        ][:_MOST_STEPS_IN_A_FRAME]:
            self._epochs[self.choice, index] = self._epoch(index)
        if done := [index for index in indices if (self.choice, index) in self._epochs]:
            values = np.array([self._epochs[self.choice, index][1] for index in done])
            shares = np.log10(values.clip(0.1)) / 3 if self.choice.endswith(" power") else values
            self.show_map(
                5 * np.array(done) + 2.5, shares, self._epochs[self.choice, done[0]][0], 5.0, view
            )

    def read(self, view: View) -> None:
        index = int((view.reading_s - 7.5 * view.is_live) // 5)
        hz, values = self._epochs.get((self.choice, index), (np.array([10.0]), np.array([np.nan])))
        alpha = values[(hz >= 8) & (hz < 13)]
        shown = (
            (number(alpha.sum(), ".0f"), "µV²")
            if self.choice.endswith(" power")
            else (number(alpha.mean()), "coherence²")
        )
        self.readout.set(f"{self.title} alpha", *shown, self.choice)
