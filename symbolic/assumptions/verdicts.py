"""A verdict on a claim, and how the verdicts for each sign of the parameters combine."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.expressions.calculus import rebuilt, substitute_as_written
from pricecycle.symbolic.notation import parameter
from pricecycle.symbolic.prover.parameters import Signs
from pricecycle.symbolic.prover.relations import relation
from pricecycle.symbolic.prover.samples import Assignment
from pricecycle.symbolic.prover.signs import ProofStep

VerdictName = Literal["proved", "refuted", "conditional", "unknown"]
Intervals = tuple[tuple[float | sp.Expr, float | sp.Expr], ...]
_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Verdict:
    """What was concluded about a claim.

    Attributes:
        steps: The argument, in outline where it is long.
        trace: Every step of it, if they were kept.
        holds_on: The intervals on which the claim holds, for all values of the parameters.
        witness: If refuted, values at which it fails.
        condition: If conditional, what the parameters must satisfy.
        exact: Whether the condition, or the refutation, covers all values.
    """

    word: VerdictName
    steps: tuple[ProofStep, ...]
    trace: tuple[ProofStep, ...] = ()
    holds_on: Intervals = ()
    witness: Assignment | None = None
    condition: Boolean | None = None
    exact: bool = True

    @property
    def is_complete(self) -> bool:
        """Whether the verdict settles the claim for all values."""
        return self.exact and self.word != "unknown"

    @property
    def strength(self) -> tuple[bool, bool]:
        """A key by which the verdict that says more is the greater."""
        return self.is_complete, self.word != "unknown"


def over_signs(verdicts: Mapping[Signs, Verdict]) -> Verdict:
    """Combine the verdicts for the parameters' absolute values under all their possible signs."""
    cases = {signs: _in_real_symbols(verdict, signs) for signs, verdict in verdicts.items()}
    first, *others = cases.values()
    if not others:
        return first
    shared = set.intersection(*map(set, cases))
    where = {
        signs: sp.And(*(relation(s, (sign,)) for s, sign in signs if (s, sign) not in shared))
        for signs in cases
    }
    opening = {s: ("Where ", where[s], f", the verdict is {c.word}.") for s, c in cases.items()}
    steps = tuple(step for s, case in cases.items() for step in (opening[s], *case.steps))
    trace = tuple(step for s, case in cases.items() for step in (opening[s], *case.trace))
    spans = first.holds_on if all(case.holds_on == first.holds_on for case in others) else ()
    exact = all(case.is_complete for case in cases.values())
    if all(case.word == "proved" for case in cases.values()):
        return Verdict("proved", steps, trace, holds_on=spans)
    clauses = [
        where[signs] if case.condition is None else where[signs] & case.condition
        for signs, case in cases.items()
        if case.word in ("proved", "conditional")
    ]
    if clauses:
        return Verdict(
            "conditional", steps, trace, holds_on=spans, condition=sp.Or(*clauses), exact=exact
        )
    witness = next((case.witness for case in cases.values() if case.witness), None)
    if witness is None:
        return Verdict("unknown", steps, trace, holds_on=spans)
    return Verdict("refuted", steps, trace, holds_on=spans, witness=witness, exact=exact)


def _in_real_symbols(verdict: Verdict, signs: Signs) -> Verdict:
    sizes = {parameter(symbol.name, positive=True): sign * symbol for symbol, sign in signs}

    def restored(part: _Part) -> _Part:
        return _upright(substitute_as_written(part, sizes)) if isinstance(part, sp.Basic) else part

    witness = verdict.witness
    if witness is not None:
        signed = {s: sign * witness.get(parameter(s.name, positive=True), 1) for s, sign in signs}
        witness = {s: sp.S(value) for s, value in {**witness, **signed}.items() if s not in sizes}
    return replace(
        verdict,
        steps=tuple(tuple(map(restored, step)) for step in verdict.steps),
        trace=tuple(tuple(map(restored, step)) for step in verdict.trace),
        holds_on=tuple((restored(low), restored(high)) for low, high in verdict.holds_on),
        witness=witness,
        condition=restored(verdict.condition),
    )


def _upright(part: sp.Basic) -> sp.Basic:
    """Write a comparison such as −k > 1 as k < −1."""
    if isinstance(part, sp.And | sp.Or):
        return rebuilt(part, _upright)
    if part.is_Relational and part.lhs.is_Mul and (-part.lhs).is_Symbol:
        return part.reversed.func(-part.lhs, -part.rhs, evaluate=False)
    return part
