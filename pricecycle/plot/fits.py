"""Plots sales with their fitted curve, and profit against price, with bands of resampled fits."""

from typing import TYPE_CHECKING

import numpy as np

from pricecycle.fitting.decision import Decision
from pricecycle.fitting.fit import Fit
from pricecycle.fitting.profits import profits
from pricecycle.fitting.resampling import LEVEL
from pricecycle.inputs.columns import Array
from pricecycle.plot import canvas
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.notices import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 120


def fit(fit: Fit, ax: "Axes | None" = None, *, seed: int | None = 0) -> "Axes":
    """Plot each period's sales against its price, with the fitted demand and its 90% band.

    With controls, the sales are scaled to the values at which the curve is reported.
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"fit must be a result of pc.fit, not a {type(fit).__name__}.")
    curve, _ = fit._curves()
    values, periods = np.array([fit.parameters[name] for name in curve.names]), fit.periods
    rates = periods["units"] / periods["length"]
    if fit.effects:
        with np.errstate(all="ignore"):
            rates = periods["units"] * curve(values, periods["price"]) / periods["fitted"]
    ax = canvas.axes(ax, "Price", f"Units per {fit.period}")
    if not ax.collections:
        label = "Sales, adjusted for the controls" if fit.effects else "Sales"
        ax.scatter(periods["price"], rates, 12, canvas.GREY, alpha=0.5, linewidths=0, label=label)
    prices, style = np.linspace(*fit.price_range, _POINTS), canvas.next_style(ax)
    ax.plot(prices, curve(values, prices), label=str(fit.demand), **style)
    try:
        draws = fit.resample(seed=seed)
    except ModelError as error:
        warn(f"The curve has no band. {error}")
    else:
        drawn = curve(np.transpose([draws[name] for name in curve.names]), prices)
        _band(ax, prices, drawn, style["color"])
    return canvas.finished(ax)


def decision(decision: Decision, ax: "Axes | None" = None) -> "Axes":
    """Plot profit against the price at the decided order, with a 90% band and near-best forms.

    Several prices move in proportion, and are drawn at their mean.
    """
    if not isinstance(decision, Decision):
        raise ModelError(f"decision must be a result of decide, not a {type(decision).__name__}.")
    best, draws, (low, high) = decision.solution, decision.draws, decision.fit.price_range
    price, ends = float(np.mean(best.prices)), np.mean(decision.price_intervals, axis=0)
    shown = [low, high, price, *(end for end in ends if 0 < end < 2 * max(high, price))]
    prices = np.union1d(np.linspace(min(shown), max(shown), _POINTS), [price])
    label = "Price" if best.n_prices == 1 else "Mean price"
    ax = canvas.axes(ax, label, canvas.profit_label(best.model))
    colours: list[str] = []
    for other in decision.alternatives:
        if other.solution:
            earned = [profits(other.solution.model, {}, best, p / price)[0] for p in prices]
            style = canvas.next_style(ax)
            ax.plot(prices, earned, label=str(other.fit.demand), lw=1 if colours else 2, **style)
            colours.append(style["color"])
    drawn = np.transpose([profits(best.model, draws, best, p / price) for p in prices])
    _band(ax, prices, drawn, colours[0])
    interval = np.clip(ends, prices[0], prices[-1])
    label = f"Best price, with its {LEVEL:.0%} interval"
    ax.plot(interval, [best.profit] * 2, "|-", color="black", linewidth=1)
    ax.plot(price, best.profit, "o", color="black", markersize=5, label=label)
    unseen = [span for span in ((prices[0], low), (high, prices[-1])) if span[0] < span[1]]
    for k, span in enumerate(unseen):
        label = "" if k else "Prices not seen"
        ax.axvspan(*span, color=canvas.GREY, alpha=0.12, linewidth=0, label=label)
    return canvas.finished(ax, best.model.name, "lower center")


def _band(ax: "Axes", x: Array, drawn: Array, colour: str) -> None:
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    if len(drawn):
        low, high = np.quantile(drawn, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        label = f"{LEVEL:.0%} of resampled fits"
        label = "" if label in ax.get_legend_handles_labels()[1] else label
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label=label)
