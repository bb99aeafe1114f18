"""A lab's set-up: sources, people, roles, scalings, model and recording, as one TOML file."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from ..stream.errors import InputError
from ..stream.mapping import PERSON, parse_map
from ..stream.scaling import line_through
from ..stream.stored import Checked, Stored, load

EXAMPLES = Path(__file__).parent / "setups"
PersonName = Annotated[str, StringConstraints(pattern=f"^{PERSON.pattern}$")]


class ChannelSetup(Checked):
    """`channel` is a label, or a number from 1. `points` are pairs of reading and true value."""

    channel: int | str
    label: str = ""
    unit: str = ""
    amplifier: Literal["ECG100C", "EDA100C", "GSR100C", "RSP100C", "SKT100C", "dial"] | None = None
    gain: float | None = Field(None, gt=0)
    scale: float = 1.0
    offset: float = 0.0
    points: list[tuple[float, float]] = Field(default_factory=list)
    curve: Literal["", "ntc10k"] = ""

    @model_validator(mode="after")
    def _is_one_conversion(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would erase the signal")
        if self.points and (self.scale, self.offset) != (1, 0):
            raise ValueError("give either points, or scale and offset")
        if self.points:
            line_through(self.points)
        if self.gain is None and self.amplifier not in (None, "RSP100C", "dial"):
            raise ValueError(f"the {self.amplifier} needs gain, the position of its switch")
        return self


class SourceSetup(Checked):
    source: str = Field(min_length=1)
    options: dict[str, bool | int | float | str | list[int | float | str]] = Field(
        default_factory=dict
    )
    channels: list[ChannelSetup] = Field(default_factory=list)


class PersonSetup(Checked):
    """The channel in each role."""

    ecg: str = ""
    ecg2: str = ""
    resp: str = ""
    eda: str = ""
    temp: str = ""
    room_temp: str = ""
    dial: str = ""
    hr: str = ""
    ibi: str = ""
    eeg: list[str] = Field(default_factory=list)
    marker: list[str] = Field(default_factory=list)


class ModelSetup(Checked):
    """`calibrations` and `classifier` name files."""

    preset: Literal["fast", "standard", "steady"] = "standard"
    use_temperature: bool = False
    scr_threshold_us: float = Field(0.05, gt=0)
    calibrations: dict[PersonName, str] = Field(default_factory=dict)
    classifier: str = ""


class RecordingSetup(Checked):
    """`template` is under `folder`. `also` picks other programs' LSL streams to record."""

    folder: str = "."
    template: str = "sub-{participant}/beh/sub-{participant}_task-{task}_run-{run}_beh.xdf"
    fallback_folder: str = ""
    also: list[str] = Field(default_factory=list)


class DialSetup(Checked):
    low: float = 0.0
    high: float = 10.0
    low_label: str = ""
    high_label: str = ""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.low >= self.high:
            raise ValueError("high must be above low")
        return self


class Setup(Stored):
    name: str = ""
    network: Literal["local", "lab"] = "local"
    protocol: str = ""
    stimuli: str = ""
    osc: str = ""
    sources: list[SourceSetup] = Field(default_factory=list)
    people: dict[PersonName, PersonSetup] = Field(default_factory=dict)
    model: ModelSetup = Field(default_factory=ModelSetup)
    recording: RecordingSetup = Field(default_factory=RecordingSetup)
    dial: DialSetup = Field(default_factory=DialSetup)

    @property
    def maps(self) -> list[str]:
        """The roles as `--map` gives them."""
        return [
            f"{name}.{role}={channel}"
            for name, person in self.people.items()
            for role, given in person
            for channel in ([given] if isinstance(given, str) else given)
            if channel
        ]


def people_from(maps: list[str]) -> dict[str, PersonSetup]:
    people: dict[str, PersonSetup] = {}
    for name, role, channel in map(parse_map, maps):
        person = people.setdefault(name, PersonSetup())
        before = getattr(person, role)
        setattr(person, role, [*before, channel] if isinstance(before, list) else channel)
    return people


def load_setup(name: str | Path) -> Setup:
    """A file, or an example by its name. Paths in a file are taken from the file's folder."""
    path = Path(name)
    if not path.exists() and not path.suffix:
        if not (path := EXAMPLES / f"{path.name}.toml").exists():
            examples = ", ".join(sorted(file.stem for file in EXAMPLES.glob("*.toml")))
            raise InputError(
                f"There is no set-up {str(name)!r}. Give a file, or one of {examples}."
            )
        return load(Setup, path, "set-up")
    setup, base = load(Setup, path, "set-up"), path.absolute().parent

    def beside(text: str) -> str:
        return str(base / Path(text).expanduser()) if text else ""

    for source in setup.sources:
        if (base / source.source.partition("?")[0]).exists():
            source.source = beside(source.source)
    if setup.protocol.endswith(".toml"):
        setup.protocol = beside(setup.protocol)
    model, recording = setup.model, setup.recording
    model.calibrations = {person: beside(file) for person, file in model.calibrations.items()}
    model.classifier, setup.stimuli = beside(model.classifier), beside(setup.stimuli)
    recording.fallback_folder = beside(recording.fallback_folder)
    if "folder" in recording.model_fields_set:
        recording.folder = beside(recording.folder)
    return setup
