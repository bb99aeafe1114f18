"""Reanalysis must give what the live run gave."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.running import column, elapsed_s, engine, load_streams, run_through, wait_until
from support.senders import Sender
from support.signals import person, write_csv
from synchroscope.analysis import analyze
from synchroscope.drivers import read_recording


def assert_reproduced(path, people="a", all_of_it=True):
    summary, streams, start_s = (
        analyze(path, "out"),
        load_streams(path),
        read_recording(path).start_s,
    )
    folder = Path("out") / Path(path).stem
    for name in people:
        for table, stream, label in (
            ("beats", "Beats", "ibi_ms"),
            ("synchrony", "Synchrony", "synchrony"),
            ("synchrony", "Synchrony", "chance"),
        ):
            live, offline = (
                streams[f"{stream} {name}"],
                pd.read_csv(folder / f"{table}.csv").query("person == @name"),
            )
            since = live["time_stamps"] - start_s > -1e-6
            assert since.sum() > 3
            assert len(offline) == since.sum() or not all_of_it
            np.testing.assert_allclose(
                offline["time_s"][: since.sum()], live["time_stamps"][since] - start_s, atol=1e-5
            )
            np.testing.assert_allclose(
                offline[label][: since.sum()],
                column(live, label)[since],
                atol=1e-3 if table == "beats" else 1e-5,
            )
    return summary, streams


def test_a_simulated_pair():
    run_through("sim:?people=2", record="a.xdf", speed=500, duration_s=150)
    _, streams = assert_reproduced("a.xdf", "ab")
    assert len(streams["Simulator b"]["time_stamps"]) == 150 * 250
    offline = pd.read_csv("out/a/dyad.csv").query("signal == 'resp'")
    np.testing.assert_allclose(
        offline["coherence"], column(streams["Dyad"], "a-b/resp/coherence"), atol=1e-5
    )
    types = {stream["info"]["type"][0] for stream in streams.values()}
    assert types >= {"Beats", "Breaths", "Synchrony", "Coherence", "Rating", "Markers"}
    for stream in streams.values():
        assert int(stream["footer"]["info"]["sample_count"][0]) == len(stream["time_stamps"])
        assert len(stream["clock_times"]) > 10
        assert all(
            c["label"][0] and c["unit"][0] and c["type"][0]
            for c in stream["info"]["desc"][0]["channels"][0]["channel"]
        )


def test_a_file_with_a_gap_and_its_own_settings():
    lines = write_csv(Path("whole.csv"), person()[0]).read_text().splitlines()
    Path("gap.csv").write_text("\n".join(lines[:10_000] + lines[14_000:]))
    run_through(
        "gap.csv?latency=0.03",
        record="a.xdf",
        speed=300,
        setup={"model": {"preset": "fast", "use_temperature": True}},
    )
    summary, streams = assert_reproduced("a.xdf")
    assert any("give_up" in row[0] for row in streams["Log"]["time_series"])
    assert (
        summary["settings"]["preset"],
        "hr_temp_slow" in summary["people"]["a"]["indicator_weights"],
    ) == ("fast", True)
    assert {
        s["state"]
        for s in summary["people"]["a"]["bad_stretches"]
        if s["start_s"] < 50 < s["end_s"]
    } == {"lost"}


def test_a_recording_begun_in_mid_run_and_calibrated_on_the_way():
    with engine("sim:?coupling=1", speed=60) as run:
        wait_until(lambda: elapsed_s(run) > 100)
        run.command("record", path="a.xdf")
        run.command("calibrate", start_s=run.timeline.origin_s, end_s=run.now_s)
        wait_until(
            lambda: (
                run.reporter.newest["people"]["a"]["calibrated"]
                and run.reporter.newest["recording"]["elapsed_s"] > 90
            )
        )
        run.command("stop_recording")
        run.command("record", path="b.xdf")
        wait_until(lambda: run.reporter.newest["recording"]["elapsed_s"] > 30)
    for name in "ab":
        summary, _ = assert_reproduced(f"{name}.xdf", all_of_it=name == "b")
        assert not summary["warnings"]
    again = run_through(
        "sim:",
        speed=100,
        duration_s=2,
        setup={"model": {"calibrations": {"a": "a_a.calibration.json"}}},
    )
    assert again.analysis.monitor.people["a"].synchrony.weights == pytest.approx(
        summary["people"]["a"]["indicator_weights"]
    )


def test_l2_a_live_sender_that_dies_and_returns():
    with (
        Sender() as sender,
        engine("sim:", "lsl:Belt", maps=["ecg=ECG", "resp=Belt"], record="a.xdf") as run,
    ):
        wait_until(lambda: run.feeds[1].tally.samples > 200)
        sender.stop()
        wait_until(lambda: "lost 1" in run.reporter.newest["alarms"])
        lost_s, before = run.now_s, run.feeds[1].tally.samples
        wait_until(lambda: run.now_s > lost_s + 2.5)
        sender.start()
        wait_until(lambda: run.feeds[1].tally.samples > before + 200)
    _, streams = assert_reproduced("a.xdf")
    assert [row[0] for row in streams["Markers"]["time_series"]] == [
        "source lost: Belt",
        "source back: Belt",
    ]
    assert run.session.closed[0]["streams"][1]["gaps"] == 1


def test_a_replayed_recording_keeps_its_people_and_its_markers():
    first = run_through(
        "sim:?people=2",
        maps=["x.ecg=#6", "y.resp=#2"],
        record="a.xdf",
        speed=200,
        duration_s=20,
        setup={"protocol": "belt-check"},
    )
    second = run_through("a.xdf", record="b.xdf", speed=200)
    assert list(map(str, second.analysis.assignments)) == list(map(str, first.analysis.assignments))
    np.testing.assert_allclose(
        *(column(load_streams(name)["Beats x"], "ibi_ms") for name in ("a.xdf", "b.xdf")), atol=1e-3
    )
    assert [label for _, label in read_recording("b.xdf").events] == [
        label for _, label in read_recording("a.xdf").events
    ]
