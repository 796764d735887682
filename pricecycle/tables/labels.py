"""Matches the labels of a table's columns to the names that are wanted."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.characters import plain
from pricecycle.tables.numbers import CURRENCY

_LONGEST_LABEL = 120
_OTHER_CASE = 2  # The place of that spelling in `_spellings`.
_PERCENT = r"%|percent|per cent|pct"
_MEASURE = (
    rf"{CURRENCY}|{_PERCENT}|(?:euro|dollar|pound|unit|item|piece|order|case|litre|liter|day|week|"
    r"month|year|period)s?|pcs|each|kg|lb|yr|wk|p\.a\."
)
_UNIT = re.compile(rf"(?:in |per |/ ?)?(?:{_MEASURE})(?:[ /*_-]+(?:per[ _])?(?:{_MEASURE}))*", re.I)
_BRACKETED = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]")
_BREAK = re.compile(r"[ ,_]+|(?=[/%$€£¥₹])")
_CYRILLIC = str.maketrans("аеорсухАВЕКМНОРСТХ", "aeopcyxABEKMHOPCTX")  # These look the same.


@dataclass(frozen=True)
class Match:
    """The column that a name is read from. `unit` is what its label has after the name."""

    place: int
    label: str
    unit: str
    exact: bool

    @cached_property
    def percentages(self) -> bool:
        return bool(re.search(_PERCENT, self.unit, re.IGNORECASE))


def clean_label(label: str) -> str:
    """Return a label on one line, without padding or invisible characters."""
    visible = (c for c in unicodedata.normalize("NFC", label) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).split())


def is_unit(text: str) -> bool:
    """Return whether text is a familiar unit, such as EUR or (per week)."""
    return bool(_UNIT.fullmatch(text.strip("()[]")))


class Matcher:
    """Finds `names` among labels: as they are, as Greek letters, in another case, with a unit."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = list(dict.fromkeys(names))
        self._by_spelling: dict[tuple[int, str], list[str]] = defaultdict(list)
        for name in self.names:
            for spelling in enumerate(_spellings(name)):
                self._by_spelling[spelling].append(name)

    def fits(self, label: str) -> bool:
        return bool(self._best_reading(label)[1])

    def fits_firmly(self, label: str) -> bool:
        """Return whether a label fits a name. One letter in another case does not count."""
        rank, names, _ = self._best_reading(label)
        return bool(names) and not (rank == _OTHER_CASE and len(clean_label(label)) == 1)

    def stacked(self, levels: Sequence[str]) -> str:
        """Return one label for several levels: the last that fits, with the rest as its unit."""
        parts = [level for level in levels if level]
        for k in reversed(range(len(parts))):
            if self.fits(parts[k]):
                unit = " ".join(parts[k + 1 :]).strip("()[]")
                with_unit = f"{parts[k]} ({unit})"
                return with_unit if unit and self.fits(with_unit) else parts[k]
        return " ".join(parts)

    def match(self, labels: Sequence[str]) -> tuple[dict[str, Match], list[str]]:
        """Return the column of each name that has one, in the table's order, and any warnings."""
        readings = [self._best_reading(label) for label in labels]
        found: dict[str, Match] = {}
        doubts: list[str] = []
        others = []
        for place in sorted(range(len(labels)), key=lambda place: readings[place][0]):
            (rank, names, unit), label = readings[place], labels[place]
            free = [name for name in names if name not in found]
            if len(free) == 1:
                found[free[0]] = Match(place=place, label=label, unit=unit, exact=rank == 0)
                doubts += _unit_doubts(free[0], found[free[0]])
            elif free:
                doubts.append(unused(label, f"It could be {' or '.join(map(repr, free))}."))
            elif not names:
                others.append(label)
            elif readings[(rival := found[names[0]]).place][0] < rank:
                doubts.append(unused(label, f"{names[0]} is read from {quoted(rival.label)}."))
            else:
                both = f": {quoted(rival.label)} and {quoted(label)}" * (rival.label != label)
                raise ModelError(f"table: two columns are named {quoted(names[0])}{both}.")
        doubts += [
            unused(label, f"Did you mean {meant!r}?")
            for label in others
            if (meant := self._near_miss(label, found))
        ]
        return dict(sorted(found.items(), key=lambda item: item[1].place)), doubts

    def _best_reading(self, label: str) -> tuple[int, list[str], str]:
        """Return how loosely a label fits (0 is exactly), the names that it fits, and its unit."""
        for stem, unit in _stems(label):
            for rank, spelling in enumerate(_spellings(stem)):
                if names := self._by_spelling.get((rank, spelling)):
                    return rank + 3 * bool(unit), names, unit
        return 0, [], ""

    def _near_miss(self, label: str, found: Collection[str]) -> str | None:
        """Return a name that the label misspells, shortens or has among other words, if any."""
        label = plain(clean_label(label))[:_LONGEST_LABEL]
        if (copy := re.fullmatch(r"(.+)\.\d+", label)) and copy[1] in found:
            return copy[1]  # pandas numbers the columns that share a label.
        missing = {_spellings(name)[-1]: name for name in self.names if name not in found}
        words = [_spellings(word)[-1] for word in re.findall(r"[^\W_]+", label)]
        whole, stem = "".join(words), _spellings(re.split(r"[(\[]", label)[0])[-1]
        for key, name in missing.items():
            at_an_end = key in words[:1] + words[-1:] or (len(key) > 7 and key in whole)
            # Any label of two letters is close to a name of one, and long names share endings.
            close = len(key) > 1 and get_close_matches(stem, [key], 1, 0.75 if key[7:] else 0.6)
            if at_an_end or close or (len(stem) > 3 and key.startswith(stem)):
                return name
        return None


def unused(label: str, why: str) -> str:
    """Return the warning that a column is not used."""
    return f"The column {quoted(label)} is not used. {why}"


def _unit_doubts(name: str, match: Match) -> Iterator[str]:
    start = f"The column {quoted(match.label)} is read as {name}"
    if match.percentages:
        yield f"{start}, in per cent: 5 means 0.05."
    elif match.unit and not _UNIT.fullmatch(match.unit):
        yield f"{start}, with its numbers as they stand: {quoted(match.unit)} is not applied."


@lru_cache(maxsize=1024)
def _stems(label: str) -> tuple[tuple[str, str], ...]:
    """Return the ways to split a label into a name and a unit, the longest name first."""
    label = plain(clean_label(label))
    stems = [(label, "")]
    if len(label) <= _LONGEST_LABEL:
        if bracketed := _BRACKETED.fullmatch(label):
            stems.append((bracketed[1], bracketed[2].strip()))
        splits = ((label[: gap.start()], label[gap.end() :]) for gap in _BREAK.finditer(label))
        stems += reversed([split for split in splits if _UNIT.fullmatch(split[1])])
    return tuple(stems)


@lru_cache(maxsize=1024)
def _spellings(name: str) -> tuple[str, str, str]:
    """Return a name as it is, with Greek letters spelt out, and without case or separators."""
    letters = unicodedata.normalize("NFKC", name[:_LONGEST_LABEL]).translate(_CYRILLIC)
    spelt = letters if letters.isascii() else "".join(map(_spelt_out, letters))
    return name, spelt, re.sub(r"[ _-]", "", spelt).rstrip(":*").casefold()


def _spelt_out(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if greek is None:
        return letter
    word = greek[2].replace("LAMDA", "LAMBDA")
    return word.lower() if greek[1] == "SMALL" else word.title()
