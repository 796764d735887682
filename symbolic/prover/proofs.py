"""The sign of a formula for all values of its symbols: the prover's entry point."""

import random
from collections.abc import Mapping, Sequence
from contextlib import suppress

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.intervals.balls import ball, precision, sign_of
from pricecycle.symbolic.prover.axis import Span
from pricecycle.symbolic.prover.cases import explore
from pricecycle.symbolic.prover.rolle import SymbolicAxis
from pricecycle.symbolic.prover.signs import ProvedSign, Prover
from pricecycle.symbolic.specification import Specification

STEPS, _STEPS_EACH = 1500, 500
_DRAWS = 120


def prove_sign(
    expr: sp.Expr,
    spec: Specification | None = None,
    *,
    variable: sp.Symbol | None = None,
    given: Sequence[Boolean] = (),
    steps: int = STEPS,
) -> ProvedSign | None:
    """The one sign that `expr` has wherever it is analytic, or None if that is not proved.

    All symbols must be positive ones. With a `spec`, its variable stays within its range and its
    `assume` holds. Otherwise `variable` names the symbol to differentiate in, should signs of
    terms not suffice. `given` are further comparisons, between the other symbols.
    """
    x = spec.variable if spec else variable or sp.Dummy(positive=True)
    if expr.has(AppliedUndef) or (spec and spec.curve.has(AppliedUndef)):
        return None
    given = (*given, *(spec.assume if spec else ()))
    if _seen_with_both_signs(expr, spec, given):
        return None

    def task(prover: Prover, values: Mapping[sp.Basic, sp.Basic]) -> tuple[bool | None, list[Span]]:
        axis = SymbolicAxis(x, prover)
        axis.positive_bases = True
        spans = [axis.between(sp.S.Zero, sp.oo)]
        if spec:
            spans = [span for span, _ in axis.curve(spec.substituted(values))]
        table: list[Span] = []
        for span in spans:
            for piece, branch in axis.branches(substitute(expr, values), span):
                if branch is None:
                    return None, []
                table += [] if branch is sp.nan else axis.sign_table(branch, piece)
        signs = {span.sign for span in table}
        return (False if {1, -1} <= signs else None if None in signs else True), table

    leaves = list(explore(task, given, steps, _STEPS_EACH, whole=False).leaves())
    if not all(leaf.holds for leaf in leaves):
        return None
    spans = [span for leaf in leaves for span in leaf.result]
    signs = {span.sign for span in spans}
    if not signs or {1, -1} <= signs:
        return None
    whole = all(len(leaf.result) == 1 for leaf in leaves)
    strict = whole and len(signs) == 1 and not any(span.has_zeros for span in spans)
    return ProvedSign(
        sum(signs), strict, tuple(dict.fromkeys(s for span in spans for s in span.steps))
    )


def prove_analytic(expr: sp.Basic, spec: Specification, *, in_range: bool) -> bool:
    """Whether `expr` is proved real on one interval of the form's variable, and analytic there.

    All symbols must be positive ones. The variable is within its range, or any positive number.
    """

    def task(prover: Prover, values: Mapping[sp.Basic, sp.Basic]) -> tuple[bool | None, None]:
        axis = SymbolicAxis(spec.variable, prover)
        axis.positive_bases = True
        spans = [axis.between(sp.S.Zero, sp.oo)]
        if in_range:
            spans = [span for span, _ in axis.curve(spec.substituted(values))]
        pieces = [b for span in spans for _, b in axis.branches(substitute(expr, values), span)]
        if None in pieces:
            return None, None
        return sum(branch is not sp.nan for branch in pieces) <= 1, None

    leaves = list(explore(task, spec.assume, STEPS, _STEPS_EACH, whole=False).leaves())
    return bool(leaves) and all(leaf.holds for leaf in leaves)


def _seen_with_both_signs(
    expr: sp.Expr, spec: Specification | None, given: Sequence[Boolean]
) -> bool:
    """Whether samples show that a proof is not worth seeking, which takes far longer."""
    inside = []
    if spec:
        bounded = spec.in_variable(spec.range.variable)
        inside = [spec.curve, -derivative(spec.curve, spec.variable), bounded - spec.range.low]
        inside += [spec.range.high - bounded] * (spec.range.high is not sp.oo)
    symbols = sorted(sp.Tuple(expr, *inside, *given).free_symbols, key=str)
    draw, signs = random.Random(0), set()
    for _ in range(_DRAWS):
        exact = {s: sp.Rational(round(2 ** draw.uniform(2, 10)), 64) for s in symbols}
        with precision(), suppress(ModelError):
            values = {symbol: ball(value) for symbol, value in exact.items()}
            allowed = all(ball(part, values) > 0 for part in inside)
            if allowed and all(substitute(claim, exact) is sp.true for claim in given):
                signs.add(sign_of(ball(expr, values)))
        if {1, -1} <= signs:
            return True
    return False
