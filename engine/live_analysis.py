"""The monitor in a live run: its inputs, its deadlines, its outlets and its newest values."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dsp.grid import GRID_HZ
from ..dsp.monitor import Input, Monitor, Results
from ..dsp.person import ROLES
from ..dsp.quality import advice
from ..dsp.settings import Calibration, MonitorSettings
from ..dsp.stage import as_rows
from ..dsp.synchrony import MAP_EVERY_TICKS
from ..stream.errors import InputError
from ..stream.mapping import Assignment
from ..stream.model import Channel, StreamSpec, Times
from .feeds import SILENCE_S, Feed
from .outputs import Output, Switchboard, result_spec

RATING_HZ = 20.0
_RATES_HZ = {
    "vitals": GRID_HZ,
    "synchrony": GRID_HZ,
    "dyad": GRID_HZ,
    "coherence": GRID_HZ / MAP_EVERY_TICKS,
}
_STRAP_DEADLINE_S = 4.0
_GIVE_UP_EVERY_S = 0.25
_STALE_S = 3.0


def rating_spec(person: str, rate_hz: float = RATING_HZ) -> StreamSpec:
    channel = Channel("rating", "rating", "Rating")
    return StreamSpec(
        f"Rating {person}", (channel,), rate_hz, "Rating", kind="rating", person=person
    )


class LiveAnalysis:
    """`assignments` number their streams by position in `feeds`."""

    def __init__(
        self,
        assignments: Sequence[Assignment],
        feeds: Sequence[Feed],
        settings: MonitorSettings,
        origin_s: float,
        board: Switchboard,
    ) -> None:
        self.assignments, self._board = list(assignments), board
        self._analysed = [each for each in assignments if each.role in ROLES]
        self._feeds = [feeds[each.stream] for each in self._analysed]
        try:
            inputs = [Input(**a.monitor_input(feeds[a.stream].spec)) for a in self._analysed]
            self.monitor = Monitor(inputs, settings, origin_s)
        except ValueError as error:
            raise InputError(
                f"These channels cannot be analysed: {error}. Check --map, --rate and any "
                "calibration."
            ) from error
        self._outputs = {key: board.open(self._spec(*key)) for key in self.monitor.layouts}
        self._dials = [
            (
                feeds[each.stream],
                each,
                board.open(rating_spec(each.person, feeds[each.stream].spec.rate_hz)),
            )
            for each in assignments
            if each.role == "dial"
        ]
        # The raw stamp of the last sample that each input was given.
        self._fed_s = [-1e300] * len(inputs)
        # Only beats gain from being looked for between ticks; other samples wait for the next one.
        self._waiting: list[list[tuple[Times, NDArray[Any]]]] = [[] for _ in inputs]
        self._fed_tick, self._gave_up_s = [0] * len(inputs), -math.inf
        self._changed = False
        #: Why the analysis has stopped, if it has.
        self.fault = ""
        self._newest: dict[tuple[str, str], np.void] = {}

    @property
    def outputs(self) -> list[Output]:
        return [*self._outputs.values(), *(output for _, _, output in self._dials)]

    def _spec(self, person: str, result: str) -> StreamSpec:
        own = {
            each.role: each.unit or "unknown" for each in self._analysed if each.person == person
        }
        eda, heart = own.get("eda", ""), own.get("ecg", "unknown")
        units = {
            "kind": "code",
            "depth": own.get("resp", "derived"),
            "eda_level": eda,
            "level": eda,
        }
        units |= {"amplitude": eda if result == "responses" else heart, "area": f"{heart}·s"}
        units |= {role: own.get(role, "") for role in ("temp", "room_temp")}
        units["temp_slope_per_min"] = f"{own.get('temp')}/min"
        columns = [
            name for name in self.monitor.layouts[person, result].names or () if name != "time_s"
        ]
        return result_spec(result, columns, _RATES_HZ.get(result, 0.0), person, units)

    def take(self, feed: Feed, times_s: Times, values: NDArray[Any]) -> None:
        if feed.on_other_clock:
            return
        aligned_s = times_s + feed.offset_s if feed.offset_s else times_s
        tick = math.floor((aligned_s[-1] - self.monitor.origin_s) * GRID_HZ + 1e-4)
        for index, each in enumerate(self._analysed):
            if self._feeds[index] is feed:
                self._waiting[index].append((aligned_s, values[:, each.column]))
                if tick != self._fed_tick[index] or each.role in ("ecg", "ibi") or each.latency_s:
                    self._feed(index)
                    self._fed_tick[index] = tick
        for source, each, output in self._dials:
            if source is feed:
                self._board.send(output, aligned_s, each.convert(values[:, [each.column]]))

    def _feed(self, index: int) -> None:
        if parts := self._waiting[index]:
            times_s, values = (
                parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            )
            self.monitor.feed(index, times_s, values)
            self._waiting[index], self._fed_s[index], self._changed = [], float(times_s[-1]), True

    def enforce_deadlines(self, now_s: float) -> None:
        """Count overdue inputs as missing, so that the others go on; and log it for reanalysis."""
        if now_s - self._gave_up_s < _GIVE_UP_EVERY_S:
            return
        self._gave_up_s, given_up = now_s, []
        for index, channel in enumerate(self.monitor.inputs):
            allowed_s = (
                _STRAP_DEADLINE_S if channel.role == "ibi" else SILENCE_S + 2 / channel.rate_hz
            )
            until_s = now_s - self.monitor.origin_s - channel.latency_s - allowed_s
            if self.monitor.reached_s(index) < until_s:
                self._feed(index)
            if self.monitor.reached_s(index) < until_s and until_s > 0:
                self.monitor.give_up(index, until_s)
                given_up.append((index, self._fed_s[index], until_s))
        if given_up:
            self._changed = True
            self._board.log(now_s, "give_up", inputs=given_up)

    def publish(self) -> Results:
        """Send what has become known, and return it."""
        if not self._changed:
            return {}
        self._changed = False
        return self._send(self.monitor.results())

    def catch_up(self) -> None:
        """Leave nothing waiting, so that the monitor's state is all there is."""
        if not self.fault:
            for index in range(len(self._analysed)):
                self._feed(index)
            self.publish()

    def finish(self) -> None:
        self.catch_up()
        self._send(self.monitor.finish())

    def _send(self, results: Results) -> Results:
        for key, records in results.items():
            if len(records):
                rows = as_rows(records)
                timed = "time_s" in (records.dtype.names or ())
                self._board.send(
                    self._outputs[key], self.monitor.origin_s + rows[:, 0], rows[:, int(timed) :]
                )
                self._newest[key] = records[-1]
        return results

    def calibrate(self, person: str, calibration: Calibration | None, now_s: float) -> None:
        tick = self.monitor.calibrate(person, calibration)
        others = {who: c for who, c in self.monitor.settings.calibrations.items() if who != person}
        own = {person: calibration} if calibration else {}
        self.monitor.settings = replace(self.monitor.settings, calibrations=others | own)
        fitted = asdict(calibration) if calibration else None
        self._board.log(now_s, "calibrate", person=person, tick=tick, calibration=fitted)

    def newest(self, person: str, result: str, now_s: float) -> dict[str, float]:
        """The last row of a result on the grid; nothing if it is stale."""
        row = self._newest.get((person, result))
        lag_s = self.monitor.settings.delay_s + _STRAP_DEADLINE_S + _STALE_S
        if row is None or now_s - self.monitor.origin_s - row["time_s"] > lag_s:
            return {}
        return dict(zip(row.dtype.names or (), row.tolist(), strict=True))

    def qualities(self) -> list[dict[str, Any]]:
        states = [self.monitor.quality(index) for index in range(len(self._analysed))]
        return [
            {
                "person": a.person,
                "role": a.role,
                "label": a.label,
                "state": q.label,
                "code": int(q),
                "advice": advice(a.role, q),
            }
            for a, q in zip(self._analysed, states, strict=True)
        ]
