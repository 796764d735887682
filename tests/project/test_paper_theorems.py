"""The paper's theorems and propositions hold on random models that meet its assumptions."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

import pricecycle as pc

# Demand for a market size M and a typical price m, and −(p(1/μ))″ from its inverse. Each of those
# falls as μ rises, so that G2 is its value at μ_N.
DEMANDS = {
    "linear": ("M*(1 - p/(2*m))", lambda mu, M, m: 4 * m / (M * mu**3)),
    "exponential": ("M*exp(-p/m)", lambda mu, M, m: m / mu**2),
    "logit": ("M/(1 + exp(4*(p - m)/m))", lambda mu, M, m: m / 4 * (M / (M * mu - 1)) ** 2),
}
# Volatility, and the power of M that makes σ = 1 a lot of noise.
VOLATILITIES = {
    "constant": ("sigma", 1),
    "proportional": ("sigma*lambda", 0),
    "root": ("sigma*sqrt(lambda)", 0.5),
}
DRAWS = 3
ROUNDING = 1e-9
RISES, FALLS, STAYS = 1, -1, 0


@dataclass(frozen=True)
class Case:
    model: pc.Model
    demand: str
    noise: str
    values: dict
    count: int
    level: float  # Near the best S, but not at it.

    def raised(self, name):
        return self.model.with_parameters(**{name: 1.25 * self.values[name]})

    def curvatures(self, solution):
        curvature = DEMANDS[self.demand][1](
            1 / solution.rates[-1], self.values["M"], self.values["m"]
        )
        noise = self.values["sigma"] ** 2 if self.noise == "constant" else 0
        return noise, curvature, noise + curvature / self.values["h"]

    def solved(self, level=None):
        return proved(self.model, self.count, order_up_to=level)


@cache
def draws(demand, noise):
    (volatility, power), costs = VOLATILITIES[noise], {"order_cost": "K + c*S", "holding_cost": "h"}
    family = pc.Model(demand=DEMANDS[demand][0], volatility=volatility, **costs)
    rng = np.random.default_rng([list(DEMANDS).index(demand), list(VOLATILITIES).index(noise)])
    cases = []
    for _ in range(DRAWS):
        M, m = 10 ** rng.uniform(0, 3, 2)
        K, c, h, sigma = rng.uniform([0.02, 0, 0.02, 0.1], [0.15, 0.3, 0.12, 0.6])
        values = {"M": M, "m": m, "K": K * M * m, "c": c * m, "h": h * m, "sigma": sigma * M**power}
        level = M * math.sqrt(K / h) * rng.uniform(0.5, 1.3)
        count = int(rng.integers(2, 10))
        cases.append(Case(family.with_parameters(**values), demand, noise, values, count, level))
    return cases


@pytest.fixture(params=list(product(DEMANDS, VOLATILITIES)), ids="-".join)
def cases(request):
    return draws(*request.param)


def proved(model, *arguments, **options):
    solution = model.solve(*arguments, **options)
    assert solution.status == "optimal"
    return solution


def moves(before, after):
    """The direction in which each number moved. The weak claims are strict off the bounds."""
    change = np.array(after) / np.array(before) - 1
    return (np.sign(change) * (abs(change) > ROUNDING)).astype(int).tolist()


def test_the_models_meet_the_assumptions(cases):
    assert cases[0].model.replace(parameters=None).check().all_proved


def test_theorem_1_prices_rise_within_a_cycle(cases):
    for case in cases:
        for prices in (case.solved().prices, case.solved(case.level).prices):
            assert set(moves(prices[:-1], prices[1:])) == {RISES}


def test_lemma_2_bounds_the_spread_of_the_prices(cases):
    for case in cases:
        for solution in (case.solved(), case.solved(case.level)):
            step = solution.order_up_to / (case.count * case.curvatures(solution)[2])
            times = 1 / np.array(solution.rates)
            for m, n in combinations(range(case.count), 2):
                assert times[n] - times[m] <= step * (n - m)


@pytest.mark.parametrize("given", [True, False], ids=["theorem 2", "theorem 3"])
def test_the_gain_lies_under_half_of_the_papers_bound(cases, given):
    shares = []
    for case in cases:
        level = case.level if given else None
        several, single = case.solved(level), proved(case.model, order_up_to=level)
        G1, G2, G = case.curvatures(several)
        mean_time = np.mean(1 / np.array(several.rates))
        paper = case.values["h"] * several.order_up_to**2 * (1 - case.count**-2)
        paper /= 12 * mean_time * G
        gain = several.profit - single.profit
        assert 0 < gain <= paper / 2
        result = case.model.pricing_gain(case.count, order_up_to=level)
        reported = [result.gain, result.G1, result.G2, result.paper_bound, result.bound]
        assert reported == pytest.approx([gain, G1, G2, paper, paper / 2], rel=ROUNDING)
        shares.append(gain / result.bound)
    assert max(shares) > 0.5  # So the bound could not be halved again.


def test_proposition_1_given_prices(cases):
    for case in cases:
        prices = case.values["m"] * np.array([0.9, 1.3, 1.1])
        best = proved(case.model, prices=prices)
        for name, response in (("h", FALLS), ("sigma", STAYS)):
            other = proved(case.raised(name), prices=prices)
            assert moves(best.order_up_to, other.order_up_to) == response
            assert other.profit < best.profit
        for dearer in prices * (1 + 0.1 * np.eye(3)):
            assert moves(best.order_up_to, proved(case.model, prices=dearer).order_up_to) == FALLS


FIRST, LAST, ALL = slice(1), slice(-1, None), slice(None)
GIVEN_LEVEL = {
    "constant": [("sigma", LAST, FALLS), ("h", FIRST, FALLS)],
    "proportional": [("sigma", ALL, RISES), ("h", LAST, RISES)],
    "root": [("sigma", ALL, STAYS), ("h", FIRST, FALLS), ("h", LAST, RISES)],
}


def test_proposition_2_a_given_level(cases):
    for case in cases:
        best = case.solved(case.level)
        for name, which, response in GIVEN_LEVEL[case.noise]:
            other = proved(case.raised(name), case.count, order_up_to=case.level)
            assert set(moves(best.prices[which], other.prices[which])) == {response}
            assert other.profit < best.profit
        assert moves(best.prices[0], case.solved(1.25 * case.level).prices[0]) == FALLS


@pytest.mark.parametrize("demand", DEMANDS)
def test_proposition_2_one_price_ignores_the_holding_cost_under_root_noise(demand):
    for case in draws(demand, "root"):
        best, other = (proved(m, order_up_to=case.level) for m in (case.model, case.raised("h")))
        assert moves(best.prices, other.prices) == [STAYS]


# How the price and S respond. None is where the proposition makes no claim.
JOINT = {
    "constant": {"sigma": (FALLS, RISES), "h": (None, FALLS)},
    "proportional": {"sigma": (RISES, FALLS), "h": (RISES, FALLS)},
    "root": {"sigma": (STAYS, STAYS), "h": (RISES, FALLS)},
}


def test_proposition_3_one_price_and_the_level_together(cases):
    for case in cases:
        best = proved(case.model)
        for name, (price, level) in JOINT[case.noise].items():
            other = proved(case.raised(name))
            assert price in (None, moves(best.prices[0], other.prices[0]))
            assert moves(best.order_up_to, other.order_up_to) == level
            assert other.profit < best.profit


def test_four_degrees_of_freedom():
    family = pc.Model(
        inverse_demand="a - b*lambda", volatility="sigma", order_cost="K + c*S", holding_cost="h"
    )
    rng, scaled = np.random.default_rng(16), []
    for b, K, c in 10 ** rng.uniform(-1, 1, (5, 3)):
        h = 100 / (K * b)
        model = family.with_parameters(a=45 + c, b=b, c=c, K=K, h=h, sigma=10 / (b * math.sqrt(h)))
        best = proved(model, 3)
        scaled.append([best.order_up_to / K, b * best.profit, *(1 / (b * r) for r in best.rates)])
    assert np.array(scaled) == pytest.approx(np.array([scaled[0]] * 5), rel=ROUNDING)
