"""Finds stretches of prices on which φ is proved concave for many parameter values at once.

The proof is symbolic where the whole family of curves allows it. Otherwise revenue alone is
surveyed in ball arithmetic, which serves all models that share the curve: convex variability can
only add concavity to an arc, and noise can only lower the margin elsewhere.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from pricecycle.numeric.arithmetic import FLOAT, Array
from pricecycle.numeric.careful.arcs import Arc, Imprecise
from pricecycle.numeric.careful.envelope import Cover, Envelope, roof_in
from pricecycle.numeric.careful.hulls import Hull
from pricecycle.numeric.compiler import compiled
from pricecycle.numeric.notation import float_within
from pricecycle.numeric.scan import sampled
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form, Range
from pricecycle.symbolic.formulas.exact import substitute
from pricecycle.symbolic.formulas.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, RATE, parameter
from pricecycle.symbolic.proving.families import regular_family
from pricecycle.symbolic.rigorous.balls import exact_value, precision
from pricecycle.symbolic.rigorous.charts import Point
from pricecycle.symbolic.shapes.cells import Cell
from pricecycle.symbolic.shapes.surveys import price_survey
from pricecycle.symbolic.shapes.tradeoffs import Tradeoff, order_tradeoff, price_tradeoff

_SURVEY_ROUNDS = 7
_SURVEY_CELLS = 150
_MOST_ARCS = 4


@dataclass(frozen=True)
class Rivals:
    """A roof over the revenue curve, everywhere but on one arc."""

    hull: Hull
    ray: float

    def ceiling(self, y: Array) -> Array:
        return np.where(y < self.ray, math.inf, self.hull.ceiling(y))


@dataclass(frozen=True)
class Plan:
    """Compiled functions, each bound by the sizes of the parameters, for one concave stretch.

    `constants` gives whether the proof applies, h, a floor under a(S), the stretch's ends, the
    place at which the curve ends, and a range for the other of price and rate. `idle` is minus
    the cost of noise at a rate of 0.
    """

    constants: Callable[..., Any]
    idle: Callable[..., Any]
    price_values: Callable[..., Any]
    price_step: Callable[..., Any]
    price_marginal: Callable[..., Any]
    price_checked: Callable[..., Any]
    order_values: Callable[..., Any]
    order_step: Callable[..., Any]
    order_checked: Callable[..., Any]
    rivals: Rivals | None


def plans(form: Form, signs: tuple[int, ...], values: Sequence[sp.Expr | None]) -> Iterator[Plan]:
    """Plans for parameters with these signs. A value is None where it differs from row to row."""
    if plan := _family_plan(form, signs):
        yield plan
    shaping = form.curve.free_symbols | form.range.low.free_symbols | form.range.high.free_symbols
    known = tuple((s, v) for s, v in zip(form.parameters, values, strict=True) if s in shaping)
    if all(value is not None for _, value in known):
        yield from _surveyed_plans(form, signs, known)


def _in_sizes(form: Form, signs: tuple[int, ...]) -> tuple[dict[Any, Any], tuple[sp.Symbol, ...]]:
    sizes = tuple(parameter(symbol.name, positive=True) for symbol in form.parameters)
    return {
        s: sign * size for s, sign, size in zip(form.parameters, signs, sizes, strict=True)
    }, sizes


@lru_cache(maxsize=256)
def _family_plan(form: Form, signs: tuple[int, ...]) -> Plan | None:
    meanings, sizes = _in_sizes(form, signs)
    try:
        form = form.substituted(meanings)
    except ModelError:
        return None
    if any(formula.has(*KINKED) for formula in (form.curve, form.volatility, form.order_cost)):
        return None
    family, price = regular_family(form), price_tradeoff(form)
    if not family or price.margin.has(*KINKED):  # Composing can make a kink, as in √((a − p)²).
        return None
    return _plan(form, price, sizes, family.condition, family.end, None)


@lru_cache(maxsize=64)
def _surveyed_plans(
    form: Form, signs: tuple[int, ...], known: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[Plan, ...]:
    meanings, sizes = _in_sizes(form, signs)
    try:
        form = form.substituted(meanings | dict(known))
        kinked = form.volatility.has(*KINKED) or form.order_cost.has(*KINKED)
        family = None if kinked else regular_family(replace(form, curve=sp.exp(-form.variable)))
        cover = family and _revenue_cover(form)
    except (ModelError, Imprecise):
        return ()
    if not family or not cover:
        return ()
    result = []
    for arc in sorted(cover.arcs, key=_top_revenue, reverse=True)[:_MOST_ARCS]:
        assert arc.tradeoff.form is not None
        ends = sorted((arc.knots[0].point, arc.knots[-1].point), key=float)
        if not any(knot.point.ball.rad() > 1e-20 * float(ends[1]) for knot in arc.knots):
            span = Range(form.variable, _inner_float(ends[0], 1), _inner_float(ends[1], -1))
            branch = replace(form, curve=arc.tradeoff.form.curve, range=span)
            price = price_tradeoff(branch, arc.tradeoff.inside)
            result.append(_plan(branch, price, sizes, family.condition, sp.oo, _rivals(cover, arc)))
    return tuple(result)


def _inner_float(point: Point, side: int) -> sp.Rational:
    """The nearest float on one side of a point, which may be the end of a range."""
    with precision():
        value = exact_value(point.ball) if point.exact is None else point.exact
    return sp.Rational(float_within(value, side))


def _revenue_cover(form: Form) -> Cover | None:
    with precision():
        survey = price_survey(replace(form, volatility=sp.S.Zero, holding_cost=sp.S.One))
    time, margin, _ = sampled(survey)
    if not survey.complete or survey.has_jumps or not len(time):
        return None
    envelope = Envelope(survey, FLOAT, 1e-3, _SURVEY_CELLS)
    envelope.best(np.max(margin / time) * 2.0 ** np.arange(-9, 2))
    cells = envelope.cover.cells
    with precision():
        for _ in range(_SURVEY_ROUNDS):
            if len(cells) < _SURVEY_CELLS:
                cells = [part for cell in cells for part in _settling(cell)]
    return Cover(cells, (), FLOAT, {})


def _settling(cell: Cell) -> tuple[Cell, ...]:
    return cell.halves if cell.divisible and not cell.concave and cell.span.bounded else (cell,)


def _top_revenue(arc: Arc) -> float:
    return max(float(knot.margin.mid() / knot.time.mid()) for knot in arc.knots)


def _rivals(cover: Cover, arc: Arc) -> Rivals | None:
    own = set(arc.knots)
    others = [c for c in cover.cells if not (c.concave and c.low in own and c.high in own)]
    with precision():
        roofs = [roof_in(cell, FLOAT) for cell in others]
    corners = [corner for roof, _ in roofs for corner in roof]
    return Rivals(Hull(corners, FLOAT), max(ray for _, ray in roofs)) if roofs else None


def _plan(
    form: Form,
    price: Tradeoff,
    sizes: tuple[sp.Symbol, ...],
    condition: Any,
    end: sp.Expr,
    rivals: Rivals | None,
) -> Plan:
    order, given = order_tradeoff(form.order_cost), form.range
    own, other = given, Range(form.variable)
    if given.variable != form.variable:
        own, other = other, given
    least, rest = form.average_cost.as_independent(LEVEL, as_Add=True)
    usable = sp.And(
        _with_margin(condition),
        *map(_with_margin, form.assume),
        form.holding_cost > 0,
        given.low >= 0,
    )
    floor = least if rest.is_nonnegative else sp.S.Zero
    constants = (usable, form.holding_cost, floor, own.low, own.high, end, other.low, other.high)

    def function(exprs: tuple[sp.Expr, ...], *arguments: sp.Symbol, errors: bool = False) -> Any:
        return compiled(exprs, arguments, sizes, errors=errors, broadcast=False)

    try:
        noise = substitute(sp.expand_mul(price.noise[0]), {RATE: sp.S.Zero})
    except ModelError:
        noise = sp.oo
    x, both = form.variable, (price.time, price.margin)
    return Plan(
        function(constants),
        function((-noise if noise.is_finite else -sp.oo,)),
        function(both, x),
        function((*both, price.marginal, *price.slopes), x),
        function((price.marginal, price.slopes[1]), x),
        function((*both, price.marginal, form.curve), x, errors=True),
        function((order.margin,), LEVEL),
        function((order.margin, order.marginal, order.slopes[1]), LEVEL),
        function((order.margin, order.marginal), LEVEL, errors=True),
        rivals,
    )


def _with_margin(condition: Any) -> Any:
    """A condition that floats cannot pass by rounding, unless it just compares a parameter."""

    def stricter(relation: Relational) -> Any:
        if relation.lhs.is_Atom and relation.rhs.is_Atom:
            return relation
        terms = sp.Add.make_args(relation.gts - relation.lts)
        return sp.Add(*terms) > sp.Add(*map(sp.Abs, terms)) / 10**12

    return condition.replace(lambda part: isinstance(part, Relational), stricter)
