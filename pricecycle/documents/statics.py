"""The section on comparative statics: how the signs are found, and a table of them."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from pricecycle.display.blocks import Part
from pricecycle.display.definitions import Defining, listed
from pricecycle.display.report import Block, Equation, Heading, Paragraph, Table
from pricecycle.documents.notation import Notation
from pricecycle.documents.prose import prose
from pricecycle.documents.write_up import without_positive_factors
from pricecycle.symbolic.derivation.coordinates import X
from pricecycle.symbolic.derivation.derived import Derived
from pricecycle.symbolic.derivation.names import member
from pricecycle.symbolic.derivation.statics import Statics
from pricecycle.symbolic.expressions.calculus import equation, primed
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.printing.line_breaking import LINE, width
from pricecycle.symbolic.prover.relations import relation

_SUBJECTS = {
    "profit": "profit",
    "order_up_to": "order-up-to level",
    "first_price": "first price",
    "last_price": "last price",
    "price": "price",
}
_CELLS = {1: "rises", -1: "falls", 0: "no effect"}
_LEGEND = {
    "depends": "“Depends” means that terms of opposite sign compete, so the derivative has to be "
    "evaluated at the optimum.",
    "not settled": "“Not settled” means that no proof of a sign was found.",
}


def comparative_statics(statics: Statics, notation: Notation) -> Iterator[Block]:
    """Yield the section, or nothing if the model has no parameter."""
    derived = statics.derived
    if not statics.causes:
        return
    outcomes = [
        o for o in _SUBJECTS if any(o in statics.outcomes(c) for c in statics.causes.values())
    ]
    yield Heading("Comparative statics")
    yield from _method(derived)
    notes: list[list[Block]] = []
    cell = partial(_cell, statics, notation, notes=notes)
    rows = [[_shown(derived, c), *(cell(o, c) for o in outcomes)] for c in statics.causes.values()]
    cells = [words for row in rows for words in row[1:]]
    legend = "".join(f" {meaning}" for words, meaning in _LEGEND.items() if words in cells)
    yield Paragraph(
        "The table gives the response to a rise in each parameter, where demand falls with the "
        "price, and the optimum is strict and lies on no bound, kink or jump. Each direction "
        f"includes no change as a limiting case.{legend}"
    )
    titles = (_subject(derived, outcome).capitalize() for outcome in outcomes)
    yield Table(["Parameter", *titles], rows)
    if any("*" in words for words in cells):
        yield Paragraph("* Where revenue is concave in the demand rate.", *_concavity(statics))
    yield from (block for note in notes for block in note)


def _subject(derived: Derived, outcome: str) -> str:
    return "every price" if outcome == "price" and derived.count != 1 else _SUBJECTS[outcome]


def _shown(derived: Derived, cause: sp.Symbol) -> sp.Expr:
    names = derived.names
    return {LEVEL: names.level, X: names.price[names.n]}.get(cause, cause)


def _cell(
    statics: Statics, notation: Notation, outcome: str, cause: sp.Symbol, notes: list[list[Block]]
) -> str:
    """Describe one effect. A condition that fits on a line is added to `notes`."""
    derived = statics.derived
    if outcome not in statics.outcomes(cause):
        return ""
    known, assumes = statics.known(outcome, cause)
    if known.sign is not None:
        return _CELLS[known.sign] + "*" * assumes
    if not statics.is_conditional(outcome, cause):
        return "not settled"
    exact = known.nonnegative is known.nonpositive is sp.false
    if exact and derived.count != 1:
        return "depends"
    rises, falls = statics.conditions(outcome, cause)
    if exact and rises is not None:  # In the reader's notation, more factors may cancel.
        excess = notation.written(rises.gts - rises.lts)
        excess = without_positive_factors(sp.Ge(excess, 0, evaluate=False)).lhs
        rises, falls = relation(excess, (0, 1)), None
        rises = rises.reversed if rises.lhs.is_number else rises
    if any(
        c is not None and width(notation.written(c)) > (0.9 if exact else 0.5) * LINE
        for c in (rises, falls)
    ):
        return "depends"
    mark = f"({chr(ord('a') + len(notes) % 26) * (1 + len(notes) // 26)})"
    subject = _subject(derived, outcome)
    subject = subject if subject.startswith("every") else f"the {subject}"
    opening = (f"{mark} As ", _shown(derived, cause), f" rises, {subject}")
    if not exact:
        clauses = ((" rises if ", rises), (" falls if ", falls))
        said = listed((clause for clause in clauses if clause[1] is not None), ", and")
        notes.append([Paragraph(*opening, *said, ".")])
    elif width(rises) > 0.35 * LINE:
        ending = Paragraph("and otherwise falls.")
        notes.append([Paragraph(*opening, " rises if"), Equation(rises), ending])
    else:
        notes.append([Paragraph(*opening, " rises if ", rises, ", and otherwise falls.")])
    return f"see {mark}" + "*" * assumes


def _concavity(statics: Statics) -> list[Part]:
    """Say how the check of concave revenue came out."""
    verdict = statics.concavity
    if verdict.word == "proved":
        return [" That holds for the given values."]
    if verdict.condition is not None and width(verdict.condition) < 0.55 * LINE:
        return [f" That holds if{' and only if' * verdict.exact} ", verdict.condition, "."]
    return []


def _method(derived: Derived) -> Iterator[Block]:
    """Yield the passage that says how the signs in the table are found."""
    theta = derived.names.symbol("theta", "vartheta")
    if not derived.is_base or derived.given in ("menu", "sequential"):
        yield _for_profit_alone(derived)
    elif derived.given == "prices":
        yield _for_given_prices(derived, theta)
    else:
        yield from (_for_one_price if derived.count == 1 else _for_several_prices)(derived, theta)


def _for_profit_alone(derived: Derived) -> Paragraph:
    """Say how the envelope theorem gives the signs, in the terms of this problem."""
    cycle, decay = derived.setting.spec.cycle, derived.setting.spec.get("decay_rate")
    fixed = "prices" if derived.given in ("prices", "menu") else "demand rates"
    parameter = "a parameter" + " that does not move the price" * (derived.given == "sequential")
    prices = "rises with each price and " * (derived.given in (None, "order_up_to"))
    present = {"noise": cycle.noisy, "a lead time": cycle.lead_time, "decay": decay}
    causes = [(cause,) for cause in present if present[cause] and not cycle.is_discounted]
    argument = (
        " A sign for {} compares the expected cost of the stock over cycles of the same length."
    )
    return Paragraph(
        f"By the envelope theorem, the best profit responds to {parameter} as the objective does "
        f"while the {fixed} and the stock levels stay fixed. There, the objective {prices}falls "
        "with each cost.",
        *(prose(argument, listed(causes, " or ")) if causes else []),
    )


def _for_given_prices(derived: Derived, theta: sp.Symbol) -> Paragraph:
    condition = derived.conditions[0].equation
    words = prose(
        "Let {theta} be a parameter or a price. The condition for {S} says that {slope} is zero. "
        "That rises with {S}, so {S} moves against its derivative in {theta} (Proposition 1 of "
        "the paper). By the envelope theorem, the profit responds as the objective does at the "
        "fixed policy.",
        theta=theta,
        S=derived.names.level,
        slope=condition.lhs - condition.rhs,
    )
    return Defining(*words, defined=[theta])


def _for_several_prices(derived: Derived, theta: sp.Symbol) -> Iterator[Block]:
    names, d = derived.names, sp.Derivative
    S, V, n, mu, rate = names.level, names.profit, names.n, names.mu[names.n], names.rate[names.n]
    effect = names.family("delta", "d", signed=True)[n]
    unit = derived.problem.net_profit + V * mu - names.average_cost(S)
    say = partial(prose, theta=theta, effect=effect, n=n, S=S, mu=mu)
    words = say(
        "Let {theta} be a parameter, and let {effect} be the derivative in {theta}, at a fixed "
        "demand rate, of the profit per unit of time in period {n}, which is {}. By the envelope "
        "theorem,",
        unit / mu,
    )
    yield Defining(*words, defined=[theta, effect])
    weighted, time = (sp.Sum(term, (n, 1, names.count)) for term in (mu * effect, mu))
    yield Equation(equation(d(V, theta), weighted / time), "envelope")
    yield Paragraph("For a fixed ", S, ", differentiating the condition for the price gives")
    shifted = effect - rate * d(effect, rate)
    yield Equation(
        equation(primed(names.phi, mu, 2) * d(mu, theta), d(V, theta) - shifted), "response"
    )
    words = say(
        "Here {} is a weighted mean of the {effect}. So where {effect} or {} is monotone in {n}, "
        "it is enough to compare its first or last value with its mean (Proposition 2 of the "
        "paper). A parameter of demand also moves the price that belongs to each rate.",
        d(V, theta),
        shifted,
    )
    yield Paragraph(*words)
    if derived.given is None:
        words = say(
            "At the joint optimum, a rise in {S} lowers every {mu}, and a fall in every {mu} "
            "raises the best {S}. So the two effects reinforce each other where a parameter moves "
            "all the {mu} one way."
        )
        yield Paragraph(*words)


def _for_one_price(derived: Derived, theta: sp.Symbol) -> Iterator[Block]:
    names, d = derived.names, sp.Derivative
    S, V, rate = names.level, names.profit, member(names.rate)
    opening = prose(
        "Let {} be a parameter, and take partial derivatives at a fixed demand rate. By the "
        "envelope theorem, the best profit responds as {}. By the implicit function theorem, ",
        theta,
        d(V, theta),
    )
    ending = "A parameter of demand also moves the price at each rate."
    if derived.given:
        response = prose("the best rate moves with {}. ", d(V, rate, theta))
        yield Defining(*opening, *response, ending, defined=[theta])
        return
    responses = prose("the responses of {} and of {} have the signs of", rate, S)
    yield Defining(*opening, *responses, defined=[theta])
    for own, other in ((rate, S), (S, rate)):
        yield Equation(d(V, rate, S) * d(V, other, theta) - d(V, other, 2) * d(V, own, theta))
    yield Paragraph(f"in turn. {ending}")
