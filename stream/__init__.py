"""Channels, roles and units, LSL in and out, clock fitting, and XDF."""

from .clock import Batch
from .errors import InputError
from .model import Channel, Recording, StreamSpec, Track

__all__ = ["Batch", "Channel", "InputError", "Recording", "StreamSpec", "Track"]
