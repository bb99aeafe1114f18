"""Results go to stdout and messages to stderr. Text from files and users stays text in both."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator, Sequence

debugging = False

# Control characters could move the cursor, retitle the window or reverse the text.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: object) -> str:
    return _CONTROLS.sub("\ufffd", str(text))


def show(text: str) -> None:
    print(plain(text), flush=True)


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[" ".join(str(cell).split()) for cell in row] for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(max(time_s, 0) + 1e-6), 60)
    return f"{minutes}:{seconds:02d}"


@contextlib.contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each step. The bar shows only in a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)
