"""From signals on the grid to scores, each with its interval and chance level.

A person's synchrony is one such score, and so is each signal of each pair of people.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .chance import LAGS_S, STEP_TICKS, ChanceLevel
from .coherence import Coherence, Coherences, Reading
from .kalman import KalmanFilter, StateModel
from .spectra import Band, RegionTracker, Resolution, Spectrogram
from .stage import Floats, Stage

_Z95 = 1.96
# Keeps one nearly perfect indicator from outweighing all the others.
_HIGHEST_COHERENCE = 0.98
# With less of the usual information than this, what is left would be another measure altogether.
_LEAST_INFORMATION = 0.2
# The scatter at these scores, against the filter's own: partly coupled signals also drift in and
# out of step. The last width is the preset's.
_SCORES, _WIDTHS = (0.2, 0.6, 0.78, 0.85), (0.98, 1.17, 0.95)


def to_state(coherence: Floats) -> Floats:
    """Fisher's z, the filter's scale: there a coherence's noise depends little on its level."""
    return np.arctanh(np.sqrt(np.minimum(coherence, _HIGHEST_COHERENCE)))


def from_state(state: Floats) -> Floats:
    return np.tanh(np.maximum(state, 0.0)) ** 2


class Scores(NamedTuple):
    """By tick. `table` is then by score: value, low, high, chance, and above chance."""

    table: Floats
    coherences: Coherences
    regions: Floats


class Coupling(Stage):
    """`scored` has as many readings for each score as the model has indicators, score by score.

    Readings in `watched` are reported after them, and enter no score.
    """

    def __init__(
        self,
        bands: list[Band],
        scored: Sequence[Reading],
        resolution: Resolution,
        model: StateModel,
        *,
        watched: Sequence[Reading] = (),
        map_every: int = 0,
        top_width: float = 1.0,
    ) -> None:
        self._widths = (*_WIDTHS, top_width)
        self._shape = (len(scored) // len(model.loadings), len(model.loadings))
        self._spectrogram = Spectrogram(len(bands), resolution)
        self._tracker = RegionTracker(bands, resolution)
        self._real = Coherence(len(bands), [*scored, *watched], resolution, map_every=map_every)
        self._shifted = Coherence(
            len(bands), scored, resolution, lags_s=LAGS_S, step_ticks=STEP_TICKS
        )
        self._filter = KalmanFilter(model, self._shape[0])
        self._shifted_filter = KalmanFilter(model.thinned(STEP_TICKS), len(LAGS_S) * self._shape[0])
        self._chance = ChanceLevel(self._shape[0])
        self._level, self._tick = np.full((1, self._shape[0]), np.nan), np.zeros(1, np.int64)
        self.pairs = self._real.pairs

    def set_model(self, model: StateModel) -> None:
        self._filter.set_model(model)
        self._shifted_filter.set_model(model.thinned(STEP_TICKS))
        self._chance.forget()
        self._level[:] = np.nan

    def process(self, signals: Floats, guides_hz: Floats) -> Scores:
        """Signals by tick. Each result belongs half a window before its tick."""
        ticks, (scores, width) = len(signals), self._shape
        spectra, powers = self._spectrogram.process(signals)
        regions = self._tracker.process(powers, guides_hz)
        coherences = self._real.process(spectra, regions)
        observed = to_state(coherences.means[:, 0, : scores * width]).reshape(ticks, scores, width)
        mean, variance, information = self._filter.process(observed)
        mean[information < _LEAST_INFORMATION * self._filter.full_information] = np.nan

        first = int(-self._tick[0] % STEP_TICKS)
        self._tick += ticks
        levels = self._level
        if first < ticks:
            due = slice(first, None, STEP_TICKS)
            fresh = self._chance_levels(spectra[due].copy(), regions[due].copy(), observed[due])
            levels = np.concatenate([levels, fresh])
            self._level = levels[-1:].copy()

        margin = _Z95 * np.sqrt(variance) * np.interp(from_state(mean), _SCORES, self._widths)
        table = np.empty((ticks, scores, 5))
        table[..., 0], table[..., 1], table[..., 2] = mean, mean - margin, mean + margin
        table[..., :3] = from_state(table[..., :3])
        table[..., 3] = levels[(np.arange(ticks) - first) // STEP_TICKS + 1] + 0 * mean
        table[..., 4] = (table[..., 0] > table[..., 3]) + 0 * table[..., 3]
        return Scores(table, coherences, regions)

    def _chance_levels(self, spectra: Floats, regions: Floats, real: Floats) -> Floats:
        steps, (scores, width) = len(spectra), self._shape
        shifted = to_state(self._shifted.process(spectra, regions).means)
        shifted = shifted.reshape(steps, len(LAGS_S), scores, width) + 0 * real[:, None]
        mean, _, information = self._shifted_filter.process(shifted.reshape(steps, -1, width))
        # Only a shifted score made of the very indicators that the real one has is a fair match.
        alike = (np.isnan(shifted) == np.isnan(real)[:, None]).all(axis=3).reshape(steps, -1)
        enough = information >= _LEAST_INFORMATION * self._shifted_filter.full_information
        mean[~(alike & enough)] = np.nan
        return self._chance.process(from_state(mean).reshape(steps, len(LAGS_S), scores))
