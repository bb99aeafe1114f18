"""The body of a table, as columns of numbers or of text."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.limits import MAX_CHANNELS
from ...stream.units import is_known
from .dialect import CLOCK, MISSING, Dialect

_MISSING = sorted({form(word) for word in MISSING for form in (str.lower, str.upper)} | {"NaN"})


@dataclass
class Cells:
    """Each column holds floats or, if it is mostly not numbers, text."""

    columns: list[NDArray[Any]]
    #: The line of the file that each row came from.
    lines: NDArray[np.int64]
    #: Rows that held nothing at all, not even a delimiter or a word for "missing".
    blank: NDArray[np.bool_]

    def keep(self, rows: NDArray[np.bool_]) -> None:
        if not rows.all():
            self.columns = [column[rows] for column in self.columns]
            self.lines, self.blank = self.lines[rows], self.blank[rows]

    @property
    def empty(self) -> NDArray[np.bool_]:
        empty = np.ones(len(self.lines), bool)
        for column in self.columns:
            empty &= column == "" if column.dtype == object else np.isnan(column)
        return empty

    def numbers(self, chosen: list[int]) -> NDArray[np.float64]:
        return np.column_stack([self.columns[n] for n in chosen]).astype(float, copy=False)


def read_cells(
    body: str,
    dialect: Dialect,
    width: int,
    name: str,
    first_line: int,
    warnings: list[str],
    markers: Sequence[int] = (),
) -> Cells:
    """The columns `markers` may mix codes with words."""
    MAX_CHANNELS.check(width, name)
    try:
        # A first row of full width makes pandas refuse longer rows rather than shift them.
        frame = pd.read_csv(
            io.StringIO(dialect.delimiter.join("0" * (width + 1)) + "\n" + body),
            sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
            decimal=dialect.decimal if dialect.decimal != dialect.delimiter else ".",
            header=None,
            skip_blank_lines=False,
            skipinitialspace=dialect.delimiter != "\t",
            na_values=_MISSING,
            keep_default_na=False,
            low_memory=False,
        ).iloc[1:]
    except ValueError as error:
        found = re.search(r"(?:line|row) (\d+)", str(error))
        where = f"Line {int(found[1]) + first_line - 2} of {name}" if found else name
        raise InputError(
            f"{where} has more cells than the rest, or an unclosed quote. Mend it, or name the "
            f"delimiter: '{name}?delimiter=semicolon'."
        ) from None
    lines = first_line + np.arange(len(frame))
    parsed = [_numbers(frame[number], dialect.decimal) for number in frame.columns]
    numeric = [text is None or np.isfinite(v).sum() >= (text != "").sum() for v, text in parsed]
    for n in markers:
        values, text = parsed[n]
        if text is not None and (text != "").any():
            frame[n], parsed[n], numeric[n] = frame[n].where(values != 0), (values, None), False
    for (_, text), plain in zip(parsed, numeric, strict=True):
        if text is not None:
            _refuse_dressed_numbers(text, plain, lines, name)
    if any(np.isfinite(values).any() for values, _ in parsed[width:]):
        row = int(np.isfinite(parsed[width][0]).argmax())
        raise InputError(f"Line {lines[row]} of {name} has more cells than the rest. Mend it.")
    columns = [
        values if plain else frame[n].fillna("").astype(str).str.strip().to_numpy(object)
        for n, ((values, _), plain) in enumerate(zip(parsed, numeric, strict=True))
    ]
    cells = Cells(columns[:width], lines, np.zeros(len(lines), bool))
    empty = cells.empty
    if dialect.delimiter == " " and width > 1 and np.isnan(parsed[width - 1][0][~empty]).any():
        _refuse_short_rows(body, width, name, first_line)
    if empty.any():
        raw = body.split("\n")
        cells.blank[empty] = [not raw[row].strip(" ") for row in np.flatnonzero(empty)]
    words = [text for (_, text), plain in zip(parsed, numeric, strict=True) if plain]
    stray = [text for text in words[:width] if text is not None and (text != "").any()]
    if stray:
        _settle_stray_text(cells, stray, parsed[0][1] if numeric[0] else None, name, warnings)
    return cells


def _numbers(column: Any, decimal: str) -> tuple[NDArray[np.float64], NDArray[Any] | None]:
    """The column's numbers, and the text of cells that hold something else."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float), None
    text = column.fillna("").astype(str).str.strip()
    group = re.escape("," if decimal == "." else ".")
    grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{group}' ]\d{{3}})+([.,]\d+)?")
    plain = text.where(~grouped, text.str.replace(f"[{group}' ]", "", regex=True))
    plain = plain.where(~plain.str.contains(group), "x").str.replace(decimal, ".")
    plain = plain.str.lower().replace({"true": "1", "false": "0"})
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float)
    other = np.isnan(values) & ~text.str.lower().isin(MISSING).to_numpy()
    return values, np.where(other, text.to_numpy(object), "")


def _refuse_dressed_numbers(
    text: NDArray[Any], plain: bool, lines: NDArray[np.int64], name: str
) -> None:
    """A column of `(1.5)`, `1.5-` or `1.5 mV` would pass for text, and its signal go missing."""
    rows = np.flatnonzero(text != "")[:200].tolist()
    dressed = [row for row in rows if _is_dressed_number(text[row])]
    # A few labels such as "500 ms", repeated, are markers.
    varied = len({text[row] for row in dressed}) > 0.5 * len(rows) > 5
    if dressed and (plain or varied):
        raise InputError(
            f"Line {lines[dressed[0]]} of {name} has {text[dressed[0]]!r} where a plain number "
            "belongs. Format the column like -1.5, with any unit in its name."
        )


def _is_dressed_number(cell: str) -> bool:
    found = re.fullmatch(r"\([\d.,]+\)|[\d.,]+-|[-+]?[\d.,]*\d ?(\D.*)", cell)
    return found is not None and (found[1] is None or is_known(found[1]))


def _refuse_short_rows(body: str, width: int, name: str, first_line: int) -> None:
    lines = body.rstrip().split("\n")
    for number, line in enumerate(lines[:-1], first_line):
        parts = line.split()
        if 0 < len(parts) < width and re.match(r"[-+.\d]", parts[0]):
            raise InputError(
                f"Line {number} of {name} lacks a cell, and spaces do not show which. Write NaN in "
                "its place, or save the table with commas or tabs."
            )


def _settle_stray_text(
    cells: Cells,
    stray: list[NDArray[Any]],
    first: NDArray[Any] | None,
    name: str,
    warnings: list[str],
) -> None:
    """Rows of prose are comments. A word among numbers is a missing sample; a bad number is not."""
    numeric = [column for column in cells.columns if column.dtype != object]
    has_number = np.any([np.isfinite(column) for column in numeric], axis=0)
    has_word = np.any([text != "" for text in stray], axis=0)
    comment = has_word & ~has_number
    if first is not None:
        comment |= np.array([text.startswith(("#", "//")) and " " in text for text in first])
        sound = np.flatnonzero(has_number & (first == ""))
        comment[sound[-1] + 1 if len(sound) else 0 :] |= has_word[
            sound[-1] + 1 if len(sound) else 0 :
        ]
    for text in stray:
        for row in np.flatnonzero(text != "").tolist():
            if re.match(r"[-+<>]?[.,]?\d", text[row]) and not CLOCK.fullmatch(text[row]):
                raise InputError(
                    f"Line {cells.lines[row]} of {name} has {text[row]!r} where a number belongs. "
                    f"Mend or empty that cell, or give the decimal mark: '{name}?decimal=comma'."
                )
            if len(cells.columns) == 1 and " " not in text[row] and has_number[row:].any():
                comment[row] = False
    for rows, fate in ((comment, "skipped as comments"), (has_word & ~comment, "read as missing")):
        if rows.any():
            row = int(rows.argmax())
            example = next((text[row] for text in stray if text[row]), "")
            warnings.append(
                f"{name}: text among the numbers on {rows.sum()} lines was {fate}, first "
                f"{example[:40]!r} on line {cells.lines[row]}."
            )
    cells.keep(~comment)
