"""Order costs with `ceil` or `floor`, in forms that a sign table can hold."""

import sympy as sp

from pricecycle.symbolic.expressions.functions import STEPPED
from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.notation import LEVEL
from pricecycle.symbolic.prover.signs import Prover


def first_steps(formula: sp.Expr, prover: Prover) -> tuple[sp.Expr, sp.Expr]:
    """Return a formula as a Piecewise over its first two steps, and the S at which those end."""
    steps = formula.atoms(*STEPPED)
    step = next(iter(steps))
    size = LEVEL / step.args[0]
    if len(steps) > 1 or size.has(LEVEL) or prover.strict_sign(size) != 1:
        raise Unsettled
    first, within = (1, LEVEL <= size) if step.func is sp.ceiling else (0, LEVEL < size)
    cases = (formula.xreplace({step: sp.Integer(n)}) for n in (first, first + 1))
    return sp.Piecewise(*zip(cases, (within, True), strict=True)), 2 * size


def without_rising_steps(cost: sp.Expr) -> sp.Expr | None:
    """Return the terms of a cost that have no step, if all the others plainly never fall."""
    stepped = [term for term in sp.Add.make_args(cost) if term.has(*STEPPED)]
    return cost - sp.Add(*stepped) if all(map(_never_falls, stepped)) else None


def _never_falls(expr: sp.Expr) -> bool:
    if not expr.has(LEVEL) or expr == LEVEL:
        return True
    if expr.is_Add or expr.func in (*STEPPED, sp.Min, sp.Max):
        return all(map(_never_falls, expr.args))
    if expr.is_Pow and not (expr.exp.is_positive and not expr.exp.has(LEVEL)):
        return False
    parts = expr.args if expr.is_Mul else expr.args[:1] if expr.is_Pow else None
    return parts is not None and all(p.is_nonnegative and _never_falls(p) for p in parts)
