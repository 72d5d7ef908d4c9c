"""The ``fastcop`` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from fastcop._base.errors import CannotRun
from fastcop._version import __version__
from fastcop.cli.analyze import analyze
from fastcop.cli.batch import batch
from fastcop.cli.bench import bench
from fastcop.cli.compound import compound
from fastcop.cli.events import events
from fastcop.cli.simulate import simulate
from fastcop.cli.terminal import say, watching

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (analyze, compound, events, simulate, batch, bench):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fastcop {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Copula simulation and joint flood frequency analysis.

    Start with `fastcop analyze --example`, or give it a gauge file.
    """


def _tune_this_process() -> None:
    """Set what a library must leave alone, in a process that is the command's own."""
    gc.set_threshold(1_000_000)  # most objects come from imports, and stay
    atexit.register(gc.freeze)  # so they are not searched for cycles at the end either
    sys.setswitchinterval(2e-4)  # a thread between two kernels should not wait 5 ms for the GIL


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line; bad input gives one message and the status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # units such as m³/s must not stop an ASCII terminal
            stream.reconfigure(errors="replace")
    if arguments is None:
        _tune_this_process()
    try:
        with watching():
            app(args=arguments, prog_name="fastcop")
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 2
    except (ValueError, MemoryError, CannotRun) as error:
        say(f"error: {str(error) or 'out of memory; use fewer rows, resamples or jobs'}")
        return 2
    return 0
