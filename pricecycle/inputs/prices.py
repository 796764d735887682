"""Finds the prices that would mislead a fit: those of particular buyers, and mistyped ones."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pricecycle.inputs.columns import Array
from pricecycle.inputs.series import beyond_chance, codes, within
from pricecycle.symbolic.errors import ModelError

Mask = NDArray[np.bool_]

_ROUNDING = 0.005  # Revenue over units moves the logarithm of a price by less than this.
_CHANCE = 1e-3
_BIAS = 0.15  # A share of the elasticity that is worth a warning.
_WIDE = 0.3  # The standard deviation of ln p within a period, beyond what discounts give.
_STEEP, _LOOSE = 8, 0.2  # An elasticity, and the standard deviation of ln units at one price.
_FEWEST_PERIODS = 8
_MOST_MISTYPED = 3  # At each end of the prices.
_LEAST_GAP, _WIDE_GAP, _SLIPPED_POINT = np.log([1.1, 1.3, 4])
_CONTRADICTION = 4  # Standard errors.


def buyers_prices(
    price: Array, units: Array, period: NDArray[np.int64], *, till_lines: bool
) -> Iterator[str]:
    """Warn or refuse if a period's revenue per unit moves with who happened to buy in it.

    A bulk buyer raises a period's units and lowers its average price, which looks like demand.
    """
    sold = (units > 0) & (price > 0)
    price, units, period = price[sold], units[sold], codes(period[sold])
    count = int(period.max()) + 1
    logs = np.log(price)
    left = within(logs, period)
    if count < 3 or np.ptp(left) < 2 * _ROUNDING:
        yield from _quantity_discount(logs, units)
        return
    rows = np.bincount(period)
    listed, spare = np.bincount(period, logs) / rows, len(logs) - count
    # A period in which one kind of buyer stays away has another mean price, on the same list.
    full = rows == rows.max()
    if np.ptp(listed[full] if full.mean() > 0.5 else listed) < _ROUNDING or (
        till_lines and not beyond_chance(logs - logs.mean(), left, count - 1, spare, _CHANCE)
    ):
        raise ModelError(
            "sales: prices differ only between buyers, as with a bulk discount, and do not change "
            "over time by more than chance. They cannot tell what a change of price would do."
        )
    if left.std() > _WIDE:
        yield (
            "Prices differ widely within periods: the rows may be of several products or sizes, "
            "whose sum has no demand curve. Select one, or fit each with --by."
        )
        return
    totals = np.bincount(period, units)
    paid = np.log(np.bincount(period, price * units) / totals)
    by_unit, by_row = (-np.cov(x, np.log(totals))[0, 1] / x.var(ddof=1) for x in (paid, listed))
    if abs(by_unit - by_row) > _BIAS * max(abs(by_row), 1) and np.var(paid - listed) > 1e-5:
        yield (
            "Prices differ between buyers: large purchases have other prices, as with a bulk "
            f"discount. The elasticity is about {by_unit:.1f} at each period's revenue per unit, "
            f"which is used, and {by_row:.1f} at the mean price of its rows. Fit the list price, "
            "or each kind of buyer alone."
        )
    else:
        yield from _quantity_discount(logs, units)


def _quantity_discount(logs: Array, units: Array) -> Iterator[str]:
    """Warn if the quantity tells the price exactly, while the price hardly tells the quantity."""
    order, sizes = np.lexsort((logs, units)), np.log(units)
    if len(logs) < 2 * _FEWEST_PERIODS or np.ptp(logs) < _ROUNDING:
        return
    if np.diff(logs[order]).max() > _ROUNDING or within(sizes, codes(logs)).std() < _LOOSE:
        return
    if (elasticity := -np.polyfit(logs, sizes, 1)[0]) > _STEEP:
        yield (
            "Prices may differ between buyers: each row's price follows from its quantity, as with "
            f"a bulk discount. If so, the elasticity of about {elasticity:.0f} is that of the "
            "price list, and says nothing of demand."
        )


def mistyped(price: Array, rate: Array, controls: Array) -> tuple[Mask, Mask]:
    """Find the periods that have a price far from the others, and yet ordinary sales.

    Return those whose price cannot be right, and those for which the sales are too noisy to tell.
    """
    none = np.zeros(len(price), dtype=bool)
    if len(price) < _FEWEST_PERIODS:
        return none, none
    logs, most = np.log(price), int(np.clip(len(price) // 12, 1, _MOST_MISTYPED))
    low, high = np.sort(logs)[[most, -1 - most]]
    gap = np.maximum(logs - high, low - logs)
    far = gap > max((high - low) / 3, _LEAST_GAP)
    if not far.any() or np.ptp(logs[~far]) < _ROUNDING:
        return none, none
    # A curve of the wrong shape can miss a price that is far out, so two shapes must both miss it.
    misses, deviation = _misses(logs, rate, controls, ~far)
    contradicted = misses & _misses(price, rate, controls, ~far)[0]
    # Sales nearer to what that price would bring than to the usual ones bear the price out.
    usual = np.abs(rate - np.clip(rate, rate[~far].min(), rate[~far].max()))
    ordinary = usual < np.minimum(deviation + 1e-9 * np.abs(rate), 0.1 * np.abs(rate))
    seen = (controls >= controls[~far].min(axis=0)) & (controls <= controls[~far].max(axis=0))
    odd, isolated = far & ordinary & seen.all(axis=1), gap > max(high - low, _WIDE_GAP)
    wrong = odd & (contradicted | (isolated & (gap > _SLIPPED_POINT)))
    least, largest = np.quantile(rate[~far], [0.1, 0.9])
    unmoved = np.where(logs > high, rate > least, rate < largest)
    return wrong, odd & isolated & unmoved & ~wrong


def _misses(price: Array, rate: Array, controls: Array, usual: Mask) -> tuple[Mask, float]:
    """Return which periods lie far off a line fitted to the usual ones, and the residuals' size."""
    design = np.c_[np.ones(len(price)), price, controls]
    inverse = np.linalg.pinv(design[usual])
    expected = design @ (inverse @ rate[usual])
    deviation = float(np.std((rate - expected)[usual], ddof=2))
    error = deviation * np.sqrt(1 + ((design @ (inverse @ inverse.T)) * design).sum(axis=1))
    return np.abs(rate - np.maximum(expected, 0)) > _CONTRADICTION * error, deviation


def mistyped_lines(price: Array, period: NDArray[np.int64]) -> Mask:
    """Return which rows have a price far too high or low, in a period that has usual ones too."""
    known = np.sort(price[price > 0])
    if len(known) < 12 * _MOST_MISTYPED:
        return np.zeros(len(price), dtype=bool)
    low, high = known[[_MOST_MISTYPED, -1 - _MOST_MISTYPED]]
    far = np.maximum(price / high, low / price) > np.exp(_SLIPPED_POINT)
    return far & np.isin(period, period[~far & (price > 0)])
