"""Plots of how the optimum moves with a parameter, with two, or with the number of prices."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.plot import canvas
from pricecycle.plot.tracing import Trace, traced
from pricecycle.symbolic.errors import ModelError, NoOptimumError, quoted
from pricecycle.symbolic.limits import one_of, whole_number
from pricecycle.symbolic.variants import VARIANTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTITIES = {
    "prices": "Price",
    "rates": "Demand rate",
    "order_up_to": "Order-up-to level S",
    "reorder_point": "Reorder point s",
    "profit": "Profit",
    "gain": "Gain over one price",
    "relative_gain": "Gain over one price (%)",
}
_GIVEN = {
    "price": "Price",
    "order_up_to": "Order-up-to level S",
    **{name: variant.title for name, variant in VARIANTS.items()},
    "discount_rate": "Discount rate γ",
}
#: What a sweep can show, and a map cannot.
_OF_ONE_SOLUTION = {
    "safety_stock": "Safety stock",
    "share_in_stock": "Share of time in stock",
    "cycle_time": "Mean time between orders",
    "n_prices": "Number of prices N",
}
_GAIN_LINES = {
    "gain": "Gain",
    "paper_bound": "The paper's bound",
    "bound": "Half of that bound",
    "estimate": "Estimate (15)",
}
_NAMED_LINES = 8


def sweep(
    model: Model,
    parameter: str,
    values: ArrayLike,
    show: str = "prices",
    ax: "Axes | None" = None,
    *,
    label: str | None = None,
    sequential: bool = False,
    **options: Any,
) -> "Axes":
    """Plot optimal decisions or profit against a parameter. Jumps are found, and drawn as jumps.

    Args:
        parameter: One of the model's, or "price" (one given price), "order_up_to" (a given S),
            or an optional field such as "discount_rate", "decay_rate" or "lead_time".
        show: "prices", "rates", "order_up_to", "reorder_point", "safety_stock", "share_in_stock",
            "cycle_time", "n_prices", "profit", the name of a further decision, or "gain", which is
            that of `n_prices` over one price, with its bounds.
        label: The name of the lines in the legend.
        sequential: Add the scheme that sets the price first and the stock second.
        options: Passed to `solve`, or for "gain" to `pricing_gain`. `n_prices` may be a list.

    A value at which there is no optimum leaves a gap.
    """
    one_of("show", show, (*_choices(model, but="relative_gain"), *_OF_ONE_SOLUTION))
    if isinstance(options.get("n_prices"), list | tuple | range) and options["n_prices"]:
        for count in options["n_prices"]:
            tag = _joined(label, f"N = {count}".replace("inf", "∞"))
            each = options | {"n_prices": count}
            ax = sweep(model, parameter, values, show, ax, label=tag, sequential=sequential, **each)
        return cast("Axes", ax)
    x, model_at = _axis("values", values), _variation(model, parameter, options)
    if sequential and (
        show == "gain" or options.keys() - {"n_prices"} or model_at(x[0])[1] != options
    ):
        raise ModelError("sequential=True goes with n_prices alone, and not with show='gain'.")

    def trace(ask: Callable[..., Any], names: Iterable[str]) -> Trace:
        return _trace(lambda value: ask(*model_at(value)), list(names), x)

    if show == "gain":
        result = trace(lambda m, given: m.pricing_gain(**{"n_prices": 2} | given), _GAIN_LINES)
        ax = canvas.axes(ax, _title(model, parameter), _QUANTITIES[show])
        _draw_gain(ax, result.x, result.y, label)
        return canvas.finished(ax)
    if options.get("n_prices") == "best" and show in ("prices", "rates"):
        raise ModelError(
            f"show={show!r} needs a fixed n_prices. With 'best', show 'n_prices' or 'profit'."
        )
    traces = {label: trace(lambda m, given: m.solve(**given), [show])}
    if sequential:
        apart = trace(lambda m, given: m.sequential(**given).sequential, [show])
        traces = {_joined(label, "Joint"): traces[label], _joined(label, "Sequential"): apart}
    ax = canvas.axes(ax, _title(model, parameter), _quantity(model_at(x[0])[0], show))
    for name, result in traces.items():
        _draw_trace(ax, result, name, "λ" if show == "rates" else "p", whole=show == "n_prices")
    return canvas.finished(ax)


def gain(
    model: Model,
    n_prices: int | Iterable[int] = 8,
    ax: "Axes | None" = None,
    *,
    order_up_to: float | None = None,
) -> "Axes":
    """Plot what N prices gain over one, with its bounds, for N up to `n_prices` or in a list."""
    from matplotlib.ticker import MaxNLocator

    if not isinstance(n_prices, Iterable):
        n_prices = range(1, whole_number("n_prices", n_prices, 2, 1000) + 1)
    counts = np.unique(_axis("n_prices", list(n_prices)))
    gains = [model.pricing_gain(n, order_up_to=order_up_to) for n in counts.tolist()]
    ax = canvas.axes(ax, "Number of prices N", _QUANTITIES["gain"])
    _draw_gain(ax, counts, np.array([_measured(g, _GAIN_LINES) for g in gains]), None, marker="o")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return canvas.finished(ax)


def heatmap(
    model: Model,
    grid: Mapping[str, ArrayLike],
    show: str = "profit",
    ax: "Axes | None" = None,
    *,
    n_prices: int = 1,
) -> "Axes":
    """Map the optimum over two parameters, such as `{"h": hs, "sigma": sigmas}`.

    The first parameter runs along the horizontal axis.

    `show` is "profit", "order_up_to", "reorder_point", "prices" (the first price), the name of a
    further decision, or what `n_prices` gain over one: "gain", or "relative_gain" where one price
    makes a profit. Where there is no optimum, the map is blank.
    """
    one_of("show", show, _choices(model, but="rates"))
    if not isinstance(grid, Mapping) or len(grid) != 2:
        raise ModelError("grid must map two parameters to their values.")
    if show.endswith("gain") and n_prices == 1:
        raise ModelError(f"show={show!r} needs n_prices above 1.")
    (across, x), (up, y) = ((name, np.unique(_axis(name, v))) for name, v in grid.items())
    table = {across: x, up: y[:, None]}
    solutions = model.solve_many(table, n_prices)
    if not solutions.solved.any():
        raise NoOptimumError(f"No point of the grid is solved. {solutions.message.flat[0]}")
    if show.endswith("gain"):
        single = model.solve_many(table).profit
        z = solutions.profit - single
        z = z if show == "gain" else 100 * z / np.where(single > 0, single, math.nan)
    else:
        z = solutions.prices[..., 0] if show == "prices" else _attribute(solutions, show)
    ax = canvas.axes(ax, canvas.parameter_label(across), canvas.parameter_label(up))
    z, scale = np.ma.masked_invalid(z), _colour_scale(z[np.isfinite(z)])
    # Cells and not filled contours, which would smooth a jump into a slope.
    picture = ax.pcolormesh(x, y, z, cmap=canvas.COLOUR_MAP, norm=scale, rasterized=True)
    if show == "profit" and z.min() < 0 < z.max():
        line = ax.contour(x, y, z, [0], colors="black", linewidths=0.8)
        ax.clabel(line, fmt="no profit", fontsize="small")
    title = "First price" if show == "prices" and n_prices > 1 else _quantity(model, show)
    canvas.colour_bar(ax, picture, title)
    return canvas.finished(ax)


def _colour_scale(z: Array) -> str:
    """Return "log" if a few large values would leave all the rest one colour, else "linear"."""
    return "log" if z.size and z.min() > 0 and z.max() > 20 * np.median(z) else "linear"


def _axis(field: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float).squeeze()  # A column, as for solve_many, will do.
        if array.ndim == 1 and np.isfinite(array).all() and len(np.unique(array)) > 1:
            return array
    except (TypeError, ValueError):
        pass
    raise ModelError(f"{field} must be a list of two or more numbers, not {quoted(values)}.")


def _is_parameter(model: Model, name: str) -> bool:
    return name not in _GIVEN or any(s.name == name for s in instance_of(model).spec.parameters)


def _variation(
    model: Model, parameter: str, options: dict[str, Any]
) -> Callable[[float], tuple[Model, dict[str, Any]]]:
    """Return a function that gives the model and the options at a value of `parameter`."""
    if any(limits.variable.name == parameter for limits in instance_of(model).spec.decisions):
        raise ModelError(f"{parameter} is among the decisions. Remove it from those to vary it.")
    if _is_parameter(model, parameter):
        return lambda value: (model.with_parameters(**{parameter: value}), options)
    if parameter in VARIANTS:
        return lambda value: (model.replace(**{parameter: value}), options)
    option = "prices" if parameter == "price" else parameter
    if option in options:
        raise ModelError(f"{option} cannot be both given and varied.")
    return lambda value: (model, options | {option: [value] if option == "prices" else value})


def _title(model: Model, parameter: str) -> str:
    return (
        canvas.parameter_label(parameter) if _is_parameter(model, parameter) else _GIVEN[parameter]
    )


def _quantity(model: Model, show: str) -> str:
    if show == "profit":
        return canvas.profit_label(model)
    return (_QUANTITIES | _OF_ONE_SOLUTION).get(show) or f"Best {canvas.parameter_label(show)}"


def _choices(model: Model, but: str) -> tuple[str, ...]:
    decisions = (limits.variable.name for limits in instance_of(model).spec.decisions)
    return (*(name for name in _QUANTITIES if name != but), *decisions)


def _attribute(result: Any, name: str) -> Any:
    """Return a result's attribute of this name, or else its further decision of this name."""
    decisions = getattr(result, "decisions", ())
    is_decision = name in decisions and name not in _QUANTITIES | _OF_ONE_SOLUTION
    return result.decisions[name] if is_decision else getattr(result, name)


def _measured(result: Any, names: Iterable[str]) -> Array:
    """Return the named attributes of a result in one row, with NaN for an infinite bound."""
    values = np.hstack([np.array(_attribute(result, name), dtype=float) for name in names])
    return np.where(np.isfinite(values), values, math.nan)


def _trace(ask: Callable[[float], Any], names: list[str], x: Array) -> Trace:
    """Follow the named attributes of `ask(value)` along `x`. Raise if no value has an optimum."""
    known: dict[float, Array] = {}
    for value in x.tolist():
        try:
            known[value] = _measured(ask(value), names)
        except NoOptimumError as error:
            cause = error
    if not known:
        raise cause
    gap = next(iter(known.values())) * math.nan
    known = dict.fromkeys(x.tolist(), gap) | known

    def measure(value: float) -> Array:
        try:
            return known[value] if value in known else _measured(ask(value), names)
        except NoOptimumError:
            return gap

    return traced(measure, x)


def _draw_trace(ax: "Axes", trace: Trace, label: str | None, symbol: str, *, whole: bool) -> None:
    """Draw all the lines of a trace in one style, and name each at one of its ends.

    `whole` says that the values are whole numbers, which are joined by steps.
    """
    style, count = canvas.next_style(ax), trace.y.shape[1]
    lines = ax.plot(trace.x, trace.y, drawstyle="steps-mid" if whole else "default", **style)
    if whole:
        ax.set_yticks(np.unique(trace.y[np.isfinite(trace.y)]))
    lines[0].set_label(label)
    for place, before, after in trace.jumps:
        ax.vlines([place] * count, before, after, style["color"], ":", linewidth=0.8)
        ax.plot([place] * 2 * count, [*before, *after], "o", color=style["color"], markersize=3.5)
    drawn = ~np.isnan(trace.y).any(axis=1)
    if count == 1 or not drawn.any():
        return
    x, y = trace.x[drawn], trace.y[drawn]
    at = -1 if np.ptp(y[-1]) >= np.ptp(y[0]) / 2 else 0
    crowded = np.abs(np.diff(y[at])).min() < 0.05 * np.ptp(y)
    for n in (0, count - 1) if crowded or count > _NAMED_LINES else range(count):
        ax.annotate(
            f"${symbol}_{{{n + 1}}}$",
            (x[at], y[at, n]),
            xytext=(3 if at else -3, 0),
            textcoords="offset points",
            ha="left" if at else "right",
            va="center" if not crowded else "top" if y[at, n] < y[at].mean() else "bottom",
            color=style["color"],
        )
    ax.margins(x=0.08)


def _draw_gain(ax: "Axes", x: Array, y: Array, label: str | None, marker: str = "") -> None:
    for name, line in zip(_GAIN_LINES.values(), y.T, strict=True):
        if not np.isnan(line).all():
            style, dot = canvas.next_style(ax), marker * (name == "Gain")
            ax.plot(x, line, label=_joined(label, name), marker=dot, markersize=4, **style)


def _joined(label: str | None, name: str) -> str:
    return f"{label}, {name if '=' in name else name.lower()}" if label else name
