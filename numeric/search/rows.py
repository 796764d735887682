"""Searches many rows of parameters together, in floats, for a smooth demand curve.

It takes the formulas with their parameters, which are compiled only once. A row that looks in any
way irregular is left unsolved, for `solver` to take exactly or to refuse with a reason.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress

import numpy as np
import sympy as sp

from pricecycle.numeric.accounts import along_curve
from pricecycle.numeric.arithmetic import Array
from pricecycle.numeric.cost_tiers import cost_tiers, tier_range
from pricecycle.numeric.exit_check import CheckedPolicy, checked_in_floats
from pricecycle.numeric.parameter_values import Columns, allowed_range, allowed_rows, column_values
from pricecycle.numeric.problem import Problem
from pricecycle.numeric.search.ascent import Ascent
from pricecycle.numeric.search.objective import Objective
from pricecycle.numeric.search.prices import CurvePiece, PriceChoices, sells
from pricecycle.numeric.search.regions import CostBranch, regions
from pricecycle.numeric.search.search import COARSE, FINE, Survey
from pricecycle.numeric.search.solver import NOT_BOUNDED
from pricecycle.numeric.search.values import ParameterRows, pick
from pricecycle.numeric.stock_domain import first_undefined_stock
from pricecycle.numeric.tolerances import NEAR_ZERO
from pricecycle.symbolic import limits
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import at, is_polynomial
from pricecycle.symbolic.reduction import flow_kinks, paper_form, total_order_cost
from pricecycle.symbolic.specification import ANY_ORDER, Instance, Specification

_OCTAVES = 40
_POINTS = 20 * COARSE.thinning + 1
_PERIODS_AT_ONCE = 400
_INSET = 1e-12  # With a backlog, an order stays this far within its bounds, as S − s is rounded.


@dataclass(frozen=True)
class Given:
    """The decisions that are not chosen freely, as floats. They are the same in all rows."""

    level: float | None = None
    prices: Sequence[float] | None = None
    menu: Sequence[float] | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Given":
        prices, menu = (
            listed and [*map(float, listed)] for listed in (problem.prices, problem.menu)
        )
        return cls(None if problem.level is None else float(problem.level), prices, menu)


@dataclass(frozen=True)
class SearchedRows:
    """The best policy found, where `solved`. `prices` and `x` have a row for each problem.

    Where `no_optimum`, the loss is least as sales stop, and `profit` is about that loss.
    """

    solved: Array
    no_optimum: Array
    profit: Array
    order_up_to: Array
    reorder_point: Array
    prices: Array
    x: Array


def accepts(spec: Specification, count: int, given: Given) -> bool:
    """Tell whether only the order cost has breaks, and any listed prices need no inverse."""
    cycle, smooth = spec.cycle, (spec.curve, spec.volatility, spec.holding_cost)
    return not (
        spec.decisions
        or count > limits.EXTENDED_PRICES
        or any(formula.has(*KINKED) for formula in smooth)
        or any(flow_kinks(spec))
        or any(f.threshold != 0 and at(f.rate, f.threshold).expand() != 0 for f in cycle.flows)
        or (cycle.has_first_order and total_order_cost(spec, count).has(*KINKED))
        or (spec.variable == RATE and (given.prices or given.menu))
    )


def is_linear_by_zeros(instance: Instance, columns: Columns, count: int) -> Array:
    """Return the rows in which so many fields or parameters are 0 that a proof applies."""
    spec, values = instance.spec, column_values(instance, columns)
    fields = tuple(f for _, f in spec.optional if set() < f.free_symbols <= {*spec.parameters})
    found = ParameterRows(spec.parameters, tuple(values)).function(fields)() if fields else ()
    zeros = np.array(np.broadcast_arrays(*values, *found, [1])) == 0
    if not zeros.any():
        return np.bool_(paper_form(spec, count) is not None)
    patterns, places = np.unique(zeros, axis=1, return_inverse=True)
    parts = (*spec.parameters, *fields)
    linear = [_is_linear(spec, tuple(compress(parts, pattern)), count) for pattern in patterns.T]
    return np.array(linear)[places.ravel()]


@lru_cache(maxsize=256)
def _is_linear(spec: Specification, zeros: tuple[sp.Expr, ...], count: int) -> bool:
    """Tell whether a model is one of the paper's once these parameters and fields are 0."""
    optional = tuple((name, sp.S.Zero if f in zeros else f) for name, f in spec.optional)
    try:
        values = {zero: sp.S.Zero for zero in zeros if zero.is_Symbol}
        return paper_form(replace(spec, optional=optional).substituted(values), count) is not None
    except ModelError:  # The exact solver says what the zeros break.
        return True


@np.errstate(all="ignore")
def search_one(instance: Instance, count: int, level: float | None = None) -> CheckedPolicy | None:
    """Return the best policy that the search finds for one model, or None if it declines."""
    spec = instance.spec
    # An order at a threshold is left to the exact search, which rounds it to the right side.
    if spec.order_range != ANY_ORDER or total_order_cost(spec, count).has(*KINKED):
        return None
    if (
        paper_form(spec, count)
        or not accepts(spec, count, Given())
        or is_linear_by_zeros(instance, {}, count)
    ):
        return None
    rows = search_rows(instance, {}, count, Given(level))
    if not rows.solved[0]:
        return None
    levels = rows.order_up_to[0], rows.reorder_point[0]
    policy = checked_in_floats(instance, rows.x[0], levels, rows.profit[0], at_bound=True)
    return policy and replace(policy, doubt=NOT_BOUNDED)


@np.errstate(all="ignore")
def search_rows(instance: Instance, columns: Columns, count: int, given: Given) -> SearchedRows:
    """Search the rows that allow it. `columns` override the instance's values."""
    spec, size = instance.spec, len(next(iter(columns.values()), [0]))
    flags, numbers = np.zeros((2, size), dtype=bool), np.full((3, size), np.nan)
    found = SearchedRows(*flags, *numbers, *np.full((2, size, count), np.nan))
    if not accepts(spec, count, given) or (count > 1 and spec.cycle.lead_time is not None):
        return found
    usable = np.flatnonzero(np.broadcast_to(allowed_rows(instance, columns), size))
    step = max(1, _PERIODS_AT_ONCE // max(count, 2))
    for block in (usable[k : k + step] for k in range(0, len(usable), step)):
        part = {name: column[block] for name, column in columns.items()}
        objectives, regular = _objectives(instance, part, len(block), count, given)
        if len(rows := np.flatnonzero(regular)):
            survey = Survey.of([o.take(rows) for o in objectives], _OCTAVES, _POINTS)
            plain = np.broadcast_to(survey.is_plain(), len(rows))
            for resolution, suited in ((COARSE, plain), (FINE, ~plain)):
                if len(which := np.flatnonzero(suited)):
                    some = survey.take(which)
                    _record(found, block[rows[which]], some, some.ascents(resolution))
    if spec.range.variable == PRICE:
        ends = (np.reshape(end, (-1, 1)) for end in allowed_range(instance, columns))
        np.clip(found.prices, *ends, out=found.prices)
    return found


def _objectives(
    instance: Instance, columns: Columns, size: int, count: int, given: Given
) -> tuple[list[Objective], Array]:
    """Return an objective for each region, and the rows in which the formulas are regular."""
    spec, cycle = instance.spec, instance.spec.cycle
    values = ParameterRows(spec.parameters, tuple(column_values(instance, columns)), size)
    piece, regular = _selling_piece(spec, values, allowed_range(instance, columns))
    regular &= first_undefined_stock(spec, values.values) == np.inf
    prices = PriceChoices((piece,), np.empty((4, 0, 1)))
    if listed := given.prices or given.menu:
        x = np.array(listed, dtype=float)[:, None] + np.zeros(size)
        within = (piece.low <= x) & (x <= piece.high)
        states = np.where(within, piece.states(values, x), np.nan)
        prices = PriceChoices((), np.r_[[x], states], given=bool(given.prices))
        regular &= sells(states).all(axis=0) if given.prices else sells(states).any(axis=0)
    cost = total_order_cost(spec, count)
    tiers, objectives = cost_tiers(replace(spec, order_cost=cost)), []
    first = CostBranch(cost, 0, np.inf) if cycle.has_first_order else None
    for tier in tiers or ():
        least, most, _ = tier_range(instance, tier.limits, columns)
        if cycle.has_backlog:
            least, most = least * (1 + _INSET), most * (1 - _INSET)
        if given.level is not None and cycle.lead_time is None:
            least = np.maximum(least, given.level)
            most = most if cycle.has_backlog else np.minimum(most, given.level)
        if np.all(least > most):
            continue
        trials = np.clip(2.0 ** np.arange(-_OCTAVES, _OCTAVES)[:, None], least, most)
        costs = values.function((tier.spec.order_cost,), LEVEL)(trials)[0] + 0 * trials
        regular &= (least >= 0) & (least <= most) & (most > 0) & np.all(costs >= 0, axis=0)
        branch = CostBranch(tier.spec.order_cost, least, most)
        for region in regions(cycle, branch, first, given.level, float):
            objectives.append(Objective(values, prices, region, count))
    return objectives, regular & bool(objectives)


def _selling_piece(
    spec: Specification, values: ParameterRows, ends: tuple[Array, Array]
) -> tuple[CurvePiece, Array]:
    """Return the curve as far as it sells within its range, and where it is seen to fall."""
    own, rows = spec.range.variable == spec.variable, np.arange(values.size)
    low, high = (end + np.zeros(values.size) for end in ends)
    # The user's range bounds either the typed variable or the curve's value.
    span, (least, most) = ((low, high), (0, np.inf)) if own else ((0, np.inf), (low, high))
    piece = CurvePiece(spec.variable, along_curve(spec), *np.atleast_1d(*span))
    x, states, accurate = piece.scan(values, _OCTAVES)
    x, states, accurate = x[1:], states[:, 1:], np.broadcast_to(accurate, x.shape)[1:]
    curve = states[int(spec.variable == PRICE)]
    allowed = (least <= curve) & (curve <= most)
    first, last = allowed.argmax(axis=0), len(x) - 1 - allowed[::-1].argmax(axis=0)
    # Rounding may make a curve rise by a little, but not where it has any accuracy.
    rises = (curve[1:] > curve[:-1] * (1 + 1e-9)) & (accurate & allowed)[1:] & accurate[:-1]
    regular = (
        (allowed.sum(axis=0) == last + 1 - first) & ~rises.any(axis=0) & (0 <= low) & (low < high)
    )
    regular &= ~np.any(allowed & (states[1] > 0) & np.isnan(states[2]), axis=0)
    if not all(is_polynomial(flow.rate) for flow in spec.cycle.flows) and spec.cycle.noisy:
        regular &= np.any(states[2] != 0, axis=0)  # A quadrature cannot take the limit.
    found, at = [], values.function((spec.curve,), spec.variable)
    for index, step, end in ((first, -1, piece.low), (last, 1, piece.high)):
        beyond = np.clip(index + step, 0, len(x) - 1)
        inside, outside = x[index, rows], x[beyond, rows]
        for _ in range(60 if np.any(beyond != index) else 0):
            value = at(middle := (inside + outside) / 2)[0]
            holds = (least <= value) & (value <= most)
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        # An end must be where the curve meets its bound, and not where it stops being real.
        bound, size = (most, most) if step < 0 else (least, curve[(first + last) // 2, rows])
        regular &= (beyond == index) | (abs(at(inside)[0] - bound) < 1e-6 * size)
        found.append(np.where(beyond == index, end, inside))
    return replace(piece, low=found[0], high=found[1]), regular


def _record(found: SearchedRows, places: Array, survey: Survey, ascents: list[Ascent]) -> None:
    """Put each row's best policy in its place, and say whether it is an optimum."""
    best, scale = np.full(len(places), -np.inf), survey.scales[0]
    limit, unsold, grows = survey.highest("limit"), survey.highest("unsold"), survey.order_grows()
    for ascent in ascents:
        order = np.argsort(ascent.profit)  # Of a row's policies, the best is written last.
        wins = order[ascent.profit[order] > best[ascent.rows[order]]]
        wins = wins[len(wins) - 1 - np.unique(ascent.rows[wins][::-1], return_index=True)[1]]
        if not len(wins):
            continue
        ascent = ascent.take(wins)
        rows, levels, objective = ascent.rows, ascent.levels, ascent.objective
        best[rows], money, at = ascent.profit, pick(scale.money, rows), places[rows]
        profit, stops = np.maximum(ascent.profit, pick(unsold, rows)), pick(limit, rows)
        runaway = np.where(profit > ascent.profit, -1, ascent.runaway_rates())
        stops, regular = np.maximum(stops, -1e300), ~pick(grows, rows)
        found.no_optimum[at] = (
            regular & (runaway < 0) & (ascent.profit < 0) & (stops <= 1e-12 * money)
        )
        found.no_optimum[at] &= stops > -1e6 * money
        regular &= (
            (runaway == 0)
            & (ascent.runaway_orders() == 0)
            & (stops < np.maximum(ascent.profit, 1e-12 * money))
        )
        if objective.region.cycle.lead_time is not None:  # The coarse grid misses slow sales.
            regular &= (profit > 0) | (stops < -1e6 * money)
        found.solved[at] = regular & (abs(profit) > NEAR_ZERO * money)
        found.profit[at] = profit / np.where(objective.discount_rate, objective.discount_rate, 1)
        top = levels.order + levels.bottom
        found.order_up_to[at] = objective.region.top(ascent.point, top[0])
        found.reorder_point[at] = levels.bottom[0]
        found.prices[at], found.x[at] = ascent.states(ascent.point)[0, 0].T, ascent.point[2:].T
