"""The cells and rows of a sheet, before a header is found in it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

Cell = str | float | bool | date | time | timedelta  # An empty cell is "".

_ON = ("1", "true", "yes", "y", "on", "x")
_OFF = ("0", "false", "no", "n", "off", "none", "")


class Percentage(float):
    """A number that a workbook shows with a per cent sign. 5% has the value 0.05."""


class PercentPoints(float):
    """A number whose format only appends a per cent sign, as 0"%" does. 5% has the value 5."""


class Row(NamedTuple):
    """A row that is not empty.

    Attributes:
        spanned: The lines of the file that it takes up, if a quoted cell runs over several.
        aggregates: Whether a formula in it sums or averages its own column.
    """

    line: int
    cells: Sequence[Cell]
    spanned: Sequence[str] = ()
    aggregates: bool = False

    def at(self, place: int) -> Cell:
        return self.cells[place] if place < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A worksheet with its `name`, or a text file as split at one `delimiter`.

    Attributes:
        counts_from_1904: Whether the workbook numbers its days from 1904, and not from 1900.
        hides_percentages: Whether a cell that shows 50% is read as a plain 0.5, as in .xls.
    """

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    delimiter: str | None = None
    counts_from_1904: bool = False
    hides_percentages: bool = False


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def as_flag(text: str) -> bool | None:
    """Return whether text says on or off, as 1 and "no" do, or None if it says neither."""
    word = re.sub(r"^([01])[.,]0*$", r"\1", text.strip().casefold())
    return True if word in _ON else False if word in _OFF else None


def cell_text(cell: Cell, mark: str = ".") -> str:
    """Return a cell as text, with the decimal `mark` in numbers, and dates as in ISO 8601."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        sign = "%" if isinstance(cell, PercentPoints) else ""
        return repr(cell).removesuffix(".0").replace(".", mark) + sign
    return cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)
