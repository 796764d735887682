"""The prover's limits, with parameters and without, against known ones."""

import pytest
import sympy as sp

from pricecycle.symbolic.expressions.normal_form import Unsettled
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.prover.asymptotics import limit
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.signs import Budget, Prover

x, a = sp.symbols("x a", positive=True)


@pytest.mark.parametrize(
    ("expr", "point", "expected"),
    [
        (x**a * sp.exp(-x), sp.oo, 0),
        (x * sp.log(1 + a / x), sp.oo, a),
        (sp.erfc(x) * x * sp.exp(x**2), sp.oo, 1 / sp.sqrt(sp.pi)),
        (sp.LambertW(a * x) / sp.log(x), sp.oo, 1),
        (a * sp.sin(x) - sp.log(x), sp.oo, -sp.oo),
        ((1 - sp.exp(-a * x)) / x, 0, a),
        (x**a * sp.log(x), 0, 0),
        (x * (1 - x / (a + x)), sp.oo, a),
        (((x + a) ** 2 - x**2) / x, sp.oo, 2 * a),
    ],
)
def test_limits_with_parameters(expr, point, expected):
    assert limit(expr, x, sp.S(point), 1, Prover(Budget(500))) == expected


@pytest.mark.parametrize("expr", [sp.sin(x), x * sp.cos(x), x * (1 + sp.sin(x)), sp.exp(sp.sin(x))])
def test_what_oscillates_has_no_limit(expr):
    with pytest.raises(Unsettled):
        limit(expr, x, sp.oo, -1, Prover(Budget(500)))


@pytest.mark.parametrize(("level", "sign"), [(2, -1), (sp.E, 0), (3, 1)])
def test_a_jump_at_infinity_is_from_the_limit(level, sign):
    with precision():
        axis = NumericAxis(x, Prover(Budget(500)))
        assert axis.jump((1 + 1 / x) ** x, sp.S(level), axis.end(sp.oo)) == sign
