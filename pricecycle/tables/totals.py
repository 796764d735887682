"""Tells the rows that sum up others from the rows of data.

A product may be called Total, Average or All Bran, and small numbers add up by chance. So the less
a row's label says, the more its numbers must show. A row in doubt is data, and is reported.
"""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_SUM = (
    "total totals sum sums totale totali totaal totalt totaux totales summe gesamt insgesamt "
    "ergebnis somme suma soma somma summa razem ogółem celkem összesen yhteensä toplam итого итог "
    "всего 合计 总计 合計 總計 総計 합계 총계"
).replace(" ", "|")
_SUBTOTAL = (
    "subtotal subtotals subtotaal subtotale gesamtsumme zwischensumme gesamtergebnis 小计 小計 소계"
).replace(" ", "|")
_MEAN = "average|avg|mean|median|overall|mittelwert|durchschnitt|moyenne|promedio"
_WORD = f"{_SUM}|{_SUBTOTAL}|{_MEAN}"
_PREFIX = r"(?:grand|sub|sous|sum|overall|общий|genel)\W*"
_SUFFIX = r"(?: général| general| geral| generale| generaal)?(?: ?\(.*\))?\W*"
_MENTION = re.compile(rf"\b(?:{_WORD}|all|i alt)\b|[σ∑](?!\w)")
_PHRASE = re.compile(
    rf"\b(?:{_WORD}|i alt)\b|[σ∑](?!\w)|\ball(?: (?:items|products|skus|rows|articles))?\W*$"
)
_OPENING = re.compile(rf"^\W*(?:{_WORD})\b|\b(?:sub-?|grand )total")
_ROUNDING = 1e-3  # A total is often shown with fewer digits than it has.


class _Label(Enum):
    """What a row's text says about it."""

    SUBTOTAL = auto()  # Only a word that names no product, such as Subtotal.
    SUM = auto()  # Only a word such as Total.
    MEAN = auto()  # Only a word such as Average.
    OPENING = auto()  # Total Care, or a spreadsheet's formula over the column.
    PHRASE = auto()  # Tea total, All items.
    HINT = auto()  # All Bran, or no text where it may be an optional note.
    MISSING = auto()  # No text, where the row above begins with some.
    BARE = auto()  # No text in the last row, nor in the one above.


_ALONE = {
    _Label.SUBTOTAL: re.compile(rf"\W*(?:{_PREFIX}(?:{_WORD})|{_SUBTOTAL}){_SUFFIX}"),
    _Label.SUM: re.compile(rf"\W*(?:{_SUM}|i alt){_SUFFIX}"),
    _Label.MEAN: re.compile(rf"\W*(?:{_MEAN}){_SUFFIX}"),
}


class _Group(NamedTuple):
    """Rows that another may sum up: their sum in each column, and how many they are."""

    sums: Array
    size: int


class _Evidence(NamedTuple):
    """What a row's numbers show of whether it is a total.

    Attributes:
        summed: In how many columns the row is the sum of two or more rows.
        conclusive: Whether the sums are too many, or too long, to be chance.
        averages: Whether it is the mean of two or more rows in every column that it fills.
        repeats: Whether it equals the one row that it could sum up.
    """

    summed: int
    conclusive: bool
    averages: bool
    repeats: bool
    empty: bool


class Totals:
    """Takes the text of each row in turn, and then judges the rows by their numbers."""

    def __init__(self, *, labels_first: bool) -> None:
        self._missing = _Label.MISSING if labels_first else _Label.HINT
        self._labels: dict[int, _Label] = {}
        self._after_text = False
        self._last_without_text = -1

    def see(self, row: int, texts: Sequence[str], *, aggregates: bool = False) -> None:
        """Note a row's filled cells outside the columns of numbers.

        `aggregates` says that a formula in it sums or averages its own column.
        """
        label = _label(texts) if texts else self._missing if self._after_text else None
        if aggregates and label not in _ALONE:
            label = _Label.OPENING
        if label:
            self._labels[row] = label
        self._after_text = bool(texts)
        self._last_without_text = -1 if texts else row

    def judge(self, values: Mapping[str, Array]) -> tuple[list[int], list[int]]:
        """Return the rows that are totals, and those that may be."""
        if self._last_without_text > 2:  # A third row may be a sum by chance, as 1 + 2 = 3.
            self._labels.setdefault(self._last_without_text, _Label.BARE)
        if not self._labels:
            return [], []
        numbers = np.column_stack(list(values.values()))
        with np.errstate(over="ignore", invalid="ignore"):
            return self._judged(np.where(np.isfinite(numbers), numbers, 0))

    def _judged(self, numbers: Array) -> tuple[list[int], list[int]]:
        before = np.cumsum(numbers, axis=0) - numbers
        counted = np.zeros(numbers.shape[1])
        totals: list[int] = []
        doubtful = []
        for row, label in self._labels.items():
            start = totals[-1] + 1 if totals else 0
            groups = [
                _Group(sums=before[row] - before[start], size=row - start),  # For a subtotal.
                _Group(sums=before[row] - counted, size=row - len(totals)),  # For a grand total.
            ]
            if row == 0:
                groups.append(_Group(sums=numbers[1:].sum(axis=0), size=len(numbers) - 1))
            evidence = _evidence(numbers[row], groups)
            below_total = bool(totals) and row == start
            if _is_total(label, evidence, last=row == len(numbers) - 1, below_total=below_total):
                totals.append(row)
                counted += numbers[row]
            elif _is_doubtful(label, evidence):
                doubtful.append(row)
        return totals, doubtful


def _label(texts: Sequence[str]) -> _Label | None:
    whole = " ".join(texts).casefold()
    if not _MENTION.search(whole):
        return None
    first = texts[0].casefold()
    words = [text.casefold() for text in texts if any(map(str.isalpha, text))]
    if all(any(pattern.fullmatch(word) for pattern in _ALONE.values()) for word in words):
        for label, pattern in _ALONE.items():
            if pattern.fullmatch(first):
                return label
    if _OPENING.search(first):
        return _Label.OPENING
    return _Label.PHRASE if any(map(_PHRASE.search, words)) else _Label.HINT


def _evidence(row: Array, groups: Sequence[_Group]) -> _Evidence:
    filled = int(np.count_nonzero(row))

    def agreeing(values: Array) -> int:
        return int(np.count_nonzero(row[np.abs(row - values) <= _ROUNDING * np.abs(row)]))

    several = [group for group in groups if group.size > 1]
    summed = max((agreeing(group.sums) for group in several), default=0)
    return _Evidence(
        summed=summed,
        conclusive=summed > 1 or any(g.size > 2 and agreeing(g.sums) == filled > 0 for g in groups),
        averages=any(agreeing(group.sums / group.size) == filled > 0 for group in several),
        repeats=any(group.size == 1 and agreeing(group.sums) == filled > 0 for group in groups),
        empty=not filled,
    )


def _is_total(label: _Label, evidence: _Evidence, *, last: bool, below_total: bool) -> bool:
    match label:
        case _Label.SUBTOTAL:
            return True
        case _Label.SUM:
            return any((evidence.summed, evidence.repeats, evidence.empty, last, below_total))
        case _Label.MEAN:
            return evidence.averages or evidence.conclusive or evidence.empty or below_total
        case _Label.MISSING:
            return evidence.summed > 1
    return evidence.conclusive and label in (_Label.OPENING, _Label.PHRASE)


def _is_doubtful(label: _Label, evidence: _Evidence) -> bool:
    if label is _Label.BARE:
        return evidence.summed > 1
    if label is _Label.PHRASE:
        return bool(evidence.summed) or evidence.averages or evidence.repeats
    return bool(evidence.summed) or label not in (_Label.HINT, _Label.MISSING)
