"""Reads a column of dates in one format, and refuses to guess the order of day and month."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.tables.cells import Cell, cell_text

_TIME = re.compile(r"(?:T|,? +)\d{1,2}:\d\d.*?(?= (?:19|20)\d\d$|$)")  # A year may follow it.
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_SEPARATORS = re.compile(r"[-/.,\s年月日]+")
_ISO_WEEK = re.compile(r"(\d{4}) ?W(\d\d?)", re.IGNORECASE)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)[-/_., ]?(\d\d)|((?:19|20)\d\d)[-/_., ](\d)")
_AS_DECIMAL = re.compile(r"(?:19|20)\d\d[.,](\d\d?)")
_QUARTER = re.compile(r"(\d{4}) ?Q([1-4])|Q([1-4]) (\d{4})", re.IGNORECASE)
_SERIAL = re.compile(r"([345]\d{4})(?:[.,]\d+)?")  # A spreadsheet's days, from 1982 to 2064.
_SERIAL_ORIGIN = date(1899, 12, 30).toordinal()
_SERIAL_ORIGIN_1904 = date(1904, 1, 1).toordinal()
_YEAR_FIRST, _MONTH_AND_YEAR = "%y %m %d", "%b %y"
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", _YEAR_FIRST),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%G W%V %u"),
    *("%Y %m", "%m %Y", "%b %Y", "%Y %b", _MONTH_AND_YEAR),
)
_SAMPLE = 400  # Texts on which a format must read something, before it is tried on all.
_GLANCE = 40  # Cells that tell whether a column holds dates.
_ADVICE = "Give the format with date_format (--date-format), such as '%d/%m/%Y' or '%m/%d/%Y'."

Reading = dict[str, int]  # The day's ordinal, for each text that a format reads.


def read_dates(
    cells: Sequence[Cell],
    date_format: str | None = None,
    *,
    weekly: bool = False,
    counts_from_1904: bool = False,
) -> NDArray[np.float64]:
    """Return each cell's day as `date.toordinal` counts it, or NaN. Times of day are ignored.

    2024-03 is a month, unless the column is `weekly` or also has numbers beyond 12.

    >>> [str(date.fromordinal(int(day))) for day in read_dates(["1/2/2024", "13/2/2024 09:30"])]
    ['2024-02-01', '2024-02-13']
    """
    texts = {cell: cell_text(cell).strip() for cell in set(cells) if not isinstance(cell, date)}
    texts |= _with_lost_zeros(texts)
    if date_format is None:
        texts = {cell: _TIME.sub("", text) for cell, text in texts.items()}
        distinct = sorted(set(texts.values()))
        origin = _SERIAL_ORIGIN_1904 if counts_from_1904 else _SERIAL_ORIGIN
        reading = (
            _numbered(distinct, weekly) or _serial(distinct, origin) or _only_reading(distinct)
        )
    else:
        reading = _given_reading(set(texts.values()), date_format)
    _refuse_half_converted([cell for cell in cells if isinstance(cell, date)], reading)
    days = (c.toordinal() if isinstance(c, date) else reading.get(texts[c], np.nan) for c in cells)
    return np.fromiter(days, float, len(cells))


def holds_dates(cells: Sequence[Cell]) -> bool:
    """Return whether most cells are dates with a day, a month and a year, and not all alike."""
    sample = cells[:: 1 + len(cells) // _GLANCE]

    def is_date(cell: Cell) -> bool:
        parts = _fields(_TIME.sub("", cell_text(cell).strip()))
        return parts.count(" ") == 2 and any(_day(parts, form) for form in _FORMATS)

    dates = [cell for cell in sample if isinstance(cell, date) or is_date(cell)]
    return len(set(dates)) > 1 and len(dates) > 0.9 * len(sample)


def _day(text: str, date_format: str) -> int | None:
    try:
        return datetime.strptime(text, date_format).toordinal()
    except (ValueError, re.error):
        return None


def _given_reading(texts: Collection[str], date_format: str) -> Reading:
    """Read the texts in the format that the user gave, with or without a time of day."""
    if not isinstance(date_format, str) or "%" not in date_format:
        raise ModelError(f"{quoted(date_format)} is not a format. {_ADVICE}")
    weekday = ""
    if re.search("%[UVW]", date_format) and not re.search("%[aAdjuw]", date_format):
        # Without a day of the week, strptime ignores the week. %U counts from Sunday.
        weekday = " 7" if "%U" in date_format else " 1"
        date_format = date_format.replace("%Y", "%G" if "%V" in date_format else "%Y") + " %u"
    days = {
        text: _day(text + weekday, date_format) or _day(_TIME.sub("", text) + weekday, date_format)
        for text in texts
    }
    return {text: day for text, day in days.items() if day}


def _with_lost_zeros(texts: Mapping[Any, str]) -> dict[Any, str]:
    """Return 2019.10 for each text such as 2019.1, where the column was stored as numbers."""
    numbers = {text: m[1] for text, m in _throughout(_AS_DECIMAL, list(texts.values())).items()}
    found = set(numbers.values())
    if any(number.startswith("0") for number in found):
        return {cell: text.ljust(7, "0") for cell, text in texts.items() if text in numbers}
    if "1" in found and "10" not in found and {"11", "12"} & found:
        text = min(text for text, number in numbers.items() if number == "1")
        raise ModelError(
            f"{quoted(text)} could be number 1 or number 10 of its year, since a number loses its "
            "last zero. Write the dates as text, such as 2019-10."
        )
    return {}


def _numbered(texts: Sequence[str], weekly: bool) -> Reading:
    """Read a year with the number of a week, a month or a quarter, as in 202403 or 2024-03."""
    found = _throughout(_YEAR_AND_NUMBER, texts)
    parts = {text: (match[1] or match[3], match[2] or match[4]) for text, match in found.items()}
    numbers = {number for _, number in parts.values()}
    if numbers == set("1234") and len(parts) > 4 and not weekly:
        parts = {text: (year, str(3 * int(number) - 2)) for text, (year, number) in parts.items()}
    beyond = {number for number in numbers if int(number) > 12}
    form = "%G %V %u" if weekly or len(beyond) > 1 else "%Y %m %d"  # One may be a typing error.
    return {text: day for text, at in parts.items() if (day := _day(" ".join((*at, "1")), form))}


def _serial(texts: Sequence[str], origin: int) -> Reading:
    """Read dates that a spreadsheet has written as numbers of days since `origin`."""
    return {text: origin + int(match[1]) for text, match in _throughout(_SERIAL, texts).items()}


def _throughout(pattern: re.Pattern[str], texts: Sequence[str]) -> dict[str, re.Match[str]]:
    """Return each text's match, or none unless all the texts that start with a digit match."""
    found = {text: pattern.fullmatch(text) for text in texts if text[:1].isdecimal()}
    matches = {text: match for text, match in found.items() if match}
    return matches if len(matches) == len(found) else {}


def _fields(text: str) -> str:
    """Return a date's parts with one space between them, and a month's name in three letters."""
    text = _MONTH.sub(r" \1 ", _ORDINAL.sub("", _WEEKDAY.sub("", text)))
    text = _SEPARATORS.sub(" ", text).strip()
    if week := _ISO_WEEK.fullmatch(text):
        return f"{week[1]} W{week[2]} 1"
    if quarter := _QUARTER.fullmatch(text):
        return f"{quarter[1] or quarter[4]} {3 * int(quarter[2] or quarter[3]) - 2} 1"
    return " ".join(parts.groups()) if (parts := _COMPACT.fullmatch(text)) else text


def _only_reading(texts: list[str]) -> Reading:
    """Read the texts in the format that fits most of them. Refuse if another fits as well."""
    fields = {text: parts for text in texts if " " in (parts := _fields(text))}
    sample = list(fields.values())[:: 1 + len(fields) // _SAMPLE]
    readings = {
        form: {text: day for text, parts in fields.items() if (day := _day(parts, form))}
        for form in _FORMATS
        if any(_day(parts, form) for parts in sample)
    }
    if _lack_years(readings.get(_MONTH_AND_YEAR, {})):
        del readings[_MONTH_AND_YEAR]
    if not readings:
        return {}
    best = max(readings.values(), key=len)
    for form, other in readings.items():
        if extra := other.keys() - best.keys():
            raise ModelError(
                f"the dates are not in one format: {quoted(min(extra))} and "
                f"{quoted(min(best.keys() - other.keys()))} differ. Write them all alike."
            )
        # Nearly any 15/01/24 could be in 2015, but that would scatter the dates over decades.
        unlikely = form == _YEAR_FIRST and _span(other) > _span(best)
        if len(other) == len(best) and other != best and not unlikely:
            text = next(text for text in best if best[text] != other[text])
            first, second = (date.fromordinal(reading[text]) for reading in (best, other))
            raise ModelError(
                f"the order of day and month is ambiguous: {quoted(text)} could be {first} or "
                f"{second}. {_ADVICE}"
            )
    return best


def _lack_years(reading: Reading) -> bool:
    """Return whether texts such as Jan 09 are days, since as months they would span many years."""
    if not reading or any(date.fromordinal(day).year % 100 > 31 for day in reading.values()):
        return False
    years = _span(reading) / 365
    return years > 25 or years > len(reading) / 3


def _span(reading: Reading) -> int:
    return max(reading.values()) - min(reading.values())


def _refuse_half_converted(dates: Sequence[date], reading: Reading) -> None:
    """Refuse dates of which a spreadsheet swapped day and month, leaving the others as text."""
    if (
        dates
        and reading
        and all(day.day <= 12 for day in dates)
        and all(date.fromordinal(day).day > 12 for day in reading.values())
    ):
        raise ModelError(
            f"dates after the 12th, such as {quoted(min(reading))}, are text and the others are "
            "not. A spreadsheet has probably swapped their day and month. Import them again."
        )
