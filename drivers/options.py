"""The `?name=value&name=value` that may follow a source or a file."""

import difflib
import math
from collections.abc import Mapping, Sequence

from ..stream.errors import UsageError


class Options:
    """Hands out typed values, and in the end refuses any name that nobody asked for."""

    def __init__(self, subject: str, given: Mapping[str, object]) -> None:
        self._subject = subject
        self._given = {name.strip().lower(): str(value).strip() for name, value in given.items()}
        self._asked: set[str] = set()

    def text(self, name: str, default: str = "") -> str:
        self._asked.add(name)
        return self._given.get(name, default)

    def choice(self, name: str, among: Sequence[str], default: str = "") -> str:
        value = self.text(name, default).lower()
        if value != default and value not in among:
            raise self._wrong(name, f"one of {', '.join(among)}")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        words = ("true", "yes", "on", "1", "false", "no", "off", "0")
        return self.choice(name, words, str(default).lower()) in words[:4]

    def number(self, name: str, default: float, lowest: float, highest: float) -> float:
        if not (text := self.text(name)):
            return default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise self._wrong(name, f"a number from {lowest:g} to {highest:g}")
        return value

    def integer(self, name: str, default: int, lowest: int, highest: int) -> int:
        value = self.number(name, default, lowest, highest)
        if value != int(value):
            raise self._wrong(name, "a whole number")
        return int(value)

    def names(self, name: str, default: str = "") -> list[str]:
        return [part.strip() for part in self.text(name, default).split(",") if part.strip()]

    def integers(self, name: str, default: str, lowest: int, highest: int) -> list[int]:
        """Distinct numbers in rising order."""
        parts = self.names(name, default)
        if not all(part.isdecimal() and lowest <= int(part) <= highest for part in parts):
            raise self._wrong(name, f"numbers from {lowest} to {highest} between commas")
        return sorted({int(part) for part in parts})

    def numbers(self, name: str, lowest: float, highest: float) -> list[float]:
        parts = self.names(name) or ["none"]
        return [
            Options(self._subject, {name: part}).number(name, 0, lowest, highest) for part in parts
        ]

    def refuse_others(self) -> None:
        for name in self._given.keys() - self._asked:
            close = difflib.get_close_matches(name, self._asked, 1)
            known = ", ".join(sorted(self._asked)) or "none"
            hint = f"Did you mean {close[0]!r}?" if close else f"Its options are: {known}."
            raise UsageError(f"{self._subject} has no option {name!r}. {hint}")

    def _wrong(self, name: str, wanted: str) -> UsageError:
        given = self._given.get(name, "")
        return UsageError(f"Option {name!r} of {self._subject} must be {wanted}, not {given!r}.")


def split_options(source: str) -> tuple[str, dict[str, str]]:
    target, _, query = source.partition("?")
    pairs = [part.partition("=") for part in query.split("&") if part]
    if any(not equals for _, equals, _ in pairs):
        raise UsageError(f"Cannot read the options in {source!r}. Write ?name=value&name=value.")
    return target, {name: value for name, _, value in pairs}
