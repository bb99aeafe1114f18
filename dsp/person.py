"""One person's lanes, joined on the grid into vital signs and synchrony."""

from collections.abc import Mapping

import numpy as np

from .breath_rate import BreathRate
from .breaths import BREATH, BreathDetector
from .grid import GRID_HZ
from .indicators import SIGNALS
from .intervals import CLASSED_BEAT
from .lanes import BeltLane, EcgLane, IntervalLane, Lane, RateLane, SkinLane, TemperatureLane
from .recent import RecentSignals
from .settings import MonitorSettings
from .skin import RESPONSE
from .stage import Floats, Records, Stage, fields, join
from .synchrony import Synchrony
from .variability import Variability

#: The roles that are analysed. The first of the three heart roles that a person has gives the rate.
ROLES = ("ecg", "ibi", "hr", "ecg2", "resp", "eda", "temp", "room_temp")
_EVENTS = {"ecg": "beats", "ibi": "beats", "resp": "breaths", "eda": "responses"}
# Each vital sign: the role and the column of its lane's rows that it comes from.
_VITALS = {
    "breath_rate_per_min": ("resp", "rate"),
    "breath_held": ("resp", "extra"),
    "eda_level": ("eda", "value"),
    "temp": ("temp", "value"),
    "temp_slope_per_min": ("temp", "rate"),
    "room_temp": ("room_temp", "value"),
}


def _lane(role: str, rate_hz: float, unit: str, settings: MonitorSettings) -> Lane | IntervalLane:
    if role == "ibi":
        return IntervalLane(rate_hz)
    if not rate_hz > 0:
        raise ValueError(f"{role} needs a regular sampling rate")
    if role == "eda":
        return SkinLane(rate_hz, unit, settings.scr_threshold_us)
    kinds = {"ecg": EcgLane, "ecg2": EcgLane, "resp": BeltLane, "hr": RateLane}
    return kinds.get(role, TemperatureLane)(rate_hz)


class DerivedBreathing(Stage):
    """Breaths from the size of the QRS complex or, with leads I and III, from the heart's axis.

    They never enter a coherence: that would compare the ECG with itself.
    """

    def __init__(self) -> None:
        self._detector, self._rate = BreathDetector(rate_hz=GRID_HZ), BreathRate()

    def process(
        self, times_s: Floats, size: Floats, second: Floats | None
    ) -> tuple[Records, Floats]:
        if second is not None:
            size = np.degrees(np.arctan2((size + 2 * second) / np.sqrt(3), size))
        breaths = self._detector.process(size, times_s)
        self._rate.add(breaths, np.ones(len(breaths), bool))
        return breaths, self._rate.read(np.array(size), 0)[0]


class Person(Stage):
    def __init__(
        self,
        name: str,
        inputs: Mapping[str, tuple[float, str]],
        settings: MonitorSettings,
        heart: str = "",
    ) -> None:
        """`inputs` gives the rate and unit of each role. `heart` overrules their usual order."""
        self.lanes = {
            role: _lane(role, *inputs[role], settings) for role in ROLES if role in inputs
        }
        self._heart = heart or next((role for role in ROLES[:3] if role in inputs), None)
        self.derives_breathing = "ecg" in inputs and "resp" not in inputs
        self._derived = DerivedBreathing() if self.derives_breathing else None
        rates_hz = {role: inputs[role][0] for role in SIGNALS if role in inputs}
        if self._heart:
            rates_hz["hr"] = GRID_HZ
        self.signals = tuple(signal for signal in SIGNALS if signal in rates_hz)
        self.rates_hz, self.recent = rates_hz, RecentSignals()
        self._variability = Variability() if self._heart else None
        self.synchrony = Synchrony(rates_hz, settings, settings.calibrations.get(name))

        columns = ["time_s", *(["heart_rate_bpm"] if self._heart else [])]
        columns += ["breath_rate_per_min"] if self.derives_breathing else []
        columns += [column for column, (role, _) in _VITALS.items() if role in inputs]
        columns += ["rmssd_ms"] if self._heart in _EVENTS else []
        columns += ["rsa_ms"] if self._heart and "breath_rate_per_min" in columns else []
        self._columns = columns
        self.layouts = {"vitals": fields(" ".join(columns + [f"{r}_quality" for r in self.lanes]))}
        if self._heart in _EVENTS:
            self.layouts["beats"] = CLASSED_BEAT
        if "resp" in inputs or self.derives_breathing:
            self.layouts["breaths"] = BREATH
        if "eda" in inputs:
            self.layouts["responses"] = RESPONSE
        self.layouts |= self.synchrony.layouts
        self._found: dict[str, list[Records]] = {}

    def feed(self, role: str, times_s: Floats, values: Floats) -> None:
        self._keep_events(role, self.lanes[role].process(times_s, values))

    def flush_events(self) -> None:
        for role, lane in self.lanes.items():
            self._keep_events(role, lane.flush())

    @property
    def ready_tick(self) -> int:
        """The first tick that some input has not yet passed."""
        return min(lane.rows.stop for lane in self.lanes.values())

    @property
    def tick(self) -> int:
        """The first tick not yet worked out."""
        return next(iter(self.lanes.values())).rows.start

    def advance(self, stop: int) -> Floats:
        """Work out the ticks up to `stop`, and return their `SIGNALS`."""
        start = self.tick
        rows = {role: lane.rows.rows(start, stop) for role, lane in self.lanes.items()}
        vitals = np.empty(stop - start, self.layouts["vitals"])
        vitals["time_s"] = times_s = np.arange(start, stop) / GRID_HZ
        signals = np.full((stop - start, len(SIGNALS)), np.nan)
        for role, own in rows.items():
            vitals[f"{role}_quality"] = own["quality"]
            if role in SIGNALS and role != "hr":
                signals[:, SIGNALS.index(role)] = own["value"]
        for column, (role, source) in _VITALS.items():
            if role in rows:
                vitals[column] = rows[role][source]
        if self._heart:
            vitals["heart_rate_bpm"] = signals[:, SIGNALS.index("hr")] = rows[self._heart]["rate"]
        if self._derived:
            second = rows["ecg2"]["extra"] if "ecg2" in rows else None
            breaths, rate = self._derived.process(times_s, rows["ecg"]["extra"], second)
            vitals["breath_rate_per_min"] = rate
            self._keep("breaths", breaths)
        if self._variability:
            self._add_variability(self._variability, start, vitals)
        self._keep("vitals", vitals)
        self.recent.add(start, signals)
        for name, records in self.synchrony.process(start, signals).items():
            self._keep(name, records)
        for lane in self.lanes.values():
            lane.rows.release(stop)
        return signals

    def _add_variability(self, variability: Variability, start: int, vitals: Records) -> None:
        heart_bpm = vitals["heart_rate_bpm"].copy()
        pace = vitals["breath_rate_per_min"].copy() if "rsa_ms" in self._columns else 0 * heart_bpm
        both = variability.process(start, heart_bpm, pace)
        for column, values in zip(("rmssd_ms", "rsa_ms"), both, strict=True):
            if column in self._columns:
                vitals[column] = values

    def take_results(self) -> dict[str, Records]:
        found, self._found = self._found, {}
        return {name: parts[0] if len(parts) == 1 else join(parts) for name, parts in found.items()}

    def _keep_events(self, role: str, events: Records | None) -> None:
        name = _EVENTS.get(role)
        if events is not None and name and (name != "beats" or role == self._heart):
            self._keep(name, events)
            if name == "beats" and self._variability and len(events):
                self._variability.add(events)

    def _keep(self, name: str, records: Records) -> None:
        if len(records):
            self._found.setdefault(name, []).append(records)
