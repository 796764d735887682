"""Reads the time of each row of sales, where several columns may hold the parts of a date."""

import re
from collections.abc import Hashable, Sequence
from datetime import date

import numpy as np

from pricecycle.inputs.columns import Array
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.notices import about
from pricecycle.tables.cells import cell_text
from pricecycle.tables.dates import read_dates
from pricecycle.tables.files import FileTable
from pricecycle.tables.labels import Match
from pricecycle.tables.numbers import is_number

PART_OF_DATE = re.compile(r"day|week|month|quarter|year|(?<![a-z])(?:wk|qtr|yr|yy)", re.IGNORECASE)

_WEEK, _YEAR = "week|wk", r"(?:fiscal|calendar|iso)?[ _]?(?:year|yr)|fy"
#: For a column of such numbers, the labels of the columns that complete a date, and how they join.
_NUMBERED = {
    _WEEK: ((_YEAR,), "{} W{}"),
    "month": ((_YEAR,), "{} {} 1"),
    "quarter|qtr": ((_YEAR,), "{} Q{}"),
    "day": ((_YEAR, "month"), "{} {} {}"),
}
_PREFIX = re.compile(r"^(?:FY|Q|W|P) ?(?=\d+$)", re.IGNORECASE)
_STARTS_WITH_YEAR = re.compile(r"\d{4} ")
_WITH_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_MOST_IN_A_YEAR = 53


def read_times(table: FileTable, match: Match, date_format: str | None) -> tuple[Array, bool]:
    """Return each row's day or number of period, or NaN, and whether these are days."""
    with about(f"the column {quoted(match.label)}"):
        days = read_dates(
            list(table.column(match.place)),
            date_format,
            weekly=bool(re.search(_WEEK, match.label, re.IGNORECASE)),
            counts_from_1904=table.sheet.counts_from_1904,
        )
    if date_format or np.isfinite(days).any():
        return days, True
    numbers = _whole_numbers(_texts(table, match.place))
    if np.any(numbers > _MOST_IN_A_YEAR):
        return numbers, False
    if (completed := _with_years(table, match, numbers)) is not None:
        return completed, True
    return _counted_on(table, numbers), False


def counts_periods(table: FileTable, match: Match, products: Sequence[Hashable]) -> bool:
    """Return whether a column gives each of a product's rows its own period, in even steps."""
    first = cell_text(next(iter(table.column(match.place)), ""))
    if not (
        PART_OF_DATE.search(match.label) or (_WITH_YEAR.search(first) and not is_number(first))
    ):
        return False
    try:
        time, dated = read_times(table, match, None)
    except ModelError:
        return False
    own = {pair for pair in zip(products, time.tolist(), strict=True) if pair[1] >= 0}
    steps = np.diff(np.unique([number for _, number in own]))
    if len(own) < np.isfinite(time).sum() or len(own) < 0.9 * len(time) or len(steps) < 3:
        return False
    return bool(np.mean(abs(steps / (np.median(steps) if dated else 1) - 1) < 0.15) >= 0.8)


def _texts(table: FileTable, place: int) -> list[str]:
    return [_PREFIX.sub("", cell_text(cell).strip()) for cell in table.column(place)]


def _whole_numbers(texts: list[str]) -> Array:
    return np.array(
        [int(text) if text.isdecimal() and len(text) < 10 else np.nan for text in texts]
    )


def _labelled(table: FileTable, pattern: str) -> list[str] | None:
    """Return the texts of the first column whose label matches `pattern`, if there is one."""
    fitting = (k for k, label in enumerate(table.labels) if re.fullmatch(pattern, label, re.I))
    return next((_texts(table, place) for place in fitting), None)


def _with_years(table: FileTable, match: Match, numbers: Array) -> Array | None:
    """Return the dates of days, weeks, months or quarters that are numbered anew each year."""
    kind = next((k for k in _NUMBERED if re.search(k, match.label, re.IGNORECASE)), None)
    if kind is None:
        return None
    labels, written = _NUMBERED[kind]
    columns = [texts for label in labels if (texts := _labelled(table, label))]
    if len(columns) < len(labels):
        return None
    texts = [written.format(*row) for row in zip(*columns, _texts(table, match.place), strict=True)]
    days = read_dates([text if _STARTS_WITH_YEAR.match(text) else "" for text in texts])
    read = np.isfinite(days)
    if 2 * read.sum() <= len(read):
        return None
    # Numbers that run on from one year into the next are not those of the calendar.
    running = np.all(np.diff(numbers[read][np.argsort(days[read])]) >= 0)
    years = {date.fromordinal(int(day) + 3).year for day in np.unique(days[read])}
    return None if running and len(years) > 1 else days


def _counted_on(table: FileTable, numbers: Array) -> Array:
    """Return the periods' numbers counted on across the years, if they start again in each."""
    if not (texts := _labelled(table, _YEAR)):
        return numbers
    years = _whole_numbers(texts)
    read = np.isfinite(years + numbers)
    in_order = numbers[read][np.lexsort((numbers[read], years[read]))]
    if np.all(np.diff(in_order) >= 0):
        return numbers
    return (years - years[read].min()) * in_order.max() + numbers
