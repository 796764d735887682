"""The best single price in closed form, where the one equation that is left allows it.

That equation sets the slope of the profit in λ to zero. It is solved where it is linear or
quadratic in a power of λ, or yields to Lambert's W. In each case, the profit has a maximum at one
root only, so an optimum at which no bound binds is that root.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.coordinates import Coordinate, X, coordinate
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.derivation.signs import deciding_part, known_sign
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    simplified,
    size,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.expressions.inverses import preimages
from pricecycle.symbolic.expressions.normal_form import collected
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.prover.signs import UNDECIDED

_LONGEST = 200  # Parts of a formula that is multiplied out.
_LOG = sp.Symbol("log")  # Stands for the logarithm among the exponents.

#: The coefficient of each power of `X`, by its exponent.
Powers = dict[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class BestPrice:
    """A price and its demand rate, which are a maximum where all the `provisos` are positive."""

    price: sp.Expr
    rate: sp.Expr
    provisos: tuple[sp.Expr, ...]


def best_price(setting: Setting, level: sp.Expr) -> BestPrice | None:
    """Solve for the best price, given the order as a constant or as a formula in the rate."""
    spec = setting.spec
    if sp.Tuple(spec.curve, spec.volatility, spec.order_cost).has(AppliedUndef, *KINKED):
        return None
    with suppress(*UNDECIDED):
        found = [_with_open_provisos(setting, root) for root in _roots(setting, level)]
        return min(filter(None, found), key=lambda root: size(root.price), default=None)
    return None


def _slope(along: Coordinate, level: sp.Expr) -> sp.Expr:
    """Return the slope of the profit in the rate, as in (12)."""
    ordering = simplified(substitute_as_written(along.spec.average_cost, {LEVEL: level}))
    margin = along.slope(economics.revenue_rate() - economics.noise_cost(), RATE)
    return margin - substitute_as_written(ordering, {RATE: along.rate})


def _roots(setting: Setting, level: sp.Expr) -> Iterator[BestPrice]:
    along = coordinate(setting.spec, "rate", setting.inverse)
    if along and (slope := _powers(_slope(along, level))):
        solve = _with_logarithm if _LOG in slope else _in_one_power
        yield from solve(setting, slope, along.price)
        return
    typed = setting.typed
    if size(slope := _slope(typed, level)) <= _LONGEST:
        roots = preimages(sp.expand(slope, multinomial=False), X, sp.S.Zero)
        real = [root for root in roots if not any(map(_is_unreal, root.atoms(sp.LambertW)))]
        if len(real) == 1:
            price, rate = (
                substitute_as_written(e, {X: real[0]}) for e in (typed.price, typed.rate)
            )
            yield BestPrice(simplified(price), rate, ())


def _is_unreal(call: sp.LambertW) -> bool:
    return call.args[1:] == (-1,) and bool(call.args[0].is_positive)


def _powers(expr: sp.Expr) -> Powers | None:
    """Write `expr` as a sum of powers of `X` and of its logarithm, if it is one."""
    if size(expr) > _LONGEST:
        return None
    found: Powers = {}
    for part, coefficient in collected(sp.expand(expr, multinomial=False), [X]).items():
        exponent = _LOG if part == sp.log(X) else simplified(X * derivative(part, X) / part)
        if exponent.has(X):
            return None
        scale = 1 if exponent is _LOG else substitute_as_written(part, {X: sp.S.One})
        found[exponent] = found.get(exponent, 0) + coefficient * scale
    return {k: c for k, coefficient in found.items() if (c := simplified(coefficient)) != 0}


def _in_one_power(setting: Setting, slope: Powers, price: sp.Expr) -> Iterator[BestPrice]:
    """Yield the root at which the slope turns negative, for each power y of λ that serves."""
    for exponents in permutations(slope) if len(slope) in (2, 3) else ():
        step = simplified(exponents[1] - exponents[0])
        constant, linear, *square = (slope[exponent] for exponent in exponents)
        if not square:
            y, maximum = -constant / linear, -linear * step
        elif simplified(exponents[2] - exponents[1] - step) == 0 and (
            side := known_sign(setting, step, False).sign
        ):
            maximum = simplified(linear**2 - 4 * square[0] * constant)
            y = (-linear - side * sp.sqrt(maximum)) / (2 * square[0])
        else:
            continue
        y = simplified(y)
        terms = _powers(price) or {}
        value = sp.Add(*(c * y ** simplified(k / step) for k, c in terms.items()))
        if not terms or _LOG in terms:
            value = substitute_as_written(price, {X: y ** (1 / step)})
        yield BestPrice(simplified(value), y ** (1 / step), (maximum, y))


def _with_logarithm(setting: Setting, slope: Powers, price: sp.Expr) -> Iterator[BestPrice]:
    """Solve C + B ln λ + Aλ^e = 0. Its slope in ln λ is then B(1 + W), which picks the branch."""
    B, C = slope[_LOG], slope.get(sp.S.Zero, sp.S.Zero)
    others = [(k, A) for k, A in slope.items() if k not in (_LOG, 0)]
    side = known_sign(setting, B, False).sign
    if len(others) > 1 or not side:
        return
    logarithm, provisos = -C / B, (-B,)
    if others:
        ((e, A),) = others
        z = simplified(A * e / B * sp.exp(sp.expand(-C * e / B)))
        logarithm -= (sp.LambertW(z) if side < 0 else sp.LambertW(z, -1)) / e
        provisos = (1 + sp.E * z, *([-z] if side > 0 else []))
    meanings = {sp.log(X): logarithm, X: sp.exp(logarithm)}
    value = substitute_as_written(sp.expand_log(price), meanings)
    value = sp.Add(*map(simplified, sp.Add.make_args(sp.expand(value, deep=False, log=False))))
    yield BestPrice(sp.expand_mul(value, deep=False), sp.exp(logarithm), provisos)


def _with_open_provisos(setting: Setting, root: BestPrice) -> BestPrice | None:
    """Drop the provisos that always hold. Return None if one of them never does."""
    kept = []
    for proviso in root.provisos:
        sign = known_sign(setting, proviso, False).sign
        if sign in (0, -1):
            return None
        kept += [deciding_part(setting, proviso)] if sign is None else []
    return BestPrice(root.price, root.rate, tuple(dict.fromkeys(kept)))
