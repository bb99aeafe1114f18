"""The commands that work on one recording at a time."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import messages
from .options import (
    Calibrations,
    File,
    Jobs,
    Maps,
    PresetChoice,
    Rate,
    Temperature,
    by_person,
    positive,
)
from .windows import require_display

if TYPE_CHECKING:
    from ..analysis.batch import Outcome

_MOST_EVENTS_SHOWN = 20
_MOST_PAIRS_SHOWN = 10


def info(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
    rate: Rate = None,
    maps: Maps = None,
) -> None:
    """Show what a file holds."""
    from ..analysis.description import describe
    from ..analysis.inputs import open_inputs

    held = describe(open_inputs([file], maps or (), rate))
    for warning in held["warnings"]:
        messages.say(f"Warning: {warning}")
    if as_json:
        print(json.dumps(held, indent=1))
        return
    channels, events = held["channels"], held["events"]
    messages.show(
        f"{held['duration_s']:.2f} s, {len(channels)} channel(s), {len(events)} event(s)\n"
    )
    rows = [
        (
            c["label"],
            f"{c['person']}.{c['role']}" if c["person"] else "",
            c["unit"] or "unknown",
            f"{c['rate_hz']:g}" if c["rate_hz"] else "irregular",
            f"{c['samples']:,}",
            c["note"],
        )
        for c in channels
    ]
    messages.show(messages.table(("channel", "role", "unit", "Hz", "samples", ""), rows))
    if events:
        messages.show(
            "\n"
            + messages.table(
                ("time_s", "event"),
                [(f"{e['time_s']:.3f}", e["label"][:100]) for e in events[:_MOST_EVENTS_SHOWN]],
            )
        )
    if len(events) > _MOST_EVENTS_SHOWN:
        messages.show(f"and {len(events) - _MOST_EVENTS_SHOWN} more, which --json lists")


class Model(StrEnum):
    monitor = "monitor"
    paper = "paper"


class Distribution(StrEnum):
    orini = "orini"
    wigner = "wigner"
    wigner_signed = "wigner-signed"


def analyze(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings in any supported format.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each file gets a folder in it.")],
    maps: Maps = None,
    rate: Rate = None,
    model: Annotated[
        Model, typer.Option(help="The live model, or the published one.")
    ] = Model.monitor,
    jobs: Jobs = 1,
    together: Annotated[
        bool, typer.Option("--together", help="Read the files as one recording.")
    ] = False,
    preset: PresetChoice = None,
    calibration: Calibrations = None,
    temperature: Temperature = False,
    scr_threshold: Annotated[
        float | None,
        typer.Option(metavar="µS", callback=positive, help="The smallest skin response."),
    ] = None,
    edits: Annotated[bool, typer.Option(help="Apply the edits saved by 'review'.")] = True,
    rsa_band: Annotated[
        str,
        typer.Option(metavar="BAND", help="default, adult, infant, newborn, or LOW-HIGH in Hz."),
    ] = "default",
    rsa_filter: Annotated[
        str, typer.Option(metavar="FILE", help="Your own FIR coefficients for RSA, at 10 Hz.")
    ] = "",
    time_frequency: Annotated[
        Distribution | None, typer.Option(help="Add time-frequency HRV.")
    ] = None,
    events: Annotated[
        str, typer.Option(metavar="TABLE", help="More events: a table with time_s and label.")
    ] = "",
    before: Annotated[
        float, typer.Option(metavar="S", help="How much of an epoch lies before its event.")
    ] = 3.0,
    after: Annotated[float, typer.Option(metavar="S", help="How much lies after it.")] = 10.0,
    bin_s: Annotated[
        float, typer.Option("--bin", metavar="S", help="The width of the bins in bins.csv.")
    ] = 60.0,
    sound: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Test entrainment to a sound. Repeat it for sounds not heard."
        ),
    ] = None,
    sound_onset: Annotated[
        float, typer.Option(metavar="S", help="When the first sound began, if no marker says.")
    ] = 0.0,
    indicators: Annotated[
        int, typer.Option(min=5, max=6, help="Paper model: how many indicators.")
    ] = 5,
    remove_artifacts: Annotated[
        bool, typer.Option("--remove-artifacts", help="Take motion artifacts out of the ECG first.")
    ] = False,
    bootstraps: Annotated[
        int, typer.Option(min=0, max=100_000, help="Paper model: refits for the intervals.")
    ] = 500,
    fit_rate: Annotated[int, typer.Option(metavar="HZ", help="Paper model: 1, 2, 5 or 10.")] = 1,
    stimulus: Annotated[
        float,
        typer.Option(metavar="S", min=0, help="Paper model: how long each event's stimulus lasts."),
    ] = 7.0,
) -> None:
    """Reanalyse recordings into tables and a report."""
    from ..analysis import batch
    from ..analysis.options import AnalysisOptions
    from ..stream.mapping import parse_map

    for entry in maps or ():
        parse_map(entry)
    fits = None
    if calibration:
        from ..engine.calibration import load_calibration

        fits = {who: load_calibration(Path(file)) for who, file in by_person(calibration).items()}
    options = AnalysisOptions(
        maps=tuple(maps or ()),
        rate_hz=rate,
        model=model.value,
        preset=preset.value if preset else None,
        use_temperature=temperature or None,
        scr_threshold_us=scr_threshold,
        calibrations=fits,
        use_edits=edits,
        rsa_band=rsa_band,
        rsa_filter=rsa_filter,
        time_frequency=time_frequency.value if time_frequency else "",
        events_file=events,
        before_s=before,
        after_s=after,
        bin_s=bin_s,
        sounds=tuple(sound or ()),
        sound_onset_s=sound_onset,
        indicators=indicators,
        remove_artifacts=remove_artifacts,
        bootstraps=bootstraps,
        fit_rate_hz=fit_rate,
        stimulus_s=stimulus,
    )
    planned, failed = batch.plan(files, out, options, together), 0
    for job in planned:
        if other := batch.other_input(job):
            messages.say(f"Warning: the results of {other} in {job.folder} are replaced.")
    outcomes = (
        (batch.Outcome(job, batch.analyse(job)) for job in planned)
        if messages.debugging
        else batch.run_jobs(planned, jobs)
    )
    with messages.progress("Analysing", len(planned)) as step:
        for outcome in outcomes:
            failed += bool(outcome.error)
            _tell(outcome, len(planned) > 1)
            step()
    if failed:
        raise typer.Exit(1)


def _tell(outcome: "Outcome", among_others: bool) -> None:
    name, summary = Path(outcome.job.sources[0]).name, outcome.summary
    if outcome.error:
        messages.say(f"Error: {f'{name}: ' * (name not in outcome.error)}{outcome.error}")
        return
    roles = [
        f"{c['person']}.{c['role']} = {c['label']}" + f" ({c['note']})" * bool(c["note"])
        for c in summary["channels"]
    ]
    if roles:
        messages.say(f"{name}: {'; '.join(roles)}")
    for warning in summary["warnings"]:
        messages.say(f"Warning: {f'{name}: ' * (among_others and name not in warning)}{warning}")
    for person, found in summary["people"].items():
        parts = (
            ("hrv", "mean_hr_bpm", "heart {:.1f} bpm"),
            ("hrv", "rmssd_ms", "RMSSD {:.1f} ms"),
            ("synchrony", "mean", "synchrony {:.2f}"),
        )
        if values := [
            form.format(found[group][key])
            for group, key, form in parts
            if found[group][key] is not None
        ]:
            messages.show(f"{name} {person}: {', '.join(values)}")
    for pair, found in list(summary["pairs"].items())[:_MOST_PAIRS_SHOWN]:
        means = {
            signal: found[signal]["mean"] for signal in ("resp", "hr", "eda") if signal in found
        }
        if values := [f"{signal} {mean:.2f}" for signal, mean in means.items() if mean is not None]:
            messages.show(f"{name} {pair}: coherence of {', '.join(values)}")
    messages.show(
        f"{outcome.job.folder / 'report.html'}"
        + f" ({summary['edits']} edits applied)" * bool(summary["edits"])
    )


def review(file: File, maps: Maps = None, rate: Rate = None) -> None:
    """Browse and correct a recording."""
    require_display()
    from ..analysis.editor import Editor
    from ..ui.launch import review_recording

    review_recording(Editor(file, maps or (), rate))


def calibrate(
    file: File,
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where to save the calibration.")],
    phase: Annotated[
        str, typer.Option(metavar="NAME", help="The marked phase that is the baseline.")
    ] = "",
    start: Annotated[float, typer.Option(metavar="S", help="Or where the baseline begins.")] = 0.0,
    end: Annotated[float | None, typer.Option(metavar="S", help="And where it ends.")] = None,
    person: Annotated[str, typer.Option(help="Whose.")] = "a",
    maps: Maps = None,
    rate: Rate = None,
    preset: PresetChoice = None,
    temperature: Temperature = False,
) -> None:
    """Fit the live model to a baseline in a recording, and save it."""
    from ..analysis.baseline import calibration_from
    from ..analysis.options import AnalysisOptions
    from ..engine.calibration import save_calibration
    from ..stream.errors import InputError

    if out.exists():
        raise InputError(f"{out} already exists. Give a new name.")
    options = AnalysisOptions(
        tuple(maps or ()),
        rate,
        preset=preset.value if preset else None,
        use_temperature=temperature or None,
    )
    fitted = calibration_from(file, options, person, phase, start, end)
    save_calibration(fitted, out)
    messages.show(
        messages.table(
            ("indicator", "weight"),
            [(name, f"{fit.weight:.2f}") for name, fit in fitted.indicators.items()],
        )
    )
    messages.show(f"Fitted on {fitted.baseline_s:.0f} s. Use it with --calibration {out}")


def repair(
    file: Annotated[Path, typer.Argument(metavar="FILE.xdf", help="It is left as it is.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.xdf", help="The copy; by default NAME_repaired.xdf."),
    ] = None,
) -> None:
    """Write a clean copy of a cut or damaged XDF file."""
    from ..analysis.edits import copy_edits
    from ..drivers.files.text import open_unpacked
    from ..engine.disk import check_target
    from ..stream.errors import InputError
    from ..stream.xdf.reader import XdfIndex
    from ..stream.xdf.repair import clean_copy

    warnings: list[str] = []
    try:
        index = XdfIndex(open_unpacked(file, warnings), file.name)
        check_target(
            out := out
            or file.with_name(f"{file.name.removesuffix('.gz').rsplit('.', 1)[0]}_repaired.xdf")
        )
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("xb") as copy:
            copy.writelines(clean_copy(index))
    except OSError as error:
        remedy = "Check the name." if error.filename == str(file) else "Give another --out."
        raise InputError(f"{error.filename or out}: {error.strerror}. {remedy}") from error
    for warning in warnings + index.recording().warnings or ["No damage was found."]:
        messages.say(warning.partition(" Everything else was read")[0])
    if count := copy_edits(file, out):
        messages.say(f"Its {count} edit(s) were copied too.")
    messages.show(str(out))


class Format(StrEnum):
    bids = "bids"
    edf = "edf"
    csv = "csv"


def export(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording or, with --study, a study's table.")
    ],
    to: Annotated[Format, typer.Option(help="The format.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder; for BIDS, the dataset's root.")
    ],
    study: Annotated[
        bool, typer.Option("--study", help="Export every recording in the table.")
    ] = False,
    participant: Annotated[
        str, typer.Option(metavar="CODE", help="For BIDS, if the recording has none.")
    ] = "",
    task: Annotated[
        str, typer.Option(metavar="NAME", help="For BIDS, if the recording has none.")
    ] = "",
    visit: Annotated[str, typer.Option(metavar="NAME", help="For BIDS, the session.")] = "",
    maps: Maps = None,
    rate: Rate = None,
) -> None:
    """Export signals and events to BIDS, EDF or CSV."""
    from ..analysis.exports import export_recording
    from ..analysis.study.export import export_study

    if study:
        paths, failed = export_study(
            Path(file), to.value, out, maps or (), rate, task, messages.say
        )
    else:
        names = (participant, task, visit)
        paths = export_recording(file, to.value, out, maps or (), rate, *names, messages.say)
        failed = False
    for path in paths:
        messages.show(str(path))
    if failed:
        raise typer.Exit(1)
