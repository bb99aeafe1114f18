"""Mistakes that users make, and that could otherwise pass for a result."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.running import command, run_through, started
from synchroscope.analysis import Editor, analyze
from synchroscope.drivers import read_recording
from synchroscope.drivers.simulator import Simulation, simulate
from synchroscope.stream import InputError


@pytest.fixture
def table():
    values = simulate(Simulation(rate_hz=100), 300)[0].tracks[0].values[:, :3].astype(float)
    table = pd.DataFrame(values, columns=["ECG", "Resp", "EDA [µS]"])
    table.to_csv("a.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("maps", "rate_hz", "doubt"),
    [
        (["ecg=Resp", "resp=ECG"], 100, "of ecg is unusable"),
        ([], 5000, "lasts only 6 s"),
        (["hr=Resp", "eda=EDA"], 100, "cannot be in beats a minute"),
    ],
)
def test_a_wrong_channel_or_rate_is_pointed_out(table, maps, rate_hz, doubt):
    summary = analyze("a.csv", "out", maps, rate_hz)
    assert doubt in " ".join(summary["warnings"])
    assert not analyze("a.csv", "out", [], 100)["warnings"]


def test_resistance_gives_the_responses_of_conductance_live_and_offline(table):
    pd.DataFrame({"EDA (kOhm)": 1000 / table["EDA [µS]"]}).to_csv("b.csv", index=False)
    run_through("b.csv?rate=100", record="c.xdf", speed=200)
    for source in ("a.csv?rate=100", "b.csv?rate=100", "c.xdf"):
        analyze(source, "out")
    true, *others = (pd.read_csv(f"out/{name}/scr.csv")[["peak_s", "amplitude"]] for name in "abc")
    assert len(true) > 2
    for other in others:
        np.testing.assert_allclose(other, true, atol=1e-3)


def test_replacing_the_results_of_a_namesake_is_mentioned(table):
    Path("p02").mkdir()
    table[:-100].to_csv("p02/a.csv", index=False)
    said = [
        command("analyze", name, "--rate", "100", "--out", "out").stderr
        for name in ("a.csv", "a.csv", "p02/a.csv")
    ]
    assert ["a different a.csv" in words for words in said] == [False, False, True]


def test_events_in_milliseconds_and_replaced_results_are_mentioned(table):
    Path("events.csv").write_text("time_s,label\n20000,go\n60,go\n")
    table.to_csv("a.second.csv", index=False)
    analyze("a.second.csv?rate=100", "out")
    said = command(
        "analyze", "a.csv", "--rate", 100, "--events", "events.csv", "--out", "out"
    ).stderr
    assert "1 of 2 events lie outside" in said
    assert "results of a.second.csv" in said


def test_an_upside_down_belt_is_noticed_and_can_be_turned(table):
    table.assign(Resp=-table["Resp"])[:11_000].to_csv("b.csv", index=False)
    table[:11_000].to_csv("a.csv", index=False)
    true, wrong, turned = (
        analyze(name, "out", rate_hz=100) for name in ("a.csv", "b.csv", "b.csv?invert=Resp")
    )
    assert "upside down" in wrong["warnings"][0]
    assert (turned["people"]["a"]["rsa"], turned["warnings"]) == (true["people"]["a"]["rsa"], [])


@pytest.mark.parametrize(("highest", "mean"), [(10, 5), (5, 5)])
def test_a_dial_without_a_unit_is_volts_unless_it_cannot_be(table, highest, mean):
    table.assign(Dial=np.linspace(0, highest, len(table))).to_csv("b.csv", index=False)
    summary = analyze("b.csv", "out", rate_hz=100)
    assert summary["people"]["a"]["dial"]["mean_rating"] == pytest.approx(mean, abs=0.2)
    assert any("taken for 0-5 V" in warning for warning in summary["warnings"]) == (highest == 5)


@pytest.mark.parametrize("rate_hz", [4, 10, 100])
def test_intervals_held_at_a_fixed_rate_count_once_each(rate_hz):
    intervals_ms = np.round(900 + 60 * np.sin(1.3 * np.arange(200)))
    intervals_ms[50] = intervals_ms[49]
    beats_s = np.cumsum(intervals_ms) / 1000
    times_s = np.arange(beats_s[0], beats_s[-1] + 0.5, 1 / rate_hz)
    held_ms = intervals_ms[np.searchsorted(beats_s, times_s, "right") - 1]
    pd.DataFrame({"time_s": times_s, "IBI": held_ms}).to_csv("held.csv", index=False)
    analyze("held.csv", "out")
    assert pd.read_csv("out/held/beats.csv")["ibi_ms"].dropna().tolist() == intervals_ms.tolist()


def test_a_long_breath_hold_is_counted(table):
    first = 6000 + int(table["Resp"][6000:6500].argmax())
    table.loc[first : first + 4000, "Resp"] = table["Resp"][first] + np.random.default_rng(
        0
    ).normal(0, 0.01, 4001)
    table.to_csv("b.csv", index=False)
    found = analyze("b.csv", "out", rate_hz=100)["people"]["a"]["breathing"]
    assert (found["holds"], 8 < found["held_percent"] < 14) == (1, True)


def test_a_zero_among_beat_intervals_is_left_out():
    Path("rr.txt").write_text("800\n810\n" * 20 + "0\n790\n")
    recording = read_recording("rr.txt")
    assert recording.tracks[0].values[-2:, 0].tolist() == [810, 790]
    assert "first number 41" in recording.warnings[0]


@pytest.mark.parametrize(("name", "remedy"), [("out.csv", "export"), (".", "is a folder")])
def test_a_recording_needs_a_fitting_name(name, remedy):
    with pytest.raises(InputError, match=remedy):
        run_through("sim:", record=name, duration_s=1)


def test_a_repaired_copy_keeps_the_edits():
    run_through("sim:", record="a.xdf", speed=200, duration_s=30)
    editor = Editor("a.xdf")
    editor.delete_beat(editor.beats["time_s"][9])
    editor.save()
    command("repair", "a.xdf")
    summary = analyze("a_repaired.xdf", "out")
    assert (summary["edits"], summary["warnings"]) == (1, [])


def test_the_shipped_arduino_set_up_gives_units_from_the_sketchs_counts():
    with started("emulate", "arduino") as board:
        command(*shlex.split(board.stdout.readline())[1:], "--duration", 4, "--record", "a.xdf")
    assert [c["unit"] for c in json.loads(command("info", "a.xdf", "--json").stdout)["channels"]][
        3:6
    ] == ["µS", "°C", "rating"]
    true = simulate(Simulation(rate_hz=200), 4)[0].tracks[0].values[:, 2:4].mean(axis=0)
    measured = read_recording("a.xdf").inputs[0].values[:][:, -3:].mean(axis=0)
    np.testing.assert_allclose(measured, [*true, 5], atol=0.3)
