"""Devices, file formats and the simulator: bytes in, stamped samples out."""

from .device import Device
from .files.opening import read_recording
from .options import Options

__all__ = ["Device", "Options", "read_recording"]
