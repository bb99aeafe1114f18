"""Prints the speeds of docs/performance.md that need no live run, each beside its baseline."""

import tempfile
import warnings
from pathlib import Path

import neurokit2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from running import best_time_s, monitor, row, simulated
from scipy import fft, ndimage, signal
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor

from synchroscope.analysis import analyze, hrv, wigner
from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.dsp.coherence import Coherence, Reading
from synchroscope.dsp.kalman import StateModel
from synchroscope.dsp.likelihood import bootstrap, fit_model, simulate_indicators
from synchroscope.dsp.settings import PRESETS
from synchroscope.dsp.spectra import Band, RegionTracker, Spectrogram
from synchroscope.stream.xdf.encoder import whole_file


def compare(what, ours_s, baseline, theirs_s):
    row(
        what,
        f"{1000 * ours_s:.3g} ms",
        f"{baseline}, {1000 * theirs_s:.4g} ms",
        f"{theirs_s / ours_s:.0f} times",
    )


def against_neurokit():
    signals = simulated(600, rate_hz=1000)
    ecg, resp, eda = (values.astype(float) for _, values in signals.values())
    theirs_s = best_time_s(lambda: neurokit2.bio_process(ecg, resp, eda, sampling_rate=1000), 2)
    compare(
        "Monitor, ten minutes at 1,000 Hz",
        best_time_s(lambda: monitor(signals)),
        "`bio_process`",
        theirs_s,
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.xdf").write_bytes(
            whole_file(simulate(Simulation(rate_hz=1000), 600)[0].tracks)
        )
        compare(
            "`analyze` of the same, from file to report",
            best_time_s(lambda: analyze(Path(folder, "a.xdf"), folder)),
            "`bio_process`",
            theirs_s,
        )
    intervals = hrv.Intervals.of(monitor(signals)["a", "beats"])
    for name, work in (
        ("Orini's", lambda: wigner.orini(intervals, None)),
        ("King's", lambda: wigner.king(intervals, True)),
    ):
        row(f"{name} time-frequency HRV, ten minutes", f"{1000 * best_time_s(work):.0f} ms", "", "")


def coherence_steps(steps=600):
    grid, resolution = (
        np.random.default_rng(0).normal(size=(200 + steps, 2)),
        PRESETS["standard"].resolution,
    )
    guides = np.full((1, 2), np.nan)

    def ours():
        spectrogram, tracker = (
            Spectrogram(2, resolution),
            RegionTracker([Band(0.1, 1, 0.1)] * 2, resolution),
        )
        coherence = Coherence(2, [Reading(0, 1, 0, 4.8)], resolution, map_every=1)
        for n in range(steps):
            spectra, powers = spectrogram.process(grid[n : n + 1])
            coherence.process(spectra, tracker.process(powers, guides))

    def scipys():
        # The frames that hold 95 % of the same smoothing.
        for n in range(steps):
            signal.coherence(*grid[n : n + 185].T, 10, nperseg=51, noverlap=50, nfft=128)

    def by_hand():
        window, weights = np.hanning(51), np.exp(np.arange(-134, 1) / 45)
        for n in range(steps):
            x, y = fft.rfft(sliding_window_view(grid[n : n + 185].T, 51, axis=1) * window, 128)
            sums = weights @ np.array([x * x.conj(), y * y.conj(), x * y.conj()])
            xx, yy, xy = ndimage.gaussian_filter1d(sums, 1.28)
            np.abs(xy) ** 2 / (xx * yy).real

    for name, baseline in (
        ("`scipy.signal.coherence`", scipys),
        ("vectorised `scipy.fft`", by_hand),
    ):
        compare(
            "Coherence, one 0.1 s step",
            best_time_s(ours) / steps,
            name,
            best_time_s(baseline, 2) / steps,
        )


def fitting():
    model = StateModel(
        (0.77, 0.56, 0.47, 0.04, -0.45, -0.56),
        (0.02, 0.31, 0.24, 0.97, 1.48, 1.54),
        (0.0225,) * 6,
        0.0035,
        0.92,
        0.046,
        0,
        0.68,
        0,
    )
    stimulus = np.zeros(600)
    observed = simulate_indicators(model, stimulus, np.random.default_rng(0))
    theirs = DynamicFactor(observed - observed.mean(axis=0), 1, 1, error_cov_type="scalar")
    compare(
        "Paper model, one fit of 600 steps",
        best_time_s(lambda: fit_model(observed, stimulus)),
        "statsmodels",
        best_time_s(lambda: theirs.fit(disp=False, cov_type="none")),
    )
    row(
        "500 bootstrap fits",
        f"{best_time_s(lambda: list(bootstrap(model, observed, stimulus, 500)), 1):.1f} s",
        "",
        "",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    row("What", "Time", "Baseline", "Faster by", heading=True)
    against_neurokit()
    coherence_steps()
    fitting()
