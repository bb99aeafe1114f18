"""Light plot items. pyqtgraph's scatter and fill items cost more than a frame can spare."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPolygonF, QTransform

from ..analysis.measures import runs
from ..dsp.stage import Floats

_MOST_SWEEPS = 40


def polygon(x: Floats, y: Floats) -> QPolygonF:
    made: QPolygonF = pg.functions.create_qpolygonf(len(x))
    if len(x):
        points = pg.functions.ndarray_from_qpolygonf(made)
        points[:, 0], points[:, 1] = x, y
    return made


class _Item(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self, colour: str) -> None:
        super().__init__()
        self.colour = QColor(colour)
        self._polygons: list[QPolygonF] = []

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def _show(self, polygons: list[QPolygonF]) -> None:
        self._polygons = polygons
        self.update()


class Line(_Item):
    """One device pixel wide, which is Qt's fast path. A bold or shadowed line is drawn twice."""

    def __init__(
        self,
        colour: str,
        smooth: bool = True,
        bold: bool = False,
        dashed: bool = False,
        shadowed: bool = False,
    ) -> None:
        super().__init__(colour)
        self._smooth, self._bold, self._shadowed = smooth, bold, shadowed
        self._dense = False
        self._pen = pg.mkPen(
            colour, width=1, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        )

    def set_points(self, x: Floats, y: Floats) -> None:
        present = np.isfinite(y)
        known = y[present]
        # Smoothing costs by the pixel, and adds nothing to a trace that sweeps the plot so often.
        self._dense = len(known) > 1 and bool(
            np.abs(known[1:] - known[:-1]).sum() > _MOST_SWEEPS * (known.max() - known.min())
        )
        self._show([polygon(x[a:b], y[a:b]) for a, b in runs(present)])

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self._smooth and not self._dense)
        transform, ratio = painter.transform(), painter.device().devicePixelRatioF()
        for shift in ((0, 0), (0.5, 0.9))[
            : 1 + (self._shadowed or ((self._bold or ratio > 1.4) and not self._dense))
        ]:
            self._pen.setColor(QColor("black") if self._shadowed and shift[1] else self.colour)
            painter.setPen(self._pen)
            painter.setTransform(
                transform * transform.fromTranslate(shift[0] / ratio, shift[1] / ratio)
            )
            for each in self._polygons:
                painter.drawPolyline(each)


class Dots(_Item):
    def __init__(self, colour: str, size: float = 6.0, hollow: bool = False) -> None:
        super().__init__(colour)
        self._size, self._hollow = size, hollow
        self._stamps: dict[float, QImage] = {}

    def set_points(self, x: Floats, y: Floats) -> None:
        if len(x) or self._polygons:
            shown = np.isfinite(x + y)
            self._show([polygon(x[shown], y[shown])] if len(x) else [])

    def _stamp(self, ratio: float) -> QImage:
        """One dot, as copying it is cheaper than smoothing each anew."""
        if ratio not in self._stamps:
            side = math.ceil((self._size + 2) * ratio)
            image = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
            image.fill(0)
            image.setDevicePixelRatio(ratio)
            with QPainter(image) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(
                    pg.mkPen(self.colour, width=1.5 * ratio) if self._hollow else Qt.PenStyle.NoPen
                )
                painter.setBrush(Qt.BrushStyle.NoBrush if self._hollow else self.colour)
                middle = side / ratio / 2
                painter.drawEllipse(QPointF(middle, middle), self._size / 2, self._size / 2)
            self._stamps[ratio] = image
        return self._stamps[ratio]

    def paint(self, painter: QPainter, *_: Any) -> None:
        stamp = self._stamp(painter.device().devicePixelRatioF())
        back = -stamp.deviceIndependentSize().width() / 2
        transform = painter.transform() * QTransform.fromTranslate(back, back)
        painter.resetTransform()
        for each in self._polygons:
            for point in transform.map(each).toList():
                painter.drawImage(point, stamp)


class Band(_Item):
    """The area between two lines, or stretches of the plot's whole height."""

    def __init__(self, colour: str, opacity: float = 0.22) -> None:
        super().__init__(colour)
        self.colour.setAlphaF(opacity)

    def set_edges(self, x: Floats, low: Floats, high: Floats) -> None:
        parts = [slice(*run) for run in runs(np.isfinite(low + high))]
        self._show(
            [polygon(np.append(x[p], x[p][::-1]), np.append(low[p], high[p][::-1])) for p in parts]
        )

    def set_spans(self, spans: Sequence[tuple[float, float]]) -> None:
        if spans or self._polygons:
            view = self.boundingRect()
            self._show(
                [
                    QPolygonF(QRectF(start, view.top(), end - start, view.height()))
                    for start, end in spans
                ]
            )

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(self.colour)
        for each in self._polygons:
            painter.drawPolygon(each)


class Rules(_Item):
    """Vertical lines, each with as much of its plain text as fits before the next."""

    _marks: Sequence[tuple[float, str]] = ()

    def set_marks(self, marks: Sequence[tuple[float, str]]) -> None:
        if marks or self._marks:
            self._marks = marks
            self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        transform = painter.transform()
        view = transform.mapRect(self.boundingRect())
        places = [transform.map(QPointF(x, 0)).x() for x, _ in self._marks]
        painter.resetTransform()
        painter.setPen(self.colour)
        texts = [mark[1] for mark in self._marks]
        for at, following, text in zip(places, [*places[1:], view.right()], texts, strict=False):
            painter.drawLine(QPointF(at, view.top()), QPointF(at, view.bottom()))
            if text and following - at > 24:
                fitting = painter.fontMetrics().elidedText(
                    text, Qt.TextElideMode.ElideRight, int(following - at) - 8
                )
                box = QRectF(painter.fontMetrics().boundingRect(fitting))
                corner = QPointF(at + 4, view.top() + painter.fontMetrics().ascent() + 1)
                painter.fillRect(
                    box.translated(corner).adjusted(-2, 0, 2, 0),
                    self.getViewWidget().backgroundBrush(),
                )
                painter.drawText(corner, fitting)
