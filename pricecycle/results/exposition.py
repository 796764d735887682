"""A derivation told step by step, as a paper would tell it."""

from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.report import Block, Equation, Heading, Paragraph
from pricecycle.results.consequences import consequences
from pricecycle.results.feedback import best_price, optimality_equation
from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation import problems
from pricecycle.symbolic.derivation.bases import symbolic_powers
from pricecycle.symbolic.derivation.closed_forms import closed_forms
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.problems import Condition
from pricecycle.symbolic.expressions.calculus import equation, substitute_as_written
from pricecycle.symbolic.expressions.functions import KINKED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.printing.line_breaking import LINE, width

_WRITTEN_OUT = 4  # Up to this many prices, each condition is shown. Beyond it, the one for n.
_TASKS = {
    None: "The prices and the stock are chosen together.",
    "prices": "The prices are given.",
    "order_up_to": "The order-up-to level is given.",
    "menu": "The prices come from a finite menu.",
    "sequential": "The price is chosen first, to maximise revenue, and then the order-up-to level.",
}
_DECISIONS = {
    "order_up_to": "the order-up-to level",
    "prices": "the price",
    "reorder_point": "the reorder point",
    "boundaries": "the level at which the price changes",
}


def exposition(derived: Derived, title: str | None) -> list[Block]:
    sections = [_period, _objective, _conditions, consequences]
    if derived.feedback:
        sections = [optimality_equation, _conditions, best_price]
    return [
        Heading(title or "Prices and stock under Brownian demand"),
        *(Paragraph(fault_notice(*fault)) for fault in derived.setting.faults),
        *_model(derived),
        *(block for section in sections for block in section(derived)),
    ]


def fault_notice(name: str, reason: str) -> str:
    return f"A closed form for {name} failed its check and is left out: {reason}."


def _model(derived: Derived) -> Iterator[Block]:
    spec, names = derived.setting.spec, derived.names
    price, rate, mu, S = *map(member, (names.price, names.rate, names.mu)), names.level
    curves = closed_forms(derived)
    other = "inverse_demand" if spec.curve_field == "demand" else "demand"
    yield Heading("The model")
    yield Paragraph("The price ", price, " and the demand rate ", rate, " are related by")
    yield Equation(curves[spec.curve_field], spec.curve_field)
    if other in curves:
        yield Paragraph("or, undoing each operation in turn,")
        yield Equation(curves[other], other)
    yield Paragraph(
        *("A unit takes ", equation(mu, 1 / rate), " to sell, on average. Demand is Brownian, "),
        *(
            "with volatility ",
            substitute_as_written(spec.volatility, {RATE: rate}),
            ". An order of ",
            S,
        ),
        *(
            " units costs ",
            _defined(names.order_cost(S), substitute_as_written(spec.order_cost, {LEVEL: S})),
        ),
        *(", and a unit costs ", spec.holding_cost, " to hold for a unit of time."),
        *([" A unit owed costs ", spec.backorder_cost, "."] if spec.backorder_cost else []),
        *(
            [" Money is discounted at the rate ", spec.discount_rate, "."]
            if spec.discount_rate
            else []
        ),
    )
    powers = symbolic_powers(sp.Tuple(*(f for _, f in spec.formulas())), PRICE, RATE, LEVEL)
    if powers:
        yield Paragraph("What follows holds where each base under a symbolic exponent is positive.")
    floor = 0 if spec.backorder_cost is None else names.reorder_point
    yield Paragraph(
        *("When stock falls to ", sp.S(floor), ", it is raised to ", S, ". "),
        *_schedule(derived),
        _TASKS[derived.given],
    )


def _defined(name: sp.Expr, meaning: sp.Expr) -> sp.Basic:
    return name if name == meaning else equation(name, meaning)


def _schedule(derived: Derived) -> list[object]:
    names = derived.names
    n, z = names.n, names.boundary
    if derived.feedback:
        return ["The price follows the stock on hand, ", names.stock, ", up as well as down. "]
    if derived.continuous:
        return ["The price follows the lowest stock so far, ", names.stock, ". "]
    if derived.count == 1 and derived.is_base:
        return ["One price holds throughout. "]
    count = equation(names.count, derived.count) if derived.count else names.count
    if derived.free:
        return [
            *("There are ", count, " periods. In period ", n, ", one price holds while stock "),
            *("falls from ", z[n - 1], " to ", z[n], ", where ", equation(z[0], names.level)),
            *(" and ", z[names.count], " is the level at which the order is placed. "),
        ]
    return [
        "The way down is cut into ",
        count,
        " equal segments, and price ",
        n,
        " holds in segment ",
        n,
        ". ",
    ]


def _period(derived: Derived) -> Iterator[Block]:
    spec, names = derived.setting.spec, derived.names
    tau, q, z = names.symbol("tau"), names.symbol("q"), names.stock
    gamma, mean = names.symbol("gamma", "eta"), names.function("E")
    # A volatility that is a product or zero would hide the transform's shape, or break it.
    simple = spec.volatility.is_Symbol or isinstance(spec.volatility, AppliedUndef)
    rate = member(names.rate)
    sigma = (
        substitute_as_written(spec.volatility, {RATE: rate})
        if simple
        else names.function("sigma")(rate)
    )
    replacements = {RATE: rate, PRICE: member(names.price), economics.VOLATILITY: sigma}
    replacements |= {economics.QUANTITY: q, economics.END_STOCK: z, economics.DISCOUNT: gamma}
    replacements[economics.HOLDING] = spec.holding_cost
    yield Heading("One period")
    yield Paragraph(
        *([] if simple else ["Write ", sigma, " for the volatility. "]),
        *("The time ", tau, " that one price takes to sell ", q, " units has the transform"),
    )
    transform = substitute_as_written(economics.passage_transform(), replacements)
    yield Equation(equation(mean(sp.exp(-gamma * tau)), transform), "transform")
    if spec.discount_rate is not None:
        return
    yield Paragraph("Its derivatives at ", equation(gamma, 0), " give the moments (Lemma 1):")
    for order in (1, 2):
        moment = substitute_as_written(economics.passage_moment(order), replacements)
        yield Equation(equation(mean(tau**order), moment), f"moment-{order}")
    if spec.backorder_cost is not None:
        yield from _backlog(derived, replacements)
        return
    yield Paragraph(
        *("If the period ends at the stock level ", z, ", it carries the stock "),
        *(z * mean(tau) + rate * mean(tau**2) / 2, ", so that its expected profit is"),
    )
    profit = q * sp.expand(
        substitute_as_written(economics.average_period().profit / economics.QUANTITY, replacements)
    )
    yield Equation(equation(names.symbol("v"), profit), "period-profit")


def _backlog(derived: Derived, replacements: dict[sp.Expr, sp.Expr]) -> Iterator[Block]:
    spec, names = derived.setting.spec, derived.names
    z, excess = names.stock, names.symbol("m", "xi")
    replacements = replacements | {economics.STOCK: z, economics.BACKORDER: spec.backorder_cost}
    above, below = (
        substitute_as_written(rate, replacements) for rate in economics.backlog_cost_rate(excess)
    )
    yield Paragraph(
        *("Stock lies above its lowest level so far, ", z, ", by an exponential amount with mean "),
        *(
            equation(excess, substitute_as_written(economics.mean_excess(), replacements)),
            ". So the cost per unit of time is",
        ),
    )
    cost = sp.Piecewise((above, z >= 0), (below, True))
    yield Equation(equation(names.function("g")(z), cost), "cost-rate")


def _objective(derived: Derived) -> Iterator[Block]:
    spec, names, problem = derived.setting.spec, derived.names, derived.problem
    V, expand = names.profit, derived.glossary.expand
    ratio = equation(V, problem.numerator / problem.denominator)
    yield Heading("The objective")
    if spec.discount_rate is None:
        yield Paragraph(
            "The long-run average profit is what a cycle earns, over its expected length:"
        )
    else:
        yield Paragraph("Starting empty, the present value of all cycles is")
    yield Equation(ratio, "objective")
    rate, mu = member(names.rate), member(names.mu)
    functions = (names.phi(mu), names.revenue(rate), names.variability(rate))
    used = [f for f in (*functions, names.average_cost(names.level)) if ratio.has(f.func)]
    meanings = {f: _in_own_terms(derived, f) for f in used}
    whole = sp.Tuple(ratio, *(c.equation for c in derived.conditions))
    meanings |= {
        k: v for k, v in problem.definitions.items() if whole.has(k.base) or spec.extension
    }
    yield Paragraph(*_glosses(derived, meanings), ":")
    yield from (Equation(equation(name, meaning)) for name, meaning in meanings.items())
    if derived.is_base and derived.count == 1:
        yield Paragraph("Written out,")
        yield Equation(equation(V, expand(ratio.rhs)), "explicit-objective")


def _in_own_terms(derived: Derived, call: sp.Expr) -> sp.Expr:
    """A function of μ or the rate in that very variable, with p beside it if it has no formula."""
    names, setting = derived.names, derived.setting
    generic = {
        names.phi: economics.unit_margin(),
        names.revenue: problems.revenue_rate(),
        names.variability: economics.variability(),
    }.get(call.func)
    if generic is None:
        return derived.glossary.expand(call)
    rate = 1 / call.args[0] if call.func == names.phi else call.args[0]
    price = member(names.price)
    if derived.coordinate.kind != "price":
        price = substitute_as_written(setting.along("rate").price, {X: rate})
    return substitute_as_written(setting.spec.in_rate(generic), {RATE: rate, PRICE: price})


def _glosses(derived: Derived, meanings: dict[sp.Expr, sp.Expr]) -> Iterator[object]:
    names = derived.names
    words = {
        names.phi.name: "the margin on a unit, after what noise costs",
        names.revenue.name: "the revenue rate",
        names.variability.name: "the relative variability",
        names.average_cost.name: "the cost per unit ordered",
        names.midpoint.name: "the segment's mid-point as a share of the order",
        names.family("v").name: "the period's expected profit",
        names.family("tau").name: "its expected length",
        names.family("theta").name: "its discount factor",
        names.family("Theta").name: "the discount up to its start",
        names.family("W").name: "the value of all that follows its start",
    }
    for index, name in enumerate(meanings):
        joint = "Here " if index == 0 else ", and " if index == len(meanings) - 1 else ", "
        yield from (joint, name, f" is {words[(name.base if name.is_Indexed else name).name]}")


def _conditions(derived: Derived) -> Iterator[Block]:
    spec = derived.setting.spec
    conditions = [c for c in derived.conditions if c.last is None or derived.instances(c)]
    yield Heading("First-order conditions")
    if not conditions:
        yield Paragraph("No decision is left that can change continuously.")
        return
    kinked = any(formula.has(*KINKED) for _, formula in spec.formulas())
    yield Paragraph(
        f"These hold at an optimum where no bound binds{' and no formula has a kink' * kinked}."
    )
    for condition in conditions:
        yield Paragraph(f"For {_DECISIONS[condition.decision]}", *_scope(derived, condition), ",")
        yield Equation(condition.equation, f"condition-{condition.decision}")
    if spec.extension and not derived.continuous:
        return  # The derivatives of a period's profit are too long to be read.
    yield Paragraph("For this model they are")
    brief = derived if (derived.count or 0) <= _WRITTEN_OUT else derived.for_any_count()
    for condition in conditions:
        for variable, holds in brief.instances(condition):
            # Only a right-hand side can be broken across lines.
            flipped = width(holds) > LINE and width(holds.lhs) > width(holds.rhs)
            yield Equation(
                equation(*holds.args[::-1]) if flipped else holds, f"condition-{variable}"
            )


def _scope(derived: Derived, condition: Condition) -> list[object]:
    if condition.last is not None:
        return [", with ", derived.names.n, " from 1 to ", derived.glossary.expand(condition.last)]
    return [" at each level ", derived.names.stock] if condition.variable.is_Function else []
