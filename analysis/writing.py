"""Writes tables and summaries so that other programs read back what we meant."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 20_000

Part = tuple[str, pd.DataFrame]


def frame(records: Any, **leading: Any) -> pd.DataFrame:
    table = pd.DataFrame(records)
    for position, (name, value) in enumerate(leading.items()):
        table.insert(position, name, value)
    return table


def as_text(value: object, quoted_for: str = ',;"\t\r\n') -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    text = "" if value is None or value != value else str(value)
    if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r"):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in quoted_for) else text


def write_table(table: pd.DataFrame, path: Path, digits: int = 7) -> None:
    """Missing values are empty. Times keep microseconds, and other numbers their `digits`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(as_text, table.columns)) + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            columns = [
                _cells(name, column, digits)
                for name, column in table.iloc[start : start + _ROWS_AT_ONCE].items()
            ]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(name: str, column: Any, digits: int) -> list[str]:
    if column.dtype.kind not in "fiub":
        codes, distinct = pd.factorize(column)
        return list(np.array([*map(as_text, distinct), ""], object)[codes])
    values = column.to_numpy(float)
    values = np.where(
        np.isfinite(values), values.round(6) + 0.0 if str(name).endswith("_s") else values, np.nan
    )
    # One call for the whole column is several times quicker than one for each cell.
    form = "%.11g\n" if str(name).endswith("_s") else f"%.{digits}g\n"
    return (form * len(values) % tuple(values.tolist())).replace("nan", "").split("\n")[:-1]


def plain(value: Any) -> Any:
    """What JSON can hold: NaN becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: dict[str, Any], path: Path) -> None:
    path.write_text(
        json.dumps(plain(content), indent=1, ensure_ascii=False, allow_nan=False) + "\n", "utf-8"
    )
