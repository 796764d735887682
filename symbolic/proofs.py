"""The sign of a formula for all values of its symbols: the prover's entry point."""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from pricecycle.symbolic.axis import Span
from pricecycle.symbolic.cases import explore
from pricecycle.symbolic.exact import substitute
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.signs import Prover, Signed
from pricecycle.symbolic.variation import SymbolicAxis

_STEPS, _STEPS_EACH = 1500, 500


def prove_sign(
    expr: sp.Expr,
    form: Form | None = None,
    *,
    variable: sp.Symbol | None = None,
    given: Sequence[Boolean] = (),
) -> Signed | None:
    """The one sign that `expr` has wherever it is analytic, or None if that is not proved.

    All symbols must be positive ones. With a `form`, its variable stays within its range and its
    `assume` holds. Otherwise `variable` names the symbol to differentiate in, should signs of
    terms not suffice. `given` are further comparisons, between the other symbols.
    """
    x = form.variable if form else variable or sp.Dummy(positive=True)
    if expr.has(AppliedUndef) or (form and form.curve.has(AppliedUndef)):
        return None

    def task(prover: Prover, values: Mapping[sp.Basic, sp.Basic]) -> tuple[bool | None, list[Span]]:
        axis = SymbolicAxis(x, prover)
        spans = [axis.between(sp.S.Zero, sp.oo)]
        if form:
            spans = [span for span, _ in axis.curve(form.substituted(values))]
        chart: list[Span] = []
        for span in spans:
            for piece, branch in axis.branches(substitute(expr, values), span):
                if branch is None:
                    return None, []
                chart += [] if branch is sp.nan else axis.chart(branch, piece)
        signs = {span.sign for span in chart}
        return (False if {1, -1} <= signs else None if None in signs else True), chart

    leaves = list(
        explore(task, (*given, *(form.assume if form else ())), _STEPS, _STEPS_EACH).leaves()
    )
    if not all(leaf.holds for leaf in leaves):
        return None
    spans = [span for leaf in leaves for span in leaf.result]
    signs = {span.sign for span in spans}
    if not signs or {1, -1} <= signs:
        return None
    whole = all(len(leaf.result) == 1 for leaf in leaves)
    strict = whole and len(signs) == 1 and not any(span.touches for span in spans)
    return Signed(sum(signs), strict, tuple(dict.fromkeys(s for span in spans for s in span.steps)))
