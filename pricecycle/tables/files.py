"""Finds the table in a CSV file or a workbook: its sheet or delimiter, and its header."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Cell, Row, Sheet, cell_text, is_blank
from pricecycle.tables.decoding import FilePath, decode, is_workbook, read_bytes
from pricecycle.tables.delimited import delimited_sheets
from pricecycle.tables.labels import Matcher, clean_label
from pricecycle.tables.numbers import is_number
from pricecycle.tables.workbooks import workbook_sheets

FILE_BYTES = 2_000_000_000
TITLE_ROWS = 50


@dataclass(frozen=True)
class Table:
    """A table in a file. The rows of a text file are split again when needed, to save memory.

    Attributes:
        labels: The header's cells, as tidy text.
        doubts: What was guessed or passed over in finding it.
    """

    sheet: Sheet
    header: Row
    labels: list[str]
    doubts: list[str]

    def rows(self) -> Iterator[Row]:
        """The rows below the header, without empty ones and copies of the header."""
        named = {k: label for k, label in enumerate(self.labels) if label}
        first = min(named, default=0)
        start = named.get(first, "")[:1]
        for row in self.sheet.rows():
            if row.line <= self.header.line:
                continue
            cell = row.at(first)
            likely = isinstance(cell, str) and start in cell[:3]  # Spares most rows the full test.
            if not (likely and named == {k: x for k, x in enumerate(_labels(row)) if x}):
                yield row

    def column(self, place: int) -> Iterator[Cell]:
        return (row.at(place) for row in self.rows())

    def filled_places(self) -> list[int]:
        """The columns but for margins, which have neither a label nor a cell."""
        empty = {place for place, label in enumerate(self.labels) if not label}
        for row in self.rows() if empty else ():
            empty = {place for place in empty if is_blank(row.at(place))}
        return [place for place in range(len(self.labels)) if place not in empty]

    def where(self, line: int) -> str:
        return f"{'Line' if self.sheet.name is None else 'Row'} {line}"


@dataclass(frozen=True)
class _Candidate:
    """A row that may be the header.

    Attributes:
        named: The places of its labels that fit a wanted name.
        first_number: The first line with a number below each of these that has one.
    """

    sheet: Sheet
    row: Row
    named: list[int]
    first_number: list[int]

    @property
    def score(self) -> tuple[int, ...]:
        filled = sum(map(bool, _labels(self.row)))
        numbers = any(map(is_number, self.row.cells))
        return len(self.first_number), len(self.named), filled > 1, not numbers, filled


def read_table(
    path: FilePath, matcher: Matcher, *, encoding: str | None = None, sheet: str | None = None
) -> Table:
    """The table whose header has most of the matcher's names."""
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
    headers = [found for sheet in sheets if (found := _header(sheet, matcher))]
    if not headers:
        quote = "" if is_workbook(data) else ", or a quote in its first row is not closed"
        raise ModelError(f"the file holds no table{quote}.")
    in_workbook = sheets[0].name is not None  # Of sheets that name as much, the first is meant.
    best = max(headers, key=lambda header: header.score[: 2 if in_workbook else None])
    if in_workbook and (others := [h.sheet.name for h in headers if h.named and h is not best]):
        doubts.append(
            f"The sheet {quoted(best.sheet.name)} is read, and not "
            f"{', '.join(map(quoted, others))}. Choose with --sheet."
        )
    doubts += _passed_over(best, matcher)
    return Table(sheet=best.sheet, header=best.row, labels=_labels(best.row), doubts=doubts)


def _labels(row: Row) -> list[str]:
    return [clean_label(cell_text(cell)) for cell in row.cells]


def _header(sheet: Sheet, matcher: Matcher) -> _Candidate | None:
    """The early row that names most, unless an earlier header has rows of its own above it."""
    rows: list[Row] = []
    with suppress(ModelError):  # With the right delimiter, it is raised again for the rows.
        for row in islice(sheet.rows(), 2 * TITLE_ROWS):
            rows.append(row)
    candidates = []
    for k, row in enumerate(rows[: TITLE_ROWS + 1]):
        named = [place for place, label in enumerate(_labels(row)) if label and matcher.fits(label)]
        below = (next((r.line for r in rows[k + 1 :] if is_number(r.at(p))), 0) for p in named)
        candidates.append(
            _Candidate(sheet=sheet, row=row, named=named, first_number=list(filter(None, below)))
        )
    if not candidates:
        return None
    best = max(candidates, key=lambda candidate: candidate.score)
    earlier = (
        candidate
        for candidate in candidates
        if any(line <= best.row.line for line in candidate.first_number)
    )
    return max(earlier, key=lambda candidate: candidate.score, default=best)


def _passed_over(header: _Candidate, matcher: Matcher) -> Iterator[str]:
    """A warning for the rows above the header that look like data or settings, not titles."""
    lines = []
    for row in header.sheet.rows():
        if row.line == header.row.line:
            break
        setting = any(map(is_number, row.cells)) and any(map(matcher.fits, _labels(row)))
        if setting or any(is_number(row.at(place)) for place in header.named):
            lines.append(str(row.line))
    if lines:
        unit = "line" if header.sheet.name is None else "row"
        yield f"Numbers above the header are not used: {unit} {', '.join(lines)}."
