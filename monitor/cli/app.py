"""Gathers the subcommands, and turns errors into a message and an exit status."""

import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from inspect import Signature, signature
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from monitor.cli.files import ReadOptions
from monitor.errors import GustmonError

# Each is a module of this package with a function `command`, in the order that `--help` lists them.
COMMANDS = (
    "demo",
    "init",
    "run",
    "bridge",
    "check",
    "mute",
    "retire",
    "export",
    "replay",
    "simulate",
    "scan",
    "inspect",
    "fill",
    "calibrate",
)
REPORTS = ("hats", "distributions", "resource", "turbines")


class _BareFlags:
    """Hides the `<bool>` that typer's help would show after a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand): ...


class _Group(_BareFlags, TyperGroup): ...


def _load(module: str) -> Callable[..., None]:
    """A module's `command`. If it has a parameter `reading`, each field of `ReadOptions` becomes an option."""
    command: Callable[..., None] = import_module(f"monitor.cli.{module}").command
    own, shared = dict(signature(command).parameters), signature(ReadOptions).parameters
    if not own.pop("reading", None):
        return command

    @wraps(command)
    def call(**given: Any) -> None:
        reading = ReadOptions(**{name: given.pop(name) for name in shared})
        command(**given, reading=reading)

    call.__signature__ = Signature([*own.values(), *shared.values()])  # type: ignore[attr-defined]
    return call


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
report = typer.Typer(
    cls=_Group, no_args_is_help=True, help="Study a recording, and write the findings as one HTML page."
)
for name in COMMANDS:
    app.command(name, cls=_Command)(_load(name))
for name in REPORTS:
    report.command(name, cls=_Command)(_load(f"report_{name}"))
app.add_typer(report, name="report")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gustmon {version('gust-monitor')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Flag Mexican-hat gusts in live anemometer feeds, and study wind recordings."""


def main() -> None:
    """Run `gustmon`. Exit status: 0 done, 1 failed, 2 bad usage or input."""
    # The libraries make many objects as they load. Collecting garbage among them, here and again at
    # exit, would add about a second to a scan.
    gc.set_threshold(50_000)
    try:
        app(prog_name="gustmon")
    except GustmonError as error:
        print(f"gustmon: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"gustmon: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()
