"""Starts and stops a run's recordings, and sums up each visit."""

import math
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..stream.errors import InputError
from ..stream.run_log import pack_state
from . import home, pacing
from .disk import DiskWriter
from .measures import titles
from .naming import fill_template
from .recorder import Recorder
from .visit_notes import VisitNotes
from .visits import Visit, save_visit, visits_of

if TYPE_CHECKING:
    from .run import Run


class Session:
    """`closed` describes each recording that has ended."""

    def __init__(self, run: "Run") -> None:
        self._run = run
        self.closed: list[dict[str, Any]] = []
        self.ends_with_protocol = False
        self._notes: VisitNotes | None = None
        self._logged_protocol: object = None

    @property
    def task(self) -> str:
        return self._run.options.task or (
            self._run.conductor.protocol.key if self._run.conductor else ""
        )

    @property
    def folder(self) -> Path:
        """Where this participant's earlier visits lie."""
        template = self._run.options.record
        return (
            Path(template.partition("{")[0] + "x").parent
            if template
            else Path(self._run.setup.recording.folder)
        )

    def next_path(self) -> Path:
        recording = self._run.setup.recording
        return fill_template(
            recording.template, self._run.options.participant, self.task, Path(recording.folder)
        )

    def resonance_per_min(self) -> float | None:
        """The participant's best breathing rate, as last assessed."""
        found = [v.resonance_per_min for v in visits_of(self._run.options.participant, self.folder)]
        found.append(self._run.conductor.resonance_per_min if self._run.conductor else None)
        return next(filter(None, reversed(found)), None)

    def start_recording(self, path: Path, from_the_start: bool = False) -> None:
        run = self._run
        if run.board.recorder:
            raise InputError("A recording is running already. Stop it first.")
        run.analysis.catch_up()
        fallback = Path(run.setup.recording.fallback_folder or home.folder("rescued"))
        recorder = Recorder(DiskWriter(path, fallback), run.now_s)
        ids = [recorder.include(stream) for stream in run.streams]
        monitor = run.analysis.monitor
        recorder.begin(
            {
                "version": version("synchroscope"),
                "origin_s": monitor.origin_s,
                "settings": asdict(monitor.settings),
                "assignments": [
                    asdict(replace(a, stream=ids[a.stream])) for a in run.analysis.assignments
                ],
                "participant": run.options.participant,
                "task": self.task,
                "sources": [source.title for source in run.sources],
                "speed": run.timeline.speed,
                "dial": run.setup.dial.model_dump(),
            }
        )
        if not from_the_start:
            recorder.log(run.now_s, "state", arrays=pack_state(monitor.snapshot()))
        run.board.recorder, self._notes = (
            recorder,
            VisitNotes(run.analysis, run.board.history, run.now_s),
        )
        self._logged_protocol = None
        run.say(f"Recording to {path}")

    def observe(self) -> None:
        run = self._run
        if self.ends_with_protocol and run.conductor and run.conductor.finished:
            self.stop_recording()
        if self._notes:
            self._notes.observe(run.now_s)
            if (
                run.conductor
                and not run.conductor.finished
                and self._logged_protocol is not run.conductor
            ):
                self._logged_protocol = run.conductor
                run.board.log(
                    run.now_s,
                    "protocol",
                    protocol=run.conductor.protocol.file.model_dump(exclude_defaults=True),
                )

    def end_phase(self, name: str, start_s: float, end_s: float, extras: dict[str, float]) -> None:
        if self._notes:
            self._notes.end_phase(name, start_s, end_s, extras)

    def stop_recording(self) -> None:
        run, notes, self.ends_with_protocol = self._run, self._notes, False
        if not (run.board.recorder and notes):
            return
        run.attendance.keep_draft()
        run.analysis.catch_up()
        recorder, run.board.recorder, self._notes = run.board.recorder, None, None
        report = recorder.close(run.now_s)
        report["never_found"] = [wanted.name for wanted in run.also if wanted.feed is None]
        visit = self._visit(notes, report)
        if visit.phases or visit.participant:
            earlier = visits_of(visit.participant, self.folder)
            try:
                page = save_visit(visit, recorder.disk.paths[-1]).with_suffix(".html")
            except InputError as error:
                run.say(str(error))
            else:
                visits = [each.model_dump() for each in (*earlier, visit)]
                units = {a.role: a.unit for a in reversed(run.analysis.assignments)}
                report["visit"] = {
                    "visits": visits,
                    "titles": titles(units),
                    "page": str(page.absolute()),
                }
        self.closed.append(report)

    def _visit(self, notes: VisitNotes, report: dict[str, Any]) -> Visit:
        conductor = self._run.conductor
        ranking = pacing.ranked(conductor.assessments) if conductor else []
        means, phases = notes.sum_up(self._run.now_s)
        people = list(self._run.analysis.monitor.people)
        return Visit(
            participant=self._run.options.participant,
            task=self.task,
            began=notes.began,
            recording=Path(report["paths"][-1]).name,
            duration_s=report["duration_s"],
            means=means,
            phases=phases,
            person=people[0] if len(people) > 1 else "",
            resonance_per_min=ranking[0]["rate_per_min"] if ranking else None,
            assessments=[
                {k: v if math.isfinite(v) else None for k, v in each.items()} for each in ranking
            ],
        )
