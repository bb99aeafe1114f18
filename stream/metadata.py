"""A stream's description as the XML that LSL and XDF share."""

import math
import re
from xml.etree import ElementTree

from .limits import MAX_CHANNELS
from .model import DTYPES, Channel, StreamSpec

Tree = list[tuple[str, "str | Tree"]]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_safe(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def description(spec: StreamSpec) -> Tree:
    """The content of `<desc>`."""
    channels: Tree = []
    for channel in spec.channels:
        fields: Tree = [("label", channel.label), ("unit", channel.unit), ("type", channel.type)]
        if (channel.scale, channel.offset, channel.curve) != (1, 0, ""):
            scaling: Tree = [
                ("scale", repr(float(channel.scale))),
                ("offset", repr(float(channel.offset))),
                ("curve", channel.curve),
            ]
            fields.append(("scaling", scaling))
        channels.append(("channel", fields))
    even_times = str(spec.even_times).lower()
    return [
        ("channels", channels),
        # Without this, pyxdf smears a short dropout over all the timestamps around it.
        ("synchronization", [("can_drop_samples", "true")]),
        ("synchroscope", [("kind", spec.kind), ("person", spec.person), ("even", even_times)]),
    ]


def to_xml(tree: Tree) -> str:
    """An `<info>` document holding `tree`."""

    def fill(parent: ElementTree.Element, children: Tree) -> ElementTree.Element:
        for tag, content in children:
            child = ElementTree.SubElement(parent, tag)
            if isinstance(content, str):
                child.text = xml_safe(content)
            else:
                fill(child, content)
        return parent

    root = fill(ElementTree.Element("info"), tree)
    return '<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode")


def spec_to_xml(spec: StreamSpec) -> str:
    return to_xml(
        [
            ("name", spec.name),
            ("type", spec.type),
            ("channel_count", str(len(spec.channels))),
            ("nominal_srate", repr(float(spec.rate_hz))),
            ("channel_format", spec.format),
            ("source_id", spec.source_id),
            ("desc", description(spec)),
        ]
    )


def keeping_gaps(xml: str) -> str:
    """Another program's header, marked so that pyxdf leaves the stream's timestamps alone."""
    root = ElementTree.fromstring(xml)
    node = root
    for tag in ("desc", "synchronization", "can_drop_samples"):
        child = node.find(tag)
        node = ElementTree.SubElement(node, tag) if child is None else child
    node.text = "true"
    return '<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode")


def spec_from_xml(xml: str) -> StreamSpec:
    """Parse any program's stream header. Raises ValueError if it is not one."""
    try:
        root = ElementTree.fromstring(xml)
    except (ElementTree.ParseError, LookupError) as error:
        raise ValueError(f"unreadable stream header: {error}") from error
    name, stream_type = _text(root, "name") or "unnamed", _text(root, "type")
    count, rate_hz = int(_text(root, "channel_count")), float(_text(root, "nominal_srate"))
    layout = _text(root, "channel_format")
    if layout not in DTYPES or count < 1 or not (math.isfinite(rate_hz) and rate_hz >= 0):
        raise ValueError(f"stream {name!r} declares an impossible format, rate or channel count")
    MAX_CHANNELS.check(count, f"Stream {name!r}")
    described = root.findall("desc/channels/channel")[:count]
    described += [ElementTree.Element("channel")] * (count - len(described))
    channels = tuple(
        Channel(
            label=_text(node, "label") or (name if count == 1 else f"{name} {number}"),
            unit=_text(node, "unit"),
            type=_text(node, "type"),
            scale=float(_text(node, "scaling/scale") or 1),
            offset=float(_text(node, "scaling/offset") or 0),
            curve=_text(node, "scaling/curve"),
        )
        for number, node in enumerate(described, 1)
    )
    return StreamSpec(
        name,
        channels,
        rate_hz,
        stream_type,
        layout,
        source_id=_text(root, "source_id"),
        kind=_text(root, "desc/synchroscope/kind"),
        person=_text(root, "desc/synchroscope/person"),
        even_times=_text(root, "desc/synchroscope/even") == "true",
    )


def _text(node: ElementTree.Element, path: str) -> str:
    return (node.findtext(path) or "").strip()
