"""From a set-up's sources and roles to connected feeds and assignments."""

from collections.abc import Sequence
from dataclasses import replace

from ..stream.mapping import Assignment, assign, with_types
from .sources import LslSource, Source


def assign_sources(sources: Sequence[Source], maps: Sequence[str]) -> list[Assignment]:
    """The assignments, with streams numbered through all sources. Channels get their types."""
    usual = sources[0].usual_maps if len(sources) == 1 else []
    plain = assign([source.specs for source in sources], maps or usual)
    owners = [source for source in sources for _ in source.specs]
    assignments = []
    for each in plain:
        source = owners[each.stream]
        if isinstance(source, LslSource):
            change = source.conversions[0][each.column]
            each = replace(
                each,
                scale=change.scale * each.scale,
                offset=change.offset * each.scale + each.offset,
            )
        assignments.append(replace(each, latency_s=source.latency_s, rate_hz=source.rate_hz))
    typed = iter(with_types([spec for source in sources for spec in source.specs], assignments))
    for source in sources:
        source.typed_specs = [next(typed) for _ in source.specs]
    return assignments
