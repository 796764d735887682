"""Proofs that a formula has one sign, or is analytic, for all values of its positive symbols."""

import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.intervals.balls import ball, precision, sign_of
from pricecycle.symbolic.prover.axis import Axis, Span
from pricecycle.symbolic.prover.cases import CaseResult, explore
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.samples import Assignment
from pricecycle.symbolic.prover.signs import ProvedSign, Prover

STEPS, _STEPS_EACH = 1500, 500
_DRAWS = 120


def _half_line(axis: Axis, _: Assignment) -> list[Span]:
    return [axis.between(sp.S.Zero, sp.oo)]


@dataclass(frozen=True)
class Domain:
    """Where a proof must hold. By default, `variable` is any positive number.

    Attributes:
        conditions: Comparisons that the other symbols satisfy.
        spans: The variable's intervals, given an axis and values for some of the other symbols.
        positive: Expressions that are all positive only at points of the domain, to sample it.
    """

    variable: sp.Symbol
    conditions: tuple[Boolean, ...] = ()
    spans: Callable[[Axis, Assignment], list[Span]] = _half_line
    positive: tuple[sp.Expr, ...] = ()


def prove_sign(expr: sp.Expr, domain: Domain, steps: int = STEPS) -> ProvedSign | None:
    """Return the one sign that `expr` has wherever it is analytic, or None if it is unproved."""
    if sp.Tuple(expr, *domain.positive).has(AppliedUndef) or seen_with_both_signs(expr, domain):
        return None

    def task(prover: Prover, values: Assignment) -> CaseResult[list[Span]]:
        axis = _axis(domain, prover)
        table: list[Span] = []
        for span in domain.spans(axis, values):
            for piece, branch in axis.branches(substitute(expr, values), span):
                if branch is None:
                    return None, []
                table += [] if branch is sp.nan else axis.sign_table(branch, piece)
        signs = {span.sign for span in table}
        return (False if {1, -1} <= signs else None if None in signs else True), table

    leaves = list(explore(task, domain.conditions, steps, _STEPS_EACH, whole=False).leaves())
    if not all(leaf.holds for leaf in leaves):
        return None
    spans = [span for leaf in leaves for span in leaf.result]
    signs = {span.sign for span in spans}
    if not signs or {1, -1} <= signs:
        return None
    unbroken = all(len(leaf.result) == 1 for leaf in leaves)
    return ProvedSign(
        sign=sum(signs),
        strict=unbroken and len(signs) == 1 and not any(span.has_zeros for span in spans),
        steps=tuple(dict.fromkeys(step for span in spans for step in span.steps)),
    )


def prove_analytic(expr: sp.Basic, domain: Domain) -> bool:
    """Return whether `expr` is proved real on one interval of the domain, and analytic there."""

    def task(prover: Prover, values: Assignment) -> CaseResult[None]:
        axis = _axis(domain, prover)
        spans = domain.spans(axis, values)
        pieces = [b for span in spans for _, b in axis.branches(substitute(expr, values), span)]
        if None in pieces:
            return None, None
        return sum(branch is not sp.nan for branch in pieces) <= 1, None

    leaves = list(explore(task, domain.conditions, STEPS, _STEPS_EACH, whole=False).leaves())
    return bool(leaves) and all(leaf.holds for leaf in leaves)


def _axis(domain: Domain, prover: Prover) -> SymbolicAxis:
    axis = SymbolicAxis(domain.variable, prover)
    axis.positive_bases = True
    return axis


def seen_with_both_signs(expr: sp.Expr, domain: Domain) -> bool:
    """Return whether `expr` has both signs at sample points, so that no proof need be sought."""
    symbols = sorted(sp.Tuple(expr, *domain.positive, *domain.conditions).free_symbols, key=str)
    draw, signs = random.Random(0), set()
    for _ in range(_DRAWS):
        exact = {s: sp.Rational(round(2 ** draw.uniform(2, 10)), 64) for s in symbols}
        with precision(), suppress(ModelError):
            values = {symbol: ball(value) for symbol, value in exact.items()}
            allowed = all(ball(part, values) > 0 for part in domain.positive)
            if allowed and all(substitute(c, exact) is sp.true for c in domain.conditions):
                signs.add(sign_of(ball(expr, values)))
        if {1, -1} <= signs:
            return True
    return False
