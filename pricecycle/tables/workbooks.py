"""Reads workbooks with calamine, and writes .xlsx with XlsxWriter."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from io import BytesIO
from tempfile import TemporaryDirectory
from traceback import clear_frames
from typing import IO, TYPE_CHECKING
from zipfile import ZipFile, is_zipfile

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Cell, Percentage, PercentPoints, Row, Sheet, cell_text, is_blank
from pricecycle.tables.ods import CONTENT_PART, OpenDocument
from pricecycle.tables.xlsx import WORKBOOK_PART, Package

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook
    from xlsxwriter import Workbook

UNPACKED_BYTES = 1_000_000_000
SHEET_CELLS = 50_000_000  # calamine holds the empty cells between the others too.

_SMALL_BYTES, _MOST_COMPRESSION = 20_000_000, 200  # Real sheets compress some 5 to 30 times.
_ROWS, _COLUMNS, _CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's limits.
_XLS_1904 = bytes.fromhex("22000200 0100 0e000200")  # The record Date1904, set, and the next one.
_FORMATS = {
    Percentage: "0.00%",
    PercentPoints: 'General"%"',
    date: "yyyy-mm-dd",
    datetime: "yyyy-mm-dd hh:mm:ss",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """Return the sheet that is named, or all the visible sheets if none is."""
    from python_calamine import CalamineWorkbook

    with _library_errors():
        package = _checked_package(data)
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        from_1904 = package.counts_from_1904 if package else _XLS_1904 in data
        return [_sheet(book, package, name, from_1904) for name in _sheet_names(book, wanted)]


def require_room(rows: int, columns: int) -> None:
    """Refuse a table that one sheet cannot hold."""
    if rows > _ROWS or columns > _COLUMNS:
        raise ModelError(
            f"A sheet holds {_ROWS:,} rows and {_COLUMNS:,} columns, and the table has "
            f"{rows:,} and {columns:,}. Write a CSV file."
        )


def write_workbook(rows: Iterable[Iterable[Cell]], file: IO[bytes]) -> None:
    """Write one sheet, whose first row is the header. Text is never taken for a formula."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError, FileSizeError

    packed = BytesIO()
    # XlsxWriter keeps the rows in temporary files, and leaves them behind if it fails.
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            with Workbook(packed, {"constant_memory": True, "tmpdir": folder}) as book:
                _fill(book, rows)
        except FileCreateError as error:
            clear_frames(error.args[0].__traceback__)  # Closes its archive while `packed` is open.
            raise OSError(*error.args[0].args) from None
        except FileSizeError:
            raise ModelError("The table is too large for a workbook. Write a CSV file.") from None
    file.write(packed.getbuffer())


def _fill(book: "Workbook", rows: Iterable[Iterable[Cell]]) -> None:
    sheet = book.add_worksheet()
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _FORMATS.items()}
    sheet.freeze_panes(1, 0)
    sheet.set_row(0, None, book.add_format({"bold": True}))
    for k, row in enumerate(rows):
        for place, cell in enumerate(row):
            if k == 0:
                sheet.set_column(place, place, 20)
            if isinstance(cell, float) and not math.isfinite(cell):
                cell = cell_text(cell)
            if not isinstance(cell, str):
                sheet.write(k, place, cell, formats.get(type(cell)))
            elif len(cell) > _CHARACTERS:
                raise ModelError(f"Row {k + 1} has a cell too long for Excel. Write CSV.")
            elif cell.startswith("<r>"):  # write_string would pass it on as markup.
                sheet.write_rich_string(k, place, cell[:1], cell[1:2], cell[2:])
            elif cell:
                sheet.write_string(k, place, cell)


@contextmanager
def _library_errors() -> Iterator[None]:
    """Turn whatever a damaged file raises into a `ModelError`, even a panic in Rust."""
    try:
        yield
    except (ModelError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ModelError(
            "this is not a workbook that can be read. It may be damaged, or have a password "
            f"({quoted(str(error))})."
        ) from None


def _checked_package(data: bytes) -> Package | OpenDocument | None:
    """Return the parts of an .xlsx or .ods file. Refuse an archive that unpacks to too much."""
    if not data.startswith(b"PK") or not is_zipfile(BytesIO(data)):
        return None
    archive = ZipFile(BytesIO(data))
    size = sum(part.file_size for part in archive.infolist())
    limit = min(UNPACKED_BYTES, max(_SMALL_BYTES, _MOST_COMPRESSION * len(data)))
    if size > limit:
        raise ModelError(f"the workbook unpacks to {size:,} bytes, over the limit of {limit:,}.")
    if part := archive.testzip():  # Also finds a part that is longer than it claims.
        raise ModelError(f"the workbook is damaged in {quoted(part)}.")
    if WORKBOOK_PART in archive.namelist():
        return Package(archive)
    return OpenDocument(archive) if CONTENT_PART in archive.namelist() else None


def _sheet_names(book: "CalamineWorkbook", wanted: str | None) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    for sheet in sheets:
        if sheet.name.strip().casefold() == wanted.strip().casefold():
            return [sheet.name]
    listed = ", ".join(quoted(sheet.name) for sheet in sheets)
    raise ModelError(f"there is no sheet {quoted(wanted)}. The sheets are {listed}.")


def _sheet(
    book: "CalamineWorkbook", package: Package | OpenDocument | None, name: str, from_1904: bool
) -> Sheet:
    grid = _grid(book, package, name)
    aggregates = package.aggregate_rows(name) if isinstance(package, Package) else set()
    return Sheet(
        rows=partial(_rows, grid, aggregates),
        name=name,
        counts_from_1904=from_1904,
        hides_percentages=package is None,
    )


def _grid(
    book: "CalamineWorkbook", package: Package | OpenDocument | None, name: str
) -> list[list[Cell]]:
    """Return a sheet's cells from A1 on. A merged cell counts in each of its rows."""
    if isinstance(package, Package) and package.area(name) > SHEET_CELLS:
        raise ModelError(
            f"the sheet {quoted(name)} spans more than the limit of {SHEET_CELLS:,} cells. "
            "Delete what lies far from the table, or name another sheet with --sheet."
        )
    sheet = book.get_sheet_by_name(name)
    grid: list[list[Cell]] = list(sheet.to_python(skip_empty_area=False))
    for row, column, cell in package.corrections(name) if package else ():
        grid += [[] for _ in range(len(grid), row + 1)]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = cell
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for cells in grid[top + 1 : bottom + 1]:
            if left < min(len(cells), len(grid[top])):
                cells[left] = grid[top][left]
    return grid


def _rows(grid: list[list[Cell]], aggregates: set[int]) -> Iterator[Row]:
    for line, cells in enumerate(grid, 1):
        if not all(map(is_blank, cells)):
            yield Row(line=line, cells=cells, aggregates=line in aggregates)
