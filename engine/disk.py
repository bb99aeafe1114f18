"""Gets a recording's bytes onto a disk, off the live thread, whatever the disk does."""

import contextlib
import os
import shutil
import threading
import time
from collections import deque
from pathlib import Path
from typing import BinaryIO

from ..stream.errors import InputError, UsageError
from .naming import free_name

LEAST_FREE_BYTES = 20 << 20
MOST_HELD_BYTES = 256 << 20
_STALL_S = 3.0
_RETRY_S = 1.0
_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".edf", ".bdf", ".acq", ".mat", ".gz", ".xdfz")


def check_target(path: Path) -> None:
    """Raises InputError unless a recording can begin there. Leaves nothing behind."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'visit.xdf'}.")
    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and recordings are never overwritten. Give a new name."
        )
    if path.suffix.lower() in _OTHER_FORMATS:
        raise UsageError(
            f"Recordings are XDF files, so name it {path.with_suffix('.xdf')}. "
            "'synchroscope export' makes CSV or EDF from it."
        )
    existing = next(folder for folder in path.absolute().parents if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write in {existing}. Choose another folder for the recording.")
    if (free := shutil.disk_usage(existing).free) < LEAST_FREE_BYTES:
        raise InputError(
            f"Only {free / 1e6:.1f} MB are free in {existing}. Make room, or record to another "
            "disk."
        )


def _create(path: Path) -> BinaryIO:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("xb+", buffering=0)


def _write_whole(file: BinaryIO, data: bytes) -> None:
    """Writes and syncs all of it, or leaves the file as it was."""
    before = file.tell()
    try:
        view = memoryview(data)
        while view:
            view = view[file.write(view) :]
        os.fsync(file.fileno())
    except OSError:
        with contextlib.suppress(OSError):
            file.seek(before)
            file.truncate()
        raise


class DiskWriter:
    """`paths` grows by one each time the recording has to move to the fallback folder."""

    def __init__(self, path: Path, fallback: Path, most_held_bytes: int = MOST_HELD_BYTES) -> None:
        check_target(path)
        try:
            self._file = _create(path)
        except OSError as error:
            raise InputError(
                f"Cannot create {path}: {error.strerror}. Choose another name."
            ) from error
        self.paths, self._fallback, self._most_held_bytes = [path], fallback, most_held_bytes
        self.vanished: set[Path] = set()
        self.free_bytes = shutil.disk_usage(path.parent).free
        self.held_bytes = self.dropped_bytes = 0
        self._fault, self._failing = "", False
        self._queue: deque[tuple[bytes, bool]] = deque()
        self._in_hand: list[tuple[bytes, bool]] = []
        # All that has been written and that a new file would need in order to make sense.
        self._preamble: list[bytes] = []
        self._busy_since_s: float | None = None
        self._changed, self._closing = threading.Condition(), False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def alarm(self) -> str:
        busy_since_s = self._busy_since_s
        dropped = f" {self.dropped_bytes / 1e6:.0f} MB of the oldest are lost." * bool(
            self.dropped_bytes
        )
        if self._failing:
            return f"{self._fault} Samples are held in memory: free some space now.{dropped}"
        if busy_since_s and time.monotonic() - busy_since_s > _STALL_S:
            return f"The disk does not answer. Samples are held in memory: check the disk.{dropped}"
        return self._fault + dropped

    @property
    def is_behind(self) -> bool:
        return self.held_bytes > self._most_held_bytes / 8 and not self.alarm

    def put(self, data: bytes, essential: bool = False) -> None:
        """Never waits. When too much is held, the oldest that is not `essential` goes."""
        with self._changed:
            self._queue.append((data, essential))
            self.held_bytes += len(data)
            while self.held_bytes > self._most_held_bytes:
                spare = next((item for item in self._queue if not item[1]), None)
                if spare is None:
                    break
                self._queue.remove(spare)
                self.held_bytes -= len(spare[0])
                self.dropped_bytes += len(spare[0])
            self._changed.notify()

    def close(self, patience_s: float = 10.0) -> bool:
        """Whether everything reached a disk."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience_s)
        if self._thread.is_alive():  # The disk hangs, and the thread with it.
            with self._changed:
                self._in_hand += self._queue
                self._queue.clear()
            self._fault = f"The disk of {self.paths[-1]} stopped answering."
            return self._move(copy=False) and not self.dropped_bytes
        return not (self._in_hand or self.dropped_bytes)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._in_hand or self._closing)
                closing = self._closing
                if not self._in_hand or closing:
                    self._in_hand += self._queue
                    self._queue.clear()
            self._busy_since_s = time.monotonic()
            written = self._write() or self._move(copy=True) or self._move(copy=False)
            self._busy_since_s, self._failing = None, not written
            if closing:
                break
            if not written:
                with self._changed:
                    self._changed.wait_for(lambda: self._closing, _RETRY_S)
        with contextlib.suppress(OSError):
            self._file.close()

    def _write(self) -> bool:
        path = self.paths[-1]
        try:
            # Writing to a deleted file succeeds, so we look for it each time.
            if not os.path.samestat(path.stat(), os.fstat(self._file.fileno())):
                raise FileNotFoundError(0, "it was replaced")
            _write_whole(self._file, b"".join(data for data, _ in self._in_hand))
        except OSError as error:
            if isinstance(error, FileNotFoundError):
                self.vanished.add(path)
            self._fault = f"Writing {path} failed ({error.strerror})."
            return False
        self.vanished.discard(path)
        if self._failing:
            self._fault += " It works again."
        self._settle()
        return True

    def _move(self, copy: bool) -> bool:
        """Carry on in the fallback folder, with all recorded so far or else its headers."""
        path = None
        try:
            file = _create(path := free_name(self._fallback / self.paths[0].name))
        except OSError:
            return False
        try:
            if copy:
                self._copy_into(file)
            head = b"" if copy else b"".join(self._preamble)
            _write_whole(file, head + b"".join(data for data, _ in self._in_hand))
        except OSError:
            with contextlib.suppress(OSError):
                file.close()
                path.unlink()
            return False
        if threading.current_thread() is self._thread:
            with contextlib.suppress(OSError):
                self._file.close()
        self._file = file
        self.paths.append(path)
        self._fault += (
            f" {'The whole recording is now' if copy else 'The rest of it is'} in {path}."
        )
        self._settle()
        return True

    def _copy_into(self, file: BinaryIO) -> None:
        end = self._file.tell()
        try:
            self._file.seek(0)
            while self._file.tell() < end and (
                data := self._file.read(min(1 << 22, end - self._file.tell()))
            ):
                _write_whole(file, data)
        finally:
            self._file.seek(end)
        if file.tell() != end:
            raise OSError("the file has shrunk")

    def _settle(self) -> None:
        with self._changed:
            self._preamble += [data for data, essential in self._in_hand if essential]
            self.held_bytes -= sum(len(data) for data, _ in self._in_hand)
            self._in_hand = []
        with contextlib.suppress(OSError):
            self.free_bytes = shutil.disk_usage(self.paths[-1].parent).free
