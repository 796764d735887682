"""Reads and writes CSV files, with any of the usual delimiters."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import IO

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell, Row, Sheet, cell_text
from pricecycle.tables.numbers import is_number

_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_END = "\0"  # No text file holds it.
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")
_SIGNED = re.compile(r"\s*[-+]([\d.,]*)\s*")


def delimited_sheets(text: str) -> list[Sheet]:
    """Return a sheet for each delimiter at which the text might be split."""
    stated = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text)  # Excel's way to name the delimiter.
    return [
        Sheet(rows=partial(_rows, text, delimiter, int(bool(stated))), delimiter=delimiter)
        for delimiter in (stated[1] if stated else _DELIMITERS)
    ]


def write_delimited(
    rows: Iterable[Iterable[Cell]], file: IO[str], delimiter: str = ",", mark: str = "."
) -> None:
    """Write rows so that neither a spreadsheet nor a terminal runs their text."""
    on_screen = file.isatty()

    def text(cell: Cell) -> str:
        if isinstance(cell, str):
            if on_screen:
                cell = printable(cell)
            return cell if cell[:1].isalnum() else _as_literal_text(cell)
        return repr(cell).replace(".", mark) if isinstance(cell, float) else cell_text(cell)

    csv.writer(file, delimiter=delimiter).writerows(map(text, row) for row in rows)


def _as_literal_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if not _FORMULA.match(cell) or _SIGNED.fullmatch(cell):
        return cell
    return cell if cell.lstrip(" ")[0] in "-+" and is_number(cell) else f"'{cell}"


def _rows(text: str, delimiter: str, after_line: int) -> Iterator[Row]:
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for match in islice(_LINE.finditer(text), after_line, None):
            taken.append(match[0])
            yield taken[-1]

    line = after_line + 1
    try:
        for cells in csv.reader(chain(lines(), [_END]), delimiter=delimiter, skipinitialspace=True):
            if cells == [_END] and not taken:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(map(str.strip, cells)):
                yield Row(line=line, cells=cells, spanned=tuple(taken) if taken[1:] else ())
            line += len(taken)
            taken.clear()
    except csv.Error:
        limit = f"{csv.field_size_limit():,} characters"
        raise ModelError(
            f"line {line}: a quote is not closed, or a cell is over {limit}."
        ) from None
    raise ModelError(f"line {line}: a quote is not closed.")
