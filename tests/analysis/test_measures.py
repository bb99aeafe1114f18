"""Breathing, events, the dial, EEG, sound and artifacts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy import signal

from support.running import command
from support.signals import beats, breaths, ecg, person, write_csv
from synchroscope.analysis import analyze, eeg, locked
from synchroscope.analysis.artifacts import remove_motion
from synchroscope.analysis.breathing import breath_table, breathing, pause_edge
from synchroscope.analysis.dial import against_dial, circular_correlations
from synchroscope.analysis.events import conditions, read_events, trigger_events
from synchroscope.dsp.pacer import Pattern


@pytest.fixture
def random():
    return np.random.default_rng(0)


def paced(*pattern):
    times_s = np.arange(120 * 50) / 50
    belt = Pattern(*pattern).level(times_s) + np.random.default_rng(0).normal(
        0, 0.001, len(times_s)
    )
    return breathing(breath_table(breaths(belt, 50)[1:], (times_s, belt), [], "a"))


def test_pukas_pauses_on_a_sine():
    flank = -np.cos(np.linspace(0, np.pi, 751))
    assert [2 * pause_edge(flank, rule) / 200 for rule in (True, False)] == pytest.approx(
        [0.8, 0.4], abs=0.06
    )


def test_the_paced_patterns_give_their_cued_times():
    patterns = [
        (3.75, 0, 3.75, 0),
        (2.85, 0, 2.85, 0),
        (2.3, 0, 2.3, 0),
        (1.65, 0, 1.65, 0),
        (2.9, 0, 2.9, 2.9),
        (2.3, 2.3, 2.3, 0),
    ]
    found = pd.DataFrame([paced(*pattern) for pattern in patterns])
    np.testing.assert_allclose(found["cycle_mean_s"], np.sum(patterns, axis=1), atol=0.1)
    assert (found["pause_out_mean_s"].idxmax(), found["pause_in_mean_s"].idxmax()) == (4, 5)
    assert found["pause_in_mean_s"][:4].is_monotonic_decreasing
    assert 2.3 <= found["pause_in_mean_s"][5] <= 2.3 * 1.6
    parts = found[[f"{name}_mean_s" for name in ("inhale", "pause_in", "exhale", "pause_out")]].sum(
        axis=1
    )
    np.testing.assert_allclose(parts, found["cycle_mean_s"], atol=0.05)
    np.testing.assert_allclose(found["rate_per_min"], 60 / found["cycle_mean_s"])


def test_slow_breaths_and_long_holds_keep_their_proportions():
    assert paced(10, 0, 10, 0)["pause_in_mean_s"] < 2.5
    assert 7 <= paced(4, 7, 8, 0)["pause_in_mean_s"] < 9.5


def test_triggers_go_up_or_down_and_may_carry_codes(random):
    times_s = np.arange(3000) / 100
    dips = 5 - 5 * ((times_s % 10 >= 2) & (times_s % 10 < 5)) + random.normal(0, 0.02, 3000)
    assert trigger_events(times_s, dips, "eye") == [(2, "eye"), (12, "eye"), (22, "eye")]
    assert trigger_events(times_s, np.repeat([0, 3, 0, 12, 3, 0], 500), "port") == [
        (5, "port=3"),
        (15, "port=12"),
        (20, "port=3"),
    ]
    assert trigger_events(times_s, random.normal(size=3000), "noise") == []


def test_events_come_from_tables_and_are_grouped_by_kind():
    Path("events.csv").write_text("Events of P1\nOnset;Trial type\n1,5;go\n\n3;stop\n", "utf-16")
    assert read_events(Path("events.csv"), 0, []) == [(1.5, "go"), (3, "stop")]
    marked = [
        (1, "stimulus: disgust_01.png"),
        (2, "phase end: x"),
        (3, "stimulus: disgust_2.jpg"),
        (4, "note: coughs"),
        (5, "7"),
    ]
    assert conditions(marked) == {"disgust": [1, 3], "7": [5]}


def test_a_response_has_its_onset_peak_and_end():
    around_s = locked.epoch_times_s(3, 10)
    curve = np.interp(around_s, [-3, -1.2, 0.3, 2.4, 10], [0, -0.02, 0.14, -0.03, 0])
    assert locked.response(around_s, curve)[1:] == pytest.approx((-1.2, 0.3, 0.14, 2.4, 3.6))
    assert locked.largest_rise(np.array([5, 4, 4.5, 3.9, 4.2])) == 0.5


def test_neurokits_four_pictures(data):
    command("analyze", data / "neurokit/bio_eventrelated_100hz.csv", "--rate", 100, "--out", "out")
    folder, table = (
        Path("out/bio_eventrelated_100hz"),
        pd.read_csv(data / "neurokit/bio_eventrelated_100hz.csv"),
    )
    trials, onsets = (
        pd.read_csv(folder / "trials.csv"),
        np.flatnonzero(np.diff((table["Photosensor"] < 2.5) * 1) == 1) + 1,
    )
    np.testing.assert_allclose(trials["time_s"], onsets / 100, atol=0.011)
    rises = [(own - own.cummin()).max() for own in (table["EDA"][n : n + 401] for n in onsets)]
    np.testing.assert_allclose(trials["scr"], rises, atol=0.05)
    assert trials[["heart_rate_bpm", "inspiratory_depth"]].notna().all().all()
    assert (
        "before the event"
        in pd.read_csv(folder / "event_responses.csv").set_index("measure")["note"]["synchrony"]
    )


def wandering(count, random):
    return signal.lfilter([1], [1, -0.9], random.normal(size=count))


def resting_dial(count, random):
    return np.round(np.repeat(random.uniform(0, 10, count // 40 + 1), 40)[:count])


def test_the_dials_lag_is_found_and_its_p_value_is_honest():
    random = np.random.default_rng(1)
    synchrony = wandering(900, random)
    found = against_dial(synchrony, np.roll(synchrony, 4) + random.normal(size=900))
    assert (found["best_lag_s"], found["p"] < 0.02) == (4, True)
    np.testing.assert_allclose(
        circular_correlations(synchrony, synchrony**2)[3],
        np.corrcoef(synchrony, np.roll(synchrony**2, -3))[0, 1],
    )
    rejected = [
        against_dial(wandering(900, random), resting_dial(900, random))["p"] <= 0.05
        for _ in range(600)
    ]
    assert 0.02 < np.mean(rejected) < 0.075
    assert against_dial(synchrony, np.full(900, 3.0))["best_r"] == "the dial never moved"


@pytest.mark.parametrize(("rate_hz", "mean", "high"), [(200, 0.13, 0.34), (150, 0.18, 0.47)])
def test_eeg_coherence_is_scipys_and_has_its_chance_level(rate_hz, mean, high):
    x, y = np.random.default_rng(2).normal(size=(2, 60, 5 * rate_hz))
    hz, ours = eeg.coherence_array(x, y, rate_hz)
    theirs = signal.coherence(
        x[0], y[0], rate_hz, signal.windows.kaiser(256, 9), noverlap=237, detrend="linear"
    )
    np.testing.assert_allclose([hz, ours[0]], np.array(theirs)[:, :128], atol=1e-9)
    assert (ours.mean(), np.percentile(ours, 95)) == pytest.approx((mean, high), abs=0.02)
    np.testing.assert_allclose(eeg.coherence_array(x[:1], -3 * x[:1], rate_hz)[1], 1)


def test_a_sine_lands_in_its_band():
    power = eeg.band_power(
        eeg.in_epochs(20 * np.sin(2 * np.pi * 10.5 * np.arange(2000) / 200), 200), 200
    )
    assert eeg.BAND_STARTS_HZ[power[0].argmax()] == 10
    assert power[0].sum() == pytest.approx(200, rel=0.02)


def test_closing_the_eyes_raises_alpha(data):
    for run, density in (("S003R01", 38), ("S003R02", 593)):
        analyze(data / f"eeg/{run}.edf", "out")
        power = pd.read_csv(f"out/{run}/eeg_power.csv").query(
            "channel == 'Oz..' and 8 <= band_hz < 13"
        )
        assert power["mean"].mean() == pytest.approx(density, rel=0.15)


def test_eeg_between_people_is_compared_with_shifts(random):
    shared = signal.sosfilt(
        signal.butter(4, [8, 13], "band", fs=128, output="sos"), random.normal(0, 40, 128 * 90)
    )
    write_csv(
        Path("two.csv"),
        {name: (128, shared + random.normal(0, 5, len(shared))) for name in ("mine", "yours")},
    )
    analyze("two.csv", "out", ["a.eeg=mine", "b.eeg=yours"])
    bands = pd.read_csv("out/two/eeg_bands.csv").set_index("band")
    assert bands["coherence"]["alpha"] > 0.9 > 0.4 > bands["chance"]["alpha"]
    assert abs(bands["coherence"]["delta"] - bands["chance"]["delta"]) < 0.1


def test_breathing_is_predicted_best_by_the_sound_that_it_follows():
    sounds = np.random.default_rng(3).normal(size=(3, 160_000))
    for n, sound in enumerate(sounds):
        soundfile.write(f"{n}.wav", sound / np.abs(sound).max(), 2000)
    write_csv(
        Path("belt.csv"), {"resp": (100, np.convolve(sounds[0], np.hanning(2500))[:160_000:20])}
    )
    command(
        "analyze",
        "belt.csv",
        "--out",
        "out",
        *(word for n in range(3) for word in ("--sound", f"{n}.wav")),
    )
    heard = pd.read_csv("out/belt/entrainment.csv").iloc[0]
    assert (heard["sound"], heard["rank"], heard["ratio_to_others"] < 0.5) == ("0.wav", 1, True)


def test_wavelets_remove_a_jolt_and_leave_clean_beats_in_place():
    values, _ = ecg()
    np.testing.assert_allclose(
        beats(remove_motion(values, 250), 250)["time_s"], beats(values, 250)["time_s"], atol=0.004
    )
    jolt = 8 * np.exp(-(((np.arange(15_000) - 7400) / 60) ** 2))
    assert np.abs(remove_motion(values + jolt, 250) - remove_motion(values, 250)).max() < 1.5


def test_the_paper_model_follows_the_coupling_and_has_a_chance_level():
    low, high = person(150, 100, coupling=0.0)[0], person(300, 100, seed=1)[0]
    write_csv(
        Path("steps.csv"),
        {
            role: (100, np.append(low[role][1], high[role][1][:15_000]))
            for role in ("ecg", "resp", "eda")
        },
    )
    command(
        "analyze",
        "steps.csv",
        "--out",
        "out",
        "--model",
        "paper",
        "--indicators",
        6,
        "--bootstraps",
        30,
        "--time-frequency",
        "orini",
    )
    rows, fit = (
        pd.read_csv("out/steps/synchrony.csv"),
        pd.read_json("out/steps/summary.json", typ="series")["people"]["a"]["paper_model"],
    )
    apart, together = rows[100:1400], rows[1650:2900]
    assert apart["ecg_resp_pulse"].median() + 0.1 < together["ecg_resp_pulse"].median()
    assert apart["synchrony"].mean() + 0.1 < together["synchrony"].mean()
    assert apart["above_chance"].mean() < 0.08 < together["above_chance"].mean()
    assert len(fit["indicators"]) == 6
    assert not fit["indicators"]["ecg_resp_breath"]["unreliable"]
    assert pd.read_csv("out/steps/hrv_time_frequency.csv")["hf_hz"].median() == pytest.approx(
        14 / 60, abs=0.05
    )


def test_a_trigger_column_may_be_empty_between_its_events():
    values = np.full(300_000, np.nan)
    values[[0, 1001, 2002]] = [1, 2, 1]
    events = trigger_events(np.arange(300_000) / 100, values, "code")
    assert events == [(0, "code=1"), (10.01, "code=2"), (20.02, "code=1")]


def test_a_change_of_breathing_shows_at_its_event_and_a_fall_has_its_trough():
    rate_hz = np.where(np.arange(6000) < 3000, 1 / 3, 1 / 5)
    write_csv(Path("a.csv"), {"resp": (50, -np.cos(2 * np.pi * np.cumsum(rate_hz) / 50))})
    Path("e.csv").write_text("time_s,label\n60,slower\n")
    command("analyze", "a.csv", "--out", "out", "--events", "e.csv")
    curve = pd.read_csv("out/a/event_locked.csv").set_index("time_s")["mean"]
    assert curve[[-1.0, 1.0]].tolist() == pytest.approx([20, 12], abs=1)
    assert pd.read_csv("out/a/event_responses.csv")["trough"][0] == pytest.approx(12, abs=1)
    evoked = pd.read_csv("out/a/evoked_rates.csv")["breath_rate_change_per_min"]
    assert evoked[4] == pytest.approx(-8, abs=1.5)


def test_flat_channels_give_no_zeros(random):
    waves = random.normal(0, 10, (2, 128 * 60))
    waves[0, 128 * 30 :] = 3.0
    flat = np.full(128 * 60, 5.0)
    write_csv(Path("a.csv"), {"O1": (128, waves[0]), "O2": (128, waves[1]), "EDA": (128, flat)})
    summary = analyze("a.csv", "out", ["eeg=O1", "eeg=O2", "eda=EDA"])
    assert summary["people"]["a"]["eda"]["responses"] is None
    power = pd.read_csv("out/a/eeg_power.csv").groupby("channel")
    assert power["epochs"].max().to_dict() == {"O1": 6, "O2": 12}
    assert any("6 of 12 epochs of O1" in warning for warning in summary["warnings"])


def test_a_pair_has_responses_to_events_too():
    belt = person()[0]["resp"]
    write_csv(Path("a.csv"), {"mine": belt, "yours": belt})
    Path("e.csv").write_text("time_s,label\n60,go\n")
    maps = ("--map", "a.resp=mine", "--map", "b.resp=yours")
    command("analyze", "a.csv", "--out", "out", "--events", "e.csv", *maps)
    rows = pd.read_csv("out/a/event_locked.csv").query("person == 'a-b'")
    assert (len(rows), rows["mean"].min() > 0.95) == (131, True)


@pytest.mark.parametrize(("unit", "size"), [("S", 1e-6), ("mS", 1e-3)])
def test_conductance_in_siemens_is_converted(unit, size):
    lines = (f"{n / 10},{size * (5 + n / 1e4):.6e}\n" for n in range(300))
    Path("a.csv").write_text(f"time_s,EDA [{unit}]\n" + "".join(lines))
    level = analyze("a.csv", "out")["people"]["a"]["eda"]["mean_level"]
    assert level == pytest.approx(5.015, abs=0.005)
