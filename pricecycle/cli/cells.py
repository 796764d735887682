"""Reads numbers as spreadsheets show them, with either decimal mark."""

import math
import re
from array import array

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.formulas.grammar import plain

_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:USD|EUR|GBP|CHF)\b")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[-+]?\d{1,15}/[1-9]\d{0,14}")


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{separator} '’_])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PYTHONIC = {
    ".": str.maketrans("", "", ", '’_"),
    ",": str.maketrans(",", ".", ". '’_"),
}


class NumberColumn:
    """Collects one column's numbers. A cell such as 1,234 waits for others to show the mark."""

    def __init__(self, name: str, mark: str | None) -> None:
        self.name, self.mark = name, mark
        self.values = array("d")
        self.faults: dict[int, str] = {}
        self.marks_seen: set[str] = set()
        self._waiting: dict[int, str] = {}

    def append(self, cell: str) -> None:
        row = len(self.values)
        self.values.append(math.nan)
        self._read(row, cell, self.mark)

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
                    f"parameter {self.name}: {quoted(cell)} is ambiguous, as its "
                    f"{'comma' if ',' in cell else 'point'} could mark decimals or thousands. "
                    "Say which with --decimal point or --decimal comma."
                )

    def _read(self, row: int, cell: str, mark: str | None) -> None:
        try:
            text, scale = (cell, "") if cell.replace(".", "").isdecimal() else _undressed(cell)
            if mark is None and _EITHER.fullmatch(text):
                self._waiting[row] = cell
            else:
                self.values[row] = self._number(text, scale, mark)
        except ModelError as error:
            self.faults[row] = f"parameter {self.name}: {quoted(cell)} {error}"

    def _number(self, text: str, scale: str, mark: str | None) -> float:
        for candidate in mark or ".,":
            if _NUMBER[candidate].fullmatch(text) and not (scale and "e" in text.lower()):
                if "." in text or "," in text:
                    self.marks_seen.add(candidate)
                return float(text.translate(_PYTHONIC[candidate]) + scale)
        if _FRACTION.fullmatch(text) and not scale:
            top, bottom = text.split("/")
            return int(top) / int(bottom)
        if not text:
            raise ModelError("is empty, and a number is needed.")
        how = {None: "", ".": " with a decimal point", ",": " with a decimal comma"}[mark]
        raise ModelError(f"is not a number{how}.")


def _undressed(cell: str) -> tuple[str, str]:
    """A number without currency, accountants' brackets or a per cent sign, and its exponent."""
    text = _CURRENCY.sub("", plain(cell)).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    return (text[:-1].rstrip(), "e-2") if text.endswith("%") else (text, "")
