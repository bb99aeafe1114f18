"""Each stage against an independent oracle, and in chunks of any size."""

from operator import itemgetter

import numpy as np
import pytest
from scipy import signal

from support.signals import beats, ecg, person, same_records
from synchroscope.dsp.chance import ChanceLevel
from synchroscope.dsp.coherence import Coherence, Reading
from synchroscope.dsp.filters import Butterworth
from synchroscope.dsp.grid import Resampler
from synchroscope.dsp.intervals import IntervalClassifier
from synchroscope.dsp.kalman import KalmanFilter, StateModel
from synchroscope.dsp.quality import LIMITS, QualityJudge
from synchroscope.dsp.skin import ResponseDetector, Slope
from synchroscope.dsp.spectra import Band, RegionTracker, Resolution, Spectrogram
from synchroscope.dsp.straps import BeatsFromIntervals
from synchroscope.dsp.timing import Intake

RANDOM = np.random.default_rng(0)
TIMES_S, NOISE = np.arange(3000) / 100, RANDOM.normal(size=3000)
GRID = RANDOM.normal(size=(600, 2))
LIVE, PAPER = (
    Resolution(5, 4.5, 0.1),
    Resolution(8, 2, 0.1, centred=True, whiten=False, fft_size=512),
)


def spectra_and_regions(signals, resolution, band):
    spectra, powers = Spectrogram(2, resolution).process(signals)
    return spectra, RegionTracker([band] * 2, resolution).process(powers, np.nan * signals)


def part_of(stage, pick):
    return lambda *chunks: pick(stage.process(*chunks))


BAND, MODEL = Band(0.1, 1, 0.1), StateModel((0, 0), (1, 2), (0.1, 0.2), 0.01)
#: Each gives a fresh stage's `process`, and its inputs.
STAGES = {
    "filter": lambda: (Butterworth(rate_hz=100, cutoff_hz=5, order=4).process, TIMES_S, NOISE),
    "resampler": lambda: (Resampler(100).process, TIMES_S, NOISE),
    "intake": lambda: (
        part_of(Intake(dejitter_hz=100), itemgetter(0)),
        TIMES_S + 0.002 * NOISE,
        NOISE,
    ),
    "quality": lambda: (
        QualityJudge(100, LIMITS["ecg"]).process,
        TIMES_S,
        np.where(TIMES_S > 20, 5, NOISE),
    ),
    "intervals": lambda: (IntervalClassifier().process, np.delete(beats(ecg(120)[0], 250), 50)),
    "straps": lambda: (BeatsFromIntervals(10).process, np.arange(1.0, 100), 1000 + 20 * NOISE[:99]),
    "responses": lambda: (ResponseDetector(0.05).process, person(180)[0]["eda"][1][::25].copy()),
    "slope": lambda: (Slope().process, NOISE),
    "spectrogram": lambda: (part_of(Spectrogram(2, LIVE), itemgetter(0)), GRID),
    "regions": lambda: (
        RegionTracker([BAND] * 2, LIVE).process,
        Spectrogram(2, LIVE).process(GRID)[1],
        np.nan * GRID,
    ),
    "coherence": lambda: (
        part_of(Coherence(2, [Reading(0, 1, 0, 2)], LIVE, lags_s=(0, 16)), itemgetter(0)),
        *spectra_and_regions(GRID, LIVE, BAND),
    ),
    "kalman": lambda: (part_of(KalmanFilter(MODEL), itemgetter(0)), GRID[:, None].copy()),
    "chance": lambda: (ChanceLevel(1).process, np.random.default_rng(1).uniform(size=(300, 16, 1))),
}


@pytest.mark.parametrize("name", STAGES)
def test_output_does_not_depend_on_the_chunks(name):
    process, *inputs = STAGES[name]()
    whole = process(*inputs)
    assert len(whole)
    for size in (1, 7, 64):
        process = STAGES[name]()[0]
        parts = np.concatenate(
            [
                process(*(each[at : at + size] for each in inputs))
                for at in range(0, len(inputs[0]), size)
            ]
        )
        same_records(whole, parts) if whole.dtype.names else np.testing.assert_allclose(
            parts, whole, atol=1e-12
        )


@pytest.mark.parametrize("kind", ["low", "high"])
def test_the_filter_is_scipys(kind):
    values = NOISE - NOISE[0]
    expected = signal.sosfilt(signal.butter(6, 5, kind, fs=100, output="sos"), values)
    np.testing.assert_allclose(
        Butterworth(rate_hz=100, cutoff_hz=5, order=6, kind=kind).process(TIMES_S, values),
        expected,
        atol=1e-9,
    )


@pytest.mark.parametrize("rate_hz", [31, 250, 1000.012])
def test_the_grid_is_reached_by_timestamp_without_delay_or_aliases(rate_hz):
    times_s = np.arange(int(30 * rate_hz)) / rate_hz
    values = Resampler(rate_hz).process(
        times_s, np.sin(2 * times_s) + np.sin(2 * np.pi * 9.7 * times_s)
    )
    np.testing.assert_allclose(values[30:], np.sin(2 * np.arange(30, len(values)) / 10), atol=0.01)


def coherence_map(x, y):
    """By the time of the window's centre, in tenths of a second, and by frequency."""
    signals = np.vstack([np.column_stack([x, y]), np.full((100, 2), np.nan)])
    coherence = Coherence(2, [Reading(0, 1, 0, 4.8)], PAPER, map_every=1)
    return coherence.process(*spectra_and_regions(signals, PAPER, Band(1, 2, 0.2))).maps[100:, 0]


def test_the_chirp_and_the_tone_that_stops():
    times_s, random = np.arange(-50, 250) / 10, np.random.default_rng(2)
    chirp, tone = np.sin(2 * np.pi * (times_s + times_s**2 / 40)), np.sin(8 * np.pi * times_s)
    maps = [
        coherence_map(
            chirp + np.sin(6 * np.pi * times_s) + tone + random.normal(0, 0.1, 300),
            chirp + tone * (times_s < 10) + random.normal(0, 0.1, 300),
        )
        for _ in range(30)
    ]
    mean = np.mean(maps, axis=0)[50:]

    def at(time_s, hz):
        return mean[round(10 * time_s), round(hz / PAPER.bin_hz)]

    assert min(at(time_s, 1 + time_s / 20) for time_s in range(3, 18)) > 0.99
    np.testing.assert_allclose([at(5, 4), at(10, 4), at(15, 4)], [0.99, 0.60, 0.08], atol=0.05)
    assert at(10, 3) == pytest.approx(0.35, abs=0.1)


def test_independent_noises_have_the_chance_level_of_the_kernel():
    values = coherence_map(*np.random.default_rng(3).normal(size=(2, 4000)))[100:-100, 30:200]
    assert values.mean() == pytest.approx(0.25, abs=0.02)
    assert np.percentile(values, 95) == pytest.approx(0.60, abs=0.03)


def test_m1_coherence_is_magnitude_squared_and_missing_for_a_constant():
    x, noise = np.random.default_rng(4).normal(size=(2, 6000))
    long = Resolution(5, 100, 0.1, whiten=False)
    for y, expected in ((x + noise, 0.5), (0 * x + 3, np.nan)):
        found = Coherence(2, [Reading(0, 1, 0, 4)], long, map_every=1).process(
            *spectra_and_regions(np.column_stack([x, y]), long, Band(1, 2, 0.2))
        )
        assert found.maps[-1, 0, 5:45].mean() == pytest.approx(expected, abs=0.04, nan_ok=True)


def test_the_region_follows_a_moving_peak():
    times_s = np.arange(1200) / 10
    wave = np.sin(2 * np.pi * (0.3 * times_s + 0.001 * times_s**2))
    peak, low, high = spectra_and_regions(
        np.column_stack([wave, wave]), PAPER, Band(0.1, 0.7, 0.1)
    )[1][200:, 0].T
    np.testing.assert_allclose(peak, 0.3 + 0.002 * (times_s[200:] - 4), atol=0.01)
    np.testing.assert_allclose(high - low, 1.44 / 8, atol=0.01)  # A Hann window's 3 dB width.


def test_c3_c4_bursts_are_evened_and_a_gap_restarts_the_fit():
    true_s = np.arange(125 * 60) / 125
    ends = np.cumsum(np.random.default_rng(5).integers(2, 9, 4000))
    stamps_s = ends[np.searchsorted(ends, np.arange(len(true_s)))] / 125
    kept = (true_s < 30) | (true_s >= 40)
    times_s, _ = Intake(dejitter_hz=125).process(stamps_s[kept], true_s[kept])
    assert len(times_s) == kept.sum()
    assert (np.diff(times_s) > 0.1).sum() == 1
    settled = true_s[kept] % 40 > 3
    assert np.ptp((times_s - true_s[kept])[settled]) < 0.008


def test_lost_samples_do_not_shift_what_follows():
    wave, kept = np.sin(2 * np.pi * 0.25 * TIMES_S), np.random.default_rng(1).random(3000) > 0.3
    whole, holed = (
        Resampler(100).process(TIMES_S, values) for values in (wave, np.where(kept, wave, np.nan))
    )
    np.testing.assert_allclose(holed[20:280], whole[20:280], atol=0.003)


def test_intervals_may_share_a_stamp():
    times_s, values = Intake(keeps_ties=True).process(
        np.array([1.0, 2, 2, 2, 1.5, 3]), np.arange(6.0)
    )
    assert values.tolist() == [0, 1, 2, 3, 5]
    assert (np.diff(times_s) > 0).all()
