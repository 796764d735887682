"""Rounds a solver's policy to the numbers that users get, each on the right side of every break.

Solvers work on closed branches, so their optimum may sit on an end that belongs to another branch,
or that no float equals. It moves to the nearest number at which the typed formulas agree with it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import TypeVar

import numpy as np

from pricecycle.numeric.arithmetic import Arithmetic, Array, Number
from pricecycle.numeric.number_format import NumberFormat, binary, decimal, exact
from pricecycle.numeric.problem import Optimum, Problem, Schedule
from pricecycle.numeric.valuation import CurveValues, curve_values, grouped, is_allowed, order_cost
from pricecycle.symbolic.concavity.points import CurvePoint
from pricecycle.symbolic.intervals.balls import exact_value, precision
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.specification import Range, Specification

Candidate = TypeVar("Candidate")
Reading = TypeVar("Reading")

_STEPS = (0, *(side * step for step in (1, *(2**k + 1 for k in range(14))) for side in (-1, 1)))
SAME_BRANCH = 1e-11  # Values that differ by less, relatively, are not on two sides of a jump.
# Values that differ by more than this are on two sides of a jump.
JUMP = 1e-6
_BESIDE = Fraction(1, 10**13)
_SHOWN_DIGITS = 7


@dataclass(frozen=True)
class RoundedPrices:
    """Prices and rates in a number format, and the typed formulas at them.

    `at_jumps` are the prices that would cross a jump if they were rounded as tables show them.
    `misfit` is how far, relatively, the typed formulas are from the solver's at the worst price
    that was moved.
    """

    prices: Array
    rates: Array
    values: CurveValues
    at_jumps: tuple[Number, ...]
    misfit: float


@dataclass(frozen=True)
class RoundedLevels:
    """S and s in a number format. The other fields are for the order as in `RoundedPrices`."""

    level: Number
    reorder_point: Number
    at_jump: bool = False
    misfit: float = 0


def rounded_prices(
    problem: Problem, schedule: Schedule, arithmetic: Arithmetic, number_format: NumberFormat
) -> RoundedPrices:
    """Round a schedule, so that each price sells at the rate that the solver took it to."""
    spec, in_price = problem.outline, problem.spec.variable == PRICE
    x = number_format.array(schedule.prices if in_price else schedule.rates)
    values = curve_values(spec, x, arithmetic)
    moved, at_jumps, worst = x.copy(), [], 0.0
    others: dict[int, Number] = {}
    keys = list(zip(x, schedule.rates, schedule.phi, strict=True)) if values.near.any() else []
    for (number, _, _), rows in grouped(keys, values.near):
        misfit = _price_misfit(spec, schedule[rows[0]], arithmetic)
        best = _best_fit(_neighbours(number, number_format), number_format.readings, misfit)
        other = _other_variable(spec, best, schedule[rows[0]], arithmetic, number_format)
        moved[rows] = best
        others |= dict.fromkeys(rows, other)
        worst = max(worst, misfit(decimal(best)))
        if JUMP < misfit(_as_shown(best)) < math.inf:
            at_jumps.append(best if in_price else other)
    if np.any(moved != x):
        values = curve_values(spec, moved, arithmetic)
    curve = number_format.array(values.rates if in_price else values.prices)
    curve[list(others)] = list(others.values())
    if not in_price and (problem.prices or problem.menu):
        curve = number_format.array(schedule.prices)
    prices, rates = (moved, curve) if in_price else (curve, moved)
    return RoundedPrices(
        prices=prices, rates=rates, values=values, at_jumps=tuple(at_jumps), misfit=worst
    )


def rounded_levels(
    problem: Problem, optimum: Optimum, number_format: NumberFormat
) -> RoundedLevels:
    """Round S and s, so that the order S − s has the cost that the solver took it to have."""
    spec, arithmetic = problem.outline, optimum.arithmetic
    has_backlog = problem.spec.cycle.has_backlog
    top, bottom = number_format.nearest(optimum.level), number_format.nearest(optimum.reorder_point)
    if not decimal(top) > decimal(bottom):
        return RoundedLevels(top, bottom)

    @cache
    def misfit(quantity: Fraction) -> float:
        cost = order_cost(spec, quantity, arithmetic) if is_allowed(spec, quantity) else math.nan
        return _distance(cost, optimum.order_cost, abs(cost) + abs(optimum.order_cost))

    def joint_misfit(orders: tuple[Fraction, Fraction]) -> float:
        if (meant := optimum.first_order_cost) is None:
            return misfit(orders[0])
        cost = order_cost(spec, orders[1], arithmetic) if orders[1] >= 0 else math.nan
        return misfit(orders[0]) + _distance(cost, meant, abs(cost) + abs(meant))

    def orders(pair: tuple[Number, Number]) -> list[tuple[Fraction, Fraction]]:
        """Return pairs of S − s and S, for each reading of the levels and for floats."""
        tops, bottoms = map(number_format.readings, pair)
        computed = [decimal(pair[0] - pair[1])] if number_format.digits is None else []
        differences = [*(a - b for a, b in zip(tops, bottoms, strict=True)), *computed]
        return [(difference, tops[0]) for difference in differences]

    def pairs() -> Iterator[tuple[Number, Number]]:
        yield top, bottom
        nearest = number_format.nearest(optimum.order)
        quantity = _best_fit(_neighbours(nearest, number_format), number_format.readings, misfit)
        if not bottom and (problem.level is None or not has_backlog):
            yield quantity, bottom
        if has_backlog:
            given = problem.level == exact(top)
            spans = _spans(top, decimal(quantity), number_format, given=given)
            delayed = problem.spec.cycle.lead_time is not None
            yield from (pair for pair in spans if delayed or pair[1] <= 0)

    top, bottom = _best_fit(pairs(), orders, joint_misfit)
    return RoundedLevels(
        level=top,
        reorder_point=bottom,
        at_jump=JUMP * 10 < misfit(_as_shown(top) - _as_shown(bottom)) < math.inf,
        misfit=joint_misfit(orders((top, bottom))[0]),
    )


def _spans(
    top: Number, quantity: Fraction, number_format: NumberFormat, *, given: bool
) -> Iterator[tuple[Number, Number]]:
    """Yield pairs (S, s) near `top` that differ by `quantity`, and then by nearly that."""
    size = max(abs(decimal(top)), quantity, abs(decimal(top) - quantity))
    unit = Fraction(10) ** (math.floor(math.log10(size)) + 1 - number_format.decimals)
    # With few enough decimals in S, the difference is exact.
    short = round(decimal(top) / unit) * unit
    spans = [] if given else [(short + k * unit, quantity) for k in (0, -1, 1, -2, 2, -3, 3)]
    step = number_format.spacing(float(size))
    for level, span in (*spans, *((decimal(top), quantity + k * step) for k in _STEPS)):
        yield number_format.nearest(level), number_format.nearest(level - span)


def _best_fit(
    candidates: Iterable[Candidate],
    readings: Callable[[Candidate], list[Reading]],
    misfit: Callable[[Reading], float],
) -> Candidate:
    """Return the first candidate that fits however it is read, or else one that fits best."""
    tried = []
    for candidate in candidates:
        first, *others = dict.fromkeys(readings(candidate))
        tried.append((max(misfit(first), SAME_BRANCH), candidate))
        if tried[-1][0] == SAME_BRANCH and all(misfit(r) <= SAME_BRANCH for r in others):
            return candidate
    least = min(misfit for misfit, _ in tried)
    return next(candidate for misfit, candidate in tried if misfit <= 1.5 * least)


def _neighbours(number: Number, number_format: NumberFormat) -> Iterator[Number]:
    step = number_format.spacing(number)
    return (number_format.nearest(binary(number) + k * step) for k in _STEPS)


def _price_misfit(
    spec: Specification, meant: Schedule, arithmetic: Arithmetic
) -> Callable[[Fraction], float]:
    """Return a function for how far the typed formulas at a point are from a solver's values.

    The distance is relative, and is infinite at a point that is not allowed.
    """

    @cache
    def misfit(x: Fraction) -> float:
        with precision(arithmetic.ball_bits):
            point = CurvePoint(spec, exact(x))
            if not point.allowed:
                return math.inf
            rate, phi = arithmetic.array((point.rate, point.phi))
        scale = abs(meant.prices) + abs(meant.phi) + abs(phi)
        return _distance(rate, meant.rates, rate) + _distance(phi, meant.phi, scale)

    return misfit


def _other_variable(
    spec: Specification,
    x: Number,
    meant: Schedule,
    arithmetic: Arithmetic,
    number_format: NumberFormat,
) -> Number:
    """Return the curve at `x`, rounded so that it leads back to the same side of the break."""
    with precision(arithmetic.ball_bits):
        point = CurvePoint(spec, exact(x))
        value = point.rate if spec.variable == PRICE else point.price
        if not value.is_finite():
            return number_format.nearest(math.nan)
        middle, radius = (Fraction(exact_value(part)) for part in (value, value.rad()))
    misfit = _price_misfit(replace(spec, range=Range(spec.variable)), meant, arithmetic)
    below, above = (misfit(decimal(x) * (1 + side * _BESIDE)) < JUMP for side in (-1, 1))
    for end in (spec.range.low, spec.range.high) if spec.range.variable != spec.variable else ():
        if below and above and end.is_Rational and abs(Fraction(end) - middle) <= _BESIDE * middle:
            return _inside(Fraction(end), 1 if end is spec.range.low else -1, number_format)
    side = below - above  # The curve falls, so a lower x has a higher value.
    return _inside(
        middle - side * radius if abs(middle) > radius else Fraction(0), side, number_format
    )


def _inside(value: Fraction, side: int, number_format: NumberFormat) -> Number:
    """Return the nearest number that is at least `value` if `side` is 1, and at most if −1."""
    nearest = number_format.nearest(value)
    if not abs(nearest) < math.inf:
        return nearest
    fitting = (n for n in _neighbours(nearest, number_format) if side * (decimal(n) - value) >= 0)
    return next(fitting, nearest)


def _distance(value: Number, meant: Number, scale: Number) -> float:
    if value == meant:
        return 0.0
    distance = float(abs(value - meant) / scale) if scale else math.nan
    return distance if distance == distance else math.inf


def _as_shown(number: Number) -> Fraction:
    return Fraction(f"{float(number):.{_SHOWN_DIGITS}g}")
