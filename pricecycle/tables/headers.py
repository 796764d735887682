"""Finds a sheet's header among its first rows, and joins a header of several rows into one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Row, Sheet, cell_text, is_blank
from pricecycle.tables.labels import Matcher, clean_label, is_unit, unused
from pricecycle.tables.numbers import is_number

TITLE_ROWS = 50


@dataclass(frozen=True)
class Header:
    """A row that may be the header, or the last of several that make one.

    Attributes:
        named: The places of its labels that fit a wanted name.
        firmly_named: How many of those labels fit by more than one letter in another case.
        first_number: For each named column that holds a number, the line of its first one.
        doubts: Warnings about labels in the rows above that are not used.
    """

    sheet: Sheet
    row: Row
    labels: list[str]
    named: list[int]
    firmly_named: int
    first_number: list[int]
    doubts: tuple[str, ...] = ()

    @property
    def score(self) -> tuple[int, ...]:
        """Return a key by which the likeliest header is the greatest."""
        filled = sum(map(bool, self.labels))
        numbers = any(map(is_number, self.row.cells))
        return len(self.first_number), self.firmly_named, filled > 1, not numbers, filled


def labels_of(row: Row) -> list[str]:
    return [clean_label(cell_text(cell)) for cell in row.cells]


def find_header(sheet: Sheet, matcher: Matcher) -> Header | None:
    """Return the early row that has most of the names, unless a whole table stands above it."""
    rows: list[Row] = []
    with suppress(ModelError):  # If this delimiter is the right one, reading raises it again.
        for row in islice(sheet.rows(), 2 * TITLE_ROWS):
            rows.append(row)
    candidates = [
        _header(sheet, row, labels_of(row), rows[k + 1 :], matcher)
        for k, row in enumerate(rows[: TITLE_ROWS + 1])
    ]
    if not candidates:
        return None
    best = max(candidates, key=lambda candidate: candidate.score)
    earlier = (c for c in candidates if any(line <= best.row.line for line in c.first_number))
    best = max(earlier, key=lambda candidate: candidate.score, default=best)
    return _joined(best, rows, matcher)


def numbers_above(header: Header, matcher: Matcher) -> Iterator[str]:
    """Yield a warning for the rows above the header that look like data or settings."""
    lines = []
    for row in header.sheet.rows():
        if row.line == header.row.line:
            break
        setting = any(map(is_number, row.cells)) and any(map(matcher.fits, labels_of(row)))
        if setting or any(is_number(row.at(place)) for place in header.named):
            lines.append(str(row.line))
    if lines:
        unit = "line" if header.sheet.name is None else "row"
        yield f"Numbers above the header are not used: {unit} {', '.join(lines)}."


def _header(
    sheet: Sheet, row: Row, labels: list[str], below: Sequence[Row], matcher: Matcher
) -> Header:
    named = [place for place, label in enumerate(labels) if label and matcher.fits(label)]
    lines = (next((r.line for r in below if is_number(r.at(place))), 0) for place in named)
    return Header(
        sheet=sheet,
        row=row,
        labels=labels,
        named=named,
        firmly_named=sum(matcher.fits_firmly(labels[place]) for place in named),
        first_number=list(filter(None, lines)),
    )


def _joined(header: Header, rows: list[Row], matcher: Matcher) -> Header:
    """Return the header joined with the labels and units in the rows next to it."""
    first = last = rows.index(header.row)
    labels, doubts = header.labels, []
    while last + 1 < len(rows) and _continues(labels, rows[last + 1], rows[last + 2 :], matcher):
        last += 1
        pairs = zip_longest(labels, labels_of(rows[last]), fillvalue="")
        labels = [matcher.stacked([upper, lower]) for upper, lower in pairs]
    data = rows[last + 1 :]
    for row in reversed(rows[:first]):
        if any(map(is_number, row.cells)):
            break
        labels, passed_over = _under(labels_of(row), labels, data, matcher)
        doubts += passed_over
    return replace(_header(header.sheet, rows[last], labels, data, matcher), doubts=tuple(doubts))


def _continues(labels: list[str], row: Row, data: Sequence[Row], matcher: Matcher) -> bool:
    """Return whether the row below a header names more columns of numbers, or holds only units."""
    if any(map(is_number, row.cells)):
        return False
    lower = {place: label for place, label in enumerate(labels_of(row)) if label}
    named = {place for place, label in enumerate(labels) if label and matcher.fits(label)}
    if named & lower.keys() and all(map(is_unit, lower.values())):
        return True
    return any(
        place not in named and matcher.fits_firmly(label) and _has_number(data, place)
        for place, label in lower.items()
    )


def _under(
    above: list[str], labels: list[str], data: Sequence[Row], matcher: Matcher
) -> tuple[list[str], list[str]]:
    """Complete the labels from the row above them, unless it is a title. Also return warnings."""
    joined, doubts = dict(enumerate(labels)), []
    is_title = sum(map(bool, above)) == 1
    for place, upper in enumerate(above):
        lower = joined.get(place, "")
        if not upper or matcher.fits(lower) or all(is_blank(row.at(place)) for row in data):
            continue
        if not (matcher.fits(upper) and _has_number(data, place)):
            joined[place] = lower or ("" if is_title or matcher.fits(upper) else upper)
        elif not lower or is_unit(lower):
            joined[place] = matcher.stacked([upper, lower])
        else:
            doubts.append(unused(lower, f"The label {quoted(upper)} stands above it."))
    return [joined.get(place, "") for place in range(max(joined) + 1)], doubts


def _has_number(rows: Sequence[Row], place: int) -> bool:
    return any(is_number(row.at(place)) for row in rows)
