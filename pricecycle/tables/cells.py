"""The cells and rows of a sheet, before a header is found in it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

Cell = str | float | bool | date | time | timedelta  # A CSV file has only text. Empty is "".


class Percentage(float):
    """A number that a workbook shows with a per cent sign. 5% has the value 0.05."""


class PercentPoints(float):
    """A number whose format only appends a per cent sign, as 0"%" does. 5% has the value 5."""


class Row(NamedTuple):
    """A row that is not empty.

    Attributes:
        spanned: Its lines, if a quoted cell runs over several.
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
    """A worksheet with its `name`, or a text file as split at one `delimiter`."""

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    delimiter: str | None = None


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def cell_text(cell: Cell, mark: str = ".") -> str:
    """A cell as text: numbers in full with the decimal `mark`, and dates as in ISO 8601."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark) + "%" * isinstance(
            cell, PercentPoints
        )
    return cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)
