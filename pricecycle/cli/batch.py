"""The command that solves a model for every row of a CSV file or a workbook."""

import sys
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, Literal

from typer import Argument, Exit

from pricecycle.cli.model_options import ModelSource, takes_a_model
from pricecycle.cli.options import OUTPUT, POLICY, Text, flag, text_option
from pricecycle.cli.output import replacing, say
from pricecycle.cli.results import require_workbook_room, write_csv, write_xlsx
from pricecycle.cli.workers import Scheduler, Workers, executor_for
from pricecycle.inputs.catalogue import Catalogue, read_catalogue
from pricecycle.inputs.settings import Settings
from pricecycle.results.solutions import Solutions, summary
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.files import FileTable, read_table

_INPUT = "Input"
_MARKS = {None: None, "point": ".", "comma": ","}
_FAULTS_SHOWN = 10


@takes_a_model(needs_file=True)
def batch(
    source: ModelSource,
    products: Annotated[
        Path, Argument(metavar="PRODUCTS", help="CSV or a workbook. Columns set what they name.")
    ],
    n_prices: Annotated[int, text_option("N", POLICY, "How many prices.", "--n-prices", "-n")] = 1,
    encoding: Annotated[
        Text, text_option("NAME", _INPUT, "The code page, such as cp1250, if not Western.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        text_option("point|comma", _INPUT, "The decimal mark, if the numbers do not show it."),
    ] = None,
    output: Annotated[
        Path | None, text_option("OUT", OUTPUT, "Write this CSV or .xlsx file.", "--output", "-o")
    ] = None,
    keep_format: Annotated[
        bool, flag("--keep-format", OUTPUT, "Write for the spreadsheet that saved the input.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sheet: Annotated[Text, text_option("NAME", _INPUT, "The sheet of a workbook.")] = None,
) -> None:
    """Solve the model for each row of a table, and add the results as columns."""
    model = source.model()
    settable = Settings(model)
    with about(printable(str(products))):
        table = read_table(products, settable.matcher, encoding=encoding, sheet=sheet)
        catalogue = read_catalogue(settable, table, _MARKS[decimal])
    _announce(catalogue)
    with ExitStack() as stack:
        # Opened first, so that a bad path is known before a long run and not after it.
        if output and _is_workbook(output, products, table):
            require_workbook_room(catalogue, n_prices)
            write = partial(write_xlsx, file=stack.enter_context(replacing(output, "wb")))
        else:
            file: IO[str] = sys.stdout
            if output and str(output) != "-":
                file = stack.enter_context(replacing(output, "w", encoding="utf-8", newline=""))
            write = partial(write_csv, file=file, keep_format=keep_format)
        with executor_for(workers, scheduler) as executor:
            solutions = model.solve_many(catalogue.columns, n_prices, executor)
        write(catalogue, solutions)
    _report(table, solutions)
    raise Exit(0 if (solutions.solved | (solutions.status == "skipped")).all() else 1)


def _announce(catalogue: Catalogue) -> None:
    used = (
        name if match.label == name else f"{name} from {quoted(match.label)}"
        for name, match in catalogue.matches.items()
    )
    sheet = catalogue.table.sheet.name
    where = "" if sheet is None else f" in the sheet {quoted(sheet)}"
    say(f"Columns used as parameters{where}: {', '.join(used)}.")
    for doubt in catalogue.doubts:
        say(f"Warning: {doubt}")


def _is_workbook(output: Path, source: Path, table: FileTable) -> bool:
    """Return whether the output is to be a workbook. Refuse one that cannot be written safely."""
    suffix, output = output.suffix.lower(), output.expanduser()
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise ModelError(f"--output: {suffix} cannot be written. Name a .xlsx or a CSV file.")
    if table.sheet.name is not None and output.exists() and output.samefile(source.expanduser()):
        raise ModelError(
            "--output is the workbook that is read, which would lose its formulas and other "
            "sheets. Name another file."
        )
    return suffix == ".xlsx"


def _report(table: FileTable, solutions: Solutions) -> None:
    say(f"{summary(solutions)}.")
    unsolved = ~solutions.solved
    faults = (
        f"{table.where(row.line)}: {message}"
        for row, message, bad in zip(table.rows(), solutions.message, unsolved, strict=True)
        if bad
    )
    for fault in islice(faults, min(unsolved.sum(), _FAULTS_SHOWN)):
        say(fault)
    if unsolved.sum() > _FAULTS_SHOWN:
        say("The message column explains the other rows.")
