"""Writes the rows of a file again, with their results beside them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, Literal

from numpy.typing import NDArray

from pricecycle.inputs.catalogue import Catalogue
from pricecycle.results.solutions import Solutions, beside
from pricecycle.tables.cells import Cell, Percentage, cell_text
from pricecycle.tables.delimited import write_delimited
from pricecycle.tables.workbooks import require_room, write_workbook

_ROWS_AT_ONCE = 4096
_OTHER_RESULTS = 6  # The columns of results that are not prices.


def write_csv(
    catalogue: Catalogue, solutions: Solutions, file: IO[str], *, keep_format: bool
) -> None:
    """As plain CSV, or with the input's delimiter and decimal mark."""
    if not keep_format:
        write_delimited(_rows(catalogue, solutions, "plain"), file)
        return
    if not file.isatty():
        file.write("\ufeff")  # Without it, Excel does not take the file for UTF-8.
    mark = catalogue.decimal_mark
    delimiter = catalogue.table.sheet.delimiter or (";" if mark == "," else ",")
    write_delimited(_rows(catalogue, solutions, "typed"), file, delimiter, mark)


def write_xlsx(catalogue: Catalogue, solutions: Solutions, file: IO[bytes]) -> None:
    write_workbook(_rows(catalogue, solutions, "numbers"), file)


def require_workbook_room(catalogue: Catalogue, n_prices: int) -> None:
    width = len(catalogue.table.labels) + n_prices + _OTHER_RESULTS
    require_room(catalogue.columns.shape[0] + 1, width)


def _rows(
    catalogue: Catalogue, solutions: Solutions, values_as: Literal["typed", "plain", "numbers"]
) -> Iterator[list[Cell]]:
    """The header and the rows. `values_as` says how to write the cells that were read."""
    results, labels = solutions._columns(), catalogue.table.labels
    places = catalogue.table.filled_places()
    yield [*beside([labels[place] for place in places], results), *results]
    rows = catalogue.table.rows()
    text = partial(cell_text, mark=catalogue.decimal_mark if values_as == "typed" else ".")
    for start in range(0, solutions.status.size, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        read = {} if values_as == "typed" else catalogue.columns.rows(part)
        used = [(catalogue.matches[name], values.tolist()) for name, values in read.items()]
        outcomes = zip(*(_cells(values[part]) for values in results.values()), strict=True)
        for k, outcome in enumerate(outcomes):
            cells = list(next(rows).cells[: len(labels)])
            cells += [""] * (len(labels) - len(cells))
            for match, values in used:
                cell, value = cells[match.place], values[k]
                if not math.isfinite(value):
                    continue
                if values_as == "numbers":
                    percent = match.percentages or isinstance(cell, Percentage)
                    cells[match.place] = Percentage(value) if percent else value
                elif match.percentages:  # Its label still says so.
                    cells[match.place] = float(f"{100 * value:.15g}")
                else:
                    cells[match.place] = _plainly(cell, value)
            kept = (cells[place] for place in places)
            yield [*(kept if values_as == "numbers" else map(text, kept)), *outcome]


def _cells(values: NDArray[Any]) -> list[Cell]:
    if values.dtype == object:
        return [" ".join(value.split()) for value in values]
    return ["" if math.isnan(value) else value for value in values.tolist()]


def _plainly(cell: Cell, value: float) -> Cell:
    """A cell as it was typed, if any program would read that as its value."""
    try:
        if isinstance(cell, str) and float(cell) == value:
            return cell.strip()
    except ValueError:
        pass
    return value
