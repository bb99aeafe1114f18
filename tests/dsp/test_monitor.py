import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.running import ROOT, headless
from support.signals import feed, joined, make_monitor, monitored, person, same_records
from synchroscope.drivers.simulator import Simulation, simulate, steps
from synchroscope.dsp import MonitorSettings
from synchroscope.dsp.calibrating import PoorFitError, fit_calibration


def group(duration_s, roles=("ecg", "resp", "eda"), **simulation):
    tracks = simulate(Simulation(rate_hz=100, **simulation), duration_s)[0].tracks
    return {
        f"{t.spec.person}.{role}": (
            100,
            t.values[:, ("ecg", "resp", "eda").index(role)].astype(float),
        )
        for t in tracks
        for role in roles
    }


def test_results_do_not_depend_on_the_chunks():
    signals = group(60, people=3)
    signals["a.ecg"][1][2000:2300] = np.nan
    del signals["c.resp"]
    whole, pieces = (
        monitored(signals),
        monitored(signals, np.sort(np.random.default_rng(0).uniform(0, 60, 700))),
    )
    assert len(whole) == 19
    for key in whole:
        same_records(whole[key], pieces[key])


def test_a_snapshot_carries_everything():
    signals = group(90, people=2)
    first, second = make_monitor(signals), make_monitor(signals)
    feed(first, signals, 0, 55.55)
    second.restore(first.snapshot())
    went_on, restored = (
        joined(m, [feed(m, signals, 55.55, 90), m.finish()]) for m in (first, second)
    )
    for key in went_on:
        same_records(went_on[key], restored[key], 0)
    with pytest.raises(ValueError, match="saved state"):
        make_monitor(signals, preset="fast").restore(first.snapshot())


def test_the_future_changes_nothing():
    signals = person()[0]
    cut = {role: (rate_hz, values[: 80 * rate_hz]) for role, (rate_hz, values) in signals.items()}
    known = round(10 * (80 - MonitorSettings().delay_s)) - 1
    same_records(
        monitored(signals)["a", "synchrony"][:known], monitored(cut)["a", "synchrony"][:known]
    )


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["ecg", "resp", "eda", "temp"]),
            st.integers(0, 4999),
            st.integers(1, 900),
            st.floats(),
        ),
        max_size=8,
    )
)
def test_any_values_give_rising_times_and_scores_within_bounds(wild):
    signals = {role: (rate_hz, values.copy()) for role, (rate_hz, values) in person(20)[0].items()}
    for role, start, length, value in wild:
        signals[role][1][start : start + length] = value
    results = monitored(signals, use_temperature=True)
    assert all((np.diff(rows[rows.dtype.names[0]]) >= 0).all() for rows in results.values())
    assert not (np.abs(results["a", "synchrony"]["synchrony"] - 0.5) > 0.5).any()


@pytest.mark.parametrize("preset", ["fast", "standard", "steady"])
def test_the_score_rises_with_coupling_and_its_interval_and_chance_are_honest(preset):
    runs = [
        monitored(group(3000, coupling=steps([level], 1), seed=21), preset=preset)[
            "a", "synchrony"
        ][300:-100]
        for level in (0, 0.5, 1)
    ]
    means = [np.nanmean(rows["synchrony"]) for rows in runs]
    assert means[0] + 0.05 < means[1] < means[2] - 0.1
    for rows, mean in zip(runs, means, strict=True):
        assert 0.90 <= np.mean((rows["low"] <= mean) & (mean <= rows["high"])) <= 0.98
        assert np.isfinite(rows["chance"][900:]).all()
    assert 0.02 <= np.nanmean(runs[0]["above_chance"]) <= 0.08
    assert np.nanmean(runs[2]["above_chance"]) > 0.95


@pytest.mark.parametrize(("preset", "limit_s"), [("fast", 8), ("standard", 15)])
def test_half_of_a_step_shows_in_time(preset, limit_s):
    rows = monitored(group(5400, coupling=steps([0, 1], 90), seed=22), preset=preset)[
        "a", "synchrony"
    ]
    low, high = np.nanmean(rows["synchrony"].reshape(-1, 2, 900)[1:-1], axis=0)
    middle = (low[400:800].mean() + high[400:800].mean()) / 2
    assert (
        max(np.argmax(high > middle), np.argmax(low < middle)) / 10
        + MonitorSettings(preset).delay_s
        <= limit_s
    )


def test_the_one_who_breathes_first_leads():
    belt = group(300, ["resp"])["a.resp"][1]
    rows = monitored({"a.resp": (100, belt[50:]), "b.resp": (100, belt[:-50])})["", "dyad"]
    assert np.nanmean(rows["a-b/resp/above_chance"]) > 0.95
    assert np.nanmedian(rows["a-b/resp/lead_s"]) == pytest.approx(0.5, abs=0.1)


def test_strangers_paced_alike_are_coherent_but_not_above_chance():
    rows = monitored(group(1800, ["resp"], people=2, between=steps([0], 1), paced=True))["", "dyad"]
    assert np.nanmean(rows["a-b/resp/coherence"]) > 0.75
    assert np.nanmean(rows["a-b/resp/above_chance"]) < 0.15


def test_a_group_has_the_mean_of_its_pairs():
    rows = monitored(group(60, ["resp"], people=3))["", "dyad"][300:500]
    np.testing.assert_allclose(
        rows["mean/resp/coherence"],
        np.mean([rows[f"{pair}/resp/coherence"] for pair in ("a-b", "a-c", "b-c")], axis=0),
    )


def test_ecg_crosstalk_in_the_eda_is_seen_but_not_scored():
    signals = dict(person()[0])
    clean = monitored(signals)["a", "synchrony"]
    signals["eda"] = (250, signals["eda"][1] + 0.02 * signals["ecg"][1])
    leaky = monitored(signals)["a", "synchrony"]
    assert (
        np.nanmean(clean["ecg_eda_crosstalk"]) < 0.4 < 0.8 < np.nanmean(leaky["ecg_eda_crosstalk"])
    )


def calibration_on(signals):
    monitor = make_monitor(signals)
    feed(monitor, signals, 0, np.inf)
    return fit_calibration(
        monitor.people["a"].recent.between(0, 1e4)[1],
        monitor.people["a"].rates_hz,
        monitor.settings,
    )


def test_calibration_keeps_the_indicators_that_carry_coupling():
    signals = group(240, coupling=steps([1], 1))
    signals["a.eda"] = (100, np.roll(signals["a.eda"][1], 9000))
    fitted = calibration_on(signals)
    assert set(fitted.indicators) == {"ecg_resp_pulse", "ecg_resp_breath", "hr_resp_breath"}
    assert all(fit.loading > 0 for fit in fitted.indicators.values())
    later = monitored(group(480, coupling=steps([0, 1], 240), seed=1), calibrations={"a": fitted})[
        "a", "synchrony"
    ]["synchrony"]
    assert np.nanpercentile(later[:2300], 99) < np.nanpercentile(later[2800:], 1)


@pytest.mark.parametrize(
    ("duration_s", "coupling", "reason"), [(40, 1, "needs 60"), (240, 0, "no indicator")]
)
def test_a_poor_baseline_is_refused_with_its_reason(duration_s, coupling, reason):
    with pytest.raises(PoorFitError, match=reason):
        calibration_on(group(duration_s, coupling=steps([coupling], 1)))


def test_nothing_is_left_to_compile_after_the_warm_up():
    subprocess.run([sys.executable, ROOT / "tests/support/warm_run.py"], check=True, env=headless())


def test_v2_kernels_run_where_nothing_can_be_cached():
    scope = {}
    exec(
        "from synchroscope.dsp.stage import kernel\n@kernel\ndef twice(x):\n    return 2 * x", scope
    )
    assert scope["twice"](21) == 42
