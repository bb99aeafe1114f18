"""LSL outlets, inlets and discovery, with a timeout on every call that could wait."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pylsl
from numpy.typing import ArrayLike, NDArray
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from .errors import InputError
from .metadata import Tree, description, spec_from_xml, xml_safe
from .model import DTYPES, StreamSpec, Times

Network = Literal["local", "lab"]
Field = Literal["name", "type", "hostname", "source_id", "uid"]

# liblsl's default range of 32 ports hides every stream after the 32nd on a computer.
_COMMON_SETTINGS = "[ports]\nIPv6 = disable\nPortRange = 256\n[log]\nlevel = -3\n"
_LOCAL_SETTINGS = (
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    "MachineAddresses = {127.0.0.1}\n[lab]\nKnownPeers = {127.0.0.1}\n"
)
_CONNECT_S = 5.0
# Measured offsets within one computer are noise of some microseconds around a true zero.
_SAME_CLOCK_S = 0.002
_PULL_VALUES = 1 << 16

_scope = ""
_network: Network = "local"


def configure(network: Network = "local") -> None:
    """Set the reach of discovery. Only the first call counts, as liblsl reads its settings once."""
    global _scope, _network
    if _scope:
        return
    _network = network
    own_files = [
        os.environ.get("LSLAPICFG", ""),
        "lsl_api.cfg",
        os.path.expanduser("~/lsl_api/lsl_api.cfg"),  # noqa: PTH111 (must not raise without a home)
        "/etc/lsl_api/lsl_api.cfg",
    ]
    own = next((name for name in own_files if name and Path(name).is_file()), None)
    if own:
        _scope = f"Discovery follows your LSL settings in {own}."
    elif network == "lab":
        pylsl.set_config_content(_COMMON_SETTINGS)
        _scope = "Check that both computers are on one network and that no firewall blocks LSL."
    else:
        pylsl.set_config_content(_COMMON_SETTINGS + _LOCAL_SETTINGS)
        _scope = "Discovery stays on this computer; add --network lab to look on others."


def scope_hint() -> str:
    """A sentence for "not found" messages on where we looked."""
    return _scope


def reaches_lab() -> bool:
    """Whether the user has allowed broadcasts on the network."""
    return _network == "lab"


def clock_s() -> float:
    return float(pylsl.local_clock())


@dataclass(frozen=True)
class Found:
    """A stream that answered discovery."""

    info: Any

    def __getitem__(self, field: Field) -> str:
        return str(getattr(self.info, field)())

    @property
    def rate_hz(self) -> float:
        return float(self.info.nominal_srate())

    @property
    def channel_count(self) -> int:
        return int(self.info.channel_count())


def discover(wait_s: float = 1.0) -> list[Found]:
    configure()
    found = [Found(info) for info in pylsl.resolve_streams(wait_s)]
    return sorted(found, key=lambda stream: (stream["hostname"], stream["name"]))


def find_one(field: Field, value: str, timeout_s: float) -> Found | None:
    """Returns as soon as a stream answers."""
    configure()
    found = pylsl.resolve_byprop(field, value, 1, timeout_s)
    return Found(found[0]) if found else None


def find_uid(uid: str) -> Found:
    if found := find_one("uid", uid, _CONNECT_S):
        return found
    raise InputError(f"An LSL stream of this run cannot be reached. {scope_hint()}")


class Watcher:
    """Discovery that goes on in the background."""

    def __init__(self) -> None:
        configure()
        self._resolver = pylsl.ContinuousResolver(forget_after=2.0)

    def visible(self) -> list[Found]:
        return [Found(info) for info in self._resolver.results()]


class Outlet:
    def __init__(self, spec: StreamSpec) -> None:
        configure()
        self.spec = spec
        info = pylsl.StreamInfo(
            xml_safe(spec.name),
            xml_safe(spec.type),
            len(spec.channels),
            spec.rate_hz,
            spec.format,
            xml_safe(spec.source_id),
        )
        _append(info.desc(), description(spec))
        try:
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise InputError(
                f"LSL could not open the stream {spec.name!r}. Close other LSL programs, or raise "
                "PortRange in your lsl_api.cfg."
            ) from error
        self.uid = str(self._outlet.get_info().uid())

    @property
    def found(self) -> Found:
        return find_uid(self.uid)

    @property
    def has_subscribers(self) -> bool:
        return bool(self._outlet and self._outlet.have_consumers())

    def close(self) -> None:
        """The stream leaves LSL at once, whoever still holds this object."""
        self._outlet = None

    def push(self, times_s: Times, values: ArrayLike) -> None:
        if not len(times_s) or self._outlet is None:
            return
        rows = np.asarray(values, DTYPES[self.spec.format]).reshape(len(times_s), -1)
        # pylsl takes a list of one stamp for the stamp of the last sample: the same thing.
        self._outlet.push_chunk(rows.tolist() if self.spec.is_text else rows, times_s.tolist())


def _append(node: Any, tree: Tree) -> None:
    for tag, content in tree:
        if isinstance(content, str):
            node.append_child_value(tag, xml_safe(content))
        else:
            _append(node.append_child(tag), content)


class Inlet:
    """A subscription. Timestamps stay as the sender made them; add `offset_s()` to align them.

    It never reconnects by itself, because liblsl would accept any computer's stream of the same
    name. Its owner sees `lost` and chooses.
    """

    def __init__(self, found: Found, buffer_s: int = 360) -> None:
        self.found = found
        self.lost = self.has_more = False
        self._inlet = pylsl.StreamInlet(found.info, max_buflen=buffer_s, recover=False)
        try:
            self.xml = str(self._inlet.info(_CONNECT_S).as_xml())
            self.spec = spec_from_xml(self.xml)
            self._inlet.open_stream(_CONNECT_S)
        except (LslTimeoutError, LostError, ValueError) as error:
            raise InputError(
                f"The LSL stream {found['name']!r} is listed but cannot be opened ({error}). "
                "Check its program and the firewall on its computer."
            ) from error
        self._same_host = found["hostname"] == socket.gethostname()
        self._most_rows = max(64, _PULL_VALUES // len(self.spec.channels))
        self._rows = np.empty((self._most_rows, len(self.spec.channels)), DTYPES[self.spec.format])

    def pull(self, timeout_s: float = 0.0) -> tuple[Times, NDArray[Any]]:
        """What has arrived, waiting up to `timeout_s` for the first sample."""
        text = self.spec.is_text
        try:
            if text and not timeout_s and not self._inlet.samples_available():
                return self._pull_one_text()
            values, times_s = self._inlet.pull_chunk(
                timeout_s,
                256 if text else self._most_rows,
                None if text else self._rows,
                min_samples=1 if timeout_s else None,
                as_numpy=True,
            )
        except LostError:
            self.lost, self.has_more = True, False
            return np.empty(0), self._rows[:0]
        self.has_more = len(times_s) == (256 if text else self._most_rows)
        return times_s.copy(), _decoded(values) if text else values.copy()

    def _pull_one_text(self) -> tuple[Times, NDArray[Any]]:
        """A cheap pull from an idle text stream, which is how its loss is noticed."""
        self.has_more = False
        values, times_s = self._inlet.pull_chunk(0.0, 1, as_numpy=True)
        return times_s, _decoded(values)

    def offset_s(self, timeout_s: float = 0.0) -> float | None:
        """What to add to the sender's times to get ours; None until it has been measured."""
        try:
            offset_s = float(self._inlet.time_correction(timeout_s))
        except (LslTimeoutError, LostError):
            return None
        return 0.0 if self._same_host and abs(offset_s) < _SAME_CLOCK_S else offset_s


def _decoded(values: NDArray[Any]) -> NDArray[Any]:
    texts = [value.decode("utf-8", "replace") for value in values.flat]
    return np.array(texts, dtype=object).reshape(values.shape)
