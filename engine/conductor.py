"""Takes a run through a protocol, on the run's clock."""

import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dsp.grid import GRID_HZ
from ..stream import markers
from . import feedback, pacing
from .live_analysis import LiveAnalysis
from .measures import Gauge
from .outputs import Switchboard, result_spec
from .protocol_file import Protocol, Question, Step


class Hooks(NamedTuple):
    """What a protocol asks of the run."""

    mark: Callable[[str, float], None]
    calibrate: Callable[[float, float], None]
    paced: Callable[[pacing.Pacing | None], None]
    phase_ended: Callable[[str, float, float, dict[str, float]], None]


class Conductor:
    """Raises InputError at once if the protocol needs what the channels cannot give."""

    def __init__(
        self,
        protocol: Protocol,
        analysis: LiveAnalysis,
        board: Switchboard,
        hooks: Hooks,
        resonance_per_min: float | None,
    ) -> None:
        self.protocol, self._analysis, self._board, self._hooks = protocol, analysis, board, hooks
        steps = protocol.steps
        self._gauges = {
            n: Gauge(s.feedback.measure, s.feedback.person, analysis)
            for n, s in enumerate(steps)
            if s.feedback
        }
        self._gates = {
            n: Gauge(s.gate.measure, None, analysis) for n, s in enumerate(steps) if s.gate
        }
        self._shams = {
            (s.feedback.sham, s.feedback.measure): feedback.sham_values(s.feedback)
            for s in steps
            if s.feedback and s.feedback.sham
        }
        if any(step.assess for step in steps):
            Gauge("heart_rate", None, analysis)
        self.outputs = {}
        if any(step.pacer for step in steps):
            self.outputs["pacer"] = board.open(
                result_spec("pacer", pacing.COLUMNS, pacing.RATE_HZ, units={"part": "code"})
            )
        if self._gauges:
            units = dict.fromkeys(("value", "threshold"), "of the measure")
            self.outputs["feedback"] = board.open(
                result_spec("feedback", feedback.COLUMNS, GRID_HZ, units=units)
            )
        self.resonance_per_min = resonance_per_min
        self.assessments: list[dict[str, Any]] = []
        self.finished, self.changes = False, 0
        self._index, self._began_s, self._due_s = -1, 0.0, -math.inf
        self._paused_s: float | None = None
        self._questions: deque[Question] = deque()
        self._asking: Question | None = None
        self._pacing: pacing.Pacing | None = None
        self._meter: feedback.FeedbackMeter | None = None
        self._tick_s = 0.0
        self._watched: deque[float] = deque()

    @property
    def _step(self) -> Step:
        return self.protocol.steps[self._index]

    @property
    def needs_window(self) -> bool:
        """Whether going on now would present something that only a window can."""
        if self.finished or self._index < 0 or self._paused_s is not None:
            return False
        step = self._step
        return any(
            (
                self._asking,
                step.picture,
                step.word,
                step.sound,
                step.dial,
                step.pacer,
                step.feedback,
            )
        )

    def advance(self, now_s: float) -> None:
        if self._index < 0 and not self.finished:
            self._hooks.mark(f"protocol start: {self.protocol.title}", now_s)
            self._next(now_s)
        while not self.finished and self._paused_s is None:
            self._run_until(min(now_s, self._due_s))
            if now_s < self._due_s:
                break
            self._next(self._due_s)

    def _run_until(self, until_s: float) -> None:
        if self._pacing:
            self._board.send(self.outputs["pacer"], *self._pacing.samples(until_s))
        while self._tick_s < min(until_s, self._due_s) - 1e-6 and not self._asking:
            if self._meter:
                row = self._meter.step(self._gauges[self._index].read(until_s))
                self._board.send(
                    self.outputs["feedback"], np.array([self._tick_s]), np.array([row])
                )
            if gate := self._step.gate:
                self._watched.append(self._gates[self._index].read(until_s))
                if (
                    len(self._watched) == self._watched.maxlen
                    and np.ptp(self._watched) <= gate.within
                ):
                    self._hooks.mark("gate passed", until_s)
                    self._due_s = until_s
            self._tick_s += 1 / GRID_HZ

    def _next(self, now_s: float, answer: float | None = None) -> None:
        self.changes += 1
        if self._asking:
            given = "none" if answer is None else f"{answer:g}"
            self._hooks.mark(f"{markers.ANSWER}{self._asking.text} = {given}", now_s)
        elif self._index >= 0:
            self._end_phase(now_s)
        self._asking = self._questions.popleft() if self._questions else None
        if self._asking:
            self._due_s = now_s + self._asking.timeout_s
        elif self._index + 1 < len(self.protocol.steps):
            self._index += 1
            self._begin_phase(now_s)
        else:
            self._finish("protocol end", now_s)

    def _begin_phase(self, now_s: float) -> None:
        step = self._step
        self._began_s = self._tick_s = now_s
        self._due_s, self._questions = now_s + (step.duration_s or math.inf), deque(step.questions)
        self._watched = deque(maxlen=max(round(step.gate.for_s * GRID_HZ), 1) if step.gate else 0)
        self._hooks.mark(markers.PHASE_START + step.name, now_s)
        for stimulus in filter(None, (Path(step.picture).name, Path(step.sound).name, step.word)):
            self._hooks.mark(markers.STIMULUS + stimulus, now_s)
        if step.feedback:
            sham = self._shams.get((step.feedback.sham, step.feedback.measure))
            self._meter = feedback.FeedbackMeter(step.feedback, sham)
        self._set_pacing(now_s)

    def _set_pacing(self, start_s: float | None) -> None:
        self._pacing = None
        if start_s is not None and self._step.pacer:
            pattern = self._step.pacer.pattern(self.resonance_per_min)
            self._pacing = pacing.Pacing(pattern, start_s, self._analysis.monitor)
        self._hooks.paced(self._pacing)

    def _end_phase(self, now_s: float) -> None:
        step, extras = self._step, {}
        self._hooks.mark(markers.PHASE_END + step.name, now_s)
        if self._meter:
            extras["feedback_score"] = self._meter.score
        if self._pacing:
            assessment = self._pacing.assessment(now_s)
            extras["adherence"] = assessment["adherence"]
            if step.assess:
                self.assessments.append(assessment)
                later = self.protocol.steps[self._index + 1 :]
                if not any(s.assess for s in later) and (best := pacing.ranked(self.assessments)):
                    self.resonance_per_min = best[0]["rate_per_min"]
                    self._hooks.mark(
                        f"resonance: {self.resonance_per_min:g} breaths a minute", now_s
                    )
        if step.calibrate:
            self._hooks.calibrate(self._began_s, now_s)
        self._hooks.phase_ended(step.name, self._began_s, now_s, extras)
        self._meter = None
        self._set_pacing(None)

    def _finish(self, how: str, now_s: float) -> None:
        self._hooks.mark(f"{how}: {self.protocol.title}", now_s)
        self.finished, self._asking, self.changes = True, None, self.changes + 1

    def pause(self, paused: bool, now_s: float) -> None:
        if self.finished or self._index < 0 or paused == (self._paused_s is not None):
            return
        self._hooks.mark("paused" if paused else "resumed", now_s)
        if self._paused_s is not None:
            self._due_s, self._tick_s = self._due_s + now_s - self._paused_s, now_s
        self._paused_s, self.changes = now_s if paused else None, self.changes + 1
        self._set_pacing(None if paused or self._asking else now_s)

    def skip(self, now_s: float) -> None:
        if not self.finished and self._index >= 0:
            self.pause(False, now_s)
            if not self._step.wait_for_operator:
                self._hooks.mark("skipped", now_s)
            self._next(now_s)

    def answer(self, value: float, now_s: float) -> None:
        if self._asking and self._paused_s is None:
            self._next(now_s, min(max(value, self._asking.low), self._asking.high))

    def stop(self, now_s: float) -> None:
        if not self.finished:
            if self._index >= 0 and not self._asking:
                self._end_phase(now_s)
            self._finish("protocol stopped", now_s)

    def stage(self, now_s: float) -> dict[str, Any]:
        """What the operator sees of the protocol. The participant sees only `show`."""
        file = self.protocol.file
        stage: dict[str, Any] = {
            "title": self.protocol.title,
            "finished": self.finished,
            "assessments": pacing.ranked(self.assessments),
            "show": {},
        }
        if self.finished or self._index < 0:
            return stage
        step, paused = self._step, self._paused_s is not None
        left_s = self._due_s - (now_s if self._paused_s is None else self._paused_s)
        stage |= {"phase": step.name, "number": self._index + 1, "count": len(self.protocol.steps)}
        stage |= {"paused": paused, "left_s": left_s, "waits": step.wait_for_operator}
        stage["adherence"] = self._pacing.adherence if self._pacing else math.nan
        stage["score"] = self._meter.score if self._meter else math.nan
        show = stage["show"] = {
            "id": f"{self._index}.{len(self._questions)}.{bool(self._asking)}",
            "paused": paused,
        }
        if self._asking:
            show["question"] = self._asking.model_dump()
            return stage
        shown = {"instruction", "word", "picture", "sound", "dial", "reset_dial"}
        show |= step.model_dump(include=shown) | {"volume": step.volume * file.volume_cap}
        if self._pacing and step.pacer:
            show["pacer"] = {
                "pattern": self._pacing.pattern,
                "start_s": self._pacing.start_s,
                "tones": step.pacer.tones,
            }
        if step.feedback:
            show["feedback"] = {"sound": step.feedback.sound}
        return stage
