"""Finds the optima that compete with the global one, by fine scans. None of this is a proof."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.careful.ascent import Candidate
from pricecycle.numeric.careful.search import Search
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.problem import Outcome, Problem
from pricecycle.numeric.scan import grid
from pricecycle.symbolic.form import Range
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.shapes.cells import Cell

_RATE_WINDOW = 1e12
_LEVELS = 2.0 ** np.arange(-14, 10, 1 / 32)


def stationary_policies(problem: Problem) -> Iterator[tuple[Candidate, bool]]:
    """Single-price policies at which both first-order conditions hold, and which are maxima."""
    search = Search(problem, FLOAT)
    cycle = search.cycle
    for cell in cycle.prices.survey.cells:
        x, _ = _scanned(cell, search)
        slope, noise, _ = _along_best_level(cell, search, x)
        x, slope = x[np.abs(slope) > noise], slope[np.abs(slope) > noise]
        turns = np.flatnonzero((slope[:-1] > 0) != (slope[1:] > 0))
        low, high, rising = x[turns], x[turns + 1], slope[turns] > 0
        for _ in range(60):
            middle = (low + high) / 2
            same = (_along_best_level(cell, search, middle)[0] > 0) == rising
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        residual, _, candidate_at = _along_best_level(cell, search, low)
        # The slope also changes sign where the best level jumps, without passing through zero.
        for k in np.flatnonzero(np.abs(residual) <= 1e-4 * np.abs(slope[turns] - slope[turns + 1])):
            yield candidate_at(k), bool(rising[k])


def local_optima(problem: Problem) -> Iterator[Outcome]:
    """Peaks of the profit against S: with the best prices, and with those of each concave arc."""
    search = Search(problem, FLOAT)
    yield from (search.outcome(peak, math.inf, None) for peak in _peaks(search))
    for low, high, cuts in _concave_arcs(search):
        span = Range(
            problem.form.variable,
            *(sp.oo if e == math.inf else sp.Rational(e) for e in (low, high)),
        )
        part = Search(replace(problem, form=replace(problem.form, range=span)), FLOAT)
        for peak in _peaks(part) if cuts else ():
            if not np.isin(peak.prices.x, cuts).any():
                yield part.outcome(peak, math.inf, None)


def _scanned(cell: Cell, search: Search) -> tuple[Array, Array]:
    """A fine grid on a branch, and whether φ is concave at each point."""
    tradeoff, x = cell.tradeoff, grid(cell, 64)
    time, speed, bend = compiled((tradeoff.time, *tradeoff.slopes), (tradeoff.variable,))()(x)
    near = (np.abs(np.log(time / search.start.time)) < np.log(_RATE_WINDOW)) & np.isfinite(bend)
    return x[near], (speed * bend < 0)[near]


def _along_best_level(cell: Cell, search: Search, x: Array) -> tuple[Array, Array, Any]:
    """The slope of the profit in x with S at its best, its rounding error, and the policies."""
    tradeoff, cycle = cell.tradeoff, search.cycle
    exprs = (*tradeoff.values, tradeoff.marginal, tradeoff.slopes[0])
    time, margin, price, marginal, speed, *errors = compiled(
        exprs, (tradeoff.variable,), errors=True
    )()(x)
    orders = cycle.orders.best(cycle.holding * time / 2)
    surplus = marginal * time - margin - orders.margin
    noise = (
        FLOAT.unit * (errors[3] * time + np.abs(marginal) * errors[0] + errors[1]) + orders.error
    )

    def candidate_at(k: int) -> Candidate:
        chosen = replace(orders[k : k + 1], x=x[k : k + 1], time=time[k : k + 1])
        chosen = replace(chosen, margin=margin[k : k + 1], price=price[k : k + 1])
        return cycle.completed(orders.x[k], 0, cycle.rule(0, 0), chosen)

    return surplus * np.sign(speed), noise, candidate_at


def _concave_arcs(search: Search) -> Iterator[tuple[float, float, list[float]]]:
    """The ends of each concave stretch, and those of them that lie inside the range."""
    cells = search.cycle.prices.survey.cells
    outer = float(cells[0].low.point), float(cells[-1].high.point)
    for cell in cells:
        x, concave = _scanned(cell, search)
        edges = np.concatenate([[float(cell.low.point)], x[1:-1], [float(cell.high.point)]])
        for holds, run in groupby(range(len(x)), concave.__getitem__):
            first, *rest = run
            if holds and len(rest) > 2:
                ends = edges[first], edges[rest[-1]]
                yield *ends, [end for end in ends if end not in outer]


def _peaks(search: Search) -> Iterator[Candidate]:
    cycle, start = search.cycle, search.start
    rule, levels = cycle.rule(0, 0), start.level * _LEVELS
    cost = compiled((search.problem.form.average_cost,), (LEVEL,))()(levels)[0]
    carrying = cycle.holding * levels[:, None] * rule.shares
    floor = cycle.floor + 1e-6 * start.revenue - carrying[:, -1]
    profit = np.maximum(start.profit, floor)
    for _ in range(60):  # Dinkelbach's iteration, for every level at once.
        guess = profit
        y = carrying + guess[:, None]
        choice = cycle.prices.best(y.ravel())
        surplus = rule.mean(choice.value(y.ravel()).reshape(y.shape)) - cost
        profit = np.maximum(guess + surplus / rule.mean(choice.time.reshape(y.shape)), floor)
        if np.allclose(profit, guess, rtol=1e-12, atol=0):
            break
    inner, unfloored = profit[1:-1], replace(cycle, floor=-math.inf)
    clear = (profit > floor)[:-2] & (profit > floor)[1:-1] & (profit > floor)[2:]
    for k in 1 + np.flatnonzero((inner > profit[:-2]) & (inner >= profit[2:]) & clear):
        peak = unfloored.climb(unfloored.respond(levels[k], profit[k]))
        if peak.level:
            yield peak
