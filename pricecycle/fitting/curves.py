"""A typed formula as a function of one variable and a vector of parameters, with its gradient."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.inputs.columns import Array
from pricecycle.inputs.definition import Formula
from pricecycle.numeric.solve import compiled
from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.notices import about, already_warned
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.notation import PRICE, RATE, parameter

USUAL_DEMANDS = ("a - b*p", "a*exp(-b*p)", "a*p^-b", "a - b*ln(p)", "a/(1 + exp(b*(p - m)))")
USUAL_VOLATILITIES = ("sigma", "sigma*sqrt(lambda)", "sigma*lambda")

_MOST_PARAMETERS = 12


@dataclass(frozen=True)
class Curve:
    """A formula that is evaluated for many values of its variable `x` and of its parameters.

    The last axis of `values` runs over the parameters, and that of `x` over the periods.
    """

    typed: Formula
    expr: sp.Expr
    variable: sp.Symbol

    @cached_property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(self.expr.free_symbols - {self.variable}, key=lambda s: s.name))

    @property
    def names(self) -> list[str]:
        return [symbol.name for symbol in self.symbols]

    @cached_property
    def linear(self) -> list[int]:
        """Return the places of the parameters in which, taken together, the formula is linear."""
        places: list[int] = []
        for k, slope in enumerate(self._slopes):
            if not slope.has(*(self.symbols[j] for j in (*places, k))):
                places.append(k)
        return places

    def __call__(self, values: Array, x: Array) -> Array:
        return self._evaluated((self.expr,), values, x)[0]

    def gradient(self, values: Array, x: Array) -> Array:
        """Return the derivatives in the parameters, along a new last axis."""
        if not self.symbols:
            return np.empty((*self(values, x).shape, 0))
        return np.stack(self._evaluated(self._slopes, values, x), axis=-1)

    @cached_property
    def _slopes(self) -> tuple[sp.Expr, ...]:
        return tuple(derivative(self.expr, symbol) for symbol in self.symbols)

    def _evaluated(self, exprs: tuple[sp.Expr, ...], values: Array, x: Array) -> tuple[Array, ...]:
        columns = [values[..., k, None] for k in range(len(self.symbols))]
        x = np.broadcast_to(x, np.broadcast_shapes(x.shape, (*values.shape[:-1], 1)))
        with np.errstate(all="ignore"):
            return compiled(exprs, (self.variable, *self.symbols))()(x, *columns)


CONSTANT_DEMAND = Curve(typed="a", expr=parameter("a"), variable=PRICE)


def demand_curve(formula: Formula, given: tuple[str, ...] = ()) -> Curve:
    with about("demand"):
        curve = _curve(formula, PRICE, given)
        if not curve.expr.has(PRICE):
            raise ModelError(f"{quoted(formula)} does not depend on p.")
        if not curve.symbols:
            raise ModelError(f"{quoted(formula)} has no parameter to fit.")
    return curve


def volatility_curve(formula: Formula, given: tuple[str, ...] = ()) -> Curve:
    with about("volatility"):
        curve = _curve(formula, RATE, given)
        if curve.expr.is_positive is False:
            raise ModelError(
                "a fit needs a positive volatility. To solve with 0, give it to fit.model."
            )
    return curve


def _curve(formula: Formula, variable: sp.Symbol, given: tuple[str, ...]) -> Curve:
    expr = parse_formula(formula, variable, given)
    # Every name will have a value, so b(p) is a product, and an e without a power is a parameter.
    names = [call.func.__name__ for call in expr.atoms(AppliedUndef)]
    if expr.has(sp.E) and isinstance(formula, str) and not re.search(r"\be *(\^|\*\*)", formula):
        names.append("e")
    if names:
        with already_warned():
            expr = parse_formula(formula, variable, (*given, *names))
    if expr.has(AppliedUndef):
        raise ModelError("a function without a formula cannot be fitted.")
    if len(expr.free_symbols - {variable}) > _MOST_PARAMETERS:
        raise ModelError(f"at most {_MOST_PARAMETERS} parameters can be fitted.")
    return _shared(formula, expr, variable)


@lru_cache(maxsize=64)
def _shared(typed: Formula, expr: sp.Expr, variable: sp.Symbol) -> Curve:
    """Return the same `Curve` for the same formula, so that many products share its derivatives."""
    return Curve(typed=typed, expr=expr, variable=variable)
