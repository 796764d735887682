"""The result of `Model.check`: whether the paper's assumptions hold, and what is lost if not."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from pricecycle.display.blocks import Remark, formulas
from pricecycle.display.definitions import Defining, listed
from pricecycle.display.report import Block, Displayed, Equation, Excerpt, Heading, Paragraph, Table
from pricecycle.display.statement import written
from pricecycle.documents.departures import lost_results
from pricecycle.documents.statements import STATEMENTS
from pricecycle.documents.write_up import WriteUp, write_up
from pricecycle.symbolic.assumptions.claims import (
    ALL_CLAIMS,
    STRONGER_CLAIMS,
    WEAKER_CLAIMS,
    Claim,
    claim_for,
    restricted,
)
from pricecycle.symbolic.assumptions.instances import judge_instance
from pricecycle.symbolic.assumptions.judging import judge
from pricecycle.symbolic.assumptions.verdicts import Verdict, VerdictName
from pricecycle.symbolic.expressions.own_symbols import OwnSymbols
from pricecycle.symbolic.printing.line_breaking import LINE, width
from pricecycle.symbolic.printing.printers import text
from pricecycle.symbolic.prover.parameters import linked
from pricecycle.symbolic.prover.relations import evaluable
from pricecycle.symbolic.prover.signs import ProofStep
from pricecycle.symbolic.specification import Instance, Specification

_OPENINGS = {
    "refuted": "What this costs:",
    "conditional": "Where it fails:",
    "unknown": "If it fails:",
}
_SOFTWARE = re.compile("solver|solution's status")
_ROMAN = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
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
        consequence: What is lost if the assumption fails. It is None if that is proved to hold.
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
    _trace: tuple[ProofStep, ...] = field(default=(), compare=False)
    _instance: Instance | None = field(default=None, compare=False)

    @property
    def statement(self) -> str:
        """What is claimed, in words."""
        return STATEMENTS[self.name].claim

    @property
    def condition(self) -> Boolean | None:
        """What the open parameters must satisfy, given `assume`, if the verdict is conditional."""
        return None if self._condition is None else self._own.restored(evaluable(self._condition))

    @property
    def witness(self) -> Mapping[str, float] | None:
        """A point at which a refuted claim fails, with values for the open parameters."""
        return dict(self._witness) or None

    @property
    def reason(self) -> str:
        """The argument, as plain text."""
        steps = (*self._proof.definitions, *self._proof.steps)
        return " ".join("".join(map(_plain, step)) for step in steps)

    @property
    def trace(self) -> Excerpt:
        """Every case and step of the argument, to show or as LaTeX."""
        blocks = self._blocks(self._written(self._trace or self._steps))
        return Excerpt(tuple(blocks), _instance=self._instance)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes for JSON. Formulas are text, and an end at infinity is None."""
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

    def __getstate__(self) -> dict[str, object]:
        state = {name: value for name, value in vars(self).items() if name != "_proof"}
        for name in ("_steps", "_trace"):
            state[name] = tuple(tuple(map(_kept, step)) for step in getattr(self, name))
        return state

    def __copy__(self) -> "Check":
        return self

    @cached_property
    def _proof(self) -> WriteUp:
        return self._written(self._steps, brief=self.exact)

    def _written(self, steps: tuple[ProofStep, ...], brief: bool = False) -> WriteUp:
        """Return the steps with their definitions and notation, as a paper would write them."""
        as_it_is = WriteUp(definitions=(), condition=self._condition, steps=steps)
        if self._instance is None:  # A released pickle.
            return as_it_is
        spec, words = self._instance.valued, STATEMENTS[self.name]
        claim = claim_for(self.name, spec)
        if any(part.has(AppliedUndef) for _, part in restricted(spec, claim.fields).formulas()):
            return as_it_is
        formula = claim.formula(spec)
        ending = ((words.conclusion,),) if words.conclusion and self.verdict == "proved" else ()
        typed = sp.Tuple(*(formula for _, formula in self._instance.spec.formulas()))
        taken = {"p", "S", *(part.name for part in typed.atoms(sp.Symbol, AppliedUndef))}
        x = claim.variable or spec.variable
        return write_up(
            (*words.opening(spec), *steps, *ending), self._condition, x, formula, taken, brief=brief
        )

    def _stated(self) -> Instance | None:
        return self._instance

    def _report(self) -> list[Block]:
        return self._blocks(self._proof)

    def _blocks(self, proof: WriteUp) -> list[Block]:
        """Return the verdict and its argument. What is said of the software becomes a remark."""
        sentences = re.split(r"(?<=\.) (?=[A-Z])", self.consequence or "")
        remarks, loss = sp.sift(sentences, lambda s: bool(_SOFTWARE.search(s)), binary=True)
        if any(str(step[-1]).endswith("omitted.") for step in proof.steps):
            remarks.append("Its trace has every step.")
        return [
            Heading(f"{self.statement}: {self.verdict}"),
            *self._argument(proof),
            *([Paragraph(" ".join(loss))] if self.consequence else []),
            *([Remark(" ".join(remarks))] if remarks else []),
        ]

    def _argument(self, proof: WriteUp, subject: str = "The verdict is") -> list[Block]:
        scope = _scope(self._instance, ALL_CLAIMS[self.name].fields, subject)
        blocks: list[Block] = []
        if proof.condition is None:
            blocks += _paragraphs((*scope, *proof.definitions, *proof.steps))
        else:
            named = proof.condition != self._condition
            first, later = (proof.definitions, ()) if named else ((), proof.definitions)
            blocks += self._condition_in_words(proof.condition, (*scope, *first))
            blocks += _paragraphs((*later, *proof.steps))
        if self.holds_on and self.verdict != "proved":
            parts = [p for low, high in self.holds_on for p in (" and ", "(", low, ", ", high, ")")]
            blocks.append(Paragraph("It does hold on ", *parts[1:], "."))
        return blocks

    def _condition_in_words(
        self, condition: Boolean, before: tuple[ProofStep, ...]
    ) -> Iterator[Block]:
        opening = "It holds if and only if" if self.exact else "It holds if"
        caveat = () if self.exact else (("This is sufficient, and may not be necessary.",),)
        mixed = condition.func is sp.Or and condition.has(sp.And)
        if width(condition) <= LINE and not mixed:
            yield from _paragraphs((*before, (f"{opening} ", condition, "."), *caveat))
            return
        clauses = sorted(sp.ordered(sp.Or.make_args(condition)), key=width)
        several = len(clauses) > 1
        yield from _paragraphs((*before, (opening + " one of these does:" * several,)))
        for k, clause in enumerate(clauses, 1):
            parts = [p for a in sorted(sp.And.make_args(clause), key=str) for p in (" and ", a)]
            mark = f"({'x' * (k // 10)}{_ROMAN[k % 10]}) " if several else ""
            yield from _set_out((mark, *parts[1:]))
        yield from _paragraphs(caveat)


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
        """Return each check by name, in plain JSON types."""
        return {name: result.to_dict() for name, result in self.items()}

    def _stated(self) -> Instance | None:
        return next((result._stated() for result in self.values()), None)

    def _report(self) -> list[Block]:
        rows = [(result.statement, result.verdict) for result in self.values()]
        title = f"Assumptions: {self._title}" if self._title else "Assumptions"
        fields = tuple({field for name in self for field in ALL_CLAIMS[name].fields})
        scope = _paragraphs(_scope(self._stated(), fields, "These verdicts are"))
        details = [block for result in self.values() for block in result._report()]
        lost = map(Paragraph, lost_results(model.spec) if (model := self._stated()) else ())
        return [Heading(title), *scope, Table(["Assumption", "Verdict"], rows), *lost, *details]


@dataclass(frozen=True)
class _Unevaluated:
    """Pickles as a comparison that stays as written. SymPy would load S > 0 as True."""

    comparison: Relational

    def __reduce__(self) -> tuple[object, ...]:
        return partial(self.comparison.func, evaluate=False), self.comparison.args


def _kept(part: str | sp.Basic) -> object:
    return _Unevaluated(part) if isinstance(part, Relational) else part


def _scope(instance: Instance | None, fields: tuple[str, ...], subject: str) -> list[ProofStep]:
    """Return the sentence that says for which values a verdict on these fields is given."""
    if instance is None:
        return []
    symbols = restricted(instance.spec, fields).parameters
    given = [
        (s, " = ", written(instance.values[s.name])) for s in symbols if s.name in instance.values
    ]
    free = restricted(instance.valued, fields).parameters
    groups = [(*listed(given), " only")] if given else []
    for word, positive in (("positive", True), ("real", False)):
        if names := [(s,) for s in free if bool(s.is_positive) == positive]:
            groups.append((f"all {word} ", *listed(names)))
    assumed = [(claim,) for claim in linked(free, instance.valued.assume)[0] if claim.free_symbols]
    narrowed = (" with ", *listed(assumed)) if assumed else ()
    return [(f"{subject} for ", *listed(groups, ", and for "), *narrowed, ".")] if groups else []


def _paragraphs(steps: Iterable[ProofStep]) -> Iterator[Block]:
    """Yield the steps run together as paragraphs, with a new one for each case."""
    parts: list[str | sp.Basic] = []
    for step in steps:
        opens_a_case = step[0] in ("Case ", "Where ", "On the boundary ")
        if opens_a_case and parts[1:2] != ["On the boundary "]:
            yield from _set_out(tuple(parts))
            parts = []
        parts += [" ", *step]
    yield from _set_out(tuple(parts))


def _set_out(step: ProofStep) -> Iterator[Block]:
    """Yield a sentence as blocks, with any long formula in it on a line of its own."""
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


def proof_of(check: Check, mark: str) -> list[Block]:
    """Return the argument for a check as part of a longer text, after a `mark` such as (i)."""
    blocks = check._argument(check._proof, "The argument is")
    first, *rest = blocks
    assert isinstance(first, Paragraph)
    own = sp.Tuple(*formulas(blocks)).atoms(AppliedUndef, sp.Derivative)
    return [Defining(mark, *first.parts, defined=own), *rest]


def check_of(name: str, instance: Instance, own: OwnSymbols) -> Check:
    """Judge a claim, and word the verdict. A failure is harmless if a weaker claim is proved."""
    spec = instance.valued
    claim = claim_for(name, spec)
    verdict = _proof(STRONGER_CLAIMS.get(name), spec) or judge_instance(claim, instance)
    harmless = verdict.word != "proved" and _proof(WEAKER_CLAIMS.get(name), spec) is not None
    steps = verdict.steps
    if verdict.word == "refuted" and not verdict.exact:
        steps += (("Whether other values of the parameters pass was not settled.",),)
    loss = _ENOUGH if harmless else STATEMENTS[name].loss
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
        _trace=verdict.trace,
        _instance=instance,
    )


def _proof(claim: Claim | None, spec: Specification) -> Verdict | None:
    """Return the verdict on a claim, if there is such a claim and it is proved."""
    if claim is None:
        return None
    verdict = judge(claim, spec, whole=False)
    return verdict if verdict.word == "proved" else None


def _restored(end: float | sp.Expr, own: OwnSymbols) -> float | sp.Expr:
    return own.restored(end) if isinstance(end, sp.Basic) else end


def _float(value: sp.Expr) -> float | sp.Float:
    """Return a value as a float, or as a SymPy `Float` if it is too large or small for one."""
    return float(value) if value == 0 or 0 < abs(float(value)) < math.inf else sp.Float(value, 17)


def _plain(part: str | sp.Basic) -> str:
    return part if isinstance(part, str) else text(part)


def _json(value: float | sp.Expr) -> float | str | None:
    if value in (math.inf, sp.oo):
        return None
    return value if isinstance(value, float) else str(value)
