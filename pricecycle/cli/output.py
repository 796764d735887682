"""Sends results to standard output or a file, and messages to standard error."""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.printing.lettering import printable


def say(message: object) -> None:
    """Print a message to standard error, with any control characters in it made harmless."""
    print(*map(printable, str(message).split("\n")), sep="\n", file=sys.stderr)


def say_warnings(messages: Iterable[object]) -> None:
    for message in messages:
        say(f"Warning: {message}")


def display_format(as_json: bool, latex: bool, standalone: bool) -> str:
    """Return the format that the flags ask for: "json", "document", "latex" or "text"."""
    if as_json and (latex or standalone):
        raise ModelError("--json cannot be combined with --latex or --standalone.")
    return "json" if as_json else "document" if standalone else "latex" if latex else "text"


def show(result: Any, spec: str, **latex_options: object) -> None:
    """Print a result in the form that `display_format` named."""
    if spec == "json":
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    elif spec != "text":
        print(result.latex(standalone=spec == "document", **latex_options), end="")
    elif sys.stdout.isatty():
        from rich.console import Console

        Console().print(result)
    else:
        print(result)


@contextmanager
def flushing_output() -> Iterator[None]:
    """Flush standard output after the block, so that a failed write is raised and not ignored."""
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError as error:
            with suppress(OSError):
                sys.stdout.close()  # Python would otherwise try again at exit, and complain.
            if not isinstance(error, BrokenPipeError):  # A reader such as head may stop early.
                raise


def is_same_file(first: Path, second: Path) -> bool:
    first, second = first.expanduser(), second.expanduser()
    return first.exists() and second.exists() and first.samefile(second)


def is_xlsx(output: Path | None) -> bool:
    """Return whether a table is to be written as .xlsx. Refuse other workbooks, and TOML."""
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods", ".toml"):
        raise ModelError(
            f"--output: {suffix} cannot be written as a table. Name a .xlsx or a CSV file."
        )
    return suffix == ".xlsx"


def table_file(output: Path | None) -> AbstractContextManager[IO[Any]]:
    """Open the file for a table, or standard output if there is no path or it is "-".

    A command opens it before a long run, so that a bad path is known at once.
    """
    if output is None or str(output) == "-":
        return nullcontext(sys.stdout)
    if is_xlsx(output):
        return replacing(output, "wb")
    return replacing(output, "w", encoding="utf-8", newline="")


@contextmanager
def replacing(path: Path, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only once it is written whole."""
    try:
        path = path.expanduser()
        if path.exists() and not path.is_file():  # A pipe or a device is written, not replaced.
            with path.open(mode, **options) as file:
                yield file
            return
        target = path.resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise ModelError(f"{path} cannot be written: it is read-only.")
        draft = target.with_name(f".pricecycle-{os.urandom(6).hex()}.tmp")
        try:
            with draft.open(mode.replace("w", "x"), **options) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{path} cannot be written: {error.strerror or error}.") from None
