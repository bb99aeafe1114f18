"""Small tables of named columns, such as events or a study's files, however they were saved."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...stream.errors import InputError
from .dialect import split
from .hints import DELIMITERS
from .text import decode, open_unpacked


def read_records(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], warnings: list[str]
) -> list[tuple[int, dict[str, str]]]:
    """Each row's line and cells. `columns` gives other names for each; the rest keep their own."""
    try:
        with open_unpacked(path, warnings) as file:
            if file.read(4) == b"PK\x03\x04":
                from .spreadsheet import sheet_as_text

                text = sheet_as_text(file, path.name, "", warnings)
            else:
                file.seek(0)
                text = decode(file.read(), path.name, "", warnings)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    names = {other: name for name, others in columns.items() for other in (name, *others)}
    lines = text.split("\n")
    for first, line in enumerate(lines[:100]):
        # The delimiter is the one that shows the most columns that we know.
        headers = {
            mark: [_folded(cell) for cell in split(line, mark)] for mark in DELIMITERS.values()
        }
        mark = max(headers, key=lambda mark: sum(cell in names for cell in headers[mark]))
        header = [
            cell if cell in columns or names.get(cell) in headers[mark] else names.get(cell, cell)
            for cell in headers[mark]
        ]
        if set(required) <= set(header) and (
            mark != " " or all(cell in columns for cell in header)
        ):
            return _rows(lines, first, header, mark, path.name)
    raise InputError(
        f"{path.name} needs a row of column names with {', '.join(required)}. Add one."
    )


def _folded(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _whole_rows(lines: list[str], first: int, mark: str, name: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may run over several lines, as a spreadsheet's notes do."""
    unclosed = re.compile(rf'(^|{re.escape(mark)}) *"([^"]|"")*$')
    numbered = enumerate(lines[first:], first + 1)
    for number, line in numbered:
        while line.count('"') % 2 and unclosed.search(line):
            if (following := next(numbered, None)) is None:
                raise InputError(f"Line {number} of {name} has an unclosed quote. Mend it.")
            line += " " + following[1]
        yield number, line


def _rows(
    lines: list[str], first: int, header: list[str], mark: str, name: str
) -> list[tuple[int, dict[str, str]]]:
    rows = []
    for number, line in _whole_rows(lines, first + 1, mark, name):
        cells = split(line, mark)
        if any(cells) and not (line.startswith("#") and len([*filter(None, cells)]) < len(header)):
            if any(cells[len(header) :]):
                raise InputError(
                    f"Line {number} of {name} has more cells than names. Put text that holds "
                    f"{mark!r} in quotes."
                )
            pairs = zip(header, cells + [""] * len(header), strict=False)
            rows.append((number, dict(reversed([pair for pair in pairs if pair[0]]))))
    if not rows:
        raise InputError(f"{name} has column names but no rows. Add some.")
    return rows


def to_number(cell: str, where: str) -> float:
    """With a decimal point or comma, and no grouping of thousands."""
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", cell, re.ASCII):
        raise InputError(
            f"{where} has {cell!r} where a plain number belongs. Write it like 1234.5."
        )
    return float(cell.replace(",", "."))
