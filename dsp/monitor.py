"""The whole causal analysis. The live engine and reanalysis both run this, and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .grid import GRID_HZ
from .pairs import Pairs, shared_signals
from .person import ROLES, Person
from .quality import Quality
from .settings import Calibration, MonitorSettings
from .stage import Records, Stage, as_floats, join
from .timing import Intake

#: Results by person and name. Those between people are under `("", "dyad")`.
Results = dict[tuple[str, str], Records]

# Ticks worked out in one go: few enough for their spectra to stay in the processor's cache.
_PIECE_TICKS = 200
_LONGEST_JUMP_S = 86400.0
_ON_GRID = ("vitals", "synchrony", "coherence", "dyad")


@dataclass(frozen=True)
class Input:
    """A channel. Its values times `scale` plus `offset`, or one over that, are in `unit`.

    Its stamps are `latency_s` late. Set `even_times` to False if they come in bursts.
    Heart rate comes from `ecg` before `ibi` before `hr`, unless one `gives_heart_rate`.
    """

    role: str
    rate_hz: float
    person: str = "a"
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    latency_s: float = 0.0
    even_times: bool = True
    gives_heart_rate: bool = False
    reciprocal: bool = False


class Monitor(Stage):
    """Feed each input its stamped samples, in any chunks and any order, and collect `results`.

    Times in results are seconds from `origin_s`, where the 10 Hz grid begins. It may be set
    until the first sample.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        settings: MonitorSettings | None = None,
        origin_s: float = 0.0,
    ) -> None:
        self.inputs, self.settings = tuple(inputs), settings or MonitorSettings()
        self.origin_s = origin_s
        roles: dict[str, dict[str, tuple[float, str]]] = {}
        for channel in inputs:
            own = roles.setdefault(channel.person, {})
            if channel.role not in ROLES or channel.role in own:
                raise ValueError(
                    f"need each of {', '.join(ROLES)} at most once, got {channel.role!r}"
                )
            own[channel.role] = (channel.rate_hz, channel.unit)
        hearts = {channel.person: channel.role for channel in inputs if channel.gives_heart_rate}
        self.people = {
            name: Person(name, roles[name], self.settings, hearts.get(name, ""))
            for name in sorted(roles)
        }
        self._intakes = [
            Intake(
                scale=channel.scale,
                offset=channel.offset,
                dejitter_hz=0.0 if channel.even_times or channel.role == "ibi" else channel.rate_hz,
                keeps_ties=channel.role == "ibi",
            )
            for channel in inputs
        ]
        signals = {name: person.signals for name, person in self.people.items()}
        self._pairs = Pairs(signals, self.settings) if shared_signals(signals) else None
        #: The record type of each result that these inputs give.
        self.layouts = {
            (name, result): layout
            for name, person in self.people.items()
            for result, layout in person.layouts.items()
        }
        if self._pairs:
            self.layouts["", "dyad"] = self._pairs.layout
        self._planned: dict[str, list[tuple[int, Calibration | None]]] = {}

    def feed(self, index: int, times_s: ArrayLike, values: ArrayLike) -> None:
        """Give input number `index` its next samples. Those that go back in time are ignored."""
        times, samples = as_floats(times_s), as_floats(values)
        if len(times) != len(samples):
            raise ValueError(f"need one time per sample, got {len(times)} for {len(samples)}")
        before_s = max(self.reached_s(index), 0.0)
        times, samples = self._intakes[index].process(
            times, samples, self.origin_s + self.inputs[index].latency_s
        )
        if self.inputs[index].reciprocal:
            samples = 1 / np.where(samples > 0, samples, np.nan)
        if len(times):
            if times[-1] - before_s > _LONGEST_JUMP_S:
                raise ValueError("timestamps jump by more than a day: they are on another clock")
            self.people[self.inputs[index].person].feed(self.inputs[index].role, times, samples)

    def reached_s(self, index: int) -> float:
        """The time of an input's newest sample, from the origin."""
        return self._intakes[index].last_s

    def give_up(self, index: int, until_s: float) -> None:
        """Count an input as missing up to a time from the origin, so that the others go on."""
        if self._intakes[index].pass_time(until_s):
            channel = self.inputs[index]
            self.people[channel.person].feed(channel.role, np.array([until_s]), np.array([np.nan]))

    def quality(self, index: int) -> Quality:
        return self.people[self.inputs[index].person].lanes[self.inputs[index].role].quality

    def calibrate(
        self, person: str, calibration: Calibration | None, tick: int | None = None
    ) -> int:
        """Change a person's model from a tick on, by default the next. Returns that tick."""
        if tick is None:
            self.people[person].synchrony.calibrate(calibration)
            return self.people[person].tick
        self._planned.setdefault(person, []).append((tick, calibration))
        return tick

    def results(self) -> Results:
        """What has become known since the last call."""
        results: Results = {}
        for name, person in self.people.items():
            planned = self._planned.get(name, [])
            while (ready := person.ready_tick) > person.tick:
                while planned and planned[0][0] <= person.tick:
                    person.synchrony.calibrate(planned.pop(0)[1])
                stop = min(ready, person.tick + _PIECE_TICKS, *(tick for tick, _ in planned[:1]))
                signals = person.advance(stop)
                if self._pairs:
                    self._pairs.add(name, signals)
            results |= {(name, result): rows for result, rows in person.take_results().items()}
        parts = []
        while self._pairs and (rows := self._pairs.process(_PIECE_TICKS)) is not None:
            parts += [rows] if len(rows) else []
        if parts:
            results["", "dyad"] = join(parts)
        return results

    def finish(self) -> Results:
        """The last results, when the signals have ended. Rows that needed more are empty."""
        end_s = max((intake.last_s for intake in self._intakes), default=-np.inf)
        if end_s == -np.inf:
            return {}
        for person in self.people.values():
            person.flush_events()
        for index, channel in enumerate(self.inputs):
            slack_s = 3 / channel.rate_hz if channel.rate_hz else 0.0
            self.give_up(index, end_s + self.settings.delay_s + slack_s + 1)
        return {
            key: rows[rows["time_s"] <= end_s + 0.01 / GRID_HZ] if key[1] in _ON_GRID else rows
            for key, rows in self.results().items()
        }
