import numpy as np
import pytest
from scipy import signal

from synchroscope.analysis import analyze, hrv, hrv_spectra, wigner
from synchroscope.analysis.binned import binned_rates
from synchroscope.analysis.damped import components
from synchroscope.analysis.measures import measured
from synchroscope.analysis.options import AnalysisOptions
from synchroscope.dsp.stage import fields

TAPS = hrv.rsa_filter(AnalysisOptions())


def series(nn_ms):
    nn_ms = np.array(nn_ms, float)
    return hrv.Intervals(np.cumsum(np.nan_to_num(nn_ms, nan=800)) / 1000, nn_ms, nn_ms)


def swinging(hz=0.25, size_ms=50, duration_s=600):
    nn_ms, time_s = [], 0.0
    while time_s < duration_s:
        nn_ms.append(800 + size_ms * np.sin(2 * np.pi * hz * time_s))
        time_s += nn_ms[-1] / 1000
    return series(nn_ms)


def test_the_filter_has_cmetxs_gains(tmp_path):
    gains = np.abs(signal.freqz(TAPS, worN=[0.05, 0.10, 0.12, 0.2, 0.3, 0.4], fs=10)[1])
    np.testing.assert_allclose(gains, [0.003, 0.26, 0.5, 1, 1, 0.5], atol=0.01)
    for band, edges_hz in (
        ("adult", [0.15, 0.4]),
        ("infant", [0.24, 1.04]),
        ("newborn", [0.3, 1.3]),
        ("0.5-2", [0.5, 2]),
    ):
        np.testing.assert_allclose(
            np.abs(
                signal.freqz(hrv.rsa_filter(AnalysisOptions(rsa_band=band)), worN=edges_hz, fs=10)[
                    1
                ]
            ),
            0.5,
            atol=0.01,
        )
    np.savetxt(tmp_path / "taps.txt", TAPS)
    np.testing.assert_allclose(hrv.rsa_filter(AnalysisOptions(rsa_filter="taps.txt")), TAPS)


def test_a_list_of_intervals_gives_cmetxs_metrics_with_its_trimming():
    intervals = swinging()
    np.savetxt("ibi.txt", intervals.nn_ms, "%.3f")
    found = analyze("ibi.txt", "out")["people"]["a"]
    assert [
        found["cmetx"][name] for name in ("sdnn_ms", "rsa_ln_ms2", "hrv_ln_ms2")
    ] == pytest.approx([35.3, 6.86, 6.87], rel=0.003)
    assert found["hrv"]["intervals"] == len(intervals.nn_ms)
    assert found["cmetx"]["intervals"] == pytest.approx(len(intervals.nn_ms) - 30, abs=2)
    assert found["hrv"]["mean_hr_bpm"] == pytest.approx(np.mean(60000 / intervals.nn_ms))
    assert found["missing"]["synchrony.mean"]


def test_the_time_domain_agrees_with_neurokit():
    import neurokit2

    nn_ms = np.round(
        800
        + np.cumsum(np.random.default_rng(0).normal(0, 4, 900))
        + np.random.default_rng(1).normal(0, 30, 900)
    )
    ours, given = (
        hrv.time_domain(series(nn_ms)),
        {"RRI": nn_ms, "RRI_Time": np.cumsum(nn_ms) / 1000},
    )
    theirs = neurokit2.hrv_time(given).iloc[0]
    names = {
        "mean_ibi_ms": "MeanNN",
        "sdnn_ms": "SDNN",
        "rmssd_ms": "RMSSD",
        "sdsd_ms": "SDSD",
        "min_ibi_ms": "MinNN",
    }
    assert {name: ours[name] for name in names} == pytest.approx(
        {name: theirs[f"HRV_{key}"] for name, key in names.items()}
    )
    assert ours["pnn50_percent"] * 899 == pytest.approx(theirs["HRV_pNN50"] * 900)
    shape = neurokit2.hrv_nonlinear({key: value[:200] for key, value in given.items()}).iloc[0]
    assert [hrv.time_domain(series(nn_ms[:200]))[name] for name in ("csi", "cvi")] == pytest.approx(
        [shape["HRV_CSI"], shape["HRV_CVI"]]
    )


def test_no_difference_spans_a_rejected_beat_and_long_records_have_segments():
    assert hrv.time_domain(series([800, 810, np.nan, 1000, 1010]))["rmssd_ms"] == pytest.approx(10)
    found = hrv.time_domain(series([750] * 401 + [1000] * 300))
    assert found["sdann_ms"] == pytest.approx(250 / np.sqrt(2), rel=0.01)


def test_too_little_gives_a_reason_and_never_a_zero():
    values, reasons = measured(hrv.OVERVIEW, hrv.overview, series([800] * 20), TAPS)
    assert (values["mean_ibi_ms"], np.isnan(values["rsa_ln_ms2"]), np.isnan(values["cvi"])) == (
        800,
        True,
        True,
    )
    assert "trimming" in reasons["rsa_ln_ms2"]
    assert set(measured(hrv.OVERVIEW, hrv.overview, series([]), TAPS)[1]) == set(hrv.OVERVIEW)


@pytest.mark.parametrize(("hz", "band"), [(0.1, "lf"), (0.2, "hf")])
def test_the_spectrum_peaks_at_the_pace_with_the_sines_power(hz, band):
    found = hrv_spectra.band_powers(swinging(hz))
    assert found[f"{band}_peak_hz"] == pytest.approx(hz, abs=0.002)
    assert found[f"{band}_ms2"] == pytest.approx(1250 * np.sinc(0.8 * hz) ** 2, rel=0.03)


def test_peak_valley_rsa():
    assert [
        hrv_spectra.peak_valley_score(np.array(each, float))
        for each in ([800, 760, 840, 900], [900, 840, 760, 800])
    ] == [140, 0]
    breaths = np.array(
        [(0.1 + 3.3 * n, 2 + 3.3 * n, 3.4 + 3.3 * n) for n in range(5)],
        fields("onset_s peak_s end_s"),
    )
    assert (
        hrv_spectra.peak_valley(series([900, 800, 760, 840] * 7), breaths)["peak_valley_rsa_ms"]
        == 140
    )


def test_weighted_coherence_and_gain_follow_scipy():
    times_s = np.arange(6000) / 10
    belt = signal.sosfilt(
        signal.butter(2, 0.5, fs=10, output="sos"), np.random.default_rng(0).normal(size=6000)
    )
    rate_bpm = 70 + 8 * belt + np.random.default_rng(1).normal(0, 3, 6000)
    found = hrv_spectra.transfer(
        hrv.Intervals(times_s, 60000 / rate_bpm, 60000 / rate_bpm), (times_s, belt), (0.12, 0.4)
    )
    welch = {"fs": 10, "window": "hamming", "nperseg": 512, "noverlap": 384}
    (hz, coherence), (_, power) = (
        signal.coherence(belt, rate_bpm, **welch),
        signal.welch(rate_bpm, **welch),
    )
    band = (hz >= 0.12) & (hz <= 0.4)
    assert found["weighted_coherence"] == pytest.approx(
        coherence[band] @ power[band] / power[band].sum()
    )
    assert found["transfer_gain_bpm_per_unit"] == pytest.approx(8, rel=0.05)


def test_breathing_outside_the_band_is_warned_of():
    assert len(hrv_spectra.band_warnings(np.full(9, 6.0), (0.12, 0.4))) == 2
    assert not hrv_spectra.band_warnings(np.full(9, 14.0), (0.12, 0.4))


def test_binned_rates_weigh_by_time_and_need_cover():
    np.testing.assert_allclose(
        binned_rates(np.array([-0.4, 0.4]), np.array([0.4, 1.4]), np.array([0.0, 1, 2])),
        [66, np.nan],
    )


@pytest.mark.parametrize(
    ("hf_hz", "noise", "power_within"), [(0.25, 0, 0.003), (0.465, 0, 0.003), (0.25, 0.01, 0.25)]
)
def test_orinis_two_tones(hf_hz, noise, power_within):
    times_s = np.arange(2400) / 4
    x = (
        0.05 * np.cos(2 * np.pi * 0.1 * times_s)
        + 0.03 * np.cos(2 * np.pi * hf_hz * times_s + 1)
        + np.random.default_rng(0).normal(0, noise, 2400)
    )
    found, kernel = wigner.orini_indices(x, np.full(2400, hf_hz), np.arange(400, 2001, 100))
    np.testing.assert_allclose(
        [found["lf_hz"], found["hf_hz"]],
        np.repeat([[0.1], [hf_hz]], 17, axis=1),
        atol=0.0015 if noise else 1e-4,
    )
    errors = np.abs(np.array([2 * found["lf_power"] / 0.0025, 2 * found["hf_power"] / 0.0009]) - 1)
    assert np.percentile(errors, 90 if noise else 100) < power_within
    assert found["lf_share"].mean() == pytest.approx(0.735, abs=0.02)
    if not noise:
        poles, sizes = components(kernel[:1])
        assert -np.log(np.abs(poles[0, np.abs(sizes[0]).argmax()])) == pytest.approx(
            1 / 64, rel=0.01
        )


def test_a_fixed_band_misses_fast_breathing_and_slow_breathing_is_inseparable():
    times_s, centres = np.arange(1200) / 4, np.array([600])
    fast = np.cos(2 * np.pi * 0.1 * times_s) + np.cos(2 * np.pi * 0.465 * times_s)
    assert not wigner.orini_indices(fast, np.full(1200, np.nan), centres)[0]["hf_power"][0] > 0.05
    slow = wigner.orini_indices(np.cos(2 * np.pi * 0.1 * times_s), np.full(1200, 0.1), centres)[0]
    assert (slow["inseparable"][0], np.isnan(slow["lf_power"][0]), slow["total_power"][0]) == (
        1,
        True,
        pytest.approx(0.5, rel=0.01),
    )


def test_the_ipfm_rate_bridges_an_ectopic_beat():
    times_s, nn_ms = series([800] * 20 + [np.nan] * 2 + [800] * 20).stretches()[0]
    np.testing.assert_allclose(wigner.ipfm_rate(times_s, nn_ms)[1], 75)


@pytest.mark.parametrize(("hz", "peak"), [(0.1, 5), (0.2, 10), (0.3, 15)])
def test_kings_wigner_distribution(hz, peak):
    series_ms = 800 + 50 * np.sin(2 * np.pi * hz * np.arange(12_000) / 20)
    centres, _, signed = wigner.king_map(series_ms, signed=True)
    _, frequencies_hz, magnitudes = wigner.king_map(series_ms, signed=False)
    assert (len(centres), magnitudes[230].argmax()) == (459, peak)
    assert signed[230].sum() == pytest.approx(1250, rel=0.01)
    if hz == 0.2:
        assert np.average(frequencies_hz[:60], weights=magnitudes[230, :60]) == pytest.approx(
            0.27, abs=0.01
        )
