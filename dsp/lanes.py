"""One lane per input: from its samples to events, and to one row per tick of the grid."""

import numpy as np

from .beats import BEAT, BeatDetector
from .breath_rate import BreathRate
from .breaths import BreathDetector
from .grid import GRID_HZ, LOOKAHEAD_TICKS, TOLERANCE_S, Resampler, TickQueue, ticks_reached
from .heart_gate import HeartGate
from .heart_rate import HeartRate
from .intervals import IntervalClassifier
from .quality import LIMITS, UNUSABLE, Limits, Quality, QualityJudge
from .skin import ResponseDetector, Slope
from .stage import Floats, Records, Stage, fields, join
from .straps import BeatsFromIntervals

#: What a lane has for each tick. The meaning of `rate` and `extra` depends on the lane.
ROW = fields("value quality rate extra")

# A fault is noticed some time after it starts, so the ticks just before it are withheld too.
_FORESIGHT_TICKS = 10
_VERDICTS_KEPT = 600


def _rows(value: Floats, quality: Floats) -> Records:
    rows = np.empty(len(value), ROW)
    rows["value"], rows["quality"], rows["rate"], rows["extra"] = value, quality, np.nan, np.nan
    return rows


class Lane(Stage):
    """A sampled channel, judged and resampled. `rows` is final and waits for the other lanes."""

    def __init__(self, rate_hz: float, limits: Limits) -> None:
        self._judge, self._resampler = QualityJudge(rate_hz, limits), Resampler(rate_hz)
        self._verdicts, self._values = TickQueue(np.dtype(float)), TickQueue(np.dtype(float))
        self.rows = TickQueue(ROW)

    @property
    def quality(self) -> Quality:
        """The newest verdict, which does not wait for the look-ahead."""
        stop = self._verdicts.stop
        return Quality(int(self._verdicts.rows(stop - 1, stop)[0])) if stop else Quality.LOST

    def process(self, times_s: Floats, values: Floats) -> Records | None:
        """Take samples with rising times; return any events found."""
        self._verdicts.append(self._judge.process(times_s, values))
        self._values.append(self._resampler.process(times_s, values))
        events = self._find_events(times_s, values)
        start = self.rows.stop
        stop = min(self._verdicts.stop - LOOKAHEAD_TICKS, self._values.stop)
        if stop <= start:
            return events
        verdicts = self._verdicts.rows(start, stop + _FORESIGHT_TICKS)
        now, soon = verdicts[: stop - start], verdicts[_FORESIGHT_TICKS:]
        quality = np.where((now < UNUSABLE) & (soon >= UNUSABLE) & (soon < Quality.LOST), soon, now)
        rows = _rows(self._values.rows(start, stop), quality)
        late_events = self._complete(rows, start)
        withheld = rows["quality"] >= UNUSABLE
        if withheld.any():
            rows["value"][withheld] = rows["rate"][withheld] = rows["extra"][withheld] = np.nan
        self.rows.append(rows)
        self._values.release(stop)
        self._verdicts.release(stop - _VERDICTS_KEPT)
        return events if late_events is None else late_events

    def flush(self) -> Records | None:
        """The events still undecided when the signal ends."""
        return None

    def _find_events(self, times_s: Floats, values: Floats) -> Records | None:
        return None

    def _complete(self, rows: Records, first_tick: int) -> Records | None:
        """Fill in the lane's own columns."""
        return None

    def _usable(self, times_s: Floats, found_s: Floats) -> np.ndarray:
        """Whether the channel was sound at the tick after each event, or when it was found."""
        ticks = np.floor((np.minimum(times_s + 0.1, found_s) + TOLERANCE_S) * GRID_HZ).astype(int)
        start, stop = self._verdicts.start, self._verdicts.stop
        if stop == start:
            return np.zeros(len(ticks), bool)
        verdicts = self._verdicts.rows(start, stop)[np.clip(ticks, start, stop - 1) - start]
        return np.asarray((verdicts < UNUSABLE) | (verdicts == Quality.LOST))


class EcgLane(Lane):
    """`rate` is the heart rate, `extra` the size of the QRS complex. Events are beats."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz, LIMITS["ecg"])
        self._detector, self._gate = BeatDetector(rate_hz=rate_hz), HeartGate()
        self._classifier, self._heart_rate = IntervalClassifier(), HeartRate()

    @property
    def quality(self) -> Quality:
        own = super().quality
        noisy = own < UNUSABLE and self._gate.is_noisy(self._verdicts.stop / GRID_HZ)
        return Quality.NOISY if noisy else own

    def flush(self) -> Records:
        last = self._take(self._detector.flush())
        return self._classifier.flush() if last is None else join([last, self._classifier.flush()])

    def _find_events(self, times_s: Floats, values: Floats) -> Records | None:
        return self._take(self._detector.process(values, times_s))

    def _take(self, beats: Records) -> Records | None:
        if not len(beats):
            return None
        credible = self._gate.process(beats, self._usable(beats["time_s"], beats["found_s"]))
        classed = self._classifier.process(credible)
        self._heart_rate.add(classed)
        return classed

    def _complete(self, rows: Records, first_tick: int) -> None:
        stop_tick = first_tick + len(rows)
        rows["rate"], rows["extra"] = self._heart_rate.read(stop_tick)
        noisy = self._gate.read(first_tick, rows["quality"] >= UNUSABLE)
        rows["quality"][noisy] = Quality.NOISY


class BeltLane(Lane):
    """`rate` is the breathing rate, and `extra` is 1 while the breath is held."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz, LIMITS["resp"])
        self._detector, self._rate = BreathDetector(rate_hz=rate_hz), BreathRate()

    def flush(self) -> Records | None:
        return self._take(self._detector.flush())

    def _find_events(self, times_s: Floats, values: Floats) -> Records | None:
        return self._take(self._detector.process(values, times_s))

    def _take(self, breaths: Records) -> Records | None:
        if not len(breaths):
            return None
        return self._rate.add(breaths, self._usable(breaths["peak_s"], breaths["found_s"]))

    def _complete(self, rows: Records, first_tick: int) -> None:
        values = np.where(rows["quality"] < UNUSABLE, rows["value"], np.nan)
        rows["rate"], rows["extra"] = self._rate.read(values, LOOKAHEAD_TICKS)


class SkinLane(Lane):
    """Events are skin conductance responses."""

    def __init__(self, rate_hz: float, unit: str, threshold_us: float) -> None:
        # Skin conducts more than 0.05 µS; in another unit we cannot tell an open circuit.
        super().__init__(rate_hz, LIMITS["eda"]._replace(lowest=0.05 if unit == "µS" else -np.inf))
        self._detector = ResponseDetector(threshold_us)

    def _complete(self, rows: Records, first_tick: int) -> Records:
        return self._detector.process(np.where(rows["quality"] < UNUSABLE, rows["value"], np.nan))


class TemperatureLane(Lane):
    """`rate` is the change per minute."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz, LIMITS["temp"])
        self._slope = Slope()

    def _complete(self, rows: Records, first_tick: int) -> None:
        usable = rows["quality"] < UNUSABLE
        rows["rate"] = self._slope.process(np.where(usable, rows["value"], np.nan))


class RateLane(Lane):
    """A heart rate that a device has worked out, given as `rate`."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz, LIMITS["series"])

    def _complete(self, rows: Records, first_tick: int) -> None:
        rows["rate"] = rows["value"]


class IntervalLane(Stage):
    """Beat intervals from a chest strap or a list. `rate` is the heart rate; events are beats."""

    def __init__(self, rate_hz: float) -> None:
        self._beats, self._classifier = BeatsFromIntervals(rate_hz), IntervalClassifier()
        self._heart_rate = HeartRate()
        self._lost = np.ones(1, bool)
        self.rows = TickQueue(ROW)
        self._classifier.process(np.empty(0, BEAT))

    @property
    def quality(self) -> Quality:
        return Quality.LOST if self._lost[0] else Quality.GOOD

    def process(self, times_s: Floats, values: Floats) -> Records:
        beats = self._classifier.process(self._beats.process(times_s, values))
        self._heart_rate.add(beats)
        stop = ticks_reached(times_s[-1]) - LOOKAHEAD_TICKS if len(times_s) else 0
        if stop > self.rows.stop:
            rate_bpm, _ = self._heart_rate.read(stop)
            rows = _rows(rate_bpm, np.where(np.isnan(rate_bpm), Quality.LOST, Quality.GOOD))
            rows["rate"], self._lost[0] = rate_bpm, np.isnan(rate_bpm[-1])
            self.rows.append(rows)
        return beats

    def flush(self) -> Records:
        return self._classifier.flush()
