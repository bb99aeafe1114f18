"""Channels, roles and units, LSL in and out, clock fitting, and XDF."""

from .errors import InputError
from .model import Block, Channel, Recording, StreamSpec, Track

__all__ = ["Block", "Channel", "InputError", "Recording", "StreamSpec", "Track"]
