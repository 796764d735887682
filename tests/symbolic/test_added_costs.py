"""A cost that a contributor adds in one file is solved rightly, or is refused by name."""

import itertools
import math
from dataclasses import replace

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.notation import LEVEL, PRICE, RATE
from pricecycle.symbolic.variants import VARIANTS
from pricecycle.symbolic.variants.cycle import COUNT, REVENUE, Flow, LumpCost
from pricecycle.symbolic.variants.variant import Variant

FIELDS = {"demand": "50 - p", "order_cost": "100 + 5S", "holding_cost": 1}
FEES = itertools.count(1)


@pytest.fixture
def model_with(monkeypatch):
    """Return a function that makes a model whose field `fee` adds a given cost."""

    def model(cost, **fields):
        kind = "flows" if isinstance(cost, Flow) else "lump_costs"

        def change(cycle, _):
            return replace(cycle, **{kind: (*getattr(cycle, kind), cost)})

        monkeypatch.setitem(VARIANTS, "fee", Variant("fee", "Fee", "a fee", change))
        # Work is cached on the formulas, so each cost gets a value of its own.
        return pc.Model(**FIELDS | fields, fee=next(FEES))

    return model


def best_at(price):
    """The profit of `FIELDS` at one price, with the economic order quantity."""
    return (price - 5) * (50 - price) - math.sqrt(200 * (50 - price))


def test_the_best_count_is_not_proved_if_more_prices_may_cost_less(model_with):
    waived = LumpCost("fee", sp.Piecewise((0, COUNT >= 40), (30, True)))
    model = model_with(waived, price_change_cost=0.1)
    best = model.solve("best")
    assert best.status == "local" and best.upper_bound >= model.solve(40).profit


def test_the_best_count_is_proved_if_more_prices_cost_more(model_with):
    best = model_with(LumpCost("fee", COUNT * LEVEL / 5000), price_change_cost=0.01).solve("best")
    assert best.status == "optimal"


def test_a_cost_for_each_price_has_no_continuum(model_with):
    with pytest.raises(pc.ModelError, match="n_prices=inf cannot be derived together with fee"):
        model_with(LumpCost("fee", COUNT)).derive(math.inf)


def test_more_demand_is_not_proved_to_pay_if_a_cost_holds_the_price(model_with):
    limits = {"order_range": (60, 90), "rate_range": (1, 10), "parameters": {"a": 50}}
    model = model_with(Flow("fee", PRICE * STOCK, side=1), demand="a - p", **limits)
    assert model.with_parameters(a=51).solve().profit < model.solve().profit
    assert model.derive().comparative_statics["profit", "a"].sign is None


def test_a_cost_of_the_backlog_is_not_paid_without_one(model_with):
    model = model_with(Flow("fee", sp.S(40), side=-1))
    best = model.solve()
    assert best.profit == pytest.approx(best_at(best.prices[0]))
    assert model.derive(variable="price").lambdify()(best.order_up_to, *best.prices) == (
        pytest.approx(best.profit)
    )


@pytest.mark.parametrize(
    "rate", [60 * sp.Max(PRICE - 27, 0), sp.Piecewise((9, PRICE > 27), (0, True))]
)
def test_the_search_finds_a_break_in_the_price(model_with, rate):
    best = model_with(Flow("fee", rate)).solve()
    assert (best.prices[0], best.profit) == pytest.approx((27, best_at(27)), rel=1e-12)


def test_a_field_may_be_a_formula_in_the_price(monkeypatch):
    def change(cycle, rate):
        return cycle.with_flows([Flow("duty", rate)])

    monkeypatch.setitem(VARIANTS, "duty", Variant("duty", "Duty", "a duty", change, variable=PRICE))
    best = pc.Model(**FIELDS, duty="t*p", parameters={"t": 2}).solve()
    assert best.profit == pytest.approx(best_at(best.prices[0]) - 2 * best.prices[0])


@pytest.mark.parametrize("account", ["noise_cost", "ordering_cost", "holding_cost"])
def test_a_flow_may_join_an_account_that_exists(model_with, account):
    best = model_with(Flow(account, STOCK, side=1), volatility=5).solve()
    same = pc.Model(**FIELDS | {"holding_cost": 2}, volatility=5).solve()
    assert best.profit == pytest.approx(same.profit)


def test_cases_in_a_parameter_are_no_kink():
    cost = "Piecewise((x^2/50, k > 1), (x, True))"
    model = pc.Model(**FIELDS, stock_cost=cost, parameters={"k": 2})
    same = pc.Model(**FIELDS, stock_cost="x^2/50")
    assert model.solve().profit == pytest.approx(same.solve().profit)


@pytest.mark.parametrize(
    "cost",
    [
        LumpCost(REVENUE, sp.S(20)),
        LumpCost("fee", PRICE),
        Flow("fee", sp.Max(STOCK - 30, 0), side=1),
        Flow("fee", sp.Max(LEVEL - 30, 0)),
        Flow("fee", STOCK, threshold=sp.S(30)),
        Flow("fee", sp.exp(STOCK), side=-1),
        Flow("fee", STOCK, side=1, threshold=RATE),
        Flow("fee", COUNT),
    ],
)
def test_a_cost_that_would_be_misread_is_refused(model_with, cost):
    with pytest.raises(pc.ModelError, match=r"fee: a (flow|lump cost)"):
        model_with(cost)
