"""The plot that every panel is built on."""

import html
from typing import Any, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ..dsp.stage import Floats
from .theme import Theme
from .widgets import scaled

_Item = TypeVar("_Item")


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Its left axis has one width everywhere, so that stacked plots share their time axis."""

    def __init__(self, theme: Theme, unit: str = "", time_label: str | None = None) -> None:
        super().__init__(background=theme.surface, enableMenu=False)
        self._theme, self._unit, self._range = theme, "", (0.0, 0.0)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.disableAutoRange()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plotItem.layout.setContentsMargins(5, 3, 12, 3)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(theme.line)
            axis.setTextPen(theme.quiet)
            axis.setStyle(
                tickFont=scaled(self.font(), 0.85),
                maxTickLevel=0,
                tickLength=-3,
                hideOverlappingLabels=side == "left",
            )
            axis.enableAutoSIPrefix(False)
            # The ticks reach into the plot, so each frame would otherwise draw the axis anew.
            axis.setCacheMode(axis.CacheMode.DeviceCoordinateCache)
        self.getAxis("left").setWidth(round(4.4 * self.fontMetrics().height()))
        self.getAxis("left").setTickDensity(1.3)
        self.showAxis("bottom", time_label is not None)
        if time_label:
            self.setLabel("bottom", time_label, color=theme.quiet)
        self.set_unit(unit)

    def set_unit(self, unit: str) -> None:
        if unit != self._unit:
            self._unit = unit
            self.setLabel("left", html.escape(unit), color=self._theme.quiet)

    def add(self, item: _Item) -> _Item:
        self.plotItem.vb.addItem(item, ignoreBounds=True)
        return item

    @property
    def pixels(self) -> int:
        return max(int(self.plotItem.vb.width()), 50)

    def set_range(self, low: float, high: float) -> None:
        if (low, high) != self._range:
            self._range = (low, high)
            self.setYRange(low, high, padding=0)

    def fit(self, *series: Floats, least: float = 0.0) -> None:
        """Rescale only when the values leave the plot or fill little of it, to stay calm."""
        values = np.concatenate(series)
        values = values[np.abs(values) < 1e30]
        if not len(values):
            return
        low, high = float(values.min()), float(values.max())
        size = max(high - low, least, 1e-6 * abs(high), 1e-12)
        if (
            low < self._range[0]
            or high > self._range[1]
            or 2.2 * size < self._range[1] - self._range[0]
        ):
            self.set_range((low + high) / 2 - 0.64 * size, (low + high) / 2 + 0.64 * size)

    def time_at(self, event: Any) -> float:
        """Where on the time axis a mouse event is."""
        return float(
            self.plotItem.vb.mapSceneToView(self.mapToScene(event.position().toPoint())).x()
        )
