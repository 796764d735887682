"""Plots the demand or revenue curve, shaded where an assumption fails."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import instance_of
from pricecycle.model import Model
from pricecycle.plot import canvas
from pricecycle.plot.sampling import evaluated, samples, typed_range, valued
from pricecycle.results.solution import policy_model
from pricecycle.symbolic.limits import one_of
from pricecycle.symbolic.specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAILURES = {
    "demand_decreasing": ("Demand is not strictly decreasing", "\\\\"),
    "demand_smooth": ("Demand is not smooth", "||"),
    "revenue_concave": ("Revenue is not concave", "//"),
}


def demand(model: Model, show: str = "demand", ax: "Axes | None" = None) -> "Axes":
    """Plot demand against the price or, with `show="revenue"`, revenue against the demand rate.

    It is shaded wherever `model.check()` refutes an assumption about the curve. Any further
    decisions take the values that are best with one price.
    """
    one_of("show", show, ("demand", "revenue"))
    if instance_of(model).spec.decisions:
        model = cast(Model, policy_model(model.solve()))
    spec, checks = valued(model), model.check()
    low, high = typed_range(spec)
    failures = {
        name: list(_gaps(checks[name].holds_on, low, high))
        for name in _FAILURES
        if checks[name].verdict == "refuted" and checks[name].holds_on is not None
    }
    marks = [end for gaps in failures.values() for gap in gaps for end in gap]
    t = _visible_range(spec, [mark for mark in marks if low < mark < high])
    x_formula, y_formula = (spec.price, spec.rate)
    if show == "revenue":
        x_formula, y_formula = spec.rate, spec.price * spec.rate
    labels = ("Price", "Demand rate") if show == "demand" else ("Demand rate", "Revenue rate")
    ax = canvas.axes(ax, *labels)
    ax.plot(*evaluated(spec, t, x_formula, y_formula), **canvas.next_style(ax))
    for k, (name, gaps) in enumerate(failures.items()):
        (label, hatch), colour = _FAILURES[name], canvas.COLOURS[1 + k]
        for n, gap in enumerate(gaps):
            (ends,) = evaluated(spec, np.clip(gap, t[0], t[-1]), x_formula)
            style: dict[str, Any] = {"color": colour, "label": None if n else label}
            if gap[0] == gap[1]:
                ax.axvline(ends[0], linestyle=(4 * k, (4, 4)), linewidth=1.2, **style)
            else:
                ax.axvspan(*ends, alpha=0.2, hatch=hatch, linewidth=0, **style)
    return canvas.finished(ax, model.name)


def _visible_range(spec: Specification, marks: Sequence[float]) -> Array:
    """Return the points to draw. They take in `marks`, and stop short of a pole or a long tail."""
    t, (low, high) = samples(spec), typed_range(spec)
    (curve,) = evaluated(spec, t, spec.curve)
    t, curve = t[np.isfinite(curve)], curve[np.isfinite(curve)]
    if high == math.inf:
        peak = np.argmax(t * curve)
        turns = 0 < peak < len(t) - 1 and (t * curve)[[0, -1]].max() < 0.99 * (t * curve)[peak]
        halved = t[curve < curve[0] / 2]
        typical = t[peak] if turns else max(low, halved[0] if len(halved) else 0)
        high = max([4 * (typical if 1e-20 < typical < 1e20 else 2.5), *(1.5 * m for m in marks)])
    shown = np.linspace(low, high, 1000)
    (curve,) = evaluated(spec, shown, spec.curve)
    if not curve[0] < 3 * curve[1]:
        shown = np.linspace(min([shown[20], *marks]), high, 1000)
    return np.union1d(shown, marks)


def _gaps(
    holds_on: Sequence[tuple[float, float]], low: float, high: float
) -> Iterator[tuple[float, float]]:
    """Yield the parts of the range outside `holds_on`, and each point where two intervals meet."""
    ends = [low, *(float(end) for interval in holds_on for end in interval), high]
    for start, stop in zip(ends[::2], ends[1::2], strict=True):
        if start < stop or low < start < high:
            yield start, stop
