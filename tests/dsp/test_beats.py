import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.signals import beats, classed, ecg, misses_s, monitored, same_records
from synchroscope.dsp import BeatDetector, BreathDetector
from synchroscope.dsp.intervals import KINDS
from synchroscope.dsp.quality import Quality


def assert_found(true_s, found_s, between_s=(3, 59), within_s=0.02):
    """Every beat of a stretch, and no other."""
    true_s = true_s[(true_s > between_s[0]) & (true_s < between_s[1])]
    assert misses_s(true_s, found_s).max() < within_s
    assert ((found_s > true_s[0] - 0.1) & (found_s < true_s[-1] + 0.1)).sum() == len(true_s)


@pytest.mark.parametrize(
    ("rate_hz", "bpm"), [(100, 68), (128, 30), (250, 220), (500, 120), (2000, 68)]
)
def test_any_rate_and_rhythm_needs_no_setting(rate_hz, bpm):
    values, true_s = ecg(60, rate_hz, heart_rate_bpm=bpm)
    assert_found(true_s, beats(values, rate_hz)["time_s"], (5, 59))


@pytest.mark.parametrize(("scale", "offset"), [(-1, 0), (1e-6, 0), (1e5, 3e6), (-300, 512)])
def test_e1_polarity_scale_and_offset_change_nothing(scale, offset):
    values, _ = ecg()
    np.testing.assert_allclose(
        beats(values * scale + offset, 250)["time_s"], beats(values, 250)["time_s"], atol=0.001
    )


def test_beats_are_timed_below_a_sample_and_reported_promptly():
    values, true_s = ecg(120)
    found = beats(values, 250)[2:]
    nearest_s = true_s[np.abs(np.subtract.outer(found["time_s"], true_s)).argmin(axis=1)]
    assert np.abs(np.diff(found["time_s"] - nearest_s)).mean() < 0.0005
    detector, delays_s = BeatDetector(rate_hz=250), []
    for count in range(len(values)):
        delays_s += list(count / 250 - detector.process(values[count : count + 1])["time_s"])
    assert np.percentile(delays_s, 95) < 0.2


def test_e2_a_tall_t_wave_is_no_beat():
    within_s = np.arange(60 * 250) / 250 % 1 - 0.3
    values = np.exp(-0.5 * (within_s / 0.01) ** 2) + 1.5 * np.where(
        abs(within_s - 0.28) < 0.08, np.cos(np.pi * (within_s - 0.28) / 0.16) ** 2, 0
    )
    assert_found(np.arange(60) + 0.3, beats(values, 250)["time_s"])


def test_e3_flat_leads_give_no_beats_until_the_ecg_starts():
    values, true_s = ecg(60, 1000)
    results = monitored({"ecg": (1000, np.concatenate([np.full(45_000, -1.5), values]))})
    assert results["a", "beats"]["time_s"].min() > 45
    assert_found(true_s + 45, results["a", "beats"]["time_s"], (50, 104))
    assert (results["a", "vitals"]["ecg_quality"][10:440] == Quality.FLAT).all()
    assert not len(beats(np.full(60_000, -1.5), 1000))


def test_e4_no_interval_crosses_a_hole_of_zeros():
    values, true_s = ecg(120)
    values[45 * 250 : 75 * 250] = 0
    found = monitored({"ecg": (250, values)})["a", "beats"]
    assert_found(true_s, found["time_s"], (3, 43.5))
    assert_found(true_s, found["time_s"], (78, 119))
    assert np.nanmax(found["ibi_ms"]) < 1500


def test_a_short_dropout_between_beats_costs_no_interval():
    values, true_s = ecg()
    for first in (250 * (true_s[10:60:5] + 0.35)).astype(int):
        values[first : first + 12] = np.nan
    found = monitored({"ecg": (250, values)})["a", "beats"]
    np.testing.assert_allclose(found["nn_ms"][5:60], 1000 * np.diff(found["time_s"])[4:59])
    assert_found(true_s, found["time_s"])


def test_e5_one_nan_costs_nothing_far_from_it():
    values, true_s = ecg()
    values[26 * 250] = np.nan
    for between_s in ((3, 24), (28, 59)):
        assert_found(true_s, beats(values, 250)["time_s"], between_s)


@pytest.mark.parametrize("hum_hz", [50, 60])
def test_e6_hum_as_large_as_the_r_wave_costs_no_beats_and_is_named(hum_hz):
    values, true_s = ecg(60, 256, heart_rate_bpm=110)
    values += 1.15 * np.sin(2 * np.pi * hum_hz * np.arange(len(values)) / 256)
    results = monitored({"ecg": (256, values)})
    assert_found(true_s, results["a", "beats"]["time_s"])
    assert np.median(results["a", "vitals"]["ecg_quality"]) == Quality.MAINS_HUM


def test_e7_noise_gives_no_heart_rate():
    vitals = monitored({"ecg": (250, np.random.default_rng(0).normal(size=150_000))})["a", "vitals"]
    assert np.isnan(vitals["heart_rate_bpm"]).all()
    assert np.mean(vitals["ecg_quality"] == Quality.NOISY) > 0.98


@pytest.mark.parametrize("change", ["spike", "tenfold", "tenth"])
def test_detection_is_back_within_five_seconds(change):
    values, true_s = ecg()
    if change == "spike":
        values[7500:7505] += 500
    else:
        values[7500:] *= 10 if change == "tenfold" else 0.1
    assert_found(true_s, beats(values, 250)["time_s"], (35, 59))


def complexes(times_s, widths_s=0.01, heights=1.0):
    lags_s = np.arange(60 * 250)[:, None] / 250 - times_s
    return (heights * np.exp(-0.5 * (lags_s / widths_s) ** 2)).sum(axis=1)


def test_a_notched_complex_is_timed_on_one_of_its_peaks_throughout():
    true_s = np.arange(0.5, 60, 0.87)
    second = np.random.default_rng(0).uniform(0.9, 1.1, len(true_s))
    found = beats(complexes(true_s, 0.007) + complexes(true_s + 0.035, 0.007, second), 250)
    np.testing.assert_allclose(found["ibi_ms"][3:], 870, atol=2)


def test_bigeminy_neither_halves_the_rate_nor_passes_for_normal():
    sinus_s = np.concatenate([np.arange(0.5, 20), 19.5 + 1.25 * np.arange(1, 32)])
    early_s = sinus_s[19:-1] + 0.5
    values = complexes(sinus_s) + complexes(early_s, 0.025, 1.3)
    found = monitored({"ecg": (250, values + np.random.default_rng(0).normal(0, 0.005, 15_000))})[
        "a", "beats"
    ]
    assert misses_s(early_s, found["time_s"][found["kind"] == KINDS.index("ectopic")]).max() < 0.02
    assert np.nanmax(found["nn_ms"]) < 1010


def test_intervals_are_classed_and_the_rate_is_corrected():
    times_s = 0.8 * np.arange(60.0)
    times_s[20] -= 0.3
    found = classed(np.sort(np.append(np.delete(times_s, 30), 32.35)))
    odd = {
        round(time_s, 2): KINDS[int(kind)]
        for time_s, kind in found[["time_s", "kind"]].tolist()
        if kind
    }
    assert odd == {15.7: "ectopic", 24.8: "missed", 32.35: "extra"}
    np.testing.assert_allclose(found["rate_hz"][1:], 1.25)
    np.testing.assert_allclose(found["nn_ms"][np.isfinite(found["nn_ms"])], 800)


@pytest.mark.parametrize(("kind", "column"), [(BeatDetector, "time_s"), (BreathDetector, "peak_s")])
@given(
    wild=st.lists(st.tuples(st.integers(0, 4999), st.integers(1, 600), st.floats()), max_size=8),
    cuts=st.lists(st.integers(0, 5000), max_size=12),
)
def test_any_input_in_any_chunks_gives_the_same_rising_times(kind, column, wild, cuts):
    values = ecg(20)[0] + np.sin(np.arange(5000) / 130)
    for start, length, value in wild:
        values[start : start + length] = value
    whole, pieces = kind(rate_hz=250), kind(rate_hz=250)
    found = np.concatenate([whole.process(values), whole.flush()])
    same_records(
        found,
        np.concatenate([*map(pieces.process, np.split(values, sorted(cuts))), pieces.flush()]),
    )
    assert (np.diff(found[column]) > 0).all()


def test_the_first_beats_are_timed_as_well_as_the_rest():
    values, true_s = ecg(20, 1000)
    for first in range(500, 6000, 110):
        found_s = beats(values[first : first + 10_000], 1000)["time_s"] + first / 1000
        assert np.abs(np.subtract.outer(found_s, true_s)).min(axis=1).max() < 0.001
