"""The demand curve traced by μ, the rate or the price, with derivatives by the chain rule."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    simplified,
    substitute_as_written,
    with_plain_arguments,
)
from pricecycle.symbolic.notation import PRICE, RATE
from pricecycle.symbolic.specification import Specification

#: The quantities that can stand for a price, each as a formula in the price and the rate.
KINDS = {"mu": 1 / RATE, "rate": RATE, "price": PRICE}
X = sp.Dummy("x", positive=True)
_PRICE_DERIVATIVES = sp.symbols("dp d2p d3p", cls=sp.Dummy, real=True)  # p'(λ), p''(λ) and p'''(λ).


@dataclass(frozen=True)
class Coordinate:
    """The price and the rate as functions of `X`, which is the quantity that `kind` names."""

    spec: Specification
    kind: str
    price: sp.Expr
    rate: sp.Expr

    @cached_property
    def mu(self) -> sp.Expr:
        return self.value(economics.unit_time())

    def value(self, generic: sp.Expr) -> sp.Expr:
        """Return a formula of `economics`, or one in the price and the rate, in terms of `X`."""
        return substitute_as_written(
            self.spec.in_rate(generic), {PRICE: self.price, RATE: self.rate}
        )

    def slope(self, generic: sp.Expr, per: sp.Expr, order: int = 1) -> sp.Expr:
        """Return such a formula's derivative along the curve in `per`, which is the rate or μ."""
        return _slope(self, generic, per, order)


@lru_cache(maxsize=512)
def _slope(coordinate: Coordinate, generic: sp.Expr, per: sp.Expr, order: int) -> sp.Expr:
    chain = list(zip((RATE, PRICE, *_PRICE_DERIVATIVES), (1, *_PRICE_DERIVATIVES), strict=False))
    slopes = [coordinate.price]
    # What holds no price is done in the rate, where it stays short.
    noise, sales = generic.as_independent(PRICE, as_Add=True)
    noise = coordinate.spec.in_rate(noise)
    for _ in range(order):
        sales = sp.expand_mul(sum(sales.diff(v) * dv for v, dv in chain) / per.diff(RATE))
        noise = simplified(derivative(noise, RATE) / per.diff(RATE))
        if sales != 0:
            slopes.append(simplified(derivative(slopes[-1], X) / derivative(coordinate.rate, X)))
    along = dict(zip((RATE, PRICE, *_PRICE_DERIVATIVES), (coordinate.rate, *slopes), strict=False))
    return simplified(substitute_as_written(sales, along)) + substitute_as_written(noise, along)


def coordinate(spec: Specification, kind: str, inverse: sp.Expr | None = None) -> Coordinate | None:
    """Return the curve traced by `kind`, or None if that needs an `inverse` and there is none."""
    given, value = (PRICE if kind == "price" else RATE), (1 / X if kind == "mu" else X)
    curve = spec.curve if spec.variable == given else inverse
    if curve is None:
        return None
    other = substitute_as_written(curve, {given: value})
    if kind == "mu":
        other = with_plain_arguments(other)
    if kind == "price":
        return Coordinate(spec, kind, price=value, rate=other)
    return Coordinate(spec, kind, price=other, rate=value)


def typed_coordinate(spec: Specification) -> Coordinate:
    """Return the curve traced by the variable in which it was typed, which needs no inverse."""
    price, rate = (substitute_as_written(f, {spec.variable: X}) for f in (spec.price, spec.rate))
    return Coordinate(spec, "price" if spec.variable == PRICE else "rate", price, rate)


def without_floor(curve: sp.Expr) -> sp.Expr:
    """Write max(a − bp, 0) as a − bp, since the range ends where the curve reaches zero."""
    for part in sp.ordered(curve.atoms(sp.Max)):
        if sp.S.Zero in part.args and substitute_as_written(curve, {part: sp.S.Zero}) == 0:
            rest = sp.Max(*(option for option in part.args if option != 0), evaluate=False)
            return without_floor(substitute_as_written(curve, {part: rest}))
    return curve
