"""Finds the columns of a table of sales, and reads its rows."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.series import Codes, codes, mixed_series
from pricecycle.inputs.times import counts_periods, read_times
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell, as_flag, cell_text, is_blank
from pricecycle.tables.dates import holds_dates
from pricecycle.tables.files import FileTable, read_table
from pricecycle.tables.labels import Match, Matcher
from pricecycle.tables.memory import table_in_memory
from pricecycle.tables.numbers import CURRENCY, is_number
from pricecycle.tables.rows import Numbers, read_numbers

Product = tuple[str, ...]  # Its value in each of the columns that name products.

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
_QUARTER = re.compile("quarter|qtr", re.IGNORECASE)
_STOCK = ("in_stock", "sold_out")
_STOCK_OUTS = re.compile(
    r"stock(?:ed)?.?out|out.?of.?stock|sold.?out|(?<![a-z])(?:oos|in.?stock)|availab", re.IGNORECASE
)


@dataclass(frozen=True)
class SalesFormat:
    """Which columns of a table hold its sales, and how it writes them. None means to find out.

    Attributes:
        by: The columns that together name a product.
        costs: The columns that hold a value which a cost formula needs.
    """

    price: str | None = None
    units: str | None = None
    revenue: str | None = None
    date: str | None = None
    controls: tuple[str, ...] = ()
    in_stock: str | None = None
    sold_out: str | None = None
    instruments: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    costs: tuple[str, ...] = ()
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
        in_stock: The share of its period in which the product could be bought.
        sold_out: Whether demand may have exceeded the units sold.
        controls: Numbers, or the names of categories. The same holds for `instruments`.
        costs: Numbers for the cost formulas, with NaN where a cell holds none.
        calendar: The controls to be made from the dates.
        faults: For each row, where it is and why it cannot be used. Otherwise empty.
        columns: The label of the column that was taken for each role.
    """

    price: Array
    units: Array
    time: Array | None
    dated: bool
    in_stock: Array
    sold_out: NDArray[np.bool_]
    controls: Mapping[str, NDArray[Any]]
    instruments: Mapping[str, NDArray[Any]]
    costs: Mapping[str, Array]
    calendar: tuple[str, ...]
    faults: NDArray[np.object_]
    columns: Mapping[str, str]

    def only(self, which: NDArray[Any]) -> "Rows":
        return replace(
            self,
            price=self.price[which],
            units=self.units[which],
            time=None if self.time is None else self.time[which],
            in_stock=self.in_stock[which],
            sold_out=self.sold_out[which],
            controls={name: values[which] for name, values in self.controls.items()},
            instruments={name: values[which] for name, values in self.instruments.items()},
            costs={name: values[which] for name, values in self.costs.items()},
            faults=self.faults[which],
        )


def read_sales(source: Any, given: SalesFormat) -> tuple[dict[Product, Rows], list[str]]:
    """Return the rows of each product, and warnings. Without `by`, the only product is `()`."""
    named = [given.price, given.units, given.revenue, given.date, given.in_stock, given.sold_out]
    named += [*given.by, *given.controls, *given.instruments]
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
        self._instruments = {name: self._named("instruments", name) for name in given.instruments}
        for name in (n for n, match in self._instruments.items() if match in controls.values()):
            raise ModelError(f"instruments: {quoted(name)} is a control, so it affects demand.")
        self._faults: dict[int, str] = {}
        if "date" not in self._taken:
            self._take_dates_by_content()
        if "date" not in self._taken:
            self._take_long_periods()

    def products(self) -> dict[Product, Rows]:
        lines = [row.line for row in self._table.rows()]
        if not lines:
            raise ModelError("the table has no rows.")
        numbers, categories = self._numbers()
        price, units = self._price_and_units(numbers)
        with suppress(ModelError):  # A column that is only compared need not be readable.
            self.doubts += self._other_prices(price, units, numbers.decimal_mark)
        data = np.setdiff1d(np.arange(len(lines)), numbers.totals)
        if not len(data):
            raise ModelError("the table has no rows but totals.")
        products, product = self._products(data), np.zeros(len(lines), dtype=np.intp)
        for k, which in enumerate(products.values()):
            product[which] = k
        time, dated = self._times(product, data)
        unused = self._unused_columns(data)
        self.doubts += mixed_series(
            unused, price[data], units[data], product[data], None if time is None else time[data]
        )
        if "date" not in self._taken:  # Numbers that repeat may show series, and date nothing.
            time, dated = None, False
        self.doubts += self._unused_stock_outs(unused)
        in_stock, sold_out = self._in_stock(numbers, data), self._flags("sold_out", data)
        faults = np.full(len(lines), "", dtype=object)
        for row, why in self._faults.items():
            faults[row] = f"{self._table.where(lines[row])}: {why}"
        if numbers.totals:
            where = self._table.where(lines[numbers.totals[0]]).lower()
            self.doubts.append(f"Totals are left out: {len(numbers.totals):,}, from {where}.")
        terms = {**numbers.values, **categories}
        rows = Rows(
            price=price,
            units=units,
            time=time,
            dated=dated,
            in_stock=in_stock,
            sold_out=sold_out,
            controls={name: terms[f"control {name}"] for name in self._controls},
            instruments={name: terms[f"instrument {name}"] for name in self._instruments},
            costs={name: self._cost(name, numbers.decimal_mark) for name in self._given.costs},
            calendar=self._calendar,
            faults=faults,
            columns={role: match.label for role, match in self._taken.items()},
        )
        return {name: rows.only(which) for name, which in products.items()}

    def _find(self, name: str) -> Match | None:
        matcher = Matcher([name])
        fitting = [label if matcher.fits(label) else "" for label in self._table.labels]
        return matcher.match(fitting)[0].get(name) if any(fitting) else None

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
        for role in ("units", "revenue" if given.revenue else "price", "date", *_STOCK):
            name = getattr(given, role)
            if name is not None and (name != role or role not in ("price", "units")):
                self._taken[role] = self._named(role, name)
        for k, name in enumerate(given.by, 1):
            self._taken["by" if k == 1 else f"by {k}"] = self._named("by", name)
        has_price = given.revenue or self._take_usual("price")
        if not self._take_usual("units"):
            self._taken["units"] = self._named("units", "units")
        if not (has_price or self._take_usual("revenue")):
            self._taken["price"] = self._named("price", "price")
        self._take_usual("date")

    def _take_usual(self, role: str) -> bool:
        """Take the column with the most usual name for a free role. Return whether it has one."""
        if role in self._taken:
            return True
        others = (
            name for name in (*self._given.controls, *self._given.instruments) if name != role
        )
        used = [*self._taken.values(), *map(self._find, others)]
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
        rivals = {m.label for n, m in found if n != "sales"} - {found[0][1].label}
        if name == "sales" and not found[0][1].unit:
            self.doubts.append(f"{start}. Sales may mean units or money: name the columns.")
        elif rivals and role != "date":
            self.doubts.append(f"{start}, and not {' or '.join(map(quoted, sorted(rivals)))}.")
        return True

    def _take_dates_by_content(self) -> None:
        """Take the one unused column that holds dates, or else one that counts the periods."""
        used = self._used_places()
        unused = [
            Match(place=place, label=label, unit="", exact=True)
            for place, label in enumerate(self._table.labels)
            if place not in used
        ]
        found = [match for match in unused if holds_dates(self._cells(match))]
        if not found:
            keys = [self._cells(m) for role, m in self._taken.items() if role.startswith("by")]
            products = [key[1:] for key in zip(self._table.rows(), *keys, strict=True)]
            found = [match for match in unused if counts_periods(self._table, match, products)][:1]
        if len(found) == 1:
            self._taken["date"] = found[0]
        elif found:
            labels = quoted([match.label for match in found], 200)
            self.doubts.append(f"No dates are used, as {labels} all hold some. Name one with date.")

    def _take_long_periods(self) -> None:
        """Take a column of quarters, or else one of years without repeats."""
        found = (self._find(name) for name in ("quarter", "qtr", "year"))
        match = next((m for m in found if m and m.place not in self._used_places()), None)
        if match:
            cells = self._cells(match)
            if _QUARTER.match(match.label) or len(cells) == len(set(cells)):
                self._taken["date"] = match

    def _used_places(self) -> set[int]:
        roles = (self._taken, self._controls, self._instruments)
        return {match.place for matches in roles for match in matches.values()}

    def _cells(self, match: Match) -> list[Cell]:
        return list(self._table.column(match.place))

    def _numbers(self) -> tuple[Numbers, dict[str, NDArray[np.str_]]]:
        """Return the columns of numbers, and the controls and instruments that hold categories."""
        matches = {r: m for r, m in self._taken.items() if r in ("price", "units", "revenue")}
        if (share := self._taken.get("in_stock")) and any(map(is_number, self._cells(share))):
            matches["in_stock"] = share
        terms = {f"control {name}": match for name, match in self._controls.items()}
        terms |= {f"instrument {name}": match for name, match in self._instruments.items()}
        categories = {}
        for name, match in terms.items():
            cells = self._cells(match)
            filled = [cell for cell in cells if not is_blank(cell)]
            # One value among blanks is a flag, as in a column that has a 1 for each promotion.
            numeric = len(set(filled)) > 1 and 2 * sum(map(is_number, filled)) > len(filled)
            if numeric and match.place not in self._table.categorical:
                matches[name] = match
            else:
                categories[name] = np.array([cell_text(cell).strip() for cell in cells])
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
        """Warn if a column of revenue shows that the prices are not those that were paid."""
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

    def _in_stock(self, numbers: Numbers, data: Codes) -> Array:
        """Return the share of each row's period with stock, which is 1 if no column gives it."""
        if "in_stock" not in numbers.values:
            return (self._flags("in_stock", data) | ("in_stock" not in self._taken)).astype(float)
        shares, match = numbers.values["in_stock"], self._taken["in_stock"]
        if "%" in match.label and not match.percentages and (shares[data] > 1 + 1e-9).any():
            shares = shares / 100  # The label was named whole, so its unit has not been applied.
        for share in shares[data][(shares[data] < 0) | (shares[data] > 1 + 1e-9)]:
            raise ModelError(
                f"in_stock: the column {quoted(match.label)} holds {share:g}, "
                "and must hold a share from 0 to 1. Divide hours by the hours open, or end the "
                "label of percentages with (%)."
            )
        return np.minimum(shares, 1)

    def _flags(self, role: str, data: Codes) -> NDArray[np.bool_]:
        """Return where the column of a role is on, which is nowhere if the role has no column."""
        if not (match := self._taken.get(role)):
            return np.zeros(sum(1 for _ in self._table.rows()), dtype=bool)
        texts = [cell_text(cell).strip() for cell in self._cells(match)]
        flags = {text: as_flag(text) for text in {texts[row] for row in data.tolist()}}
        odd = sorted(text for text, flag in flags.items() if flag is None)
        # One word among blanks, such as "sold out", is a flag too.
        if odd and (is_number(odd[0]) or flags.keys() != {"", odd[0]} or role == "in_stock"):
            raise ModelError(
                f"{role}: the column {quoted(match.label)} holds {quoted(odd[0])}, which is not a "
                "flag such as 1 and 0, or yes and no. A share of the period goes in in_stock."
            )
        return np.array([flags.get(text) is not False for text in texts])

    def _cost(self, name: str, mark: str) -> Array:
        if not (match := self._find(name)):
            labels = [label for label in self._table.labels if label]
            raise ModelError(
                f"a cost uses {name}, and no column has that name.{suggestion(name, labels)} The "
                f"columns are {quoted(labels, 300)}."
            )
        self.doubts += Matcher([name]).match([match.label])[1]
        # A point is only the default mark, where the other columns show none.
        known = self._given.decimal_mark or (mark if mark == "," else None)
        numbers, cells = (
            read_numbers(self._table, {name: match}, self._matcher, known),
            self._cells(match),
        )
        if faults := [
            why for k, why in numbers.cell_faults[name].items() if not is_blank(cells[k])
        ]:
            self.doubts.append(f"Unreadable costs are passed over: {len(faults):,}. {faults[0]}")
        return numbers.values[name]

    def _products(self, data: Codes) -> dict[Product, Codes]:
        keys = [self._cells(match) for role, match in self._taken.items() if role.startswith("by")]
        groups = defaultdict(list)
        for row in data.tolist() if keys else ():
            groups[tuple(cell_text(cells[row]).strip() for cells in keys)].append(row)
        return {name: np.array(rows) for name, rows in groups.items()} or {(): data}

    def _unused_columns(self, data: Codes) -> dict[str, list[Cell]]:
        """Return the cells in the rows `data` of each column that has no role, usual or given."""
        used, rows = self._used_places(), set(data.tolist())
        labels = {
            place: label
            for place, label in enumerate(self._table.labels)
            if label and place not in used and not self._matcher.fits(label)
        }
        cells = [row for k, row in enumerate(self._table.rows() if labels else ()) if k in rows]
        return {label: [row.at(place) for row in cells] for place, label in labels.items()}

    def _unused_stock_outs(self, unused: Mapping[str, list[Cell]]) -> Iterator[str]:
        for label, cells in () if self._taken.keys() & _STOCK else unused.items():
            if _STOCK_OUTS.search(label) and len(set(cells)) > 1:
                yield (
                    f"Stock-outs are ignored: the column {quoted(label)} is not used, so sales are "
                    "taken for demand. Name a flag with sold_out, or a share with in_stock."
                )

    def _times(self, product: Codes, data: Codes) -> tuple[Array | None, bool]:
        """Return each row's day or number of period, and whether these are days."""
        if not (match := self._taken.get("date")):
            if self._given.date_format:
                self._named("date", "date")
            return None, False
        cells = self._cells(match)
        time, dated = read_times(self._table, match, self._given.date_format)
        read = data[np.isfinite(time[data])]
        # Numbers that repeat may be the weeks of several years, or the quarters of weekly rows.
        in_doubt = not self._given.date and (not dated or _QUARTER.match(match.label))
        why = ""
        if 2 * len(read) < len(data):
            example = cells[int(np.argmax(np.isnan(time)))]
            why = f"holds neither dates in a known format nor numbers of periods: {quoted(example)}"
        elif in_doubt and codes(product[read], time[read]).max() < len(read) - 1:
            why = "repeats its numbers. To sum the rows that share one, name it with date"
        if why and (self._given.date or self._given.date_format):
            raise ModelError(f"date: the column {quoted(match.label)} {why}. See date_format.")
        if why:
            if dated or not _QUARTER.match(match.label):
                self.doubts.append(f"The column {quoted(match.label)} is not used. It {why}.")
            del self._taken["date"]
            return (time if 2 * len(read) >= len(data) and not dated else None), False
        for row in np.flatnonzero(np.isnan(time)).tolist():
            self._faults.setdefault(row, f"{quoted(cells[row])} is not a date.")
        return time, dated
