"""Finds the columns of a table of sales, and reads its rows."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell, cell_text, is_blank
from pricecycle.tables.dates import holds_dates, read_dates
from pricecycle.tables.files import FileTable, read_table
from pricecycle.tables.labels import Match, Matcher
from pricecycle.tables.memory import table_in_memory
from pricecycle.tables.numbers import CURRENCY, is_number
from pricecycle.tables.rows import Numbers, read_numbers

#: Controls that are made from the dates, unless a column has that name.
CALENDAR = ("trend", "season", "weekday")

_USUAL_NAMES = {
    "price": "price unit_price selling_price sale_price sales_price net_price average_price "
    "avg_price avgprc retail_price item_price preis prix precio prezzo p",
    "units": "units units_sold quantity quantity_sold qty qty_sold unit_sales sales_units "
    "sales_quantity sales_qty sales_volume volume total_units total_quantity total_volume totqty "
    "sold demand menge quantité cantidad quantità q sales",
    "revenue": "revenue turnover sales_value sales_amount net_sales line_total amount umsatz "
    "total_revenue sales_revenue total_amount total_price sales",
    "date": "date sale_date sales_date order_date invoice_date transaction_date timestamp datetime "
    "week_ending week_start week_starting week_commencing datum fecha day week month period time",
}
_SAME_MONEY, _MANY_ROWS = 0.02, 0.05
_WEEK = "week|wk"
#: For a column of such numbers, the other columns that complete a date, and how they join.
_NUMBERED = {
    _WEEK: (("year",), "{} W{}"),
    "month": (("year",), "{} {} 1"),
    "day": (("year", "month"), "{} {} {}"),
}
_STARTS_WITH_YEAR = re.compile(r"\d{4} ")
_GROUPS = Matcher(
    [
        "product",
        "product_id",
        "product_name",
        "sku",
        "item",
        "item_id",
        "item_name",
        "item_code",
        "product_code",
        "description",
        "item_description",
        "product_description",
        "artikel",
        "produkt",
        "article",
        "upc",
        "ean",
        "stock_code",
        "brand",
        "store",
        "store_id",
        "shop",
        "region",
        "type",
    ]
)


@dataclass(frozen=True)
class SalesFormat:
    """Where a table keeps its sales, and how it writes them. None means to find out."""

    price: str | None = None
    units: str | None = None
    revenue: str | None = None
    date: str | None = None
    controls: tuple[str, ...] = ()
    by: str | None = None
    date_format: str | None = None
    decimal_mark: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Rows:
    """The rows of a table of sales, but for its totals.

    Attributes:
        price: NaN where a row that sells nothing gives none.
        time: A day's ordinal if `dated`, and otherwise a period's number. None if there is neither.
        controls: Numbers, or the names of categories.
        calendar: The controls to be made from the dates.
        faults: For each row, where it is and why it cannot be used. Otherwise empty.
        columns: The label of the column that was taken for each role.
    """

    price: Array
    units: Array
    time: Array | None
    dated: bool
    controls: Mapping[str, NDArray[Any]]
    calendar: tuple[str, ...]
    faults: NDArray[np.object_]
    columns: Mapping[str, str]

    def only(self, which: NDArray[Any]) -> "Rows":
        return replace(
            self,
            price=self.price[which],
            units=self.units[which],
            time=None if self.time is None else self.time[which],
            controls={name: values[which] for name, values in self.controls.items()},
            faults=self.faults[which],
        )


def read_sales(source: Any, given: SalesFormat) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each product, or without `by` all under "". And what is in doubt."""
    named = [given.price, given.units, given.revenue, given.date, given.by, *given.controls]
    if odd := [name for name in named if not isinstance(name, str | None)]:
        raise ModelError(f"A column is named by its label, not by {quoted(odd[0])}.")
    matcher = Matcher([*filter(None, named), *" ".join(_USUAL_NAMES.values()).split()])
    is_path = isinstance(source, str | os.PathLike)
    with about(printable(os.fspath(source)) if is_path else "sales"):
        if is_path:
            table = read_table(source, matcher, encoding=given.encoding, sheet=given.sheet)
        else:
            table = table_in_memory(source, matcher)
        reader = _Reader(table, given, matcher)
        return reader.products(), reader.doubts


class _Reader:
    def __init__(self, table: FileTable, given: SalesFormat, matcher: Matcher) -> None:
        self.doubts = list(table.doubts)
        self._table, self._given, self._matcher = table, given, matcher
        self._taken: dict[str, Match] = {}
        self._take_columns()
        controls = {name: self._find(name) for name in given.controls}
        self._calendar = tuple(n for n in controls if n in CALENDAR and not controls[n])
        self._controls = {
            n: self._named("controls", n) for n in controls if n not in self._calendar
        }
        self._faults: dict[int, str] = {}
        if "date" not in self._taken:
            self._take_dates_by_content()

    def products(self) -> dict[str, Rows]:
        lines = [row.line for row in self._table.rows()]
        if not lines:
            raise ModelError("the table has no rows.")
        numbers, categories = self._numbers()
        price, units = self._price_and_units(numbers)
        with suppress(ModelError):  # A column that is only compared need not be readable.
            self.doubts += self._other_prices(price, units, numbers.decimal_mark)
        data = np.setdiff1d(np.arange(len(lines)), numbers.totals)
        products = self._products(data)
        time, dated = self._times(list(products.values()))
        faults = np.full(len(lines), "", dtype=object)
        for row, why in self._faults.items():
            faults[row] = f"{self._table.where(lines[row])}: {why}"
        if numbers.totals:
            where = self._table.where(lines[numbers.totals[0]]).lower()
            self.doubts.append(f"Totals are left out: {len(numbers.totals):,}, from {where}.")
        controls = {**numbers.values, **categories}
        rows = Rows(
            price=price,
            units=units,
            time=time,
            dated=dated,
            controls={name: controls[f"control {name}"] for name in self._controls},
            calendar=self._calendar,
            faults=faults,
            columns={role: match.label for role, match in self._taken.items()},
        )
        return {name: rows.only(which) for name, which in products.items()}

    def _find(self, name: str) -> Match | None:
        return Matcher([name]).match(self._table.labels)[0].get(name)

    def _named(self, role: str, name: str) -> Match:
        labels = [label for label in self._table.labels if label]
        if not (match := self._find(name)):
            raise ModelError(
                f"{role}: there is no column {quoted(name)}.{suggestion(name, labels)} "
                f"The columns are {quoted(labels, 300)}."
            )
        if role != "controls" or match != self._taken.get("date"):
            for other in (other for other, taken in self._taken.items() if taken == match):
                raise ModelError(f"{role}: the column {quoted(name)} is already read as {other}.")
        return match

    def _take_columns(self) -> None:
        given = self._given
        if given.revenue and given.price not in (None, "price"):
            raise ModelError("give price or revenue, not both.")
        for role in ("units", "revenue" if given.revenue else "price", "date", "by"):
            name = getattr(given, role)
            if name is not None and (name != role or role not in ("price", "units")):
                self._taken[role] = self._named(role, name)
        has_price = given.revenue or self._take_usual("price")
        if not self._take_usual("units"):
            self._taken["units"] = self._named("units", "units")
        if not (has_price or self._take_usual("revenue")):
            self._taken["price"] = self._named("price", "price")
        self._take_usual("date")

    def _take_usual(self, role: str) -> bool:
        """Take the column with the most usual name, unless the role has one. Is there one now?"""
        if role in self._taken:
            return True
        used = [*self._taken.values(), *(self._find(c) for c in self._given.controls if c != role)]
        found = [
            (name, match)
            for name in _USUAL_NAMES[role].split()
            if (match := self._find(name)) and match.place not in (m.place for m in used if m)
            if not (role == "units" and re.search(CURRENCY, match.unit))
        ]
        if not found:
            return False
        name, self._taken[role] = found[0]
        start = f"The column {quoted(found[0][1].label)} is read as {role}"
        others = {m.label for n, m in found if n != "sales"} - {found[0][1].label}
        if name == "sales" and not found[0][1].unit:
            self.doubts.append(f"{start}. Sales may mean units or money: name the columns.")
        elif others and role != "date":
            self.doubts.append(f"{start}, and not {' or '.join(map(quoted, sorted(others)))}.")
        return True

    def _take_dates_by_content(self) -> None:
        """Without them, rows would be taken for periods whatever time they cover."""
        used = self._used_places()
        found = [
            Match(place=place, label=label, unit="", exact=True)
            for place, label in enumerate(self._table.labels)
            if place not in used and holds_dates(list(self._table.column(place)))
        ]
        if len(found) == 1:
            self._taken["date"] = found[0]
        elif found:
            labels = quoted([match.label for match in found], 200)
            self.doubts.append(f"No dates are used, as {labels} all hold some. Name one with date.")

    def _used_places(self) -> set[int]:
        return {match.place for match in (*self._taken.values(), *self._controls.values())}

    def _cells(self, match: Match) -> list[Cell]:
        return list(self._table.column(match.place))

    def _numbers(self) -> tuple[Numbers, dict[str, NDArray[np.str_]]]:
        """The columns of numbers, and the controls that hold categories."""
        matches = {role: m for role, m in self._taken.items() if role not in ("date", "by")}
        categories = {}
        for name, match in self._controls.items():
            cells = self._cells(match)
            filled = [cell for cell in cells if not is_blank(cell)]
            # One value among blanks is a flag, as in a column that has a 1 for each promotion.
            if len(set(filled)) > 1 and 2 * sum(map(is_number, filled)) > len(filled):
                matches[f"control {name}"] = match
            else:
                categories[f"control {name}"] = np.array([cell_text(c).strip() for c in cells])
        numbers = read_numbers(self._table, matches, self._matcher, self._given.decimal_mark)
        self.doubts += numbers.doubts
        self._faults |= numbers.row_faults
        return numbers, categories

    def _price_and_units(self, numbers: Numbers) -> tuple[Array, Array]:
        units, money = numbers.values["units"], "price" if "price" in self._taken else "revenue"
        with np.errstate(all="ignore"):
            price = numbers.values[money] / (1 if money == "price" else units)
        for name, faults in numbers.cell_faults.items():
            for row, why in faults.items():
                if "--decimal" in why:  # Leaving out the larger numbers would bias the fit.
                    raise ModelError(why)
                if name != money or units[row] != 0:
                    self._faults.setdefault(row, why)
        priced = (price > 0) & np.isfinite(price)
        self._refuse(~priced & (units != 0), "the price is not a positive number.")
        for name, values in numbers.values.items():
            self._refuse(np.abs(values) > 1e100, f"{name} is too large.")
        return np.where(priced, price, np.nan), units

    def _other_prices(self, price: Array, units: Array, mark: str) -> Iterator[str]:
        """A list price beside the money that discounts left would give the wrong curve."""
        if "price" not in self._taken or self._given.price not in (None, "price"):
            return
        used = self._used_places()
        found = (self._find(name) for name in _USUAL_NAMES["revenue"].split() if name != "sales")
        if match := next((match for match in found if match and match.place not in used), None):
            money = read_numbers(self._table, {"revenue": match}, self._matcher, mark)
            with np.errstate(all="ignore"):
                differs = abs(money.values["revenue"] / (price * units) - 1) > _SAME_MONEY
            if differs.mean() > _MANY_ROWS:
                yield (
                    f"The column {quoted(match.label)} is not price times units in "
                    f"{differs.sum():,} rows. If it holds what was paid, name it with revenue."
                )

    def _refuse(self, rows: NDArray[np.bool_], why: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self._faults.setdefault(row, why)

    def _products(self, data: NDArray[np.intp]) -> dict[str, NDArray[np.intp]]:
        if "by" not in self._taken:
            self.doubts += self._mixtures(data)
            return {"": data}
        names, groups = self._cells(self._taken["by"]), defaultdict(list)
        for row in data.tolist():
            groups[cell_text(names[row]).strip()].append(row)
        return {name: np.array(rows) for name, rows in groups.items()}

    def _mixtures(self, data: NDArray[np.intp]) -> Iterator[str]:
        used = [match.place for match in self._controls.values()]
        for place, label in enumerate(self._table.labels):
            if _GROUPS.fits(label) and place not in used:
                cells = list(self._table.column(place))
                if (count := len({cells[row] for row in data.tolist()} - {""})) > 1:
                    yield (
                        f"The column {quoted(label)} has {count:,} values, which are fitted as one "
                        "product. Select one, or fit each with --by."
                    )

    def _times(self, products: Sequence[NDArray[np.intp]]) -> tuple[Array | None, bool]:
        """Each row's day or period, and whether those are days."""
        if not (match := self._taken.get("date")):
            if self._given.date_format:
                self._named("date", "date")
            return None, False
        cells = self._cells(match)
        with about(f"the column {quoted(match.label)}"):
            time = read_dates(cells, self._given.date_format, weekly=_is_weekly(match.label))
        dated = bool(np.isfinite(time).any())
        numbered = not (dated or self._given.date_format)
        if numbered:
            texts = (cell_text(cell).strip() for cell in cells)
            time = np.array([int(t) if t.isdecimal() and len(t) < 10 else np.nan for t in texts])
            if (days := self._with_years(match, time)) is not None:
                time, dated = days, True
        why = ""
        if 2 * np.isfinite(time).sum() < len(time):
            example = cells[int(np.argmax(np.isnan(time)))]
            why = f"holds neither dates in a known format nor numbers of periods: {quoted(example)}"
        elif numbered and not self._given.date and any(_repeats(time[rows]) for rows in products):
            why = "repeats its numbers. To sum the rows that share one, name it with date"
        if why and (self._given.date or self._given.date_format):
            raise ModelError(f"date: the column {quoted(match.label)} {why}. See date_format.")
        if why:
            self.doubts.append(f"The column {quoted(match.label)} is not used. It {why}.")
            del self._taken["date"]
            return None, False
        for row in np.flatnonzero(np.isnan(time)).tolist():
            self._faults.setdefault(row, f"{quoted(cells[row])} is not a date.")
        return time, dated

    def _with_years(self, match: Match, numbers: Array) -> Array | None:
        """The dates, where days, weeks or months are numbered anew in each year or month."""
        kind = next((k for k in _NUMBERED if re.search(k, match.label, re.IGNORECASE)), None)
        if kind is None:
            return None
        names, written = _NUMBERED[kind]
        columns = [found for name in names if (found := self._find(name))]
        if len(columns) < len(names):
            return None
        rows = zip(*map(self._cells, (*columns, match)), strict=True)
        texts = [written.format(*(cell_text(cell).strip() for cell in row)) for row in rows]
        days = read_dates([text if _STARTS_WITH_YEAR.match(text) else "" for text in texts])
        read = np.isfinite(days)
        if 2 * read.sum() <= len(read) or np.any(numbers > 53):
            return None
        # Numbers that run on from one year into the next are not those of the calendar.
        running = np.all(np.diff(numbers[read][np.argsort(days[read])]) >= 0)
        years = {date.fromordinal(int(day) + 3).year for day in np.unique(days[read])}
        return None if running and len(years) > 1 else days


def _is_weekly(label: str) -> bool:
    return bool(re.search(_WEEK, label, re.IGNORECASE))


def _repeats(numbers: Array) -> bool:
    """Such numbers may be the weeks of several years, or the months of weekly rows."""
    numbers = numbers[np.isfinite(numbers)]
    return len(np.unique(numbers)) < len(numbers)
