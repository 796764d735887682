"""The prices that can be chosen: smooth pieces of the demand curve, and single points."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.accounts import along_curve
from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.search.values import ParameterRows, pick
from pricecycle.numeric.valuation import breakpoint_values
from pricecycle.symbolic.concavity.branches import Branch
from pricecycle.symbolic.concavity.points import CurvePoint
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.ownership import branch_at
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.reduction import flow_kinks
from pricecycle.symbolic.specification import Specification

_LEAST_ACCURACY = 1e-4  # A price or a rate with a larger relative error is not used.
_NEAR_ENDS = 2.0 ** -np.array([48, 40, 32, 26, 20, 16, 12, 9, 7, 5])
_SHARES = np.r_[0, _NEAR_ENDS, np.linspace(0, 1, 17)[1:-1], 1 - _NEAR_ENDS[::-1], 1][:, None]


@dataclass(frozen=True)
class CurvePiece:
    """The price, the rate and the volatility, as smooth `formulas` in a variable within a range."""

    variable: sp.Symbol
    formulas: tuple[sp.Expr, sp.Expr, sp.Expr]
    low: Array
    high: Array

    def states(self, values: ParameterRows, x: Array, *, slopes: bool = False) -> Array:
        """Return the price, the rate and the volatility at `x`, and then any slopes of those."""
        formulas = _with_slopes(self.formulas, self.variable) if slopes else self.formulas
        return np.array(np.broadcast_arrays(*values.function(formulas, self.variable)(x), x)[:-1])

    def scan(self, values: ParameterRows, octaves: int) -> tuple[Array, Array, Array]:
        """Return rising points at every scale, their states, and where those have any accuracy."""
        width = self.high - self.low + np.zeros(values.size)
        steps = np.minimum(2.0 ** np.arange(-octaves, octaves + 1)[:, None], width)
        if np.isfinite(width).any():
            steps = np.sort(np.r_[steps, _SHARES * np.minimum(width, 2.0**octaves)], axis=0)
        x = np.where(steps >= width, self.high, self.low + steps)
        x = np.r_[x[:1] * 0 + self.low, x, np.where(np.isfinite(width), self.high, x[-1:])]
        found = values.function(self.formulas, self.variable, errors=True)(x)
        states = np.array(np.broadcast_arrays(*found[:3], x)[:-1])
        curve = int(self.variable == PRICE)
        accurate = found[3 + curve] * FLOAT.unit <= _LEAST_ACCURACY * states[curve]
        return x, states, accurate | (self.variable == RATE)


@dataclass(frozen=True)
class PriceChoices:
    """Choice k is piece k if k ≥ 0, and otherwise point −1 − k.

    Attributes:
        points: The typed variable, the price, the rate and the volatility of each point.
        given: Whether the points are the prices of the periods, in their order.
    """

    pieces: tuple[CurvePiece, ...]
    points: Array
    given: bool = False

    def take(self, rows: Array) -> "PriceChoices":
        pieces = (replace(p, low=pick(p.low, rows), high=pick(p.high, rows)) for p in self.pieces)
        return replace(self, pieces=tuple(pieces), points=pick(self.points, rows))

    def states(self, values: ParameterRows, choice: Array, x: Array) -> Array:
        """Return the price, rate and volatility of each period, and then their slopes in `x`."""
        if not self.points.size and len(self.pieces) == 1:
            return self.pieces[0].states(values, x, slopes=True)
        found = np.zeros((6, *x.shape), dtype=values.arithmetic.dtype)
        if self.points.size:
            rows = np.arange(self.points.shape[-1])
            found[:3] = self.points[1:, np.maximum(-1 - choice, 0), rows][:, None]
        for k in np.unique(choice[choice >= 0]):
            found = np.where(choice == k, self.pieces[k].states(values, x, slopes=True), found)
        return found


def sells(states: Array) -> Array:
    """Return where a price is finite and sells, with a finite volatility."""
    return np.isfinite(states.sum(axis=0)) & (states[0] >= 0) & (states[1] > 0)


def exact_choices(problem: Problem, arithmetic: Arithmetic) -> PriceChoices:
    """Return the prices that a model with values can choose, on its exact branches."""
    feasible, spec = problem.feasible_prices(arithmetic), problem.spec
    # The holding cost is not cut into branches in the price, so a piece stays off its own ends.
    inset = 512 * arithmetic.unit * bool(flow_kinks(spec)[1])
    pieces = []
    for cell in feasible.cells:
        low, high = arithmetic.array((cell.low.point.ball, cell.high.point.ball))[:, None]
        formulas = _branch_formulas(spec, cell.branch)
        pieces.append(CurvePiece(spec.variable, formulas, low * (1 + inset), high * (1 - inset)))
    states = breakpoint_values(spec, feasible.points, arithmetic)[:3]
    x = arithmetic.array(node.point.ball for node in feasible.points)
    return PriceChoices(tuple(pieces), np.array([x, *states])[..., None], bool(problem.prices))


@lru_cache(maxsize=256)
def _branch_formulas(spec: Specification, branch: Branch) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    assert branch.spec is not None
    smooth = replace(spec, curve=branch.spec.curve)
    with precision():
        smooth = replace(smooth, volatility=CurvePoint(smooth, branch.inside).volatility_branch)
        price, rate, noise = along_curve(smooth)
        return price, rate, branch_at(noise, {spec.variable: branch.inside})


@lru_cache(maxsize=256)
def _with_slopes(formulas: tuple[sp.Expr, ...], variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    return (*formulas, *(derivative(formula, variable) for formula in formulas))
