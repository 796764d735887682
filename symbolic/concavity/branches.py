"""Smooth branches of the model's two choices, each written as: maximise φ − yμ along a curve.

For a price, the maximum is the conjugate ψ(y). The choice of S has the same shape, with S in place
of μ and −a(S) in place of φ, so the same code serves both.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.intervals.arithmetic import (
    ANYTHING,
    NOT_NEGATIVE,
    Interval,
    in_lowest_terms,
)
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.one_sided import Beside, enclosure_within
from pricecycle.symbolic.intervals.ownership import branch_at
from pricecycle.symbolic.intervals.sign_tables import enclosure
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.specification import Specification, per_unit


@dataclass(frozen=True)
class Branch:
    """A kink-free curve of φ against μ. `spec` is there if the choice is a price.

    `inside` is a value of the variable on this branch, if the model has values.
    """

    variable: sp.Symbol
    mu: sp.Expr
    phi: sp.Expr
    spec: Specification | None = None
    inside: sp.Expr | None = None

    def along(self, generic: sp.Expr) -> sp.Expr:
        """Return an expression from `economics`, or one in price and rate, on this branch."""
        assert self.spec is not None
        return _along(self.spec, generic, self.inside)

    @cached_property
    def dphi(self) -> sp.Expr:
        """φ′(μ), by the chain rule: the y for which a point is stationary."""
        if self.spec is None:
            return self.phi.diff(self.variable)
        spec, mu = self.spec, economics.unit_time()
        from_price = spec.price.diff(self.variable) / spec.rate.diff(self.variable)
        margin = spec.in_rate(economics.unit_margin())
        return sp.Add(
            *(
                self.along(part / mu.diff(RATE)) * factor
                for part, factor in (
                    (margin.diff(PRICE), from_price),
                    *((term, 1) for term in sp.Add.make_args(margin.diff(RATE))),
                )
            )
        )

    @cached_property
    def values(self) -> tuple[sp.Expr, ...]:
        """μ, φ and the price. An order has no price, and gives 0."""
        return self.mu, self.phi, self.spec.price if self.spec else sp.S.Zero

    @cached_property
    def slopes(self) -> tuple[sp.Expr, ...]:
        """dμ/dx and dφ′/dx, where x is the variable."""
        return self.mu.diff(self.variable), self.dphi.diff(self.variable)

    def enclosures(self, cell: Interval, *ends: Beside) -> tuple[Interval, Interval, Interval]:
        """Enclose μ, φ and φ/μ on a cell, which may reach infinity, or a pole at one of `ends`."""
        on_cell = partial(enclosure_within, variable=self.variable, cell=cell, ends=ends)
        if self.spec is None:
            phi = on_cell(self.phi)
            if not phi.high.is_finite():  # Near 0, terms of a(S) may go to both infinities.
                whole = on_cell(sp.expand_mul(self.phi * LEVEL, deep=False))
                phi = phi.meet(whole * cell.power(sp.S.NegativeOne))
            return cell, phi, ANYTHING
        spec = self.spec
        price, rate, revenue = (
            on_cell(expr).meet(NOT_NEGATIVE)
            for expr in (spec.price, spec.rate, spec.price * spec.rate)
        )
        noise, noise_per_unit = (
            (on_cell(self.along(expr)) if expr.has(PRICE) else enclosure(expr, RATE, rate)).meet(
                NOT_NEGATIVE
            )
            for expr in self.noise
        )
        phi, ratio = price - noise_per_unit, revenue - noise
        if self.noise[0] != 0 and not ratio.high.is_finite():  # Noise may outgrow revenue.
            net = self.along(PRICE * RATE - self.noise[0])
            ratio = ratio.meet(on_cell(net))
            phi = phi.meet(on_cell(self.phi))
        return rate.power(sp.S.NegativeOne), phi, ratio

    @cached_property
    def noise(self) -> tuple[sp.Expr, sp.Expr]:
        """What noise costs for a unit of time and for a unit sold, in the rate and the price."""
        assert self.spec is not None
        cost = economics.noise_cost()
        return self.spec.in_rate(cost), self.spec.in_rate(cost * economics.unit_time())


@lru_cache(maxsize=256)
def price_branch(spec: Specification, inside: sp.Expr | None = None) -> Branch:
    """Return the branch of prices for a model whose curve and volatility have no kinks."""
    # eᵘ/(1 + eᵘ) would overflow. Dividing by anything but an exponential could add a pole.
    curve = spec.curve.replace(lambda part: part.is_Mul, lambda part: in_lowest_terms(part, sp.exp))
    spec = replace(spec, curve=curve)
    mu, phi = (_along(spec, e, inside) for e in (economics.unit_time(), economics.unit_margin()))
    return Branch(variable=spec.variable, mu=mu, phi=phi, spec=spec, inside=inside)


@lru_cache(maxsize=256)
def order_branch(order_cost: sp.Expr) -> Branch:
    return Branch(variable=LEVEL, mu=LEVEL, phi=-per_unit(order_cost))


def _along(spec: Specification, generic: sp.Expr, inside: sp.Expr | None) -> sp.Expr:
    expr = spec.in_variable(generic)
    if inside is None:
        return expr
    # Composing can bring a kink back: SymPy writes √((50 − p)²) as |50 − p|.
    with precision():
        return branch_at(expr, {spec.variable: inside})
