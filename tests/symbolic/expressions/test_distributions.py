"""Demand from a distribution of willingness to pay, against SymPy's densities and SciPy."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats as scipy_stats
from sympy import stats

import pricecycle as pc
from pricecycle.demand import willingness_to_pay
from pricecycle.symbolic.notation import PRICE

x = sp.Symbol("x")
# Each with its support, which SymPy states wrongly for some.
DISTRIBUTIONS = {
    "Arcsin": ((2, 30), 2, 30),
    "Benini": ((1.5, 2, 6), 6, None),
    "Beta": ((2.5, 3), 0, 1),
    "BetaPrime": ((2.5, 3), 0, None),
    "BoundedPareto": ((2.5, 4, 30), 4, 30),
    "Cauchy": ((20, 3), None, None),
    "Chi": ((3,), 0, None),
    "ChiSquared": ((7,), 0, None),
    "Dagum": ((2, 3.5, 10), 0, None),
    "Erlang": ((3, 0.25), 0, None),
    "ExGaussian": ((12, 3, 0.25), None, None),
    "Exponential": ((0.125,), 0, None),
    "ExponentialPower": ((15, 4, 3), None, None),
    "FDistribution": ((5, 7), 0, None),
    "FisherZ": ((5, 7), None, None),
    "Frechet": ((3, 10, 2), 2, None),
    "Gamma": ((2.5, 6), 0, None),
    "GammaInverse": ((3.5, 30), 0, None),
    "GaussianInverse": ((12, 30), 0, None),
    "Gompertz": ((0.125, 0.5), 0, None),
    "Gumbel": ((4, 15), None, None),
    "Kumaraswamy": ((2, 3.5), 0, 1),
    "Laplace": ((15, 4), None, None),
    "Levy": ((1, 5), 1, None),
    "LogCauchy": ((2, 0.5), 0, None),
    "LogLogistic": ((12, 3), 0, None),
    "LogNormal": ((2.5, 0.5), 0, None),
    "Logistic": ((15, 3), None, None),
    "LogitNormal": ((0.25, 0.75), 0, 1),
    "Lomax": ((3, 20), 0, None),
    "Maxwell": ((8,), 0, None),
    "Moyal": ((12, 3), None, None),
    "Nakagami": ((2, 150), 0, None),
    "Normal": ((15, 4), None, None),
    "Pareto": ((6, 2.5), 6, None),
    "PowerFunction": ((2.5, 2, 30), 2, 30),
    "QuadraticU": ((2, 30), 2, 30),
    "RaisedCosine": ((15, 12), 3, 27),
    "Rayleigh": ((10,), 0, None),
    "Reciprocal": ((2, 30), 2, 30),
    "ShiftedGompertz": ((0.25, 3), 0, None),
    "StudentT": ((4,), None, None),
    "Trapezoidal": ((2, 8, 14, 30), 2, 30),
    "Triangular": ((2, 30, 10), 2, 30),
    "Uniform": ((2, 30), 2, 30),
    "Weibull": ((12, 2.5), 0, None),
    "WignerSemicircle": ((30,), -30, 30),
}


def model(demand, **fields):
    return pc.Model(demand=demand, order_cost="20 + S/10", holding_cost=0.1, **fields)


def assert_is_survival(share, density, low, high):
    """It falls at the rate of the density, from 1 below the support to 0 above it."""
    share, density = sp.lambdify(PRICE, share, "mpmath"), sp.lambdify(x, density, "mpmath")
    points = np.array([0.13, 0.37, 0.81]) * (high or 20) if high != 1 else (0.13, 0.37, 0.81)
    with mpmath.workdps(30):
        for p in map(mpmath.mpf, points):
            slope = density(p) if low is None or p > low else 0
            assert -mpmath.diff(share, p) == pytest.approx(slope, rel=1e-9, abs=1e-25)
        if high:
            assert abs(share(high - mpmath.mpf("1e-22"))) < 1e-9 and share(high + 1) == 0
        else:
            assert 0 <= share(mpmath.mpf(500)) < 0.1 and share(mpmath.mpf(500)) < share(
                mpmath.mpf(5)
            )
        if low is not None and low >= 0:
            assert share(low + mpmath.mpf("1e-22")) == pytest.approx(
                1, abs=4e-3 if density(mpmath.mpf("1e-22") + low) > 1e12 else 1e-9
            )


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_each_distribution_matches_its_density(name):
    values, low, high = DISTRIBUTIONS[name]
    W = getattr(stats, name)("W", *map(sp.Rational, values))
    assert_is_survival(willingness_to_pay(W, 1), stats.density(W)(x), low, high)


@pytest.mark.parametrize(
    ("W", "true"),
    [
        (stats.Gumbel("W", 4, 15, minimum=True), scipy_stats.gumbel_l(15, 4)),
        (stats.Gumbel("W", 4, 15), scipy_stats.gumbel_r(15, 4)),
        (stats.Cauchy("W", 20, 3), scipy_stats.cauchy(20, 3)),
        (stats.Moyal("W", 12, 3), scipy_stats.moyal(12, 3)),
        (stats.ExGaussian("W", 12, 3, 0.25), scipy_stats.exponnorm(4 / 3, 12, 3)),
        (stats.ExponentialPower("W", 15, 4, 3), scipy_stats.gennorm(3, 15, 4)),
        (20 + 3 * stats.StudentT("W", 4), scipy_stats.t(4, 20, 3)),
        (30 * stats.Beta("W", 2.5, 3) + 2, scipy_stats.beta(2.5, 3, 2, 30)),
        (stats.Triangular("W", 0, 30, 0), scipy_stats.triang(0, 0, 30)),
        (
            stats.ContinuousRV(x, x * sp.exp(-x / 5) / 25, sp.Interval(0, sp.oo)),
            scipy_stats.gamma(2, 0, 5),
        ),
        (stats.ContinuousRV(x, (30 - x) / 450, sp.Interval(0, 30)), scipy_stats.triang(0, 0, 30)),
        (stats.ContinuousRV(x, 72 / x**3, sp.Interval(6, sp.oo)), scipy_stats.pareto(2, 0, 6)),
    ],
)
def test_values_are_scipys(W, true):
    rate = sp.lambdify(PRICE, willingness_to_pay(W, 100), "mpmath")
    for p in (1, 7, 15, 20, 26, 40):
        assert rate(mpmath.mpf(p)) == pytest.approx(100 * true.sf(p), rel=1e-12)


@pytest.mark.parametrize(
    ("W", "true"),
    [
        (stats.Gamma("W", 2.5, 6), scipy_stats.gamma(2.5, 0, 6)),
        (30 * stats.Beta("W", 2.5, 3), scipy_stats.beta(2.5, 3, 0, 30)),
        (stats.Uniform("W", 20, 30), scipy_stats.uniform(20, 10)),
        (20 + 3 * stats.StudentT("W", 4), scipy_stats.t(4, 20, 3)),
    ],
)
def test_the_optimum_is_that_of_a_grid(W, true):
    p = np.linspace(1, 31, 300_001)
    rate = 100 * true.sf(p)
    solution = model(willingness_to_pay(W, 100)).solve()
    assert solution.status == "optimal"
    assert solution.profit == pytest.approx(np.max((p - 0.1) * rate - np.sqrt(4 * rate)), rel=1e-8)


@pytest.mark.slow
def test_symbols_stay_open_and_are_the_users_own():
    k, theta = sp.symbols("k theta", positive=True)
    demand = willingness_to_pay(stats.Gamma("W", k, theta))
    assert {k, theta} < demand.free_symbols
    concave = model(demand).check()["revenue_concave"]
    assert concave.exact and str(concave.condition) == "k >= 1"


@pytest.mark.parametrize(
    ("W", "cause"),
    [
        (stats.VonMises("W", 1, 2), "no closed form"),
        (stats.ChiNoncentral("W", 3, 2), "no closed form"),
        (stats.Poisson("W", 3), "continuous"),
        (stats.Normal("W", 1, 2) + stats.Normal("V", 1, 2), "one continuous"),
        (stats.Normal("W", stats.Normal("V", 1, 2), 2), "random"),
        ("Gamma", "sympy.stats"),
        (stats.Normal("W", 1, 2) ** 2, "shifted and scaled"),
        (5 - stats.Exponential("W", 2), "scale must be positive"),
        (stats.Uniform("W", -3, -1), "positive price"),
        (stats.Exponential("W", sp.Symbol("p", positive=True)), "another name"),
        (stats.ContinuousRV(x, sp.sin(x) / 2, sp.Interval(0, sp.pi)), "no closed form"),
        (stats.ContinuousRV(x, x, sp.Interval(0, 3)), "integrate to 1"),
    ],
)
def test_what_has_no_formula_is_refused(W, cause):
    with pytest.raises(pc.ModelError, match=f"^distribution: .*{cause}"):
        willingness_to_pay(W)
