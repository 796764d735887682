"""Tells the rows that sum up others from the rows of data."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

_WORDS = (
    "total totals subtotal subtotals sum sums average avg mean median overall totale totali totaal "
    "totalt totaux totales subtotaal subtotale summe gesamt gesamtsumme zwischensumme insgesamt "
    "gesamtergebnis ergebnis mittelwert durchschnitt somme moyenne suma soma somma summa promedio "
    "razem ogółem celkem összesen yhteensä toplam итого итог всего 合计 总计 小计 合計 總計 総計 "
    "小計 합계 총계 소계"
)
_WORD = "|".join(_WORDS.split())
_MENTION = re.compile(rf"\b(?:{_WORD}|all)\b|[σ∑](?!\w)")
_ALONE = re.compile(
    rf"\W*(?:(?:grand|sub|sous|sum|overall|общий|genel)\W*)?(?:{_WORD}|i alt)"
    r"(?: général| general| geral| generale| generaal)?(?: ?\(.*\))?\W*"
)
_OPENING = re.compile(rf"^\W*(?:{_WORD})\b|\b(?:sub-?|grand )total")
_ROUNDING = 1e-3  # A total is often shown with fewer digits than it has.


class Totals:
    """Takes the text of each row in turn, and then judges the rows by their numbers.

    A word alone is not enough where the row has other text, as a product may be called Total.
    """

    def __init__(self, *, labels_first: bool) -> None:
        self._labels_first = labels_first  # Text after the numbers is a note, which may be missing.
        self._certain: set[int] = set()
        self._mentions: dict[int, str] = {}
        self._unlabelled: set[int] = set()
        self._after_text = False

    def see(self, row: int, texts: Sequence[str]) -> None:
        """Note a row's cells outside the columns of numbers, leaving out empty ones."""
        if not texts and self._after_text and self._labels_first:
            self._unlabelled.add(row)
        self._after_text = bool(texts)
        if _MENTION.search(" ".join(texts).casefold().replace("i alt", "total")):
            words = [text.casefold() for text in texts if any(map(str.isalpha, text))]
            if words and all(map(_ALONE.fullmatch, words)) and texts[0].casefold() == words[0]:
                self._certain.add(row)
            self._mentions[row] = texts[0]

    def judge(self, values: Mapping[str, NDArray[np.float64]]) -> tuple[list[int], list[int]]:
        """The rows that are totals, and those that may be."""
        candidates = sorted({*self._mentions, *self._unlabelled})
        if not candidates:
            return [], []
        numbers = np.column_stack(list(values.values()))
        numbers = np.where(np.isfinite(numbers), numbers, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._judged(candidates, numbers)

    def _judged(
        self, candidates: list[int], numbers: NDArray[np.float64]
    ) -> tuple[list[int], list[int]]:
        before = np.cumsum(numbers, axis=0) - numbers
        everything, counted = numbers.sum(axis=0), np.zeros(numbers.shape[1])
        totals: list[int] = []
        doubtful = []
        for row in candidates:
            start = totals[-1] + 1 if totals else 0
            sums = [
                (before[row] - before[start], row - start),  # A subtotal.
                (before[row] - counted, row - len(totals)),  # A grand total.
                (everything - numbers[row], (len(numbers) - 1) * (row == 0)),  # One on top.
            ]
            filled, named = np.count_nonzero(numbers[row]), row in self._mentions
            fewest = 1 if named else 2  # A row without a label may just repeat the one above.
            agreeing = max(_agreeing(numbers[row], s, n) if n >= fewest else 0 for s, n in sums)
            if row in self._certain or agreeing > 1 or (named and agreeing == filled == 1):
                totals.append(row)
                counted += numbers[row]
            elif agreeing or _OPENING.search(self._mentions.get(row, "").casefold()):
                doubtful.append(row)
        return totals, doubtful


def _agreeing(row: NDArray[np.float64], sums: NDArray[np.float64], count: int) -> int:
    """In how many columns a row is the sum of `count` others. One row must be matched whole."""
    equal = np.abs(row - sums) <= _ROUNDING * np.abs(row)
    return 0 if count == 1 and not equal.all() else int(np.count_nonzero(row[equal]))
