"""Works through a study's recordings, and then writes its tables and report."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from pathlib import Path

import pandas as pd

from ...stream.errors import InputError
from .. import batch, locked
from ..options import AnalysisOptions
from ..writing import write_table
from . import comparisons
from .digest import digest, is_up_to_date, load_digest
from .options import StudyOptions
from .phases import participant_values
from .report import write_study_report
from .table import Row, read_study


def _folder_name(row: Row) -> str:
    """Readable, safe, and the same however the table is sorted."""
    readable = "_".join(
        "".join(filter(str.isalnum, part))[:30]
        for part in (row.participant, row.visit, batch.result_name(row.source))
    )
    return f"{readable}_{hashlib.sha256(repr((row.source, row.maps)).encode()).hexdigest()[:6]}"


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor | None]:
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install it with: pip install 'synchroscope[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start it with 'dask scheduler'."
        ) from error
    with client:
        yield client.get_executor(pure=False)


class Study:
    def __init__(
        self,
        table: Path,
        out: Path,
        each: AnalysisOptions,
        options: StudyOptions,
        say: Callable[[str], None],
    ) -> None:
        self._table, self._out, self._each, self._options = table, out.absolute(), each, options
        self.rows = read_study(table, say)
        if table.absolute().parent == self._out and table.stem in (
            *comparisons.TABLES,
            "recordings",
            "measures",
        ):
            raise InputError(f"The results would overwrite {table}. Give another --out.")
        self._jobs = [
            batch.Job(
                (row.source,), self._out / "recordings" / _folder_name(row), row.options(each)
            )
            for row in self.rows
        ]
        self.pending = [job for job in self._jobs if not is_up_to_date(job)]
        self.failures: dict[Path, str] = {}

    def analyse(self, workers: int = 1, scheduler: str = "") -> Iterator[tuple[str, str]]:
        """Each pending file's name as it finishes, and its error if it failed."""
        with _cluster(scheduler) as executor:
            for outcome in batch.run_jobs(self.pending, workers, executor, digest):
                if outcome.error:
                    self.failures[outcome.job.folder] = outcome.error
                yield Path(outcome.job.sources[0]).name, outcome.error

    def conclude(self) -> Path:
        """The report's path."""
        listed, digests = [], []
        for row, job in zip(self.rows, self._jobs, strict=True):
            error = self.failures.get(job.folder, "")
            if not error and not (job.folder / "digest.json").exists():
                error = self.failures[job.folder] = (
                    "its results are not here. A cluster's workers must share this folder."
                )
            if not error:
                digests.append(load_digest(job.folder, row.about, row.condition))
            notes = {"error": error, "warnings": "" if error else " ".join(digests[-1].warnings)}
            listed.append(
                row.about
                | {
                    "condition": row.condition,
                    "file": Path(row.source).name,
                    "results": f"recordings/{job.folder.name}",
                }
                | notes
            )
        tables = {"recordings": pd.DataFrame(listed)}
        measures = [
            d.about
            | {"condition": d.condition}
            | {"kind" if k == "group" else k: v for k, v in row.items()}
            for d in digests
            for row in d.measures
        ]
        values = pd.DataFrame()
        if measures:
            tables["measures"] = pd.DataFrame(measures).astype({"value": float})
            values = participant_values(tables["measures"])
            around_s = locked.epoch_times_s(self._each.before_s, self._each.after_s)
            tables |= comparisons.compare(digests, values, around_s, self._options)
        try:
            self._out.mkdir(parents=True, exist_ok=True)
            for name in comparisons.TABLES if (self._out / "recordings.csv").exists() else ():
                (self._out / f"{name}.csv").unlink(missing_ok=True)
            for name, table in tables.items():
                write_table(table, self._out / f"{name}.csv")
            write_study_report(
                self._table.name,
                tables,
                values,
                self._each,
                self._options,
                self._out / "report.html",
            )
        except OSError as error:
            raise InputError(
                f"Cannot write to {self._out}: {error.strerror}. Give another --out."
            ) from error
        return self._out / "report.html"
