"""Only publishes sources to LSL, for an engine or recorder elsewhere."""

import socket
import threading
import time
from collections.abc import Callable, Sequence

from ..stream.errors import UsageError
from .naming import label
from .sources import LslSource, Source
from .timeline import Timeline
from .wiring import assign_sources

#: How long outlets outlive their last sample, so that it reaches their subscribers.
LINGER_S = 0.3
_SUBSCRIBER_WAIT_S = 10.0


def stream_sources(
    sources: Sequence[Source],
    maps: Sequence[str],
    speed: float,
    duration_s: float | None,
    stopping: threading.Event,
    say: Callable[[str], None],
) -> None:
    if any(isinstance(source, LslSource) for source in sources):
        raise UsageError("An lsl: source is on LSL already. Use it with 'synchroscope run'.")
    timeline = Timeline(sources, speed, duration_s)
    try:
        for source in sources:
            source.open()
        assign_sources(sources, maps)
        for number, source in enumerate(sources, 1):
            source.publish(f"synchroscope-{socket.gethostname()}-{label(source.title)}-{number}")
            for spec in source.typed_specs:
                say(f"Sending 'lsl:{spec.name}': {', '.join(spec.labels)}")
            source.start()
        if not timeline.is_live and all(source.recording for source in timeline.played):
            # A file's first samples would otherwise be gone before anyone could ask for them.
            deadline_s = time.monotonic() + _SUBSCRIBER_WAIT_S
            while time.monotonic() < deadline_s and not stopping.wait(0.1):
                if all(source.has_subscribers for source in sources):
                    break
        timeline.start()
        problems, end_s = [""] * len(sources), timeline.now_s + timeline.duration_s
        while not (stopping.is_set() or timeline.played_out or timeline.now_s > end_s + LINGER_S):
            timeline.step(stopping)
            for n, source in enumerate(sources):
                if bool(source.problem) != bool(problems[n]):
                    say(
                        f"{source.title} is lost: {source.problem}"
                        if source.problem
                        else f"{source.title} is back."
                    )
                problems[n] = source.problem
    finally:
        for source in sources:
            source.stop()
    time.sleep(LINGER_S)
