"""Whether a model meets the paper's three assumptions, and what it loses where it does not."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.display.report import Block, Displayed, Equation, Heading, Paragraph, Table
from pricecycle.symbolic.assumptions.verdicts import Verdict, VerdictName
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.printing.line_breaking import LINE, width
from pricecycle.symbolic.printing.printers import text
from pricecycle.symbolic.prover.relations import evaluable
from pricecycle.symbolic.prover.signs import ProofStep


class _Wording(NamedTuple):
    statement: str
    loss: str
    method: str = ""


_STILL_SOLVED = "The solver does not need it, and still seeks the global optimum and bounds it."
_REVENUE = "Revenue is r = λp. For demand in the price, r″(λ) = Δ/λ′³ with Δ = 2λ′² − λλ″."
_WORDING = {
    "demand_decreasing": _Wording(
        "Demand falls strictly as the price rises",
        "A rate no longer fixes a price, so none of the paper's results apply. The solver refuses "
        "a demand that rises: narrow the range to where it falls.",
    ),
    "demand_smooth": _Wording(
        "Demand and its inverse are twice continuously differentiable",
        "An optimum at such a point need not meet the first-order conditions (10) and (12), and "
        "G2, Lemma 2, Theorems 2 and 3 and the comparative statics need the derivatives. Kinks "
        "do not keep the solver from the global optimum.",
        "A formula is analytic away from its kinks, poles and the edges of its domain, and its "
        "inverse is as smooth as it is wherever its derivative is not zero.",
    ),
    "revenue_concave": _Wording(
        "Revenue is strictly concave in the demand rate",
        "The best prices for a given S need not be unique, (10) may hold at prices that are not "
        f"best, and Lemma 2 and Theorems 2 and 3 fail where G is not positive. {_STILL_SOLVED}",
        _REVENUE,
    ),
    "variability_convex": _Wording(
        "The relative variability ρ = σ²/λ is convex",
        "G1 can be negative, so the best prices for a given S need not be unique, and Lemma 2 "
        f"and Theorems 2 and 3 fail where G is not positive. {_STILL_SOLVED}",
    ),
    "variability_smooth": _Wording(
        "The relative variability is twice differentiable",
        "An optimum at such a point need not meet (10) and (12), and G1, Lemma 2 and Theorems 2 "
        "and 3 need the derivatives. Kinks do not stop the solver finding the global optimum.",
    ),
    "order_cost_increasing": _Wording(
        "The order cost never falls as the order grows",
        "It can pay to order more than is wanted and throw the rest away, which the model leaves "
        f"out. {_STILL_SOLVED}",
    ),
    "order_cost_smooth": _Wording(
        "The order cost is twice continuously differentiable",
        "The best S can lie at such a point, where (6) need not hold, and the comparative statics "
        "need the derivatives. The solution's status says whether it is proved.",
    ),
    "average_cost_convex": _Wording(
        "The cost per unit ordered is strictly convex",
        "Equation (6) may have several roots or none, so the best S for given prices need not be "
        f"unique, and the comparative statics in S may fail. {_STILL_SOLVED}",
    ),
    "average_cost_diverges": _Wording(
        "The cost per unit grows without limit as the order shrinks",
        "The best order may shrink to nothing, and (6) then has no root. The solver raises "
        "NoOptimumError if so, and otherwise still finds the optimum.",
    ),
}
_OPENINGS = {"refuted": "What this costs:", "conditional": "Otherwise:", "unknown": "If it fails:"}
_ENOUGH = (
    "Nothing is lost. The cost per unit is strictly convex wherever it does not rise, and that is "
    "enough, because it falls at every optimum."
)


@dataclass(frozen=True, repr=False)
class Check(Displayed):
    """The verdict on one part of an assumption.

    Attributes:
        name: Its key in `Checks`.
        verdict: "proved", "refuted", "conditional" or "unknown".
        exact: False if `condition` is only sufficient, or if a refutation is known to hold only
            for some values of the open parameters.
        holds_on: The intervals on which it holds, for all values of the open parameters, in the
            variable of the formula concerned.
        consequence: Unless it is proved, what a failure costs.
    """

    name: str
    verdict: VerdictName
    _condition: Boolean | None
    exact: bool
    holds_on: tuple[tuple[float | sp.Expr, float | sp.Expr], ...]
    consequence: str | None
    _witness: tuple[tuple[str, float | sp.Float], ...] = field(default=())
    _steps: tuple[ProofStep, ...] = field(default=())
    _own: OwnSymbols = field(default=OwnSymbols(), compare=False)

    @property
    def statement(self) -> str:
        """What is claimed, in words."""
        return _WORDING[self.name].statement

    @property
    def condition(self) -> Boolean | None:
        """If conditional, what the open parameters must satisfy, given `assume`."""
        return None if self._condition is None else self._own.restored(evaluable(self._condition))

    @property
    def witness(self) -> Mapping[str, float] | None:
        """If refuted, a point at which it fails, with values for the open parameters."""
        return dict(self._witness) or None

    @property
    def reason(self) -> str:
        """The argument, as plain text."""
        return " ".join("".join(map(_plain, step)) for step in self._steps)

    def to_dict(self) -> dict[str, Any]:
        """In plain JSON types. Formulas are text, and an end at infinity is None."""
        return {
            "statement": self.statement,
            "verdict": self.verdict,
            "reason": self.reason,
            "witness": self.witness and {k: _json(v) for k, v in self._witness},
            "condition": None if self._condition is None else str(self._condition),
            "exact": self.exact,
            "holds_on": [[_json(end) for end in pair] for pair in self.holds_on],
            "consequence": self.consequence,
        }

    def _condition_in_words(self) -> Iterator[Block]:
        opening = "It holds if and only if " if self.exact else "It holds if "
        if width(self._condition) <= 0.6 * LINE:
            yield Paragraph(opening, self._condition, ".")
        else:
            yield Paragraph(opening.strip())
            for index, clause in enumerate(sp.ordered(sp.Or.make_args(self._condition))):
                parts = (p for a in sp.ordered(sp.And.make_args(clause)) for p in (" and ", a))
                yield from _set_out(("or " * bool(index), *list(parts)[1:]))
        if not self.exact:
            yield Paragraph("This is sufficient, and may not be necessary.")

    def _report(self) -> list[Block]:
        blocks: list[Block] = [Heading(f"{self.statement}: {self.verdict}")]
        if self._condition is not None:
            blocks += self._condition_in_words()
        blocks += [block for step in self._steps for block in _set_out(step)]
        if self.holds_on and self.verdict != "proved":
            parts = [p for low, high in self.holds_on for p in (" and ", "(", low, ", ", high, ")")]
            blocks.append(Paragraph("It does hold on ", *parts[1:], "."))
        return blocks + ([Paragraph(self.consequence)] if self.consequence else [])


class Checks(Displayed, Mapping[str, Check]):
    """The `Check` for each part of the assumptions, by name."""

    __slots__ = ("_checks", "_title")
    _checks: Mapping[str, Check]
    _title: str | None

    def __init__(self, checks: Mapping[str, Check], title: str | None = None) -> None:
        object.__setattr__(self, "_checks", MappingProxyType(dict(checks)))
        object.__setattr__(self, "_title", title)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Checks are immutable.")

    def __reduce__(self) -> tuple[object, ...]:
        return Checks, (dict(self._checks), self._title)

    def __getitem__(self, name: str) -> Check:
        return self._checks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._checks)

    def __len__(self) -> int:
        return len(self._checks)

    @property
    def all_proved(self) -> bool:
        """Whether every part is proved, with no condition."""
        return all(result.verdict == "proved" for result in self.values())

    def to_dict(self) -> dict[str, Any]:
        """Each check by name, in plain JSON types."""
        return {name: result.to_dict() for name, result in self.items()}

    def _report(self) -> list[Block]:
        rows = [(result.statement, result.verdict) for result in self.values()]
        title = f"Assumptions: {self._title}" if self._title else "Assumptions"
        details = [block for result in self.values() for block in result._report()]
        return [Heading(title), Table(["Assumption", "Verdict"], rows), *details]


def _set_out(step: ProofStep) -> Iterator[Block]:
    """A sentence, with any long formula in it on a line of its own."""
    words: list[str | sp.Basic] = []
    for part in step:
        if not isinstance(part, str) and width(part) > 0.6 * LINE:
            yield from [Paragraph(*words)] if words else []
            yield Equation(part)
            words = []
        elif words or not isinstance(part, str):
            words.append(part)
        elif opening := part.lstrip(" ,.:"):
            words.append(opening)
    yield from [Paragraph(*words)] if words else []


def check_from(name: str, verdict: Verdict, own: OwnSymbols, *, harmless: bool = False) -> Check:
    """A verdict with its wording. It is `harmless` if a weaker claim that suffices is proved."""
    wording, steps = _WORDING[name], verdict.steps
    if wording.method:
        steps = ((wording.method,), *steps)
    if verdict.word == "refuted" and not verdict.exact:
        steps += (("Whether other values of the parameters pass was not settled.",),)
    loss = _ENOUGH if harmless else wording.loss
    return Check(
        name=name,
        verdict=verdict.word,
        exact=verdict.exact,
        holds_on=tuple(
            (_restored(low, own), _restored(high, own)) for low, high in verdict.holds_on
        ),
        consequence=None if verdict.word == "proved" else f"{_OPENINGS[verdict.word]} {loss}",
        _condition=verdict.condition,
        _witness=tuple((s.name, _float(value)) for s, value in (verdict.witness or {}).items()),
        _steps=steps,
        _own=own,
    )


def _restored(end: float | sp.Expr, own: OwnSymbols) -> float | sp.Expr:
    return own.restored(end) if isinstance(end, sp.Basic) else end


def _float(value: sp.Expr) -> float | sp.Float:
    """A float, unless the value lies beyond them."""
    return float(value) if value == 0 or 0 < abs(float(value)) < math.inf else sp.Float(value, 17)


def _plain(part: str | sp.Basic) -> str:
    return part if isinstance(part, str) else text(part)


def _json(value: float | sp.Expr) -> float | str | None:
    if value in (math.inf, sp.oo):
        return None
    return value if isinstance(value, float) else str(value)
