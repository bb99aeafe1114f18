"""How a table separates its cells and writes its numbers."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from ...stream.errors import InputError
from .hints import DELIMITERS, Hints

#: How tables say that a cell has no value, in lower case.
MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#nv",
    "null",
    "none",
    "-",
    "--",
    ".",
    "?",
}
#: What programs and spreadsheets write for a number that could not be computed.
FAILED_NUMBER = re.compile(r"[-+]?inf(inity)?|#[\w/]+[!?]|#{3,}", re.IGNORECASE)
#: A time of day or an elapsed time, in two or three parts.
CLOCK = re.compile(
    r"(?:(?P<date>[\d./-]{6,10}|(?:\d\d?[- ][a-z]{3,9}|[a-z]{3,9} \d\d?,?)[- ]\d{2,4}),?[ T]+)?"
    r"(?:(?P<hours>\d+):)??(?P<minutes>\d+):"
    r"(?P<seconds>\d\d(?:[.,]\d+|:\d{3})?) ?(?P<half>[ap]m)?(?:z|(?P<zone>[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_PLAIN = re.compile(
    r"[-+]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([.,' ]\d{3})+([.,]\d+)?)(e[-+]?\d+)?", re.I
)
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Dialect(NamedTuple):
    delimiter: str
    decimal: str

    def split(self, line: str) -> list[str]:
        return split(line, self.delimiter)


def split(line: str, delimiter: str) -> list[str]:
    text = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(
            csv.reader([text], delimiter=delimiter, skipinitialspace=delimiter != "\t"), []
        )
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or CLOCK.fullmatch(cell))


def is_value_or_missing(cell: str) -> bool:
    return is_value(cell) or cell.lower() in MISSING


def sniff(lines: list[str], name: str, hints: Hints) -> Dialect:
    """From the file's first lines."""
    filled = [line for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    body = filled[len(filled) // 2 :]
    delimiter = hints.delimiter or _delimiter(body)
    if delimiter == "," and not hints.delimiter and _is_one_column(filled, body, name, hints):
        delimiter = ";"
    cells = [cell for line in filled for cell in split(line, delimiter) if _PLAIN.fullmatch(cell)]
    return Dialect(delimiter, hints.decimal or _decimal_mark(cells, delimiter, name))


def _delimiter(body: list[str]) -> str:
    for delimiter in DELIMITERS.values():
        rows = [split(line, delimiter) for line in body]
        parted = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
        if len(parted) > 0.5 * len(rows):
            if delimiter == "," and _spaces_part_decimal_commas(body):
                return " "
            return "\t" if delimiter == " " and _spaces_lie_within_values(body) else delimiter
    return "," if any("," in line and not is_value(line.strip()) for line in body) else "\t"


def _spaces_lie_within_values(body: list[str]) -> bool:
    """Whether spaces only group digits or part a date from its time."""
    lines = [line.strip() for line in body]
    return all(map(is_value, lines)) and any(" " not in line or ":" in line for line in lines)


def _spaces_part_decimal_commas(body: list[str]) -> bool:
    return all(re.search(r"\d +[-+]?\d", line) and ", " not in line for line in body) and all(
        is_value_or_missing(cell) for line in body for cell in line.split()
    )


def _is_one_column(filled: list[str], body: list[str], name: str, hints: Hints) -> bool:
    """Lines like `0,52` are one number or two."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body):
        return False
    if hints.decimal:
        return hints.decimal == ","
    headings = [line for line in filled if not any(map(is_value, split(line, ",")))]
    if headings:
        return "," not in headings[-1]
    if any(re.search(r",0\d|-0,", line) or "," not in line for line in body):
        return True
    raise InputError(
        f"{name} has lines like {body[0].strip()!r}, which can be one number or two. Say which: "
        f"'{name}?decimal=comma' or '{name}?decimal=point'."
    )


def _decimal_mark(cells: list[str], delimiter: str, name: str) -> str:
    votes: Counter[str] = Counter()
    unsure = ""
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if _MAY_BE_GROUPED.fullmatch(cell):
            unsure = cell if "," in cell else unsure
        elif marks and marks.count(marks[-1]) == 1:
            votes[marks[-1]] += 1
    if votes:
        return votes.most_common(1)[0][0]
    if unsure and delimiter != ";":
        raise InputError(
            f"In {name}, the comma in {unsure!r} can mark decimals or thousands. Say which: "
            f"'{name}?decimal=comma' or '{name}?decimal=point'."
        )
    return "," if unsure else "."
