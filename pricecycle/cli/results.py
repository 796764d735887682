"""Writes the table that `batch` read, with each row's results beside it."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, Any, Literal

from numpy.typing import NDArray

from pricecycle.display.numerals import significant
from pricecycle.inputs.catalogue import Catalogue
from pricecycle.results.solutions import Solutions, beside, result_columns
from pricecycle.tables.cells import Cell, Percentage, PercentPoints, cell_text
from pricecycle.tables.delimited import write_delimited
from pricecycle.tables.workbooks import require_room, write_workbook

_ROWS_AT_ONCE = 4096
_OTHER_RESULTS = 6  # The columns of results that are not prices.


def write_csv(
    catalogue: Catalogue, solutions: Solutions, file: IO[str], *, keep_format: bool
) -> None:
    """Write the results as plain CSV or, with `keep_format`, in the input's own dialect."""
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
) -> Iterator[Sequence[Cell]]:
    """Yield the header and the rows. `values_as` says how to write the cells that were read."""
    results, labels = result_columns(solutions), catalogue.table.labels
    places = catalogue.table.filled_places()
    yield [*beside([labels[place] for place in places], results), *results]
    rows = catalogue.table.rows()
    mark = catalogue.decimal_mark if values_as == "typed" else "."
    for start in range(0, solutions.status.size, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        block = list(islice(rows, _ROWS_AT_ONCE))
        given = {place: [row.at(place) for row in block] for place in places}
        for name, values in ({} if values_as == "typed" else catalogue.columns.rows(part)).items():
            match = catalogue.matches[name]
            rewrite = _as_number if values_as == "numbers" else _as_plain
            given[match.place] = [
                rewrite(cell, value, match.percentages) if math.isfinite(value) else cell
                for cell, value in zip(given[match.place], values.tolist(), strict=True)
            ]
        if values_as != "numbers":
            given = {place: [cell_text(c, mark) for c in cells] for place, cells in given.items()}
        outcomes = (_cells(values[part]) for values in results.values())
        yield from zip(*given.values(), *outcomes, strict=True)


def _cells(values: NDArray[Any]) -> list[Cell]:
    if values.dtype == object:
        return [" ".join(value.split()) for value in values]
    return ["" if math.isnan(value) else value for value in values.tolist()]


def _as_number(cell: Cell, value: float, percentages: bool) -> Cell:
    """Return the number that was read from a cell, marked as a percentage if the cell was one."""
    return (
        Percentage(value) if percentages or isinstance(cell, Percentage | PercentPoints) else value
    )


def _as_plain(cell: Cell, value: float, percentages: bool) -> Cell:
    """Return a cell's text if any program would read it as `value`, and otherwise `value`."""
    if percentages:  # The column's label still says that it is in per cent.
        return significant(100 * value, 15)
    try:
        if isinstance(cell, str) and float(cell) == value:
            return cell.strip()
    except ValueError:
        pass
    return value
