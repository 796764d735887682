"""Splits the parameters' values into cases until a claim is settled in each.

Whenever a proof needs a sign that the facts do not give, there are three cases: positive, zero
and negative. If all are settled, those in which the claim holds are its exact condition.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.intervals.computed import Computed
from pricecycle.symbolic.prover.axis import EmptyDomain
from pricecycle.symbolic.prover.relations import as_intervals, relation
from pricecycle.symbolic.prover.roots import closed_root
from pricecycle.symbolic.prover.samples import Assignment, all_positive, candidates
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover
from pricecycle.symbolic.prover.thresholds import constant_sign

_DEEPEST = 7

#: The questions that lead to a case, each with its answer.
Answers = tuple[tuple[sp.Expr, int], ...]


@dataclass(eq=False)
class Case:
    """The parameters at which `facts` are positive and `zeros` are zero, with `values` put in.

    A case is `empty` if no model has such parameters. Otherwise it is split into `parts` by the
    sign of `question`, or is a leaf whose `holds` and `result` come from the task. `lemmas` are
    those of its facts that were proved to hold for all values.
    """

    facts: tuple[sp.Expr, ...] = ()
    zeros: tuple[sp.Expr, ...] = ()
    values: Assignment = field(default_factory=dict)
    path: Answers = ()
    lemmas: tuple[sp.Expr, ...] = ()
    empty: bool = False
    holds: bool | None = None
    result: Any = None
    question: sp.Expr | None = None
    parts: dict[int, "Case"] = field(default_factory=dict)

    @property
    def description(self) -> Boolean:
        return as_intervals(sp.And(*(relation(q, (sign,)) for q, sign in self.path)))

    @property
    def is_boundary(self) -> bool:
        return any(sign == 0 for _, sign in self.path)

    def leaves(self) -> Iterator["Case"]:
        if not self.parts and not self.empty:
            yield self
        for part in self.parts.values():
            yield from part.leaves()

    def all_lemmas(self) -> list[sp.Expr]:
        """Return the lemmas of this case and of its parts, each of them once."""
        inner = (lemma for part in self.parts.values() for lemma in part.all_lemmas())
        return list(dict.fromkeys((*self.lemmas, *inner)))

    def condition(self, wanted: Callable[["Case"], bool], empty: Boolean) -> Boolean:
        """Return the condition that picks out the wanted leaves. Empty cases count as `empty`."""
        if not self.parts:
            return empty if self.empty else sp.S(wanted(self))
        groups: dict[Boolean, tuple[int, ...]] = {}
        for sign in (-1, 0, 1):
            rest = self.parts.get(sign, self.parts[0]).condition(wanted, empty)
            groups[rest] = (*groups.get(rest, ()), sign)
        if len(groups) == 1:
            return next(iter(groups))
        return sp.Or(*(relation(self.question, signs) & rest for rest, signs in groups.items()))

    def samples(self, symbols: list[sp.Symbol]) -> Iterator[dict[sp.Basic, sp.Basic]]:
        """Yield simple values of the parameters that lie in this case, always the same ones."""
        free = [symbol for symbol in symbols if symbol not in self.values]
        for values in () if self.zeros else candidates(free, self.facts):
            try:
                inside = all_positive(self.facts, values)
                known = {s: substitute(v, values) for s, v in self.values.items() if inside}
            except ModelError:
                continue
            if inside:
                yield {**values, **known}


_Details = TypeVar("_Details")
#: Whether a claim holds in one case, or None if that is not settled, and the details.
CaseResult = tuple[bool | None, _Details]
#: An attempt at a claim, given a prover that knows a case's facts and the values to substitute.
Task = Callable[[Prover, Assignment], CaseResult[object]]


def explore(
    task: Task,
    assume: tuple[Boolean, ...],
    steps: int,
    steps_each: int,
    *,
    shapes: Collection[sp.Symbol] = (),
    whole: bool = True,
) -> Case:
    """Build the tree of cases breadth first, in at most `steps` steps in all.

    `shapes` are the parameters in exponents. A boundary is solved for another one if it can be.
    If `whole` is false, the search stops at the first leaf in which the claim is not proved.
    """
    root = Case()
    queue = [root]
    for case in queue:
        budget = Budget(min(steps, steps_each))
        prover = Prover(budget, case.facts, case.zeros)
        try:
            if any(prover.strict_sign(-fact) in (0, 1) for fact in case.facts if case.values):
                raise EmptyDomain
            if not all(_truth(substitute(claim, case.values), prover) for claim in assume):
                raise EmptyDomain
            case.holds, case.result = task(prover, case.values)
        except EmptyDomain:
            case.empty = True
        except UNDECIDED:
            pass
        steps -= budget.spent + 5
        questions = [q for q in prover.questions if q.free_symbols]
        if case.holds is None and not case.empty and questions and len(case.path) < _DEEPEST:
            with suppress(*UNDECIDED):
                question = min(questions[:6], key=sp.count_ops)
                if len(case.lemmas) < _DEEPEST and (sign := constant_sign(question)):
                    case.facts += (sign * question,)
                    case.lemmas += (sign * question,)
                    queue.append(case)
                    continue
                case.question = question
                case.parts = _split(
                    case, case.question, Prover(Budget(steps), case.facts, case.zeros), shapes
                )
                queue += case.parts.values()
        if not (whole or case.holds or case.empty or case.parts):
            break
    return root


def _truth(claim: Boolean, prover: Prover) -> bool:
    if claim in (sp.true, sp.false):
        return bool(claim)
    if claim.func in (sp.And, sp.Or):
        return (all if claim.func is sp.And else any)(_truth(c, prover) for c in claim.args)
    return bool(claim.func(prover.decide(claim.lhs - claim.rhs), 0))


def _split(
    case: Case, question: sp.Expr, prover: Prover, shapes: Collection[sp.Symbol]
) -> dict[int, Case]:
    weak = prover.sign(question)
    parts: dict[int, Case] = {}
    for sign in (1, 0, -1):
        path = (*case.path, (question, sign))
        if sign == 0:
            parts[sign] = _where_zero(case, question, prover, path, shapes)
        elif not weak or weak.sign == sign:
            parts[sign] = Case(
                facts=(*case.facts, sign * question),
                zeros=case.zeros,
                values=case.values,
                path=path,
            )
    return parts


def _where_zero(
    case: Case, question: sp.Expr, prover: Prover, path: Answers, shapes: Collection[sp.Symbol]
) -> Case:
    """Return the case in which `question` is zero.

    That equation is solved for a parameter where it can be, since terms may then merge.
    """
    symbols = sorted(question.free_symbols, key=lambda symbol: symbol.name)
    roots = {s: closed_root(question, s, prover) for s in symbols}
    plain = [
        s for s, root in roots.items() if root is not None and not root.has(sp.log, sp.I, Computed)
    ]
    if not plain:
        return Case(facts=case.facts, zeros=(*case.zeros, question), values=case.values, path=path)
    symbol = min(
        plain,
        key=lambda s: (s in shapes, prover.strict_sign(roots[s]) != 1, sp.count_ops(roots[s])),
    )
    known = {symbol: roots[symbol]}
    facts = tuple(substitute(fact, known) for fact in (*case.facts, symbol))
    return Case(
        facts=tuple(fact for fact in facts if not fact.is_positive),
        zeros=tuple(substitute(zero, known) for zero in case.zeros),
        values={s: substitute(value, known) for s, value in case.values.items()} | known,
        path=path,
    )
