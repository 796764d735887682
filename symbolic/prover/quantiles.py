"""Takes a quantile function, such as erfinv(1 − 2λ/M), as the variable of a formula.

Its derivatives hold exp(erfinv²), whose growth no bound on erfinv is tight enough to give. In
y = erfinv they are erfc(y) and exp(y²), for which there is Mills' ratio.
"""

from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.exact import substitute
from pricecycle.symbolic.expressions.normal_form import Unsettled, tidy


class Reparametrised(NamedTuple):
    """With t = `kernel`, the variable is `variable` and the expression is `formula`."""

    kernel: sp.Expr
    formula: sp.Expr
    variable: sp.Expr


def in_the_quantile(expr: sp.Expr, x: sp.Symbol, t: sp.Symbol) -> Reparametrised | None:
    """Rewrite `expr` in t = exp(±erfinv(u)), if it holds one such call and u is linear in x."""
    calls = [call for call in expr.atoms(sp.erfinv) if call.has(x)]
    if len(calls) != 1 or (slope := derivative(calls[0].args[0], x)).has(x):
        return None
    # Both signs are valid. This one makes x an upper tail, for which there are inequalities.
    (call,), side = calls, 1 if slope.could_extract_minus_sign() else -1
    with suppress(Unsettled, ModelError):
        start = substitute(call.args[0], {x: sp.S.Zero})
        variable = tidy((side * (1 - sp.erfc(sp.log(t))) - start) / slope)
        formula = substitute(
            expr, {call: side * sp.log(t), x: variable}
        )  # One step, as x may be t.
        return Reparametrised(kernel=sp.exp(side * call), formula=formula, variable=variable)
    return None
