"""The editor's plots: ECG above its intervals, with breathing, synchrony and the dial below."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ..analysis.editor import Editor
from ..dsp.intervals import NORMAL
from ..dsp.stage import Floats
from .items import Band, Dots, Line, Rules
from .plots import Plot
from .series import Envelope
from .theme import Theme

_MOST_DOTS = 400
_GRAB_PIXELS = 8
_SHORTEST_S = 0.5


class _Trace:
    """A whole signal, drawn at about one point per pixel."""

    def __init__(self, plot: Plot, line: Line, times_s: Floats, values: Floats) -> None:
        self._plot, self._line, self._envelope = plot, plot.add(line), Envelope()
        self.times_s, self.values = times_s, values
        self._gap_s = 4 * float(np.median(np.diff(times_s[:1000]))) if len(times_s) > 1 else 1.0

    def replace(self, times_s: Floats, values: Floats) -> None:
        self.times_s, self.values, self._envelope = times_s, values, Envelope()

    def draw(self, start_s: float, end_s: float) -> Floats:
        x, y = self._envelope.points(
            self.times_s, self.values, start_s, end_s, self._plot.pixels, self._gap_s
        )
        self._line.set_points(x, y)
        return y

    def mark(self, dots: Dots, times_s: Floats, start_s: float, end_s: float) -> None:
        shown_s = times_s[(times_s >= start_s) & (times_s <= end_s)]
        shown_s = shown_s[: len(shown_s) * (len(shown_s) <= _MOST_DOTS and len(self.times_s) > 1)]
        after = np.searchsorted(self.times_s, shown_s).clip(1, len(self.times_s) - 1)
        nearest = after - (self.times_s[after] - shown_s > shown_s - self.times_s[after - 1])
        dots.set_points(shown_s, self.values[nearest])


class ReviewPlots(QWidget):
    """A click sets the cursor, a drag pans or moves a beat, and a drag with Shift selects."""

    def __init__(
        self,
        editor: Editor,
        theme: Theme,
        moved_beat: Callable[[float, float], None],
        pointed: Callable[[], None],
    ) -> None:
        super().__init__()
        self._editor, self._theme, self._moved_beat, self._pointed = (
            editor,
            theme,
            moved_beat,
            pointed,
        )
        self.start_s, self.end_s, self.cursor_s = 0.0, min(20.0, editor.duration_s), 0.0
        self.selection_s: tuple[float, float] | None = None
        self.plots: dict[str, Plot] = {}
        self.traces: dict[str, _Trace] = {}
        self._marks: dict[str, tuple[Dots, Dots]] = {}
        self._overlays: dict[str, tuple[Band, Band, Rules, Rules]] = {}
        self._drag: tuple[str, float] | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        roles = editor.roles
        self.has_beats = bool({"ecg", "ibi"} & set(roles))
        if "ecg" in roles:
            self._add(
                "ecg", f"ECG, {editor.unit('ecg') or 'a.u.'}", theme.heart, editor.signal("ecg"), 4
            )
        if self.has_beats:
            self._add(
                "ibi", "interval, ms", theme.heart, (np.array([0.0, 1.0]), np.full(2, np.nan)), 3
            )
        for role, title, colour in (
            ("resp", "belt", theme.breath),
            ("eda", "EDA", theme.skin),
            ("temp", "temp.", theme.warmth),
        ):
            if role in roles:
                self._add(
                    role,
                    f"{title}, {editor.unit(role) or 'a.u.'}",
                    colour,
                    editor.signal(role),
                    3 if role == "resp" else 2,
                )
        if (rows := editor.synchrony) is not None:
            plot = self._add(
                "synchrony", "synchrony", theme.score, (rows["time_s"].copy(), rows["synchrony"]), 2
            )
            self.traces["chance"] = _Trace(
                plot, Line(theme.text, dashed=True), rows["time_s"].copy(), rows["chance"]
            )
        times_s = np.arange(0, editor.duration_s, 0.1)
        if (rating := editor.rating(times_s)) is not None:
            self._add("rating", "rating", theme.rating, (times_s, rating), 2)
        self._axis = Plot(theme, time_label="seconds")
        self._axis.setBackground(theme.window)
        self._axis.getAxis("left").setTicks([[]])
        self._axis.setFixedHeight(round(2.8 * self.fontMetrics().height()))
        self._layout.addWidget(self._axis)
        self.role = next(iter(self.plots), "")

    def _add(
        self, name: str, unit: str, colour: str, signal: tuple[Floats, Floats], stretch: int
    ) -> Plot:
        plot, theme = Plot(self._theme, unit), self._theme
        self._overlays[name] = (
            plot.add(Band(theme.warning)),
            plot.add(Band(theme.breath, 0.18)),
            plot.add(Rules(theme.quiet)),
            plot.add(Rules(theme.text)),
        )
        self.plots[name], self.traces[name] = (
            plot,
            _Trace(plot, Line(colour, smooth=name != "ecg"), *signal),
        )
        self._marks[name] = (
            plot.add(Dots(theme.text, 5.5)),
            plot.add(
                Dots(
                    theme.text if name == "resp" else theme.score,
                    7 if name == "resp" else 12,
                    hollow=True,
                )
            ),
        )
        plot.viewport().installEventFilter(self)
        self._layout.addWidget(plot, stretch)
        return plot

    def look_at(self, centre_s: float, span_s: float | None = None) -> None:
        span_s = min(
            max(span_s or self.end_s - self.start_s, _SHORTEST_S),
            max(self._editor.duration_s, _SHORTEST_S),
        )
        self.start_s = max(min(centre_s - span_s / 2, self._editor.duration_s - span_s), 0.0)
        self.end_s = self.start_s + span_s
        self.draw()

    def reload(self) -> None:
        """After an edit."""
        if "synchrony" in self.plots:
            self.plots["synchrony"].set_unit("unedited" if self._editor.edit_count else "synchrony")
        if self.has_beats:
            self.traces["ibi"].replace(
                self._editor.beats["time_s"].copy(), self._editor.beats["ibi_ms"]
            )
        self.draw()

    def draw(self) -> None:
        editor, span_s = self._editor, (self.start_s, self.end_s)
        for plot in (*self.plots.values(), self._axis):
            plot.setXRange(*span_s, padding=0)
        drawn = {name: trace.draw(*span_s) for name, trace in self.traces.items()}
        events = [event for event in editor.events if span_s[0] <= event[0] <= span_s[1]][:100]
        for number, (name, plot) in enumerate(self.plots.items()):
            plot.fit(
                np.array([0.0, 1.0]) if name == "synchrony" else drawn[name],
                least={"ibi": 100, "rating": 2}.get(name, 0),
            )
            bad, selected, rules, cursor = self._overlays[name]
            bad.set_spans(editor.bad_stretches(name))
            selected.set_spans([self.selection_s] if self.selection_s else [])
            rules.set_marks([(time_s, "" if number else text) for time_s, text in events])
            cursor.set_marks([(self.cursor_s, "")] if name == self.role else [])
            if name in ("ecg", "ibi"):
                marked = (
                    editor.beats["time_s"],
                    editor.beats["time_s"][editor.beats["kind"] != NORMAL],
                )
            elif name == "resp":
                edges = [
                    editor.breaths[f"{turn}_pause_{edge}_s"]
                    for turn in ("trough", "peak")
                    for edge in ("start", "end")
                ]
                marked = (
                    np.append(editor.breaths["onset_s"], editor.breaths["peak_s"]),
                    np.concatenate(edges),
                )
            else:
                continue
            for dots, times_s in zip(self._marks[name], marked, strict=True):
                self.traces[name].mark(dots, times_s, *span_s)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        name, plot = next(
            (item for item in self.plots.items() if item[1].viewport() is watched), ("", None)
        )
        if plot is None or not isinstance(event, QWheelEvent | QMouseEvent):
            return False
        at_s, span_s = plot.time_at(event), self.end_s - self.start_s
        if isinstance(event, QWheelEvent):
            factor = 0.8 ** (event.angleDelta().y() / 120)
            self.look_at(at_s + ((self.start_s + self.end_s) / 2 - at_s) * factor, span_s * factor)
        elif event.type() in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self._press(
                name,
                at_s,
                span_s / plot.pixels,
                bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier),
            )
        elif self._drag and event.type() == QEvent.Type.MouseMove:
            self._move(at_s)
        elif self._drag and event.type() == QEvent.Type.MouseButtonRelease:
            (kind, from_s), self._drag = self._drag, None
            if kind == "beat" and abs(self.cursor_s - from_s) > 2 * span_s / plot.pixels:
                self._moved_beat(from_s, self.cursor_s)
            self._pointed()
        return True

    def _press(self, name: str, at_s: float, pixel_s: float, selecting: bool) -> None:
        self.role, self.cursor_s, self._drag = name, at_s, ("select" if selecting else "pan", at_s)
        beats_s = (
            self._editor.beats["time_s"]
            if name == "ecg" and not selecting and pixel_s < 0.04
            else np.empty(0)
        )
        if (
            len(beats_s)
            and abs((nearest_s := float(beats_s[np.abs(beats_s - at_s).argmin()])) - at_s)
            < _GRAB_PIXELS * pixel_s
        ):
            self.cursor_s, self._drag = nearest_s, ("beat", nearest_s)
        self.draw()

    def _move(self, at_s: float) -> None:
        assert self._drag
        kind, from_s = self._drag
        if kind == "pan":
            self.look_at((self.start_s + self.end_s) / 2 + from_s - at_s)
            return
        self.cursor_s = at_s
        if kind == "select":
            self.selection_s = (min(from_s, at_s), max(from_s, at_s))
        self.draw()
