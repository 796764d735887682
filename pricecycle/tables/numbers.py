"""Reads numbers as spreadsheets show them, with either decimal mark."""

import math
import re
from array import array

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.tables.cells import Cell, Percentage, PercentPoints, cell_text

CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₺₪₫₴₦₱฿円元]|zł|Kč|kr\.?|Fr\.|USD|EUR|GBP|CHF|JPY|CNY|"
    r"RMB|INR|CAD|AUD|NZD|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|TRY|RUB"
)

#: The decimal marks, by the names that users give them.
DECIMAL_MARKS = {"point": ".", "comma": ","}

# A currency stands before or after the digits. One among them, as in 7€20, is not removed.
_CURRENCY = re.compile(rf"^([-+(]?) *(?:{CURRENCY}) *| *(?:{CURRENCY})(?= *\)?$)")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(?:\.[0-9]+)?")  # The usual cell.
_FRACTION = re.compile(r"[-+]?\d{1,15}/[1-9]\d{0,14}")
_LARGEST_SHARE = 2  # A column with a larger number holds percentage points, and not shares.


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separator} '’_])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PYTHONIC = {
    ".": str.maketrans("", "", ", '’_"),
    ",": str.maketrans(",", ".", ". '’_"),
}


def is_number(cell: object) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, float | int) and not isinstance(cell, bool) and cell == cell
    text, _ = _bare_number(cell)
    return any(pattern.fullmatch(text) for pattern in (*_NUMBER.values(), _FRACTION))


class NumberColumn:
    """Collects one column's numbers. A cell such as 1,234 waits for others to show the mark.

    In a column of `percentages`, 5 and 5% both mean 0.05.
    """

    def __init__(self, name: str, mark: str | None, *, percentages: bool = False) -> None:
        self.name, self.mark, self.percentages = name, mark, percentages
        self.values = array("d")
        self.faults: dict[int, str] = {}
        self.marks_seen: set[str] = set()
        self.has_percent_points = False
        self._takes_plain = mark != "," and not percentages
        self._waiting: dict[int, str] = {}

    def append(self, cell: Cell) -> None:
        if self._takes_plain and isinstance(cell, str) and _PLAIN.fullmatch(cell):
            self.values.append(float(cell))
            if "." in cell:
                self.marks_seen.add(".")
            return
        row = len(self.values)
        self.values.append(math.nan)
        if isinstance(cell, str):
            self._read(row, cell, self.mark)
        elif is_number(cell) and isinstance(cell, float | int):
            points = isinstance(cell, PercentPoints)
            self.has_percent_points |= points
            bare = self.percentages and not isinstance(cell, Percentage)
            self.values[row] = cell / 100 if bare or points else cell
        else:
            kind = "a truth value" if isinstance(cell, bool) else "a date or a time"
            self.faults[row] = f"{self.name}: {cell_text(cell)} is {kind}, not a number."

    def settle(self, marks_elsewhere: set[str], plain_csv: bool) -> None:
        """Read the waiting cells by the mark that this column, or else the file, uses."""
        marks = self.marks_seen or marks_elsewhere
        for row, cell in self._waiting.items():
            if len(marks) == 1:
                self._read(row, cell, min(marks))
            elif plain_csv and "," not in cell and "," not in self.marks_seen:
                self._read(row, cell, ".")
            else:
                self.faults[row] = (
                    f"{self.name}: {quoted(cell)} is ambiguous, as its "
                    f"{'comma' if ',' in cell else 'point'} could mark decimals or thousands. "
                    "Say which with --decimal point or --decimal comma."
                )

    def refuse_possible_shares(self, rows: list[int]) -> None:
        """Mark `rows` as faults if they could hold 0.5 for 50%, as well as 0.5 for 0.5%."""
        if self.percentages and all(abs(self.values[row]) <= _LARGEST_SHARE / 100 for row in rows):
            for row in (row for row in rows if self.values[row]):
                stored, self.values[row] = 100 * self.values[row], math.nan
                self.faults[row] = (
                    f"{self.name}: {stored:g} could be {stored:g}% or {100 * stored:g}%, as the "
                    "formats of this kind of workbook cannot be read. Save it as .xlsx."
                )

    def _read(self, row: int, cell: str, mark: str | None) -> None:
        try:
            is_bare = cell.replace(".", "").isdecimal()
            text, percent = (cell, False) if is_bare else _bare_number(cell)
            if mark is None and _EITHER.fullmatch(text):
                self._waiting[row] = cell
            else:
                self.values[row] = self._number(text, percent or self.percentages, mark)
        except ModelError as error:
            self.faults[row] = f"{self.name}: {quoted(cell)} {error}"

    def _number(self, text: str, percent: bool, mark: str | None) -> float:
        for candidate in mark or ".,":
            if _NUMBER[candidate].fullmatch(text) and not (percent and "e" in text.lower()):
                if "." in text or "," in text:
                    self.marks_seen.add(candidate)
                return float(text.translate(_PYTHONIC[candidate]) + "e-2" * percent)
        if _FRACTION.fullmatch(text) and not percent:
            top, bottom = text.split("/")
            return int(top) / int(bottom)
        if not text:
            raise ModelError("is empty, and a number is needed.")
        if text.startswith("="):
            raise ModelError("is a formula with no saved value. Save the file from a spreadsheet.")
        how = {None: "", ".": " with a decimal point", ",": " with a decimal comma"}[mark]
        raise ModelError(f"is not a number{how}.")


def _bare_number(cell: str) -> tuple[str, bool]:
    """Return a number without its currency, brackets or per cent sign, and whether it had a %."""
    text = " ".join(plain(cell).split()).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel from reformatting.
        text = text[2:-1]
    text = _CURRENCY.sub(r"\1", text, count=1)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    return (text[:-1].rstrip(), True) if text.endswith("%") else (text, False)
