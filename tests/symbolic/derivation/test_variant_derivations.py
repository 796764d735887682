"""The derivation of any cycle agrees with `evaluate` and `solve`, which use other formulas."""

import math
import pickle
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.economics import STOCK
from pricecycle.symbolic.variants import VARIANTS
from pricecycle.symbolic.variants.cycle import Flow

OWING, LATE = {"backorder_cost": 4}, {"lead_time": 2, "backorder_cost": 9}
PATIENT, ROTTING = {"discount_rate": 0.1}, {"decay_rate": 0.05}
LOUD = {"backorder_cost": 0.5, "holding_cost": 2, "volatility": 80}  # The best S is below 0.
RENTED = {"stock_cost": "2*max(x - W, 0)", "running_cost": "W/4", "decisions": {"W": (1, 90)}}
CASES = [
    (OWING, 1, "equal"),
    (OWING | PATIENT, 1, "equal"),
    (LOUD, 2, "equal"),
    (OWING | PATIENT | {"holding_cost": "0.5 + 10/S", "price_change_cost": 1}, 2, "equal"),
    (PATIENT | {"stock_cost": "x^2/50", "volatility": "0.4*p"}, 2, "free"),
    (PATIENT | {"stock_cost": "0.2*x^1.5"}, 1, "equal"),
    (PATIENT | RENTED | {"volatility": 0}, 1, "equal"),
    (OWING | {"holding_cost": "0.02*p + 20/S"}, 2, "free"),
    (RENTED, 2, "equal"),
    ({"stock_cost": "x*ln(1 + x)/5"}, 1, "equal"),
    (ROTTING | {"stock_cost": "x^2/50", "volatility": "2*sqrt(lambda)"}, 2, "equal"),
    (ROTTING | OWING | {"stock_effect": 0.01}, 1, "equal"),
    (ROTTING | RENTED, 1, "equal"),
    (ROTTING | {"stock_cost": "0.1*x^1.5", "volatility": 0}, 2, "equal"),
    ({"decay_rate": "0.3*exp(-A/5)", "running_cost": "A", "decisions": {"A": (0, 50)}}, 1, "equal"),
    ({"demand": "(50 - p)*A^0.1", "running_cost": "A", "decisions": {"A": (1, 200)}}, 2, "equal"),
    (LATE | {"stock_cost": "x^2/50 + max(x - 30, 0)", "volatility": "0.4*lambda"}, 1, "equal"),
    (
        {
            "lead_time": "L",
            "service_level": 0.9,
            "running_cost": "9/L",
            "decisions": {"L": (0.1, 9)},
        },
        1,
        "equal",
    ),
]


def model(**fields):
    base = {"demand": "50 - p", "volatility": 10, "order_cost": "100 + 5*S", "holding_cost": 1}
    return pc.Model(**base | fields)


def point(derivation, solution):
    known = {"S": solution.order_up_to, "s": solution.reorder_point, **solution.decisions}
    for n, (price, level) in enumerate(zip(solution.prices, solution.start_levels, strict=True)):
        known |= {f"p_{n + 1}": price, f"z_{n}": level}
    return np.array([known[x.name] for x in derivation.variables])


@pytest.mark.parametrize(("fields", "n_prices", "segments"), CASES, ids=str)
def test_the_written_objective_and_conditions_hold_at_the_optimum(fields, n_prices, segments):
    found = model(**fields)
    best = found.solve(n_prices, segments=segments)
    derivation = found.derive(n_prices, "price", segments=segments)
    at = point(derivation, best)
    for objective in ("objective", derivation.objective):
        assert derivation.lambdify(objective)(*at) == pytest.approx(best.profit, rel=1e-9)
    assert np.abs(derivation.lambdify("gradient")(*at) * at).max() < 1e-6 * best.profit
    sides = derivation.lambdify([holds.args for holds in derivation.first_order_conditions])
    assert sides(*at)[:, 0] == pytest.approx(sides(*at)[:, 1], rel=1e-5, abs=1e-5)
    assert len(sides(*at)) == len(at)
    assert np.abs(np.diff(sides(*at * 1.05))).min() > 1e-4
    assert "Dummy" not in derivation.latex()


@pytest.mark.parametrize("fields", [OWING | PATIENT, ROTTING, LATE], ids=str)
@pytest.mark.slow
def test_the_derivatives_are_the_differences_of_evaluate(fields):
    found = model(**fields)
    derivation = found.derive(1, "price")
    at = np.array([70, 27, -9.0])[: len(derivation.variables)]
    steps = 1e-3 * np.eye(len(at))

    def differences(f, x):
        return np.array([(f(x + step) - f(x - step)) / 2e-3 for step in steps])

    gradient = derivation.lambdify("gradient")
    wanted = differences(lambda x: found.evaluate([x[1]], x[0], *x[2:]).profit, at)
    assert gradient(*at) == pytest.approx(wanted, rel=1e-6)
    assert derivation.lambdify(derivation.gradient)(*at) == pytest.approx(wanted, rel=1e-6)
    wanted = differences(lambda x: gradient(*x), at)
    assert derivation.lambdify("hessian")(*at) == pytest.approx(wanted, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("fields", [OWING, PATIENT, {"stock_cost": "x^2/50"}], ids=str)
@pytest.mark.slow
def test_the_second_order_conditions_multiply_to_the_hessians_determinant(fields):
    found = model(**fields)
    derivation = found.derive(2, "price")
    at = point(derivation, found.solve(2))
    pivots = derivation.lambdify([c.lhs for c in derivation.second_order_conditions])(*at)
    hessian = derivation.lambdify("hessian")(*at)
    assert len(pivots) == len(at) and (pivots < 0).all()
    scale = hessian[1, 1] / pivots[0]
    assert np.prod(scale * pivots) == pytest.approx(np.linalg.det(hessian), rel=1e-5)


@pytest.mark.slow
def test_any_number_of_prices_agrees_with_two():
    found = model(**OWING, price_change_cost=1)
    best, derivation = found.solve(2), found.derive("N", "price")
    at = {"S": best.order_up_to, "s": best.reorder_point, "N": 2, "n": 2}
    at |= {"p_1": best.prices[0], "p_2": best.prices[1]}
    assert float(derivation.substitute(derivation.objective, **at)) == pytest.approx(best.profit)
    for holds in derivation.substitute(derivation.first_order_conditions, **at):
        assert float(holds.lhs) == pytest.approx(float(holds.rhs), abs=1e-6)


@pytest.mark.parametrize(
    "fields", [OWING | PATIENT, {"lead_time": 2, "service_level": 0.9}], ids=str
)
def test_with_a_given_level_no_condition_rests_on_its_own(fields):
    found = model(**fields)
    derivation = found.derive(1, "price", given="order_up_to")
    at = point(derivation, found.solve(order_up_to=150))
    assert derivation.lambdify("first_order_conditions")(*at, S=150) == pytest.approx(0, abs=1e-5)


def test_backorders_have_the_conditions_that_a_referee_expects():
    text = str(model(**OWING).derive())
    assert "g(s) = g(S)" in text and "r(λ) - V - g(S) = λ·c'(S - s)" in text


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"decay_rate": "k"}, [0, 1e-12, 1e-6, 0.05]),
        ({"discount_rate": "k", **OWING}, [1e-9, 0.1]),
        ({"volatility": "k", "stock_cost": "0.2*x^1.5"}, [0, 0.01, 10]),
        ({"volatility": "k", **LATE}, [0, 0.01, 10]),
        ({"volatility": "k", **ROTTING}, [0, 1e-4, 10]),
    ],
    ids=str,
)
def test_values_at_which_the_written_forms_overflow_or_cancel(fields, values):
    found = model(**fields, parameters={"k": values[-1]})
    derivation = found.derive(1, "price")
    at = [80, 28, -5][: len(derivation.variables)]
    wanted = [found.with_parameters(k=k).evaluate([28], 80, *at[2:]).profit for k in values]
    assert derivation.lambdify("objective")(*at, k=values) == pytest.approx(wanted, rel=1e-11)
    written = derivation.lambdify(derivation.objective)(*at, k=values[-2:])
    assert written == pytest.approx(wanted[-2:], rel=1e-7)
    bests = [point(derivation, found.with_parameters(k=k).solve()) for k in values]
    gaps = derivation.lambdify("first_order_conditions")(*np.transpose(bests), k=values)
    assert gaps == pytest.approx(0, abs=1e-4)
    assert derivation.lambdify("second_order_conditions")(*np.transpose(bests), k=values).all()


@pytest.mark.slow
def test_a_quadrature_in_mpmath_and_in_sympy():
    derivation = pickle.loads(pickle.dumps(model(**ROTTING).derive(1, "price")))
    objective = pickle.loads(pickle.dumps(derivation.objective))
    wanted = derivation.substitute(objective, S=60, p_1=28).evalf(30)
    with mpmath.workdps(30):
        for target in ("objective", objective):
            assert abs(derivation.lambdify(target, "mpmath")(60, 28) - wanted) < 1e-24
    assert sp.lambdify(derivation.variables, objective)(60, 28) == pytest.approx(float(wanted))


def test_an_abstract_cost_of_stock_gives_what_its_formula_does():
    abstract = model(stock_cost="H(x)").derive(1, "price").objective
    (head,) = {call.func for call in abstract.atoms(sp.core.function.AppliedUndef)}
    derivation = model(stock_cost="x^2/50").derive(1, "price")
    filled = derivation.lambdify(abstract.replace(head, lambda x: x**2 / 50))
    assert filled(60, 28) == pytest.approx(derivation.lambdify()(60, 28), rel=1e-9)


@pytest.mark.slow
def test_a_lead_time_with_a_cost_that_is_no_polynomial():
    found = model(**LATE, stock_cost="0.1*x^1.5")
    derivation, wanted = found.derive(1, "price"), found.evaluate([28], 90, 30).profit
    assert derivation.lambdify(derivation.objective)(90, 28, 30) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.slow
def test_nested_integrals_can_be_abbreviated():
    general = model(demand="D(p)", volatility="sigma(lambda)", stock_cost="H(x)", **ROTTING)
    assert "A_{1}" in general.derive().latex(only="first_order_conditions")


def test_a_new_variant_that_adds_a_flow_needs_no_further_code(monkeypatch):
    def insured(cycle, share):
        return cycle.with_flows([Flow("holding_cost", share * STOCK**2, side=1)])

    new = replace(VARIANTS["running_cost"], change=insured, meaning="the premium", statement="")
    monkeypatch.setitem(VARIANTS, "running_cost", new)
    derivation = model(running_cost=0.0173).derive(1, "price")
    at = point(derivation, model(stock_cost="0.0173*x^2").solve())
    assert derivation.lambdify("first_order_conditions")(*at) == pytest.approx(0, abs=1e-6)
    assert "The premium is 0.0173." in " ".join(str(derivation).split())


@pytest.mark.parametrize("fields", [OWING, ROTTING, {"holding_cost": "0.5 + 10/S"}], ids=str)
@pytest.mark.parametrize("given", [None, "prices", "order_up_to", "menu"])
@pytest.mark.slow
def test_each_kind_of_problem_of_a_variant_can_be_shown(fields, given):
    counts = [(1, "free"), ("N", "free"), *[(math.inf, "equal")] * (given != "prices")]
    for n_prices, segments in counts:
        derivation = model(**fields).derive(n_prices, given=given, segments=segments)
        assert len(derivation.first_order_conditions) == len(derivation.variables)
        assert "Dummy" not in derivation.latex(only="first_order_conditions")


@pytest.mark.slow
@pytest.mark.parametrize("fields", [ROTTING | OWING, LATE, OWING | PATIENT], ids=str)
def test_the_documents_of_variants_compile(fields, typeset):
    symbols = {name: f"k_{k}" for k, name in enumerate(fields)}
    count = 1 if "lead_time" in fields else "N"
    typeset(model(**symbols, volatility="sigma").derive(count).latex(standalone=True))


@pytest.mark.parametrize(
    ("fields", "options", "name"),
    [
        (LATE, {"n_prices": "N"}, "lead_time"),
        ({"price_change_cost": 1}, {"n_prices": math.inf}, "price_change_cost"),
        (ROTTING, {"n_prices": math.inf, "feedback": True}, "decay_rate"),
        (ROTTING, {"given": "sequential"}, "decay_rate"),
    ],
)
def test_what_cannot_be_derived_is_refused_by_name(fields, options, name):
    with pytest.raises(pc.ModelError, match=name):
        model(**fields).derive(**options)


@pytest.mark.slow
@pytest.mark.parametrize("fields", [PATIENT, PATIENT | {"running_cost": 3}])
def test_with_discounting_each_side_of_a_menus_switch_is_at_its_own_price(fields):
    patient = model(**fields)
    switching = patient.derive(1, "price", given="menu").closed_forms["switching"]
    # If its price earns V in all later cycles, a side is the value just after an order of 400.
    for side, price in zip(switching.args, (26, 29), strict=True):
        (chosen,) = side.atoms(sp.Indexed)
        side = side.xreplace({chosen: sp.Integer(price)})
        known = {"S": 60, "V": patient.evaluate([price], 60).profit}
        found = side.subs({symbol: known[symbol.name] for symbol in side.free_symbols})
        assert float(found) == pytest.approx(known["V"] + 400)
    assert patient.derive(2, given="menu").closed_forms["switching"].has(sp.Sum)


@pytest.mark.parametrize("fields", [{}, {"volatility": 0}, ROTTING], ids=str)
def test_the_objective_holds_where_an_order_leaves_a_backlog(fields):
    found = model(**LOUD | fields)
    derivation, profit = found.derive(2, "price"), found.evaluate([28, 29], -9, -100).profit
    for objective in ("objective", derivation.objective):
        assert derivation.lambdify(objective)(-9, 28, 29, -100) == pytest.approx(profit, rel=1e-12)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_the_objective_holds_on_a_branch_without_noise(backend):
    derivation = model(**OWING, volatility="max(0, lambda - 30)").derive(1, "price")
    # At p = 25, an order of 100 lasts 4, and stock and backlog have triangular paths.
    profit = 25 * 25 - (600 + (80**2 + 4 * 20**2) / 50) / 4
    assert float(derivation.lambdify(backend=backend)(80, 25, -20)) == pytest.approx(profit, 1e-12)
