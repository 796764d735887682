"""What all plots share: axes, labels, and styles that tell lines apart without colour."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.printing.lettering import printable
from pricecycle.symbolic.printing.printers import text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.legend import Legend

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
COLOUR_MAP = "viridis"
GREY = "#666666"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_STYLES_USED = "_pricecycle_styles"


def axes(ax: "Axes | None", x: str, y: str) -> "Axes":
    """Return `ax`, or new axes if it is None, with the labels `x` and `y`."""
    from pricecycle.plot.ticks import FittingLocator, tick_label

    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, 4), layout="constrained")
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "linear":
            axis.set_major_formatter(tick_label)
            axis.set_major_locator(FittingLocator())
    return ax


def panels(*titles: str) -> tuple["Axes", ...]:
    """Return new axes side by side, one under each title, to pass to other plots as `ax`."""
    from matplotlib import pyplot

    if not titles or not all(isinstance(title, str) for title in titles):
        raise ModelError(f"panels needs a title for each panel, not {quoted(titles)}.")
    size = (min(10, 4.5 * len(titles)), 3.4)
    row = pyplot.figure(figsize=size, layout="constrained").subplots(1, len(titles), squeeze=False)
    return tuple(_titled(ax, title) for ax, title in zip(row[0], titles, strict=True))


def next_style(ax: "Axes") -> dict[str, Any]:
    """Return a colour and a dash pattern that these axes have not used yet."""
    used = getattr(ax, _STYLES_USED, 0) if ax.lines else 0
    setattr(ax, _STYLES_USED, used + 1)
    return {"color": COLOURS[used % len(COLOURS)], "linestyle": _DASHES[used % len(_DASHES)]}


def finished(ax: "Axes", title: str | None = None, legend: Any = "best") -> "Axes":
    """Add a legend to `ax`, and a title unless it has one. Neither is read as mathematics."""
    if ax.get_legend_handles_labels()[0]:
        box = ax.legend(loc=legend, fontsize="small", framealpha=0.85)
        for entry in box.get_texts():
            entry.set_parse_math(False)
        if legend == "best":
            _make_room(ax, box)
    return _titled(ax, title) if title and not ax.get_title() else ax


def _make_room(ax: "Axes", legend: "Legend") -> None:
    """Raise the top of the axes if the legend has found no place clear of the lines."""
    ax.get_xlim(), ax.get_ylim()  # Reading the limits brings them up to date.
    box = legend.get_window_extent()
    share = box.height / ax.bbox.height + 0.03
    paths = [line.get_path() for line in ax.lines if line.get_transform() is ax.transData]
    paths += [path for collection in ax.collections for path in collection.get_paths()]
    covered = box.transformed(ax.transData.inverted())
    if share < 0.5 and any(path.intersects_bbox(covered, filled=False) for path in paths):
        ax.update_datalim((ax.transAxes - ax.transData).transform([(0.5, 1 / (1 - share))]))
        ax.autoscale_view(scalex=False)


def _titled(ax: "Axes", title: str) -> "Axes":
    ax.set_title(printable(title), parse_math=False, fontsize="medium")
    return ax


def colour_bar(ax: "Axes", picture: "ScalarMappable", label: str) -> None:
    from matplotlib.ticker import FuncFormatter

    from pricecycle.plot.ticks import tick_label

    ax.figure.colorbar(picture, ax=ax, label=label, format=FuncFormatter(tick_label))


def shades(count: int, palest: float = 1.0) -> NDArray[np.float64]:
    """Return colours from dark to light, which keep their order in grey."""
    from matplotlib import colormaps

    return colormaps[COLOUR_MAP](np.linspace(0, palest, count))


def use_log_scale(ax: "Axes", x: bool = False, y: bool = False) -> None:
    """Make the chosen axes logarithmic."""
    from pricecycle.plot.ticks import tick_label

    for chosen, set_scale, axis in ((x, ax.set_xscale, ax.xaxis), (y, ax.set_yscale, ax.yaxis)):
        if chosen:
            set_scale("log")
            axis.set_major_formatter(tick_label)


def parameter_label(name: str) -> str:
    """Return a parameter's name for a label, such as σ for sigma."""
    return text(sp.Symbol(name))


def profit_label(model: Model) -> str:
    discounted = instance_of(model).spec.cycle.is_discounted
    return "Present value" if discounted else "Profit per unit of time"
