"""Sums rows of sales into periods in order of time, and decides what the gaps between them mean."""

import calendar
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.sales import Rows
from pricecycle.symbolic.errors import ModelError

Index = NDArray[np.int64]

DAYS = {"day": 1, "week": 7, "month": 365.25 / 12}

_UNITS = {**DAYS, "quarter": 3 * DAYS["month"], "year": 12 * DAYS["month"]}
_UNLIKELY = 20  # Sales expected in a stretch without any. Chance gives that once in 5e8.
_NEIGHBOURS = 7  # Periods on each side of a gap, which tell what to expect in it.
_MOST_PERIODS = 200_000
_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Periods:
    """One product's sales, in order of time.

    Attributes:
        length: As a share of the unit of time. A part of a week is less than 1.
        time: The ordinal of each period's first day if `dated`, and otherwise its number.
        controls: A column for each control.
        unit: The unit of time, such as "week".
    """

    price: Array
    units: Array
    length: Array
    time: Array
    controls: Array
    dated: bool
    unit: str

    def name(self, k: int) -> str:
        time = int(self.time[k])
        return str(date.fromordinal(time)) if self.dated else f"period {time:,}"


class Summation:
    """Makes `periods` of usable rows. `notes` say what was done, and `doubts` what was guessed."""

    def __init__(
        self, rows: Rows, controls: Array, unread: Array, period: str | None, gaps: str | None
    ) -> None:
        """`unread` holds the times of rows that were left out, which leave no gap to fill."""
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
            length=np.ones(len(rows.units)),
            time=np.arange(1.0, len(rows.units) + 1) if rows.time is None else rows.time,
            controls=controls,
            dated=rows.dated,
            unit="period",
        )
        if rows.time is None:
            self._note_undated(lines)
            self.periods = self._priced(lines)
            return
        index, step = _steps(lines, period)
        steps = self._summed_lines(
            replace(lines, unit=_unit(step) if rows.dated else "period"), index
        )
        counts = np.unique(index, return_counts=True)[1]
        self._open_days = self._trading_days(steps, counts) if steps.unit == "day" else range(7)
        steps = self._priced(self._filled(steps, np.unique(index), counts, step))
        self.periods = steps if period in (None, steps.unit) else self._longer(steps, step, period)

    def _note_undated(self, lines: Periods) -> None:
        self.notes.append("There are no dates, so each row is one period, in the order given.")
        if _are_counts(lines.units) and np.mean(lines.units == 1) > 0.3:
            self.doubts.append(
                "The rows look like till lines, which say little of demand until they are summed "
                "into periods. Name the column of dates."
            )

    def _summed_lines(self, lines: Periods, index: Index) -> Periods:
        steps = _summed(lines, index)
        self._till_lines = len(lines.units) > 1.1 * len(steps.units)
        if extra := len(lines.units) - len(steps.units):
            self.notes.append(
                f"{len(lines.units):,} rows are summed into {len(steps.units):,} {steps.unit}s, "
                "each at its revenue per unit."
            )
            distinct = np.unique(np.c_[index, np.nan_to_num(lines.price), lines.units], axis=0)
            copies = len(lines.units) - len(distinct)
            if copies == extra and not (_are_counts(lines.units) and lines.units.min() == 1):
                self.doubts.append(f"Rows that repeat another exactly are added to it: {copies:,}.")
        return replace(steps, length=np.ones(len(steps.units)))

    def _trading_days(self, days: Periods, counts: Index) -> list[int]:
        """The days of the week, but for those on which the lack of any row is no accident."""
        seen = np.unique(_weekday(days.time)).tolist()
        sales = counts.sum() if self._till_lines else days.units.sum()
        if len(seen) == 7 or np.ptp(days.time) < 21 or sales < _UNLIKELY * len(seen):
            return list(range(7))
        if self._gaps == "zero":
            return list(range(7))
        closed = ", ".join(calendar.day_name[day] for day in range(7) if day not in seen)
        self.notes.append(f"No row falls on a {closed}. Only the other days count as time.")
        return seen

    def _filled(self, steps: Periods, index: Index, counts: Index, step: float) -> Periods:
        """With the periods that have no row because nothing was sold."""
        if index[-1] - index[0] > _MOST_PERIODS:
            raise ModelError(
                f"date: {steps.name(0)} and {steps.name(-1)} are too far apart. Is one mistyped?"
            )
        empty = np.setdiff1d(np.arange(index[0], index[-1]), index)
        times = np.round(np.interp(empty, index, steps.time) if step > 1 else empty)
        trading = np.isin(_weekday(times), self._open_days) & ~np.isin(times, self._unread)
        empty, times = empty[trading], times[trading]
        gap = np.searchsorted(index, empty)  # The first period with a row after each.
        zero = self._sold_nothing(steps, index, counts, gap)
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
                f"Most {steps.unit}s have no row, as between {steps.name(widest)} and "
                f"{steps.name(widest + 1)}. Each row counts as the sales of one {steps.unit}. "
                "Check the dates, if a row covers more than that."
            )
        order = np.argsort(np.r_[index, empty[zero]])
        return replace(
            steps,
            price=np.r_[steps.price, np.full(added, np.nan)][order],
            units=np.r_[steps.units, np.zeros(added)][order],
            length=np.ones(len(order)),
            time=np.r_[steps.time, times[zero]][order],
            controls=np.r_[steps.controls, np.full((added, steps.controls.shape[1]), np.nan)][
                order
            ],
        )

    def _sold_nothing(
        self, steps: Periods, index: Index, counts: Index, gap: Index
    ) -> NDArray[np.bool_]:
        """For each empty period, whether chance can explain the gap that it is in."""
        if self._gaps or not (self._till_lines or _are_counts(steps.units)):
            return np.full(len(gap), self._gaps == "zero")
        before = np.r_[0, np.cumsum(counts if self._till_lines else steps.units)]
        first, last = np.maximum(gap - _NEIGHBOURS, 0), np.minimum(gap + _NEIGHBOURS, len(index))
        rate = np.minimum(
            (before[gap] - before[first]) / (index[gap - 1] - index[first] + 1),
            (before[last] - before[gap]) / (index[last - 1] - index[gap] + 1),
        )
        return rate * np.bincount(gap)[gap] < _UNLIKELY

    def _priced(self, steps: Periods) -> Periods:
        """A period without a price takes its dearer neighbour's, the likelier to sell nothing."""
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
        if DAYS[period] < step:
            raise ModelError(f"period: the rows are a {steps.unit} apart, more than a {period}.")
        index = _months(steps.time) if period == "month" else (steps.time.astype(int) - 1) // 7
        summed = _summed(steps, index)
        length = summed.length * step * 7 / (DAYS[period] * len(self._open_days))
        self.notes.append(
            f"{len(steps.units):,} {steps.unit}s are summed into {len(length):,} {period}s."
            + " Each counts by the time that it covers." * bool(np.ptp(length))
        )
        return replace(summed, length=length, unit=period)


def _summed(parts: Periods, index: Index) -> Periods:
    """One period for each value of `index`. Returns reduce its units, and leave its price alone."""
    group = np.unique(index, return_inverse=True)[1]

    def mean(values: Array, weights: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.bincount(group, np.nan_to_num(values) * weights) / np.bincount(group, weights)

    sold = np.maximum(parts.units, 0)
    weights = np.where(np.bincount(group, sold)[group] > 0, sold, parts.price > 0)
    time = np.full(group.max() + 1, np.inf)
    np.minimum.at(time, group, parts.time)
    controls = [mean(column, parts.length) for column in parts.controls.T]
    return replace(
        parts,
        price=np.array([float(f"{price:.12g}") for price in mean(parts.price, weights)]),
        units=np.bincount(group, parts.units).astype(float),
        length=np.bincount(group, parts.length).astype(float),
        time=time,
        controls=np.reshape(controls, (-1, len(time))).T,
    )


def _steps(lines: Periods, period: str | None) -> tuple[Index, float]:
    """The number of each row's period, at the spacing that the dates have, and that in days."""
    days = lines.time.astype(int)
    distinct = np.unique(days)
    apart = np.diff(distinct)
    if not lines.dated or len(apart) < 2:
        return days, 1
    months = np.diff(_months(distinct))
    if months.all() and np.median(apart) > 28:
        count = int(np.gcd.reduce(months))
        if np.median(abs(apart - months * DAYS["month"])) < 2 or np.median(apart) < 32:
            return _months(days) // count, count * DAYS["month"]
    usual = int(np.bincount(apart).argmax())
    # A holiday may move a weekly report by a day.
    regular = np.mean(apart % usual == 0) >= (0.8 if usual >= 7 else 1)
    if usual == 1 or not regular or (period == "day" and usual < 7):
        return days, 1
    return np.round((days - distinct[0]) / usual).astype(int), usual


def _unit(step: float) -> str:
    other = f"{step}-day period" if step % 1 == 0 else f"{step / DAYS['month']:.0f}-month period"
    return next((name for name, days in _UNITS.items() if days == step), other)


def _months(days: NDArray[np.generic]) -> Index:
    return (days.astype(int) - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _weekday(days: NDArray[np.generic]) -> Index:
    return (days.astype(int) - 1) % 7


def _are_counts(units: Array) -> bool:
    """Whether these are whole numbers without a zero, as from a table that omits zeros."""
    return bool(np.all(units % 1 == 0) and np.all(units != 0))
