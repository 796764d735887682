"""Plots the profit over all policies, with its local and global optima."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import sympy as sp

from pricecycle.display.numerals import general
from pricecycle.inputs.columns import Array
from pricecycle.model import Model
from pricecycle.numeric.solve import single_price_profits
from pricecycle.plot import canvas
from pricecycle.plot.sampling import evaluated, samples, valued
from pricecycle.results.solution import Solution, policy_model
from pricecycle.symbolic.errors import ModelError, NoOptimumError
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CORNERS = {
    "upper left": (0.25, 1),
    "upper right": (0.75, 1),
    "lower left": (0.25, 0),
    "lower right": (0.75, 0),
}
_WIDE = 20  # A ratio beyond which an axis is logarithmic.
_MESH = 241
_COARSER = 3
_PROFILE_POINTS = 60


def landscape(model: Model, n_prices: int = 1, ax: "Axes | None" = None) -> "Axes":
    """Plot the profit around its local and global optima.

    With one price, it is a map over the price and S. With more, it is the profit of the best
    prices for each S. Any further decisions stay at their best values.
    """
    best, *others = optima = list(model.local_optima(n_prices))
    fixed = cast(Model, policy_model(best))
    if n_prices == 1:
        ax, places = _contours(fixed, optima, ax)
    else:
        ax, places = _profile(fixed, n_prices, optima, ax)
    style: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "clip_on": False}
    name = "Global optimum" if model.solve(n_prices).status == "optimal" else "Best optimum found"
    label = f"{name}: {general(best.profit)}"
    ax.plot(*places[0], marker="*", markersize=14, color=canvas.COLOURS[1], label=label, **style)
    for other, place in zip(others, places[1:], strict=True):
        label = f"Local optimum: {general(other.profit)}"
        ax.plot(*place, marker="o", color="white", label=label, **style)
    return canvas.finished(
        ax, model.name, _emptiest_corner(ax, places) if n_prices == 1 else "best"
    )


def _emptiest_corner(ax: "Axes", places: list[tuple[float, float]]) -> str:
    """Return the corner farthest from the optima. Matplotlib cannot choose one on a full map."""
    points = (ax.transData - ax.transAxes).transform(places)
    return max(_CORNERS, key=lambda name: np.hypot(*(points - _CORNERS[name]).T).min())


def _contours(
    model: Model, optima: list[Solution], ax: "Axes | None"
) -> tuple["Axes", list[tuple[float, float]]]:
    """Map the profit over one price and the order. Return the axes, and each optimum's place."""
    spec, orders = valued(model), [o.order_up_to - o.reorder_point for o in optima]
    least = max(min(orders) / 2.5, float(spec.order_range.low))
    most = min(max(orders) * 2.5, float(spec.order_range.high))
    levels = _around([least, most], 1) if least < most else _around(orders, 2.5)
    prices, rates = ([getattr(o, name)[0] for o in optima] for name in ("prices", "rates"))
    by_rate = max(rates) > _WIDE * min(rates)  # Optima near the top price would be hidden.
    marked = rates if by_rate else prices
    t, x = _mesh(spec, spec.rate if by_rate else spec.price, _around(marked, 3 if by_rate else 1.6))
    if spec.departures:  # A period may then need a quadrature.
        t, x, levels = t[::_COARSER], x[::_COARSER], levels[::_COARSER]
    ends, order = _reorder_points(spec, t, optima[0]), levels[:, None]
    allowed = (order + ends >= 0) | (not spec.cycle.has_first_order)
    profit = np.where(allowed, single_price_profits(spec, t, order, ends), math.nan)
    vertical = "Order quantity S − s" if spec.cycle.has_backlog else "Order-up-to level S"
    ax = canvas.axes(ax, "Demand rate" if by_rate else "Price", vertical)
    # Bands of equal area show the shape near every optimum, however steep the rest is.
    shares = np.r_[np.linspace(0.1, 0.9, 9), 0.95, 0.98, 0.995]
    bands = _round_apart(np.r_[np.quantile(profit[np.isfinite(profit)], shares), optima[0].profit])
    colours = canvas.shades(len(bands) + 1)
    picture = ax.contourf(x, levels, profit, bands, colors=colours, extend="both")
    canvas.colour_bar(ax, picture, canvas.profit_label(model))
    canvas.use_log_scale(ax, x=x[-1] > _WIDE * x[0], y=levels[-1] > _WIDE * levels[0])
    return ax, list(zip(marked, orders, strict=True))


def _reorder_points(spec: Specification, t: Array, best: Solution) -> Array:
    """Return the reorder point that the map takes at each value `t` of the typed variable.

    It is that of the best policy. With a lead time, it follows the demand in the lead time, and the
    safety stock stays the same multiple of the volatility, which keeps the level of service.
    """
    if not (lead_time := spec.get("lead_time")):
        return np.full(len(t), best.reorder_point)
    at = np.append(t, best.prices[0] if spec.variable == PRICE else best.rates[0])
    rate, noise = evaluated(spec, at, spec.rate, spec.in_variable(spec.volatility))
    scale = abs(noise[:-1] / noise[-1]) if noise[-1] else 1
    return rate[:-1] * float(lead_time) + best.safety_stock * scale


def _profile(
    model: Model, n_prices: int, optima: list[Solution], ax: "Axes | None"
) -> tuple["Axes", list[tuple[float, float]]]:
    """Plot the best profit for each S. Return the axes, and each optimum's place."""

    def profit(level: float) -> float:
        try:
            return model.solve(n_prices, order_up_to=level).profit
        except (NoOptimumError, ModelError):  # The level may lie outside the range of orders.
            return math.nan

    places = [(optimum.order_up_to, optimum.profit) for optimum in optima]
    best = [optimum.order_up_to for optimum in optima]
    if min(best) <= 0:
        raise ModelError(
            "backorder_cost: an optimum holds no stock, so the profit cannot be drawn against S. "
            "Use n_prices=1."
        )
    # Optima that lie close together are told apart only by a close view.
    margin = min(2, max(1.01, (max(best) / min(best)) ** 0.3)) if len(best) > 1 else 2
    levels = np.union1d(_around(best, margin)[:: _MESH // _PROFILE_POINTS], best)
    ax = canvas.axes(ax, "Order-up-to level S", "Profit at the best prices")
    ax.plot(levels, [profit(level) for level in levels.tolist()], **canvas.next_style(ax))
    canvas.use_log_scale(ax, x=levels[-1] > _WIDE * levels[0])
    return ax, places


def _mesh(spec: Specification, formula: sp.Expr, targets: Array) -> tuple[Array, Array]:
    """Return values of the typed variable that bring `formula` near `targets`, and its values."""
    t = samples(spec)
    x, rate = evaluated(spec, t, formula, spec.rate)
    inside = np.isfinite(x) & (rate > 0)
    x, first = np.unique(x[inside], return_index=True)
    chosen = np.unique(np.searchsorted(x, targets).clip(max=len(x) - 1))
    return t[inside][first[chosen]], x[chosen]


def _around(values: Sequence[float], margin: float) -> Array:
    low, high = min(values) / margin, max(values) * margin
    return (
        np.geomspace(low, high, _MESH) if high > _WIDE * low > 0 else np.linspace(low, high, _MESH)
    )


def _round_apart(values: Array) -> Array:
    """Sort the values, and round them to the fewest digits that tell neighbours apart."""
    values = np.unique(values)
    gaps = np.diff(values)
    nearest = np.minimum(np.r_[gaps, math.inf], np.r_[math.inf, gaps])
    return np.unique(
        [round(v, -math.floor(math.log10(g / 2))) for v, g in zip(values, nearest, strict=True)]
    )
