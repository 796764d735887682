"""Finds the columns that divide a table of sales into series, such as products or stores."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.times import PART_OF_DATE
from pricecycle.symbolic.errors import quoted
from pricecycle.tables.cells import Cell, as_flag, cell_text
from pricecycle.tables.numbers import is_number

Codes = NDArray[np.intp]  # The number of each row's group, counted from 0.

#: Products that share a price and take turns look like one, so these labels count as well.
_PRODUCT = re.compile(
    r"(?:product|produkt|item|article|artikel|sku|upc|ean)[ _]?(?:id|name|code|description)?"
    r"|stock[ _]?code|description",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"hour|time|shift|dow$|season", re.IGNORECASE)
_AMOUNT = re.compile(r"\W*\d+[.,]\d+\W*")
_CHANCE = 1e-4
_DISCOUNT, _OTHER_LEVEL = np.log(1.35), np.log(1.5)
_NAMED = 4
_FEW_VALUES = 4


def mixed_series(
    columns: Mapping[str, Sequence[Cell]],
    price: Array,
    units: Array,
    product: Codes,
    time: Array | None,
) -> Iterator[str]:
    """Yield a warning if any of `columns` separates series within what is fitted as one product."""
    period = product if time is None else codes(product, np.nan_to_num(time))
    shared = time is not None and len(period) > 1.1 * (period.max() + 1)
    sold = (price > 0) & (units > 0)
    keys: list[str] = []
    amounts: list[str] = []
    for label, cells in columns.items() if sold.any() else ():
        texts = {cell: cell_text(cell).strip() for cell in set(cells)}
        names = sorted(set(texts.values()) - {""})
        numbers = {name: k for k, name in enumerate(["", *names])}
        series = codes(product, np.array([numbers[texts[cell]] for cell in cells]))
        is_time = _CLOCK.match(label) or PART_OF_DATE.search(label)
        if is_time or len(names) < 2 or series.max() == product.max():
            continue
        is_amount = any(map(_AMOUNT.fullmatch, names))
        if _PRODUCT.fullmatch(label) or (shared and _is_panel(series, product, period)):
            separates = True
        elif is_amount or 3 * series.max() > len(series):  # Receipts' numbers hardly recur.
            separates = False
        elif shared:
            separates = _sets_price(codes(series[sold]), codes(period[sold]), np.log(price[sold]))
        elif time is not None and _is_measurement(names, codes(series[sold]), price[sold]):
            separates = False
        else:
            is_flag = all(as_flag(name) is not None for name in names)
            separates = not is_flag and _sets_level(
                codes(series[sold]), codes(product[sold]), np.log(price[sold]), np.log(units[sold])
            )
        if separates:
            (amounts if is_amount else keys).append(f"{quoted(label)} has {len(names):,} values")
    if listed := ", and ".join((keys or amounts)[:_NAMED]):
        control = "" if shared else ", name it as a control"
        yield (
            f"Several series are fitted as one: the column {listed}. Select one value{control}, or "
            "fit each with --by."
        )


def codes(*keys: NDArray[np.generic]) -> Codes:
    """Return a number for each row, which is the same for rows that agree in all `keys`."""
    combined = np.zeros(len(keys[0]), dtype=np.intp)
    for key in keys:
        own = np.unique(key, return_inverse=True)[1]
        combined = np.unique(combined * (own.max() + 1) + own, return_inverse=True)[1]
    return combined


def within(values: Array, groups: Codes) -> Array:
    """Return each value less the mean of its group."""
    return values - (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1))[groups]


def beyond_chance(total: Array, left: Array, used: int, spare: int, chance: float) -> bool:
    """Return whether an F test finds that `used` terms explain more than chance would.

    They reduce the residuals from `total` to `left`, and leave `spare` degrees of freedom.
    """
    from scipy.special import fdtri  # Slow to import.

    if min(used, spare) < 1:
        return False
    explained = (total @ total - left @ left) / used
    return bool(explained > fdtri(used, spare, 1 - chance) * (left @ left) / spare + 1e-18)


def _is_panel(series: Codes, product: Codes, period: Codes) -> bool:
    """Return whether the series run side by side, more evenly than random purchases would."""
    rows = np.bincount(codes(series, period))
    each = [np.bincount(product[np.unique(key, return_index=True)[1]]) for key in (series, period)]
    filled = len(rows) / (each[0] @ each[1])
    if len(rows) < 1.5 * each[1].sum() or filled < 0.2:
        return False
    if filled >= 0.5 and np.bincount(rows).max() >= 0.9 * len(rows):
        return True
    # With many periods missing, a series still has hardly any two rows in the same period.
    pairs = [(n := np.bincount(key)) @ (n - 1.0) / 2 for key in (series, period, product)]
    by_chance = pairs[0] * pairs[1] / pairs[2]
    return bool(by_chance > 15 and rows @ (rows - 1) / 2 < 0.05 * by_chance)


def _is_measurement(names: Sequence[str], series: Codes, price: Array) -> bool:
    """Return whether a column holds a measurement: many numbers that do not determine the price."""
    numeric = len(names) > _FEW_VALUES and all(map(is_number, names))
    return numeric and bool(within(np.log(price), series).var() > 0.1 * np.log(price).var())


def _sets_price(series: Codes, period: Codes, logs: Array) -> bool:
    """Return whether the series have their own prices in a period, beyond a steady discount."""
    cells = codes(series, period)
    total, left = within(logs, period), within(logs, cells)
    used, spare = int(cells.max() - period.max()), int(len(cells) - cells.max() - 1)
    shifted = total
    for _ in range(20):  # Alternating projections remove both kinds of mean.
        shifted = within(within(shifted, series), period)
    if shifted @ shifted < 0.1 * (total @ total):
        levels = np.bincount(series, total - shifted) / np.bincount(series)
        if np.ptp(levels) < _DISCOUNT:
            return False
    return _explains_half(total, left, used, spare)


def _sets_level(series: Codes, product: Codes, logs: Array, sales: Array) -> bool:
    """Return whether the series sell very different amounts at the same price."""

    def residuals(groups: Codes) -> tuple[Array, float]:
        x, y = within(logs, groups), within(sales, groups)
        slope = float(x @ y / (x @ x)) if x @ x > 1e-12 else np.nan
        return y - slope * x, slope

    (total, _), (left, slope) = residuals(product), residuals(series)
    levels = within(sales - slope * logs - left, product)
    used, spare = int(series.max() - product.max()), int(len(series) - series.max() - 2)
    return bool(np.ptp(levels) > _OTHER_LEVEL) and _explains_half(total, left, used, spare)


def _explains_half(total: Array, left: Array, used: int, spare: int) -> bool:
    half = left @ left * (spare + used) < 0.5 * (total @ total) * spare
    return bool(half) and beyond_chance(total, left, used, spare, _CHANCE)
