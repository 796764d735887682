"""The command that solves a model for every row of a CSV file."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, Any, Literal

from typer import Argument, Exit

from pricecycle.batch import Solutions
from pricecycle.cli import options as opt
from pricecycle.cli.options import OUTPUT, POLICY, Text, flag, text_option
from pricecycle.cli.output import replacing, say
from pricecycle.cli.sheets import Sheet, read_sheet, write_sheet
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.limits import whole_number

_INPUT, _WORK = "Input", "Parallel work"
_MARKS = {None: None, "point": ".", "comma": ","}
_MOST_WORKERS = 256
_CONNECT_SECONDS = 5
_FAULTS_SHOWN = 10


def batch(
    model_file: opt.ModelFile,
    products: Annotated[
        Path, Argument(metavar="PRODUCTS.csv", help="Columns named after parameters set them.")
    ],
    settings: opt.Settings = None,
    discount_rate: opt.DiscountRate = None,
    backorder_cost: opt.BackorderCost = None,
    n_prices: Annotated[int, text_option("N", POLICY, "How many prices.", "--n-prices", "-n")] = 1,
    encoding: Annotated[
        Text, text_option("NAME", _INPUT, "The code page, such as cp1250, if not Western.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        text_option("point|comma", _INPUT, "The decimal mark, if the numbers do not show it."),
    ] = None,
    output: Annotated[
        Path | None, text_option("OUT.csv", OUTPUT, "Write to this file.", "--output", "-o")
    ] = None,
    keep_format: Annotated[
        bool, flag("--keep-format", OUTPUT, "Write for the spreadsheet that saved the input.")
    ] = False,
    workers: Annotated[int | None, text_option("N", _WORK, "Use this many local cores.")] = None,
    scheduler: Annotated[Text, text_option("ADDRESS", _WORK, "Use this Dask cluster.")] = None,
) -> None:
    """Solve the model for each row of a table, and add the results as columns."""
    model = opt.load(
        model_file, settings, discount_rate=discount_rate, backorder_cost=backorder_cost
    )
    sheet = read_sheet(products, model._instance, encoding, _MARKS[decimal])
    say(f"Columns used as parameters: {', '.join(sheet.places)}.")
    for doubt in sheet.doubts:
        say(f"Warning: {doubt}")
    with ExitStack() as stack:
        # Opened first, so that a bad path is known before a long run and not after it.
        file: IO[str] = sys.stdout
        if output and str(output) != "-":
            file = stack.enter_context(replacing(output, "w", encoding="utf-8", newline=""))
        with _executor(workers, scheduler) as executor:
            solutions = model.solve_many(sheet.columns, n_prices, executor)
        write_sheet(sheet, solutions, file, keep_format=keep_format)
    _report(sheet, solutions)
    raise Exit(0 if solutions.solved.all() else 1)


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    if workers is not None and scheduler is not None:
        raise ModelError("--workers and --scheduler cannot be combined.")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield client
    elif workers is None or whole_number("--workers", workers, 1, _MOST_WORKERS) == 1:
        yield None
    else:
        import signal
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        # Ctrl-C reaches the workers too, and should end them without a traceback each.
        quiet = (signal.SIGINT, signal.SIG_DFL)
        with ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, quiet) as pool:
            yield pool


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    if not address.strip():
        raise ModelError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ModelError(f"--scheduler: cannot reach {quoted(address)}: {error}") from None
    if not client.nthreads():
        say("Warning: the cluster has no workers yet. Waiting for one.")
    return client


def _report(sheet: Sheet, solutions: Solutions) -> None:
    say(f"{solutions._summary()}.")
    unsolved = ~solutions.solved
    faults = (
        f"Line {line}: {message}"
        for (line, _), message, bad in zip(sheet.rows(), solutions.message, unsolved, strict=True)
        if bad
    )
    for fault in islice(faults, min(unsolved.sum(), _FAULTS_SHOWN)):
        say(fault)
    if unsolved.sum() > _FAULTS_SHOWN:
        say("The message column explains the other rows.")
