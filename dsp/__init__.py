"""Streaming numerics. No stage does I/O, starts a thread or reads a clock."""

from .beats import BeatDetector
from .breaths import BreathDetector
from .monitor import Input, Monitor
from .settings import MonitorSettings

__all__ = ["BeatDetector", "BreathDetector", "Input", "Monitor", "MonitorSettings"]
