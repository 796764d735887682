"""Families that need more than signs of terms: algebraic tails, compositions and whole powers."""

import mpmath
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.inputs.definition import instance_of
from pricecycle.symbolic.assumptions.normal_scores import LEAST_CURVATURE, by_normal_score
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.notation import PRICE
from pricecycle.symbolic.prover.bisection import NumericAxis
from pricecycle.symbolic.prover.signs import Budget, Prover


def model(demand, **fields):
    return pc.Model(demand=demand, order_cost="1 + S", holding_cost=1, **fields)


def least_curvature(demand, values):
    """The least (1/λ)″ on a grid of prices, by mpmath's differences."""
    formula = parse_formula(demand, PRICE, values)
    formula = formula.subs({s: values.get(s.name, s) for s in formula.free_symbols})
    reciprocal = sp.lambdify(PRICE, 1 / formula, "mpmath")
    with mpmath.workdps(40):
        return min(mpmath.diff(reciprocal, mpmath.mpf(k) / 20, 2) for k in range(1, 100))


@pytest.mark.parametrize(
    "demand",
    [
        "M*(1/2 - (p - m)/(2*sqrt(2*s^2 + (p - m)^2)))",
        "M/2*(1 - ((p - m)/s)/sqrt(2 + ((p - m)/s)^2))",
        "M*sinh(m*exp(-p/s))",
        "M*tanh(m*exp(-p/s))",
        "M*(exp(m*exp(-p/s)) - 1)",
    ],
)
def test_a_family_is_proved(demand):
    assert model(demand).check().all_proved
    assert least_curvature(demand, {"M": 1, "m": 3, "s": 0.5}) > 0


def test_a_negative_base_leaves_an_exact_condition():
    checks = model("(a - d - b*p)^k").check()
    concave = checks["revenue_concave"]
    assert (concave.verdict, concave.exact, str(concave.condition)) == (
        "conditional",
        True,
        "a > d",
    )
    assert checks["demand_smooth"].verdict == "proved"
    rising = model("(a - d - b*p)^k", parameters={"a": 1, "d": 2, "b": 1, "k": 2})
    assert rising.check()["revenue_concave"].verdict == "refuted"


def test_the_bound_on_the_curvature_of_a_normal_tail():
    """2ϕ(z)/Φ(−z) − z exceeds |z|, so it is enough to look at |z| ≤ 2."""
    z = PRICE - 3
    tail, density = sp.erfc(z / sp.sqrt(2)) / 2, sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
    axis = NumericAxis(PRICE, Prover(Budget(1000)))
    with precision():
        excess = 2 * density - (z + LEAST_CURVATURE) * tail
        (only,) = axis.sign_table(excess, axis.between(sp.S.One, sp.S(5)))
    assert only.sign == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "passing", "failing"),
    [
        ("normcdf((sqrt(b/p) - sqrt(p/b))/a)", {"a": 1.36, "b": 2}, {"a": 1.4, "b": 2}),
        ("1 - normcdf(a*asinh(p - 1/2) - b)", {"a": 0.67, "b": 1.5}, {"a": 0.5, "b": 1.5}),
    ],
    ids=["Birnbaum-Saunders", "Johnson SU"],
)
def test_a_sufficient_condition_for_a_normal_tail(demand, passing, failing):
    verdict = by_normal_score(instance_of(model(demand)).valued)
    assert (verdict.word, verdict.exact) == ("conditional", False)
    for values, concave in ((passing, True), (failing, False)):
        condition = verdict.condition
        assert condition.subs({s: values[s.name] for s in condition.free_symbols}) == concave
        assert (least_curvature(demand, values) > 0) == concave


def test_such_a_condition_proves_the_family():
    checks = model("M*(1 - normcdf(g + d*asinh((p - m)/s)))", assume=["d >= 1"]).check()
    assert checks.all_proved and "normal tail" in checks["revenue_concave"].reason
