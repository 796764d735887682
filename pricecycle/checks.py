"""Whether a model meets the paper's three assumptions, and what it loses where it does not."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.symbolic.claims import AT_EVERY_RATE, CLAIMS, CONVEX_WHERE_FALLING
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.printers import text
from pricecycle.symbolic.relations import evaluable
from pricecycle.symbolic.signs import Step
from pricecycle.symbolic.verdicts import Verdict, Word, judge

if TYPE_CHECKING:
    from pricecycle.model import Model


class _Wording(NamedTuple):
    statement: str
    loss: str
    method: str = ""


_STILL_SOLVED = "solve does not need it, and still searches for the global optimum and bounds it."
_WORDING = {
    "demand_decreasing": _Wording(
        "Demand falls strictly as the price rises",
        "A rate no longer fixes a price, so none of the paper's results apply. solve refuses a "
        "demand that rises: narrow the range to where it falls.",
    ),
    "demand_smooth": _Wording(
        "Demand and its inverse are twice continuously differentiable",
        "An optimum at such a point need not meet the first-order conditions (10) and (12), and "
        "G2, Lemma 2, Theorems 2 and 3 and the comparative statics need the derivatives. Kinks "
        "do not keep solve from the global optimum.",
        "A formula is analytic away from its kinks, poles and the edges of its domain, and its "
        "inverse is as smooth as it is wherever its derivative is not zero.",
    ),
    "revenue_concave": _Wording(
        "Revenue is strictly concave in the demand rate",
        "The best prices for a given S need not be unique, (10) may hold at prices that are not "
        f"best, and Lemma 2 and Theorems 2 and 3 fail where G is not positive. {_STILL_SOLVED}",
        "Revenue is r = λp. Where demand is given in the price, r″(λ) = (2λ′² − λλ″)/λ′³.",
    ),
    "variability_convex": _Wording(
        "ρ = σ²/λ is convex",
        "G1 can be negative, so the best prices for a given S need not be unique, and Lemma 2 "
        f"and Theorems 2 and 3 fail where G is not positive. {_STILL_SOLVED}",
    ),
    "variability_smooth": _Wording(
        "ρ is twice differentiable",
        "An optimum at such a point need not meet (10) and (12), and G1, Lemma 2 and Theorems 2 "
        "and 3 need the derivatives. Kinks do not keep solve from the global optimum.",
    ),
    "order_cost_increasing": _Wording(
        "The order cost c never falls as S rises",
        "It can pay to order more than is wanted and throw the rest away, which the model leaves "
        f"out. {_STILL_SOLVED}",
    ),
    "order_cost_smooth": _Wording(
        "c is twice continuously differentiable",
        "The best S can lie at such a point, where (6) need not hold, and the comparative statics "
        "need the derivatives. The status from solve says whether its optimum is proved.",
    ),
    "average_cost_convex": _Wording(
        "The average cost a = c/S is strictly convex",
        "Equation (6) may have several roots or none, so the best S for given prices need not be "
        f"unique, and the comparative statics in S may fail. {_STILL_SOLVED}",
    ),
    "average_cost_diverges": _Wording(
        "a grows without limit as S falls to 0",
        "The best order may shrink to nothing, and (6) then has no root. solve raises "
        "NoOptimumError if so, and otherwise still finds the optimum.",
    ),
}
_ENOUGH = (
    "Nothing is lost: a is strictly convex wherever a′ ≤ 0, and that is enough, because a′ < 0 "
    "at every optimum."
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
    verdict: Word
    _condition: Boolean | None
    exact: bool
    holds_on: tuple[tuple[Any, Any], ...]
    consequence: str | None
    _witness: tuple[tuple[str, Any], ...] = field(default=())
    _steps: tuple[Step, ...] = field(default=())

    @property
    def statement(self) -> str:
        """What is claimed, in words."""
        return _WORDING[self.name].statement

    @property
    def condition(self) -> Boolean | None:
        """If conditional, what the open parameters must satisfy, given `assume`."""
        return None if self._condition is None else evaluable(self._condition)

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

    def _detail(self) -> Step:
        if self._condition is not None:
            return ("if and only if " if self.exact else "if ", self._condition)
        point = ", ".join(f"{name} = {_short(value)}" for name, value in self._witness)
        return (f"at {point}",) if point else ()

    def _report(self) -> list[Block]:
        blocks: list[Block] = [Heading(f"{self.statement}: {self.verdict}")]
        if self._condition is not None:
            caveat = "." if self.exact else ". This is sufficient, and may not be necessary."
            blocks.append(Paragraph("It holds ", *self._detail(), caveat))
        blocks += [Paragraph(*step) for step in self._steps]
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

    def __reduce__(self) -> tuple[Any, ...]:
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


def check(model: "Model") -> Checks:
    """Judge each part of the assumptions. Parameters without a value are taken as positive."""
    form = model._instance.valued
    return Checks({name: _check(name, form) for name in CLAIMS}, model.name)


def _check(name: str, form: Form) -> Check:
    verdict = judge(AT_EVERY_RATE[name], form) if name in AT_EVERY_RATE else None
    if verdict is None or verdict.word != "proved":
        verdict = judge(CLAIMS[name], form)
    steps = verdict.steps
    if _WORDING[name].method:
        steps = ((_WORDING[name].method,), *steps)
    if verdict.word == "refuted" and not verdict.exact:
        steps += (("Whether other values of the parameters pass was not settled.",),)
    witness = tuple((s.name, _float(value)) for s, value in (verdict.witness or {}).items())
    return Check(
        *(name, verdict.word, verdict.condition, verdict.exact, verdict.holds_on),
        *(_consequence(name, verdict, form), witness, steps),
    )


def _consequence(name: str, verdict: Verdict, form: Form) -> str | None:
    if verdict.word == "proved":
        return None
    if name == "average_cost_convex" and judge(CONVEX_WHERE_FALLING, form).word == "proved":
        loss = _ENOUGH
    else:
        loss = _WORDING[name].loss
    opening = {
        "refuted": "What this costs.",
        "conditional": "Otherwise:",
        "unknown": "If it fails:",
    }
    return f"{opening[verdict.word]} {loss}"


def _float(value: sp.Expr) -> Any:
    """A float, unless the value lies beyond them."""
    return float(value) if value == 0 or 0 < abs(float(value)) < math.inf else sp.Float(value, 17)


def _short(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _plain(part: str | sp.Basic) -> str:
    return part if isinstance(part, str) else text(part)


def _json(value: Any) -> float | str | None:
    if value in (math.inf, sp.oo):
        return None
    return value if isinstance(value, float) else str(value)
