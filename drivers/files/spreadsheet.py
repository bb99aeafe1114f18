"""An .xlsx sheet, as the text that the table reader takes."""

import csv
import datetime
import io
import zipfile
from typing import BinaryIO

import openpyxl

from ...stream.errors import InputError
from ...stream.limits import MAX_CHANNELS, MAX_UNPACKED_BYTES


def sheet_as_text(file: BinaryIO, name: str, wanted: str, warnings: list[str]) -> str:
    with zipfile.ZipFile(file) as archive:
        MAX_UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    if wanted and wanted not in book.sheetnames:
        raise InputError(f"{name} has no sheet {wanted!r}. Choose from {book.sheetnames}.")
    texts = {}
    for sheet in [book[wanted]] if wanted else book.worksheets:
        sheet.reset_dimensions()
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        rows = [[_cell(value) for value in row] for row in sheet.iter_rows(values_only=True)]
        width = max(map(len, rows), default=0)
        MAX_CHANNELS.check(width, name)
        writer.writerows(row + [""] * (width - len(row)) for row in rows)
        texts[sheet.title] = text.getvalue()
    title = max(texts, key=lambda title: len(texts[title]))
    if sum(bool(text.strip()) for text in texts.values()) > 1:
        warnings.append(
            f"{name}: read the largest sheet, {title!r}. For another, add '?sheet=NAME'."
        )
    return texts[title]


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02d}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
