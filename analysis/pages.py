"""Fills in the HTML templates. Everything is escaped unless it is one of our charts."""

import math
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2


def _number(value: Any) -> str:
    if isinstance(value, str | bool):
        return {"True": "yes", "False": "no"}.get(str(value), str(value))
    if value is None or not math.isfinite(value):
        return "–"
    if 0 < abs(value) < 1e-3:
        return f"{value:.1e}"
    return (
        f"{value:,.0f}"
        if abs(value) >= 1000 or value == int(value)
        else f"{value:#.3g}".rstrip(".")
    )


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02d}"


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "clock": _clock}
    return environment


def write_page(template: str, path: Path, **content: Any) -> None:
    path.write_text(
        _environment().get_template(template).render(version=version("synchroscope"), **content),
        "utf-8",
    )
