"""Plots of one policy: its schedule, and a path under it."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from pricecycle.display.numerals import general
from pricecycle.inputs.definition import instance_of
from pricecycle.plot import canvas
from pricecycle.results.simulation import Simulation
from pricecycle.results.solution import Solution
from pricecycle.symbolic.errors import ModelError, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_ABOVE = 0.25  # A feedback policy is drawn this share of an order above S.


def schedule(
    solutions: Solution | Iterable[Solution] | Mapping[str, Solution], ax: "Axes | None" = None
) -> "Axes":
    """Plot the price against the stock, which falls from left to right as it does in a cycle.

    Several solutions are labelled by their number of prices, or by the keys of a mapping.
    A price that follows the stock both ways goes on above S, which a dot marks.
    """
    labelled = _labelled(solutions)
    delayed = any(instance_of(s.model).spec.get("lead_time") is not None for _, s in labelled)
    ax = canvas.axes(ax, "Inventory position" if delayed else "Stock", "Price")
    for label, solution in labelled:
        top, bottom = float(solution.order_up_to), float(solution.reorder_point)
        style = canvas.next_style(ax)
        style["label"] = label
        if solution.n_prices == math.inf:
            highest = top + _ABOVE * (top - bottom) * solution.feedback
            stock = np.linspace(highest, bottom, _CURVE_POINTS)
            ax.plot(stock, solution.price_at(stock).astype(float), **style)
            if solution.feedback:
                ax.scatter([top], [solution.price_at(top)], s=20, color=style["color"], zorder=3)
        else:
            stock = np.array([*solution.start_levels, bottom], dtype=float)
            prices = np.array([*solution.prices, solution.prices[-1]], dtype=float)
            ax.plot(stock, prices, drawstyle="steps-post", **style)
        if bottom < 0:
            ax.axvline(0, color=canvas.GREY, linewidth=0.6)
    ax.xaxis.set_inverted(True)
    return canvas.finished(ax, labelled[0][1].model.name)


def path(simulation: Simulation, ax: "Axes | None" = None) -> "Axes":
    """Plot the stock over time, coloured by the price. It needs `simulate(..., path=True)`."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import ListedColormap

    if not isinstance(simulation, Simulation) or simulation.path is None:
        raise ModelError("simulation must be the result of simulate(..., path=True).")
    time, stock, price = simulation.path.time, simulation.path.stock, simulation.path.price
    ax = canvas.axes(ax, "Time", "Stock")
    points = np.column_stack([time, stock])
    steps, selling = np.stack([points[:-1], points[1:]], axis=1), np.diff(time) > 0
    colours = ListedColormap(canvas.shades(128, palest=0.85))  # Yellow would vanish on white.
    sales = LineCollection(list(steps[selling]), cmap=colours, linewidth=1.5, capstyle="round")
    sales.set_array(price[:-1][selling])
    ax.add_collection(sales)
    ax.add_collection(LineCollection(list(steps[~selling]), colors=canvas.GREY, linestyles=":"))
    ax.axhline(0, color=canvas.GREY, linewidth=0.6)
    if (position := simulation.path.position) is not None:
        ax.plot(time, position, color=canvas.COLOURS[4], linewidth=0.8, label="Inventory position")
    ax.autoscale_view()
    if np.ptp(price) > 0:
        canvas.colour_bar(ax, sales, "Price")
    else:
        ax.plot([], [], color=colours(0.0), label=f"Price {general(price[0], 6)}")
    return canvas.finished(ax)


def _labelled(solutions: object) -> list[tuple[str | None, Solution]]:
    if isinstance(solutions, Solution):
        return [(None, solutions)]
    many = solutions.values() if isinstance(solutions, Mapping) else solutions
    listed = list(many) if isinstance(many, Iterable) else []
    if not listed or not all(isinstance(solution, Solution) for solution in listed):
        raise ModelError(f"solutions must be results of solve, not {quoted(solutions)}.")
    counts = (
        "Feedback" if solution.feedback else f"N = {solution.n_prices:,}".replace("inf", "∞")
        for solution in listed
    )
    labels = map(str, solutions) if isinstance(solutions, Mapping) else counts
    return list(zip(labels, listed, strict=True))
