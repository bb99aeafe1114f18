"""The commands that deal with live signals."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import messages
from .options import Calibrations, Maps, PresetChoice, Rate, Reach, Temperature, by_person, positive
from .windows import WindowProcess, has_display, require_display

if TYPE_CHECKING:
    from ..engine.setup_file import Setup

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SOURCE...",
        help=(
            "A file, or sim:, lsl:NAME, serial:PORT, bitalino:PORT, cyton:PORT, olimex:PORT, "
            "trigger:PORT, biopac-ndt:HOST or biopac-api:MODEL. Options follow as "
            "?baud=57600&rate=250."
        ),
    ),
]
Config = Annotated[
    str | None, typer.Option(metavar="FILE.toml", help="A saved set-up, or an example's name.")
]
Duration = Annotated[
    float | None, typer.Option(metavar="S", callback=positive, help="Stop after this much signal.")
]
Speed = Annotated[
    float, typer.Option(metavar="X", callback=positive, help="Play a file or the simulator faster.")
]


def run(
    context: typer.Context,
    sources: Sources = None,
    maps: Maps = None,
    rate: Rate = None,
    record: Annotated[
        str,
        typer.Option(
            metavar="FILE.xdf",
            help=(
                "Record. The name may hold {participant}, {task} and {run}; 'bids' is the "
                "set-up's template."
            ),
        ),
    ] = "",
    duration: Duration = None,
    speed: Speed = 1.0,
    headless: Annotated[bool, typer.Option("--headless", help="Stay in the terminal.")] = False,
    config: Config = None,
    network: Reach = None,
    also: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Record this LSL stream too, whenever it appears."),
    ] = None,
    participant: Annotated[str, typer.Option(metavar="CODE", help="The participant's code.")] = "",
    task: Annotated[str, typer.Option(metavar="NAME", help="The task, for the file's name.")] = "",
    protocol: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="Run a protocol, and stop at its end.")
    ] = "",
    stimuli: Annotated[
        str, typer.Option(metavar="DIR", help="Where the protocol's pictures and sounds are.")
    ] = "",
    preset: PresetChoice = None,
    calibration: Calibrations = None,
    temperature: Temperature = False,
    classifier: Annotated[
        str, typer.Option(metavar="FILE", help="A model from 'classify', to run live.")
    ] = "",
    osc: Annotated[
        str, typer.Option(metavar="[HOST:]PORT", help="Send live values over OSC too.")
    ] = "",
    fallback: Annotated[
        str, typer.Option(metavar="DIR", help="Where the recording carries on if its disk fails.")
    ] = "",
    run_id: Annotated[str, typer.Option(hidden=True)] = "",
) -> None:
    """Monitor, and record, devices, LSL streams or files."""
    import secrets

    from ..engine.setup_file import load_setup

    is_demo = context.info_name == "demo"
    setup = _with_sources(
        load_setup(config) if config else None, sources or (["sim:"] if is_demo else [])
    )
    setup.network = network.value if network else setup.network
    setup.protocol, setup.stimuli, setup.osc = (
        protocol or setup.protocol,
        stimuli or setup.stimuli,
        osc or setup.osc,
    )
    model, recording = setup.model, setup.recording
    model.preset, model.classifier = (
        preset.value if preset else model.preset,
        classifier or model.classifier,
    )
    model.calibrations |= by_person(calibration)
    model.use_temperature |= temperature
    recording.also, recording.fallback_folder = (
        recording.also + (also or []),
        fallback or recording.fallback_folder,
    )
    record = str(Path(recording.folder) / recording.template) if record == "bids" else record
    run_id = run_id or secrets.token_hex(6)
    # The window loads while the engine does.
    window = WindowProcess(run_id, setup.network) if has_display() and not headless else None
    try:
        from .running import run_to_end

        options = {
            "maps": maps or [],
            "rate_hz": rate or 0.0,
            "speed": speed,
            "duration_s": duration,
            "record": record,
        }
        run_to_end(
            setup, options | {"participant": participant, "task": task, "run_id": run_id}, window
        )
    finally:
        if window:
            window.close()


def _with_sources(setup: "Setup | None", sources: list[str]) -> "Setup":
    """Sources on the command line take the place of the set-up's, whose channels they keep."""
    from ..engine.setup_file import Setup, SourceSetup
    from ..stream.errors import UsageError

    setup = setup or Setup()
    if not all(sources) or not (sources or setup.sources):
        raise UsageError(
            "Name a source: a file, sim:, lsl:NAME or serial:PORT; or give --config FILE."
        )
    saved = setup.sources
    setup.sources = [
        saved[n].model_copy(update={"source": source})
        if n < len(saved)
        else SourceSetup(source=source)
        for n, source in enumerate(sources)
    ] or saved
    return setup


def view(
    which: Annotated[
        str, typer.Argument(metavar="[RUN]", help="A run's id or computer, if there are several.")
    ] = "",
    network: Reach = None,
    owns: Annotated[bool, typer.Option("--owns", hidden=True)] = False,
) -> None:
    """Open a window onto a run, here or on another computer."""
    require_display()
    from ..stream import lsl

    lsl.configure(network.value if network else "local")
    from ..ui.launch import view_run

    view_run(which, owns)


def stream(
    sources: Sources = None,
    maps: Maps = None,
    rate: Rate = None,
    duration: Duration = None,
    speed: Speed = 1.0,
    config: Config = None,
    network: Reach = None,
) -> None:
    """Only publish sources to LSL, for another computer or program."""
    import threading

    from ..engine.setup_file import load_setup
    from ..engine.sources import prepare_source
    from ..engine.streaming import stream_sources
    from ..stream import lsl
    from .signals import stopping_on_signals

    setup = _with_sources(load_setup(config) if config else None, sources or [])
    lsl.configure(network.value if network else setup.network)
    prepared = [prepare_source(source, rate or 0.0) for source in setup.sources]
    with stopping_on_signals(threading.Event()) as stopping:
        stream_sources(prepared, maps or setup.maps, speed, duration, stopping, messages.say)
