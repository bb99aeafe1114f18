"""The commands that find or provide things to run: devices, emulators and examples."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from . import messages
from .options import Reach, positive


def devices(network: Reach = None) -> None:
    """List the serial ports and LSL streams in reach."""
    from ..engine.discovery import find_devices
    from ..stream import lsl

    lsl.configure(network.value if network else "local")
    found = find_devices()
    always = ["Serial ports", "LSL streams", *(["AcqKnowledge"] if lsl.reaches_lab() else [])]
    for kind in dict.fromkeys(always + [each.kind for each in found]):
        rows = [(each.source, each.description) for each in found if each.kind == kind]
        messages.show(
            f"{kind}\n" + (messages.table(("source", "what"), rows) if rows else "none") + "\n"
        )
    messages.say(lsl.scope_hint())


class Board(StrEnum):
    serial = "serial"
    bitalino = "bitalino"
    cyton = "cyton"
    olimex = "olimex"
    arduino = "arduino"


def emulate(
    board: Annotated[Board, typer.Argument(help="Which board to stand in for.")],
    duration: Annotated[
        float, typer.Option(metavar="S", callback=positive, help="Stop after this long.")
    ] = 3600.0,
) -> None:
    """Stand in for a serial board, to try things without hardware."""
    import socket
    import threading

    from ..drivers.emulators.boards import BOARDS
    from ..drivers.emulators.serving import serve
    from .signals import stopping_on_signals

    emulator, arguments = BOARDS[board.value]
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        stopping_on_signals(threading.Event()) as stopping,
    ):
        messages.say("The board is on; Ctrl-C switches it off. In another terminal:")
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        messages.show(f"synchroscope run {arguments.format(port=port)}")
        timer = threading.Timer(min(duration, threading.TIMEOUT_MAX), stopping.set)
        timer.daemon = True
        timer.start()
        serve(emulator, listener, stopping)


def examples(
    folder: Annotated[Path | None, typer.Argument(help="Copy them here, to edit.")] = None,
) -> None:
    """List or copy the shipped set-ups, protocols and Arduino sketch."""
    from ..engine.protocol_file import SHIPPED, shipped
    from ..engine.setup_file import EXAMPLES, load_setup
    from ..stream.errors import InputError

    if folder is None:
        setups = [(path.stem, load_setup(path).name) for path in sorted(EXAMPLES.glob("*.toml"))]
        messages.show(messages.table(("--config", ""), setups) + "\n")
        messages.show(messages.table(("--protocol", ""), list(shipped().items())))
        return
    for origin in (EXAMPLES, SHIPPED, Path(__file__).parents[1] / "drivers" / "arduino"):
        for path in sorted(filter(Path.is_file, origin.rglob("*"))):
            target = folder / path.relative_to(origin.parent)
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                if not target.exists():
                    target.write_bytes(path.read_bytes())
            except OSError as error:
                raise InputError(
                    f"Cannot write {target}: {error.strerror}. Choose another folder."
                ) from error
    messages.show(f"The examples are in {folder}. Files that were there already are unchanged.")
