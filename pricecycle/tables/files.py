"""Finds the table in a CSV file or a workbook: its sheet or delimiter, and its header."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Cell, Row, Sheet, is_blank
from pricecycle.tables.decoding import FilePath, decode, is_workbook, read_bytes
from pricecycle.tables.delimited import delimited_sheets
from pricecycle.tables.headers import find_header, labels_of, numbers_above
from pricecycle.tables.labels import Matcher
from pricecycle.tables.workbooks import workbook_sheets

FILE_BYTES = 2_000_000_000


@dataclass(frozen=True)
class FileTable:
    """A table in a file. The rows of a text file are split again when needed, to save memory.

    Attributes:
        header: The header's last row.
        labels: The label of each column, as tidy text.
        doubts: What was guessed or passed over in finding it.
        categorical: The places of the columns whose type says that they hold categories.
    """

    sheet: Sheet
    header: Row
    labels: list[str]
    doubts: list[str]
    categorical: Sequence[int] = ()

    def rows(self) -> Iterator[Row]:
        """Yield the rows below the header, without empty ones and copies of the header."""
        named = {k: label for k, label in enumerate(labels_of(self.header)) if label}
        first = min(named, default=0)
        start = named.get(first, "")[:1]
        for row in self.sheet.rows():
            if row.line <= self.header.line:
                continue
            cell = row.at(first)
            likely = isinstance(cell, str) and start in cell[:3]  # Most rows need no fuller test.
            if not (likely and named == {k: x for k, x in enumerate(labels_of(row)) if x}):
                yield row

    def column(self, place: int) -> Iterator[Cell]:
        return (row.at(place) for row in self.rows())

    def filled_places(self) -> list[int]:
        """Return the places of the columns that have a label or a filled cell."""
        empty = {place for place, label in enumerate(self.labels) if not label}
        for row in self.rows() if empty else ():
            empty = {place for place in empty if is_blank(row.at(place))}
        return [place for place in range(len(self.labels)) if place not in empty]

    def where(self, line: int) -> str:
        return f"{'Line' if self.sheet.name is None else 'Row'} {line}"


def read_table(
    path: FilePath, matcher: Matcher, *, encoding: str | None = None, sheet: str | None = None
) -> FileTable:
    """Return the table in a file whose header has most of the matcher's names."""
    data, doubts = read_bytes(path, FILE_BYTES), []
    if is_workbook(data):
        sheets = workbook_sheets(data, sheet)
    elif sheet is not None:
        raise ModelError("this is a text file, which has no sheets to choose from.")
    else:
        file = decode(data, encoding)
        sheets = delimited_sheets(file.text)
        if file.guessed:
            doubts.append("The file is not Unicode, and was read as Windows-1252. See --encoding.")
    headers = [found for sheet in sheets if (found := find_header(sheet, matcher))]
    if not headers:
        quote = "" if is_workbook(data) else ", or a quote in its first row is not closed"
        raise ModelError(f"the file holds no table{quote}.")
    in_workbook = sheets[0].name is not None  # Among sheets that fit equally, the first wins.
    best = max(headers, key=lambda header: header.score[: 2 if in_workbook else None])
    if in_workbook and (others := [h.sheet.name for h in headers if h.named and h is not best]):
        doubts.append(
            f"The sheet {quoted(best.sheet.name)} is read, and not "
            f"{', '.join(map(quoted, others))}. Choose with --sheet."
        )
    doubts += [*best.doubts, *numbers_above(best, matcher)]
    return FileTable(sheet=best.sheet, header=best.row, labels=best.labels, doubts=doubts)
