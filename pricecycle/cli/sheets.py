"""Reads a CSV file as spreadsheets save it, and writes it again with results beside its rows."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from pricecycle.batch import Solutions, beside
from pricecycle.cli.cells import NumberColumn
from pricecycle.inputs.columns import Columns, parameter_columns
from pricecycle.inputs.decoding import FilePath, TextFile, read_text
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.form import Instance
from pricecycle.symbolic.formulas.grammar import plain
from pricecycle.symbolic.formulas.parser import about
from pricecycle.symbolic.typesetting.lettering import printable

CSV_FILE_BYTES = 2_000_000_000
TITLE_ROWS = 50

_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_END = "\0"  # No text file holds it.
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"\s*[-+]([\d.,]+([eE][-+]?\d+)?%?)?\s*")
_ROWS_AT_ONCE = 4096

Row = tuple[int, list[str]]  # The line on which it starts, and its cells.


@dataclass(frozen=True)
class Sheet:
    """A table in a file. Its rows are read again from the text when needed, to save memory."""

    file: TextFile
    delimiter: str
    header_line: int
    header: list[str]
    places: dict[str, int]
    columns: Columns
    decimal_mark: str
    doubts: list[str]

    def rows(self) -> Iterator[Row]:
        return _rows(self.file.text, self.delimiter, self.header_line)


def read_sheet(
    path: FilePath, instance: Instance, encoding: str | None = None, mark: str | None = None
) -> Sheet:
    """The table in a file. `mark` is the decimal mark, which is otherwise told from the numbers."""
    with about(printable(str(path))):
        file = read_text(path, CSV_FILE_BYTES, encoding)
        names = [symbol.name for symbol in instance.form.parameters]
        delimiter, line, header = _header(file.text, names)
        places, doubts = parameter_columns(instance, header)
        numbers = {place: NumberColumn(name, mark) for name, place in places.items()}
        ragged, size, named = {}, 0, len(header)
        for size, (_, cells) in enumerate(_rows(file.text, delimiter, line), 1):
            for place, column in numbers.items():
                column.append(cells[place] if place < len(cells) else "")
            if len(cells) > named and any(cell.strip() for cell in cells[named:]):
                ragged[size - 1] = (
                    f"the row has more cells than the header: {quoted(cells[named:])}. "
                    f"Put quotes round a cell that holds {delimiter!r}."
                )
    marks = set().union(*(column.marks_seen for column in numbers.values()))
    faults: dict[int, str] = {}
    for column in reversed(numbers.values()):
        column.settle(marks, plain_csv=delimiter == ",")
        faults |= column.faults
    faults |= ragged
    values = {column.name: np.array(column.values) for column in numbers.values()}
    for array in values.values():
        array[list(ragged)] = math.nan  # Its cells may stand in the wrong columns.
    if file.guessed:
        doubts.append("The file is not Unicode, and was read as Windows-1252. See --encoding.")
    mark = mark or (min(marks) if len(marks) == 1 else "," if delimiter == ";" else ".")
    columns = Columns(values, (size,), faults)
    return Sheet(file, delimiter, line, header, places, columns, mark, doubts)


def write_sheet(sheet: Sheet, solutions: Solutions, file: IO[str], *, keep_format: bool) -> None:
    """The rows with their results: as plain CSV, or with the input's delimiter and decimal mark."""
    delimiter, mark = (sheet.delimiter, sheet.decimal_mark) if keep_format else (",", ".")
    on_screen = file.isatty()

    def text(cell: str) -> str:
        return _inert(printable(cell) if on_screen else cell)

    def texts(values: Any) -> list[str]:
        if values.dtype == object:
            return [text(" ".join(value.split())) for value in values]
        return [repr(v).replace(".", mark) if v == v else "" for v in values.tolist()]

    results, width = solutions._columns(), len(sheet.header)
    if keep_format and not on_screen:
        file.write("\ufeff")  # Without it, Excel does not take the file for UTF-8.
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow([*map(text, beside(sheet.header, results)), *results])
    rows = sheet.rows()
    for start in range(0, solutions.status.size, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        used = [(sheet.places[name], v.tolist()) for name, v in sheet.columns.rows(part).items()]
        for k, outcome in enumerate(zip(*(texts(v[part]) for v in results.values()), strict=True)):
            cells = [text(cell) for cell in next(rows)[1][:width]]
            cells += [""] * (width - len(cells))
            for place, values in used:
                if not keep_format and math.isfinite(values[k]):
                    cells[place] = _plainly(cells[place], values[k])
            writer.writerow([*cells, *outcome])


def _inert(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell


def _plainly(cell: str, value: float) -> str:
    """A parameter's cell as it was typed, if any program would read that as its value."""
    try:
        if float(cell) == value:
            return cell.strip()
    except ValueError:
        pass
    return repr(value).removesuffix(".0")


def _header(text: str, names: Collection[str]) -> tuple[str, int, list[str]]:
    """The delimiter, line and labels of the early row that names the most parameters."""
    stated = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's way to name the delimiter.
    candidates = []
    for delimiter in stated[1] if stated else _DELIMITERS:
        try:
            for line, cells in islice(_rows(text, delimiter, int(bool(stated))), TITLE_ROWS + 1):
                labels = [
                    unicodedata.normalize("NFC", cell).strip("\ufeff \t\xa0") for cell in cells
                ]
                matches = len({plain(label).strip() for label in labels}.intersection(names))
                score = (matches, sum(map(bool, labels)), -line)
                candidates.append((score, (delimiter, line, labels)))
        except ModelError:
            continue  # With the right delimiter, it is raised again when the rows are read.
    if not candidates:
        raise ModelError("the file holds no table, or a quote in its first row is not closed.")
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _rows(text: str, delimiter: str, after_line: int) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = chain((line[0] for line in _LINE.finditer(text)), [_END])
    reader = csv.reader(islice(lines, after_line, None), delimiter=delimiter, skipinitialspace=True)
    line = after_line + 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(map(str.strip, cells)):
                yield line, cells
            line = after_line + reader.line_num + 1
    except csv.Error:
        limit = f"{csv.field_size_limit():,} characters"
        raise ModelError(
            f"line {line}: a quote is not closed, or a cell is over {limit}."
        ) from None
    raise ModelError(f"line {line}: a quote is not closed.")
