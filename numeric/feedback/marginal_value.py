"""The marginal value of stock w, by integrating its equation downwards with SciPy.

An error in w decays by exp(−∫dx/m) on the way down, so the integration starts far above the levels
of interest. It is stiff where m is small, so the method is BDF. Where m jumps, LSODA stalls, and
Radau accepts wrong steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pricecycle.numeric.arithmetic import Array, Imprecise
from pricecycle.numeric.feedback.best_response import BestResponse
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.hamiltonian import stock_cost_rates
from pricecycle.symbolic.heartbeat import tick
from pricecycle.symbolic.specification import Specification

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

#: A decay of exp(−DECAY) counts as complete.
DECAY = 30.0

_TOLERANCE = 1e-11
_MOST_STEPS = 50_000
_MOST_RESTARTS = 50
_NEWTON_STEPS = 4
# Each step is stood for by the polynomial through these nodes.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 6))) / 2
_FIT = np.linalg.inv(np.vander(_NODES))


@dataclass(frozen=True)
class ValuePiece:
    """The marginal value as a piecewise polynomial in the distance from 0, and its integral."""

    value: "PPoly"
    integral: "PPoly"


@dataclass(frozen=True)
class MarginalValue:
    """The marginal value w for one V.

    Above 0 it is `above` at x + `shift`, and below 0 it is `below` at −x.
    """

    above: ValuePiece
    below: ValuePiece | None = None
    shift: float = 0.0

    @property
    def bottom(self) -> float:
        """The lowest stock level at which w is known."""
        return -self.below.value.x[-1] if self.below else 0.0

    def __call__(self, stock: Array, order: int = 0) -> Array:
        """Return w at the stock levels, or its derivative of the given order."""
        above = self.above.value(np.maximum(stock, 0) + self.shift, order)
        if self.below is None:
            return above
        below = (-1) ** order * self.below.value(np.maximum(-stock, 0), order)
        return np.where(stock < 0, below, above)

    def integral(self, stock: Array) -> Array:
        """Return the integral of w from 0 to each stock level."""
        above = self.above.integral
        total = above(np.maximum(stock, 0) + self.shift) - above(self.shift)
        return total - self.below.integral(np.maximum(-stock, 0)) if self.below else total


class BellmanEquation:
    """The equation w′ = min (w − p + (V + H)μ)/m. `price` is a usual price, which scales w."""

    def __init__(self, spec: Specification, response: BestResponse, price: float) -> None:
        self.response, self._price = response, price
        above, below = (rate.diff(STOCK) for rate in stock_cost_rates(spec.cycle))
        self.holding = float(above)
        self.backorder = -float(below) if spec.cycle.has_backlog else None

    def time_cost(self, profit: float, stock: Array) -> Array:
        """Return y = V + H(x), which is what a unit of time costs at the stock level x."""
        return profit + np.maximum(self.holding * stock, -(self.backorder or 0) * stock)

    def above(self, profit: float, low: float, high: float) -> ValuePiece:
        """Integrate w between two levels that are not negative."""

        def y(stock: float) -> float:
            return profit + self.holding * stock

        def steady(stock: float) -> float:
            return float(self.response.steady_value(y(stock), self.holding))

        top, step, decay = high, (high - low) / 16, 0.0
        # The decay must be twice what is needed, since this m is only an estimate.
        while decay < 2 * DECAY and step < 1e12 * high:
            top, step = top + step, step * 1.5
            # w is at most its value without noise, and a higher w chooses a higher m.
            most = float(self.response.steady_value(y(top), 0.0))
            decay += step / 1.5 * self.response.slope(most, y(top))[1]
        # Where m is small, even the grid's error in w is a fall too steep for floats to follow.
        w, expected = steady(top), (steady(top + step) - steady(top)) / step
        for _ in range(_NEWTON_STEPS):
            slope, in_w = self.response.slope(w, y(top))
            w -= (slope - expected) / in_w
        stock, values = self._steps(y, top, w, low, lambda stock, w: False)
        return _piece(stock[::-1], values[::-1, ::-1])

    def below(self, profit: float, w: float, bottom: float, beyond_peak: float) -> ValuePiece:
        """Integrate w from 0 down to `bottom`, and to at least `beyond_peak` below its peak."""
        assert self.backorder is not None
        backorder, highest, peak = self.backorder, w, 0.0

        def done(stock: float, value: float) -> bool:
            nonlocal highest, peak
            if value > highest:
                highest, peak = value, stock
            return stock <= min(bottom, peak - beyond_peak)

        farthest = 1e12 * (bottom - beyond_peak)
        stock, values = self._steps(lambda x: profit - backorder * x, 0.0, w, farthest, done)
        return _piece(-stock, values)

    def _steps(
        self,
        y: Callable[[float], float],
        top: float,
        w: float,
        bottom: float,
        done: Callable[[float, float], bool],
    ) -> tuple[Array, Array]:
        """Integrate downwards, and return the steps' ends and w at each step's nodes."""
        from scipy.integrate import BDF

        def slope(stock: float, value: Array) -> list[float]:
            return [self.response.slope(value[0], y(stock))[0]]

        def jacobian(stock: float, value: Array) -> list[list[float]]:
            return [[self.response.slope(value[0], y(stock))[1]]]

        def started(stock: float, value: float) -> BDF:
            excess = 1 / self.response.slope(value, y(stock))[1]
            first = min(max(1e-3 * excess, 1e-9 * abs(stock)), (stock - bottom) / 2)
            tolerances = {"rtol": _TOLERANCE, "atol": _TOLERANCE * self._price}
            return BDF(slope, stock, [value], bottom, first_step=first, jac=jacobian, **tolerances)

        ends, values, solver, restarts = [top], [], started(top, w), 0
        for _ in range(_MOST_STEPS):
            tick()
            solver.step()
            if not np.isfinite(solver.y[0]) or restarts > _MOST_RESTARTS:
                break
            if solver.status == "failed":
                # On a straight piece, BDF can take a correction below rounding for divergence.
                restarts += 1
                solver = started(solver.t, solver.y[0] * (1 + _TOLERANCE / 10))
                continue
            values.append(solver.dense_output()(ends[-1] + (solver.t - ends[-1]) * _NODES))
            ends.append(solver.t)
            if solver.status == "finished" or done(solver.t, solver.y[0]):
                return np.array(ends), np.concatenate(values)
        raise Imprecise


def _piece(ends: Array, values: Array) -> ValuePiece:
    """Fit polynomials to the values at each step's nodes, between the steps' rising ends."""
    from scipy.interpolate import PPoly

    powers = np.arange(len(_NODES))[::-1, None]
    coefficients = _FIT @ (values - values[:, :1]).T / np.diff(ends) ** powers
    coefficients[-1] = values[:, 0]
    value = PPoly(coefficients, ends)
    return ValuePiece(value=value, integral=value.antiderivative())
