"""What all stages share: how kernels are compiled, and how state is saved."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Records = NDArray[np.void]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiled(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the package's folder nor the home folder can be written.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile a hot loop, cached on disk where there is somewhere to write."""
    return _compiled(function)


def vector_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered for SIMD. NaN keeps its meaning."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def fields(floats: str = "", integers: str = "") -> np.dtype[np.void]:
    """A record type from space-separated field names."""
    return np.dtype(
        [(name, np.float64) for name in floats.split()]
        + [(name, np.int64) for name in integers.split()]
    )


def new_state(layout: np.dtype[np.void], **values: float) -> Records:
    """One record, which a kernel takes as `state[0]` and updates in place."""
    state = np.zeros(1, layout)
    for name, value in values.items():
        state[name] = value
    return state


def unknown(count: int, layout: np.dtype[np.void]) -> Records:
    """Records of floats that are all NaN."""
    return np.full(count * (layout.itemsize // 8), np.nan).view(layout)


def as_floats(chunk: ArrayLike, dimensions: int = 1) -> Floats:
    """One array type for every caller, so that each kernel is compiled once."""
    values = np.require(chunk, np.float64, ["C", "W"])
    if values.ndim != dimensions:
        raise ValueError(f"need a {dimensions}-D chunk, got shape {values.shape}")
    return values


def as_records(rows: Floats, layout: np.dtype[np.void]) -> Records:
    """Name the columns of a table of floats."""
    return np.ascontiguousarray(rows).reshape(-1).view(layout)


def as_rows(records: Records) -> Floats:
    """The reverse of `as_records`."""
    flat = np.ascontiguousarray(records).view(np.float64)
    return flat.reshape(len(records), records.dtype.itemsize // 8)


def join(parts: Sequence[Records]) -> Records:
    """Concatenate records of one type, without NumPy's slow matching of their fields."""
    joined = np.concatenate([np.ascontiguousarray(part).view(np.uint8) for part in parts])
    return joined.view(parts[0].dtype)


def check_rate(rate_hz: float, lowest_hz: float, what: str) -> None:
    if not lowest_hz <= rate_hz <= 1e6:
        raise ValueError(f"{what} needs {lowest_hz:g} Hz to 1 MHz, got {rate_hz:g} Hz")


class Stage:
    """A step of the analysis whose output never depends on how its input is cut into chunks.

    Everything that changes lives in NumPy arrays or in further stages, held as attributes or in
    lists and dicts of them. That is what lets a recording begun in mid-run carry the state.
    """

    def snapshot(self) -> dict[str, NDArray[Any]]:
        return {path: getattr(owner, name).copy() for path, owner, name in self._arrays("")}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        """Raises ValueError, and changes nothing, if `snapshot` is of a stage built otherwise."""
        places = list(self._arrays(""))
        for path, owner, name in places:
            mine, theirs = getattr(owner, name), snapshot.get(path)
            if theirs is None or theirs.dtype != mine.dtype or theirs.shape[1:] != mine.shape[1:]:
                raise ValueError(f"the saved state does not fit at {path}")
            if len(theirs) != len(mine) and not name.startswith("_queued"):
                raise ValueError(f"the saved state has another size at {path}")
        for path, owner, name in places:
            setattr(owner, name, snapshot[path].copy())

    def _arrays(self, prefix: str) -> Iterator[tuple[str, "Stage", str]]:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                yield prefix + name, self, name
            members = dict(enumerate(value)) if isinstance(value, list) else value
            for key, member in members.items() if isinstance(members, dict) else [("", value)]:
                if isinstance(member, Stage):
                    yield from member._arrays(f"{prefix}{name}{key}.")


@kernel
def _count_into(times_s: Floats, first: float, rate_hz: float) -> None:
    for i in range(times_s.size):
        times_s[i] = (first + i) / rate_hz


class SampleCounter(Stage):
    """Gives times from the first sample to callers who pass none."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._count = np.zeros(1, np.int64)

    def times_s(self, count: int, given_s: ArrayLike | None) -> Floats:
        first = int(self._count[0])
        if given_s is None:
            times_s: Floats = np.empty(count)
            _count_into(times_s, float(first), float(self._rate_hz))
        else:
            times_s = as_floats(given_s)
            if len(times_s) != count:
                raise ValueError(f"need one time per sample, got {len(times_s)} for {count}")
        self._count[0] = first + count
        return times_s


@kernel
def median_of(values: Floats, count: int) -> float:
    """The upper median of the first few values, without sorting or allocating."""
    for i in range(count):
        below = equal = 0
        for j in range(count):
            below += int(values[j] < values[i])
            equal += int(values[j] == values[i])
        if below <= count // 2 < below + equal:
            return float(values[i])
    return np.nan


@kernel
def clip(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
