"""A short condition that covers the cases where a claim holds, and none of the others.

This is a greedy cover by prime implicants. Each case that holds gives a clause. Its comparisons are
dropped or weakened while the prover can still tell it from every failing case, and clauses that the
rest cover are left out.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import sympy as sp
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.prover.cases import Case
from pricecycle.symbolic.prover.relations import as_intervals, relation
from pricecycle.symbolic.prover.signs import UNDECIDED, Budget, Prover

_STEPS, _STEPS_EACH = 1500, 25
_ANY = frozenset((-1, 0, 1))

#: The signs that each question may have.
Clause = dict[sp.Expr, frozenset[int]]


def shortest_condition(leaves: list[Case]) -> Boolean:
    """Return a short condition for the leaves of one tree in which the claim holds.

    At values for which no model exists, the condition may be either true or false.
    """
    total = Budget(_STEPS)

    @cache
    def signs(leaf: Case, question: sp.Expr) -> frozenset[int]:
        return _signs(leaf, question, total)

    def is_safe(clause: Clause) -> bool:
        failing = (leaf for leaf in leaves if not leaf.holds)
        return all(any(not signs(leaf, q) & clause[q] for q in clause) for leaf in failing)

    clauses: list[tuple[Clause, set[Case]]] = []
    good = [leaf for leaf in leaves if leaf.holds]
    for leaf in sorted(good, key=lambda leaf: (leaf.is_boundary, len(leaf.path))):
        if any(leaf in covered for _, covered in clauses):
            continue
        clause = _widened({question: frozenset((sign,)) for question, sign in leaf.path}, is_safe)
        inside = {other for other in good if all(signs(other, q) <= clause[q] for q in clause)}
        clauses.append((clause, inside))
    for entry in sorted(clauses, key=lambda entry: -sum(map(sp.count_ops, entry[0]))):
        if entry[1] <= set().union(*(other[1] for other in clauses if other is not entry)):
            clauses.remove(entry)
    written = [
        {relation(q, tuple(sorted(s))) for q, s in c.items() if s != _ANY} for c, _ in clauses
    ]
    common = set.intersection(*written)
    return as_intervals(sp.And(*common, sp.Or(*(sp.And(*(rest - common)) for rest in written))))


def _widened(clause: Clause, is_safe: Callable[[Clause], bool]) -> Clause:
    """Drop a clause's comparisons, longest first, and weaken the rest, as far as is safe."""
    for question in sorted(clause, key=sp.count_ops, reverse=True):
        if is_safe(shorter := {q: s for q, s in clause.items() if q != question}):
            clause = shorter
    for question in clause:
        for sign in (0, 1, -1):
            wider = clause | {question: clause[question] | {sign}}
            clause = wider if is_safe(wider) else clause
    return clause


def _signs(leaf: Case, question: sp.Expr, total: Budget) -> frozenset[int]:
    """Return the signs that a question may have within one case."""
    if question in (answers := dict(leaf.path)):
        return frozenset((answers[question],))
    prover = Prover(Budget(min(total.left, _STEPS_EACH)), leaf.facts, leaf.zeros)
    found = None
    with suppress(*UNDECIDED):
        value = substitute(question, leaf.values)
        if not value.has(sp.zoo, sp.nan, sp.I) and prover.is_analytic(value):
            found = prover.sign(value)
    total.left -= prover.budget.spent
    if found is None:
        return _ANY
    return frozenset((found.sign,) if found.strict else (found.sign, 0))
