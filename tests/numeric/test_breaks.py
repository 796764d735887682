"""Breaks in demand, volatility and cost, crossed with every option and every analysis.

`PRICECYCLE_SEEDS=0:3000 ./run test tests/numeric/test_breaks.py` runs more seeds than usual.
"""

import contextlib
import math
import os
import random
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import stepped
from breaks import ORDERS, beside, random_case, real, typed
from variant_cases import neighbours, random_variant_case

import pricecycle as pc

SEEDS = range(*map(int, os.environ.get("PRICECYCLE_SEEDS", "0:80").split(":")))


def close(got, want, tolerance=2e-9):
    assert abs(got - want) <= tolerance * max(abs(want), 1e-3), f"{got} against {want}"


def points_of(case, prices, rates):
    points = [case.point(typed(x)) for x in (prices if case.in_price else rates)]
    assert all(points), f"not allowed: {prices}, {rates}"
    for point, price, rate in zip(points, prices, rates, strict=True):
        close(price, point[0], 1e-12)
        close(rate, point[1], 1e-11)
        assert case.within("price_range", typed(price)) and case.within("rate_range", typed(rate))
    return points


def assert_earns_its_profit(case, solution):
    assert "failed the check" not in solution.reason
    top, bottom = typed(solution.order_up_to), typed(solution.reorder_point)
    assert bottom <= 0 and top - bottom > 1e-3 and (case.backorder or bottom == 0)
    assert case.within("order_range", top - bottom)
    assert solution.profit <= solution.upper_bound
    if solution.status == "optimal":
        close(solution.upper_bound, solution.profit, 1.01e-9)
    points = points_of(case, solution.prices, solution.rates)
    if solution.n_prices < math.inf:
        levels = [*map(typed, solution.start_levels), bottom]
        close(solution.profit, case.profit(points, levels))
        times = (real(a - b) / at[1] for (a, b), at in zip(pairwise(levels), points, strict=True))
        close(solution.cycle_time, sum(times))
        return
    levels = [top * Fraction(n, 200) for n in range(200, -1, -1)]
    middles = [float(level - top / 400) for level in levels[:-1]]
    points = points_of(case, solution.price_at(middles), solution.rate_at(middles))
    stepped = case.profit(points, levels)
    close(solution.cycle_time, sum(real(top) / 200 / rate for _, rate, _ in points), 1e-2)
    assert -1e-9 <= (solution.profit - stepped) / abs(stepped) < 1e-4


def offered(case, model):
    """The points that the options allow. Listed prices are valued one at a time."""
    listed = case.options.get("prices") or case.options.get("price_menu")
    if not listed:
        return case.rival_points()
    if case.in_price:
        return [case.point(typed(price)) for price in listed]
    return [
        case.point(typed(model.replace(order_range=None).evaluate([price], 77).rates[0]))
        for price in listed
    ]


def assert_solves(case, model):
    options = case.options
    try:
        solution = model.solve(**options)
    except pc.ModelError as error:
        assert_rightly_refused(case, str(error))
        return None
    except pc.NoOptimumError as error:
        assert_has_no_optimum(case, str(error))
        return None
    assert_earns_its_profit(case, solution)
    if "order_up_to" in options:
        assert typed(solution.order_up_to) == typed(options["order_up_to"])
    if "prices" in options:
        assert list(map(typed, solution.prices)) == list(map(typed, options["prices"]))
    if "price_menu" in options:
        assert set(map(typed, solution.prices)) <= set(map(typed, options["price_menu"]))
    searched = case.backorder or case.discount or options.get("segments") == "free"
    assert searched or solution.status == "optimal" or "no decimal" in solution.reason
    rival = case.best_rival(min(options["n_prices"], 4), offered(case, model))
    assert rival is None or rival <= solution.profit + 1e-9 * abs(solution.profit)
    if solution.n_prices < math.inf:
        policy = solution.prices, solution.order_up_to, solution.reorder_point
        again = model.evaluate(*policy, solution.start_levels)
        assert_earns_its_profit(case, again)
        close(again.profit, solution.profit)
    return solution


def assert_compiles(case, model, solution):
    """The compiled objective, in the typed variable, gives the profit at the optimum."""
    segments = case.options.get("segments", "equal")
    derivation = model.derive(
        solution.n_prices, "price" if case.in_price else "rate", segments=segments
    )
    policy = [solution.order_up_to, *(solution.prices if case.in_price else solution.rates)]
    policy += [solution.reorder_point] if case.backorder else []
    policy += solution.start_levels[1:] if segments == "free" else []
    for backend in ("numpy", "mpmath"):
        close(derivation.lambdify(backend=backend)(*policy), solution.profit, 1e-7)


def assert_rightly_refused(case, message):
    listed = case.options.get("prices") or case.options.get("price_menu")
    if "nothing sells at it" in message:
        assert not case.in_price or not all(case.point(typed(price)) for price in listed)
    elif "outside order_range" in message:
        assert not case.within("order_range", typed(case.options["order_up_to"]))
    else:  # The range lies within a jump, or holds one price alone.
        assert "nothing sells in this range" in message or "jumps up" in message, message
        assert len(case.rival_points()) <= 2 or "jumps up" in message


def assert_has_no_optimum(case, message):
    shrinks = "shrinks to nothing" in message and "K" not in case.fields["parameters"]
    assert shrinks or can_give_stock_away(case, message), message


def can_give_stock_away(case, message):
    """Whether an order is forced, and the rate at which it can be sold has no end."""
    forced = "order_up_to" in case.options or case.fields.get("order_range", [0])[0]
    endless = not case.in_price and case.point(Fraction(10**4))
    return "as the price falls" in message and forced and endless


def assert_simulates(case, model, solution):
    run = model.simulate(solution, cycles=400, seed=1)
    assert (
        abs(run.profit - solution.profit) <= 6 * run.standard_error + 1e-6 * abs(run.profit)
        or run.notes
    )


def assert_sequential(case, model, count):
    comparison = model.sequential(count)
    assert_earns_its_profit(case, comparison.sequential)
    assert_earns_its_profit(case, comparison.joint)
    revenue = comparison.sequential.prices[0] * comparison.sequential.rates[0]
    assert all(price * rate <= revenue * (1 + 1e-9) for price, rate, _ in case.rival_points())


def assert_gain(case, model, count):
    gain = model.pricing_gain(count + 1, case.options.get("order_up_to"))
    assert not gain.applies or gain.gain <= gain.bound + 1e-9 * abs(gain.solution.profit)


def assert_sensitivity(case, model, count):
    assert_slopes(case, model, count, None)


def assert_slopes(case, model, count, level):
    """The best profit is convex in h and K, so a slope lies between the one-sided differences."""
    slopes = model.sensitivity(count, level)
    assert level is None or not any(slopes.order_up_to.values())
    for name, value in case.fields["parameters"].items():
        below, above = (
            model.with_parameters(**{name: value * (1 + side * 1e-3)}).solve(count, level).profit
            for side in (-1, 1)
        )
        centre, slope = slopes.solution.profit, slopes.profit[name] * value * 1e-3
        assert centre - below - 1e-6 <= slope <= above - centre + 1e-6


def assert_local_optima(case, model, count):
    found = model.local_optima(count)
    close(found[0].profit, model.solve(count).profit)
    for solution in found:
        assert_earns_its_profit(case, solution)


def assert_stationary_points(case, model, count):
    for point in model.stationary_points():
        points = points_of(case, [point.price], [point.rate])
        close(point.profit, case.profit(points, [typed(point.order_up_to), Fraction(0)]))


def assert_fractional(case, model, count):
    assert_earns_its_profit(case, model.solve(count, method="fractional", start=60))


def assert_batch(case, model, count):
    values = [0.5, case.fields["parameters"]["h"]]
    rows = model.solve_many({"h": values}, count)
    assert rows.status[1] in ("optimal", "local")
    close(rows.profit[1], model.solve(count).profit)
    again = model.evaluate(rows.prices[1].tolist(), float(rows.order_up_to[1]))
    assert again.prices == tuple(rows.prices[1])
    close(rows.profit[1], real(typed(again.profit)))


ANALYSES = (
    *(assert_sequential, assert_gain, assert_sensitivity, assert_local_optima),
    *(assert_stationary_points, assert_fractional, assert_batch),
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:: 1 if "PRICECYCLE_SEEDS" in os.environ else 5])
def test_the_verifier_proves_every_answer_and_no_rival_beats_its_bound(seed):
    case = random_case(seed)
    case.options |= {"n_prices": min(case.options["n_prices"], 3), "segments": "equal"}
    model = case.model()
    solution = assert_solves(case, model)
    if solution is not None:
        proof = solution.verify(gap=1e-5)
        assert proof.verdict == "proved", proof.reason
        rival = case.best_rival(solution.n_prices, offered(case, model))
        assert rival is None or rival <= proof.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_every_answer_holds_by_the_typed_formulas(seed):
    case = random_case(seed)
    model = case.model()
    solution = assert_solves(case, model)
    if solution is None:
        return
    if solution.n_prices < math.inf:
        assert_simulates(case, model, solution)
        assert_compiles(case, model, solution)
    if not (case.backorder or case.discount):
        count = min(solution.n_prices, 2)
        try:
            if "order_up_to" in case.options:
                assert_slopes(case, model, count, case.options["order_up_to"])
            model.solve(count)
            random.Random(-seed).choice(ANALYSES)(case, model, count)
        except pc.NoOptimumError as error:
            assert "K" not in case.fields["parameters"] or can_give_stock_away(case, str(error))


def assert_feedback_is_best(case, model, solution):
    """Its own prices leave no surplus over its profit, and no others leave any."""
    top, bottom = typed(solution.order_up_to), typed(solution.reorder_point)
    rates = solution.profit, float(case.holding), float(case.backorder)
    scale = solution.prices[-1] * float(top - bottom)
    starts = [float(s) for s in solution.start_levels]
    edges = stepped.mesh(float(bottom), float(top), starts, cells=1600, above=1200)
    middles = (edges[1:] + edges[:-1]) / 2
    own = points_of(case, solution.price_at(middles), solution.rate_at(middles))
    worth = stepped.worth(edges, np.array(own, dtype=float)[:, :, None], *rates)
    surplus = worth[float(top)] - worth[float(bottom)] - float(case.cost(top - bottom))
    assert -1e-5 * scale <= surplus <= 1e-8 * scale

    orders = [top - bottom, *beside(map(typed, ORDERS)), *(Fraction(k * k) for k in range(2, 24))]
    orders = [q for q in orders if case.within("order_range", q)]
    if "order_up_to" in case.options:
        spans = [(top, q) for q in orders if q == top or (case.backorder and q > top)]
    else:
        shares = {bottom / (bottom - top), *(Fraction(k, 4) * bool(bottom) for k in range(5))}
        spans = [(q * (1 - share), q) for q in orders for share in shares]
    marks = [float(end) for level, q in spans for end in (level, level - q)]
    edges = stepped.mesh(min(marks), max(marks), marks, cells=1500)
    points = np.array(offered(case, model), dtype=float).T
    points = points[:, points[1] > 0.1]  # Slower ones would cancel in floats.
    worth = stepped.worth(edges, [points] * (len(edges) - 1), *rates)
    for level, q in spans:
        assert worth[float(level)] - worth[float(level - q)] - float(case.cost(q)) <= 1e-8 * scale


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[::7])
def test_feedback_holds_by_the_typed_formulas(seed):
    case = random_case(seed)
    case.fields.pop("discount_rate", None)
    case.options = {k: v for k, v in case.options.items() if k in ("order_up_to", "price_menu")}
    model = case.model()
    try:
        solution = model.solve(math.inf, feedback=True, **case.options)
    except pc.ModelError as error:
        assert_rightly_refused(case, str(error))
        return
    except pc.NoOptimumError as error:
        assert_has_no_optimum(case, str(error))
        return
    assert "failed the check" not in solution.reason
    order = typed(solution.order_up_to) - typed(solution.reorder_point)
    assert case.within("order_range", order) and (case.backorder or not solution.reorder_point)
    assert solution.order_up_to == case.options.get("order_up_to", solution.order_up_to)
    points_of(case, solution.prices, solution.rates)
    assert set(solution.prices) <= set(case.options.get("price_menu", solution.prices))
    assert_feedback_is_best(case, model, solution)
    assert_simulates(case, model, solution)


@pytest.mark.parametrize("seed", SEEDS[:: 1 if "PRICECYCLE_SEEDS" in os.environ else 2])
@pytest.mark.slow
def test_variants_hold_by_the_typed_formulas(seed):
    case = random_variant_case(seed)
    model, options = case.model(), case.options
    try:
        solution = model.solve(**options)
    except pc.ModelError as error:
        assert_rightly_refused(case, str(error))
        return
    except pc.NoOptimumError as error:
        may_lose = "sales stop" in str(error) and case.fields.keys() & {"running_cost", "lead_time"}
        # Stock that sells itself at any price earns without limit.
        unbounded = "stock_effect" in case.fields and case.in_price and case.point(Fraction(500))
        if not (may_lose or (unbounded and "keeps rising" in str(error))):
            assert_has_no_optimum(case, str(error))
        return
    assert "failed the check" not in solution.reason
    case.fix(dict(solution.decisions))
    points = points_of(case, solution.prices, solution.rates)
    levels = [*map(typed, solution.start_levels), typed(solution.reorder_point)]
    assert case.within("order_range", levels[0] - levels[-1])
    assert levels[0] == typed(options.get("order_up_to", solution.order_up_to))
    assert levels[-1] >= case.least_reorder_point(points[0]) - 1e-9
    size = float(solution.revenue)
    assert abs(solution.profit - case.profit(points, levels)) <= 1e-8 * size
    for rival in neighbours(case, solution, random.Random(seed)):
        assert case.profit(*rival) <= solution.profit + 1e-8 * size
    policy = solution.prices, solution.order_up_to, solution.reorder_point, solution.start_levels
    close(model.evaluate(*policy, solution.decisions).profit, solution.profit)
    if options.keys() & {"order_up_to", "prices", "price_menu"} and "segments" not in options:
        with contextlib.suppress(pc.NoOptimumError):  # A free choice contains the given one.
            assert model.solve(options["n_prices"]).profit >= solution.profit - 1e-9 * size
