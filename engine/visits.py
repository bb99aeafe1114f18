"""A visit's summary, kept beside its recording; and a participant's earlier ones."""

from pathlib import Path

from pydantic import Field

from ..stream.errors import InputError
from ..stream.stored import Checked, Stored, load, save
from .naming import label

ENDING = ".visit.json"
_DEEPEST_FOLDER = 3


class PhaseSummary(Checked):
    """Means of the first person's measures, and the pair's."""

    name: str
    duration_s: float
    means: dict[str, float]


class Visit(Stored):
    participant: str
    task: str
    began: str
    recording: str
    duration_s: float
    means: dict[str, float]
    phases: list[PhaseSummary]
    #: Whose values they are, if there were several people.
    person: str = ""
    resonance_per_min: float | None = None
    assessments: list[dict[str, float | None]] = Field(default_factory=list)


def save_visit(visit: Visit, recording: Path) -> Path:
    save(visit, path := recording.with_name(recording.name.removesuffix(".xdf") + ENDING))
    return path


def load_visit(path: Path) -> Visit:
    return load(Visit, path, "visit summary")


def _visits_in(folder: Path) -> list[Visit]:
    visits = []
    for depth in range(_DEEPEST_FOLDER + 1):
        for path in folder.glob(("sub-*/" if depth else "") + "*/" * (depth - 1) + f"*{ENDING}"):
            try:
                visits.append(load_visit(path))
            except InputError:
                continue
    return sorted(visits, key=lambda visit: visit.began)


def visits_of(participant: str, folder: Path) -> list[Visit]:
    """A participant's visits in and just below a folder, oldest first."""
    return [v for v in _visits_in(folder) if v.participant == participant] if participant else []


def check_code(participant: str, folder: Path) -> None:
    """File names keep only letters and digits, so two codes can come to one name."""
    for visit in _visits_in(folder) if participant else ():
        same_name = label(visit.participant).casefold() == label(participant).casefold()
        if same_name and visit.participant != participant:
            raise InputError(
                f"The code {participant!r} would share its files with {visit.participant!r}. If "
                "it is the same person, spell it that way; if not, choose another."
            )
