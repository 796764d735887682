"""Reads a table's columns of numbers, and finds the rows that cannot be taken as they stand."""

import csv
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Row, cell_text, is_blank
from pricecycle.tables.files import FileTable
from pricecycle.tables.labels import Match, Matcher, clean_label
from pricecycle.tables.numbers import NumberColumn, is_number
from pricecycle.tables.totals import Totals


@dataclass(frozen=True)
class Numbers:
    """Columns of numbers, with NaN where a cell is not one. Rows count from 0.

    Attributes:
        cell_faults: For each column, why a cell is not a number.
        row_faults: Why a row's cells may stand in the wrong columns.
        totals: The rows that sum up others.
        doubts: Warnings about rows that were read nonetheless.
    """

    values: dict[str, NDArray[np.float64]]
    cell_faults: dict[str, dict[int, str]]
    row_faults: dict[int, str]
    totals: list[int]
    doubts: list[str]
    decimal_mark: str = "."


def read_numbers(
    table: FileTable, matches: Mapping[str, Match], matcher: Matcher, mark: str | None = None
) -> Numbers:
    """Read the matched columns. Unless `mark` gives the decimal mark, the numbers show it."""
    columns = {
        match.place: NumberColumn(name, mark, percentages=match.percentages)
        for name, match in matches.items()
    }
    checker = _RowChecker(table, columns, matcher)
    totals = Totals(labels_first=any(table.labels[: min(columns)]))
    for k, row in enumerate(table.rows()):
        for place, column in columns.items():
            column.append(row.at(place))
        checker.see(k, row, numbers=not all(k in column.faults for column in columns.values()))
        texts = [cell_text(c).strip() for place, c in enumerate(row.cells) if place not in columns]
        totals.see(k, list(filter(None, texts)), aggregates=row.aggregates)
    delimiter = table.sheet.delimiter
    marks = set().union(*(column.marks_seen for column in columns.values()))
    for column in columns.values():
        column.settle(marks, plain_csv=delimiter == ",")
    for place, column in columns.items() if table.sheet.hides_percentages else ():
        cells = enumerate(table.column(place))
        column.refuse_possible_shares([k for k, cell in cells if type(cell) in (float, int)])
    values = {column.name: np.array(column.values) for column in columns.values()}
    row_faults = checker.faults()
    for array in values.values():
        array[list(row_faults)] = math.nan
    summing, doubtful = totals.judge(values)
    return Numbers(
        values=values,
        cell_faults={column.name: column.faults for column in columns.values()},
        row_faults=row_faults,
        totals=summing,
        doubts=[
            *checker.doubts,
            *_percent_points(columns.values()),
            *_possible_totals(table, doubtful),
        ],
        decimal_mark=mark or (min(marks) if len(marks) == 1 else "," if delimiter == ";" else "."),
    )


def _percent_points(columns: Iterable[NumberColumn]) -> Iterator[str]:
    for column in columns:
        if column.has_percent_points and not column.percentages:
            yield (
                f"Cells of {column.name} have a format that only appends a per cent sign. "
                "They are read as they are shown: 5% means 0.05."
            )


def _possible_totals(table: FileTable, rows: list[int]) -> Iterator[str]:
    if rows:
        line = next(row.line for k, row in enumerate(table.rows()) if k == rows[0])
        more = f" So are {len(rows) - 1:,} more like it." * (len(rows) > 1)
        yield f"{table.where(line)} may be a total, and is used as data.{more}"


class _RowChecker:
    """Watches the rows for a second header, a stray quote, and too many or too few cells."""

    def __init__(self, table: FileTable, places: Collection[int], matcher: Matcher) -> None:
        self.doubts: list[str] = []
        self._table, self._places, self._matcher = table, places, matcher
        self._width, self._next = len(table.labels), max(places) + 1
        self._named = max(k for k, label in enumerate(table.labels, 1) if label)
        self._faults: dict[int, str] = {}
        self._second_header = ""
        self._uneven: dict[int, list[int]] = defaultdict(list)  # Rows by their number of cells.
        self._full_rows = self._numbers_follow = False
        self._check_quotes(table.header)

    def see(self, k: int, row: Row, *, numbers: bool) -> None:
        """Check the row at place `k`. `numbers` says whether any column in use has a number."""
        if not (numbers or self._second_header) and self._is_header(row):
            self._second_header = (
                f"{self._table.where(row.line).lower()} is a second header, with other columns. "
                "Give each table a file or a sheet of its own."
            )
        if self._second_header:
            self._faults[k] = self._second_header
        elif self._table.sheet.delimiter:
            self._check_quotes(row)
            self._count_cells(k, row)

    def faults(self) -> dict[int, str]:
        """Return the reason for each row whose cells may stand under the wrong labels."""
        faults: dict[int, str] = {}
        for size, rows in self._uneven.items():
            if not self._is_harmless(size):
                cause = f"the row has {size} cells, and the header has {self._width}."
                faults |= dict.fromkeys(rows, f"{cause} They may stand in the wrong columns.")
            elif not self._full_rows and self._next < self._named and size != self._named:
                self.doubts.append(
                    f"The header has {self._width} cells, and rows have {size}. "
                    "They are matched from the left."
                )
        return faults | self._faults

    def _is_harmless(self, size: int) -> bool:
        """Return whether rows with `size` cells, unlike the header, can still be read."""
        if size > self._width:  # The extra cells are empty: does every row end with a delimiter?
            return not self._full_rows and size == min(self._uneven)
        # Had a cell been left out, the next column's text would stand where a number is needed.
        return size < self._next or not self._numbers_follow

    def _count_cells(self, k: int, row: Row) -> None:
        size = len(row.cells)
        if size == self._width:
            self._full_rows = True
        elif all(map(is_blank, extra := row.cells[self._width :])):
            self._uneven[size].append(k)
        else:
            self._faults[k] = (
                f"the row has more cells than the header: {quoted(extra)}. "
                f"Put quotes round a cell that holds {self._table.sheet.delimiter!r}."
            )
        if size == self._width > self._next and not self._numbers_follow:
            self._numbers_follow = is_number(row.cells[self._next])

    def _is_header(self, row: Row) -> bool:
        labels = [label for cell in row.cells if (label := clean_label(cell_text(cell)))]
        fitting = [label for label in labels if self._matcher.fits(label)]
        known = {*fitting, *(label for label in labels if label in self._table.labels)}
        exact = any(label in self._matcher.names for label in fitting) and len(labels) > 1
        return bool(fitting) and (len(known) > 1 or exact) and not any(map(is_number, labels))

    def _check_quotes(self, row: Row) -> None:
        """Refuse a quoted cell that runs over whole rows, and warn of one that may hide some."""
        if not row.spanned:
            return
        whole = [self._is_row(line) for line in row.spanned]
        span = f"a quote runs on to line {row.line + len(whole) - 1}"
        if any(whole[1:]) and (whole[0] or (row is self._table.header and whole[-1])):
            raise ModelError(
                f"line {row.line}: {span}, over what look like rows. Close it, or remove it."
            )
        partial = [self._is_part_of_row(line) for line in row.spanned]
        full_width = len(row.spanned[0].split(self._table.sheet.delimiter)) >= self._named
        if any(partial[1:-1]) or (full_width and partial[-1]):
            self.doubts.append(f"Line {row.line}: {span}, and may hide rows.")

    def _is_part_of_row(self, line: str) -> bool:
        """Return whether a line could be a row, with some or all of its numbers left out."""
        cells = [cell.strip().strip('"') for cell in line.split(self._table.sheet.delimiter)]
        used = [cells[place] for place in self._places if place < len(cells)]
        blank = len(cells) >= self._named and not any(used)
        return self._is_row(line) or (len(cells) > 1 and (blank or any(map(is_number, used))))

    def _is_row(self, line: str) -> bool:
        delimiter = self._table.sheet.delimiter or ","
        readings = (line.split(delimiter), next(csv.reader([line], delimiter=delimiter)))
        return any(
            self._named <= len(cells) <= self._width + 1
            and all(is_number(cells[place].strip('"')) for place in self._places)
            for cells in readings
        )
