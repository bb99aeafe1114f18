"""Analyses files into folders of results, one after another or side by side."""

import json
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..drivers.files.opening import split_file
from ..stream.errors import InputError, UsageError
from .inputs import checksum
from .options import AnalysisOptions
from .reanalysis import Reanalysis, reanalyse
from .report import write_report
from .summary import summarise
from .tables import make_tables, stale_tables
from .wigner import TimeFrequency, king, orini
from .writing import Part, frame, plain, write_json, write_table


@dataclass(frozen=True)
class Job:
    sources: tuple[str, ...]
    folder: Path
    options: AnalysisOptions = field(default_factory=AnalysisOptions)


@dataclass(frozen=True)
class Outcome:
    """`error` is empty if all went well."""

    job: Job
    summary: dict[str, Any]
    error: str = ""


def analyze(
    source: str | Path | Sequence[str | Path],
    out: str | Path,
    maps: Sequence[str] = (),
    rate_hz: float | None = None,
    model: str = "monitor",
) -> dict[str, Any]:
    """Analyse a file, or several as one recording, as `synchroscope analyze` does.

    Returns what summary.json holds. Raises InputError for a bad file or option.
    """
    sources = [source] if isinstance(source, str | Path) else list(source)
    options = AnalysisOptions(tuple(maps), rate_hz, model)  # type: ignore[arg-type]
    return analyse(plan(sources, Path(out), options, together=True)[0])


def result_name(source: str | Path) -> str:
    return (
        Path(os.path.normpath(split_file(source)[0].absolute())).name.lstrip(".").partition(".")[0]
        or "recording"
    )


def plan(
    sources: Sequence[str | Path], out: Path, options: AnalysisOptions, together: bool
) -> list[Job]:
    groups = [list(sources)] if together else [[source] for source in sources]
    taken: dict[str, str | Path] = {}
    for group in groups:
        name = result_name(group[0])
        if name.casefold() in taken:
            raise UsageError(
                f"{taken[name.casefold()]} and {group[0]} would both be written to {out / name}. "
                "Rename one, or analyse them into different folders."
            )
        taken[name.casefold()] = group[0]
    return [Job(tuple(map(str, group)), out / result_name(group[0]), options) for group in groups]


def other_input(job: Job) -> str:
    """The files whose results the job's folder holds, if they are not the job's own."""
    own = [split_file(source)[0] for source in job.sources]
    try:
        former = json.loads((job.folder / "summary.json").read_bytes())["input"]
        names = ", ".join(former["files"])
        if former["files"] != [path.name for path in own]:
            return names
        # Participants' folders often hold files of the same name.
        return "" if former["sha256"] == checksum(own) else f"a different {names}"
    except (OSError, ValueError, LookupError, TypeError):
        return ""


def analyse(job: Job) -> dict[str, Any]:
    return dict(plain(analyse_fully(job)[1]))


def analyse_fully(job: Job) -> tuple[Reanalysis, dict[str, Any], dict[str, Any]]:
    """Write a recording's results, and return them with their summary and tables."""
    analysis = reanalyse(job.sources, job.options)
    summary, options = summarise(analysis), job.options
    more: list[Part] = []
    maps: dict[str, list[TimeFrequency]] = {}
    for name, person in analysis.people.items():
        if options.time_frequency and person.intervals:
            breathing = (
                None
                if person.breaths is None
                else (person.vitals["time_s"], person.vitals["breath_rate_per_min"])
            )
            is_orini = options.time_frequency == "orini"
            maps[name] = (
                orini(person.intervals, breathing)
                if is_orini
                else king(person.intervals, options.time_frequency != "wigner")
            )
            more += [
                ("hrv_time_frequency", frame(each.columns, person=name)) for each in maps[name]
            ]
            summary["warnings"] += [
                f"Person {name}: no stretch is long enough for time-frequency HRV."
            ] * (not maps[name])
    if options.sounds:
        from .entrainment import entrainment

        if not analysis.monitored.belts:
            raise InputError(
                "Entrainment to a sound needs a belt. Map one with --map resp=CHANNEL."
            )
        sounds = [Path(sound) for sound in options.sounds]
        more.append(
            (
                "entrainment",
                entrainment(
                    analysis.monitored.belts, sounds, analysis.events, options.sound_onset_s
                ),
            )
        )
    tables = make_tables(analysis, summary, more)
    targets = {name: job.folder / f"{name}.csv" for name in tables}
    stale = stale_tables(job.folder) if (job.folder / "summary.json").exists() else []
    read = [*analysis.inputs.paths, *([Path(options.events_file)] if options.events_file else [])]
    for path in (*targets.values(), *stale):
        if any(path.exists() and source.exists() and path.samefile(source) for source in read):
            raise InputError(f"The results would overwrite the input {path}. Give another --out.")
    try:
        job.folder.mkdir(parents=True, exist_ok=True)
        # The summary goes first and comes last, so that a folder with one is complete.
        for path in (job.folder / "summary.json", *stale):
            path.unlink(missing_ok=True)
        for name, table in tables.items():
            write_table(table, targets[name])
        write_report(analysis, summary, tables, maps, job.folder / "report.html")
        write_json(summary, job.folder / "summary.json")
    except OSError as error:
        raise InputError(
            f"Cannot write to {job.folder}: {error.strerror}. Give another --out."
        ) from error
    return analysis, summary, tables


def attempt(job: Job, work: Callable[[Job], dict[str, Any]] = analyse) -> Outcome:
    """One bad file must stop no other, whatever is wrong with it."""
    try:
        return Outcome(job, work(job))
    except InputError as error:
        return Outcome(job, {}, str(error))
    except Exception as error:
        return Outcome(
            job,
            {},
            f"Unexpected fault ({type(error).__name__}: {error}). Run it alone with --debug, and "
            "report it.",
        )


def run_jobs(
    jobs: Sequence[Job],
    workers: int = 1,
    executor: Executor | None = None,
    work: Callable[[Job], dict[str, Any]] = analyse,
) -> Iterator[Outcome]:
    """Outcomes as they finish."""
    if executor is None and min(workers, len(jobs)) <= 1:
        yield from (attempt(job, work) for job in jobs)
        return
    pool = executor or ProcessPoolExecutor(
        min(workers, len(jobs)), multiprocessing.get_context("spawn")
    )
    futures = {pool.submit(attempt, job, work): job for job in jobs}
    try:
        for future in as_completed(futures):
            fault = future.exception()
            yield (
                Outcome(futures[future], {}, f"Its worker died ({fault}). Try fewer --jobs.")
                if fault
                else future.result()
            )
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown()
