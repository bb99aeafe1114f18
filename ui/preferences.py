"""How this user likes the monitor to look."""

import contextlib
from typing import Literal

from pydantic import Field

from ..engine import home
from ..stream.errors import InputError
from ..stream.stored import Stored, load, save


class Preferences(Stored):
    """`panels` gives their order, and whether each is shown."""

    theme: Literal["dark", "light"] = "dark"
    span_s: float = Field(60.0, ge=1, le=3600)
    panels: dict[str, bool] = Field(default_factory=dict)
    folder: str = ""


def load_preferences() -> Preferences:
    """A window must open even if they cannot be read."""
    try:
        return load(Preferences, home.folder("settings") / "window.json", "preferences")
    except InputError:
        return Preferences()


def save_preferences(preferences: Preferences) -> None:
    with contextlib.suppress(InputError):
        save(preferences, home.folder("settings") / "window.json")
