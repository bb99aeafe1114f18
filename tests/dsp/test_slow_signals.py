import numpy as np
import pytest

from support.signals import breaths, misses_s, monitored, person
from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.dsp.pacer import Pattern, adherence, swing_bpm
from synchroscope.dsp.quality import UNUSABLE, Quality, advice


def belt(pattern, duration_s, rate_hz=100):
    times_s = np.arange(int(duration_s * rate_hz)) / rate_hz
    return Pattern(*pattern).level(times_s) + np.random.default_rng(0).normal(
        0, 0.002, len(times_s)
    )


@pytest.mark.parametrize("per_min", [3, 6, 15, 30, 60])
def test_breathing_rates_from_3_to_60(per_min):
    found = breaths(belt((30 / per_min, 0, 30 / per_min, 0), 240), 100)[2:]
    assert len(found) >= 4 * per_min - 4
    assert np.median(found["rate_per_min"]) == pytest.approx(per_min, rel=0.01)
    assert np.median(found["depth"]) == pytest.approx(1, abs=0.1)


def test_r1_a_breath_starts_at_the_trough_and_is_confirmed_soon_after_its_peak():
    found = breaths(belt((1.5, 0, 2.5, 0), 120), 100)[2:-1]
    assert misses_s(found["onset_s"], np.arange(0, 121, 4)).max() < 0.25
    assert misses_s(found["peak_s"], np.arange(1.5, 121, 4)).max() < 0.25
    assert (found["found_s"] - found["peak_s"]).max() < 1.5


def test_r2_a_collapsed_belt_is_followed_within_30_s():
    values = np.concatenate([belt((2, 0, 2, 0), 60), 0.1 * belt((1.5, 0, 1.5, 0), 60)])
    rate = monitored({"resp": (100, values)})["a", "vitals"]["breath_rate_per_min"]
    np.testing.assert_allclose(rate[900:1150], 20, atol=0.5)
    assert not (np.abs(rate[760:] - 15) < 0.5).any()


def test_r3_one_peak_gives_no_rate():
    found = breaths(belt((3, 0, 3, 0), 6), 100)
    assert len(found) == 1
    assert np.isnan(found["rate_per_min"][0])


def test_r4_the_sampling_rate_does_not_matter():
    rates = [
        np.nanmean(breaths(belt((2, 0, 2, 0), 90, hz), hz)["rate_per_min"][2:]) for hz in (32, 1000)
    ]
    np.testing.assert_allclose(rates, 15, atol=0.1)


def test_a_held_breath_shows_as_such():
    values = np.concatenate(
        [belt((2, 0, 2, 0), 40), belt((2, 25, 2, 0), 29), belt((2, 0, 2, 0), 30)]
    )
    vitals = monitored({"resp": (100, values)})["a", "vitals"]
    assert (vitals["breath_held"][540:640] == 1).all()
    assert np.isnan(vitals["breath_rate_per_min"][540:640]).all()
    assert not np.nansum(vitals["breath_held"][:400])


def test_breathing_derived_from_the_ecg_enters_no_coherence():
    results = monitored({"ecg": person(180)[0]["ecg"]})
    with_belt = monitored({"resp": person(180)[0]["resp"]})["a", "breaths"]
    assert len(results["a", "breaths"]) == pytest.approx(len(with_belt), abs=4)
    assert ("a", "synchrony") not in results


def skin(rate_hz, onsets_s, sizes, duration_s=600):
    """Each response rises by its size in 2 s, and decays."""
    ages_s = np.subtract.outer(np.arange(duration_s * rate_hz) / rate_hz, onsets_s).clip(0)
    shapes = np.where(ages_s < 2, np.sin(np.pi * ages_s / 4) ** 2, np.exp(-(ages_s - 2) / 4))
    return 5 + shapes @ sizes + np.random.default_rng(1).normal(0, 0.001, len(ages_s))


ONSETS_S = np.arange(20.0, 590, 30)


@pytest.mark.parametrize("rate_hz", [4, 100])
def test_d1_responses_are_measured_at_any_rate(rate_hz):
    found = monitored({"eda": (rate_hz, skin(rate_hz, ONSETS_S, np.full(19, 0.2)))}, unit="µS")[
        "a", "responses"
    ]
    np.testing.assert_allclose(found["onset_s"], ONSETS_S, atol=0.5)
    np.testing.assert_allclose(found["peak_s"], ONSETS_S + 2, atol=0.4)
    np.testing.assert_allclose(found["amplitude"], 0.2, atol=0.02)


@pytest.mark.parametrize("threshold_us", [0.01, 0.05, 0.15])
def test_no_response_hides_in_the_wake_of_a_large_one(threshold_us):
    onsets_s, sizes_us = np.array([30.0, 62, 85, 120, 135]), np.array([3.5, 2.8, 2.6, 3.0, 0.6])
    found = monitored(
        {"eda": (100, skin(100, onsets_s, sizes_us))}, unit="µS", scr_threshold_us=threshold_us
    )["a", "responses"]
    found = found[found["amplitude"] > 0.2]
    np.testing.assert_allclose(found["onset_s"], onsets_s, atol=0.5)
    np.testing.assert_allclose(found["amplitude"], sizes_us, atol=0.15)


@pytest.mark.parametrize(("rate_hz", "level_us"), [(4, 5), (100, 1), (100, 5)])
def test_a_steep_response_on_a_low_level_is_no_artifact(rate_hz, level_us):
    since_s = np.arange(300 * rate_hz) / rate_hz % 30 - 10
    bateman = np.exp(-since_s.clip(0) / 4) - np.exp(-since_s.clip(0) / 0.75)
    values = level_us + 2.5 * bateman / bateman.max() + 1e-3 * np.sin(since_s)
    found = monitored({"eda": (rate_hz, values)}, unit="µS")["a", "responses"]
    np.testing.assert_allclose(found["amplitude"], np.full(10, 2.5), atol=0.1)


def test_d2_one_spike_hides_no_distant_response():
    clean = skin(100, ONSETS_S, np.full(19, 0.2))
    spiked = clean + 5 * (np.abs(np.arange(len(clean)) / 100 - 305) < 0.5)
    before, after = (
        monitored({"eda": (100, values)})["a", "responses"] for values in (clean, spiked)
    )
    far = [found[np.abs(found["onset_s"] - 305) > 60]["amplitude"] for found in (before, after)]
    assert len(far[0]) == 15
    np.testing.assert_allclose(*far, atol=1e-4)


def test_a_coarsely_counted_belt_is_not_called_clipping_but_a_cut_one_is():
    belt = simulate(Simulation(), 120)[0].tracks[0].values[:, 1].astype(float)
    whole, cut = (
        monitored({"resp": (250, np.round(100 * values))})["a", "vitals"]["resp_quality"]
        == Quality.CLIPPING
        for values in (belt, np.minimum(belt, np.percentile(belt, 75)))
    )
    assert not whole.any()
    assert cut.mean() > 0.7


def test_temperature_has_its_slope():
    values = 30 + 0.3 * np.arange(1200) / 600 + np.random.default_rng(0).normal(0, 0.002, 1200)
    vitals = monitored({"temp": (10, values), "room_temp": (10, values - 8)})["a", "vitals"][
        700:1100
    ]
    np.testing.assert_allclose(vitals["temp_slope_per_min"], 0.3, atol=0.02)
    np.testing.assert_allclose(vitals["temp"] - vitals["room_temp"], 8, atol=1e-6)


@pytest.mark.parametrize(
    ("value", "state"), [(np.nan, Quality.LOST), (9.0, Quality.CLIPPED), (0.3, Quality.FLAT)]
)
def test_a_bad_stretch_has_its_reason_and_gives_nothing(value, state):
    signals = dict(person()[0])
    signals["ecg"] = (
        250,
        np.where(np.abs(np.arange(30_000) / 250 - 70) < 10, value, signals["ecg"][1]),
    )
    results = monitored(signals)
    vitals, rows = results["a", "vitals"], results["a", "synchrony"][640:760]
    assert (vitals["ecg_quality"][640:780] == state).all()
    assert np.isnan(vitals["heart_rate_bpm"][640:780]).all()
    assert not (np.abs(results["a", "beats"]["time_s"] - 70) < 9.5).any()
    assert np.isnan(rows["ecg_resp_pulse"]).all()
    assert np.isfinite(rows["resp_eda_breath"]).all()
    assert (vitals["ecg_quality"][880:1150] < UNUSABLE).all()
    assert advice("ecg", state)


def test_rolling_variability_matches_its_formula():
    results = monitored(person()[0])
    found, row = results["a", "beats"], results["a", "vitals"][1000]
    steps_ms = np.diff(found["nn_ms"])[(found["found_s"][1:] > 40) & (found["found_s"][1:] <= 100)]
    assert row["rmssd_ms"] == pytest.approx(np.sqrt(np.nanmean(steps_ms**2)))
    # The simulator swings the heart period by 4.5 % root mean square: 112 ms from trough to peak.
    assert np.nanmedian(results["a", "vitals"]["rsa_ms"]) == pytest.approx(112, rel=0.15)


def test_the_pacer_moves_smoothly_and_adherence_tells_who_follows():
    pattern, times_s = Pattern(3, 1, 4, 2), np.arange(0, 60, 0.1)
    np.testing.assert_allclose(pattern.level([0, 1.5, 3.5, 6, 9]), [0, 0.5, 1, 0.5, 0], atol=1e-12)
    assert pattern.part([1, 3.5, 6, 9, 11]).tolist() == [0, 1, 2, 3, 0]
    assert adherence(pattern, times_s, 3 * pattern.level(times_s - 0.5)) > 0.98
    assert adherence(pattern, times_s, -pattern.level(times_s)) < -0.5
    assert abs(adherence(pattern, times_s, np.sin(1.6 * times_s))) < 0.2
    assert swing_bpm(
        pattern, times_s, 70 + 4 * np.sin(2 * np.pi * times_s / 10 + 1)
    ) == pytest.approx(8)
