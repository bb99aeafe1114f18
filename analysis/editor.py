"""Corrects a recording's beats, breaths, events and bad stretches, for scripts and the window."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.intervals import NORMAL
from ..dsp.stage import Floats, Records
from ..stream.errors import InputError
from ..stream.stored import save, validate
from . import beat_tools, edits, hrv
from .breathing import breath_table
from .dial import rating_at
from .events import find_events
from .inputs import checksum, open_inputs
from .measures import measured
from .monitoring import run_monitor
from .options import AnalysisOptions


class GapError(InputError):
    """A stretch has gaps, which a list of intervals cannot show."""


class Editor:
    """Times are seconds from the first sample. Nothing is written until `save`.

    Steps act on `person`, which may be changed at any time.
    """

    def __init__(
        self, source: str | Path, maps: Sequence[str] = (), rate_hz: float | None = None
    ) -> None:
        self._options = AnalysisOptions(tuple(maps), rate_hz)
        self._inputs = open_inputs([source], maps, rate_hz)
        self._monitored = run_monitor(self._inputs, self._options)
        self._found_events = find_events(self._inputs, "", [])
        self._steps = [[edit] for edit in edits.load_edits(self._inputs.paths[0]).edits]
        self._undone: list[list[edits.Edit]] = []
        self._saved = self._edits
        self._cache: dict[tuple[Any, ...], Any] = {}
        self._signals: dict[tuple[str, str], tuple[Floats, Floats]] = {}
        self.people = list(self._monitored.monitor.people)
        if not self.people and self._inputs.having("eeg"):
            raise InputError("It holds only EEG, which has nothing to edit. Use 'analyze'.")
        if not self.people:
            raise InputError(
                "No channel has a name that shows its role. Give roles with --map ecg=CHANNEL."
            )
        self.person = self.people[0]

    @property
    def path(self) -> Path:
        return self._inputs.paths[0]

    @property
    def duration_s(self) -> float:
        return self._inputs.recording.duration_s

    @property
    def roles(self) -> list[str]:
        return [each.role for each in self._inputs.assignments if each.person == self.person]

    def unit(self, role: str) -> str:
        return next((each.unit for each in self._inputs.having(role, self.person)), "")

    @property
    def synchrony(self) -> Records | None:
        """As it was before any edits; `analyze` works it out again with them."""
        return self._monitored.results.get((self.person, "synchrony"))

    def rating(self, times_s: Floats) -> Floats | None:
        return rating_at(self._inputs, self.person, times_s)

    @property
    def _edits(self) -> list[edits.Edit]:
        return [edit for step in self._steps for edit in step]

    @property
    def edit_count(self) -> int:
        return len(self._edits)

    @property
    def has_unsaved_edits(self) -> bool:
        return self._edits != self._saved

    def _found(self, result: str) -> Records:
        found = self._monitored.results.get((self.person, result))
        if found is None:
            raise InputError(f"Person {self.person} has no channel that gives {result}. Map one.")
        return found

    @property
    def beats(self) -> Records:
        """With `time_s`, `ibi_ms`, `nn_ms`, and `kind`: 0 normal, 1 ectopic, 2 missed, 3 extra."""
        if (key := ("beats", self.person)) not in self._cache:
            self._cache[key] = edits.edited_beats(self._found("beats"), self._edits, self.person)[0]
        return self._cache[key]  # type: ignore[no-any-return]

    @property
    def breaths(self) -> Records:
        """With `onset_s`, `peak_s`, `end_s`, `depth` and the edges of their pauses."""
        own = tuple(id(edit) for edit in self._edits if "beat" not in edit.action)
        if (key := ("breaths", self.person, own)) not in self._cache:
            breaths = edits.edited_breaths(self._found("breaths"), self._edits, self.person)[0]
            self._cache[key] = breath_table(
                breaths, self._monitored.belts.get(self.person), self._edits, self.person
            )
        return self._cache[key]  # type: ignore[no-any-return]

    @property
    def events(self) -> list[tuple[float, str]]:
        return edits.edited_events(self._found_events, self._edits)

    def bad_stretches(self, role: str) -> list[tuple[float, float]]:
        return edits.bad_stretches(self._edits).get((self.person, role), [])

    def signal(self, role: str) -> tuple[Floats, Floats]:
        """A channel's times and values."""
        if (self.person, role) not in self._signals:
            channels = self._inputs.having(role, self.person)
            if not channels:
                raise InputError(
                    f"Person {self.person} has no {role}. Map it with --map {role}=CHANNEL."
                )
            self._signals[self.person, role] = self._inputs.signal(channels[0])
        return self._signals[self.person, role]

    def ecg(
        self, transform: str = "raw", coefficients: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The ECG `raw`, or its `derivative`, `length`, `template` match or `filter` output."""
        times_s, values = self.signal("ecg")
        beats = np.searchsorted(times_s, self.beats["time_s"][self.beats["kind"] == NORMAL])
        return times_s, beat_tools.transformed(
            transform, values, self._ecg_rate_hz, beats, coefficients
        )

    @property
    def _ecg_rate_hz(self) -> float:
        return self._inputs.rate_hz(self._inputs.having("ecg", self.person)[0])

    def _do(self, *steps: tuple[Any, ...], **more: Any) -> None:
        keys = ("action", "time_s", "to_s")
        fields = [
            {"person": self.person, **dict(zip(keys, step, strict=False)), **more} for step in steps
        ]
        self._steps.append([validate(edits.Edit, each, "this edit") for each in fields])
        self._undone.clear()
        self._forget(breaths_too="beat" not in steps[0][0])

    def _forget(self, breaths_too: bool = True) -> None:
        self._cache = {
            k: v for k, v in self._cache.items() if k[0] == "breaths" and not breaths_too
        }

    def _beat_near(self, time_s: float) -> int:
        index = edits.nearest(self.beats["time_s"], time_s, 0.5)
        if index is None:
            raise InputError(f"There is no beat within 0.5 s of {time_s:.3f} s.")
        return index

    def _check_within(self, *times_s: float) -> None:
        for time_s in times_s:
            if not 0 <= time_s <= self.duration_s:
                raise InputError(
                    f"{time_s:g} s is outside the recording. Give 0 to {self.duration_s:.1f} s."
                )

    def add_beat(self, time_s: float) -> None:
        self._found("beats")
        self._check_within(time_s)
        self._do(("add_beat", time_s))

    def delete_beat(self, time_s: float) -> None:
        self._do(("delete_beat", self.beats["time_s"][self._beat_near(time_s)]))

    def move_beat(self, time_s: float, to_s: float) -> None:
        self._check_within(to_s)
        self._do(("move_beat", self.beats["time_s"][self._beat_near(time_s)], to_s))

    def label_beat(self, time_s: float, kind: str) -> None:
        """Overrule the class: `normal`, `ectopic`, `missed` or `extra`."""
        self._do(("label_beat", self.beats["time_s"][self._beat_near(time_s)]), label=kind)

    def move_to_midpoint(self, time_s: float) -> float:
        """Replace an ectopic beat by one midway between its neighbours; returns its time."""
        index, times_s = self._beat_near(time_s), self.beats["time_s"]
        if not 0 < index < len(times_s) - 1:
            raise InputError(
                "The first and the last beat have only one neighbour. Delete it instead."
            )
        middle_s = float(times_s[index - 1] + times_s[index + 1]) / 2
        self.move_beat(time_s, middle_s)
        return middle_s

    def snap_beats(
        self, start_s: float, end_s: float, polarity: int = 1, series: Floats | None = None
    ) -> None:
        """Move a stretch's beats to the extreme within 50 ms, in the ECG or in `series`."""
        times_s, ecg = self.signal("ecg")
        beats_s = self.beats["time_s"][
            (self.beats["time_s"] >= start_s) & (self.beats["time_s"] < end_s)
        ]
        snapped_s = [
            beat_tools.snapped(times_s, ecg if series is None else series, t, polarity)
            for t in beats_s
        ]
        self._do(("replace_beats", start_s, end_s), times_s=snapped_s)

    def redetect(
        self,
        start_s: float,
        end_s: float,
        detector: str = "automatic",
        series: Floats | None = None,
        polarity: int = 1,
        threshold: float | None = None,
    ) -> None:
        """Replace a stretch's beats by those that `automatic`, `adaptive` or `threshold` finds."""
        times_s, ecg = self.signal("ecg")
        around = slice(*np.searchsorted(times_s, [start_s - 10, end_s + 2]))
        values = (ecg if series is None else series)[around]
        found_s = beat_tools.detect(
            detector, times_s[around], values, self._ecg_rate_hz, polarity, threshold
        )
        self._do(
            ("replace_beats", start_s, end_s),
            times_s=found_s[(found_s >= start_s) & (found_s < end_s)].tolist(),
        )

    def add_breath(self, onset_s: float, peak_s: float) -> None:
        """It replaces a breath whose peak is within 0.5 s."""
        self._found("breaths")
        self._check_within(onset_s, peak_s)
        self._do(("add_breath", onset_s, peak_s))

    def delete_breath(self, peak_s: float) -> None:
        index = edits.nearest(self.breaths["peak_s"], peak_s, 3.0)
        if index is None:
            raise InputError(f"There is no breath within 3 s of {peak_s:.2f} s.")
        self._do(("delete_breath", self.breaths["peak_s"][index]))

    def set_pause(self, start_s: float, end_s: float) -> None:
        """Set the edges of the pause at the nearest peak or trough."""
        self._do(("set_pause", start_s, end_s))

    def add_event(self, time_s: float, label: str) -> None:
        self._do(("add_event", time_s), label=label)

    def delete_event(self, time_s: float) -> None:
        """The nearest; of several at one time the last, which is the one whose label shows."""
        events = self.events[::-1]
        index = edits.nearest(np.array([event_s for event_s, _ in events]), time_s, 2.0)
        if index is None:
            raise InputError(f"There is no event within 2 s of {time_s:.2f} s.")
        self._do(("delete_event", events[index][0]), label=events[index][1])

    def mark_bad(self, role: str, start_s: float, end_s: float) -> None:
        """Leave a stretch of a channel out of every result."""
        self.signal(role)
        self._do(("mark_bad", start_s, end_s), label=role)

    def clear_bad(self, role: str, start_s: float, end_s: float) -> None:
        self._do(("clear_bad", start_s, end_s), label=role)

    def undo(self) -> None:
        if self._steps:
            self._undone.append(self._steps.pop())
            self._forget()

    def redo(self) -> None:
        if self._undone:
            self._steps.append(self._undone.pop())
            self._forget()

    def next_suspect(self, after_s: float, backwards: bool = False) -> float | None:
        """The next beat that is not normal, or that follows a gap."""
        beats = self.beats[1:]
        times_s = beats["time_s"][(beats["kind"] != NORMAL) | np.isnan(beats["ibi_ms"])]
        beyond = (
            times_s[times_s < after_s - 1e-3][::-1]
            if backwards
            else times_s[times_s > after_s + 1e-3]
        )
        return float(beyond[0]) if len(beyond) else None

    def metrics(self, start_s: float = -np.inf, end_s: float = np.inf) -> dict[str, float]:
        """Heart rate variability as `analyze` will report it; NaN where there is too little."""
        series = hrv.Intervals.of(self.beats, listed=not self._inputs.having("ecg", self.person))
        return measured(
            hrv.OVERVIEW,
            hrv.overview,
            series.between(start_s, end_s),
            hrv.rsa_filter(self._options),
        )[0]

    def export_intervals(
        self,
        path: str | Path,
        start_s: float = -np.inf,
        end_s: float = np.inf,
        across_gaps: bool = False,
    ) -> int:
        """Write a stretch's intervals as CMetX takes them, in ms. Returns their number."""
        beats = self.beats[(self.beats["time_s"] >= start_s) & (self.beats["time_s"] < end_s)]
        intervals_ms = beats["ibi_ms"][np.isfinite(beats["ibi_ms"]) & (beats["kind"] != 3)]
        if (gaps := np.isnan(beats["ibi_ms"][1:])).any() and not across_gaps:
            raise GapError(
                f"There are {gaps.sum()} gap(s) in the beats, the first before "
                f"{beats['time_s'][1:][gaps][0]:.1f} s. A list would join them unseen, which "
                "spoils its RSA. Export a stretch without gaps."
            )
        if Path(path).exists() and Path(path).samefile(self._inputs.paths[0]):
            raise InputError(
                "That is the recording itself, which is never changed. Give another name."
            )
        try:
            np.savetxt(path, intervals_ms, "%.2f")
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another folder."
            ) from error
        return len(intervals_ms)

    def save(self) -> Path:
        path = edits.edits_path(self._inputs.paths[0])
        save(
            edits.EditsFile(recording_sha256=checksum(self._inputs.paths), edits=self._edits), path
        )
        self._saved = self._edits
        return path
