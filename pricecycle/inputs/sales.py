"""Reads the rows of a table of sales, product by product."""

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
from pricecycle.inputs.roles import QUARTER, STOCK_ROLES, Roles, SalesFormat
from pricecycle.inputs.series import Codes, codes, mixed_series
from pricecycle.inputs.times import read_times
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.tables.cells import Cell, as_flag, cell_text, is_blank
from pricecycle.tables.files import FileTable, read_table
from pricecycle.tables.labels import Matcher
from pricecycle.tables.memory import table_in_memory
from pricecycle.tables.numbers import is_number
from pricecycle.tables.rows import Numbers, read_numbers

Product = tuple[str, ...]  # Its value in each of the columns that name products.

_SAME_MONEY, _MANY_ROWS = 0.02, 0.05
_STOCK_OUTS = re.compile(
    r"stock(?:ed)?.?out|out.?of.?stock|sold.?out|(?<![a-z])(?:oos|in.?stock)|availab", re.IGNORECASE
)


@dataclass(frozen=True)
class Rows:
    """The rows of a table of sales, without its totals.

    Attributes:
        price: NaN where a row that sells nothing gives none.
        time: A day's ordinal if `dated`, and otherwise a period's number. None if there is neither.
        in_stock: The share of its period in which the product could be bought.
        sold_out: Whether demand may have exceeded the units sold.
        controls: Numbers, or the names of categories. The same holds for `instruments`.
        costs: Numbers for the cost formulas, with NaN where a cell holds none.
        calendar: The controls to be made from the dates.
        faults: For a row that cannot be used, where it is and why. It is empty for the others.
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
        """Return the rows that `which` selects, as a mask or by their places."""
        arrays = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        selected: dict[str, Any] = {name: values[which] for name, values in arrays.items()}
        for group in ("controls", "instruments", "costs"):
            selected[group] = {name: values[which] for name, values in vars(self)[group].items()}
        return replace(self, **selected)


def read_sales(source: Any, given: SalesFormat) -> tuple[dict[Product, Rows], list[str]]:
    """Return the rows of each product, and warnings. Without `by`, the only product is `()`."""
    matcher, is_path = given.matcher(), isinstance(source, str | os.PathLike)
    with about(printable(os.fspath(source)) if is_path else "sales"):
        if is_path:
            table = read_table(source, matcher, encoding=given.encoding, sheet=given.sheet)
        else:
            table = table_in_memory(source, matcher)
        reader = _Reader(table, given, matcher)
        return reader.products(), reader.doubts


class _Reader:
    """Reads the columns that have a role, and collects warnings in `doubts`."""

    def __init__(self, table: FileTable, given: SalesFormat, matcher: Matcher) -> None:
        self._table, self._given, self._matcher = table, given, matcher
        self._roles = Roles(table, given)
        self._taken = self._roles.taken
        self._faults: dict[int, str] = {}
        self.doubts = [*table.doubts, *self._roles.doubts]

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
        if "date" not in self._taken:  # Repeated numbers helped to find series, and are no dates.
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
            controls={name: terms[f"control {name}"] for name in self._roles.controls},
            instruments={name: terms[f"instrument {name}"] for name in self._roles.instruments},
            costs={name: self._cost(name, numbers.decimal_mark) for name in self._given.costs},
            calendar=self._roles.calendar,
            faults=faults,
            columns={role: match.label for role, match in self._taken.items()},
        )
        return {name: rows.only(which) for name, which in products.items()}

    def _numbers(self) -> tuple[Numbers, dict[str, NDArray[np.str_]]]:
        """Return the columns of numbers, and the controls and instruments that hold categories."""
        matches = {r: m for r, m in self._taken.items() if r in ("price", "units", "revenue")}
        if (share := self._taken.get("in_stock")) and any(map(is_number, self._roles.cells(share))):
            matches["in_stock"] = share
        terms = {f"control {name}": match for name, match in self._roles.controls.items()}
        terms |= {f"instrument {name}": match for name, match in self._roles.instruments.items()}
        categories = {}
        for name, match in terms.items():
            cells = self._roles.cells(match)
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
        """Return each row's price and units, and note the rows in which they cannot be used."""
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
        if match := self._roles.unused_revenue():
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
        """Return whether each row's flag for a role is on. Without a column, all are off."""
        if not (match := self._taken.get(role)):
            return np.zeros(sum(1 for _ in self._table.rows()), dtype=bool)
        texts = [cell_text(cell).strip() for cell in self._roles.cells(match)]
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
        """Return the numbers in the column that a name in a cost formula stands for."""
        match = self._roles.required(name, f"a cost uses {name}, and no column has that name.")
        self.doubts += Matcher([name]).match([match.label])[1]
        # A point is only the default mark, where the other columns show none.
        known = self._given.decimal_mark or (mark if mark == "," else None)
        numbers = read_numbers(self._table, {name: match}, self._matcher, known)
        cells, unread = self._roles.cells(match), numbers.cell_faults[name]
        if faults := [why for row, why in unread.items() if not is_blank(cells[row])]:
            self.doubts.append(f"Unreadable costs are passed over: {len(faults):,}. {faults[0]}")
        return numbers.values[name]

    def _products(self, data: Codes) -> dict[Product, Codes]:
        """Return the rows of each product, among the rows `data`."""
        keys, groups = self._roles.product_cells(), defaultdict(list)
        for row in data.tolist() if keys else ():
            groups[tuple(cell_text(cells[row]).strip() for cells in keys)].append(row)
        return {name: np.array(rows) for name, rows in groups.items()} or {(): data}

    def _unused_columns(self, data: Codes) -> dict[str, list[Cell]]:
        """Return the cells in the rows `data` of each column that has no role, usual or given."""
        used, rows = self._roles.used_places(), set(data.tolist())
        labels = {
            place: label
            for place, label in enumerate(self._table.labels)
            if label and place not in used and not self._matcher.fits(label)
        }
        cells = [row for k, row in enumerate(self._table.rows() if labels else ()) if k in rows]
        return {label: [row.at(place) for row in cells] for place, label in labels.items()}

    def _unused_stock_outs(self, unused: Mapping[str, list[Cell]]) -> Iterator[str]:
        for label, cells in () if self._taken.keys() & STOCK_ROLES else unused.items():
            if _STOCK_OUTS.search(label) and len(set(cells)) > 1:
                yield (
                    f"Stock-outs are ignored: the column {quoted(label)} is not used, so sales are "
                    "taken for demand. Name a flag with sold_out, or a share with in_stock."
                )

    def _times(self, product: Codes, data: Codes) -> tuple[Array | None, bool]:
        """Return each row's day or number of period, and whether these are days."""
        if not (match := self._taken.get("date")):
            if self._given.date_format:
                self._roles.named("date", "date")
            return None, False
        cells = self._roles.cells(match)
        time, dated = read_times(self._table, match, self._given.date_format)
        read = data[np.isfinite(time[data])]
        # Numbers that repeat may be the weeks of several years, or the quarters of weekly rows.
        in_doubt = not self._given.date and (not dated or QUARTER.match(match.label))
        why = ""
        if 2 * len(read) < len(data):
            example = cells[int(np.argmax(np.isnan(time)))]
            why = f"holds neither dates in a known format nor numbers of periods: {quoted(example)}"
        elif in_doubt and codes(product[read], time[read]).max() < len(read) - 1:
            why = "repeats its numbers. To sum the rows that share one, name it with date"
        if why and (self._given.date or self._given.date_format):
            raise ModelError(f"date: the column {quoted(match.label)} {why}. See date_format.")
        if why:
            if dated or not QUARTER.match(match.label):
                self.doubts.append(f"The column {quoted(match.label)} is not used. It {why}.")
            del self._taken["date"]
            return (time if 2 * len(read) >= len(data) and not dated else None), False
        for row in np.flatnonzero(np.isnan(time)).tolist():
            self._faults.setdefault(row, f"{quoted(cells[row])} is not a date.")
        return time, dated
