"""The `synchroscope` command."""

import os
import sys
from typing import Annotated

import typer

from . import files, live, messages, places, studies
from .options import Reach

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(
    "demo",
    help="Monitor a simulated participant. Takes the options of run.",
    short_help="Monitor a simulated participant.",
)(live.run)
for command in (
    live.run, live.view, live.stream, places.devices, places.emulate, places.examples,
    files.info, files.analyze, files.review, files.calibrate, files.repair, files.export,
    studies.study, studies.classify, studies.identify, studies.simulate,
):  # fmt: skip
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show tracebacks. Works with any command.")
    ] = False,
    network: Reach = None,
) -> None:
    """A live monitor of physiological synchrony. With no command, it opens the start screen."""
    if version:
        from importlib.metadata import version as installed

        messages.show(f"synchroscope {installed('synchroscope')}")
        raise typer.Exit
    if network and context.invoked_subcommand:
        raise typer.BadParameter("put --network after the command's name")
    if context.invoked_subcommand is None:
        from .windows import has_display, require_display

        if not has_display():
            messages.show(context.get_help())
            messages.say("There is no display for the start screen. Try 'synchroscope demo'.")
            raise typer.Exit(2)
        require_display()
        from ..stream import lsl
        from ..ui.launch import start_screen

        lsl.configure(network.value if network else "local")
        start_screen()


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin on cores that a live run needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    messages.debugging = "--debug" in sys.argv
    try:
        app(
            [argument for argument in sys.argv[1:] if argument != "--debug"],
            prog_name="synchroscope",
        )
    except Exception as error:
        from ..stream.errors import InputError, UsageError

        if messages.debugging:
            raise
        unexpected = (
            f"Unexpected fault ({type(error).__name__}: {error}). Run it with --debug, and report "
            "it."
        )
        messages.say(f"Error: {error if isinstance(error, InputError) else unexpected}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
