"""What the periods of one order earn and cost, by the formulas of their cycle."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from pricecycle.numeric.arithmetic import FLOAT, Arithmetic, Array, Number
from pricecycle.numeric.lambdify import Compiled, compiled
from pricecycle.symbolic.economics import END_STOCK, QUANTITY, STOCK, VOLATILITY
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.periods import period_totals
from pricecycle.symbolic.specification import Specification
from pricecycle.symbolic.variants.cycle import REVENUE, Cycle, Flow

#: What the totals of a period depend on, beside the cycle's constants.
STATE = (PRICE, RATE, VOLATILITY, QUANTITY, END_STOCK, LEVEL)
ORDERING, NOISE = "ordering_cost", "noise_cost"


@dataclass(frozen=True)
class PolicyPeriods:
    """The periods of one order, along the first axis. Each sells its quantity down to its end.

    Attributes:
        order: The quantity ordered.
        charges: What each order costs, by account.
        first_charges: The same for the first order, where that is smaller and discounting tells.
    """

    prices: Array
    rates: Array
    volatilities: Array
    quantities: Array
    ends: Array
    order: Number
    charges: Mapping[str, Number]
    first_charges: Mapping[str, Number] | None = None


@dataclass(frozen=True)
class Accounts:
    """The revenue and the costs of a policy, per unit of time or as present values.

    A cost of stock is given as it would be without noise, and `NOISE` holds what noise adds.

    Attributes:
        cycle_time: The mean time between orders, or None where that follows from the rates alone.
        share_in_stock: The share of time without a backlog.
    """

    revenue: Number
    costs: Mapping[str, Number]
    cycle_time: Number | None = None
    share_in_stock: Number = 1.0

    @property
    def profit(self) -> Number:
        return self.revenue - sum(self.costs.values())

    def converted(self, convert: Callable[[Number], Number]) -> "Accounts":
        return Accounts(
            revenue=convert(self.revenue),
            costs={name: convert(cost) for name, cost in self.costs.items()},
            cycle_time=None if self.cycle_time is None else convert(self.cycle_time),
            share_in_stock=convert(self.share_in_stock),
        )


class GenericCycle:
    """A cycle whose constants are symbols, so that it is compiled once for all their values."""

    def __init__(self, cycle: Cycle, parameters: tuple[sp.Symbol, ...]) -> None:
        self.cycle, constants = cycle.generic()
        self.symbols, self._parameters = tuple(constants), parameters
        self._formulas = tuple(constants.values())
        self._compiled: dict[Arithmetic, Compiled] = {}
        # The formulas with noise are 0/0 at σ = 0 and at L = 0, but have limits there.
        self.is_singular = cycle.noisy and cycle.linear_costs is None

    def constants(self, values: Sequence[Array], arithmetic: Arithmetic) -> list[Array]:
        """Return the constants, for values of the parameters."""
        if not (bind := self._compiled.get(arithmetic)):
            bind = compiled(self._formulas, (), self._parameters, arithmetic, broadcast=False)
            self._compiled[arithmetic] = bind
        found = list(bind(*values)())
        if self.is_singular and self.cycle.lead_time in self.symbols:
            place = self.symbols.index(self.cycle.lead_time)
            found[place] = np.where(found[place] == 0, _faint(arithmetic) ** 2, found[place])[()]
        return found

    def audible(self, volatilities: Array, rates: Array, arithmetic: Arithmetic) -> Array:
        """Return the volatilities, with a negligible one in place of 0 where that is needed."""
        if not self.is_singular:
            return volatilities
        return np.where(volatilities == 0, rates * _faint(arithmetic), volatilities)


generic_cycle = lru_cache(maxsize=256)(GenericCycle)


def along_curve(spec: Specification) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """Return the price, the rate and the volatility of a model, in its typed variable."""
    meanings = {PRICE: spec.price, RATE: spec.rate}
    return spec.price, spec.rate, substitute_as_written(spec.volatility, meanings)


def charge_formulas(spec: Specification, count: int | float) -> dict[str, sp.Expr]:
    """Return what an order costs, by account, as formulas in the quantity ordered."""
    charges = {ORDERING: spec.order_cost}
    for cost in spec.cycle.lump_costs:
        charges[cost.account] = charges.get(cost.account, sp.S.Zero) + cost.at(count)
    return charges


def periods_in_floats(
    spec: Specification,
    values: Sequence[Array],
    x: Array,
    quantities: Array,
    ends: Array,
    orders: tuple[float, float],
) -> PolicyPeriods:
    """Return the periods at the typed variable `x`, by the formulas with their parameters.

    `orders` are the first order, S, and each later one.
    """
    names, bind = _typed_formulas(spec, len(x))
    typed = bind(*values)
    curve, volatilities, *charges = typed(x, np.float64(orders[1]))
    first = None
    if spec.cycle.has_first_order:
        first = dict(zip(names, typed(x, np.float64(orders[0]))[2:], strict=True))
    prices, rates = (x, curve) if spec.variable == PRICE else (curve, x)
    paid = dict(zip(names, charges, strict=True))
    return PolicyPeriods(prices, rates, volatilities, quantities, ends, orders[1], paid, first)


@lru_cache(maxsize=128)
def _typed_formulas(spec: Specification, count: int) -> tuple[tuple[str, ...], Compiled]:
    """Return the accounts that an order is charged to, and the compiled formulas.

    Those take the typed variable and the order, and give the curve, the volatility and the charges.
    """
    charges = charge_formulas(spec, count)
    formulas = (spec.curve, along_curve(spec)[2], *charges.values())
    arguments = spec.variable, LEVEL
    return tuple(charges), compiled(formulas, arguments, spec.parameters, broadcast=False)


def accounts(
    spec: Specification,
    periods: PolicyPeriods,
    arithmetic: Arithmetic = FLOAT,
    values: Sequence[Array] = (),
) -> Accounts:
    """Return the accounts of a policy. `values` are those of the form's parameters.

    Periods and values may have further axes, for many policies or models at once.
    """
    generic, names, bind = _compiled(spec, arithmetic)
    constants = generic.constants(values, arithmetic)
    volatilities = generic.audible(periods.volatilities, periods.rates, arithmetic)
    state = periods.prices, periods.rates, volatilities, periods.quantities, periods.ends
    *amounts, duration, survival, discount, time, owing = bind(*constants)(*state, periods.order)
    ones = weights = periods.ends * 0 + 1
    if spec.cycle.is_discounted:
        survival = survival * ones
        weights = np.concatenate([survival[:1] * 0 + 1, np.cumprod(survival[:-1], axis=0)])
    share = arithmetic.divide(1, np.add.reduce(weights * duration) * discount)
    totals = (np.add.reduce(weights * amount) * share for amount in amounts)
    costs = dict(zip(names, totals, strict=True))
    for name, charge in periods.charges.items():
        first = periods.first_charges[name] - charge if periods.first_charges else 0
        costs[name] = costs.get(name, 0) + charge * share + first
    earned = Accounts(revenue=costs.pop(REVENUE), costs=costs)
    if not (spec.cycle.has_backlog or spec.cycle.depletion):
        return earned
    time = np.add.reduce(ones * time)
    in_stock = 1 - arithmetic.divide(np.add.reduce(ones * owing), time)
    cycle_time = time if spec.cycle.depletion else None
    return replace(earned, cycle_time=cycle_time, share_in_stock=np.clip(in_stock, 0, 1))


def _faint(arithmetic: Arithmetic) -> Number:
    return arithmetic.number(10) ** -(5 + arithmetic.digits)


@lru_cache(maxsize=128)
def _compiled(
    spec: Specification, arithmetic: Arithmetic
) -> tuple[GenericCycle, tuple[str, ...], Compiled]:
    generic = generic_cycle(spec.cycle, spec.parameters)
    names, formulas = _formulas(generic.cycle)
    return generic, names, compiled(formulas, STATE, generic.symbols, arithmetic, broadcast=False)


@lru_cache(maxsize=128)
def _formulas(cycle: Cycle) -> tuple[tuple[str, ...], tuple[sp.Expr, ...]]:
    """Return the accounts' names, and a period's totals: theirs, and those that weight them."""
    totals, calm = period_totals(cycle), period_totals(replace(cycle, noisy=False))
    of_stock = {f.account for f in cycle.flows if f.side or f.rate.has(STOCK)} - {REVENUE}
    amounts = {k: calm.amounts[k] if k in of_stock else v for k, v in totals.amounts.items()}
    noise = sp.Add(*(totals.amounts[name] - calm.amounts[name] for name in of_stock))
    plain = not (cycle.has_backlog or cycle.is_discounted or noise.has(sp.Integral, sp.Piecewise))
    amounts[NOISE] = amounts.get(NOISE, 0) + (sp.expand(noise) if plain else noise)
    undiscounted = period_totals(replace(cycle, discount_rate=sp.S.Zero))
    owing = undiscounted.total(Flow("time", sp.S.One, side=-1)) if cycle.has_backlog else sp.S.Zero
    weights = totals.duration, totals.survival, cycle.discount_rate or sp.S.One
    return tuple(amounts), (*amounts.values(), *weights, undiscounted.duration, owing)
