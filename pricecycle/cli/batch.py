"""The command that solves a model for every row of a CSV file or a workbook."""

from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from pricecycle.cli import options as opt
from pricecycle.cli.model_options import ModelSource, takes_a_model
from pricecycle.cli.options import OUTPUT, POLICY, flag, text_option
from pricecycle.cli.output import is_same_file, is_xlsx, say, say_warnings, table_file
from pricecycle.cli.results import require_workbook_room, write_csv, write_xlsx
from pricecycle.cli.workers import Scheduler, Workers, executor_for
from pricecycle.inputs.catalogue import Catalogue, read_catalogue
from pricecycle.inputs.settings import Settings
from pricecycle.results.solutions import Solutions, summary
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.files import FileTable, read_table
from pricecycle.tables.numbers import DECIMAL_MARKS

_FAULTS_SHOWN = 10


@takes_a_model(needs_file=True)
def batch(
    source: ModelSource,
    products: Annotated[
        Path, Argument(metavar="PRODUCTS", help="CSV or a workbook. Columns set what they name.")
    ],
    n_prices: Annotated[int, text_option("N", POLICY, "How many prices.", "--n-prices", "-n")] = 1,
    encoding: opt.Encoding = None,
    decimal: opt.DecimalMark = None,
    output: Annotated[
        Path | None, text_option("OUT", OUTPUT, "Write this CSV or .xlsx file.", "--output", "-o")
    ] = None,
    keep_format: Annotated[
        bool, flag("--keep-format", OUTPUT, "Write for the spreadsheet that saved the input.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sheet: opt.SheetName = None,
) -> None:
    """Solve the model for each row of a table, and add the results as columns."""
    model = source.model()
    settable = Settings(model)
    with about(printable(str(products))):
        table = read_table(products, settable.matcher, encoding=encoding, sheet=sheet)
        catalogue = read_catalogue(settable, table, decimal and DECIMAL_MARKS[decimal])
    _announce(catalogue)
    as_workbook = is_xlsx(output)
    if output and table.sheet.name is not None and is_same_file(output, products):
        raise ModelError(
            "--output is the workbook that is read, which would lose its formulas and other "
            "sheets. Name another file."
        )
    if as_workbook:
        require_workbook_room(catalogue, n_prices)
    with table_file(output) as file:
        with executor_for(workers, scheduler) as executor:
            solutions = model.solve_many(catalogue.columns, n_prices, executor)
        if as_workbook:
            write_xlsx(catalogue, solutions, file)
        else:
            write_csv(catalogue, solutions, file, keep_format=keep_format)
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
    say_warnings(catalogue.doubts)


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
