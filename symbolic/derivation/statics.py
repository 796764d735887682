"""How the best single price and order respond to each parameter: the implicit function theorem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.cycle import unit_profit
from pricecycle.symbolic.derivation.coordinates import Coordinate, X
from pricecycle.symbolic.derivation.problems import revenue_rate
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.expressions.calculus import derivative, simplified
from pricecycle.symbolic.notation import LEVEL, RATE
from pricecycle.symbolic.specification import Range

# At a strict local maximum these are positive: -V_SS, -V_λλ and the Hessian's determinant.
_IN_LEVEL, _IN_RATE, _DETERMINANT = sp.symbols("A B D", cls=sp.Dummy, positive=True)
_REVENUE_CONCAVITY = sp.Dummy("kappa", positive=True)  # -r''(λ), under Assumption 1.
_STEPS = 400  # For each of some dozens of signs, many of which have no proof.


@dataclass(frozen=True)
class Effect:
    """How one outcome responds to one parameter, at an interior, strict local maximum.

    Attributes:
        derivative: The derivative, in the decision variables and the parameters.
        sign: 1 if it is proved never to be negative, -1 if never positive, 0 if it is zero, and
            None if no sign was proved.
        needs_concave_revenue: The sign is proved only where revenue is concave in the rate.
    """

    derivative: sp.Expr
    sign: int | None
    needs_concave_revenue: bool = False


@dataclass(frozen=True)
class _Hessian:
    """The second derivatives of V at a maximum: -V_SS, -V_λλ, V_λS and the determinant."""

    level: sp.Expr
    rate: sp.Expr
    cross: sp.Expr
    determinant: sp.Expr


def _profit_rate() -> sp.Expr:
    """(5), before the cost of ordering."""
    return sp.expand(unit_profit().xreplace({STOCK: LEVEL / 2}) / economics.unit_time())


def _exact_hessian(along: Coordinate) -> _Hessian:
    slope = derivative(along.spec.average_cost, LEVEL)
    level, rate = along.rate * derivative(slope, LEVEL), -along.slope(_profit_rate(), RATE, 2)
    return _Hessian(level=level, rate=rate, cross=-slope, determinant=level * rate - slope**2)


def _responses(
    along: Coordinate, parameter: sp.Symbol, given: str | None, hessian: _Hessian
) -> dict[str, tuple[sp.Expr, sp.Expr]]:
    """Each outcome's derivative, as a numerator and a denominator that is positive."""
    cost, rate = along.spec.average_cost, along.rate
    profit = along.value(_profit_rate()) - rate * cost

    def partial_derivative(expr: sp.Expr) -> sp.Expr:
        """The derivative in the parameter, at the given price or else at a fixed rate."""
        fixed = along.price if given == "prices" else rate
        drift = derivative(fixed, parameter) / derivative(fixed, X)
        return derivative(expr, parameter) - drift * derivative(expr, X)

    on_level = partial_derivative(derivative(profit, LEVEL))
    on_rate = partial_derivative(along.slope(_profit_rate(), RATE) - cost)
    price_slope = derivative(along.price, X) / derivative(rate, X)
    found = {"profit": (partial_derivative(profit), sp.S.One)}
    if given == "prices":
        return found | {"order_up_to": (on_level, hessian.level)}
    rate_change, scale = on_rate, hessian.rate
    if given is None:
        rate_change, scale = hessian.level * on_rate + hessian.cross * on_level, hessian.determinant
        found["order_up_to"] = (hessian.rate * on_level + hessian.cross * on_rate, scale)
    return found | {
        "price": (price_slope * rate_change + partial_derivative(along.price) * scale, scale)
    }


@lru_cache(maxsize=128)
def effects(
    setting: Setting, along: Coordinate, given: str | None
) -> dict[tuple[str, sp.Symbol], Effect]:
    """By outcome and parameter, with derivatives in `X` and `LEVEL`. A given S is a parameter."""
    spec, found = setting.spec, {}
    formulas = (spec.curve, spec.volatility, spec.order_cost, spec.holding_cost)
    parameters = [symbol for symbol in spec.parameters if any(f.has(symbol) for f in formulas)]
    hessian = _exact_hessian(along)
    # A sign along the whole curve holds within any range, whose ends would multiply the cases.
    whole = replace(setting, spec=replace(spec, range=Range(spec.variable)))
    for parameter in parameters + [LEVEL] * (given == "order_up_to"):
        signs = _signs(whole, parameter, given)
        for outcome, (top, bottom) in _responses(along, parameter, given, hessian).items():
            sign, needs_concavity = signs.get(outcome, (None, False))
            change = (
                sp.S.Zero
                if sign == 0 and not any(setting.signs)
                else simplified(top) / simplified(bottom)
            )
            found[outcome, parameter] = Effect(
                derivative=change, sign=sign, needs_concave_revenue=needs_concavity
            )
    return found


def _signs(
    setting: Setting, parameter: sp.Symbol, given: str | None
) -> dict[str, tuple[int, bool]]:
    found: dict[str, tuple[int, bool]] = {}
    for along, hessian, needs_concavity in _arguments(setting, parameter):
        for outcome, (top, _) in _responses(along, parameter, given, hessian).items():
            if outcome not in found:
                sign = setting.sign(simplified(top), on_curve=along is setting.typed, steps=_STEPS)
                if sign is not None:
                    found[outcome] = sign, needs_concavity and not _has_concave_revenue(setting)
    return found


def _arguments(
    setting: Setting, parameter: sp.Symbol
) -> Iterator[tuple[Coordinate, _Hessian, bool]]:
    """Ways to see a sign, from the one that uses least. The last item is Assumption 1's use."""
    spec = setting.spec
    # A cost's effect depends on the curve only through its falling, so any falling one will do.
    along = (
        setting.typed if spec.curve.has(parameter) else Coordinate(spec, "rate", price=-X, rate=X)
    )
    cross = -along.value(_profit_rate().diff(LEVEL)) / along.rate  # By the condition for S.
    yield (
        along,
        _Hessian(level=_IN_LEVEL, rate=_IN_RATE, cross=cross, determinant=_DETERMINANT),
        False,
    )
    noise = along.slope(economics.noise_cost(), RATE, 2)
    yield (
        along,
        _Hessian(
            level=_IN_LEVEL, rate=_REVENUE_CONCAVITY + noise, cross=cross, determinant=_DETERMINANT
        ),
        True,
    )
    true = _exact_hessian(setting.typed)
    cross = -setting.typed.value(_profit_rate().diff(LEVEL)) / setting.typed.rate
    yield (
        setting.typed,
        _Hessian(level=_IN_LEVEL, rate=true.rate, cross=cross, determinant=_DETERMINANT),
        False,
    )
    if spec.order_cost.has(parameter):
        yield along, replace(_exact_hessian(along), rate=_IN_RATE, determinant=_DETERMINANT), False


@lru_cache(maxsize=128)
def _has_concave_revenue(setting: Setting) -> bool:
    return setting.sign(setting.typed.slope(revenue_rate(), RATE, 2)) in (-1, 0)
