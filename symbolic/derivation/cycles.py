"""The decision problem of any cycle, with its conditions worked out.

A period's net profit is the integral, over its levels, of what a unit there earns less the cost of
its time: V, or with discounting the interest on the value at that level. By Leibniz's rule, the
conditions for levels hold that integrand at the segments' ends. The others hold the derivatives
of the period's named functions.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import sympy as sp

from pricecycle.symbolic.derivation import problems
from pricecycle.symbolic.derivation.coordinates import KINDS, Coordinate, X
from pricecycle.symbolic.derivation.named_quantities import Cause, collected, in_proportion
from pricecycle.symbolic.derivation.names import Names, member, path
from pricecycle.symbolic.derivation.problems import Condition, DecisionProblem, total
from pricecycle.symbolic.derivation.written_periods import (
    BOTTOM,
    TOP,
    WrittenDepletion,
    written_period,
)
from pricecycle.symbolic.economics import QUANTITY, STOCK
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    primed,
    substitute_as_written,
)
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

_VALUE = sp.Dummy("W", real=True)  # With discounting, the value of all that follows the period.
_LENGTH, _NET = sp.symbols("tau net", cls=sp.Dummy, real=True)  # The period's τ and v − Vτ.
_TIME_COST = sp.Dummy("V", real=True)


class CycleProblem:
    """The problem for a number of periods, which is None where it is a symbol.

    Attributes:
        along: The demand curve. Its variable is held fixed in the condition for a decision.
        n: The index of a period, which is 1 if there is only one.
        level_is_given: Whether the condition for S is left out, so that no other may rest on it.
    """

    def __init__(
        self, along: Coordinate, names: Names, count: int | None, *, free: bool, given: str | None
    ) -> None:
        spec = along.spec
        self.along, self.names, self.cycle = along, names, spec.cycle
        self.single, self.free = count == 1, free and count != 1
        self.level_is_given = given == "order_up_to"
        self.period = written_period(spec, names)
        self.named = self.period.named
        self.S, self.s = names.level, problems.reorder_point(spec, names)
        self.order = self.S - self.s
        self.lump = self.cycle.lump_total(count or names.count)
        self.v, self.tau = names.period_profit, names.family("tau")
        self.n = 1 if self.single else names.n
        self.first_unit = names.family("ubar", signed=True)
        self.last_unit = names.family("u", signed=True)

    @cached_property
    def problem(self) -> DecisionProblem:
        names, n, period = self.names, self.names.n, self.period
        conditions, profit = tuple(self._conditions()), period.profit
        if isinstance(period, WrittenDepletion):
            profit = period.earning * _LENGTH - period.cost
        definitions = {
            self.v[n]: self.in_period(profit, n),
            self.tau[n]: self.in_period(period.duration, n),
            self.first_unit[n]: self._unit(TOP, n),
            self.last_unit[n]: self._unit(BOTTOM, n),
            **self._definitions(),
        }
        earned, length = (self._summed(f[self.n]) for f in (self.v, self.tau))
        net_profit = self.v[n] - names.profit * self.tau[n]
        if self.cycle.is_discounted:
            definitions |= problems.discounts(names, self.restart)
            length = 1 - self._cycle_discount
            net_profit = self.v[n] + self.in_period(period.survival, n) * names.future[n + 1]
        earned -= self._ordering(self.cost)
        if self.single and self._is_plain:
            mean_cost = self.in_period(period.cost, 1)
            earned = self.in_period(period.earning, 1) - mean_cost / self.order
            earned, length = earned - names.rate[1] * self.cost(self.order) / self.order, sp.S.One
        return DecisionProblem(
            earned, length, net_profit, conditions, definitions, self._formulas()
        )

    def cost(self, quantity: sp.Expr) -> sp.Expr:
        """Return all that an order costs."""
        return self.names.order_cost(quantity) + self.lump.xreplace({LEVEL: quantity})

    def in_period(self, generic: sp.Expr, n: sp.Expr, price: sp.Expr | None = None) -> sp.Expr:
        """Return a formula of `written_periods` for period n, at its own price or at another's."""
        names, k = self.names, n if price is None else price
        top, bottom = names.boundary[n - 1], names.boundary[n]
        quantity = top - bottom if self.free else self.order / names.count
        if self.single:
            top, bottom, quantity = self.S, self.s, self.order
        meanings = {symbol: family[k] for symbol, family in self.named.families.items()}
        meanings |= {PRICE: names.price[k], RATE: names.rate[k], LEVEL: self.order}
        meanings |= {TOP: top, BOTTOM: bottom, QUANTITY: quantity, _VALUE: self._value(n + 1)}
        meanings[_LENGTH] = self.tau[n]
        # The net profit of a single period pays for the order, by the definition of V.
        meanings[_NET] = (
            self.cost(quantity) if self.single else self.v[n] - names.profit * self.tau[n]
        )
        if price is not None and self.cycle.is_discounted:
            formula = self.named.constants[self.period.survival].formula
            meanings[self.period.survival] = substitute_as_written(formula, meanings)
        result = substitute_as_written(generic, meanings)
        return self.named.at_zero(result) if bottom == 0 else result

    def net_profit(self) -> sp.Expr:
        """Return what a period's price maximises, as a formula of `written_periods`."""
        period = self.period
        if self.cycle.is_discounted:
            return period.profit + period.survival * _VALUE
        return period.profit - self.names.profit * period.duration

    def switching(self) -> sp.Eq:
        """Return where two prices j and k of a menu are equally good."""
        pair = self.names.j, self.names.k
        return equation(*(self.in_period(self.net_profit(), self.n, k) for k in pair))

    @property
    def _is_plain(self) -> bool:
        """Whether each unit takes the time 1/λ, which is then cleared from the conditions."""
        return not self.cycle.is_discounted and not isinstance(self.period, WrittenDepletion)

    def _definitions(self) -> dict[sp.Expr, sp.Expr]:
        """Return the meanings of the constants, and of the levels that are no decisions."""
        names, n = self.names, self.names.n
        found = {
            self.named.families[symbol][n]: self.in_period(constant.formula, n)
            for symbol, constant in self.named.constants.items()
        }
        if not self.free:
            found[names.boundary[n]] = problems.segment(names, self.s, free=False)[1]
        if self.set_level is not None:
            found[self.s] = self.in_period(self.set_level, 1)
        return found

    @cached_property
    def least_level(self) -> sp.Expr | None:
        """The least reorder point that a service level allows."""
        if (safety_stock := self.cycle.least_safety_stock) is None:
            return None
        return RATE * self.cycle.lead_time + self.along.spec.in_rate(safety_stock)

    @property
    def set_level(self) -> sp.Expr | None:
        """The reorder point, if it is neither 0 nor a decision."""
        return None if self.cycle.chooses_reorder_point else self.least_level

    def _summed(self, term: sp.Expr) -> sp.Expr:
        """Return the sum of a term over the periods, with the discount up to each one's start."""
        if self.single or term == 0:
            return term
        weight = self.names.weight[self.names.n] if self.cycle.is_discounted else 1
        return total(self.names, weight * term)

    def _over_periods(self, generic: sp.Expr) -> sp.Expr:
        return self._summed(self.in_period(generic, self.n))

    @property
    def _cycle_discount(self) -> sp.Expr:
        if self.single:
            return self.in_period(self.period.survival, 1)
        return self.names.weight[self.names.count + 1]

    def _ordering(self, cost: Callable[[sp.Expr], sp.Expr], *, first: bool = True) -> sp.Expr:
        """Return what a cycle's order adds to the costs, given the cost of any order."""
        if not self.cycle.has_first_order:
            return cost(self.order)
        # The order at a cycle's end is S − s. The very first is S, and is spread over all cycles.
        later = self._cycle_discount
        return later * cost(self.order) + ((1 - later) * cost(self.S) if first else 0)

    def _marginal_cost(self, quantity: sp.Expr) -> sp.Expr:
        lump = derivative(self.lump, LEVEL).xreplace({LEVEL: quantity})
        return primed(self.names.order_cost, quantity) + lump

    @property
    def restart(self) -> sp.Expr:
        """The value at the end of a cycle, just before an order."""
        return self.names.profit + self.cost(self.S) - self.cost(self.order)

    def _value(self, n: sp.Expr) -> sp.Expr:
        if self.single:
            return self.names.profit + self.cost(self.S) if n == 1 else self.restart
        return self.names.future[n]

    def _unit(self, end: sp.Symbol, n: sp.Expr) -> sp.Expr:
        """Return the net profit on the first or the last unit of period n."""
        time_cost = self.names.profit
        if self.cycle.is_discounted:
            time_cost = self.cycle.discount_rate * self._value(n if end == TOP else n + 1)
        density = self.in_period(self.period.density(end, _TIME_COST), n)
        return density.xreplace({_TIME_COST: time_cost})

    def _conditions(self) -> Iterator[Condition]:
        names, n = self.names, self.n
        yield Condition("order_up_to", self.S, self._level_condition(TOP))
        last = None if self.single else names.count
        yield Condition("prices", names.curve[self.along.kind][n], self._price_condition(n), last)
        if self.cycle.chooses_reorder_point:
            yield Condition("reorder_point", self.s, self._level_condition(BOTTOM))
        if self.free:
            equal = equation(self.last_unit[n], self.first_unit[n + 1])
            yield Condition("boundaries", names.boundary[n], equal, last=names.count - 1)
        yield from self._decision_conditions()

    def _decision_conditions(self) -> Iterator[Condition]:
        """Yield for each decision that its gains equal what it adds to the other costs."""
        spec, running = self.along.spec, self.names.revenue(RATE) - self.period.earning
        for variable in (limits.variable for limits in spec.decisions):
            cause = self._decision(variable)
            slope = derivative(spec.order_cost + self.lump, variable)
            cost = self._ordering(partial(_at_order, slope))
            cost += self._over_periods(self.named.slope(running, cause) * self._duration)
            gain, held = map(self._over_periods, self._gain(cause, self.names.revenue(RATE)))
            gain += self._through_set_level(cause) - held
            holds = equation(gain, cost) if gain != 0 and cost != 0 else _balanced(gain, cost)
            yield Condition("decisions", variable, holds)

    @property
    def _duration(self) -> sp.Expr:
        return self.period.duration if self.cycle.is_discounted else _LENGTH

    def _gain(self, cause: Cause, income: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Return two effects of a cause on a period, at fixed stock levels.

        The first is what it gains through `income` and the period's length. The second is what it
        adds to the cost of stock.
        """
        period, slope = self.period, partial(self.named.slope, cause=cause)
        gain, cost = slope(income) * self._duration, slope(period.cost)
        if self._is_plain:
            return gain - slope(RATE) / RATE * _NET, cost / RATE
        if not self.cycle.is_discounted:
            return gain + (period.earning - self.names.profit) * slope(period.duration), cost
        theta = period.survival
        gain += period.earning * (1 - theta) * slope(1 / self.cycle.discount_rate)
        gain += slope(theta) * derivative(self.net_profit(), theta)
        return gain, slope(period.G(TOP, RATE)) - theta * slope(period.G(BOTTOM, RATE))

    @cached_property
    def _order_effect(self) -> sp.Expr:
        """What a larger order does to the periods, where a cost of stock depends on it."""
        gain, cost = self._gain(Cause(LEVEL, self.names.symbol("Q")), self.period.earning)
        return self._over_periods(gain - cost)

    def _level_condition(self, end: sp.Symbol) -> sp.Eq:
        """Return the condition for S, which is the `TOP` of the cycle, or for s."""
        names, n, N = self.names, self.names.n, self.names.count
        if end == BOTTOM and not (self.level_is_given or self.cycle.is_discounted):
            return self._shift_condition()
        cost = self._ordering(self._marginal_cost, first=end == TOP)
        discount = self.in_period(self.period.survival, self.n)
        if self.single:
            units = self._unit(end, 1) * (discount if end == BOTTOM else 1)
        elif self.free:
            reach = self._cycle_discount if self.cycle.is_discounted else 1
            units = self.first_unit[1] if end == TOP else reach * self.last_unit[N]
        else:
            first = self.first_unit[n]
            drop = first - discount * self.last_unit[n]
            units = self._summed(first + (N - n) * drop if end == TOP else first - n * drop) / N
        scale = sp.S.One
        if self.single:
            scale = names.rate[1] if self._is_plain else 1 / discount if end == BOTTOM else scale
        return equation(scale * units + scale * self._order_effect, scale * cost)

    def _shift_condition(self) -> sp.Eq:
        """Return the sum of the conditions for S and s, which is that for moving both at once."""
        period, n, N = self.period, self.names.n, self.names.count
        if self.free:
            return equation(self.last_unit[N], self.first_unit[1])
        if not self._is_plain:
            ends = (self._unit(end, 1) for end in (BOTTOM, TOP))
            units = (self._summed(unit[n]) for unit in (self.last_unit, self.first_unit))
            return equation(*(ends if self.single else units))
        scale = 1 if self.single else RATE
        return equation(*(self._over_periods(period.g(z, RATE) / scale) for z in (BOTTOM, TOP)))

    @cached_property
    def _rate_cause(self) -> Cause:
        names = self.names
        moves = {PRICE: primed(names.inverse_demand, RATE)}
        moves[names.revenue(RATE)] = primed(names.revenue, RATE)
        return Cause(RATE, member(names.rate), moves)

    def _price_condition(self, n: sp.Expr) -> sp.Eq:
        """Return the condition for a period's price, which is taken in its rate."""
        period, cause = self.period, self._rate_cause
        earning = self.named.slope(period.earning, cause)
        if not self._is_plain:
            sides = self._gain(cause, period.earning)
            return equation(*(self.in_period(side, n) for side in sides))
        cost = self.in_period(_NET / QUANTITY + self.named.slope(period.cost, cause) / QUANTITY, n)
        cost -= self._through_set_level(cause) * self.names.rate[1] / self.order
        return equation(self.in_period(earning, n), cost)

    def _decision(self, variable: sp.Symbol) -> Cause:
        """Return a decision as a cause, with its effect on the demand curve."""
        along = self.along
        own = {X: KINDS[along.kind]}
        moves = {
            name: substitute_as_written(in_proportion(derivative(f, variable), f, name), own)
            for name, f in ((PRICE, along.price), (RATE, along.rate))
        }
        revenue = self.names.revenue(RATE)
        moves[revenue] = revenue * (moves[RATE] / RATE + moves[PRICE] / PRICE)
        return Cause(variable, variable, moves)

    def _through_set_level(self, cause: Cause) -> sp.Expr:
        """Return what a cause does to the net profit by moving a reorder point that is set."""
        if self.set_level is None:
            return sp.S.Zero
        moved = self.in_period(collected(self.named.slope(self.set_level, cause)), 1)
        if self.level_is_given:
            last = self._unit(BOTTOM, 1) + self._order_effect
            return moved * (self._marginal_cost(self.order) - last)
        lower, upper = self._shift_condition().args  # By the condition for S, both may move.
        return moved * (lower - upper) / self.names.rate[1]

    def _formulas(self) -> dict[sp.FunctionClass, sp.Expr]:
        """Return each named function's formula, in the stock, the price and the rate alone."""
        formulas = {
            f: self.period.computable(self.named.written_out(f)) for f in self.named.functions
        }
        return {f: substitute_as_written(e, {LEVEL: self.order}) for f, e in formulas.items()}


class ContinuousProblem(CycleProblem):
    """The problem for N = ∞, in which each level has its own price."""

    @cached_property
    def problem(self) -> DecisionProblem:
        conditions, density = tuple(self._conditions()), self.period.density
        earned = density(STOCK, sp.S.Zero)
        return DecisionProblem(
            numerator=self._over_periods(earned) - self.cost(self.order),
            denominator=self._over_periods(self._duration),
            net_profit=self._at(self.net_profit(), self.names.stock),
            conditions=conditions,
            functions=self._formulas(),
        )

    def net_profit(self) -> sp.Expr:
        return self.period.density(STOCK, self.names.profit)

    @property
    def _duration(self) -> sp.Expr:
        density = partial(self.period.density, STOCK)
        return collected(density(sp.S.Zero) - density(sp.S.One))

    def _gain(self, cause: Cause, income: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        fixed = self.named.slope(self.period.earning - income, cause) * self._duration
        return collected(self.named.slope(self.net_profit(), cause) - fixed), sp.S.Zero

    def switching(self) -> sp.Eq:
        names = self.names
        net_profit = substitute_as_written(self.net_profit(), {STOCK: names.stock})
        return equation(*(self.in_period(net_profit, k) for k in (names.j, names.k)))

    def _at(self, generic: sp.Expr, z: sp.Expr) -> sp.Expr:
        names = self.names
        meanings = {PRICE: path(names.price)(z), RATE: path(names.rate)(z)}
        return substitute_as_written(generic, meanings | {STOCK: z, LEVEL: self.order})

    def _over_periods(self, generic: sp.Expr) -> sp.Expr:
        z = self.names.stock
        return sp.Integral(self._at(generic, z), (z, self.s, self.S)) if generic != 0 else generic

    def _conditions(self) -> Iterator[Condition]:
        names, z, period, cause = self.names, self.names.stock, self.period, self._rate_cause

        def at_end(decision: str, end: sp.Expr) -> Condition:
            unit = self._at(self.net_profit(), end) + self._order_effect
            return Condition(decision, end, equation(unit, self._marginal_cost(self.order)))

        if self._is_plain:
            sides = (
                self.named.slope(period.earning - period.g(STOCK, RATE), cause),
                self.net_profit(),
            )
        else:
            sides = _balanced(self.named.slope(self.net_profit(), cause), sp.S.Zero).args
        yield at_end("order_up_to", self.S)
        variable = path(names.curve[self.along.kind])(z)
        yield Condition("prices", variable, equation(*(self._at(side, z) for side in sides)))
        if self.cycle.chooses_reorder_point:
            yield at_end("reorder_point", self.s)
        yield from self._decision_conditions()


def _at_order(formula: sp.Expr, quantity: sp.Expr) -> sp.Expr:
    return substitute_as_written(formula, {LEVEL: quantity})


def _balanced(gain: sp.Expr, cost: sp.Expr) -> sp.Eq:
    """Return the equation gain = cost, with each term on the side on which it is added."""
    terms = sp.Add.make_args(gain - cost)
    taken, added = sp.sift(terms, lambda term: term.as_coeff_Mul()[0].is_negative, binary=True)
    return equation(sp.Add(*added), -sp.Add(*taken))
