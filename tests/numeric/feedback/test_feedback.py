"""The price that follows the stock, against a closed form, stepped policies and simulation."""

import json
import math
import pickle
from dataclasses import replace
from functools import cache

import mpmath
import numpy as np
import pytest
import stepped
import sympy as sp
from matplotlib.figure import Figure

import pricecycle as pc
from pricecycle.cli import main
from pricecycle.numeric import solve as door
from pricecycle.numeric.feedback.levels import Orders

BASE = {"order_cost": "100 + 5S", "holding_cost": 1, "volatility": 40}


def model(**fields):
    return pc.Model(**BASE | ({} if "inverse_demand" in fields else {"demand": "50 - p"}) | fields)


@cache
def solved(**fields):
    solution = model(**fields).solve(math.inf, feedback=True)
    assert "failed the check" not in solution.reason
    return solution


def by_airy(sigma):
    """V, S and the price function for λ = 50 − p, whose equation is Riccati's."""
    mp = mpmath.MPContext()
    mp.dps = 40
    scale = mp.mpf(sigma) ** (mp.mpf(-4) / 3)

    def w(y):
        return 50 + 2 * sigma**2 * scale * mp.airyai(scale * y, 1) / mp.airyai(scale * y)

    def surplus(profit):
        log_ratio = mp.log(mp.airyai(scale * last) / mp.airyai(scale * profit))
        return 45 * (last - profit) + 2 * sigma**2 * log_ratio - 100

    last = mp.findroot(lambda y: w(y) - 5, 480)
    profit = mp.findroot(surplus, last - 67)
    return float(profit), float(last - profit), lambda x: float(25 + w(profit + x) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [1e-5, 0.01, 1, 40])
@pytest.mark.parametrize("curve", [{}, {"inverse_demand": "50 - lambda"}])
def test_linear_demand_has_a_closed_form(sigma, curve):
    solution, (profit, level, price) = solved(volatility=sigma, **curve), by_airy(sigma)
    assert solution.profit == pytest.approx(profit, rel=1e-10)
    assert solution.order_up_to == pytest.approx(level, rel=1e-7)
    stock = [0, 30, level, 100, 700]
    assert solution.price_at(stock) == pytest.approx([price(x) for x in stock], rel=1e-7)
    assert solution.status == "local" and solution.upper_bound == math.inf


@pytest.mark.slow
def test_loud_noise_quadruples_the_gain():
    one, continuous = (model().solve(count).profit for count in (1, math.inf))
    assert (solved().profit - one) / (continuous - one) == pytest.approx(4.2, abs=0.05)


def test_without_noise_it_is_continuous_pricing():
    solution, continuous = solved(volatility=0), model(volatility=0).solve(math.inf)
    assert (solution.profit, solution.prices) == (continuous.profit, continuous.prices)
    assert solution.status == "optimal" and solution.feedback and not continuous.feedback
    assert solution.price_at(200) == pytest.approx(50 - math.sqrt(solution.profit + 200))


def test_without_noise_steps_in_the_order_cost_leave_the_prices_above_the_level():
    solution = solved(volatility=0, order_cost="5S + 100ceil(S/40)")
    assert solution.price_at(200) == pytest.approx(50 - math.sqrt(solution.profit + 200))


@pytest.mark.slow
def test_without_noise_backorders_are_the_limit_of_many_prices():
    solution = solved(volatility=0, backorder_cost=4)
    few, many = (solution.model.solve(count) for count in (100, 200))
    assert 0 < solution.profit - many.profit < (solution.profit - few.profit) / 3
    assert solution.reorder_point == pytest.approx(-solution.order_up_to / 4, rel=1e-6)
    assert solution.noise_cost == pytest.approx(0, abs=1e-9)
    run = solution.model.simulate(solution)
    assert run.profit == pytest.approx(solution.profit, rel=1e-9)


def logit(p):
    return 100 / (1 + np.exp((p - 20) / 4))


def two_groups(p):
    return 40 * np.exp(-p / 8) + 12 / (1 + np.exp((p - 40) / 2))


SMOOTH = [
    ("100/(1 + exp((p - 20)/4))", logit, "2*lambda", lambda rate: 2 * rate, 1.5, 3),
    ("100/(1 + exp((p - 20)/4))", logit, "90", lambda rate: 90 + 0 * rate, 1, 0.2),
    ("10000*p^-2", lambda p: 1e4 / p**2, "6*sqrt(lambda)", lambda rate: 6 * rate**0.5, 1, None),
    ("40exp(-p/8) + 12/(1 + exp((p - 40)/2))", two_groups, "lambda", lambda rate: rate, 9, None),
    ("50 - p", lambda p: 50 - p, "20abs(lambda - 22)", lambda rate: 20 * abs(rate - 22), 1, 2),
]


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "rate", "volatility", "sigma", "h", "b"), SMOOTH)
def test_no_stepped_policy_earns_more(demand, rate, volatility, sigma, h, b):
    fields = {"holding_cost": h, "backorder_cost": b, "price_range": (1, 45)}
    solution = solved(demand=demand, volatility=volatility, **fields)
    top, bottom = solution.order_up_to, solution.reorder_point
    edges = stepped.mesh(2 * bottom - top * bool(b), top + (top - bottom), [top, bottom], 1500)

    def surpluses(prices):
        offers = np.stack([prices, rate(prices), sigma(rate(prices))], axis=1)
        worth = stepped.worth(edges, offers, solution.profit, h, b or 0)
        values = np.array(list(worth.values())) - 5 * edges
        best = np.max(values - np.minimum.accumulate(values[::-1])[::-1])
        return worth[top] - worth[bottom] - 5 * (top - bottom) - 100, best - 100

    own, _ = surpluses(solution.price_at((edges[1:] + edges[:-1]) / 2)[:, None])
    _, rival = surpluses(np.tile(np.linspace(1, 45, 1761), (len(edges) - 1, 1)))
    assert -5e-3 < own < 1e-6 and -0.05 < rival < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [{}, {"backorder_cost": 0.5}, {"volatility": "Piecewise((60, lambda < 22), (0, True))"}],
)
def test_simulation_agrees(fields):
    solution = solved(**fields)
    run = solution.model.simulate(solution, cycles=10_000, seed=2)
    assert abs(run.profit - solution.profit) < 4 * run.standard_error + 1e-5 < 25


@pytest.mark.slow
def test_simulation_tells_it_from_prices_that_never_step_back():
    solution = solved(volatility="Piecewise((100, lambda < 22), (1, True))", backorder_cost=2)
    run = solution.model.simulate(solution, cycles=10_000, seed=3, path=True)
    assert abs(run.profit - solution.profit) < 4 * run.standard_error
    assert run.profit - solution.model.solve(16).profit > 4 * run.standard_error


@pytest.mark.slow
def test_the_sample_path_follows_the_schedule():
    path = model().simulate(solved(), cycles=2, seed=4, path=20).path
    assert path.stock.max() > solved().order_up_to and path.stock.min() == 0
    assert path.price == pytest.approx(solved().price_at(path.stock), abs=0.03)


@pytest.mark.slow
def test_it_runs_under_another_model():
    other = model(inverse_demand="52 - lambda", volatility=30, holding_cost=2)
    for solution in (solved(), solved(volatility=0)):
        run = other.simulate(solution, cycles=10_000, seed=5)
        assert abs(run.profit - run.expected_profit) < 4 * run.standard_error
        assert 0 < other.solve(math.inf, feedback=True).profit - run.expected_profit < 15
    with pytest.raises(pc.ModelError, match="discount_rate"):
        model(discount_rate=0.1).simulate(solved())


@pytest.mark.slow
def test_one_price_on_the_menu_gives_the_papers_formulas():
    late = model(backorder_cost=3)
    solution, plain = late.solve(math.inf, price_menu=[28], feedback=True), late.solve(prices=[28])
    parts = ("revenue", "ordering_cost", "holding_cost", "backorder_cost", "noise_cost")
    for name in ("profit", "order_up_to", "reorder_point", "cycle_time", *parts):
        assert getattr(solution, name) == pytest.approx(getattr(plain, name), abs=1e-6)


@pytest.mark.slow
def test_a_given_level_and_a_range_for_the_order():
    given, capped = model().solve(math.inf, 50, feedback=True), solved(order_range=(0, 50))
    assert given.order_up_to == capped.order_up_to == 50
    assert given.profit == pytest.approx(capped.profit, rel=1e-10)
    assert any("order_range" in note for note in capped.notes)
    late = solved(backorder_cost=2, order_range=(150, 200))
    assert late.order_up_to - late.reorder_point == pytest.approx(150, rel=1e-13)
    assert late.price_at(late.order_up_to) == pytest.approx(late.price_at(late.reorder_point))


@pytest.mark.slow
def test_the_result_displays_and_pickles():
    solution = solved(backorder_cost=0.5)
    again, stock = pickle.loads(pickle.dumps(solution)), [-1e9, -20, 40, 1e4, math.inf]
    assert again == solution and list(again.price_at(stock)) == list(solution.price_at(stock))
    assert solution.price_at(-1e9) == solution.price_at(solution.reorder_point)
    assert solution.price_at([]).shape == (0,) and solution.price_at([[1, 2]]).shape == (1, 2)
    assert json.loads(json.dumps(solution.to_dict(), allow_nan=False))["feedback"] is True
    assert "up as well as down" in " ".join(str(solution).split())
    ax = pc.plot.schedule([solution, solved()], Figure().add_subplot())
    stock, prices = ax.lines[0].get_data()
    assert stock[0] > solution.order_up_to and list(prices) == list(solution.price_at(stock))


@pytest.mark.slow
def test_the_exit_check_catches_a_wrong_profit(monkeypatch):
    def wrong(problem):
        optimum = best(problem)
        return replace(optimum, policy=replace(optimum.policy, profit=optimum.profit + 1e-3))

    right, best = solved().profit, door.best_feedback
    monkeypatch.setattr(door, "best_feedback", wrong)
    solution = model().solve(math.inf, feedback=True)
    assert "failed the check" in solution.reason
    assert solution.profit == pytest.approx(right, rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({}, {"n_prices": 4}, "needs n_prices=inf"),
        ({}, {"prices": [27, 28]}, "with prices"),
        ({}, {"digits": 30}, "with digits"),
        ({}, {"segments": "free"}, "with segments"),
        ({}, {"method": "fractional"}, "with method"),
        ({}, {"feedback": "no"}, "must be True or False"),
        ({"discount_rate": 0.1}, {}, "with discount_rate"),
    ],
)
def test_what_does_not_combine_is_refused(fields, options, words):
    with pytest.raises(pc.ModelError, match=f"feedback.*{words}"):
        model(**fields).solve(**{"n_prices": math.inf, "feedback": True} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"order_cost": "5S"}, "shrinks to nothing"),
        ({"order_cost": "100 + 60S"}, "sales stop"),
        ({"demand": "1e5*p^-2.5", "volatility": "lambda/3", "backorder_cost": 2}, "price falls"),
    ],
)
def test_some_models_have_no_best_policy(fields, words):
    with pytest.raises(pc.NoOptimumError, match=words):
        solved(**fields)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "level", "supremum"),
    [
        ({"order_cost": "100 + 60S", "volatility": "lambda/2"}, None, 0),
        ({"order_cost": "3000 + 40S", "volatility": "sqrt(lambda)"}, None, -0.5),  # −hσ²/2λ
        ({"demand": "100/(p + 1)", "volatility": "lambda/2"}, None, 100),
        ({"order_cost": "100 + 60S", "volatility": 0, "backorder_cost": 2}, -50, -100),
    ],
    ids=str,
)
def test_a_refusal_gives_the_profit_that_stopping_sales_approaches(fields, level, supremum):
    with pytest.raises(pc.NoOptimumError, match="sales stop") as refusal:
        model(**fields).solve(math.inf, level, feedback=True)
    assert refusal.value.supremum == pytest.approx(supremum, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"order_cost": "1 + 20S/(1 + (S/1000)^4)", "holding_cost": 0.46, "volatility": 10},
        {"demand": "100/(p + 1) + 1000exp(-p/3)", "volatility": "lambda/2"},
    ],
    ids=str,
)
def test_the_best_policy_may_lie_far_from_a_rough_single_price(fields):
    solution, continuous = solved(**fields), model(**fields).solve(math.inf)
    assert continuous.status == "optimal" and 0 < solution.profit - continuous.profit < 0.2
    assert solution.order_up_to == pytest.approx(continuous.order_up_to, rel=1e-3)


@pytest.mark.slow
def test_a_surplus_that_only_tends_to_zero_draws_the_search_no_further(monkeypatch):
    orders, promising = [], Orders.promising
    monkeypatch.setattr(Orders, "promising", lambda *args: orders.append(promising(*args)) or 0)
    solved(demand="1000/p^1.5", volatility=3, order_cost="30 + 3S^0.8")
    assert orders == [0]


@pytest.mark.slow
def test_the_solution_satisfies_the_derived_equations():
    fields = {"demand": "150*exp(-p/15)", "volatility": "3*sqrt(lambda)", "backorder_cost": 2}
    solution, derived = solved(**fields), model(**fields).derive(math.inf, feedback=True)
    z, V = derived.symbols["z"], derived.symbols["V"]
    forms, price = derived.closed_forms, derived.variables[1]
    (slope,) = forms["optimality"].atoms(sp.Derivative)
    w, unknown = slope.expr, sp.symbols("w dw")

    def residual(equation, stock):
        known = {price: solution.price_at(stock), V: solution.profit, slope: unknown[1]}
        return (equation.lhs - equation.rhs).xreplace(known | {w: unknown[0]}).subs(z, stock)

    def marginal_value(stock):
        """The condition for the price says that w − mw′ = p − 15, with m = 9/2."""
        return solution.price_at(stock + 4.5 * nodes) @ weights - 15

    nodes, weights = np.polynomial.laguerre.laggauss(20)
    for stock in (10.0, 90.0):
        rise = marginal_value(stock + 0.5) - marginal_value(stock - 0.5)
        values = dict(zip(unknown, (marginal_value(stock), rise), strict=True))
        conditions = derived.first_order_conditions[1], sp.Eq(derived.objective, V)
        for equation in (*conditions, *(forms[k] for k in ("feedback_price", "marginal_value"))):
            assert abs(residual(equation, stock).xreplace(values)) < 1e-3
    assert marginal_value(solution.order_up_to) == pytest.approx(5, abs=1e-6)
    assert [str(c) for c in derived.first_order_conditions[::2]] == ["Eq(w(S), 5)", "Eq(w(s), 5)"]


def test_the_derivation_is_shown_and_pickles():
    derived = model(volatility="sigma").derive(math.inf, feedback=True)
    assert "σ^2·w'(z)/2" in str(derived) and r"\sigma^{2} w'(z)" in derived.latex()
    assert pickle.loads(pickle.dumps(derived)).objective == derived.objective
    menu = model().derive(math.inf, feedback=True, given="menu")
    assert menu.closed_forms["switching"].has(sp.Derivative)
    for options in ({"n_prices": 2}, {"given": "prices"}, {"segments": "free"}):
        with pytest.raises(pc.ModelError, match="feedback"):
            model().derive(**{"n_prices": math.inf, "feedback": True} | options)


@pytest.mark.slow
def test_the_commands_take_it(tmp_path, capsys):
    path = tmp_path / "model.toml"
    path.write_text('demand = "50-p"\nvolatility = 40\norder_cost = "100+5S"\nholding_cost = 1')

    def run(command, *options):
        with pytest.raises(SystemExit) as stopped:
            main([command, str(path), "--feedback", *options])
        return stopped.value.code, capsys.readouterr().out

    assert json.loads(run("solve", "--json")[1])["profit"] == solved().profit
    simulated = json.loads(run("simulate", "--cycles", "50", "--json")[1])
    assert simulated["expected_profit"] == solved().profit
    assert "Bellman" in run("derive")[1]
    assert run("solve", "-n", "2")[0] == run("solve", "--sequential")[0] == 2


def test_a_flat_demand_keeps_its_highest_price_at_any_stock():
    solution = solved(demand="20", price_range=(1, 30))
    assert set(solution.price_at([0, 1e3, 1e30, math.inf])) == {30}


@pytest.mark.slow
def test_faint_noise_beside_a_distant_tier():
    cost = "Piecewise((100+5S, S<1e7), (100+4S, True))"
    faint = model(inverse_demand="60*exp(-lambda/25)", volatility=3e-3, order_cost=cost)
    profit = faint.solve(math.inf, feedback=True).profit
    assert profit == pytest.approx(faint.solve(math.inf).profit, rel=1e-9)


@pytest.mark.slow
def test_without_noise_the_price_stays_where_none_is_best():
    """Once V + hx exceeds the most revenue, 1500/e, it is best to give stock away at once."""
    curve = {"inverse_demand": "60exp(-lambda/25)"}
    solution = solved(volatility=0, **curve)
    last = 1500 / math.e - solution.profit
    near, far, farthest = solution.price_at([0.9 * last, 2 * last, math.inf])
    assert 60 / math.e < far == farthest < near < solution.prices[0]
    run = model(**curve).simulate(solution, cycles=2000, seed=1)
    assert abs(run.profit - run.expected_profit) < 4 * run.standard_error


@pytest.mark.slow
def test_a_quiet_price_far_above_the_level_does_not_cut_the_integration_short():
    loud = model(
        inverse_demand="Piecewise((60exp(-lambda/30), lambda <= 20.01), (45 - lambda, True))",
        volatility="Piecewise((60, lambda < 25), (1, True))",
        order_cost="200 + 5S",
    )
    solution = loud.solve(math.inf, 99.9, feedback=True)
    assert "failed the check" not in solution.reason  # That is by the forward equation.
    assert solution.profit > loud.solve(math.inf, 99.9).profit
