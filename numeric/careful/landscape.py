"""Finds the optima that compete with the global one, by fine scans. None of this is a proof."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.careful.arcs import Imprecise
from pricecycle.numeric.careful.ascent import Candidate, Cycle
from pricecycle.numeric.careful.search import Search
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.problem import Outcome, Problem
from pricecycle.numeric.scan import grid
from pricecycle.numeric.valuation import curve_values, margins, order_cost
from pricecycle.symbolic.form import Form, Range
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.rigorous.charts import Point
from pricecycle.symbolic.shapes.cells import Cell
from pricecycle.symbolic.shapes.surveys import Survey

_BESIDE = 1e-7
_FEWEST_LEVELS = 16
_RATE_WINDOW = 1e12
_LEVELS = 2.0 ** np.arange(-14, 10, 1 / 32)


def stationary_policies(problem: Problem) -> Iterator[tuple[Outcome, bool]]:
    """Single-price policies that are stationary in the price, with S at its best on a tier.

    Each comes with whether it is a maximum.
    """
    search = Search(problem, FLOAT)
    cycle = search.cycle
    tiers = cycle.orders.survey.cells
    for cell in cycle.prices.survey.cells:
        x, _ = _scanned(cell, search)
        found = list(_turning_points(cell, cycle, x))
        for tier in tiers if len(tiers) > 1 else ():
            part = replace(cycle, orders=search.envelope(Survey(cells=(tier,))))
            found += [pair for pair in _turning_points(cell, part, x) if pair[0].order.source >= 0]
        yield from ((search.outcome(policy, math.inf, None), top) for policy, top in found)


def _turning_points(cell: Cell, cycle: Cycle, x: Array) -> Iterator[tuple[Candidate, bool]]:
    slope, noise, _ = _along_best_level(cell, cycle, x)
    x, slope = x[np.abs(slope) > noise], slope[np.abs(slope) > noise]
    turns = np.flatnonzero((slope[:-1] > 0) != (slope[1:] > 0))
    low, high, rising = x[turns], x[turns + 1], slope[turns] > 0
    for _ in range(60 if len(turns) else 0):
        middle = (low + high) / 2
        same = (_along_best_level(cell, cycle, middle)[0] > 0) == rising
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    residual, _, candidate_at = _along_best_level(cell, cycle, low)
    # The slope also changes sign where the best level jumps, without passing through zero.
    for k in np.flatnonzero(np.abs(residual) <= 1e-4 * np.abs(slope[turns] - slope[turns + 1])):
        if (candidate := candidate_at(k)).level:
            yield candidate, bool(rising[k])


def local_optima(problem: Problem) -> Iterator[Outcome]:
    """Peaks of the profit against S: with the best prices, and with those of each piece."""
    search = Search(problem, FLOAT)
    yield from (search.outcome(peak, math.inf, None) for peak in _peaks(search))
    pieces = list(_pieces(search))
    for piece in pieces if len(pieces) > 1 else ():
        part = Search(replace(problem, form=piece), FLOAT)
        for peak in _peaks(part):
            if _no_better_price_nearby(problem.form, peak, search.cycle.holding):
                yield part.outcome(peak, math.inf, None)


def _scanned(cell: Cell, search: Search) -> tuple[Array, Array]:
    """A fine grid on a branch, and whether φ is concave at each point."""
    tradeoff, x = cell.tradeoff, grid(cell, 64)
    time, speed, bend = compiled((tradeoff.time, *tradeoff.slopes), (tradeoff.variable,))()(x)
    near = (np.abs(np.log(time / search.start.time)) < np.log(_RATE_WINDOW)) & np.isfinite(bend)
    return x[near], (speed * bend < 0)[near]


def _along_best_level(cell: Cell, cycle: Cycle, x: Array) -> tuple[Array, Array, Any]:
    """The slope of the profit in x with S at its best, its rounding error, and the policies."""
    tradeoff = cell.tradeoff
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


def _pieces(search: Search) -> Iterator[Form]:
    """The model on each stretch of one branch where φ is concave, or where it is not."""
    form = search.problem.form
    for cell in search.cycle.prices.survey.cells:
        assert cell.tradeoff.form is not None
        branch = replace(
            form, curve=cell.tradeoff.form.curve, volatility=cell.tradeoff.form.volatility
        )
        x, concave = _scanned(cell, search)
        runs = [list(run) for _, run in groupby(range(len(x)), concave.__getitem__)]
        cuts = [sp.Rational(x[run[0]]) for run in runs if len(run) > 3][1:]
        low, high = (_exact(knot.point) for knot in (cell.low, cell.high))
        for ends in pairwise([low, *cuts, high]):
            yield replace(branch, range=Range(form.variable, *ends))


def _exact(point: Point) -> sp.Expr:
    return sp.Rational(float(point)) if point.exact is None else point.exact


def _no_better_price_nearby(form: Form, peak: Candidate, holding: float) -> bool:
    """By the typed formulas, which see beyond the ends of the piece that the peak was found on."""
    y = holding * peak.level * peak.rule.shares + peak.profit
    own = peak.prices.value(y) + 1e-11 * (abs(peak.prices.margin) + abs(y) * peak.prices.time)
    for side in (-1, 1):
        near = curve_values(form, peak.prices.x * (1 + side * _BESIDE), FLOAT)
        value = margins(form, near.prices, near.rates, near.volatilities, FLOAT) - y / near.rates
        if np.any(near.allowed & (value > own)):
            return False
    return True


def _peaks(search: Search) -> Iterator[Candidate]:
    """The local maxima in S, with the prices at their best."""
    problem, cycle, orders = search.problem, search.cycle, search.cycle.orders.survey
    breaks = {float(k.point): k.point for k in (*orders.ends, *orders.points) if k.is_known}
    breaks.pop(0.0, None)
    beside = np.outer(list(breaks), (1 - _BESIDE, 1, 1 + _BESIDE))
    levels = np.union1d(search.start.level * _LEVELS, beside)
    cost = compiled((problem.form.average_cost,), (LEVEL,))()(levels)[0].copy()
    for level, point in breaks.items():
        cost[levels == level] = order_cost(problem.form, _exact(point), FLOAT) / level
    least, most = FLOAT.array(problem.quantities)
    profit = _best_profits(search, levels, cost)
    profit = np.where((least <= levels) & (levels <= most), profit, -np.inf)
    inner, unfloored = profit[1:-1], replace(cycle, floor=-math.inf)
    for k in 1 + np.flatnonzero((inner > profit[:-2]) & (inner >= profit[2:])):
        low, high = (
            _exact(breaks[s]) if s in breaks else sp.Rational(s) for s in levels[[k - 1, k + 1]]
        )
        span = max(low, problem.quantities[0]), min(high, problem.quantities[1])
        survey = replace(problem, quantities=span).order_survey(FLOAT)
        part = replace(unfloored, orders=search.envelope(survey))
        peak = part.climb(part.respond(levels[k], profit[k]))
        if levels[k - 1] < peak.level < levels[k + 1] or peak.level in breaks:
            yield peak


def _best_profits(search: Search, levels: Array, cost: Array) -> Array:
    """The best profit at each level. It is nan where sales stop, or where floats fail."""
    try:
        return _dinkelbach(search, levels, cost)
    except Imprecise:
        if len(levels) <= _FEWEST_LEVELS:
            return levels * np.nan
    halves = zip(np.array_split(levels, 2), np.array_split(cost, 2), strict=True)
    return np.concatenate([_best_profits(search, *half) for half in halves])


def _dinkelbach(search: Search, levels: Array, cost: Array) -> Array:
    cycle, start = search.cycle, search.start
    rule = cycle.rule(0, 0)
    carrying = cycle.holding * levels[:, None] * rule.shares
    floor = cycle.floor + 1e-6 * start.revenue - carrying[:, -1]
    profit = np.maximum(start.profit, floor)
    for _ in range(60):
        guess = profit
        y = carrying + guess[:, None]
        choice = cycle.prices.best(y.ravel())
        surplus = rule.mean(choice.value(y.ravel()).reshape(y.shape)) - cost
        profit = np.maximum(guess + surplus / rule.mean(choice.time.reshape(y.shape)), floor)
        if np.allclose(profit, guess, rtol=1e-12, atol=0):
            break
    return np.where(profit > floor, profit, np.nan)
