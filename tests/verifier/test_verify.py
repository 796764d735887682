"""The second proof: it proves optima, refutes worse policies and planted faults, and gives up."""

import json
import math
import pickle
import random
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from breaks import Case
from folders import ROOT

import pricecycle as pc
from pricecycle.analysis import solving
from pricecycle.cli import main
from pricecycle.numeric.problem import Problem
from pricecycle.results import verification
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.verifier.bounds import BoxPeriod
from pricecycle.verifier.cells import AxisCell, to_ball
from pricecycle.verifier.domain import SearchSpace
from pricecycle.verifier.problem import Steps
from pricecycle.verifier.search import Search

BASE = {"demand": "50 - p", "volatility": "10", "order_cost": "100 + 5*S", "holding_cost": 1}
TIERS = "Piecewise((100 + 5S, S < 200), (100 + 3S, True))"
LOGIT = {"demand": "100/(1 + exp((p - 20)/4))", "volatility": "0.4 lambda"}


def model(**fields):
    return pc.Model(**BASE | ({"demand": None} if "inverse_demand" in fields else {}) | fields)


def assert_proved(solution, gap=1e-6):
    proof = solution.verify(gap=gap)
    assert proof.verdict == "proved", proof.reason
    assert solution.profit < proof.upper_bound <= solution.profit + gap * abs(solution.profit)
    return proof


def assert_refuted(solution, words, gap=1e-6):
    proof = solution.verify(gap=gap)
    assert (proof.verdict, proof.upper_bound) == ("refuted", math.inf), proof.reason
    assert words in proof.reason
    return proof


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({}, {"n_prices": 2, "digits": 25}),
        ({}, {"order_up_to": "100/3"}),
        ({}, {"prices": [20, 35]}),
        ({}, {"n_prices": 3, "price_menu": [25, 28.5, 30]}),
        ({"demand": "(50 - p)^2"}, {}),
        ({"demand": "1000/p^2.37", "order_cost": "10 + 1.1S", "volatility": "0.3 lambda"}, {}),
        ({"demand": "20 - p", "order_cost": "100 + 12S", "price_range": (0, 19)}, {}),
        ({"demand": "200 exp(-p/12)", "rate_range": (50, 90)}, {}),
        ({"inverse_demand": "60 exp(-lambda/25)"}, {"n_prices": 2, "price_menu": [20, 25]}),
        ({"inverse_demand": "min(30, 60 - lambda)"}, {"prices": [30]}),
        ({"inverse_demand": "50 - lambda"}, {"prices": [0, 30]}),
        ({"demand": "100/(1 + exp(10000(p - 20)))"}, {}),
        ({"order_range": (100, 150)}, {}),
        ({"order_range": (100, 100), "backorder_cost": 2}, {}),
        ({"order_cost": "5S + 100 ceil(S/40)"}, {}),
        ({"order_cost": "100 + 5S - 20 floor(S/30)"}, {}),
        ({"order_cost": "100 + 5 ceil(S)"}, {}),
        (LOGIT | {"discount_rate": 0.1}, {}),
        ({"discount_rate": 1e-12}, {}),
        ({"discount_rate": 2}, {"prices": [49, 28, 49.5]}),
        ({"discount_rate": 0.2}, {"n_prices": 2, "order_up_to": 5000}),
        ({"backorder_cost": 4}, {}),
        ({"backorder_cost": 4, "volatility": 0}, {"n_prices": 2, "order_up_to": -10}),
    ],
    ids=str,
)
def test_an_optimum_is_proved(fields, options):
    assert_proved(model(**fields).solve(**options))


@pytest.mark.parametrize(
    ("fields", "revenue"),
    [
        ({"demand": "(2 - p^2)^2"}, math.sqrt(0.4) * 1.6**2),
        ({"demand": "sqrt(2 - p^2)"}, 1),
        ({"inverse_demand": "(2 - lambda^2)^2"}, math.sqrt(0.4) * 1.6**2),
        ({"demand": "2 - p", "price_range": ("sqrt(2)", 2)}, 2 * math.sqrt(2) - 2),
    ],
    ids=str,
)
def test_a_range_may_end_at_an_irrational_point(fields, revenue):
    subject = model(volatility=0, order_cost="0", holding_cost=0.1, **fields)
    proof = assert_proved(subject.solve(order_up_to=1))
    assert 0 < proof.upper_bound - (revenue - 0.05) < 2e-6


@pytest.mark.slow
def test_a_best_price_beyond_an_irrational_end_does_not_stall_the_search():
    """At some order, the best price without the range is the centre of the cell at its end."""
    solution = model(price_range=("sqrt(900.5)", 40)).solve()
    assert solution.verify(max_steps=20_000).verdict == "proved"


@pytest.mark.slow
def test_a_rival_keeps_to_the_given_prices(monkeypatch):
    """Plain intervals cannot tell that the price 25 is not met again at huge rates."""
    solution = model(inverse_demand="20 + (40 + 2lambda) exp(-lambda/20)").solve(prices=[25])
    assert_proved(solution)
    monkeypatch.setattr(AxisCell, "far_span", lambda cell, expr: cell.span(expr))
    assert solution.verify(max_steps=15_000).verdict == "unknown"


def test_the_bound_holds_the_closed_form_of_the_classical_backorder_model():
    solution = model(volatility=0, backorder_cost=4).solve(prices=[30])
    best = 25 * 20 - math.sqrt(2 * 100 * 20 * 4 / 5)
    assert best < assert_proved(solution, 1e-9).upper_bound < best * (1 + 1e-9)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"discount_rate": 0.1},
        {"backorder_cost": 4},
        {"order_cost": "Piecewise((100 + 5S, S <= 60), (100 + 3S, True))", "holding_cost": 2},
    ],
    ids=str,
)
def test_the_verdict_turns_at_the_gap(fields):
    subject = model(**fields)
    best = subject.solve()
    worse = subject.evaluate([best.prices[0] + 0.3], best.order_up_to, best.reorder_point)
    loss = best.profit / worse.profit - 1
    assert_refuted(worse, "One earns", gap=0.99 * loss)
    assert assert_proved(worse, gap=1.01 * loss).upper_bound > best.profit


@pytest.mark.parametrize(
    "fields",
    [
        {"demand": "Piecewise((50 - p, p < 31), (90, p <= 31), (50 - p, True))"},
        {"volatility": "Piecewise((0, (lambda >= 21) & (lambda <= 21.000001)), (10, True))"},
        {"order_cost": "Piecewise((100 + 5S, S < 999), (0, S <= 999), (9000 + 5S, True))"},
        {"order_cost": "100 + 5S - 90 + 90 (ceil(S/70) - floor(S/70))"},
        {"order_cost": "100 + 5S - 50 exp(-(S - 70)^2 * 10^8)"},
    ],
    ids=str,
)
def test_a_better_policy_on_a_single_point_or_a_sliver_is_found(fields):
    if "order_cost" in fields:
        fields = fields | {"holding_cost": 0.1 if "999" in fields["order_cost"] else 1}
    smooth = model(holding_cost=fields.get("holding_cost", 1)).solve()
    assert_refuted(replace(smooth, model=model(**fields)), "One earns")


@pytest.mark.slow
def test_a_break_belongs_to_the_branch_that_was_typed():
    subject = model(demand="Piecewise((60 - p, p <= 29.99), (50 - p, True))", order_cost=TIERS)
    best = subject.solve(2)
    assert_proved(best, 1e-9)
    assert_refuted(subject.evaluate([29.99, 29.99], 199), "One earns")
    open_end = subject.replace(demand="Piecewise((60 - p, p < 29.99), (50 - p, True))")
    assert_refuted(replace(best, model=open_end), "does not sell at the rate")
    open_tier = subject.replace(order_cost=TIERS.replace("<", "<="))
    assert_refuted(replace(best, model=open_tier), "The policy earns")


def test_a_branch_that_ends_where_the_range_starts_is_no_rival():
    demand = "Piecewise((90 - p, p < 29.99), (50 - p, True))"
    assert_proved(model(demand=demand, price_range=(29.99, 40)).solve())


def test_the_rival_in_a_refutation_can_be_evaluated():
    subject = model(volatility=0, order_cost="100 + 60S")
    reason = assert_refuted(subject.evaluate([49], 10), "One earns").reason
    profit, level, price = re.search(r"earns (\S+): .* to (\S+) when .* (\S+)\.$", reason).groups()
    assert subject.evaluate([price], level).profit == pytest.approx(float(profit))


@pytest.mark.slow
def test_the_second_of_the_papers_two_local_optima_is_refuted():
    first, second = pc.Model.load(ROOT / "examples/paper_example_6.toml").local_optima(2)
    assert_proved(first, 1e-4)
    assert_refuted(second, "One earns", 1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: {"profit": s.profit * (1 + 1e-8)}, "The policy earns"),
        (lambda s: {"profit": s.profit * (1 - 1e-8)}, "The policy earns"),
        (lambda s: {"prices": (s.prices[0], 50.0)}, "outside the range"),
        (lambda s: {"rates": (s.rates[0], 30.0)}, "does not sell at the rate"),
        (lambda s: {"reorder_point": -1.0}, "reorder point -1 is not allowed"),
        (lambda s: {"order_up_to": 70.0}, "does not start at"),
        (lambda s: {"start_levels": (s.order_up_to, 900.0)}, "do not fall"),
        (lambda s: {"n_prices": 3}, "lacks a price"),
        (lambda s: {"model": model(price_range=(0, 28))}, "outside the range"),
        (lambda s: {"model": model(rate_range=(22, 30))}, "outside the range"),
        (lambda s: {"model": model(order_range=(0, 60))}, "is not allowed"),
        (lambda s: {"kind": model().solve(order_up_to=60).kind}, "given level 60"),
        (lambda s: {"kind": model().solve(prices=[27, 29]).kind}, "given prices"),
        (lambda s: {"kind": model().solve(price_menu=[27, 29]).kind}, "not on the menu"),
    ],
)
def test_a_false_statement_is_refuted(change, words):
    solution = model().solve(2)
    assert_refuted(replace(solution, **change(solution)), words)


def test_the_range_ends_where_demand_first_falls_to_zero():
    solution = model(demand="(50 - p)^2").solve()
    assert_refuted(replace(solution, prices=(60.0,), rates=(100.0,)), "outside the range")


@pytest.mark.parametrize(
    "fields", [{}, {"discount_rate": 0.1}, {"backorder_cost": 4}], ids=["average", "npv", "late"]
)
def test_a_solver_that_overlooks_a_tier_is_caught(monkeypatch, fields):
    found = Problem.feasible_orders

    def first_tier(problem, arithmetic):
        orders = found(problem, arithmetic)
        return replace(orders, cells=orders.cells[:1], points=())

    monkeypatch.setattr(Problem, "feasible_orders", first_tier)
    subject = model(order_cost=TIERS, holding_cost=0.3, **fields)
    solution = subject.solve(price_menu=[27, 28])
    assert solution.order_up_to - solution.reorder_point < 200
    assert solution.status == ("local" if fields else "optimal")
    assert_refuted(solution, "One earns")


def test_a_solver_that_overlooks_a_branch_of_demand_is_caught(monkeypatch):
    found = Problem.feasible_prices

    def last_branch(problem, arithmetic):
        prices = found(problem, arithmetic)
        return replace(prices, cells=prices.cells[-1:], points=())

    monkeypatch.setattr(Problem, "feasible_prices", last_branch)
    solution = model(demand="Piecewise((60 - p, p <= 20), (50 - p, True))").solve(2)
    assert solution.status == "optimal"
    assert_refuted(solution, "One earns")


def test_wrong_economics_that_the_exit_check_shares_is_caught(monkeypatch):
    build = solving.build_problem

    def halved_noise(*arguments, **options):
        problem = build(*arguments, **options)
        return replace(problem, spec=replace(problem.spec, volatility=problem.spec.volatility / 2))

    monkeypatch.setattr(solving, "build_problem", halved_noise)
    solution = model().evaluate([28], 60)
    assert "failed the check" not in solution.reason
    assert_refuted(solution, "The policy earns")


@pytest.mark.parametrize("seed", range(24))
def test_no_policy_in_a_box_exceeds_what_its_corners_bound(seed):
    """Wide cells and boxes, where a bound that is not convex would show."""
    rng = random.Random(seed)
    extension = [{}, {"discount_rate": rng.choice([0.05, 3])}, {"backorder_cost": 4}][seed % 3]
    fields = BASE | extension | {"parameters": {"h": 1}, "holding_cost": "h"}
    fields["volatility"] = rng.choice(["0", "30", "0.8*lam"])
    case = Case(fields, {})
    solution = case.model().evaluate([28, 29], 60)
    spec = solving.instance_of(solution.model).valued
    target, steps = Fraction(solution.profit), Steps(10**6, lambda count: None)
    with precision():
        claim = verification._claim(solution, solution.kind, spec)
        domain = SearchSpace(verification._formulas(spec), claim, steps)
        search = Search(domain, steps, target, to_ball(target), to_ball(target))
        for _ in range(30):
            lows = [Fraction(rng.randint(1, 480), 10) for _ in range(2)]
            cells = [
                domain.choices.cover((x, x + Fraction(rng.choice([1, 1000]), 1000))) for x in lows
            ]
            least, backlog = rng.randint(1, 150), rng.randint(0, 40) * bool(case.backorder)
            width = rng.choice([1, 10, 100])
            backlogs = [backlog, backlog + width] if case.backorder else [0]
            corners = [
                (Fraction(q), Fraction(-d)) for q in (least, least + width) for d in backlogs
            ]
            bound = [to_ball(Fraction(0))] * len(corners)
            for n in (1, 0):
                tops, bottoms = (
                    [to_ball(s + q * k / 2) for q, s in corners] for k in (2 - n, 1 - n)
                )
                period = BoxPeriod(
                    2, tops, bottoms, endless_order=False, endless=False, later=bound
                )
                bound = search.objective.bound(cells[n][0].cases[0], period).upper
            u, v = Fraction(rng.randint(0, 8), 8), Fraction(rng.randint(0, 8), 8)
            weights = np.outer([1 - u, u], [1 - v, v] if case.backorder else [1]).ravel()
            q, s = (sum(weights * np.array(corners)[:, k]) for k in (0, 1))
            chord = sum(
                float(w) * float(b - search.objective.offset)
                for w, b in zip(weights, bound, strict=True)
            )
            points = [case.point(rng.choice([c[0].low, c[0].centre, c[0].high])) for c in cells]
            # With the chord as its cost per unit, the policy must not beat the target.
            case.cost = lambda quantity, chord=chord: Fraction(chord) * quantity
            assert case.profit(points, [s + q, s + q / 2, s]) <= float(target) + 1e-7


def test_a_policy_from_evaluate_competes_with_all_and_one_from_solve_with_its_kind():
    given = model().solve(prices=[25, 30])
    assert "keep to the given prices" in assert_proved(given).reason
    assert_refuted(model().evaluate(given.prices, given.order_up_to), "2 equal segments")
    assert_proved(pickle.loads(pickle.dumps(given)))


@pytest.mark.slow
def test_a_released_pickle_is_never_refuted_by_a_policy_of_another_kind():
    stored = pickle.loads((ROOT / "tests/files/pickles-0.1/solution.pickle").read_bytes())
    assert stored.kind is None
    assert_proved(stored)
    proof = replace(model().solve(prices=[25]), kind=None).verify()
    assert proof.verdict == "unknown" and "solve again" in proof.reason
    assert replace(model().solve(2, segments="free"), kind=None).verify().verdict == "unknown"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_prices": math.inf}, "continuously"),
        ({"n_prices": math.inf, "feedback": True}, "continuously"),
        ({"n_prices": 2, "segments": "free"}, "free segments"),
        ({"n_prices": 100_000}, "max_steps"),
        ({"order_up_to": "sqrt(3000)"}, "not a fraction"),
    ],
    ids=str,
)
def test_what_is_not_covered_is_unknown(options, words):
    proof = model().solve(**options).verify()
    assert (proof.verdict, proof.upper_bound) == ("unknown", math.inf) and words in proof.reason


def test_a_run_ends_at_its_steps_and_says_what_it_left(capsys):
    proof = model().solve().verify(max_steps=2000, progress=True)
    assert proof.verdict == "unknown" and proof.steps <= 2000
    assert "max_steps=2,000" in proof.reason and "all but some orders from" in proof.reason
    assert "Verifying" in capsys.readouterr().err


@pytest.mark.slow
def test_a_tail_that_cannot_be_bounded_is_named():
    """Revenue grows without limit, but only beyond the prices that the search reaches."""
    solution = model(demand="200 exp(-p/12)").solve()
    subject = model(demand="200 exp(-p/12) + 1e-40/sqrt(p + 1)", volatility=0)
    proof = replace(model(demand="200 exp(-p/12)", volatility=0).solve(), model=subject).verify()
    assert proof.verdict == "unknown" and "some prices from" in proof.reason
    assert_proved(solution)


@pytest.mark.parametrize("gap", [0, -1, 1, 1e-13, math.nan, sp.nan, "1e-6", None, True])
def test_a_bad_gap_is_refused(gap):
    with pytest.raises(pc.ModelError, match="gap"):
        model().solve().verify(gap=gap)


def test_a_local_solution_points_to_verify_where_that_can_help():
    assert "verify" in model(discount_rate=0.1).solve().reason
    assert "verify" not in model().solve().reason
    assert "verify" not in model(discount_rate=0.1).solve(2, segments="free").reason


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--verify", 0, "Verdict: proved"),
        ("--verify --latex", 0, "Verdict: proved"),
        ("--verify --evaluate --prices 1 --order-up-to 1e6", 1, "Verdict: refuted"),
        ("--verify --n-prices inf", 1, "Verdict: unknown"),
        ("--verify --sequential", 2, "--sequential"),
        ("--gap 1e-3", 2, "--gap needs --verify"),
        ("--verify --gap 2", 2, "gap must be"),
    ],
)
def test_the_command(capsys, flags, status, words):
    with pytest.raises(SystemExit) as stopped:
        main(["solve", str(ROOT / "examples/avocado.toml"), *flags.split()])
    assert stopped.value.code == status and words in "".join(capsys.readouterr())


def test_the_command_as_json(capsys):
    with pytest.raises(SystemExit):
        main(["solve", str(ROOT / "examples/avocado.toml"), "--verify", "--gap", "1e-4", "--json"])
    result = json.loads(capsys.readouterr().out)
    proof = result["verification"]
    assert (proof["verdict"], proof["gap"]) == ("proved", 1e-4)
    assert 1 < proof["upper_bound"] / result["profit"] <= 1 + 1e-4
