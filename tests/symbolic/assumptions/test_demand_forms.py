"""Demand forms from the literature: the verdict is exact, however the form is spelt."""

import mpmath as mp
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.assumptions import instances
from pricecycle.symbolic.assumptions.verdicts import Verdict


def concave(demand=None, **fields):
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


@pytest.mark.slow
@pytest.mark.parametrize("score", ["(ln(p) - m)/s", "ln(p/v)/s", "ln(p)/s"])
def test_lognormal_demand_has_an_exact_threshold(score):
    result, threshold = concave(f"M*(1 - normcdf({score}))"), lognormal_threshold()
    assert (result.verdict, result.exact) == ("conditional", True)
    assert float(result.condition.rhs) == pytest.approx(threshold, rel=1e-12)
    assert holds(result, s=0.5) and holds(result, s=threshold - 1e-9)
    assert not holds(result, s=threshold + 1e-9) and not holds(result, s=9)


@pytest.mark.slow
def test_a_condition_on_one_parameter_is_solved_for_it():
    condition = concave("M*normcdf(a - b*ln(p))").condition
    assert condition.func is sp.Ge and condition.lhs.name == "b"
    assert float(condition.rhs) == pytest.approx(1 / lognormal_threshold(), rel=1e-12)


@pytest.mark.slow
def test_a_lognormal_quantile_has_the_same_threshold():
    quantile = "exp(m + s*sqrt(2)*erfinv(1 - 2*lambda/M))"
    result = concave(inverse_demand=quantile)
    assert result.exact and result.condition.func is sp.Le
    assert float(result.condition.rhs) == pytest.approx(lognormal_threshold(), rel=1e-12)
    for s, verdict in ((1.5, "proved"), (1.55, "refuted")):
        values = {"M": 100, "m": 2, "s": s}
        given = concave(inverse_demand=quantile, parameters=values)
        assert given.verdict == verdict
    (start, low), (high, stop) = given.holds_on
    assert (start, stop) == (0, 100)
    for rate in (low, high):
        z = mp.sqrt(2) * mp.erfinv(1 - rate / 50)
        assert 2 * mp.npdf(z) == pytest.approx((z + 1.55) * mp.ncdf(-z), rel=1e-9)


@pytest.mark.slow
def test_a_logistic_quantile_may_be_spelt_with_atanh():
    assert concave(inverse_demand="a - b*atanh(2*lambda/M - 1)").verdict == "proved"
    half = pc.Model(inverse_demand="5*atanh(1 - lambda/100)", order_cost="20 + S", holding_cost=0.1)
    assert half.solve().status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "rate", "pieces"),
    [
        (
            f"1 - normcdf(sqrt({k}/p)*(p/12 - 1)) - exp({k}/6)*normcdf(-sqrt({k}/p)*(p/12 + 1))",
            lambda p, k=k: (
                mp.ncdf(mp.sqrt(k / p) * (1 - p / 12))
                - mp.exp(k / 6) * mp.ncdf(-mp.sqrt(k / p) * (1 + p / 12))
            ),
            pieces,
        )
        for k, pieces in ((30, 1), (3, 2))
    ]
    + [("normcdf(9 - p) + normcdf(2 - p)", lambda p: mp.ncdf(9 - p) + mp.ncdf(2 - p), 2)],
    ids=["narrow inverse Gaussian", "wide inverse Gaussian", "two normals"],
)
def test_several_normal_tails_are_decided_all_the_way(demand, rate, pieces):
    result = concave(demand)
    assert result.verdict == ("proved" if pieces == 1 else "refuted")
    assert len(result.holds_on) == pieces and result.holds_on[-1][1] == float("inf")
    with mp.workdps(60):
        for p in (mp.mpf(n) / 4 for n in range(2, 100)):
            value, slope, bend = mp.diffs(rate, p, 2)
            inside = any(low < p < high for low, high in result.holds_on)
            assert inside == (2 * slope**2 > value * bend), p


@pytest.mark.slow
def test_a_truncated_gamma_is_decided_from_its_density():
    result = concave("M*(gammaincc(k, p/s) - gammaincc(k, v/s))")
    assert (str(result.condition), result.exact) == ("k >= 1", True)


def test_the_density_proves_nothing_of_demand_that_stays_above_zero():
    result = concave("gammaincc(2.5, p) + 1/100")
    assert result.verdict == "refuted" and result.holds_on[-1][1] < 20


@pytest.mark.slow
def test_a_truncated_normal_is_a_shifted_one():
    assert concave("M*(normcdf((v - m)/s) - normcdf((p - m)/s))").verdict == "proved"


@pytest.mark.slow
def test_a_power_of_a_distribution_function_is_decided_from_its_density():
    assert concave("M*(1 - (1 + exp(a - b*p))^(-k))").verdict == "proved"
    # Dagum's density is like p^(jk − 1) near 0, and his tail like p^(−k).
    dagum = concave("M*(1 - (1 + (p/s)^(-k))^(-j))")
    assert dagum.exact and holds(dagum, k=2, j=0.5) and holds(dagum, k=1, j=2)
    assert not any(holds(dagum, k=k, j=j) for k, j in ((2, 0.49), (1, 1), (0.99, 9)))


@pytest.mark.slow
def test_an_undefined_value_does_not_spoil_an_exact_condition():
    # Δ has the sign of (k − 2)·p^(1 − k)/(k − 1) + k·v^(1 − k)/(k − 1), for p up to v.
    result = concave("a*(v^(1 - k) - p^(1 - k))/(1 - k)")
    assert (str(result.condition), result.exact) == ("k >= 2", True)


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "price", ["m + s*sqrt(2)*erfinv(1 - 2*lambda/M)", r"20 + 5\Phi^{-1}(1 - \lambda/100)"]
)
def test_the_proof_for_a_normal_quantile_can_be_shown(price):
    checks = pc.Model(inverse_demand=price, order_cost="1 + S", holding_cost=1).check()
    assert checks.all_proved and "Φ^-1(1 - λ/" in checks["revenue_concave"].reason
    assert r"\Phi^{-1}" in checks.latex()
