"""An engine that the start screen launches. It is on its own, and outlives a window that dies."""

import secrets
import subprocess
import sys

from ..engine import home
from ..engine.setup_file import Setup
from ..stream import lsl
from ..stream.errors import InputError
from ..stream.stored import save
from .link import Link

_LOGS_KEPT = 20


class EngineProcess:
    def __init__(self, setup: Setup) -> None:
        self._run_id, folder = secrets.token_hex(6), home.folder("logs")
        for old in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[
            : -2 * _LOGS_KEPT
        ]:
            old.unlink(missing_ok=True)
        self._log, config = folder / f"{self._run_id}.log", folder / f"{self._run_id}.toml"
        save(setup, config)
        command = [
            sys.executable,
            "-P",
            "-m",
            "synchroscope.cli",
            "run",
            "--headless",
            "--config",
            str(config),
            "--run-id",
            self._run_id,
        ]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
            )

    @property
    def last_words(self) -> str:
        return (
            self._log.read_text("utf-8", "replace")
            .strip()
            .rpartition("\n")[2]
            .removeprefix("Error: ")
        )

    def link(self) -> Link | None:
        """None until it is up. Raises InputError with its reason if it has given up."""
        if self.process.poll() is not None:
            raise InputError(self.last_words or "The engine has stopped.")
        found = lsl.find_one("name", f"synchroscope {self._run_id}", 0.05)
        return Link(found) if found else None

    def stop(self) -> None:
        """For an engine that is not recording. It has let go of its devices when this returns."""
        self.process.terminate()
        try:
            self.process.wait(5)
        except subprocess.TimeoutExpired:
            self.process.kill()
