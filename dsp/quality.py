"""Judges a channel at every tick, from its raw samples up to that tick."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .filters import bridged_s
from .grid import GRID_HZ, TOLERANCE_S
from .stage import Floats, Stage, fields, kernel, new_state


class Quality(IntEnum):
    """The numbers are stored in recordings. Hum and clipping at the peaks only warn."""

    GOOD = 0
    MAINS_HUM = 1
    CLIPPING = 2
    NOISY = 3
    CLIPPED = 4
    FLAT = 5
    LOST = 6

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


#: States from this one up give no results.
UNUSABLE = int(Quality.NOISY)
_GOOD, _HUM, _CLIPPING, _NOISY, _CLIPPED, _FLAT, _LOST = (float(state) for state in Quality)


class Limits(NamedTuple):
    """When a kind of signal is at fault. Infinity switches a check off."""

    flat_s: float  # Not a single count of change for this long.
    stuck_s: float = math.inf  # Unbroken time at the extreme.
    touching_s: float = math.inf  # Time at the extreme, out of the last two seconds.
    surge: float = math.inf  # Swing within one tick, against the largest of the last seconds.
    roughness: float = math.inf  # Tick-to-tick jaggedness, against the signal's usual swing.
    jump: float = math.inf  # Change in one tick, as a share of the level.
    rise: float = 0.0  # A rise in one tick that is allowed whatever the level.
    hum_floor: float = 0.0  # Hum below this share of the level is not worth a word.
    lowest: float = -math.inf  # A level below this means that the sensor is off the skin.


LIMITS = {
    "ecg": Limits(flat_s=2.0, stuck_s=0.25, touching_s=0.03, surge=6.0),
    "resp": Limits(flat_s=6.0, stuck_s=4.0, touching_s=0.4, roughness=1.2),
    "eda": Limits(flat_s=30.0, stuck_s=2.0, jump=0.06, rise=0.8, hum_floor=0.003),
    "temp": Limits(flat_s=600.0, jump=0.06, hum_floor=0.003),
    "series": Limits(flat_s=60.0, hum_floor=math.inf),
}

_RECENT_TICKS = 20
_BLOCK = fields("high low hum railed_s")
_STATE = fields(
    "valid_s begun_s changed_s value resolution top bottom total high low railed_s "
    "a50 b50 a60 b60 mean before level swing rough jumped_s widest surged_s touched_s",
    "tick count blocks at_rail",
)


@kernel
def _close_block(s: Any, recent: Any, limits: Limits, twice_cos: Floats, now_s: float) -> None:
    block = recent[s.tick % _RECENT_TICKS]
    block.railed_s, block.hum, block.high, block.low = s.railed_s, 0.0, s.high, s.low
    if s.count:
        hum50 = s.a50**2 + s.b50**2 - twice_cos[0] * s.a50 * s.b50
        hum60 = s.a60**2 + s.b60**2 - twice_cos[1] * s.a60 * s.b60
        block.hum = 2 * math.sqrt(max(hum50, hum60, 0.0)) / s.count
        mean = s.total / s.count
        if s.blocks == 0:
            s.mean = s.before = s.level = mean
        s.blocks += 1
        weight = max(1 / s.blocks, 1 / 600)
        allowed = limits.jump * max(abs(s.mean), 6 * math.sqrt(s.swing))
        if limits.rise and mean > s.mean:  # Sweat comes far faster than it dries.
            allowed = max(2 * allowed, limits.rise)
        if abs(mean - s.mean) > allowed:
            s.jumped_s = now_s if s.blocks > _RECENT_TICKS else s.jumped_s
        if s.high - s.low > limits.surge * s.widest > 0 and s.blocks > 2 * _RECENT_TICKS:
            s.surged_s = now_s
        s.widest = max(s.high - s.low, 0.99 * s.widest)
        s.level += weight * (mean - s.level)
        s.swing += weight * ((mean - s.level) ** 2 - s.swing)
        bend = min((mean - 2 * s.mean + s.before) ** 2, 9 * s.swing)
        s.rough += (bend - s.rough) / _RECENT_TICKS
        s.mean, s.before = mean, s.mean
    s.count, s.total, s.railed_s, s.high, s.low = 0, 0.0, 0.0, -np.inf, np.inf
    s.a50 = s.b50 = s.a60 = s.b60 = 0.0


@kernel
def _verdict(s: Any, recent: Any, limits: Limits, gap_s: float, now_s: float) -> float:
    if now_s - s.valid_s > gap_s:
        return _LOST
    railed_s, high, low, humming = 0.0, -np.inf, np.inf, 0
    for block in recent:
        railed_s, high, low = railed_s + block.railed_s, max(high, block.high), min(low, block.low)
    for block in recent:
        humming += block.hum > max(0.12 * (high - low), limits.hum_floor * abs(s.mean))
    never_changed = s.changed_s == s.begun_s and now_s - s.begun_s > 0.15 * limits.flat_s
    if s.at_rail > 0 and now_s - s.changed_s > limits.stuck_s:
        s.surged_s = now_s
    if now_s - s.surged_s < 1.05:
        return _CLIPPED
    if now_s - s.changed_s > limits.flat_s or never_changed or abs(s.mean) < limits.lowest:
        return _FLAT
    if now_s - s.jumped_s < 2.0 or s.rough > limits.roughness**2 * s.swing > 0:
        return _NOISY
    # Until a few cycles have passed, every turn of the signal is its extreme.
    if railed_s > limits.touching_s and s.blocks > 250 * limits.touching_s:
        s.touched_s = now_s
    if now_s - s.touched_s < 5.0:
        return _CLIPPING
    return _HUM if humming > 0.8 * _RECENT_TICKS else _GOOD


@kernel
def _is_extreme(s: Any, value: float) -> bool:
    """A filter can overshoot its amplifier's rail, so an unusual level need only be near."""
    far = (value - s.level) ** 2 > 25 * s.swing
    return bool(
        min(s.top - value, value - s.bottom) <= (0.1 if far else 0.005) * (s.top - s.bottom)
    )


@kernel
def _arrives_steeply(s: Any, recent: Any) -> bool:
    """A slow, coarsely counted signal also rests on its extreme, but it creeps there."""
    high, low = s.high, s.low
    for back in range(1, 4):
        block = recent[(s.tick - back) % _RECENT_TICKS]
        high, low = max(high, block.high), min(low, block.low)
    return bool(high - low > max(8 * s.resolution, 0.02 * (s.top - s.bottom)))


@kernel
def _judge(
    times_s: Floats,
    values: Floats,
    state: Any,
    recent: Any,
    limits: Limits,
    twice_cos: Floats,
    gap_s: float,
    out: Floats,
) -> int:
    s, count = state[0], 0
    hears_mains = twice_cos[0] < 2
    for i in range(values.size):
        time_s, value = times_s[i], values[i]
        valid = abs(value) < 1e100
        while s.tick <= (time_s + TOLERANCE_S) * GRID_HZ and count < out.size:
            now_s = s.tick / GRID_HZ
            _close_block(s, recent, limits, twice_cos, now_s)
            out[count] = _verdict(s, recent, limits, gap_s, now_s)
            if valid and s.blocks == 0 and time_s - now_s < TOLERANCE_S:
                out[count] = _GOOD
            s.tick, count = s.tick + 1, count + 1
        if not valid:
            continue
        if time_s - s.valid_s > gap_s:
            s.begun_s = s.changed_s = time_s
            s.value = s.mean = s.before = value
            s.at_rail = 0
        elif value != s.value:
            s.changed_s, s.at_rail = time_s, 0
            s.resolution = min(s.resolution, abs(value - s.value))
        elif s.at_rail > 0 or _is_extreme(s, value):
            if s.at_rail == 0:
                s.at_rail = 1 if _arrives_steeply(s, recent) else -1
            if s.at_rail > 0:
                s.railed_s += time_s - s.valid_s
        s.valid_s, s.value = time_s, value
        s.top, s.bottom = max(s.top, value), min(s.bottom, value)
        s.high, s.low = max(s.high, value), min(s.low, value)
        s.total += value
        s.count += 1
        if hears_mains:  # Goertzel's recursion; a tick holds whole cycles of both 50 and 60 Hz.
            s.a50, s.b50 = value - s.mean + twice_cos[0] * s.a50 - s.b50, s.a50
            s.a60, s.b60 = value - s.mean + twice_cos[1] * s.a60 - s.b60, s.a60
    return count


class QualityJudge(Stage):
    """One `Quality` per tick. Times must rise."""

    def __init__(self, rate_hz: float, limits: Limits) -> None:
        ticks = max(GRID_HZ / rate_hz, 1.0)  # From one sample to the next.
        self._limits = limits._replace(jump=limits.jump * ticks, rise=limits.rise * ticks)
        self._gap_s = bridged_s(rate_hz)
        mains_hz = np.array([50.0, 60.0]) if rate_hz >= 100 else np.zeros(2)
        self._twice_cos = 2 * np.cos(2 * np.pi * mains_hz / rate_hz)
        self._recent = np.zeros(_RECENT_TICKS, _BLOCK)
        self._recent["high"], self._recent["low"] = -np.inf, np.inf
        lowest = dict.fromkeys(
            ("valid_s", "jumped_s", "surged_s", "touched_s", "top", "high"), -np.inf
        )
        self._state = new_state(_STATE, **lowest, bottom=np.inf, low=np.inf, resolution=np.inf)

    def process(self, times_s: Floats, values: Floats) -> Floats:
        if not len(times_s):
            return np.empty(0)
        out = np.empty(max(0, int(times_s[-1] * GRID_HZ) + 2 - int(self._state["tick"][0])))
        count = _judge(
            times_s,
            values,
            self._state,
            self._recent,
            self._limits,
            self._twice_cos,
            self._gap_s,
            out,
        )
        return out[:count]


_SENSORS = {"ecg": "electrodes", "eda": "electrodes", "resp": "belt", "temp": "thermistor"}
_NOISE = {
    "ecg": "No clear heartbeat. Press the electrodes on, tape the leads down, ask for stillness.",
    "resp": "The belt jitters. Tighten it at full exhalation and ask for stillness.",
    "eda": "Skin conductance jumps. Rest the hand and tape the leads down.",
}


def advice(role: str, quality: Quality) -> str:
    """The reason for a state and its remedy, for the operator."""
    kind = {"ecg2": "ecg", "room_temp": "temp"}.get(role, role)
    sensor = _SENSORS.get(kind, "sensor")
    return {
        Quality.GOOD: "",
        Quality.MAINS_HUM: "Mains hum. Check the ground lead and move power cables away.",
        Quality.CLIPPING: f"The peaks are cut off. Lower the gain or refit the {sensor}.",
        Quality.NOISY: _NOISE.get(kind, f"The signal jumps. Fix the {sensor} firmly in place."),
        Quality.CLIPPED: f"Off scale. Lower the amplifier's gain or refit the {sensor}.",
        Quality.FLAT: f"No signal. Attach the {sensor} and check the lead at the amplifier.",
        Quality.LOST: "No samples arrive. Check the cable, the battery and the sending program.",
    }[quality]
