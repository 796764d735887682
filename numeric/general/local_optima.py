"""Finds the optima that compete with the global one, by fine scans. None of this is a proof."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Array, Imprecise
from pricecycle.numeric.general.dinkelbach import Candidate, Dinkelbach
from pricecycle.numeric.general.solver import GeneralSolver
from pricecycle.numeric.grids import grid
from pricecycle.numeric.lambdify import compiled
from pricecycle.numeric.objective import average_profit, holding_slope, time_cost
from pricecycle.numeric.problem import Optimum, Problem
from pricecycle.numeric.roots import bracketed_root
from pricecycle.numeric.valuation import curve_values, order_cost, unit_margins
from pricecycle.symbolic.concavity.cells import Cell
from pricecycle.symbolic.concavity.feasible_sets import FeasibleSet
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.specification import Range, Specification

_BESIDE = 1e-7
_FEWEST_LEVELS = 16
_RATE_WINDOW = 1e12
_LEVELS = 2.0 ** np.arange(-14, 10, 1 / 32)


def stationary_policies(problem: Problem) -> Iterator[tuple[Optimum, bool]]:
    """Yield single-price policies that are stationary in the price, with S best on its tier.

    Each comes with whether it is a maximum.
    """
    solver = GeneralSolver(problem, FLOAT)
    ascent = solver.ascent
    tiers = ascent.orders.feasible.cells
    for cell in ascent.prices.feasible.cells:
        x, _ = _scanned(cell, solver)
        found = list(_turning_points(cell, ascent, x))
        for tier in tiers if len(tiers) > 1 else ():
            part = replace(ascent, orders=solver.conjugate(FeasibleSet(cells=(tier,))))
            found += [pair for pair in _turning_points(cell, part, x) if pair[0].order.source >= 0]
        yield from ((solver.optimum(policy, math.inf, None), top) for policy, top in found)


def _turning_points(cell: Cell, ascent: Dinkelbach, x: Array) -> Iterator[tuple[Candidate, bool]]:
    slope, noise, _ = _along_best_level(cell, ascent, x)
    x, slope = x[np.abs(slope) > noise], slope[np.abs(slope) > noise]
    turns = np.flatnonzero((slope[:-1] > 0) != (slope[1:] > 0))
    if not len(turns):
        return
    low, high, rising = x[turns], x[turns + 1], slope[turns] > 0
    roots, _ = bracketed_root(
        lambda x: (_along_best_level(cell, ascent, x)[0], x * np.nan),
        negative=np.where(rising, high, low),
        positive=np.where(rising, low, high),
        start=(low + high) / 2,
        tolerance=0,
        arithmetic=FLOAT,
    )
    residual, _, candidate_at = _along_best_level(cell, ascent, roots)
    # The slope also changes sign where the best level jumps, without passing through zero.
    for k in np.flatnonzero(abs(residual) <= 1e-4 * abs(slope[turns] - slope[turns + 1])).tolist():
        if (candidate := candidate_at(k)).level:
            yield candidate, bool(rising[k])


def local_optima(problem: Problem) -> Iterator[Optimum]:
    """Yield the peaks of the profit in S, with the best prices and with those of each piece."""
    solver = GeneralSolver(problem, FLOAT)
    yield from (solver.optimum(peak, math.inf, None) for peak in _peaks(solver))
    pieces = list(_pieces(solver))
    for piece in pieces if len(pieces) > 1 else ():
        part = GeneralSolver(replace(problem, spec=piece), FLOAT)
        for peak in _peaks(part):
            if _no_better_price_nearby(problem.spec, peak, solver.ascent.h):
                yield part.optimum(peak, math.inf, None)


def _scanned(cell: Cell, solver: GeneralSolver) -> tuple[Array, Array]:
    """Return a fine grid on a branch, and whether φ is concave at each point."""
    branch, x = cell.branch, grid(cell, 64)
    mu, dmu_dx, d2phi_dx = compiled((branch.mu, *branch.slopes), (branch.variable,))()(x)
    near = (np.abs(np.log(mu / solver.start.mu)) < np.log(_RATE_WINDOW)) & np.isfinite(d2phi_dx)
    return x[near], (dmu_dx * d2phi_dx < 0)[near]


def _along_best_level(
    cell: Cell, ascent: Dinkelbach, x: Array
) -> tuple[Array, Array, Callable[[int], Candidate]]:
    """Return the profit's slope in x with S at its best, and the rounding error of that slope.

    The third result is a function that gives the policy at an index of `x`.
    """
    branch = cell.branch
    exprs = (*branch.values, branch.dphi, branch.slopes[0])
    mu, phi, price, dphi, dmu_dx, *errors = compiled(exprs, (branch.variable,), errors=True)()(x)
    orders = ascent.orders.best(ascent.h * mu / 2)
    surplus = dphi * mu - phi - orders.phi
    noise = FLOAT.unit * (errors[3] * mu + np.abs(dphi) * errors[0] + errors[1]) + orders.error

    def candidate_at(k: int) -> Candidate:
        chosen = replace(orders[k : k + 1], x=x[k : k + 1], mu=mu[k : k + 1])
        chosen = replace(chosen, phi=phi[k : k + 1], price=price[k : k + 1])
        return ascent.with_best_order(orders.x[k], 0, ascent.rule(0, 0), chosen)

    return surplus * np.sign(dmu_dx), noise, candidate_at


def _pieces(solver: GeneralSolver) -> Iterator[Specification]:
    """Yield the model on each interval of one branch where φ is concave, or where it is not."""
    spec = solver.problem.spec
    for cell in solver.ascent.prices.feasible.cells:
        assert cell.branch.spec is not None
        branch = replace(spec, curve=cell.branch.spec.curve, volatility=cell.branch.spec.volatility)
        x, concave = _scanned(cell, solver)
        runs = [list(run) for _, run in groupby(range(len(x)), concave.__getitem__)]
        cuts = [sp.Rational(x[run[0]]) for run in runs if len(run) > 3][1:]
        low, high = (_exact(node.point) for node in (cell.low, cell.high))
        for ends in pairwise([low, *cuts, high]):
            yield replace(branch, range=Range(spec.variable, *ends))


def _exact(point: Point) -> sp.Expr:
    return sp.Rational(float(point)) if point.exact is None else point.exact


def _no_better_price_nearby(spec: Specification, peak: Candidate, h: float) -> bool:
    """Return whether no nearby price beats a peak's own.

    This uses the typed formulas, which reach beyond the piece that the peak was found on.
    """
    y = time_cost(h * peak.rule.w, peak.level, peak.profit)
    own = peak.prices.value(y) + 1e-11 * (abs(peak.prices.phi) + abs(y) * peak.prices.mu)
    for side in (-1, 1):
        near = curve_values(spec, peak.prices.x * (1 + side * _BESIDE), FLOAT)
        value = (
            unit_margins(spec, near.prices, near.rates, near.volatilities, FLOAT) - y / near.rates
        )
        if np.any(near.allowed & (value > own)):
            return False
    return True


def _peaks(solver: GeneralSolver) -> Iterator[Candidate]:
    """Yield the local maxima in S, with the prices at their best."""
    problem, ascent, orders = solver.problem, solver.ascent, solver.ascent.orders.feasible
    breaks = {float(k.point): k.point for k in (*orders.ends, *orders.points) if k.is_known}
    breaks.pop(0.0, None)
    beside = np.outer(list(breaks), (1 - _BESIDE, 1, 1 + _BESIDE))
    levels = np.union1d(solver.start.level * _LEVELS, beside)
    cost = compiled((problem.spec.average_cost,), (LEVEL,))()(levels)[0].copy()
    for level, point in breaks.items():
        cost[levels == level] = order_cost(problem.spec, _exact(point), FLOAT) / level
    least, most = FLOAT.array(problem.quantities)
    inside, profit = (least <= levels) & (levels <= most), np.full(len(levels), -np.inf)
    profit[inside] = _best_profits(solver, levels[inside], cost[inside])
    inner, unfloored = profit[1:-1], replace(ascent, floor=-math.inf)
    for k in 1 + np.flatnonzero((inner > profit[:-2]) & (inner >= profit[2:])):
        low, high = (
            _exact(breaks[s]) if s in breaks else sp.Rational(s) for s in levels[[k - 1, k + 1]]
        )
        span = max(low, problem.quantities[0]), min(high, problem.quantities[1])
        feasible = problem.within(*span).feasible_orders(FLOAT)
        part = replace(unfloored, orders=solver.conjugate(feasible))
        peak = part.ascend(part.best_response(levels[k], profit[k]))
        if levels[k - 1] < peak.level < levels[k + 1] or peak.level in breaks:
            yield peak


def _best_profits(solver: GeneralSolver, levels: Array, cost: Array) -> Array:
    """Return the best profit at each level. It is nan where sales stop, or where floats fail."""
    try:
        return _dinkelbach(solver, levels, cost)
    except Imprecise:
        if len(levels) <= _FEWEST_LEVELS:
            return levels * np.nan
    halves = zip(np.array_split(levels, 2), np.array_split(cost, 2), strict=True)
    return np.concatenate([_best_profits(solver, *half) for half in halves])


def _dinkelbach(solver: GeneralSolver, levels: Array, cost: Array) -> Array:
    ascent, start = solver.ascent, solver.start
    rule = ascent.rule(0, 0)
    hw = ascent.h * rule.w
    floor = ascent.floor + 1e-6 * start.revenue - hw[-1] * levels
    profit = np.maximum(start.profit, floor)
    for _ in range(60):
        guess = profit
        y = time_cost(hw, levels[:, None], guess[:, None])
        choice = ascent.prices.best(y.ravel())
        mu, phi = choice.mu.reshape(y.shape), choice.phi.reshape(y.shape)
        held = holding_slope(hw, mu, rule.mean)
        profit = np.maximum(
            average_profit(rule.mean(phi), rule.mean(mu), cost, levels, held), floor
        )
        if np.allclose(profit, guess, rtol=1e-12, atol=0):
            break
    return np.where(profit > floor, profit, np.nan)
