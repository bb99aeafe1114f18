import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.running import COMMAND, ROOT, column, command, load_streams
from synchroscope.analysis.study.simulated import simulate_study
from synchroscope.analysis.study.table import read_study
from synchroscope.drivers import read_recording
from synchroscope.stream import InputError

QUICK = ("--permutations", 99)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return simulate_study(tmp_path_factory.mktemp("study"), 3, 1, 0)


def test_the_tutorial_finds_what_was_planted():
    lines = (
        (ROOT / "docs/studies.md")
        .read_text("utf-8")
        .split("```sh\n")[1]
        .split("```")[0]
        .splitlines()
    )
    for line in lines:
        command(*shlex.split(line)[1:])
    tests = (
        pd.read_csv("results/paired_tests.csv")
        .query("centring == 'baseline' and time_s == 4")
        .set_index("measure")
    )
    assert (tests.loc[["heart_rate_bpm", "eda_level"], "difference"] < 0).all()
    assert (tests.loc[["heart_rate_bpm", "eda_level"], "p_bonferroni"] < 0.05).all()
    assert abs(tests.loc["temp", "difference"]) < 0.05
    assert (
        pd.read_csv("results/lowess_tests.csv")
        .query("measure == 'eda_level' and question == 'conditions'")["p"]
        .max()
        < 0.05
    )
    phases = pd.read_csv("results/phase_tests.csv").query("first == 'rest' and second == 'task'")
    phases = phases.set_index("measure").loc[["synchrony.mean", "hrv.mean_hr_bpm"]]
    assert np.sign(phases["difference"]).tolist() == [1, -1]
    assert (phases["p_bonferroni"] < 0.05).all()
    assert pd.read_csv("states/classification.csv")["balanced_percent"].min() > 60
    shares = load_streams("live.xdf")["Probability a"]
    np.testing.assert_allclose(column(shares, "rest") + column(shares, "task"), 1)
    assert len(shares["time_stamps"]) == 9
    assert "<svg" in Path("results/report.html").read_text()


def test_a_bad_file_stops_nothing_and_only_what_changed_is_redone(small):
    shutil.copytree(small.parent, "s")
    with Path("s/study.csv").open("a") as table:
        table.write("<b>p9,control,1,absent.xdf\n")
    first = command("study", "s/study.csv", "--out", "out", *QUICK, code=1)
    assert "absent.xdf" in first.stderr
    assert pd.read_csv("out/measures.csv")["participant"].nunique() == 3
    assert "<b>p9" not in Path("out/report.html").read_text()
    shutil.copy("s/p01_1.xdf", "s/p02_1.xdf")
    second = command("study", "s/study.csv", "--out", "out", *QUICK, code=1)
    assert [line for line in second.stderr.splitlines() if line.startswith("Done")] == [
        "Done: p02_1.xdf"
    ]


def test_a_dask_cluster_gives_the_same_tables(small):
    from distributed import LocalCluster

    command("study", small, "--out", "here", *QUICK)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        command("study", small, "--out", "there", "--scheduler", cluster.scheduler_address, *QUICK)
        assert cluster.scheduler.n_tasks == 3
    tables = [path.relative_to("here") for path in Path("here").rglob("*.csv")]
    assert len(tables) > 40
    assert [
        path for path in tables if ("here" / path).read_bytes() != ("there" / path).read_bytes()
    ] == []


def test_real_pairs_breathe_together_more_than_strangers(data):
    files = sorted(data.glob("dyad/aarhus/*_Synchronous.csv"))
    pd.DataFrame({"pair": [path.stem.rpartition("_T")[0] for path in files], "file": files}).to_csv(
        "pairs.csv", index=False
    )
    command(
        "study",
        "pairs.csv",
        "--out",
        "out",
        "--rate",
        10,
        "--map",
        "a.resp=Resp1",
        "--map",
        "b.resp=Resp2",
        *QUICK,
    )
    (found,) = pd.read_csv("out/strangers.csv").itertuples()
    assert (found.auc >= 0.9, found.p) == (True, 0.01)


def test_people_are_identified_by_their_ecg(data):
    files = sorted(data.glob("qtdb/*.hea"))
    pd.DataFrame({"participant": [path.stem for path in files], "file": files}).to_csv(
        "people.csv", index=False
    )
    command("identify", "people.csv", "--out", "out", "--map", "ecg=#1")
    assert pd.read_csv("out/identification.csv")["correct_percent"].min() > 56.7


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("p1,x,a.xdf\np2,x,a.xdf", "twice"),
        ("p1,x,a.xdf\np1,y,b.xdf", "column called condition"),
        ("p1,x,a.xdf\nP1,x,b.xdf", "Spell them alike"),
        ("p1,x,", "Line 2"),
        ('p1,"x,a.xdf\np2,x,b.xdf', "unclosed quote"),
    ],
)
def test_a_table_that_would_mislead_is_refused(rows, cause):
    Path("t.csv").write_text("participant,group,file\n" + rows)
    with pytest.raises(InputError, match=cause):
        read_study(Path("t.csv"), print)


def test_a_table_as_a_spreadsheet_saves_it():
    content = (
        'participant;visit;notes;file\r\nZoë;2,0;"late,\r\nsaid ""sorry""";a.xdf\r\np2;1;5" '
        "belt;b.xdf"
    )
    Path("t.csv").write_bytes(content.encode("cp1252"))
    said = []
    rows = read_study(Path("t.csv"), said.append)
    assert [(row.participant, row.visit, Path(row.source).name) for row in rows] == [
        ("Zoë", "2", "a.xdf"),
        ("p2", "1", "b.xdf"),
    ]
    assert "Windows-1252" in said[0]


@pytest.mark.parametrize(
    ("kind", "pattern", "tolerance"),
    [("bids", "**/*.tsv.gz", 1e-7), ("edf", "*.edf", 2e-4), ("csv", "p01_1.csv", 1e-7)],
)
def test_exports_read_back_and_are_never_overwritten(small, kind, pattern, tolerance):
    source, arguments = (
        small.with_name("p01_1.xdf"),
        ("--to", kind, "--out", "out", "--participant", "p01"),
    )
    command("export", source, *arguments)
    original, copy = read_recording(source), read_recording(next(Path("out").glob(pattern)))
    np.testing.assert_allclose(
        copy.tracks[0].values[:], original.tracks[0].values[:], atol=tolerance
    )
    assert [channel.unit for channel in copy.tracks[0].spec.channels[:3]] == ["mV", "V", "µS"]
    if kind != "csv":
        assert sorted(copy.events) == sorted(original.events)
    if kind != "bids":
        assert "already exists" in command("export", source, *arguments, code=1).stderr


def test_the_official_validator_accepts_the_bids_export(small):
    validator = Path(COMMAND).with_name("bids-validator-deno")
    command("export", small, "--study", "--to", "bids", "--out", "bids")
    assert Path("bids/participants.tsv").read_text().splitlines()[2] == "sub-p02\tanxious"
    checked = subprocess.run([validator, "bids"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    Path(next(Path("bids").rglob("*_physio.json"))).write_text("{}")
    assert subprocess.run([validator, "bids"], capture_output=True).returncode
