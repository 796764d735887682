"""How the best profit responds to a parameter, in any model: the envelope theorem.

The derivative of the optimum is that of the objective at the fixed policy. At fixed demand rates
and stock levels, the objective rises with each price and falls with each cost. So a parameter that
moves all the formulas that hold it in one direction has a sign, whatever the number of prices.
"""

from collections.abc import Iterator

import sympy as sp
from sympy.core.relational import Relational

from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.responses import Partials
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.derivation.signs import UNPROVED, ZERO, KnownSign, known_sign
from pricecycle.symbolic.expressions.calculus import derivative, substitute_as_written
from pricecycle.symbolic.expressions.functions import STEPPED, UnknownFunction
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

#: The fields that are paid as costs, and have no other effect on a cycle.
_COSTS = ("order_cost", "holding_cost", "backorder_cost")
_BOUNDS = ("price_range", "rate_range", "order_range")


def formulas_with(setting: Setting, parameter: sp.Symbol) -> dict[str, sp.Expr]:
    """Return the formulas that hold a parameter, by field, apart from bounds and assumptions."""
    formulas = setting.spec.formulas()
    return {f: e for f, e in formulas if e.has(parameter) and f not in (*_BOUNDS, "assume")}


def moves_a_break(setting: Setting, parameter: sp.Symbol) -> bool:
    """Whether a parameter moves a point at which a formula may jump."""
    formulas = sp.Tuple(*formulas_with(setting, parameter).values())
    return any(part.has(parameter) for part in formulas.atoms(Relational, *STEPPED))


def profit_sign(derived: Derived, parameter: sp.Symbol) -> KnownSign:
    """Add up what a parameter does to the profit through each field that holds it."""
    setting = derived.setting
    if moves_a_break(setting, parameter):
        return UNPROVED
    formulas = formulas_with(setting, parameter)
    if not formulas:
        return sum(_through_bounds(derived, parameter), ZERO)
    return sum((_through(derived, field, e, parameter) for field, e in formulas.items()), ZERO)


def _slope_sign(setting: Setting, formula: sp.Expr, parameter: sp.Symbol) -> KnownSign:
    """Find the sign of a formula's derivative in a parameter, for all values of its variables."""
    slope = derivative(formula, parameter)
    variables = sorted(slope.free_symbols - set(setting.spec.parameters), key=str)
    return known_sign(setting, substitute_as_written(slope, dict.fromkeys(variables[:1], X)), False)


def _through_bounds(derived: Derived, parameter: sp.Symbol) -> Iterator[KnownSign]:
    """Yield the effect through each bound. A wider choice never earns less."""
    setting = derived.setting
    for limits in (setting.spec.range, setting.spec.order_range):
        for end, side in ((limits.low, -1), (limits.high, 1)):
            if end.has(parameter) and derived.given == "sequential" and limits.variable != LEVEL:
                yield UNPROVED  # The price is not chosen for profit.
            elif end.has(parameter):
                yield _slope_sign(setting, side * end, parameter)


def _through(derived: Derived, field: str, formula: sp.Expr, parameter: sp.Symbol) -> KnownSign:
    setting = derived.setting
    spec = setting.spec
    if field in _COSTS:
        return -_slope_sign(setting, formula, parameter)
    if field == "volatility" and _noise_only_costs(derived):
        return -_slope_sign(setting, formula**2, parameter)
    others = (e for f, e in spec.formulas() if f not in (spec.curve_field, *_BOUNDS))
    if (
        field != spec.curve_field
        or derived.given == "sequential"
        or any(e.has(PRICE) for e in others)
    ):
        return UNPROVED
    higher_prices = known_sign(setting, Partials(setting.typed, parameter).on_price, True)
    if derived.given not in ("prices", "menu"):
        return higher_prices
    # At fixed prices, faster sales save time, which is worth V, and holding, and perhaps noise.
    noise = derivative((spec.volatility / RATE) ** 2, RATE).xreplace({RATE: X})
    if spec.departures or known_sign(setting, noise, False).sign not in (0, -1):
        return UNPROVED
    profitable = sp.Ge(derived.names.profit, 0)
    return higher_prices + KnownSign(profitable, profitable)


def _noise_only_costs(derived: Derived) -> bool:
    """Whether more noise is proved to raise the cost of stock, and to change nothing else.

    It lifts the stock by a random excess. With backorders and one price, the best levels make the
    mean slope of the stock's convex cost zero, so only the wider spread counts.
    """
    others = set(derived.setting.spec.departures)
    if derived.feedback:
        return False
    return not others or (others == {"backorder_cost"} and derived.count == 1)


def profit_derivative(derived: Derived, parameter: sp.Symbol) -> sp.Expr:
    """Differentiate the objective at the fixed policy.

    It stays dV/dθ where the objective is not a formula in the policy, or does not hold θ.
    """
    unevaluated = sp.Derivative(derived.names.profit, parameter)
    if derived.feedback or not formulas_with(derived.setting, parameter):
        return unevaluated
    along, objective = derived.coordinate, derived.objective
    moves_prices = derived.given in ("prices", "menu") and along.price.has(parameter)
    if moves_prices or (
        derived.given == "sequential" and derived.setting.spec.curve.has(parameter)
    ):
        return unevaluated
    try:
        return derivative(objective, parameter)
    except UnknownFunction:  # It holds an integral or a product.
        return sp.Derivative(objective, parameter)
