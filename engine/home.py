"""Where this user's own files lie. SYNCHROSCOPE_HOME moves them all."""

import getpass
import os
import tempfile
from pathlib import Path

import platformdirs


def folder(name: str) -> Path:
    """Made if need be, for this user alone. Where there is no home, it is a temporary one."""
    home = os.environ.get("SYNCHROSCOPE_HOME") or platformdirs.user_data_path("synchroscope", False)
    try:
        return _private(Path(home) / name)
    except OSError:
        return _private(Path(tempfile.gettempdir()) / f"synchroscope-{_user()}-{name}")


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "user"


def _private(path: Path) -> Path:
    path.mkdir(0o700, parents=True, exist_ok=True)
    path.chmod(0o700)  # Fails if the folder is someone else's, or cannot be written.
    return path
