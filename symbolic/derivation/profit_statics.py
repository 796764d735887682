"""How the best profit responds to a parameter, in any model: the envelope theorem.

The derivative of the optimum is that of the objective at the fixed policy. At fixed demand rates
and stock levels, the objective rises with each price and falls with each cost. So a parameter that
moves all the formulas that hold it in one direction has a sign, whatever the number of prices.
"""

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.responses import Partials
from pricecycle.symbolic.derivation.setting import Setting
from pricecycle.symbolic.derivation.signs import UNPROVED, ZERO, KnownSign, is_smooth, known_sign
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative, substitute_as_written
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED, UnknownFunction
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE

#: The fields that are paid as costs, and have no other effect on a cycle.
_COSTS = (
    *("order_cost", "holding_cost", "backorder_cost", "stock_cost", "running_cost"),
    "price_change_cost",
)
#: The departures from the paper's model for which the arguments on noise and decay were made.
_AVERAGED = {*_COSTS, "volatility", "decisions"}
_OWED = {*_AVERAGED, "lead_time", "service_level"}
#: The departures that bring in the price only where their formulas hold it.
_UNPRICED = {*_OWED, "discount_rate", "decay_rate", "stock_effect"}
_BOUNDS = ("price_range", "rate_range", "order_range", "decisions")


def formulas_with(setting: Setting, parameter: sp.Symbol) -> dict[str, sp.Expr]:
    """Return the formulas that hold a parameter, by field, apart from bounds and assumptions."""
    formulas = setting.spec.formulas()
    return {f: e for f, e in formulas if e.has(parameter) and f not in (*_BOUNDS, "assume")}


def moves_a_break(setting: Setting, parameter: sp.Symbol) -> bool:
    """Whether a parameter moves a point at which a formula may jump."""
    formulas = sp.Tuple(*formulas_with(setting, parameter).values())
    if any(part.has(parameter) for part in formulas.atoms(Relational, *STEPPED)):
        return True
    # A kink can be divided into a jump, as in |x − W|/(x − W).
    divisors = (power.base for power in formulas.atoms(sp.Pow) if power.exp.is_negative)
    return any(kink.has(parameter) for kink in formulas.atoms(*KINKED)) and any(
        term.is_Add and term.has(parameter) and term.has(PRICE, RATE, LEVEL, ON_HAND)
        for divisor in divisors
        for term in sp.preorder_traversal(divisor)
    )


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
    return _sign_everywhere(setting, derivative(formula, parameter))


def _sign_everywhere(setting: Setting, expr: sp.Expr) -> KnownSign:
    variables = sorted(expr.free_symbols - set(setting.spec.parameters), key=str)
    return known_sign(setting, substitute_as_written(expr, dict.fromkeys(variables[:1], X)), False)


def _through_bounds(derived: Derived, parameter: sp.Symbol) -> Iterator[KnownSign]:
    """Yield the effect through each bound. A wider choice never earns less."""
    setting = derived.setting
    for limits in (setting.spec.range, setting.spec.order_range, *setting.spec.decisions):
        for end, side in ((limits.low, -1), (limits.high, 1)):
            if end.has(parameter) and derived.given == "sequential" and limits.variable != LEVEL:
                yield UNPROVED  # The price is not chosen for profit.
            elif end.has(parameter):
                yield _slope_sign(setting, side * end, parameter)


def _through(derived: Derived, field: str, formula: sp.Expr, parameter: sp.Symbol) -> KnownSign:
    """Find the effect through one field. A field that has no argument here gets no sign."""
    setting = derived.setting
    if field == setting.spec.curve_field:
        return _through_demand(derived, parameter)
    if field == "price_change_cost" and derived.count == 1:
        return ZERO
    if field in (*_COSTS, "service_level"):  # A higher service level only narrows the choice.
        return -_slope_sign(setting, formula, parameter)
    harms = {"volatility": _noise_harms, "lead_time": _spread_harms, "decay_rate": _decay_harms}
    if (condition := harms[field](derived) if field in harms else sp.false) is sp.false:
        return UNPROVED
    size = formula**2 if field == "volatility" else formula
    return KnownSign(condition, condition) - _slope_sign(setting, size, parameter)


def _through_demand(derived: Derived, parameter: sp.Symbol) -> KnownSign:
    """Find the effect through the demand curve.

    At fixed rates only the prices move, which changes the revenue alone if no cost holds p.
    """
    setting, spec = derived.setting, derived.setting.spec
    others = sp.Tuple(*(e for field, e in spec.formulas() if field != spec.curve_field))
    if derived.given == "sequential" or others.has(PRICE) or not set(spec.departures) <= _UNPRICED:
        return UNPROVED
    higher_prices = known_sign(setting, Partials(setting.typed, parameter).on_price, True)
    if derived.given not in ("prices", "menu"):
        return higher_prices
    # At fixed prices, faster sales save time, which is worth V, and holding, and perhaps noise.
    noise = substitute_as_written(derivative((spec.volatility / RATE) ** 2, RATE), {RATE: X})
    if spec.departures or derived.feedback or known_sign(setting, noise, False).sign not in (0, -1):
        return UNPROVED
    profitable = sp.Ge(derived.names.profit, 0)
    return higher_prices + KnownSign(profitable, profitable)


def _noise_harms(derived: Derived) -> Boolean:
    """Return a condition under which more noise never raises the profit.

    Without a backlog, noise lifts the stock by a random excess, and leaves each period's length.
    """
    spec = derived.setting.spec
    if spec.cycle.has_backlog:
        return _spread_harms(derived)
    known = set(spec.departures) <= _AVERAGED and not derived.feedback
    return sp.S(known and _stock_cost_has(derived.setting, order=1))


def _spread_harms(derived: Derived) -> Boolean:
    """Return a condition under which a wider spread of the net stock never raises the profit.

    With one price, the levels can shift together, so the mean slope of the stock's convex cost is
    zero at the optimum. A service level of 1/2 or more can only hold them higher.
    """
    setting, spec = derived.setting, derived.setting.spec
    free = derived.count == 1 and derived.given != "order_up_to" and set(spec.departures) <= _OWED
    if not (free and _stock_cost_has(setting, order=1) and _stock_cost_has(setting, order=2)):
        return sp.false
    chance = spec.get("service_level")
    return sp.true if chance is None else known_sign(setting, 2 * chance - 1, False).nonnegative


def _decay_harms(derived: Derived) -> Boolean:
    """Return whether faster decay is proved never to raise the profit.

    Without noise and with one price, a cycle of the same length needs a larger order, and holds
    more stock at all times. With noise, decay also removes the excess, which can pay.
    """
    setting, spec = derived.setting, derived.setting.spec
    known = set(spec.departures) <= {*_AVERAGED, "decay_rate"} and not spec.cycle.noisy
    if not known or derived.count != 1 or derived.given == "order_up_to":
        return sp.false
    smooth = not spec.holding_cost.has(LEVEL) and not spec.order_cost.has(*KINKED)
    rising = _slope_sign(setting, spec.order_cost, LEVEL).sign in (0, 1)
    return sp.S(smooth and rising and _stock_cost_has(setting, order=1))


def _stock_cost_has(setting: Setting, order: int) -> bool:
    """Whether the cost of stock is proved to rise from 0 (order 1) or to be convex (2)."""
    spec = setting.spec
    varies = {"holding_cost", "decisions"} & {*spec.departures}  # A constant one is not negative.
    if varies and _sign_everywhere(setting, spec.holding_cost).sign not in (0, 1):
        return False
    if (cost := spec.get("stock_cost")) is None:
        return True
    cost = substitute_as_written(cost, {ON_HAND: X})
    # A minimum or maximum of smooth formulas has no jump, so its slope shows whether it rises.
    plain = cost.replace(sp.Max, sp.Add).replace(sp.Min, sp.Add) if order == 1 else cost
    if not is_smooth(setting, plain, False) or not _starts_at_zero(cost):
        return False
    for _ in range(order):
        cost = derivative(cost, X)
    return known_sign(setting, cost, False).sign in (0, 1)


def _starts_at_zero(cost: sp.Expr) -> bool:
    with suppress(ModelError):
        return bool(substitute(cost, {X: sp.S.Zero}).is_zero)
    return False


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
