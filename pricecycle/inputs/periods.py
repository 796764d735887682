"""Sums rows of sales into periods in order of time, and decides what the gaps between them mean."""

import calendar
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecycle.display.numerals import significant
from pricecycle.inputs.columns import Array
from pricecycle.inputs.prices import buyers_prices, mistyped, mistyped_lines
from pricecycle.inputs.sales import Rows
from pricecycle.inputs.spacing import (
    DAYS,
    Index,
    lengths,
    month_numbers,
    spacing,
    unit_name,
    weekdays,
)
from pricecycle.symbolic.errors import ModelError

_UNLIKELY = 20  # Chance leaves a stretch with so many expected sales empty once in 5e8 times.
_NEIGHBOURS = 7  # So many periods on each side of a gap tell what to expect in it.
_MOST_PERIODS = 200_000


@dataclass(frozen=True, eq=False)
class Periods:
    """One product's sales, in order of time.

    Attributes:
        length: The time in which the product could be bought, as a share of the unit of time.
        time: The ordinal of each period's first day if `dated`, and otherwise its number.
        controls: A column for each control.
        unit: The unit of time, such as "week".
        sold_out: Whether each period's demand may have exceeded its units, if that is known.
        instruments: A column for each instrument, if there are any.
    """

    price: Array
    units: Array
    length: Array
    time: Array
    controls: Array
    dated: bool
    unit: str
    sold_out: NDArray[np.bool_] | None = None
    instruments: Array | None = None

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Return which periods are known to have sold out."""
        return np.zeros(len(self.units), dtype=bool) if self.sold_out is None else self.sold_out

    def only(self, which: NDArray[Any]) -> "Periods":
        """Return the periods that `which` selects, as a mask or by their places."""
        arrays = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        selected: dict[str, Any] = {name: values[which] for name, values in arrays.items()}
        return replace(self, **selected)

    def name(self, k: int) -> str:
        """Return the date or the number of the period at place `k`, for a message."""
        time = int(self.time[k])
        return str(date.fromordinal(time)) if self.dated else f"period {time:,}"


class Summation:
    """Sums usable rows into `periods`. `notes` say what was done, and `doubts` what was guessed."""

    def __init__(
        self, rows: Rows, controls: Array, unread: Array, period: str | None, gaps: str | None
    ) -> None:
        """Sum the rows. `unread` holds the times of unreadable rows, which are not gaps."""
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self._gaps, self._unread = gaps, unread
        if not rows.dated and period:
            raise ModelError("period needs a column of dates. Name it with date.")
        if rows.time is None and gaps:
            raise ModelError("gaps needs a column of dates or of periods. Name it with date.")
        lines = Periods(
            price=rows.price,
            units=rows.units,
            length=rows.in_stock,
            time=np.arange(1.0, len(rows.units) + 1) if rows.time is None else rows.time,
            controls=controls,
            dated=rows.dated,
            unit="period",
            sold_out=self._censored(rows),
        )
        if rows.time is None:
            self._note_undated(lines)
            self.periods = self._priced(self._usable(lines))
            return
        days = rows.time.astype(int)
        index, step = spacing(days, period) if rows.dated else (days, 1)
        counts = np.unique(index, return_counts=True)[1]
        self._till_lines = _are_purchases(rows.units, counts)
        lines = replace(lines, unit=unit_name(step) if rows.dated else "period")
        steps = self._summed_lines(lines, index, counts, step)
        purchases = self._purchases(steps, index, counts)
        self._open_days = self._trading_days(steps, purchases) if steps.unit == "day" else range(7)
        steps = self._priced(self._usable(self._filled(steps, np.unique(index), purchases, step)))
        self.periods = steps if period in (None, steps.unit) else self._longer(steps, step, period)

    def _censored(self, rows: Rows) -> NDArray[np.bool_]:
        """Return the flags of selling out, unless the shares in stock already allow for them."""
        if rows.sold_out.any() and np.all(rows.in_stock[rows.sold_out] < 1):
            self.notes.append("in_stock covers every row that sold out, so sold_out is not used.")
            return np.zeros_like(rows.sold_out)
        return rows.sold_out

    def _note_undated(self, lines: Periods) -> None:
        self.notes.append("There are no dates, so each row is one period, in the order given.")
        # With a bulk discount, each quantity has one price.
        quantities = len(np.unique(lines.units))
        pairs = len(set(zip(lines.units, lines.price, strict=True)))
        tiered = len(np.unique(lines.price)) <= quantities == pairs < len(lines.units) / 3
        if _are_counts(lines.units) and np.mean(lines.units == 1) > (0 if tiered else 0.3):
            self.doubts.append(
                "The rows look like till lines: they say little of demand until they are summed "
                "into periods. Name the column of dates."
            )
        rows = lines.time.astype(int)
        self.doubts += buyers_prices(lines.price, lines.units, rows, till_lines=False)

    def _summed_lines(self, lines: Periods, index: Index, counts: Index, step: float) -> Periods:
        """Sum the rows that share an `index` into periods of `step` days, with `counts` rows."""
        if (wrong := mistyped_lines(lines.price, index)).any():
            self.doubts.append(
                f"A price looks mistyped: {_listed(lines, np.flatnonzero(wrong))}. Those units "
                f"count at the price of the other rows in their {lines.unit}."
            )
            lines = replace(lines, price=np.where(wrong, np.nan, lines.price))
        steps = _summed(lines, index)
        if extra := len(lines.units) - len(steps.units):
            self.notes.append(
                f"{len(lines.units):,} rows are summed into {len(steps.units):,} {steps.unit}s, "
                "each at its revenue per unit."
            )
            distinct = np.unique(np.c_[index, np.nan_to_num(lines.price), lines.units], axis=0)
            copies = len(lines.units) - len(distinct)
            if copies == extra and not (_are_counts(lines.units) and lines.units.min() == 1):
                self.doubts.append(
                    f"Rows are repeated: {copies:,} exact copies are added to their rows."
                )
        self.doubts += buyers_prices(lines.price, lines.units, index, till_lines=self._till_lines)
        spans = lengths(steps.time, step, steps.price, steps.units)
        if np.ptp(spans):
            self.notes.append(
                f"Each {steps.unit} counts by its days, of which the mean is {step:.4g}."
            )
        return replace(steps, length=spans * steps.length / counts)

    def _purchases(self, steps: Periods, index: Index, counts: Index) -> Array:
        """Return about how many separate purchases each period had, to judge an empty one by."""
        if not self._till_lines:
            return steps.units
        # A row may sum up many purchases. Sales this steady need mean²/variance in each period.
        size = np.ptp(index) + 1
        mean = steps.units.sum() / size
        variance = steps.units @ steps.units / size - mean**2
        return np.maximum(counts, steps.units * mean / max(variance, mean))

    def _trading_days(self, days: Periods, purchases: Array) -> list[int]:
        """Return the days of the week on which the shop is open, with Monday as 0."""
        seen, sales = np.unique(weekdays(days.time)).tolist(), purchases.sum()
        too_few = np.ptp(days.time) < 21 or sales < _UNLIKELY * len(seen)
        if len(seen) == 7 or too_few or self._gaps == "zero":
            return list(range(7))
        closed = ", ".join(calendar.day_name[day] for day in range(7) if day not in seen)
        self.notes.append(f"No row falls on a {closed}. Only the other days count as time.")
        return seen

    def _filled(self, steps: Periods, index: Index, purchases: Array, step: float) -> Periods:
        """Return the periods together with those that have no row because nothing was sold."""
        if index[-1] - index[0] > _MOST_PERIODS:
            raise ModelError(
                f"date: {steps.name(0)} and {steps.name(-1)} are too far apart. Is one mistyped?"
            )
        empty = np.setdiff1d(np.arange(index[0], index[-1]), index)
        times = np.round(np.interp(empty, index, steps.time) if step > 1 else empty)
        trading = np.isin(weekdays(times), self._open_days) & ~np.isin(times, self._unread)
        empty, times = empty[trading], times[trading]
        gap = np.searchsorted(index, empty)  # The first period with a row after each.
        zero = self._sold_nothing(steps, index, purchases, gap)
        if zero.any():
            self.notes.append(
                f"{steps.unit.title()}s without a row that count as selling nothing: "
                f"{zero.sum():,}. If they are missing data, use gaps='skip'."
            )
        if not zero.all():
            self.notes.append(
                f"{steps.unit.title()}s without a row that are left out, as closed or not "
                f"recorded: {(~zero).sum():,}. If nothing was sold in them, use gaps='zero'."
            )
        added = np.count_nonzero(zero)
        if not self._gaps and len(zero) - added > len(index) + added:
            widest = int(np.diff(index).argmax())
            self.doubts.append(
                f"Most {steps.unit}s have no row: see {steps.name(widest)} to "
                f"{steps.name(widest + 1)}. Each row counts as the sales of one {steps.unit}. "
                "Check the dates, if a row covers more than that."
            )
        return replace(
            steps,
            price=np.r_[steps.price, np.full(added, np.nan)],
            units=np.r_[steps.units, np.zeros(added)],
            length=np.r_[steps.length, np.ones(added)],
            time=np.r_[steps.time, times[zero]],
            controls=np.r_[steps.controls, np.full((added, steps.controls.shape[1]), np.nan)],
            sold_out=np.r_[steps.censored, np.zeros(added, dtype=bool)],
        ).only(np.argsort(np.r_[index, empty[zero]]))

    def _sold_nothing(
        self, steps: Periods, index: Index, purchases: Array, gap: Index
    ) -> NDArray[np.bool_]:
        """Return for each empty period whether chance can explain the gap that it is in."""
        if self._gaps or not (self._till_lines or _are_counts(steps.units)):
            return np.full(len(gap), self._gaps == "zero")
        before = np.r_[0, np.cumsum(purchases)]
        first, last = np.maximum(gap - _NEIGHBOURS, 0), np.minimum(gap + _NEIGHBOURS, len(index))
        rate = np.minimum(
            (before[gap] - before[first]) / (index[gap - 1] - index[first] + 1),
            (before[last] - before[gap]) / (index[last - 1] - index[gap] + 1),
        )
        return rate * np.bincount(gap)[gap] < _UNLIKELY

    def _usable(self, steps: Periods) -> Periods:
        """Return the periods, leaving out those without any stock or with a mistyped price."""
        if empty := np.count_nonzero(steps.length == 0):
            self.notes.append(f"{steps.unit.title()}s without any stock are left out: {empty:,}.")
            stocked = steps.length > 0
            if stocked.any() and steps.units[~stocked].mean() > steps.units[stocked].mean() / 2:
                self.doubts.append(
                    f"{steps.unit.title()}s without stock sold much: leaving out these {empty:,} "
                    "may bias the fit. in_stock is the share of time with stock. If they ran out "
                    "part of the way through, flag them with sold_out."
                )
            steps = steps.only(stocked)
        if not (steps.units > 0).any():
            raise ModelError("sales: nothing was sold while there was stock.")
        judged = np.flatnonzero(steps.price > 0)
        known = steps.only(judged)
        found = mistyped(known.price, known.units / known.length, known.controls)
        wrong, doubtful = (judged[which & ~known.censored] for which in found)
        for places, end in (
            (wrong, f"so that {steps.unit} is left out"),
            (doubtful, "so check it"),
        ):
            if len(places):
                self.doubts.append(
                    f"A price looks mistyped: {_listed(steps, places)}. It is far from the other "
                    f"prices while its sales are ordinary, {end}."
                )
        return steps.only(np.setdiff1d(np.arange(len(steps.units)), wrong))

    def _priced(self, steps: Periods) -> Periods:
        """Give a period without a price the higher price of its neighbours, as that sells less."""
        known, unknown = np.flatnonzero(steps.price > 0), np.flatnonzero(np.isnan(steps.price))
        if not len(unknown):
            return steps
        after = np.searchsorted(known, unknown)
        sides = known[np.clip([after - 1, after], 0, len(known) - 1)]
        source = np.where(steps.price[sides[0]] >= steps.price[sides[1]], *sides)
        price, controls = steps.price.copy(), steps.controls.copy()
        price[unknown] = price[source]
        controls[unknown] = np.where(
            np.isnan(controls[unknown]), controls[source], controls[unknown]
        )
        self.notes.append(
            f"{steps.unit.title()}s without sales or a price take the higher of the prices before "
            f"and after them: {len(unknown):,}."
        )
        return replace(steps, price=price, controls=controls)

    def _longer(self, steps: Periods, step: float, period: str) -> Periods:
        """Sum periods of `step` days into weeks or months."""
        if DAYS[period] < step:
            raise ModelError(f"period: the rows are a {steps.unit} apart, more than a {period}.")
        index = (
            month_numbers(steps.time) if period == "month" else (steps.time.astype(int) - 1) // 7
        )
        summed = _summed(steps, index)
        length = summed.length * step * 7 / (DAYS[period] * len(self._open_days))
        self.notes.append(
            f"{len(steps.units):,} {steps.unit}s are summed into {len(length):,} {period}s."
            + " Each counts by the time that it covers." * bool(np.ptp(length))
        )
        if summed.censored.any():
            self.doubts.append(
                f"Stock-outs are summed: a whole {period} counts as sold out if one {steps.unit} "
                "did, which overstates demand. Leave period out."
            )
        return replace(summed, length=length, unit=period)


def _summed(parts: Periods, index: Index) -> Periods:
    """Sum the parts that share an `index`. Returns reduce the units and do not affect the price."""
    group = np.unique(index, return_inverse=True)[1]

    def mean(values: Array, weights: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.bincount(group, np.nan_to_num(values) * weights) / np.bincount(group, weights)

    sold = np.maximum(parts.units, 0) * (parts.price > 0)
    weights = np.where(np.bincount(group, sold)[group] > 0, sold, parts.price > 0)
    time = np.full(group.max() + 1, np.inf)
    np.minimum.at(time, group, parts.time)
    controls = [mean(column, parts.length) for column in parts.controls.T]
    return replace(
        parts,
        price=np.array([significant(price, 12) for price in mean(parts.price, weights)]),
        units=np.bincount(group, parts.units).astype(float),
        length=np.bincount(group, parts.length).astype(float),
        time=time,
        controls=np.reshape(controls, (-1, len(time))).T,
        sold_out=np.bincount(group, parts.censored) > 0,
    )


def _listed(periods: Periods, places: Iterable[int]) -> str:
    return ", ".join(f"{periods.price[k]:.6g} for {periods.name(k)}" for k in places)


def _are_purchases(units: Array, counts: Index) -> bool:
    """Return whether rows are single purchases, and not reports such as one from each store.

    Purchases come at random, so their number in a period, `counts`, varies. Reports come in every
    period, or else have sales too large and too steady to be those of one buyer.
    """
    if counts.mean() <= 1.1 or 3 * counts.var() <= counts.mean() - 1:
        return False
    pack = np.gcd.reduce(np.clip(units, 0, 1e15).astype(int)) if _are_counts(units) else 1
    return bool(np.quantile(units, 0.05) < _UNLIKELY * pack or units.std() > 0.3 * units.mean())


def _are_counts(units: Array) -> bool:
    """Return whether these are whole numbers without a zero, as from a table that omits zeros."""
    return bool(np.all(units % 1 == 0) and np.all(units != 0))
