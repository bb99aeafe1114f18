"""Goes through a study's recordings for the commands that classify 15 s segments."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ...dsp.features import SEGMENT_S
from ...dsp.stage import Floats
from ...stream.errors import InputError
from ..options import AnalysisOptions
from ..reanalysis import PersonResults, Reanalysis, reanalyse
from ..writing import write_table
from .table import Row, read_study


def each_recording(
    table: Path, options: AnalysisOptions, say: Callable[[str], None]
) -> Iterator[tuple[Row, Reanalysis, PersonResults]]:
    """With its first person. A bad file is reported and skipped."""
    for row in read_study(table, say):
        try:
            analysis = reanalyse([row.source], row.options(options))
            if not analysis.people:
                raise InputError("no channel has a role. Give roles with --map.")
        except InputError as error:
            say(f"Warning: {Path(row.source).name} is left out: {error}")
        else:
            yield row, analysis, next(iter(analysis.people.values()))


def segment_starts_s(start_s: float, end_s: float) -> Floats:
    return start_s + SEGMENT_S * np.arange(int((end_s - start_s) / SEGMENT_S + 1e-6))


def confusion(true: pd.Series, predicted: pd.Series, method: str) -> pd.DataFrame:
    counts = pd.DataFrame({"method": method, "true": true, "predicted": predicted}).value_counts(
        sort=False
    )
    return counts.rename("segments").reset_index()


def write_tables(tables: dict[str, pd.DataFrame], out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            write_table(table, out / f"{name}.csv")
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Give another --out.") from error
