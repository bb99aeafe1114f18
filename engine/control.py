"""The local channel on which a window commands the engine, guarded by a token in a private file."""

import base64
import hmac
import json
import os
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable
from itertools import count
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from ..stream.errors import InputError
from ..stream.model import Times
from . import home

_LONGEST_COMMAND_BYTES = 1 << 20

Handler = Callable[[str, dict[str, Any]], Any]


class Slot:
    """The lowest number that no other run of this user holds. It makes stream ids stable."""

    def __init__(self) -> None:
        for self.number in count(1):
            self._lock = filelock.FileLock(
                home.folder("runs") / f"{self.number}.lock", thread_local=False
            )
            try:
                self._lock.acquire(blocking=False)
            except filelock.Timeout:
                continue
            break
        self.source_id = f"synchroscope-{socket.gethostname()}-{self.number}"

    def release(self) -> None:
        self._lock.release()


class ControlServer:
    def __init__(self, slot: Slot, run_id: str, handler: Handler) -> None:
        token = secrets.token_hex(16)

        class Connection(socketserver.StreamRequestHandler):
            timeout = 30

            def handle(self) -> None:
                try:
                    request = json.loads(self.rfile.readline(_LONGEST_COMMAND_BYTES))
                    if not hmac.compare_digest(str(request["token"]).encode(), token.encode()):
                        return
                    try:
                        reply = {"result": handler(request["command"], request["arguments"])}
                    except InputError as error:
                        reply = {"error": str(error)}
                    self.wfile.write(json.dumps(reply).encode() + b"\n")
                except (OSError, ValueError, KeyError, TypeError, RecursionError):
                    return

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection)
        self._server.daemon_threads, self._server.block_on_close = True, False
        threading.Thread(
            target=self._server.serve_forever, args=(0.1,), name="control", daemon=True
        ).start()
        self._file = home.folder("runs") / f"{slot.number}.json"
        draft = self._file.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"run": run_id, "port": self._server.server_address[1], "token": token}, file)
        draft.replace(self._file)

    def close(self) -> None:
        self._file.unlink(missing_ok=True)
        self._server.shutdown()
        self._server.server_close()


class ControlClient:
    def __init__(self, port: int, token: str) -> None:
        self._port, self._token = port, token

    @classmethod
    def for_run(cls, run_id: str) -> "ControlClient | None":
        """None unless this user started that run on this computer."""
        return own_runs().get(run_id)

    def __call__(self, command: str, /, **arguments: Any) -> Any:
        """Raises InputError with the engine's refusal, or if it cannot be reached."""
        request = json.dumps({"token": self._token, "command": command, "arguments": arguments})
        try:
            with socket.create_connection(("127.0.0.1", self._port), timeout=20) as connection:
                connection.sendall(request.encode() + b"\n")
                with connection.makefile("rb") as replies:
                    reply = json.loads(replies.readline())
        except (OSError, ValueError) as error:
            raise InputError("The engine does not answer. Check its terminal.") from error
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["result"]


def own_runs() -> dict[str, ControlClient]:
    """This user's runs on this computer, by id."""
    runs = {}
    for path in sorted(home.folder("runs").glob("*.json")):
        try:
            entry = json.loads(path.read_text())
            # A run that was killed leaves its file behind, but not its lock.
            with filelock.FileLock(path.with_suffix(".lock"), blocking=False):
                continue
        except filelock.Timeout:
            runs[entry["run"]] = ControlClient(entry["port"], entry["token"])
        except (OSError, ValueError):
            continue
    return runs


def pack_samples(times_s: Times, values: NDArray[Any]) -> dict[str, Any]:
    if values.dtype == object:
        return {"times": times_s.tolist(), "texts": values.tolist()}
    raw = base64.b64encode(times_s.tobytes() + values.astype("<f4").tobytes()).decode()
    return {"count": len(times_s), "raw": raw}


def unpack_samples(packed: dict[str, Any]) -> tuple[Times, NDArray[Any]]:
    if "texts" in packed:
        return np.array(packed["times"], float), np.array(packed["texts"], object)
    raw, rows = base64.b64decode(packed["raw"]), packed["count"]
    return np.frombuffer(raw, "<f8", rows), np.frombuffer(raw, "<f4", offset=8 * rows).reshape(
        rows, -1
    )
