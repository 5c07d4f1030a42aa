"""The command line: finds the commands, and turns errors into one line and an exit status."""

import atexit
import gc
import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from devices.errors import InputError, SparsescanError
from sparsescan import commands
from sparsescan.console import tolerate_any_console
from sparsescan.version import __version__


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sparsescan {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Compressed-sensing imaging with a single-pixel camera or MRI. Start with: sparsescan demo"""


def _build(arguments: list[str]) -> typer.Typer:
    # Plain help, and only the command that was asked for: importing Rich and the rest would double start-up.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if [name] == arguments[:1]] or names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").run)
    return app


def command(*words: object) -> None:
    """Run a command in this process, as in command("init", "camera"). It raises where the command fails."""
    arguments = [str(word) for word in words]
    try:
        status = _build(arguments)(arguments, prog_name="sparsescan", standalone_mode=False)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public class in common
            raise
        raise InputError(error.format_message()) from None
    if status:
        kind = InputError if status == 2 else SparsescanError
        raise kind(f"sparsescan {arguments[0]} ended with status {status}: see what it printed")


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 for success, 2 for the user's mistake, 1 for a failure."""
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports make a million objects that never become garbage. Do not search them, now or at exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        tolerate_any_console()
    try:
        _build(arguments)(arguments, prog_name="sparsescan")
    except (SparsescanError, OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
