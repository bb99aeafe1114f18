from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.signals import misses_s, person, write_csv
from synchroscope.analysis import Editor, analyze
from synchroscope.stream import InputError


@pytest.fixture
def editor():
    return Editor(write_csv(Path("a.csv"), person()[0]))


def test_deleting_and_adding_a_beat_with_undo_and_redo(editor):
    before, time_s = editor.metrics(), editor.beats["time_s"][50]
    editor.delete_beat(time_s)
    assert editor.next_suspect(0) == editor.beats["time_s"][50]
    assert editor.metrics()["intervals"] == before["intervals"] - 2
    editor.add_beat(time_s + 0.03)
    assert editor.metrics()["rmssd_ms"] != before["rmssd_ms"]
    editor.snap_beats(time_s - 0.1, time_s + 0.1)
    assert editor.beats["time_s"][50] == pytest.approx(time_s, abs=0.002)
    assert editor.next_suspect(0) is None
    for _ in range(3):
        editor.undo()
    assert editor.metrics() == pytest.approx(before, nan_ok=True)
    editor.redo()
    assert editor.edit_count == 1


def test_an_ectopic_beat_goes_to_the_midpoint_or_is_accepted(editor):
    times_s = editor.beats["time_s"].copy()
    editor.move_beat(times_s[50], times_s[50] - 0.3)
    assert editor.beats["kind"][50] == 1
    editor.label_beat(times_s[50] - 0.3, "normal")
    assert np.isfinite(editor.beats["nn_ms"][50:52]).all()
    assert editor.move_to_midpoint(times_s[50] - 0.3) == pytest.approx(
        (times_s[49] + times_s[51]) / 2
    )
    assert not editor.beats["kind"].any()


@pytest.mark.parametrize(
    ("transform", "detector", "threshold", "within_s"),
    [
        ("raw", "automatic", None, 0.001),
        ("raw", "threshold", 0.7, 0.002),
        ("derivative", "adaptive", None, 0.02),
        ("length", "adaptive", None, 0.04),
        ("template", "adaptive", None, 0.002),
        ("filter", "threshold", 0.6, 0.003),
    ],
)
def test_every_transform_redetects_a_selection(editor, transform, detector, threshold, within_s):
    true_s, count = person()[1], len(editor.beats)
    editor.redetect(30.2, 60.2, "threshold", threshold=99)
    assert len(editor.beats) < count - 25
    editor.redetect(
        30.2, 60.2, detector, editor.ecg(transform, np.ones(3) / 3)[1], threshold=threshold
    )
    assert len(editor.beats) == count
    assert misses_s(editor.beats["time_s"][2:], true_s).max() < within_s


def test_analyze_applies_and_counts_the_edits_and_the_recording_is_untouched(editor):
    original, plain = Path("a.csv").read_bytes(), analyze("a.csv", "plain")
    gone, breath = editor.beats["time_s"][30], editor.breaths[5]
    editor.delete_beat(gone)
    editor.delete_breath(editor.breaths["peak_s"][3])
    editor.set_pause(breath["peak_s"] - 0.5, breath["peak_s"] + 0.75)
    editor.add_event(12.5, "=cmd|' /C calc'!A0 <script>")
    editor.mark_bad("ecg", 60, 95)
    editor.clear_bad("ecg", 80, 95)
    assert "delete_beat" in editor.save().read_text()
    summary, tables = (
        analyze("a.csv", "out"),
        {
            name: pd.read_csv(f"out/a/{name}.csv")
            for name in ("beats", "breaths", "events", "synchrony")
        },
    )
    assert (summary["edits"], Path("a.csv").read_bytes()) == (6, original)
    assert summary["people"]["a"]["hrv"]["rmssd_ms"] == pytest.approx(editor.metrics()["rmssd_ms"])
    assert not tables["beats"]["time_s"].between(60, 80).any()
    assert (tables["beats"]["time_s"] - gone).abs().min() > 0.5
    assert len(tables["breaths"]) == plain["people"]["a"]["breathing"]["breaths"] - 1
    assert tables["breaths"]["pause_in_s"][4] == pytest.approx(1.25)
    assert tables["synchrony"]["hr_resp_breath"][640:760].isna().all()
    assert tables["synchrony"]["hr_resp_breath"][1000:1100].notna().all()
    assert tables["events"]["label"][0].startswith("'=")
    assert "<script>" not in Path("out/a/report.html").read_text()
    assert Editor("a.csv").edit_count == 6
    assert [(s["role"], s["state"]) for s in summary["people"]["a"]["bad_stretches"]] == [
        ("ecg", "marked bad")
    ]
    with pytest.raises(InputError, match="1 gap"):
        editor.export_intervals("part.txt", 50, 90)


def test_intervals_are_exported_by_selection_and_mistakes_are_refused(editor):
    assert editor.export_intervals("part.txt", 30, 60) == len(np.loadtxt("part.txt"))
    assert np.loadtxt("part.txt").mean() == pytest.approx(
        editor.metrics(30, 60)["mean_ibi_ms"], abs=0.01
    )
    for mistake in (
        lambda: editor.delete_beat(500),
        lambda: editor.add_beat(np.nan),
        lambda: editor.add_beat(1e4),
        lambda: editor.export_intervals("a.csv"),
        lambda: editor.mark_bad("eeg", 1, 2),
    ):
        with pytest.raises(InputError):
            mistake()
    assert not editor.has_unsaved_edits
