"""Finds the columns that divide a table of sales into series, such as products or stores."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.symbolic.errors import quoted
from pricecycle.tables.cells import Cell, cell_text

Codes = NDArray[np.intp]  # The number of each row's group, counted from 0.

#: Products that share a price and take turns look like one, so these labels count as well.
_PRODUCT = re.compile(
    r"(?:product|produkt|item|article|artikel|sku|upc|ean)[ _]?(?:id|name|code|description)?"
    r"|stock[ _]?code|description",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"hour|time|shift", re.IGNORECASE)
_AMOUNT = re.compile(r"\W*\d+[.,]\d+\W*")
_CHANCE = 1e-4
_NAMED = 4


def mixed_series(
    columns: Mapping[str, Sequence[Cell]], price: Array, product: Codes, time: Array | None
) -> Iterator[str]:
    """Yield a warning if any of `columns` separates series within what is fitted as one product."""
    period = product if time is None else codes(product, np.nan_to_num(time))
    shared = time is not None and len(period) > 1.1 * (period.max() + 1)
    keys = []
    for label, cells in columns.items():
        texts = {cell: cell_text(cell).strip() for cell in set(cells)}
        names = sorted(set(texts.values()) - {""})
        if _TIME_OF_DAY.search(label) or len(names) < 2 or any(map(_AMOUNT.fullmatch, names)):
            continue
        numbers = {name: k for k, name in enumerate(["", *names])}
        series = codes(product, np.array([numbers[texts[cell]] for cell in cells]))
        if series.max() == product.max():
            continue
        if shared:
            separates = _is_panel(series, product, period) or _sets_price(series, period, price)
        else:
            separates = _sets_price(series, product, price) and _are_far_apart(series, price)
        if separates or _PRODUCT.fullmatch(label):
            keys.append(f"{quoted(label)} has {len(names):,} values")
    if keys:
        yield (
            f"Several series are fitted as one: the column {', and '.join(keys[:_NAMED])}. Select "
            "one value, or fit each with --by."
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
    """Return whether, by an F test, `used` terms that cut `total` to `left` explain something."""
    from scipy.special import fdtri  # Slow to import.

    if min(used, spare) < 1:
        return False
    explained = (total @ total - left @ left) / used
    return bool(explained > fdtri(used, spare, 1 - chance) * (left @ left) / spare + 1e-18)


def _is_panel(series: Codes, product: Codes, period: Codes) -> bool:
    """Return whether most series have the same number of rows in most periods, side by side."""
    rows = np.bincount(codes(series, period))
    each = [np.bincount(product[np.unique(key, return_index=True)[1]]) for key in (series, period)]
    full = len(rows) >= max(0.5 * (each[0] @ each[1]), 1.5 * each[1].sum())
    return bool(full and np.bincount(rows).max() >= 0.9 * len(rows))


def _sets_price(series: Codes, period: Codes, price: Array) -> bool:
    """Return whether the series explain much of how prices differ within a period."""
    priced = price > 0
    if not priced.any():
        return False
    series, period = codes(series[priced]), codes(period[priced])
    if 3 * series.max() > len(series):  # The numbers of receipts, for example, hardly recur.
        return False
    total = left = within(np.log(price[priced]), period)
    for _ in range(10):  # Alternating projections remove both kinds of mean.
        left = within(within(left, series), period)
    used, spare = int(series.max()), int(len(series) - period.max() - series.max() - 1)
    large = left @ left * (spare + used) < 0.7 * (total @ total) * spare
    return bool(large) and beyond_chance(total, left, used, spare, _CHANCE)


def _are_far_apart(series: Codes, price: Array) -> bool:
    """Return whether the series' prices differ by more than promotions or seasons would explain."""
    logs, series = np.log(price[price > 0]), series[price > 0]
    left = within(logs, series)
    return bool(np.ptp(logs - left) > max(np.log(2.5), 2 * np.ptp(left)) and np.ptp(left) > 1e-9)
