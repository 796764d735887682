"""Finds how far apart the dates of sales are, and how long each period between them lasts."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array

Index = NDArray[np.int64]

DAYS = {"day": 1, "week": 7, "month": 365.25 / 12}

_UNITS = {**DAYS, "quarter": 3 * DAYS["month"], "year": 12 * DAYS["month"]}
_EPOCH = date(1970, 1, 1).toordinal()


def spacing(days: Index, period: str | None) -> tuple[Index, float]:
    """Return the number of each day's period, and the mean length of a period in days."""
    distinct, places = np.unique(days, return_inverse=True)
    apart = np.diff(distinct)
    if len(apart) < 2:
        return days, 1
    if _are_retail_months(apart):
        steps = np.round(apart / DAYS["month"]).astype(int)
        return np.r_[0, np.cumsum(steps)][places], DAYS["month"]
    months = np.diff(month_numbers(distinct))
    if months.all() and np.median(apart) > 28:
        count = int(np.gcd.reduce(months))
        if np.median(abs(apart - months * DAYS["month"])) < 2 or np.median(apart) < 32:
            return month_numbers(days) // count, count * DAYS["month"]
    usual = int(np.bincount(apart).argmax())
    # A holiday may move a weekly report by a day.
    regular = np.mean(apart % usual == 0) >= (0.8 if usual >= 7 else 1)
    if usual == 1 or not regular or (period == "day" and usual < 7):
        return days, 1
    return np.round((days - distinct[0]) / usual).astype(int), usual


def unit_name(step: float) -> str:
    """Return the name of a period of `step` days, such as "week"."""
    other = f"{step}-day period" if step % 1 == 0 else f"{step / DAYS['month']:.0f}-month period"
    return next((name for name, days in _UNITS.items() if days == step), other)


def weekdays(days: NDArray[np.generic]) -> Index:
    """Return the day of the week of each day, with Monday as 0."""
    return (days.astype(int) - 1) % 7


def month_numbers(days: NDArray[np.generic]) -> Index:
    """Return the month of each day, counted from January 1970."""
    return (days.astype(int) - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def lengths(days: Array, step: float, price: Array, units: Array) -> Array:
    """Return the length of the period at each of `days`, as a share of the mean length `step`."""
    if step % 1 == 0:  # Months have no whole mean number of days.
        return np.ones(len(days))
    count, months = round(step / DAYS["month"]), month_numbers(days)
    if np.all(month_numbers(days + 4) > months):  # A period that is dated by its last day.
        months = months + 1 - count
    first, after = (
        (months + k).astype("datetime64[M]").astype("datetime64[D]") for k in (0, count)
    )
    calendar = (after - first).astype(float)
    if not _are_retail_months(apart := np.diff(days).astype(int)):
        return calendar / step
    # A date may be the first day of its 4 or 5 weeks or the last, and only the sales can tell.
    phase = np.r_[0, np.cumsum(np.round(apart / step))].astype(int) % 3
    single = apart <= 42
    pattern = np.array([np.median([*apart[single & (phase[:-1] == k)], 28]) for k in range(3)])
    starting = np.r_[np.where(single, apart, pattern[phase[:-1]]), pattern[phase[-1]]]
    ending = np.r_[pattern[-1], np.where(single, apart, pattern[phase[1:] - 1])]
    readings = (starting, ending, np.full(len(days), step))
    return min(readings, key=lambda spans: _scatter(price, units / spans)) / step


def _are_retail_months(apart: Index) -> bool:
    """Return whether these gaps in days follow a calendar of 4, 4 and 5 weeks, in any order."""
    whole_weeks = np.all(apart % 7 == 0) and apart.min() >= 28
    return bool(whole_weeks and np.mean(apart == 28) > 0.4 and np.mean(apart == 35) > 0.2)


def _scatter(price: Array, rate: Array) -> float:
    """Return the residual sum of squares of ln rate, regressed on ln price and a trend."""
    sold = np.flatnonzero((rate > 0) & (price > 0))
    design, logs = np.c_[np.ones(len(sold)), np.log(price[sold]), sold], np.log(rate[sold])
    return float(np.sum((logs - design @ np.linalg.lstsq(design, logs)[0]) ** 2))
