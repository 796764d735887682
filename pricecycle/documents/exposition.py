"""A derivation told step by step, as a paper would tell it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from pricecycle.display.blocks import Part, rewritten
from pricecycle.display.definitions import FUNCTIONS, Defining, Term, listed, with_definitions
from pricecycle.display.excerpts import MODEL, PERIOD
from pricecycle.display.report import Block, Equation, Heading, Paragraph
from pricecycle.display.statement import CITATION, TITLE, values_in_words
from pricecycle.documents.consequences import (
    best_single_price,
    breakable,
    final_sections,
    for_this_model,
    has_gain,
    in_brief,
    least_curvature,
    order_quantity,
    pricing_gain,
    solutions,
)
from pricecycle.documents.feedback import best_price, optimality_equation
from pricecycle.documents.notation import Notation
from pricecycle.documents.prose import paragraph, prose
from pricecycle.documents.statics import comparative_statics
from pricecycle.documents.variants import field_sentences
from pricecycle.symbolic import economics
from pricecycle.symbolic.derivation.bases import symbolic_powers
from pricecycle.symbolic.derivation.closed_forms import closed_forms
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.discounting import Discounting
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.problems import Condition, reorder_point
from pricecycle.symbolic.derivation.statics import Statics
from pricecycle.symbolic.expressions.calculus import equation, substitute_as_written
from pricecycle.symbolic.expressions.functions import KINKED, STEPPED
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.printing.normal import in_normal_notation
from pricecycle.symbolic.printing.readable import readable
from pricecycle.symbolic.specification import Instance, Range

_WRITTEN_OUT = 4  # Up to this many prices, each condition is shown. Beyond it, the one for n.
_TASKS = {
    None: "The prices and the stock are chosen together.",
    "prices": "The prices are given.",
    "order_up_to": "The order-up-to level is given.",
    "menu": "The prices come from a finite menu.",
    "sequential": "The price is chosen first, to maximise revenue, and then the order-up-to level.",
}
_ONE_PRICE = {None: "It is chosen together with the stock.", "prices": "It is given."}
_DECISIONS = {
    "order_up_to": "the order-up-to level",
    "prices": "the price",
    "reorder_point": "the reorder point",
    "boundaries": "the level at which the price changes",
}


@dataclass(frozen=True)
class Exposition:
    """The blocks of a derivation: all that it shows, and the parts that can be asked for.

    Attributes:
        derived: The problem in the variable in which it is shown.
        as_asked: The same in the variable of the derivation's attributes.
        theorems: By name, what writes each theorem that applies, given a way to put a block in the
            derivation's notation. A theorem's hypotheses are checked only once it is shown.
    """

    derived: Derived
    as_asked: Derived
    instance: Instance
    title: str | None
    theorems: Mapping[str, Callable[[Callable[[Block], Block]], list[Block]]]

    @cached_property
    def notation(self) -> Notation:
        return Notation(self.derived)

    @cached_property
    def blocks(self) -> list[Block]:
        derived, notation = self.derived, self.notation
        if derived.feedback:
            body = [*optimality_equation(derived), *_conditions(notation), *best_price(derived)]
        else:
            body = [*_period(notation), *_objective(derived), *_conditions(notation)]
            body += solutions(derived)
            body += notation.variant.second_order() if notation.variant else ()
        faults = (Paragraph(fault_notice(*fault)) for fault in derived.setting.faults)
        opening = [Heading(self.title or TITLE), *faults, *_model(notation, self.instance)]
        # The standardised price is not yet defined where the model is stated.
        stated = [rewritten(block, lambda f: readable(in_normal_notation(f))) for block in opening]
        later = [block for name in self.propositions for block in self.proposition(name)]
        last = _written(notation, final_sections(derived))
        return _defined(notation, [*stated, *_written(notation, body), *later, *last])

    @property
    def propositions(self) -> list[str]:
        """The names of the sections that take proofs, and so are written only when needed."""
        return [*self.theorems, "comparative_statics"]

    def proposition(self, name: str) -> list[Block]:
        """Write one of the `propositions`, with no definitions yet."""
        notation = self.notation
        if name in self.theorems:
            return self.theorems[name](lambda block: rewritten(block, notation.written))
        statics = Statics(self.derived, self.instance)
        return _written(notation, comparative_statics(statics, notation))

    @cached_property
    def appendix(self) -> list[Block]:
        """The sections that are shown only on request, such as what several prices would gain."""
        if self.notation.variant:
            return _written(Notation(self.as_asked), _variant_appendix(self.as_asked))
        if self.several is self or not has_gain(self.derived):
            return []
        notation = self.several.notation
        return _defined(notation, _written(notation, pricing_gain(notation.derived)))

    @cached_property
    def several(self) -> "Exposition":
        """The exposition for any number of prices if this one has a single price, or else this."""
        if self.derived.count != 1:
            return self
        return replace(self, derived=self.derived.for_any_count())

    @cached_property
    def terms(self) -> list[Term]:
        """The definitions of the symbols in the blocks and in the appendix."""
        own = self.notation.terms
        names = {term.name for term in own}
        more = self.several.notation.terms if has_gain(self.derived) else []
        return [*own, *(term for term in more if term.name not in names)]

    @cached_property
    def parts(self) -> dict[str, list[Block]]:
        """The blocks for each attribute of a derivation, with no definitions yet."""
        derived = self.derived
        found = {"first_order_conditions": list(_conditions(self.notation))}
        if not derived.feedback:
            found["objective"] = list(_objective(derived))
        for name, form in closed_forms(derived).items():
            found[name] = [Equation(form, name)]
        if "order_up_to" in found:
            found["order_up_to"] = list(order_quantity(derived))[:2]
        if "best_price" in found:
            found["best_price"] = list(best_single_price(derived))
        found["closed_forms"] = [b for name in closed_forms(derived) for b in found[name]]
        found = {name: _written(self.notation, blocks) for name, blocks in found.items()}
        if has_gain(derived):
            gain = _written(self.several.notation, pricing_gain(self.several.derived))
            found["spread_bound"] = [
                b for b in gain if isinstance(b, Equation) and b.label == "spread"
            ]
            for order in (0, 1):
                blocks = least_curvature(self.several.derived, order)
                found[f"G{order + 1}"] = _written(self.several.notation, blocks)
        return found


def _written(notation: Notation, blocks: Iterable[Block]) -> list[Block]:
    return [rewritten(block, notation.written) for block in blocks]


def _defined(notation: Notation, blocks: list[Block]) -> list[Block]:
    return list(with_definitions(blocks, [*FUNCTIONS, *notation.terms]))


def fault_notice(name: str, reason: str) -> str:
    """Return the sentence that says why a closed form is left out."""
    return f"A closed form for {name} failed its check and is left out: {reason}."


def _model(notation: Notation, instance: Instance) -> Iterator[Block]:
    derived = notation.derived
    spec, names = derived.setting.spec, derived.names
    price, rate, S = member(names.price), member(names.rate), names.level
    curves = closed_forms(derived)
    other = "inverse_demand" if spec.curve_field == "demand" else "demand"
    yield Heading(MODEL)
    yield Paragraph(CITATION)
    yield Defining(
        *prose("The price {} and the demand rate {} are related by", price, rate),
        defined=(x for term in notation.model_terms for x in term.explained),
    )
    yield Equation(curves[spec.curve_field], spec.curve_field)
    if other in curves:
        yield Paragraph("or equivalently")
        yield Equation(curves[other], other)
    cost, holding, sigma = map(names.plain, (spec.order_cost, spec.holding_cost, spec.volatility))
    yield Paragraph(
        *prose("Cumulative demand is a Brownian motion with drift {} and volatility ", rate),
        *prose("{}. An order of {}", sigma, S),
        " units arrives at once and costs " if spec.cycle.lead_time is None else " units costs ",
        cost if cost == names.order_cost(S) else equation(names.order_cost(S), cost),
        *([", and a unit costs ", holding, " to hold for a unit of time"] if holding != 0 else []),
        ".",
        *field_sentences(spec, names),
    )
    yield from _limits(derived)
    yield from values_in_words(instance, "The parameters stay symbols. Their values are ")
    powers = symbolic_powers(sp.Tuple(*(f for _, f in spec.formulas())), PRICE, RATE, LEVEL)
    if powers:
        yield Paragraph("What follows holds where each base under a symbolic exponent is positive.")
    stock = "stock"
    if spec.cycle.lead_time is not None:
        stock = "the inventory position (the stock, less any backlog, plus what is on order)"
    chosen = [(limits.variable,) for limits in spec.decisions]
    yield Paragraph(
        *prose("When {} falls to {}, it is raised to {}. ", stock, reorder_point(spec, names), S),
        *_schedule(derived),
        (_TASKS | _ONE_PRICE if derived.count == 1 else _TASKS)[derived.given],
        *([" The firm also chooses ", *listed(chosen), "."] if chosen else []),
    )
    if notation.variant:
        yield from notation.variant.constraints()


def _limits(derived: Derived) -> Iterator[Block]:
    spec, names = derived.setting.spec, derived.names
    size = names.level - reorder_point(spec, names)
    on_curve = member(names.price if spec.range.variable == PRICE else names.rate)
    limits = [*_bounds(on_curve, spec.range), *_bounds(size, spec.order_range)]
    for decision in spec.decisions:
        limits += [sp.Ge(decision.variable, decision.low, evaluate=False)]
        limits += _bounds(decision.variable, replace(decision, low=sp.S.Zero))
    if limits:
        yield Paragraph("The decisions are bounded by ", *listed((x,) for x in limits), ".")
    if spec.assume:
        yield Paragraph("It is assumed that ", *listed((x,) for x in spec.assume), ".")


def _bounds(x: sp.Expr, limits: Range) -> Iterator[sp.Rel]:
    if limits.low != 0:
        yield sp.Ge(x, limits.low, evaluate=False)
    if limits.high != sp.oo:
        yield sp.Le(x, limits.high, evaluate=False)


def _schedule(derived: Derived) -> list[object]:
    names = derived.names
    n, z = names.n, names.boundary
    if derived.feedback:
        return ["The price follows the stock on hand, ", names.stock, ", up as well as down. "]
    if derived.continuous:
        return ["The price follows the lowest stock so far, ", names.stock, ". "]
    if derived.count == 1:
        return ["One price holds throughout. "]
    count = equation(names.count, derived.count) if derived.count else names.count
    if derived.free:
        return prose(
            "There are {} periods. In period {}, one price holds while stock falls from {} to {}, "
            "where {} and {} is the level at which the order is placed. ",
            *(count, n, z[n - 1], z[n], equation(z[0], names.level), z[names.count]),
        )
    return [
        *prose("The order is cut into {} equal segments, and a period sells one of them. ", count),
        *prose("Period {} has the price {} and ", n, names.price[n]),
        *prose("the demand rate {}. ", names.rate[n]),
    ]


def _period(notation: Notation) -> Iterator[Block]:
    """Yield the section on what one period earns and lasts."""
    if notation.variant:
        yield from notation.variant.period()
        return
    derived, names = notation.derived, notation.derived.names
    yield Heading(PERIOD)
    yield from _passage_time(derived, tau := names.symbol("tau"))
    if derived.setting.spec.cycle.is_discounted:
        return
    z, mean = notation.stock, names.function("E")
    yield paragraph(
        "If the period ends at the stock level {}, the stock held, summed over time, has the mean "
        "{}. So the expected profit is",
        z,
        z * mean(tau) + member(names.rate) * mean(tau**2) / 2,
    )
    per_unit = economics.average_period().profit / economics.QUANTITY
    per_unit = substitute_as_written(per_unit, _letters(derived) | {economics.END_STOCK: z})
    profit = names.symbol("q") * sp.expand(per_unit)
    yield Equation(equation(names.symbol("v"), profit), "period-profit")


def _letters(derived: Derived) -> dict[sp.Basic, sp.Expr]:
    """Return what the document writes for the generic symbols of `economics`."""
    spec, names = derived.setting.spec, derived.names
    rate, sigma = member(names.rate), names.plain(spec.volatility)
    # A volatility that is a product or zero would hide the transform's shape, or break it.
    simple = sigma.is_Symbol or isinstance(sigma, AppliedUndef)
    return {
        RATE: rate,
        PRICE: member(names.price),
        economics.VOLATILITY: sigma if simple else names.function("sigma")(rate),
        economics.HOLDING: spec.holding_cost,
        economics.QUANTITY: names.symbol("q"),
        economics.DISCOUNT: names.symbol("gamma", "eta"),
    }


def _passage_time(derived: Derived, tau: sp.Symbol) -> Iterator[Block]:
    """Yield the transform of the time `tau` to sell q units, and without discounting Lemma 1."""
    spec, letters, mean = derived.setting.spec, _letters(derived), derived.names.function("E")
    q, sigma = letters[economics.QUANTITY], letters[economics.VOLATILITY]
    gamma = letters[economics.DISCOUNT]
    renamed = sigma != derived.names.plain(spec.volatility)
    yield Paragraph(
        *(prose("Write {} for the volatility. ", sigma) if renamed else []),
        *prose("The time {} that one price takes to sell {} units is random. ", tau, q),
        *prose("Its Laplace transform, in the variable {}, is the expectation", gamma),
    )
    transform = substitute_as_written(economics.passage_transform(), letters)
    yield Equation(equation(mean(sp.exp(-gamma * tau)), transform), "transform")
    if spec.cycle.is_discounted:
        return
    at_zero = equation(gamma, 0)
    yield paragraph("Its derivatives at {} give the moments (Lemma 1 of the paper):", at_zero)
    for order in (1, 2):
        moment = substitute_as_written(economics.passage_moment(order), letters)
        yield Equation(equation(mean(tau**order), moment), f"moment-{order}")


def _objective(derived: Derived) -> Iterator[Block]:
    spec, names, problem = derived.setting.spec, derived.names, derived.problem
    V, ratio = names.profit, problem.numerator / problem.denominator
    yield Heading("The objective")
    words = "The long-run average profit is what a cycle earns, over its expected length:"
    if spec.cycle.is_discounted:
        words = "Starting empty, the present value of all cycles is"
    yield Defining(words, defined=[V])
    yield Equation(equation(V, ratio), "objective")
    if derived.is_base and derived.count == 1:
        yield Paragraph("Written out,")
        explicit = for_this_model(derived, ratio)
        yield Equation(equation(V, explicit), "explicit-objective")


def _conditions(notation: Notation) -> Iterator[Block]:
    derived, variant = notation.derived, notation.variant
    spec = derived.setting.spec
    conditions = [c for c in derived.conditions if derived.variables_of(c)]
    yield Heading("First-order conditions")
    if not conditions:
        yield Paragraph("No decision is left that can change continuously.")
        return
    yield Paragraph(*_proviso(derived), *(variant.proviso() if variant else ()))
    for condition in conditions:
        subject = _DECISIONS.get(condition.decision, condition.variable)
        yield Paragraph("For ", subject, *_scope(derived, condition), ",")
        holds = breakable(condition.equation) if variant else condition.equation
        yield Equation(holds, f"condition-{condition.label}")
    if variant:
        yield from variant.worked_out()
    elif spec.cycle.is_discounted:
        yield Paragraph("For this model, with each price's condition taken in its rate, they are")
        for condition in conditions:
            holds = Discounting(derived).worked_out(condition.equation)
            yield Equation(breakable(holds), f"explicit-condition-{condition.decision}")
    elif derived.continuous or not spec.departures:
        yield Paragraph("For this model they are")
        yield from _explicit_conditions(derived)


def _proviso(derived: Derived) -> Iterator[Part]:
    spec = derived.setting.spec
    kinked = any(formula.has(*KINKED) for _, formula in spec.formulas())
    breaks = " and no formula has a kink or a jump" * kinked
    yield f"These hold at an optimum where no bound binds{breaks}."
    if spec.order_cost.has(*STEPPED):
        yield " The order cost has steps, and an order at the end of a step may be better."
    if spec.order_range != Range(LEVEL) and derived.given != "order_up_to":
        yield " At the least or the largest order allowed, that limit replaces the condition for "
        yield from (derived.names.level, ".")


def _explicit_conditions(derived: Derived) -> Iterator[Block]:
    """Write each condition for a few periods, or else for period n with w_n left as it is."""
    conditions = list(filter(derived.variables_of, derived.conditions))
    if (derived.count or 0) > _WRITTEN_OUT:
        derived = derived.for_any_count()
    kept = () if derived.count else (derived.names.midpoint[derived.names.n],)
    for condition in conditions:
        for variable, holds in in_brief(derived, partial(_instances, condition, kept)):
            yield Equation(breakable(holds), f"condition-{variable}")


def _instances(condition: Condition, kept: tuple[sp.Expr, ...], derived: Derived) -> sp.Tuple:
    return sp.Tuple(*derived.instances(condition, kept))


def _variant_appendix(derived: Derived) -> Iterator[Block]:
    """Yield the equations of the paper's derivation that hold for a variant but that it omits."""
    if derived.setting.spec.cycle.depletion != 0:
        return
    yield Heading("The time to sell")
    yield from _passage_time(derived, derived.names.symbol("T"))
    if derived.continuous and not sp.Tuple(*derived.problem.functions.values()).has(sp.Integral):
        yield Heading("The equations written out")
        yield from _explicit_conditions(derived)


def _scope(derived: Derived, condition: Condition) -> list[object]:
    if derived.count == 1:
        return []
    if condition.last is not None:
        return [", with ", derived.names.n, " from 1 to ", derived.glossary.expand(condition.last)]
    return [" at each level ", derived.names.stock] if condition.variable.is_Function else []
