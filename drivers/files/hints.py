"""What the user can say about a file that does not say it itself."""

from dataclasses import dataclass

from ..options import Options

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
SECONDS_PER_UNIT = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
}


@dataclass(frozen=True)
class Hints:
    """Empty fields are worked out from the file."""

    rate_hz: float = 0.0
    time_unit: str = ""
    decimal: str = ""
    delimiter: str = ""
    encoding: str = ""
    sheet: str = ""
    skip_empty_rows: bool = False

    @classmethod
    def from_options(cls, options: Options, rate_hz: float) -> "Hints":
        marks = {"point": ".", "comma": ","}
        hints = cls(
            rate_hz=options.number("rate", rate_hz, 1e-3, 1e6),
            time_unit=options.choice("time", list(SECONDS_PER_UNIT)),
            decimal=marks.get(options.choice("decimal", list(marks)), ""),
            delimiter=DELIMITERS.get(options.choice("delimiter", list(DELIMITERS)), ""),
            encoding=options.text("encoding"),
            sheet=options.text("sheet"),
            skip_empty_rows=options.choice("empty_rows", ["skip", "missing"]) == "skip",
        )
        options.refuse_others()
        return hints
