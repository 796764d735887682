"""Finds the column of a table of sales that holds the prices, the units and each other role."""

import re
from dataclasses import dataclass

from pricecycle.inputs.times import counts_periods
from pricecycle.symbolic.errors import ModelError, quoted, suggestion
from pricecycle.tables.cells import Cell
from pricecycle.tables.dates import holds_dates
from pricecycle.tables.files import FileTable
from pricecycle.tables.labels import Match, Matcher
from pricecycle.tables.numbers import CURRENCY

#: Controls that are made from the dates, unless a column has that name.
_CALENDAR = ("trend", "season", "weekday")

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
QUARTER = re.compile("quarter|qtr", re.IGNORECASE)
STOCK_ROLES = ("in_stock", "sold_out")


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

    def matcher(self) -> Matcher:
        """Return a matcher for the labels that are named here, and for the usual ones."""
        named = [self.price, self.units, self.revenue, self.date, self.in_stock, self.sold_out]
        named += [*self.by, *self.controls, *self.instruments]
        if odd := [name for name in named if not isinstance(name, str | None)]:
            raise ModelError(f"A column is named by its label, not by {quoted(odd[0])}.")
        return Matcher([*filter(None, named), *" ".join(_USUAL_NAMES.values()).split()])


class Roles:
    """The columns of one table that have a role, whether they were named or found.

    Attributes:
        taken: The column of each role, such as "price". Those of products are "by", "by 2", ….
        controls: The column of each control that has one. `instruments` is alike.
        calendar: The controls that are to be made from the dates.
        doubts: Warnings about the choices that were made.
    """

    def __init__(self, table: FileTable, given: SalesFormat) -> None:
        self._table, self._given = table, given
        self.taken: dict[str, Match] = {}
        self.doubts: list[str] = []
        self._take_columns()
        controls = {name: self.find(name) for name in given.controls}
        self.calendar = tuple(n for n in controls if n in _CALENDAR and not controls[n])
        self.controls = {n: self.named("controls", n) for n in controls if n not in self.calendar}
        self.instruments = {name: self.named("instruments", name) for name in given.instruments}
        for name in (n for n, match in self.instruments.items() if match in controls.values()):
            raise ModelError(f"instruments: {quoted(name)} is a control, so it affects demand.")
        if "date" not in self.taken:
            self._take_dates_by_content()
        if "date" not in self.taken:
            self._take_long_periods()

    def find(self, name: str) -> Match | None:
        """Return the column whose label fits a name, if there is one."""
        matcher = Matcher([name])
        fitting = [label if matcher.fits(label) else "" for label in self._table.labels]
        return matcher.match(fitting)[0].get(name) if any(fitting) else None

    def required(self, name: str, complaint: str) -> Match:
        """Return the column that fits a name. Without one, raise `complaint` with the labels."""
        if match := self.find(name):
            return match
        labels = [label for label in self._table.labels if label]
        raise ModelError(
            f"{complaint}{suggestion(name, labels)} The columns are {quoted(labels, 300)}."
        )

    def named(self, role: str, name: str) -> Match:
        """Return the column that was named for a role. Only the dates may be a control as well."""
        match = self.required(name, f"{role}: there is no column {quoted(name)}.")
        if role != "controls" or match != self.taken.get("date"):
            for other in (other for other, taken in self.taken.items() if taken == match):
                raise ModelError(f"{role}: the column {quoted(name)} is already read as {other}.")
        return match

    def used_places(self) -> set[int]:
        roles = (self.taken, self.controls, self.instruments)
        return {match.place for matches in roles for match in matches.values()}

    def unused_revenue(self) -> Match | None:
        """Return a column that has a usual name for revenue and no role, if there is one."""
        return self._first_unused([n for n in _USUAL_NAMES["revenue"].split() if n != "sales"])

    def cells(self, match: Match) -> list[Cell]:
        return list(self._table.column(match.place))

    def product_cells(self) -> list[list[Cell]]:
        """Return the cells of each column that names the products."""
        return [self.cells(match) for role, match in self.taken.items() if role.startswith("by")]

    def _first_unused(self, names: list[str]) -> Match | None:
        used = self.used_places()
        return next((m for m in map(self.find, names) if m and m.place not in used), None)

    def _take_columns(self) -> None:
        given = self._given
        if given.revenue and given.price not in (None, "price"):
            raise ModelError("give price or revenue, not both.")
        for role in ("units", "revenue" if given.revenue else "price", "date", *STOCK_ROLES):
            name = getattr(given, role)
            if name is not None and (name != role or role not in ("price", "units")):
                self.taken[role] = self.named(role, name)
        for k, name in enumerate(given.by, 1):
            self.taken["by" if k == 1 else f"by {k}"] = self.named("by", name)
        has_price = given.revenue or self._take_usual("price")
        if not self._take_usual("units"):
            self.taken["units"] = self.named("units", "units")
        if not (has_price or self._take_usual("revenue")):
            self.taken["price"] = self.named("price", "price")
        self._take_usual("date")

    def _take_usual(self, role: str) -> bool:
        """Give a free role the column with its most usual name. Return whether it now has one."""
        if role in self.taken:
            return True
        others = (n for n in (*self._given.controls, *self._given.instruments) if n != role)
        used = {match.place for match in (*self.taken.values(), *map(self.find, others)) if match}
        found = [
            (name, match)
            for name in _USUAL_NAMES[role].split()
            if (match := self.find(name)) and match.place not in used
            if not (role == "units" and re.search(CURRENCY, match.unit))
        ]
        if not found:
            return False
        name, best = found[0]
        self.taken[role] = best
        start = f"The column {quoted(best.label)} is read as {role}"
        rivals = {m.label for n, m in found if n != "sales"} - {best.label}
        if name == "sales" and not best.unit:
            self.doubts.append(f"{start}. Sales may mean units or money: name the columns.")
        elif rivals and role != "date":
            self.doubts.append(f"{start}, and not {' or '.join(map(quoted, sorted(rivals)))}.")
        return True

    def _take_dates_by_content(self) -> None:
        """Take the one unused column that holds dates, or else one that counts the periods."""
        used = self.used_places()
        unused = [
            Match(place=place, label=label, unit="", exact=True)
            for place, label in enumerate(self._table.labels)
            if place not in used
        ]
        found = [match for match in unused if holds_dates(self.cells(match))]
        if not found:
            rows = zip(self._table.rows(), *self.product_cells(), strict=True)
            products = [row[1:] for row in rows]
            found = [match for match in unused if counts_periods(self._table, match, products)][:1]
        if len(found) == 1:
            self.taken["date"] = found[0]
        elif found:
            labels = quoted([match.label for match in found], 200)
            self.doubts.append(f"No dates are used, as {labels} all hold some. Name one with date.")

    def _take_long_periods(self) -> None:
        """Take a column of quarters as the dates, or else one of years without repeats."""
        if match := self._first_unused(["quarter", "qtr", "year"]):
            cells = self.cells(match)
            if QUARTER.match(match.label) or len(cells) == len(set(cells)):
                self.taken["date"] = match
