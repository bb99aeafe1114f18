"""Finds streams whose timestamps cannot be taken at their word."""

import numpy as np

from .model import Recording, StreamSpec

#: Streams that lie further apart than this are on different clocks.
OTHER_CLOCK_S = 86400.0


def measured_rate_hz(times_s: np.ndarray, declared_hz: float) -> float:
    """Samples a second outside gaps; 0 for too few samples."""
    steps_s = np.diff(times_s[: 1 << 22])
    if len(steps_s) < 2:
        return 0.0
    steady_s = steps_s[steps_s < max(0.6, 3 * float(np.median(steps_s)), 1.5 / (declared_hz or 1))]
    return len(steady_s) / total_s if (total_s := float(steady_s.sum())) > 0 else 0.0


def rate_mismatch(spec: StreamSpec, measured_hz: float) -> str:
    """A warning, or "" if the declared rate is near enough."""
    if not spec.rate_hz or not measured_hz or abs(measured_hz / spec.rate_hz - 1) < 0.1:
        return ""
    return (
        f"{spec.name!r} declares {spec.rate_hz:g} Hz but delivers {measured_hz:.4g} Hz. Its "
        "timestamps are kept as they are; check the rate in the program or option that sets it."
    )


def set_strays_aside(recording: Recording) -> None:
    """Leave out streams on another clock than the largest, and say so."""
    filled = [track for track in recording.inputs if len(track.times_s)]
    if not filled:
        return
    main = max(filled, key=lambda track: (not track.spec.is_text, len(track.times_s)))
    for track in filled:
        apart_s = max(track.times_s[0] - main.times_s[-1], main.times_s[0] - track.times_s[-1])
        if apart_s > OTHER_CLOCK_S:
            recording.tracks = [other for other in recording.tracks if other is not track]
            recording.warnings.append(
                f"{track.spec.name!r} is stamped {apart_s:,.0f} s away from {main.spec.name!r}, so "
                "it is on another clock and was left out. Have its sender stamp with LSL's clock."
            )
        elif warning := rate_mismatch(
            track.spec, measured_rate_hz(track.times_s, track.spec.rate_hz)
        ):
            recording.warnings.append(warning)
