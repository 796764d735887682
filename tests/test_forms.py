"""Demand forms from the literature: the verdict is exact, however the form is spelt."""

import mpmath as mp
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.assumptions import instances
from pricecycle.symbolic.assumptions.verdicts import Verdict


def concave(demand, **fields):
    model = pc.Model(demand=demand, order_cost="1 + S", holding_cost=1, **fields)
    return model.check()["revenue_concave"]


def holds(result, **values):
    symbols = result.condition.free_symbols
    return bool(result.condition.subs({s: sp.Rational(str(values[s.name])) for s in symbols}))


def lognormal_threshold():
    """The s at which the least of 2φ(z) − (z + s)Φ(−z) is zero."""

    def gap(z, s):
        return 2 * mp.npdf(z) - (z + s) * mp.ncdf(-z)

    return float(mp.findroot([gap, lambda z, s: mp.diff(gap, (z, s), (1, 0))], (-0.5, 1.5))[1])


@pytest.mark.parametrize(
    "spellings",
    [
        ("M*normcdf((m - p)/s)", "M - M*normcdf((p - m)/s)", "M*(1 + erf((m - p)/s/sqrt(2)))/2"),
        ("M*erfc((ln(p) - m)/s)", "M*(1 - erf(ln(p)/s - m/s))", "M*(2 - erfc((m - ln(p))/s))"),
        ("M/(1 + (p/s)^k)", "M*(1 - tanh(k*ln(p/s)/2))/2", "M/(1 + exp(-k*ln(s/p)))"),
    ],
)
def test_a_verdict_does_not_depend_on_spelling(spellings):
    first, *others = map(concave, spellings)
    assert first.exact and first.verdict in ("proved", "conditional")
    for other in others:
        assert (other.verdict, other.exact, other.condition) == (
            first.verdict,
            True,
            first.condition,
        )


@pytest.mark.parametrize("score", ["(ln(p) - m)/s", "ln(p/v)/s", "ln(p)/s"])
def test_lognormal_demand_has_an_exact_threshold(score):
    result, threshold = concave(f"M*(1 - normcdf({score}))"), lognormal_threshold()
    assert (result.verdict, result.exact) == ("conditional", True)
    assert float(result.condition.rhs) == pytest.approx(threshold, rel=1e-12)
    assert holds(result, s=0.5) and holds(result, s=threshold - 1e-9)
    assert not holds(result, s=threshold + 1e-9) and not holds(result, s=9)


def test_a_condition_on_one_parameter_is_solved_for_it():
    condition = concave("M*normcdf(a - b*ln(p))").condition
    assert condition.func is sp.Ge and condition.lhs.name == "b"
    assert float(condition.rhs) == pytest.approx(1 / lognormal_threshold(), rel=1e-12)


def test_a_truncated_normal_is_a_shifted_one():
    assert concave("M*(normcdf((v - m)/s) - normcdf((p - m)/s))").verdict == "proved"


def test_a_power_of_a_distribution_function_is_decided_from_its_density():
    assert concave("M*(1 - (1 + exp(a - b*p))^(-k))").verdict == "proved"
    # Dagum's density is like p^(jk − 1) near 0, and his tail like p^(−k).
    dagum = concave("M*(1 - (1 + (p/s)^(-k))^(-j))")
    assert dagum.exact and holds(dagum, k=2, j=0.5) and holds(dagum, k=1, j=2)
    assert not any(holds(dagum, k=k, j=j) for k, j in ((2, 0.49), (1, 1), (0.99, 9)))


def test_an_undefined_value_does_not_spoil_an_exact_condition():
    # Δ has the sign of (k − 2)·p^(1 − k)/(k − 1) + k·v^(1 − k)/(k − 1), for p up to v.
    result = concave("a*(v^(1 - k) - p^(1 - k))/(1 - k)")
    assert (str(result.condition), result.exact) == ("k >= 2", True)


def test_two_exponentials_against_a_grid():
    result = concave("A*exp(-a*p) + exp(-p)")
    assert result.exact and len(sp.Or.make_args(result.condition)) <= 3
    for weight in (0.01, 0.3, 1, 50):
        for a in (0.05, 0.16, 0.5, 5.8, 5.9, 20):
            terms = ((weight * mp.exp(-a * p / 20), mp.exp(-p / 20)) for p in range(400))
            least = min(2 * (a * x + y) ** 2 - (x + y) * (a * a * x + y) for x, y in terms)
            assert holds(result, A=weight, a=a) == (least > 0), (weight, a)


@pytest.mark.parametrize(("k", "verdict"), [(2.5, "proved"), (1, "proved"), (0.99, "unknown")])
def test_an_instance_of_a_proved_family_is_proved(monkeypatch, k, verdict):
    judge = instances.judge

    def without_bisection(claim, spec):
        return judge(claim, spec) if spec.parameters else Verdict("unknown", ())

    monkeypatch.setattr(instances, "judge", without_bisection)
    result = concave("M*exp(-(p/s)^k)", parameters={"M": 9, "s": 2, "k": k})
    assert result.verdict == verdict
    assert result.holds_on == (((0, float("inf")),) if verdict == "proved" else ())
