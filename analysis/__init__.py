"""Offline work: reanalysis, heart rate variability, statistics, reports and exports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import analyze
    from .editor import Editor

__all__ = ["Editor", "analyze"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that a window that needs one small module here starts quickly."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(".editor" if name == "Editor" else ".batch", __name__), name)
