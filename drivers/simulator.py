"""Seeded people whose coupling is known at every instant, so that they can serve as ground truth.

Each person has a breathing pattern that the belt shows, and hidden patterns with the same
statistics that nothing shows. Heart rate, the ECG's baseline and skin conductance each follow a
mix of the two, and `coupling` is the visible pattern's share of that mix's power. So the signals
look alike at every coupling, and only their relation changes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stream.model import Block, Channel, Recording, StreamSpec, Times, Track
from .options import Options

CHANNELS = (
    Channel("ECG", "mV", "ECG"),
    Channel("Respiration", "V", "Respiration"),
    Channel("EDA", "µS", "EDA"),
    Channel("Temperature", "°C", "Temperature"),
    Channel("True coupling", "fraction", "Misc"),
)

# Samples are made in whole pages, so they never depend on how they are asked for.
_PAGE_S = 2
_SLOW_HZ = 50
# P, Q, R, S and T as Gaussians: seconds from R at 60 bpm, width in seconds, height in mV.
_WAVES = (
    (-0.17, 0.022, 0.12),
    (-0.028, 0.008, -0.12),
    (0.0, 0.010, 1.15),
    (0.030, 0.009, -0.26),
    (0.27, 0.048, 0.30),
)

Values = NDArray[np.floating[Any]]
Schedule = Callable[[Times], Values]


def tides(times_s: Times) -> Values:
    """The default coupling: it swings between none and full every four minutes, starting high."""
    return np.clip(0.5 + 0.7 * np.cos(2 * np.pi * (times_s - 30) / 240), 0.0, 1.0)


def steps(levels: Sequence[float], each_s: float) -> Schedule:
    """A coupling that holds each level in turn, and then starts over."""
    return lambda times_s: np.asarray(levels, float)[(times_s // each_s).astype(int) % len(levels)]


@dataclass(frozen=True)
class Simulation:
    """`between` is the share of their breathing that the people have in common."""

    people: int = 1
    seed: int = 0
    rate_hz: float = 250.0
    coupling: Schedule = tides
    between: Schedule = tides
    heart_rate_bpm: float = 68.0
    breaths_per_min: float = 14.0
    paced: bool = False
    noise: float = 1.0
    #: The breathing rate at which heart rate swings most.
    resonance_per_min: float = 5.5
    #: Each unit raises heart rate by a tenth and skin conductance by 0.5 µS.
    arousal: Schedule = np.zeros_like


class _Wander:
    """Smooth noise of unit variance: random values `every_s` apart, blended at constant power."""

    def __init__(self, seed: Sequence[int], every_s: float) -> None:
        self._random, self._every_s = np.random.default_rng(seed), every_s
        self._first, self._knots = 0, np.empty(0)

    def __call__(self, times_s: Times) -> Values:
        knot, part = np.divmod(times_s / self._every_s, 1.0)
        index = knot.astype(int) - self._first
        fresh = self._random.normal(size=max(0, index[-1] + 2 - len(self._knots)))
        knots = np.concatenate([self._knots, fresh])
        self._first, self._knots = self._first + index[0], knots[index[0] :]
        turn = np.pi / 4 * (1 - np.cos(np.pi * part))
        return np.asarray(knots[index] * np.cos(turn) + knots[index + 1] * np.sin(turn))


class _Breathing:
    """A breathing pattern of about unit variance, whose pace and depth wander."""

    def __init__(self, seed: Sequence[int], per_min: float, paced: bool) -> None:
        self._pace, self._depth = _Wander([*seed, 0], 4.0), _Wander([*seed, 1], 6.0)
        self._rate_hz, self._spread = per_min / 60, 0.02 if paced else 0.2
        self._cycles = np.random.default_rng([*seed, 2]).uniform()
        #: A pacer to keep to: when one of its breaths began, and how long they take.
        self.pacer: tuple[float, float] | None = None

    def __call__(self, times_s: Times) -> Values:
        rate_hz = self._rate_hz * np.exp(self._spread * self._pace(times_s))
        if self.pacer:
            start_s, period_s = self.pacer
            behind = ((times_s[0] - start_s) / period_s - self._cycles + 0.5) % 1 - 0.5
            rate_hz = np.exp(0.03 * self._pace(times_s)) / period_s + behind / (2 * _PAGE_S)
        cycles = self._cycles + np.cumsum(rate_hz) / _SLOW_HZ
        self._cycles = cycles[-1]
        angle = 2 * np.pi * cycles
        # The second term makes breathing in quicker than breathing out.
        wave = -np.cos(angle) - 0.12 * np.sin(2 * angle)
        return np.asarray(math.sqrt(2) * wave * np.exp(0.18 * self._depth(times_s)))


def _mix(share: Values, shown: Times, hidden: Times) -> Values:
    return np.asarray(np.sqrt(share) * shown + np.sqrt(1 - share) * hidden)


class _Person:
    def __init__(self, number: int, simulation: Simulation) -> None:
        self._simulation = simulation
        seed = (simulation.seed, number + 1)
        self._noise = np.random.default_rng([*seed, 0])
        self._arousal = np.random.default_rng([*seed, 1])
        per_min, paced = simulation.breaths_per_min, simulation.paced
        self._common = _Breathing((simulation.seed, 0, 0), per_min, paced)
        self._own, *self._hidden = (_Breathing((*seed, 2, n), per_min, paced) for n in range(4))
        spacings_s = (5.0, 30.0, 45.0, 90.0, 1.5, 3.0)
        self._wanders = [_Wander((*seed, 3, n), each) for n, each in enumerate(spacings_s)]
        self._slow_times_s, self._slow = np.empty(0), np.empty((5, 0))
        self._slow_count, self._beat_phase, self._slip = 0, 0.5, 0.0
        self._beats: list[tuple[float, float, float]] = []
        self._responses: list[tuple[float, float]] = []
        self.beat_times_s: list[float] = []
        self._extend()

    def keep_to(self, pacer: tuple[float, float] | None) -> None:
        self._own.pacer = pacer

    def _extend(self) -> None:
        """Work out one more page of the slow processes, and the beats that they cause."""
        simulation = self._simulation
        times_s = (self._slow_count + np.arange(_PAGE_S * _SLOW_HZ)) / _SLOW_HZ
        self._slow_count += len(times_s)
        coupling, belt = simulation.coupling(times_s), self._own(times_s)
        if self._own.pacer:  # A breath that is paced draws the heart along.
            coupling = np.ones_like(coupling)
        elif simulation.people > 1:
            belt = _mix(simulation.between(times_s), self._common(times_s), belt)
        vagal, axis, sweat = (_mix(coupling, belt, hidden(times_s)) for hidden in self._hidden)
        mayer, drift, level, warmth, sway, stray = (wander(times_s) for wander in self._wanders)

        away_per_min = (
            60 / self._own.pacer[1] - simulation.resonance_per_min if self._own.pacer else np.inf
        )
        swing = (
            0.045 * (1 + 1.5 / (1 + (away_per_min / 0.8) ** 2)) * vagal
            + 0.015 * mayer
            + 0.03 * drift
        )
        swing += 0.1 * (arousal := simulation.arousal(times_s))
        beats_per_step = simulation.heart_rate_bpm / 60 * np.exp(swing) / _SLOW_HZ
        # Integral pulse frequency modulation: a beat whenever the rate's integral grows by one.
        phase = self._beat_phase + np.concatenate([[0], np.cumsum(beats_per_step)])
        edges_s = np.append(times_s, self._slow_count / _SLOW_HZ)
        for count in range(1, int(phase[-1]) + 1):
            time_s = float(np.interp(count, phase, edges_s))
            interval_s = 1 / (_SLOW_HZ * np.interp(time_s, times_s, beats_per_step))
            self._beats.append((time_s, interval_s, 1 + 0.03 * np.interp(time_s, times_s, axis)))
            self.beat_times_s.append(time_s)
        self._beat_phase = phase[-1] % 1
        # A belt also feels the heart. Uncoupled, it feels one that beats like it but apart from it.
        slip = self._slip + np.cumsum(beats_per_step * 0.07 * stray)
        self._slip, pulse = slip[-1], 2 * np.pi * phase[:-1]
        felt = (np.sin(a) + 0.4 * np.sin(2 * a) for a in (pulse, pulse + 2 * np.pi * slip))
        belt = belt + 0.012 * _mix(coupling, *felt)

        if self._arousal.uniform() < _PAGE_S * 3 / 60:
            onset_s = times_s[0] + self._arousal.uniform(0, _PAGE_S)
            self._responses.append((onset_s, self._arousal.lognormal(math.log(0.25), 0.5)))
        self._responses = [r for r in self._responses if r[0] > times_s[0] - 60]
        eda = 6 + 0.5 * arousal + 0.25 * level + 0.008 * sweat
        for onset_s, size in self._responses:
            age_s = np.maximum(times_s - onset_s, 0)
            eda += 1.6 * size * (1 - np.exp(-((age_s / 1.1) ** 2))) * np.exp(-age_s / 4.5)

        baseline = 0.035 * axis + 0.012 * sway
        page = np.array([baseline, 0.9 * belt, eda, 33 + 0.25 * warmth, coupling])
        keep = 2 * _PAGE_S * _SLOW_HZ
        self._slow_times_s = np.concatenate([self._slow_times_s, times_s])[-keep:]
        self._slow = np.concatenate([self._slow, page], axis=1)[:, -keep:]

    def page(self, times_s: Times) -> NDArray[np.float32]:
        # The slow processes stay a page ahead, since a P wave comes before its beat.
        self._extend()
        rows = np.array([np.interp(times_s, self._slow_times_s, row) for row in self._slow])
        self._beats = [beat for beat in self._beats if beat[0] > times_s[0] - 1]
        for beat_s, interval_s, gain in self._beats:
            near = slice(*np.searchsorted(times_s, [beat_s - 0.4, beat_s + 0.7]))
            for at_s, width_s, height_mv in _WAVES:
                stretch = math.sqrt(interval_s) if abs(at_s) > 0.1 else 1.0
                distance = (times_s[near] - beat_s - at_s * stretch) / (width_s * stretch)
                rows[0, near] += gain * height_mv * np.exp(-0.5 * distance**2)
        noise = self._simulation.noise * np.array([[0.008], [0.006], [0.001], [0.002]])
        rows[:4] += noise * self._noise.normal(size=(4, len(times_s)))
        return rows.T.astype(np.float32)


class Simulator:
    """An endless source with one stream per person."""

    duration_s = math.inf

    def __init__(self, simulation: Simulation) -> None:
        self._rate_hz = simulation.rate_hz
        self._people = [_Person(number, simulation) for number in range(simulation.people)]
        names = [chr(ord("a") + number) for number in range(simulation.people)]
        self.streams = [
            StreamSpec(f"Simulator {name}", CHANNELS, simulation.rate_hz, person=name)
            for name in names
        ]
        self._pages = 0
        self._times_s = np.empty(0)
        self._values = [np.empty((0, len(CHANNELS)), np.float32) for _ in names]

    def keep_to(self, pacer: tuple[float, float] | None) -> None:
        """Breathe with a pacer, given as the start of one breath and their period; or freely."""
        for person in self._people:
            person.keep_to(pacer)

    def beat_times_s(self, person: int = 0) -> Times:
        """The true R times so far."""
        return np.array(self._people[person].beat_times_s)

    def read(self, until_s: float) -> list[Block]:
        """The samples before `until_s` that have not been read yet."""
        pages_s, pages = [self._times_s], [[values] for values in self._values]
        while self._pages * _PAGE_S < until_s:
            first, stop = (math.ceil((self._pages + n) * _PAGE_S * self._rate_hz) for n in (0, 1))
            pages_s.append(np.arange(first, stop) / self._rate_hz)
            for person, own in zip(self._people, pages, strict=True):
                own.append(person.page(pages_s[-1]))
            self._pages += 1
        if len(pages_s) > 1:
            self._times_s = np.concatenate(pages_s)
            self._values = [np.concatenate(own) for own in pages]
        due = int(np.searchsorted(self._times_s, until_s))
        blocks = [Block(n, self._times_s[:due], v[:due]) for n, v in enumerate(self._values)]
        self._times_s, self._values = self._times_s[due:], [v[due:] for v in self._values]
        return blocks


def simulation_from(options: Options) -> Simulation:
    """The simulation that the options of a `sim:` source describe."""

    def schedule(name: str) -> Schedule:
        each_s = options.number("step", 60.0, 1, 1e6)
        if options.text(name, "tides") == "tides":
            return tides
        return steps(options.numbers(name, 0, 1), each_s)

    return Simulation(
        people=options.integer("people", 1, 1, 26),
        seed=options.integer("seed", 0, 0, 2**31),
        rate_hz=options.number("rate", 250.0, 100, 10_000),
        coupling=schedule("coupling"),
        between=schedule("between"),
        heart_rate_bpm=options.number("heart_rate", 68.0, 30, 220),
        breaths_per_min=options.number("breath_rate", 14.0, 3, 60),
        paced=options.flag("paced"),
        noise=options.number("noise", 1.0, 0, 1000),
        resonance_per_min=options.number("resonance", 5.5, 3, 12),
    )


def simulate(simulation: Simulation, duration_s: float) -> tuple[Recording, list[Times]]:
    """A whole recording, and each person's true R times."""
    simulator = Simulator(simulation)
    tracks = [
        Track(simulator.streams[block.stream], block.times_s, block.values)
        for block in simulator.read(duration_s)
    ]
    beats_s = [simulator.beat_times_s(person) for person in range(simulation.people)]
    return Recording(tracks), [times_s[times_s < duration_s] for times_s in beats_s]
