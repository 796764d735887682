"""Compiled formulas for intervals of prices on which φ is proved concave for many problems.

The proof is symbolic where the whole family of curves allows it. Otherwise the concave pieces of
revenue alone are found in ball arithmetic, which serves all models that share the curve: convex
variability only adds concavity to a piece, and noise only lowers φ elsewhere. A family whose
revenue is partly convex offers its concave piece and each end of the range, and bounds the rest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.numeric.arithmetic import FLOAT, Array, Imprecise
from pricecycle.numeric.concave.convex_pieces import ConvexPieces
from pricecycle.numeric.general.concave_piece import ConcavePiece
from pricecycle.numeric.general.conjugate import Conjugate
from pricecycle.numeric.general.convex_hull import Hull
from pricecycle.numeric.general.partition import Partition, overestimator_in
from pricecycle.numeric.grids import sampled
from pricecycle.numeric.lambdify import Compiled, compiled
from pricecycle.numeric.number_format import float_within
from pricecycle.symbolic.assumptions.families import Family, curvature_patterns, regular_family
from pricecycle.symbolic.concavity.branches import Branch, order_branch, price_branch
from pricecycle.symbolic.concavity.cells import Cell
from pricecycle.symbolic.concavity.feasible_sets import feasible_prices
from pricecycle.symbolic.economics import holding_rate
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.intervals.balls import exact_value, precision
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE, parameter
from pricecycle.symbolic.specification import Range, Specification

_REFINEMENTS = 7
_MOST_CELLS = 150
_MOST_PIECES = 4


@dataclass(frozen=True)
class OuterBound:
    """An overestimator of the revenue curve, everywhere but on one concave piece."""

    hull: Hull
    ray: float

    def bind(self, sizes: Sequence[Array]) -> Callable[[Array], Array]:
        """Return a bound on ψ as a function of y. It is the same for all parameters."""
        return lambda y: np.where(y < self.ray, math.inf, self.hull.upper(y))


@dataclass(frozen=True)
class Kernels:
    """Compiled functions for one concave interval. Each is bound to the parameters' sizes first.

    Attributes:
        constants: Whether the proof applies, h, a floor under a(S), the interval's ends, where the
            curve ends, and the ranges of the other of price and rate, and of S.
        no_sales_profit: Minus the cost of noise at a rate of 0.
        price_values: x → μ and φ.
        price_step: x → μ, φ, φ′, dμ/dx and dφ′/dx.
        price_slope: x → φ′ and dφ′/dx.
        price_checked: x → μ, φ, φ′ and the curve, and then their rounding errors.
        order_values: S → a.
        order_step: S → a, a′ and a″.
        order_checked: S → a and a′, and then their rounding errors.
        outside: What bounds ψ beyond the interval, if the range goes on.
        in_price: Whether x is the price, so that μ rises with it and φ′ falls.
        at_one_price: Whether the interval is a single point.
    """

    constants: Compiled
    no_sales_profit: Compiled
    price_values: Compiled
    price_step: Compiled
    price_slope: Compiled
    price_checked: Compiled
    order_values: Compiled
    order_step: Compiled
    order_checked: Compiled
    outside: OuterBound | ConvexPieces | None
    in_price: bool
    at_one_price: bool = False


def kernels_for(
    spec: Specification, signs: tuple[int, ...], values: Sequence[sp.Expr | None]
) -> Iterator[Kernels]:
    """Yield kernels for parameters with these signs. A value that varies by row is None."""
    if kernels := _family_kernels(spec, signs):
        yield kernels
    shaping = spec.curve.free_symbols | spec.range.low.free_symbols | spec.range.high.free_symbols
    known = tuple((s, v) for s, v in zip(spec.parameters, values, strict=True) if s in shaping)
    # A pattern is proved once for all values, and pieces are found anew for each.
    if known:
        yield from _pattern_kernels(spec, signs)
    if all(value is not None for _, value in known):
        yield from _piece_kernels(spec, signs, known)
    if not known:
        yield from _pattern_kernels(spec, signs)


def _in_sizes(
    spec: Specification, signs: tuple[int, ...]
) -> tuple[dict[sp.Symbol, sp.Expr], tuple[sp.Symbol, ...]]:
    sizes = tuple(parameter(symbol.name, positive=True) for symbol in spec.parameters)
    return {
        s: sign * size for s, sign, size in zip(spec.parameters, signs, sizes, strict=True)
    }, sizes


def _smooth_family(spec: Specification, signs: tuple[int, ...]) -> Specification | None:
    """Return the model in its parameters' absolute values, or None if a formula has a kink."""
    try:
        spec = spec.substituted(_in_sizes(spec, signs)[0])
    except ModelError:
        return None
    if any(formula.has(*KINKED) for formula in (spec.curve, spec.volatility, spec.order_cost)):
        return None
    # Composing can make a kink, as in √((a − p)²).
    return None if price_branch(spec).phi.has(*KINKED) else spec


@lru_cache(maxsize=256)
def _family_kernels(spec: Specification, signs: tuple[int, ...]) -> Kernels | None:
    sizes, smooth = _in_sizes(spec, signs)[1], _smooth_family(spec, signs)
    if smooth is None or (family := regular_family(smooth)) is None:
        return None
    return _kernels(smooth, price_branch(smooth), sizes, family.condition, family.end, None)


@lru_cache(maxsize=64)
def _pattern_kernels(spec: Specification, signs: tuple[int, ...]) -> tuple[Kernels, ...]:
    sizes, smooth = _in_sizes(spec, signs)[1], _smooth_family(spec, signs)
    if smooth is None or (rest := _regular_costs(smooth)) is None:
        return ()
    price, own, result = price_branch(smooth), _own_range(smooth), []
    for pattern in curvature_patterns(smooth):
        if len(pattern.concave) > 1:
            continue
        cut = [(sp.Max(low, own.low), sp.Min(high, own.high)) for low, high in pattern.convex]
        make = partial(
            _kernels, smooth, price, sizes, end=pattern.end, outside=ConvexPieces(price, cut, sizes)
        )
        condition, inside = pattern.condition & rest.condition, sp.false
        for low, high in pattern.concave:
            span = sp.Max(low, own.low), sp.Min(high, own.high)
            inside = sp.Lt(*span)
            result.append(make(condition, span=span))
        for end in (own.high, own.low):  # With no concave piece in the range, one price may do.
            if end not in (0, sp.oo):
                usable = condition & ~inside & (own.low < own.high) & (own.high < pattern.end)
                result.append(make(usable, span=(end, end)))
    return tuple(result)


def _regular_costs(spec: Specification) -> Family | None:
    """Return the guarantee for the volatility and the order cost alone."""
    return regular_family(replace(spec, curve=1 - spec.variable))


def _own_range(spec: Specification) -> Range:
    return spec.range if spec.range.variable == spec.variable else Range(spec.variable)


@lru_cache(maxsize=64)
def _piece_kernels(
    spec: Specification, signs: tuple[int, ...], known: tuple[tuple[sp.Symbol, sp.Expr], ...]
) -> tuple[Kernels, ...]:
    meanings, sizes = _in_sizes(spec, signs)
    try:
        spec = spec.substituted(meanings | dict(known))
        kinked = spec.volatility.has(*KINKED) or spec.order_cost.has(*KINKED)
        family = None if kinked else _regular_costs(spec)
        partition = family and _revenue_partition(spec)
    except (ModelError, Imprecise):
        return ()
    if not family or not partition:
        return ()
    result = []
    for piece in sorted(partition.pieces, key=_top_revenue, reverse=True)[:_MOST_PIECES]:
        assert piece.branch.spec is not None
        ends = sorted((piece.nodes[0].point, piece.nodes[-1].point), key=float)
        if not any(node.point.ball.rad() > 1e-20 * float(ends[1]) for node in piece.nodes):
            span = Range(spec.variable, _inner_float(ends[0], 1), _inner_float(ends[1], -1))
            branch = replace(spec, curve=piece.branch.spec.curve, range=span)
            price = price_branch(branch, piece.branch.inside)
            result.append(
                _kernels(
                    branch, price, sizes, family.condition, sp.oo, _outer_bound(partition, piece)
                )
            )
    return tuple(result)


def _inner_float(point: Point, side: int) -> sp.Rational:
    """Return the nearest float on one side of a point, which may be the end of a range."""
    with precision():
        value = exact_value(point.ball) if point.exact is None else point.exact
    return sp.Rational(float_within(value, side))


def _revenue_partition(spec: Specification) -> Partition | None:
    with precision():
        feasible = feasible_prices(replace(spec, volatility=sp.S.Zero, holding_cost=sp.S.One))
    mu, phi, _ = sampled(feasible)
    if not feasible.complete or feasible.has_jumps or not len(mu):
        return None
    conjugate = Conjugate(feasible, FLOAT, 1e-3, _MOST_CELLS)
    conjugate.best(np.max(phi / mu) * 2.0 ** np.arange(-9, 2))
    cells = conjugate.partition.cells
    with precision():
        for _ in range(_REFINEMENTS):
            if len(cells) < _MOST_CELLS:
                cells = [part for cell in cells for part in _refined(cell)]
    return Partition(cells, (), FLOAT, {})


def _refined(cell: Cell) -> tuple[Cell, ...]:
    return cell.halves if cell.divisible and not cell.concave and cell.span.bounded else (cell,)


def _top_revenue(piece: ConcavePiece) -> float:
    return max(float(node.phi.mid() / node.mu.mid()) for node in piece.nodes)


def _outer_bound(partition: Partition, piece: ConcavePiece) -> OuterBound | None:
    own = set(piece.nodes)
    others = [c for c in partition.cells if not (c.concave and c.low in own and c.high in own)]
    with precision():
        overestimators = [overestimator_in(cell, FLOAT) for cell in others]
    corners = [corner for overestimator, _ in overestimators for corner in overestimator]
    return (
        OuterBound(Hull(corners, FLOAT), max(ray for _, ray in overestimators))
        if overestimators
        else None
    )


def _kernels(
    spec: Specification,
    price: Branch,
    sizes: tuple[sp.Symbol, ...],
    condition: Boolean,
    end: sp.Expr,
    outside: OuterBound | ConvexPieces | None,
    span: tuple[sp.Expr, sp.Expr] | None = None,
) -> Kernels:
    """Compile the kernels for the model's range, or for `span` within it."""
    order, given, own = order_branch(spec.order_cost), spec.range, _own_range(spec)
    other = given if given.variable != spec.variable else Range(spec.variable)
    low, high = span or (own.low, own.high)
    least, rest = spec.average_cost.as_independent(LEVEL, as_Add=True)
    usable = sp.And(
        _with_allowance(condition),
        *map(_with_allowance, spec.assume),
        spec.holding_cost > 0,
        given.low >= 0,
    )
    floor = least if rest.is_nonnegative else sp.S.Zero
    ranges = (low, high, end, other.low, other.high, spec.order_range.low, spec.order_range.high)
    constants = (usable, spec.in_rate(holding_rate()), floor, *ranges)

    def function(
        exprs: tuple[sp.Expr, ...], *arguments: sp.Symbol, errors: bool = False
    ) -> Compiled:
        return compiled(exprs, arguments, sizes, errors=errors, broadcast=False)

    try:
        noise = substitute(sp.expand_mul(price.noise[0]), {RATE: sp.S.Zero})
    except ModelError:
        noise = sp.oo
    x, both = spec.variable, (price.mu, price.phi)
    # At a single price φ′ plays no part, and may not exist.
    dphi, slopes = (sp.S.Zero, (sp.S.One,) * 2) if low == high else (price.dphi, price.slopes)
    a, da, d2a = -order.phi, -order.dphi, -order.slopes[1]
    return Kernels(
        constants=function(constants),
        no_sales_profit=function((-noise if noise.is_finite else -sp.oo,)),
        price_values=function(both, x),
        price_step=function((*both, dphi, *slopes), x),
        price_slope=function((dphi, slopes[1]), x),
        price_checked=function((*both, dphi, spec.curve), x, errors=True),
        order_values=function((a,), LEVEL),
        order_step=function((a, da, d2a), LEVEL),
        order_checked=function((a, da), LEVEL, errors=True),
        outside=outside,
        in_price=x == PRICE,
        at_one_price=low == high,
    )


def _with_allowance(condition: Boolean) -> Boolean:
    """Tighten a condition so that floats cannot pass it by rounding.

    A comparison of a lone parameter with a number is exact, and stays as it is.
    """

    def stricter(relation: Relational) -> Boolean:
        if (relation.lhs.is_Atom and relation.rhs.is_Atom) or relation.has(sp.oo):
            return relation
        terms = sp.Add.make_args(relation.gts - relation.lts)
        return sp.Add(*terms) > sp.Add(*map(sp.Abs, terms)) / 10**12

    return condition.replace(lambda part: isinstance(part, Relational), stricter)
