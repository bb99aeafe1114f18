"""The wording of the markers that a run writes, and the phases that they mark."""

from collections.abc import Sequence
from typing import NamedTuple

PHASE_START, PHASE_END = "phase start: ", "phase end: "
STIMULUS, NOTE, ANSWER = "stimulus: ", "note: ", "answer: "
SOURCE_LOST, SOURCE_BACK = "source lost: ", "source back: "

# Plain markers divide a recording only if they lie at least this far apart.
_LEAST_PLAIN_PHASE_S = 30.0


class Phase(NamedTuple):
    name: str
    start_s: float
    end_s: float


def phases_of(events: Sequence[tuple[float, str]], duration_s: float) -> list[Phase]:
    """Our phase markers or, in a file with none, the long stretches that its markers begin."""
    phases: list[Phase] = []
    for time_s, label in events:
        if label.startswith((PHASE_START, PHASE_END)) and phases and phases[-1].end_s == duration_s:
            phases[-1] = phases[-1]._replace(end_s=time_s)
        if label.startswith(PHASE_START):
            phases.append(Phase(label.removeprefix(PHASE_START), max(time_s, 0.0), duration_s))
    if phases:
        return phases
    plain = [e for e in events if not e[1].startswith((NOTE, SOURCE_LOST, SOURCE_BACK))]
    ends_s = [time_s for time_s, _ in plain[1:]] + [duration_s]
    spans = [
        Phase(label, max(s, 0.0), end_s) for (s, label), end_s in zip(plain, ends_s, strict=False)
    ]
    return [span for span in spans if span.end_s - span.start_s >= _LEAST_PLAIN_PHASE_S]
