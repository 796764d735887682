"""Which prices and orders are allowed, and the formulas that the bounds need on them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import sympy as sp
from flint import arb

from pricecycle.symbolic.intervals.balls import ball
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.verifier.cells import AxisCell, Branches, CoveredAxis, Signs, to_ball
from pricecycle.verifier.problem import Formulas, OptimalityClaim, Steps, Undecided

_T = TypeVar("_T")
_JUST_BEYOND = 1 + Fraction(1, 2**60)
_LISTED = 2.0**-52  # A rate has a listed price if its own is within this share of that.


class Demand(NamedTuple, Generic[_T]):
    """p, λ, σ², r = pλ, μ = 1/λ, m = σ²/2λ and mμ: as formulas, balls, series or intervals."""

    price: _T
    rate: _T
    variance: _T
    revenue: _T
    mu: _T
    m: _T
    m_mu: _T


class SearchSpace:
    """The two axes that are searched: the curve's variable, and the quantity ordered, S − s."""

    def __init__(self, formulas: Formulas, claim: OptimalityClaim, steps: Steps) -> None:
        self.formulas, self.claim = formulas, claim
        scale = max(claim.policy.choices)
        self.choices = CoveredAxis(
            formulas.variable, self._demand, scale if scale > 0 else Fraction(1), steps
        )
        self.orders = CoveredAxis(LEVEL, self._unit_cost, claim.policy.quantity, steps)
        self._past_the_zero = self._confirmed_zero()
        self._values = cache(_values)

    def demand_at(self, choice: Fraction) -> Demand[arb] | None:
        """Return the demand at a value of the curve's variable, or None if it is not allowed."""
        values = self._values(self.choices, choice)
        if values and self.formulas.first_zero and choice > self.formulas.first_zero:
            raise Undecided("It could not tell where the demand curve falls to zero.")
        return Demand(*values) if values else None

    def unit_cost_at(self, quantity: Fraction) -> arb | None:
        """Return c(Q)/Q, or None if an order of that quantity is not allowed."""
        values = self._values(self.orders, quantity)
        return values[0] if values else None

    def order_cells(self) -> list[AxisCell]:
        level = self.claim.given_level
        if level is not None and self.formulas.backorder_cost is None:
            return self.orders.cover((level, level))
        return self.orders.whole()

    def offers(self) -> list[list[AxisCell]]:
        """Return, for each period, cells that cover every price or rate that it may choose."""
        claim, listed = self.claim, cache(self._at_price)
        if claim.given_prices:
            return [listed(price) for price in claim.given_prices]
        on_menu = [cell for price in claim.menu or () for cell in listed(price)]
        return [on_menu if claim.menu else self.choices.whole()] * len(claim.prices)

    def is_listed(self, choices: tuple[Fraction, ...]) -> bool:
        """Return whether the choices keep to the given prices or the menu.

        The cells from `offers` may also hold nearby choices that do not.
        """
        given, menu = self.claim.given_prices, self.claim.menu
        lists = [(price,) for price in given] if given else [menu] * len(choices) if menu else []
        return all(
            demand and any(abs(demand.price - p) <= p * _LISTED for p in map(to_ball, listed))
            for demand, listed in zip(map(self.demand_at, choices), lists, strict=False)
        )

    def _demand(self, signs: Signs) -> Branches | None:
        variable = self.formulas.variable
        if not self._in_range(signs, variable):
            return None
        if any(all(signs.of(guard) > 0 for guard in guards) for guards in self._past_the_zero):
            return None
        other = RATE if variable == PRICE else PRICE
        signs.meanings[other] = signs.branch(self.formulas.curve)
        if signs.of(RATE) <= 0 or signs.of(PRICE) < 0 or not self._in_range(signs, other):
            return None
        variance = signs.branch(self.formulas.volatility) ** 2
        m = variance / RATE / 2
        demand = Demand(
            price=PRICE,
            rate=RATE,
            variance=variance,
            revenue=PRICE * RATE,
            mu=1 / RATE,
            m=m,
            m_mu=m / RATE,
        )
        return tuple(map(signs.formula, demand))

    def _unit_cost(self, signs: Signs) -> Branches | None:
        level = self.claim.given_level
        if signs.of(LEVEL) <= 0 or not self._in_range(signs, LEVEL):
            return None
        # An order must reach a given level from s ≤ 0. The policy's own S may have been rounded.
        if (
            level is not None
            and signs.of(LEVEL - sp.Rational(min(level, self.claim.policy.levels[0]))) < 0
        ):
            return None
        cost = signs.branch(self.formulas.order_cost)
        return (sp.Add(*(term / LEVEL for term in sp.Add.make_args(cost))),)

    def _in_range(self, signs: Signs, symbol: sp.Symbol) -> bool:
        return all(
            signs.of(symbol - least) >= 0 and (most == sp.oo or signs.of(symbol - most) <= 0)
            for bounded, least, most in self.formulas.ranges
            if bounded == symbol
        )

    def _confirmed_zero(self) -> list[Branches]:
        """Return groups of guards that show where the curve is past its first zero.

        It is past that zero wherever all the guards of one group are positive.
        """
        zero, curve, x = self.formulas.first_zero, self.formulas.curve, self.formulas.variable
        if not zero:
            return []
        near = zero / _JUST_BEYOND, zero * _JUST_BEYOND
        before, after = (x - sp.Rational(end) for end in near)
        positive = replace(self.choices, branches=lambda s: (curve,) if s.of(curve) > 0 else None)
        for end in (zero, near[1]):
            if not positive.cover((end, end)):
                return [(x - sp.Rational(end),)]
        # Past its zero, a power of 2 − p² is positive again or not real. But its base changes sign.
        cells = replace(self.choices, branches=lambda s: _bases(s.branch(curve))).cover(near)
        if len(cells) == 1 and cells[0].certain and cells[0].cases[0].throughout:
            for base in cells[0].cases[0].branches:
                first, last = (ball(base, {x: to_ball(end)}) for end in near)
                if first * last < 0:
                    return [(after,), (before, base if last > 0 else -base)]
        return []

    def _at_price(self, price: Fraction) -> list[AxisCell]:
        """Return cells that cover the value of the curve's variable at a listed price."""
        if self.formulas.variable == PRICE:
            spans: Iterable = [(price, price)]
        else:
            spans = self._rates_at(price)
        # A price that was worked out from the end of a range may have been rounded past it.
        own = (
            x
            for x, p in zip(self.claim.policy.choices, self.claim.prices, strict=True)
            if float(p) == float(price)
        )
        cells = self.choices.cover(*spans) or self.choices.cover(*((x, x) for x in set(own)))
        if not cells:
            raise Undecided(f"It found no rate at which the price {float(price)!r} sells.")
        return cells

    def _rates_at(self, price: Fraction) -> list[tuple[Fraction, Fraction | float]]:
        """Return narrow intervals around the rate that sells at `price`.

        Where the curve is flat, that is the highest such rate.
        """

        def with_price(signs: Signs) -> Branches | None:
            demand = self._demand(signs)
            return demand if demand and signs.of(PRICE - sp.Rational(price)) == 0 else None

        waiting, found = replace(self.choices, branches=with_price).whole(), []
        while waiting:
            cell = waiting.pop()
            if cell.divisible and not cell.certain:
                waiting += cell.parts
            else:
                found.append(cell)
        spans = []
        for cell in sorted(found, key=lambda cell: (cell.low, cell.high), reverse=True):
            if cell.high == math.inf or not cell.certain:
                spans.append((cell.low, cell.high))
            else:
                return [*spans, (max(cell.low, Fraction(cell.high) / _JUST_BEYOND), cell.high)]
        return spans


def _values(axis: CoveredAxis, x: Fraction) -> list[arb] | None:
    """Return the values of an axis's formulas at `x`, or None if `x` is not allowed."""
    cells = axis.cover((x, x)) if x >= 0 else []
    if not cells:
        return None
    values = [cells[0].value(branch) for branch in cells[0].cases[0].branches]
    if not cells[0].certain or not all(value.is_finite() for value in values):
        raise Undecided(f"It could not value the formulas at {axis.variable} = {float(x)!r}.")
    return values


def _bases(product: sp.Expr) -> Branches:
    """Return the factors of a formula, each without its positive exponent."""
    if product.is_Pow and product.exp.is_number and product.exp.is_positive:
        return _bases(product.base)
    return sum(map(_bases, product.args), ()) if product.is_Mul else (product,)
