"""The command line. Start with `main`.

The commands are in `solve`, `algebra`, `batch` and `fit`, and share the arguments in `options` and
`model_options`. `output` prints and replaces files. `results` writes what `batch` finds, and
`fitted` what `fit` finds.
"""

import gc
import io
import sys
import warnings
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from pricecycle.cli.output import flushing_output, say, say_warnings
from pricecycle.symbolic.errors import ModelError, PricecycleError
from pricecycle.version import __version__

__all__ = ["main"]

#: Each command, with the module that holds it.
_COMMANDS = {
    "solve": "solve",
    "check": "algebra",
    "derive": "algebra",
    "batch": "batch",
    "simulate": "solve",
    "fit": "fit",
}


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 done, 1 no optimum or not proved or not solved, 2 bad input."""
    gc.freeze()  # Spares the collector all that SymPy loaded, here and at exit.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A pipe on Windows would refuse λ.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    try:
        with warnings.catch_warnings(), flushing_output():
            warnings.showwarning = lambda message, *_, **__: say_warnings([message])
            words = sys.argv[1:] if arguments is None else arguments
            _application(words[0] if words else "")(arguments, prog_name="pricecycle")
    except PricecycleError as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, ModelError) else 1)
    except (OSError, MemoryError) as error:
        say(f"Error: {str(error) or 'there is not enough memory.'}")
        sys.exit(1)


class _PlainHelp:
    """Leaves the type out of the line for --help, as `options.flag` does for the other flags."""

    def get_help_option(self, ctx: Any) -> Any:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        option.metavar = ""
        return option


class _Command(_PlainHelp, TyperCommand):
    pass


class _PlainGroup(_PlainHelp, TyperGroup):
    pass


def _application(first_word: str) -> typer.Typer:
    """Return the application. If the first word names a command, only that one is imported."""
    application = typer.Typer(
        help="Set prices and stock together under Brownian demand.",
        epilog="Exit status: 0 done; 1 no optimum, an assumption or --verify not proved, or a row "
        "not solved; 2 bad input.",
        cls=_PlainGroup,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_options)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        command = getattr(import_module(f"pricecycle.cli.{_COMMANDS[name]}"), name)
        application.command(cls=_Command)(command)
    return application


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pricecycle {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False,
        "--version",
        metavar="",
        callback=_print_version,
        is_eager=True,
        help="Print the version.",
    ),
) -> None:
    """Holds the options that come before a command."""
