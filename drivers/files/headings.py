"""Finds where a table's numbers begin, and the names and units above them."""

import re
from collections import Counter
from typing import NamedTuple

from ...stream.errors import InputError
from ...stream.model import Channel
from ...stream.roles import guess_role
from ...stream.units import canonical, is_known
from .dialect import FAILED_NUMBER, MISSING, Dialect, is_value, is_value_or_missing
from .timebase import time_unit

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/,]\s*|\s+)(\S+)")
_SETTING = re.compile(r"rate|freq|hz|^fs$|gain|scale|offset|range|bits|chan|sampl|^[#%]", re.I)


class Headings(NamedTuple):
    """`channels` have made-up names unless `named`. The numbers begin at index `first_row`."""

    channels: list[Channel]
    named: bool
    first_row: int


def find_headings(lines: list[str], dialect: Dialect, name: str, warnings: list[str]) -> Headings:
    rows = [_without_trailing(dialect.split(line)) for line in lines]
    shapes = [[n for n, cell in enumerate(row) if is_value(cell)] for row in rows]
    filled = [n for n, shape in enumerate(shapes) if shape and lines[n].lstrip()[0] not in "#%"]
    if not filled:
        raise InputError(
            f"{name} has no rows of numbers in its first {len(lines)} lines. Check that it is the "
            "file with the signals, and that the export is complete."
        )
    body = filled[len(filled) // 2 :]
    counts = Counter(column for n in body for column in shapes[n])
    numeric = {column for column, count in counts.items() if count > 0.3 * len(body)} or set(counts)
    width = max(len(rows[n]) for n in body)

    def holds_samples(n: int) -> bool:
        cells = [rows[n][column] for column in numeric if column < len(rows[n])]
        whole = len(dialect.split(lines[n])) > max(numeric)
        return whole and all(map(is_value_or_missing, cells))

    first = next((n for n in filled if holds_samples(n)), filled[0])
    # A bad cell in the first row of samples must not make that row the header.
    sound = [rows[n] for n in filled if n >= first]
    while first > 1 and _is_flawed_sample(rows[first - 1], rows[: first - 1], sound, width):
        first -= 1
    # Rows that say "NaN" in every cell are samples too.
    while first and rows[first - 1] and all(cell.lower() in MISSING for cell in rows[first - 1]):
        if all(set(cell) <= {"-"} for cell in rows[first - 1]):
            break
        first -= 1
    above = [_heading_cells(line, dialect) for line in lines[:first]]
    above = [row for row in above if re.search(r"[^\W_]|[%°]", "".join(row))]
    # R writes no heading over its row names.
    if len(above) == 1 and len(above[0]) == width - 1 and lines[first].startswith('"1"'):
        above = [["row", *above[0]]]
    labels, units = _names_and_units(above, width, max(numeric) + 1)
    if first and labels and rows[first - 1] != labels and _may_be_sample(rows[first - 1], width):
        warnings.append(
            f"{name}: line {first} begins with {rows[first - 1][0][:40]!r} and was skipped as a "
            "heading. If it is a sample, empty that cell."
        )
    width = max(width, len(labels))
    if dialect.delimiter == " " and len(labels) > max(len(rows[n]) for n in body):
        raise InputError(
            f"The names in {name} hold spaces, as do the gaps between its columns, so they cannot "
            "be matched up. Put the names in quotes, or save the table with commas or tabs."
        )
    channels = [
        _channel(label or f"column {n}", unit)
        for n, label, unit in zip(
            range(1, width + 1), labels + [""] * width, units + [""] * width, strict=False
        )
    ]
    return Headings(channels, bool(labels), first)


def _is_flawed_sample(
    row: list[str], above: list[list[str]], below: list[list[str]], width: int
) -> bool:
    named = any(
        len(other) >= max(width, len(row)) and not any(map(is_value, other)) for other in above
    )
    begins_as_one = bool(row) and (is_value(row[0]) or bool(FAILED_NUMBER.fullmatch(row[0])))
    ends_as_one = _may_be_sample(row, width) and all(
        cell.lower() in MISSING or _form(cell) in {_form(r[n]) for r in below if n < len(r)}
        for n, cell in enumerate(row[1:], 1)
    )
    return named and len(row) >= min(width, 2) and (begins_as_one or ends_as_one)


def _may_be_sample(row: list[str], width: int) -> bool:
    """Numbers after a word that does not make them settings or channels' names."""
    return (
        len(row) == width
        and any(map(is_value, row[1:]))
        and all(map(is_value_or_missing, row[1:]))
        and not _SETTING.search(row[0])
        and time_unit(row[0], "") is None
    )


def _form(cell: str) -> str:
    return re.sub(r"\d", "0", cell.lstrip("+-"))


def _without_trailing(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heading_cells(line: str, dialect: Dialect) -> list[str]:
    line = line.lstrip("#% ") if re.match(r"\s*[#%]\s*\w", line) else line
    if dialect.delimiter == " ":
        line = re.sub(r"(?<=\w)\s+(?=[(\[])", "", line)
    return [cell.strip("'") for cell in _without_trailing(dialect.split(line))]


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("()[] ") for cell in row if cell.strip("()[]- ")]
    known = [is_known(cell) or cell.lower() in ("a.u.", "au", "unit", "units") for cell in cells]
    return 2 * sum(known) >= len(cells) > 0 or all(cell[:1] in "([" for cell in row)


def _names_and_units(above: list[list[str]], width: int, least: int) -> tuple[list[str], list[str]]:
    units: list[str] = []
    # Below the units there may be a further row, of rates or sensors.
    for n in (len(above) - 1, len(above) - 2):
        named = n > 0 and any(len(row) >= least for row in above[:n])
        if named and _is_units(above[n]) and (n == len(above) - 1 or len(above[n]) > 1):
            above, units = above[:n], above[n]
            break
    fitting = [row for row in above if len(row) >= least]
    if len(fitting) > 1 and least == 1:  # A title is as wide as a single column's name.
        known = [row for row in fitting if guess_role(_channel(row[0], "")) and len(row[0]) < 24]
        fitting = known or fitting
    exact = [row for row in fitting if len(row) == width]
    # Of several rows of headings, the lowest among those that show the most roles and a time.
    candidates = exact or fitting or [[]]
    labels = max(reversed(candidates), key=_roles_and_time) if least > 1 else candidates[-1]
    return labels, [unit.strip("()[] ") if unit.strip("()[]- ") else "" for unit in units]


def _roles_and_time(row: list[str]) -> tuple[int, bool]:
    channels = [_channel(cell, "") for cell in row]
    timed = bool(channels) and time_unit(channels[0].label, channels[0].unit) is not None
    return sum(guess_role(channel) is not None for channel in channels), timed


def _channel(heading: str, unit: str) -> Channel:
    bracketed, suffixed = _BRACKETED.fullmatch(heading), _SUFFIXED.fullmatch(heading)
    if not unit and bracketed and bracketed[1] and (is_known(bracketed[2]) or heading[-1] == "]"):
        heading, unit = bracketed[1], bracketed[2]
    elif not unit and suffixed and is_known(suffixed[2]):
        # "Resp_C" may be the third belt, but "Temp_C" is in degrees.
        guess = guess_role(Channel(suffixed[1]))
        if canonical(suffixed[2]) not in ("°C", "°F", "K") or (guess and "temp" in guess.role):
            unit = suffixed[2]
    return Channel(heading, canonical(unit))
