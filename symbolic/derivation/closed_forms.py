"""The closed forms of a decision problem: its best order and price, switching levels and (16)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import sympy as sp

from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import feedback, problems
from pricecycle.symbolic.derivation.audit import (
    best_price_trials,
    failure,
    level_trials,
    revenue_trials,
)
from pricecycle.symbolic.derivation.best_price import BestPrice, best_price
from pricecycle.symbolic.derivation.coordinates import KINDS, X, coordinate
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import Names, member
from pricecycle.symbolic.derivation.samples import Sample
from pricecycle.symbolic.expressions.calculus import (
    derivative,
    equation,
    simplified,
    substitute_as_written,
)
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.expressions.inverses import preimages
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE

Named = Iterator[tuple[str, sp.Eq]]


@lru_cache(maxsize=64)
def closed_forms(derived: Derived) -> dict[str, sp.Eq]:
    """Return the closed forms that exist, by name, in the paper's notation."""
    found = dict(_curves(derived))
    failed = dict(derived.setting.faults)
    chosen = derived.given != "order_up_to" and derived.has_best_level
    if derived.is_base and chosen and "order_up_to" not in failed:
        found.update(_order_quantity(derived))
    if (best := single_best_price(derived)) and "best_price" not in failed:
        found["best_price"] = equation(derived.names.symbol("pstar"), best.price)
        found["best_rate"] = equation(derived.names.symbol("lambdastar"), best.rate)
    if derived.feedback:
        menu = derived.given == "menu"
        found.update(feedback.equations(derived.setting, derived.names, menu=menu))
    elif derived.given == "menu":
        found.update(_switches(derived))
    if derived.given == "sequential":
        found.update(_sequential(derived))
    if derived.is_base and derived.given is None:
        found.update(_reduction(derived))
    return {name: form for name, form in found.items() if name not in failed}


@lru_cache(maxsize=64)
def single_best_price(derived: Derived) -> BestPrice | None:
    """Return the best price of the paper's model with one price, if it has a closed form."""
    applies = derived.is_base and derived.count == 1 and derived.has_best_price
    level = _level_in_rate(derived) if applies else None
    return None if level is None else best_price(derived.setting, level)


def _level_in_rate(derived: Derived) -> sp.Expr | None:
    """Return a given S, or else the best one as a formula in the rate."""
    if derived.given == "order_up_to":
        return derived.names.level
    if derived.given or not derived.has_best_level or "order_up_to" in dict(derived.setting.faults):
        return None
    best = dict(_order_quantity(derived)).get("order_up_to")
    return None if best is None else substitute_as_written(best.rhs, {derived.names.rate[1]: RATE})


def closed_form_faults(derived: Derived, samples: Sequence[Sample]) -> dict[str, str | None]:
    """Return why each root in closed form fails the derivation check, or None if it passes.

    The other closed forms are these or the inverse, put into equations that hold for any model.
    """
    names, forms = derived.names, closed_forms(derived)
    rate = names.rate[1] if derived.count == 1 else names.symbol("lambda_a")
    trials = {
        "order_up_to": partial(level_trials, rate),
        "most_revenue": partial(revenue_trials, KINDS[derived.coordinate.kind]),
    }
    if best := single_best_price(derived):
        start = best.price if derived.setting.spec.variable == PRICE else best.rate
        level = _level_in_rate(derived)
        trials["best_price"] = partial(best_price_trials, start, level, best.provisos)
    return {
        name: failure(forms[name].rhs, trials[name], samples) for name in trials if name in forms
    }


def root_conditions(root: sp.Expr) -> list[sp.Expr]:
    """List what must be positive for a root to be real, less the factors that always are."""
    powers = (power for power in root.atoms(sp.Pow) if not power.exp.is_Integer)
    bases = (*(power.base for power in powers), *(call.args[0] for call in root.atoms(sp.log)))
    found = (
        sp.Mul(*(_to_odd_power(f) for f in sp.Mul.make_args(base) if not f.is_positive))
        for base in bases
    )
    return list(sp.ordered({base for base in found if not base.is_number}))


def _to_odd_power(factor: sp.Expr) -> sp.Expr:
    """Return a simpler expression that has the sign of `factor`."""
    if factor.is_Number:
        return sp.sign(factor)
    return factor.base if factor.is_Pow and factor.exp.is_odd else factor


def at_values(derived: Derived, values: Mapping[str, sp.Expr]) -> Derived:
    """Leave out the best S or price in closed form, if the values or assumptions rule it out."""

    def fails(proviso: sp.Expr) -> bool:
        known = {s: values[s.name] for s in proviso.free_symbols if s.name in values}
        if not proviso.free_symbols <= set(derived.setting.spec.parameters):
            return False
        valued = substitute_as_written(proviso, known)
        unreal = valued.has(sp.zoo, sp.nan, sp.I)
        return unreal or derived.setting.sign(valued, on_curve=False) in (0, -1)

    level = closed_forms(derived).get("order_up_to")
    if level is not None and any(map(fails, root_conditions(level.rhs))):
        return replace(derived, has_best_level=False)
    best = single_best_price(derived)
    if best and any(map(fails, (*best.provisos, best.price))):
        return replace(derived, has_best_price=False)
    return derived


def _only_root(expr: sp.Expr, x: sp.Symbol, target: sp.Expr) -> sp.Expr | None:
    roots = preimages(expr, x, target)
    return simplified(roots[0]) if len(roots) == 1 and roots[0].is_positive is not False else None


def _curves(derived: Derived) -> Named:
    names, setting = derived.names, derived.setting
    price, rate = member(names.price), member(names.rate)
    if along := coordinate(setting.spec, "price", setting.inverse):
        yield "demand", equation(rate, substitute_as_written(along.rate, {X: price}))
    if along := coordinate(setting.spec, "rate", setting.inverse):
        yield "inverse_demand", equation(price, substitute_as_written(along.price, {X: rate}))


def _order_quantity(derived: Derived) -> Named:
    """Yield (7): with N prices, S is the best for one price that sells at a weighted rate."""
    spec, names, expand = derived.setting.spec, derived.names, derived.glossary.expand
    S, rate = names.level, names.rate[1]
    single, *price = (c.equation for c in problems.single_price(spec, names).conditions)
    weighted = rate if derived.count == 1 else names.symbol("lambda_a")
    slope = derivative(names.average_cost(S), S)
    target = substitute_as_written(single.rhs * slope / single.lhs, {rate: RATE})
    if (best := _only_root(expand(slope), S, target)) is None:
        return
    best = substitute_as_written(best, {RATE: weighted})
    yield "order_up_to", equation(S, best)
    if derived.count != 1:
        mean = derived.problem.conditions[0].equation.rhs / (target * RATE)
        yield "weighted_rate", equation(1 / weighted, mean)
    elif derived.given is None:
        ordering = simplified(substitute_as_written(expand(price[0].rhs), {S: best}))
        yield "single_price", equation(price[0].lhs, ordering)


def _switches(derived: Derived) -> Named:
    """Yield the equations that hold where two prices j and k of the menu are equally good."""
    spec, names = derived.setting.spec, derived.names
    z, V, pair = names.stock, names.profit, (names.j, names.k)
    if derived.variant:
        yield "switching", derived.variant.switching()
    elif spec.cycle.is_discounted:
        problem = derived.problem
        own = {k: body for k, body in problem.definitions.items() if problem.net_profit.has(k)}
        # Twice, since the period's profit holds its discount factor, which holds the price too.
        net_profit = substitute_as_written(substitute_as_written(problem.net_profit, own), own)
        prices = ({f[names.n]: f[index] for f in names.curve.values()} for index in pair)
        holds = equation(*(substitute_as_written(net_profit, price) for price in prices))
        if derived.count == 1:
            holds = substitute_as_written(holds, {names.n: sp.S.One})
        yield "switching", holds
    else:
        times = (names.mu[index] for index in pair)
        first, second = (problems.unit_profit_at(spec, names, mu, z) - V * mu for mu in times)
        yield "switching", equation(first, second)
        rest = (first - second).xreplace({z: sp.S.Zero, V: sp.S.Zero})
        gap = derivative(second - first, V)
        holding = simplified(derivative(second - first, z) / gap)
        yield "switch_level", equation(z, (rest / gap - V) / holding)


def _sequential(derived: Derived) -> Named:
    """Yield the price that maximises revenue, and the volatility at which that is best jointly."""
    spec, names = derived.setting.spec, derived.names
    variable = derived.decision[1]
    slope = derived.coordinate.slope(economics.revenue_rate(), RATE)
    if (best := _only_root(slope, X, sp.S.Zero)) is not None:
        yield "most_revenue", equation(variable, best)
    if spec.volatility.has(RATE):
        return
    # Where r' is 0, the joint condition for the price holds at one volatility alone.
    noise = economics.noise_cost().diff(RATE)
    cost = sp.Dummy("a", positive=True)
    threshold = _only_root(-noise, economics.VOLATILITY, cost)
    replacements = {RATE: names.rate[1], cost: names.average_cost(names.level)}
    threshold = substitute_as_written(spec.in_rate(threshold), replacements)
    yield "threshold", equation(names.symbol("sigmastar"), threshold)


def _reduction(derived: Derived) -> Named:
    """Yield (16), where demand and costs are linear and σ is constant: three groups remain."""
    setting, names = derived.setting, derived.names
    spec = setting.spec
    along = coordinate(spec, "rate", setting.inverse)
    if along is None or spec.volatility.has(RATE) or spec.order_cost.has(*KINKED):
        return
    b, c = simplified(-derivative(along.price, X)), derivative(spec.order_cost, LEVEL)
    if b == 0 or b.has(X) or c.has(LEVEL):
        return
    if (K := substitute_as_written(spec.order_cost, {LEVEL: 0})) == 0:
        return
    a, h = substitute_as_written(along.price, {X: 0}), spec.holding_cost
    groups = [names.symbol(f"pi_{k}", signed=True) for k in (1, 2, 3)]
    scaled = names.symbol("Q"), names.family("nu"), names.symbol("U", signed=True)
    for k, value in enumerate(_groups(a, b, c, K, h, spec.volatility)):
        yield f"group_{k + 1}", equation(groups[k], simplified(value))
    n = 1 if derived.count == 1 else names.n
    yield "scaled_level", equation(scaled[0], names.level / K)
    yield "scaled_time", equation(scaled[1][n], names.mu[n] / b)
    yield "scaled_profit", equation(scaled[2], names.profit * b)
    objective = _scaled_objective(names, groups, *scaled[:2])
    yield "reduced_objective", equation(scaled[2], objective)


def _groups(*constants: sp.Expr) -> tuple[sp.Expr, ...]:
    """Return the three constants of (16), given a, b, c, K, h and σ."""
    a, b, c, K, h, sigma = constants
    return a - c, K * h * b, h * b**2 * sigma**2


def _scaled_objective(
    names: Names, groups: list[sp.Symbol], level: sp.Symbol, time: sp.IndexedBase
) -> sp.Expr:
    """Return bV for p = a − bλ and c = K + cS. It holds only the groups, which proves (16)."""
    constants = a, b, c, K, h, sigma = sp.symbols("a b c K h sigma", cls=sp.Dummy, positive=True)
    n = names.n
    replacements = {PRICE: a - b * RATE, economics.HOLDING: h, economics.VOLATILITY: sigma}
    replacements[economics.STOCK] = LEVEL * names.midpoint[n]
    unit = substitute_as_written(economics.unit_profit(), replacements) - (K + c * LEVEL) / LEVEL
    unit = substitute_as_written(unit, {RATE: 1 / (b * time[n]), LEVEL: K * level})
    for constant, group, value in zip((a, K, sigma), groups, _groups(*constants), strict=True):
        unit = substitute_as_written(unit, {constant: preimages(value, constant, group)[0]})
    unit = sp.expand(unit)
    assert not unit.has(*constants)
    return problems.total(names, unit) / problems.total(names, time[n])
