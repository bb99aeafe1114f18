"""File names from templates. What users type can change a name, but never its folder."""

import re
import unicodedata
from datetime import datetime
from itertools import count
from pathlib import Path

from ..stream.errors import UsageError

_FIELD = re.compile(r"\{([^{}]*)\}")


def label(text: str) -> str:
    """Letters and digits only, as BIDS asks."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if c.isalnum())[:64]


def fill_template(template: str, participant: str, task: str, folder: Path = Path()) -> Path:
    """`{run}` becomes the first number that is free."""
    now = datetime.now()
    fields = {
        "participant": label(participant) or "unknown",
        "task": label(task) or "monitor",
        "date": now.strftime("%Y%m%d"),
        "time": now.strftime("%H%M%S"),
    }
    for name in set(_FIELD.findall(template)) - {*fields, "run"}:
        raise UsageError(
            f"A file name cannot have {{{name}}}. Use {{participant}}, {{task}}, {{run}}, {{date}} "
            "or {time}."
        )
    for run in count(1):
        fields["run"] = f"{run:02d}"
        path = folder / Path(_FIELD.sub(lambda found: fields[found[1]], template)).expanduser()
        if "{run}" not in template or not path.exists():
            break
    return path


def free_name(path: Path) -> Path:
    """The path itself, or with the first number that makes it new."""
    stem, dot, endings = path.name.partition(".")
    candidates = (path.with_name(f"{stem}_{n}{dot}{endings}") for n in count(2))
    return next(c for c in candidates if not c.exists()) if path.exists() else path
