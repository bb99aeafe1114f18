"""Options that several commands share."""

import math
from enum import StrEnum
from typing import Annotated

import typer


class Network(StrEnum):
    local = "local"
    lab = "lab"


class Preset(StrEnum):
    fast = "fast"
    standard = "standard"
    steady = "steady"


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a number above 0")
    return value


File = Annotated[str, typer.Argument(metavar="FILE", help="A recording in any supported format.")]
Maps = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="ROLE=CHANNEL",
        help="A channel's role, as in ecg=II or b.resp=2:Belt. Repeat it.",
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(
        metavar="HZ",
        callback=positive,
        help="The sampling rate of a table or board. It overrides a time column.",
    ),
]
Reach = Annotated[
    Network | None,
    typer.Option("--network", help="Look for streams on this computer only, or in the lab."),
]
PresetChoice = Annotated[
    Preset | None, typer.Option("--preset", help="How quickly synchrony follows change.")
]
Calibrations = Annotated[
    list[str] | None,
    typer.Option("--calibration", metavar="[PERSON=]FILE", help="A saved calibration to use."),
]
Temperature = Annotated[
    bool, typer.Option("--temperature", help="Let temperature count towards synchrony.")
]
Jobs = Annotated[
    int, typer.Option(min=1, max=61, metavar="N", help="How many files to work on at once.")
]


def by_person(entries: list[str] | None) -> dict[str, str]:
    pairs = (entry.partition("=") for entry in entries or [])
    return {
        (who if file and who.isidentifier() else "a"): (
            file if file and who.isidentifier() else who + mark + file
        )
        for who, mark, file in pairs
    }
