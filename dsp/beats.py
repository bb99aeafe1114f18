"""Decides which QRS candidates are heartbeats.

Each candidate earns evidence, in log odds, for standing above the noise, for being as large as
recent beats and for looking like them. Each interval earns evidence for fitting the rhythm. A clear
beat is reported at once. Doubtful candidates wait for the next clear one, and then the chain
through them with the most evidence wins, so most of what hindsight offers costs no delay.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .beat_evidence import (
    LONGEST_INTERVAL_S,
    REFRACTORY_S,
    link_evidence,
    own_evidence,
)
from .beat_shape import SEARCH_HALF_S, TRAIT, align, correlation, locate, oddness, slope_into
from .qrs import QrsCandidates
from .stage import (
    Floats,
    Records,
    SampleCounter,
    Stage,
    as_floats,
    check_rate,
    fields,
    join,
    kernel,
    new_state,
)

#: `found_s` is when the beat could be reported. `ibi_ms` is NaN after a long gap. `likeness` is the
#: correlation with the typical beat, `contrast` the size against the noise, `area` that of the QRS.
#: `oddness` is the distance from the usual shape: about 1 for a normal beat.
BEAT = fields("time_s ibi_ms found_s amplitude area likeness contrast oddness")

_PENDING = fields(
    "time_s sharp broad sharp_snr broad_snr amplitude area tilt likeness typical evidence total "
    "shift",
    "before at",
)
_STATE = fields(
    "beat_s beat_sharp beat_broad interval_s rhythm_s spread sharp_level broad_level "
    "tilt typical quiet_s",
    "pending beats run linked",
)

_CLEAR = 4.3
_SILENCE_S = 1.9
_PATIENCE_S = 1.3
_SHAPE_HALF_S = 0.055
_MOST_PENDING = 48
_REMEMBERED = 8
_PIECE = 1 << 15


@kernel
def _chain(s: Any, pending: Any, index: int) -> None:
    """Find the best chain from the last beat that ends on this candidate."""
    c = pending[index]
    c.total, c.before = link_evidence(s, s.beat_s, s.beat_sharp, s.beat_broad, c), -1
    for j in range(index):
        b = pending[j]
        if b.total > -2:
            total = b.total + link_evidence(s, b.time_s, b.sharp, b.broad, c)
            if total > c.total:
                c.total, c.before = total, j
    c.total += c.evidence


@kernel
def _learn(s: Any, c: Any, interval_s: float, shape: Floats, known: Floats) -> None:
    """Update what a beat is expected to be, in steps small enough to forgive a wrong one."""
    weight = max(0.15, 1 / (s.beats + 1))
    s.sharp_level *= min(max(c.sharp / s.sharp_level, 0.4), 2.5) ** weight
    s.broad_level *= min(max(c.broad / s.broad_level, 0.4), 2.5) ** weight
    # The lead's side is sticky: changing it would shift the R time within a two-sided complex.
    s.tilt += max(0.02, 1 / (s.beats + 1)) * (c.tilt + 0.2 * np.sign(s.tilt) - s.tilt)
    if interval_s < LONGEST_INTERVAL_S:
        if s.rhythm_s == 0:
            s.rhythm_s, s.spread = interval_s, 0.2
        deviation = min(max(math.log(interval_s / s.rhythm_s), -0.3), 0.3)
        s.spread += 0.1 * (abs(deviation) - s.spread)
        s.rhythm_s *= math.exp(max(0.2, weight) * deviation)
    # Noisy and unusual beats move the typical shape little, so that it stays the dominant one.
    pull = 0.1 * min(c.sharp_snr / 8, 1.0) ** 2 * (1.0 if c.typical > 0.7 else 0.25)
    pull, power = max(pull, 1 / (s.beats + 1)), 1e-300
    for j in range(shape.size):
        if c.sharp_snr > 3:
            known[s.beats % _REMEMBERED, j] = shape[j]
        known[-1, j] += pull * (shape[j] - known[-1, j])
        power += known[-1, j] ** 2
    for j in range(shape.size):
        known[-1, j] /= math.sqrt(power)
    s.beats += 1


@kernel
def _drop(s: Any, pending: Any, kept: Floats, count: int) -> None:
    s.pending -= count
    for j in range(s.pending):
        pending[j] = pending[j + count]
        for k in range(kept.shape[1]):
            kept[j, k] = kept[j + count, k]
        _chain(s, pending, j)


@kernel
def _accept(
    s: Any, pending: Any, kept: Floats, memory: Any, index: int, now_s: float, beat: Any
) -> None:
    c, (known, shape, traits, rate_hz) = pending[index], memory
    if s.beats:
        align(kept[index], rate_hz, shape, known, c)
    else:
        slope_into(kept[index], c.at, shape)
    interval_s = c.time_s - s.beat_s
    # Across a gap, an interval counts only if no beat can have hidden in it.
    if not (s.linked or interval_s < 1.35 * s.rhythm_s):
        interval_s = np.inf
    beat.time_s, beat.found_s, beat.amplitude, beat.area = c.time_s, now_s, c.amplitude, c.area
    beat.ibi_ms = 1000 * interval_s if interval_s < LONGEST_INTERVAL_S else np.nan
    beat.likeness = c.typical if s.beats else np.nan
    beat.contrast = max(c.sharp_snr, c.broad_snr)
    # In bigeminy half the beats are ectopic, but they are the early half.
    beat.oddness = oddness(traits, c, s.beats, not interval_s < 0.9 * s.interval_s)
    s.interval_s = interval_s if interval_s < LONGEST_INTERVAL_S else 0.0
    _learn(s, c, interval_s, shape, known)
    s.beat_s, s.beat_sharp, s.linked = c.time_s, c.sharp, 1
    s.beat_broad = c.broad
    s.quiet_s = c.time_s
    _drop(s, pending, kept, index + 1)


@kernel
def _first_of_chain(pending: Any, index: int) -> int:
    while pending[index].before >= 0:
        index = pending[index].before
    return index


@kernel
def _start_afresh(s: Any, pending: Any) -> None:
    """With no beat for a while, take the size of the largest waiting candidate as a beat's."""
    largest = 0
    for j in range(s.pending):
        if pending[j].sharp > pending[largest].sharp:
            largest = j
    c = pending[largest]
    if not s.pending or c.sharp_snr < 3.5 or 0.5 < c.sharp / s.sharp_level < 2:
        return
    if c.sharp < s.sharp_level < np.inf and c.typical < 0.8 and c.time_s - s.beat_s < 3.5:
        return  # More likely a pause with some noise in it than a weaker signal.
    s.sharp_level, s.broad_level, s.beats, s.rhythm_s = c.sharp, c.broad, 0, 0.0
    for j in range(s.pending):
        pending[j].likeness = pending[j].typical = 0.8
        pending[j].evidence = own_evidence(s, pending[j])
        _chain(s, pending, j)


@kernel
def _settle(
    s: Any, pending: Any, kept: Floats, memory: Any, now_s: float, forced: bool, beats: Any
) -> int:
    """Decide on the candidates that have waited long enough, or on all of them if `forced`."""
    count = 0
    while s.pending:
        hurry, waited_s = forced or s.pending == _MOST_PENDING, now_s - pending[0].time_s
        if not hurry and waited_s < _PATIENCE_S:
            break
        best = 0
        for j in range(s.pending):
            if pending[j].total > pending[best].total:
                best = j
        if pending[best].total > 0 and _first_of_chain(pending, best) == 0:
            _accept(s, pending, kept, memory, 0, now_s, beats[count])
            count += 1
        elif hurry or pending[best].total > 0 or waited_s > _SILENCE_S + 0.4:
            _drop(s, pending, kept, 1)
        else:
            break
    return count


@kernel
def _is_clear(s: Any, pending: Any) -> bool:
    """Whether the newest candidate is so surely a beat that nothing later could overturn it."""
    c = pending[s.pending - 1]
    gain = c.total - (pending[c.before].total if c.before >= 0 else 0.0)
    for j in range(s.pending - 1):
        if pending[j].total > c.total - 1:
            return False
    return bool(gain > _CLEAR and c.evidence > 0.5 and s.beats >= 2)


@kernel
def _select(
    rows: Any,
    snippets: Floats,
    rate_hz: float,
    state: Any,
    pending: Any,
    kept: Floats,
    known: Floats,
    shape: Floats,
    traits: Any,
    beats: Any,
) -> int:
    s, count, memory = state[0], 0, (known, shape, traits, rate_hz)
    for i in range(rows.size):
        row = rows[i]
        now_s, broken = row.seen_s, row.run != s.run
        if broken or now_s - s.quiet_s > _SILENCE_S:
            _start_afresh(s, pending)
        if s.pending:
            count += _settle(s, pending, kept, memory, now_s, broken, beats[count:])
        if broken:
            s.run, s.linked, s.quiet_s = row.run, 0, now_s
        if row.sharp == 0 or row.time_s - s.beat_s < REFRACTORY_S - SEARCH_HALF_S:
            continue
        if row.sharp < 0.05 * s.sharp_level and row.sharp < 3 * row.sharp_floor:
            continue

        c = pending[s.pending]
        c.time_s, c.sharp, c.broad = row.time_s, row.sharp, row.broad + 1e-6 * row.sharp
        c.sharp_snr = c.sharp / (row.sharp_floor + 1e-3 * c.sharp)
        c.broad_snr = c.broad / (row.broad_floor + 1e-3 * c.broad)
        locate(snippets[i], rate_hz, s.tilt, c)
        slope_into(snippets[i], c.at, shape)
        c.likeness = c.typical = correlation(shape, known, _REMEMBERED)
        for j in range(_REMEMBERED):
            c.likeness = max(c.likeness, correlation(shape, known, j))
        for j in range(kept.shape[1]):
            kept[s.pending, j] = snippets[i, j]
        c.evidence = own_evidence(s, c)
        _chain(s, pending, s.pending)
        s.pending += 1
        if _is_clear(s, pending):
            while s.pending and pending[s.pending - 1].total > -np.inf:
                first = _first_of_chain(pending, s.pending - 1)
                _accept(s, pending, kept, memory, first, now_s, beats[count])
                count += 1
    return count


class BeatDetector(Stage):
    """Finds heartbeats in an ECG of any scale, offset and polarity, from the past alone."""

    def __init__(self, *, rate_hz: float) -> None:
        check_rate(rate_hz, 50, "Finding beats")
        self._rate_hz = float(rate_hz)
        self._counter, self._candidates = SampleCounter(rate_hz), QrsCandidates(rate_hz)
        shape_size = 2 * round(_SHAPE_HALF_S * self._candidates.snippet_rate_hz) + 1
        self._pending = np.zeros(_MOST_PENDING, _PENDING)
        self._kept = np.zeros((_MOST_PENDING, self._candidates.snippet_size))
        self._shape, self._traits = np.zeros(shape_size), np.zeros(3, TRAIT)
        self._known = np.zeros((_REMEMBERED + 1, shape_size))  # The last row is their running mean.
        self._state = new_state(
            _STATE, beat_s=-np.inf, sharp_level=np.inf, broad_level=np.inf, quiet_s=np.inf
        )
        self._detect(np.empty(0), np.empty(0))  # Compile now, not on the first live chunk.

    def process(self, chunk: ArrayLike, times_s: ArrayLike | None = None) -> Records:
        """The beats newly found, as records with `time_s`, `ibi_ms`, `found_s` and more.

        Times count from the first sample, or follow `times_s`, in which gaps may show.
        """
        values = as_floats(chunk)
        if times_s is not None or len(values) <= _PIECE:
            return self._detect(self._counter.times_s(len(values), times_s), values)
        pieces = (values[start : start + _PIECE] for start in range(0, len(values), _PIECE))
        return join([self.process(piece) for piece in pieces])

    def flush(self) -> Records:
        """The beats still undecided when the signal ends."""
        last_s, value = self._candidates.last_sample
        steps = np.arange(1, round(0.6 * self._rate_hz))
        # A short hold lets a last complex through the filters; the gap after it settles the rest.
        tail = np.where(steps < 0.2 * self._rate_hz, value, np.nan)
        beats = self._detect(last_s + steps / self._rate_hz, tail)
        return beats[beats["time_s"] <= last_s]

    def _detect(self, times_s: Floats, values: Floats) -> Records:
        if len(values) > _PIECE:
            pieces = [slice(start, start + _PIECE) for start in range(0, len(values), _PIECE)]
            return join([self._detect(times_s[piece], values[piece]) for piece in pieces])
        rows, snippets = self._candidates.process(times_s, values)
        beats = np.empty(len(rows) + _MOST_PENDING, BEAT)
        rate_hz = self._candidates.snippet_rate_hz
        count = _select(
            rows,
            snippets,
            rate_hz,
            self._state,
            self._pending,
            self._kept,
            self._known,
            self._shape,
            self._traits,
            beats,
        )
        return beats[:count]
