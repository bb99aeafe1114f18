"""The commands that work on many recordings."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from . import messages
from .options import Jobs, Maps, Rate, positive

Table = Annotated[
    Path,
    typer.Argument(metavar="TABLE", help="One row per recording: participant, group, visit, file."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")]
Seed = Annotated[int, typer.Option(min=0, help="For everything random.")]


class Test(StrEnum):
    mann_whitney = "mann-whitney"
    wilcoxon = "wilcoxon"


def study(
    table: Table,
    out: Out,
    maps: Maps = None,
    rate: Rate = None,
    jobs: Jobs = 1,
    scheduler: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")
    ] = "",
    paper: Annotated[
        bool, typer.Option("--paper", help="Use the published model of synchrony.")
    ] = False,
    before: Annotated[
        float, typer.Option(metavar="S", help="How much of an epoch lies before its event.")
    ] = 3.0,
    after: Annotated[float, typer.Option(metavar="S", help="How much lies after it.")] = 10.0,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="S", help="Times of the paired tests; 0, 2 and 4 s by default."),
    ] = None,
    test: Annotated[
        Test, typer.Option(help="For the sample-wise comparisons.")
    ] = Test.mann_whitney,
    fdr: Annotated[bool, typer.Option("--fdr", help="Control their false-discovery rate.")] = False,
    bin_s: Annotated[
        float,
        typer.Option(
            "--bin", metavar="S", callback=positive, help="The bins of the lowess curves."
        ),
    ] = 1.0,
    span: Annotated[
        float, typer.Option(min=0.05, max=1, help="The share of points under each local line.")
    ] = 2 / 3,
    permutations: Annotated[
        int, typer.Option(min=99, max=100_000, help="How many shuffles.")
    ] = 2000,
    single_trials: Annotated[
        bool,
        typer.Option(
            "--single-trials", help="Bands and models on trials, not participants' means."
        ),
    ] = False,
    time_frequency: Annotated[
        bool, typer.Option("--time-frequency", help="Compare LF and HF power too.")
    ] = False,
    seed: Seed = 0,
) -> None:
    """Analyse a study's recordings, and compare its conditions and groups."""
    from ..analysis.options import AnalysisOptions
    from ..analysis.study.options import StudyOptions
    from ..analysis.study.running import Study

    if not all(-before <= time_s <= after for time_s in at or ()):
        raise typer.BadParameter(
            f"Give times from {-before:g} to {after:g} s, or widen the epoch.", param_hint="--at"
        )
    each = AnalysisOptions(
        tuple(maps or ()),
        rate,
        "paper" if paper else "monitor",
        before_s=before,
        after_s=after,
        time_frequency="orini" if time_frequency else "",
    )
    work = Study(
        table,
        out,
        each,
        StudyOptions(
            tuple(at or (0, 2, 4)), test.value, fdr, bin_s, span, permutations, seed, single_trials
        ),
        messages.say,
    )
    messages.say(
        f"{len(work.rows)} recordings, of which {len(work.rows) - len(work.pending)} are up to "
        "date."
    )
    with messages.progress("Analysing", len(work.pending)) as step:
        for source, error in work.analyse(jobs, scheduler):
            messages.say(f"Error: {source}: {error}" if error else f"Done: {source}")
            step()
    messages.show(str(work.conclude()))
    if work.failures:
        messages.say(f"{len(work.failures)} recording(s) failed, and are left out.")
        raise typer.Exit(1)


class Across(StrEnum):
    visits = "visits"
    people = "people"
    blocks = "blocks"


class Method(StrEnum):
    knn = "knn"
    svm = "svm"


def classify(
    table: Table,
    out: Out,
    states: Annotated[
        list[str] | None,
        typer.Option(
            "--state",
            metavar="NAME[=PHASE,...]",
            help="A state, and the phases that belong to it. Repeat it.",
        ),
    ] = None,
    across: Annotated[Across, typer.Option(help="What is held out to test on.")] = Across.visits,
    synchrony: Annotated[
        bool, typer.Option("--synchrony", help="Add synchrony to the nine features.")
    ] = False,
    method: Annotated[
        Method, typer.Option(help="Which classifier to save for live use.")
    ] = Method.svm,
    maps: Maps = None,
    rate: Rate = None,
) -> None:
    """Train and test a classifier of states, such as rest against task."""
    from ..analysis.options import AnalysisOptions
    from ..analysis.study.states import classify_states

    results = classify_states(
        table,
        out,
        AnalysisOptions(tuple(maps or ()), rate),
        states or [],
        across.value,
        synchrony,
        method.value,
        messages.say,
    )
    rows = [
        (
            r["method"],
            *(
                f"{r[f'{name}_percent']:.1f}"
                for name in ("correct", "commonest", "balanced", "chance")
            ),
            r["segments"],
        )
        for r in results
    ]
    messages.show(
        messages.table(
            ("method", "correct %", "commonest state %", "balanced %", "chance %", "segments"), rows
        )
    )
    messages.show(f"Run it live with --classifier {out / 'classifier.json'}")


def identify(
    table: Table,
    out: Out,
    across_visits: Annotated[
        bool,
        typer.Option(
            "--across-visits", help="Test on other visits, not on each recording's other half."
        ),
    ] = False,
    maps: Maps = None,
    rate: Rate = None,
) -> None:
    """Measure how well ECG shape tells a study's people apart."""
    from ..analysis.options import AnalysisOptions
    from ..analysis.study.identity import identify_people

    results = identify_people(
        table, out, AnalysisOptions(tuple(maps or ()), rate), across_visits, messages.say
    )
    rows = [
        (
            r["method"],
            f"{r['correct_percent']:.1f}",
            f"{r['chance_percent']:.1f}",
            r["people"],
            r["segments"],
        )
        for r in results
    ]
    messages.show(messages.table(("method", "correct %", "chance %", "people", "segments"), rows))


def simulate(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the study.")],
    participants: Annotated[int, typer.Option(min=2, max=500, help="How many, in two groups.")] = 8,
    visits: Annotated[int, typer.Option(min=1, max=20, help="How many each.")] = 2,
    seed: Seed = 0,
) -> None:
    """Make a simulated study with known effects, to learn on."""
    from ..analysis.study.simulated import simulate_study

    messages.show(str(simulate_study(out, participants, visits, seed)))
