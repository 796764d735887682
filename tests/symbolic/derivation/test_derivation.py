"""Derivations against the paper's equations, finite differences and the solver's optima."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq
from sympy.core.function import AppliedUndef

import pricecycle as pc

VALUES = {"a": 50, "b": 1.25, "sigma": 7, "K": 100, "c": 5, "h": 2}
FIELDS = {"volatility": "sigma", "order_cost": "K + c*S", "holding_cost": "h"}
LINEAR = pc.Model(demand="a - b*p", parameters=VALUES, **FIELDS)
ABSTRACT = pc.Model(
    inverse_demand="p(lambda)", volatility="sigma(lambda)", order_cost="c(S)", holding_cost="h"
)
CURVES = {
    "linear": {"demand": "50 - 1.25*p"},
    "logit": {"demand": "100/(1 + exp((p - 20)/4))", "volatility": "0.4*lambda"},
    "no inverse": {"demand": "40 - p + 60*exp(-(p/15)^2)", "volatility": "3 + sqrt(lambda)"},
    "inverse": {"inverse_demand": "40 - lambda/2 - log(lambda)", "order_cost": "90 + S^1.3"},
}


def numbers(**fields):
    return pc.Model(**{"volatility": 7, "order_cost": "100 + 5*S", "holding_cost": 2} | fields)


def at(expr, values):
    return expr.subs({s: sp.S(values[str(s)]) for s in expr.free_symbols if str(s) in values})


def place(solution, model=None):
    """A value for each symbol that a derivation may use."""
    values = {"S": solution.order_up_to, "s": solution.reorder_point}
    values |= model.parameters if model else {}
    for n, (price, rate) in enumerate(zip(solution.prices, solution.rates, strict=True), 1):
        values |= {f"p_{n}": price, f"lambda_{n}": rate, f"mu_{n}": 1 / rate}
        values[f"z_{n - 1}"] = solution.start_levels[n - 1]
    return values


def assert_met(equation, values):
    left, right = (float(at(side, values)) for side in equation.args)
    assert left == pytest.approx(right, rel=1e-7, abs=1e-6), equation


def same(first, second):
    return sp.simplify(first - second) == 0


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("n_prices", [1, 2])
def test_the_optimum_is_a_strict_local_maximum_of_the_objective(curve, n_prices):
    model = numbers(**CURVES[curve])
    derivation, solution = model.derive(n_prices), model.solve(n_prices)
    values = place(solution)
    assert float(at(derivation.objective, values)) == pytest.approx(solution.profit, rel=1e-12)
    assert len(derivation.first_order_conditions) == len(derivation.variables) == n_prices + 1
    for equation in derivation.first_order_conditions:
        assert_met(equation, values)
    assert all(at(condition, values) is sp.true for condition in derivation.second_order_conditions)


@pytest.mark.parametrize(
    ("curve", "variable"),
    [
        ("linear", "mu"),
        ("linear", "price"),
        ("logit", "rate"),
        ("no inverse", None),
        ("inverse", None),
    ],
)
def test_the_hessian_against_finite_differences_away_from_the_optimum(curve, variable):
    derivation = numbers(**CURVES[curve]).derive(2, variable)
    xs = derivation.variables
    point = [40, *{"mu": (0.04, 0.07), "rate": (25, 14), "price": (18, 23)}[derivation.variable]]
    objective, hessian = (
        sp.lambdify(xs, e, "mpmath") for e in (derivation.objective, derivation.hessian)
    )
    with mpmath.workdps(30):
        found = hessian(*map(mpmath.mpf, point))
        for i, j in np.ndindex(3, 3):
            orders = [(k == i) + (k == j) for k in range(3)]
            assert found[i, j] == pytest.approx(mpmath.diff(objective, point, orders), rel=1e-12)


def test_equations_5_and_12_for_abstract_functions():
    derivation = ABSTRACT.derive(1, "rate")
    (S, rate), h = derivation.variables, derivation.symbols["h"]
    f = {call.name: call.func for call in derivation.objective.atoms(AppliedUndef)}
    r, rho, a = rate * f["p"](rate), f["sigma"](rate) ** 2 / rate, f["c"](S) / S
    assert same(derivation.objective, r - h * S / 2 - h * rho / 2 - rate * a)
    level, price = (e.lhs - e.rhs for e in derivation.first_order_conditions)
    assert same(level, rate * a.diff(S) + h / 2)
    assert same(price, r.diff(rate) - h * rho.diff(rate) / 2 - a)


def test_equations_4_6_and_10_for_abstract_functions():
    derivation = ABSTRACT.derive(3)
    (S, *mus), h = derivation.variables, derivation.symbols["h"]
    f = {call.name: call.func for call in derivation.objective.atoms(AppliedUndef)}
    weights, a = [sp.Rational(k, 6) for k in (5, 3, 1)], f["c"](S) / S
    worths = [
        f["p"](1 / mu) - h * mu**2 * f["sigma"](1 / mu) ** 2 / 2 - h * S * w * mu
        for mu, w in zip(mus, weights, strict=True)
    ]
    V = (sum(worths) - 3 * a) / sum(mus)
    assert same(derivation.objective, V)
    level, *prices = derivation.first_order_conditions
    assert same(level.lhs - level.rhs, a.diff(S) + h * np.dot(weights, mus) / 3)
    for equation, worth, mu in zip(prices, worths, mus, strict=True):
        assert same(equation.lhs.doit(), worth.diff(mu).doit()) and same(equation.rhs, V)


@pytest.mark.slow
def test_symbolic_n_is_the_same_problem_as_three_prices():
    general, three = LINEAR.derive("N"), LINEAR.derive(3)
    N, n, m = (general.symbols[name] for name in "Nnm")
    values = VALUES | {"S": 60, "mu_1": 0.04, "mu_2": 0.05, "mu_3": 0.07}

    def for_three(expr, row=2, column=2):
        expr = at(expr.subs({N: 3, n: row, m: column}).doit(), values)
        return float(expr.subs({e: values[f"mu_{e.indices[0]}"] for e in expr.atoms(sp.Indexed)}))

    assert general.objective.has(sp.Sum) and len(general.first_order_conditions) == 2
    pairs = [(general.objective, three.objective)]
    for one, other in zip(
        general.first_order_conditions, three.first_order_conditions[::2], strict=True
    ):
        pairs.append((one.lhs - one.rhs, other.lhs - other.rhs))
    pairs += [(general.hessian[i, j], three.hessian[2 * i, 2 * j]) for i, j in np.ndindex(2, 2)]
    for symbolic, written_out in pairs:
        assert for_three(symbolic) == pytest.approx(float(at(written_out, values)), rel=1e-11)
    across = float(at(three.hessian[1, 3], values))
    assert for_three(general.hessian[1, 1], 1, 3) == pytest.approx(across, rel=1e-11)


def test_the_weighted_eoq_7():
    derivation = LINEAR.derive(2, given="prices")
    s, forms = derivation.symbols, derivation.closed_forms
    assert same(forms["order_up_to"].rhs, sp.sqrt(2 * s["K"] * s["lambda_a"] / s["h"]))
    assert same(forms["weighted_rate"].rhs, (3 * s["mu_1"] + s["mu_2"]) / 4)


def test_the_one_variable_equation_has_the_three_roots_of_example_4():
    model = numbers(demand="50 - p", order_cost="500 + 2*S", volatility=0.2, holding_cost=1)
    equation = model.derive(1, "rate").closed_forms["single_price"]
    for rate in (0.0161910, 0.1009672, 22.326905):
        gaps = [at(equation.lhs - equation.rhs, {"lambda_1": rate * k}) for k in (0.99999, 1.00001)]
        assert gaps[0] * gaps[1] < 0


@pytest.mark.parametrize(
    "demand",
    [
        "(50 - p)^2",
        "1000*p^(-2.37)",
        "100*normcdf((20 - p)/5)",
        "40 - p + 60*exp(-p/5)",
        "90 - p - p^2/10",
    ],
)
def test_an_inverse_is_the_branch_within_the_range(demand):
    forms = numbers(demand=demand).derive().closed_forms
    rate = at(forms["demand"].rhs, {"p": 17}).evalf(30)
    assert float(at(forms["inverse_demand"].rhs, {"lambda": rate})) == pytest.approx(17, rel=1e-12)


def test_without_an_inverse_the_typed_variable_is_used():
    model = numbers(**CURVES["no inverse"])
    assert list(map(str, model.derive(2).variables)) == ["S", "p_1", "p_2"]
    with pytest.raises(pc.ModelError, match="inverse"):
        model.derive(2, "mu")


@pytest.mark.parametrize(
    ("fields", "G1", "G2"),
    [
        ({"demand": "a - b*p"}, "sigma**2", "2/(b*mu_N**3)"),
        ({"demand": "a*exp(-b*p)", "volatility": "sigma*lambda"}, "0", "1/(b*mu_N**2)"),
        (
            {"demand": pc.demand.logit(), "volatility": "sigma*sqrt(lambda)"},
            "0",
            "s*M**2/(M*mu_N - 1)**2",
        ),
        (
            {"inverse_demand": "a - b*lambda^2", "volatility": "sigma/lambda"},
            "6*sigma**2*mu_1**2",
            "6*b/mu_N**4",
        ),
    ],
)
def test_curvatures_in_closed_form(fields, G1, G2):
    derivation = pc.Model(**FIELDS | fields).derive("N")
    assert same(derivation.G1, sp.parse_expr(G1, dict(derivation.symbols)))
    assert same(derivation.G2, sp.parse_expr(G2, dict(derivation.symbols)))


def test_an_infimum_inside_the_span():
    # (½μ²σ²)″ = 1 + 6/μ⁴ + 12μ², which is least at μ = 1.
    model = numbers(demand="50 - p", volatility="sqrt(1 + 2*lambda^4 + 2/lambda^2)")
    G1 = model.derive("N").G1
    assert abs(at(G1, {"mu_1": 0.5, "mu_N": 3}).evalf(20) - 19) < 1e-18
    assert float(at(G1, {"mu_1": 2, "mu_N": 3}).evalf()) == pytest.approx(49.375, rel=1e-14)


def test_a_convex_kink_makes_g2_infinite():
    span = {"p_1": 20, "p_N": 35}
    assert at(numbers(demand="max(50 - p, 35 - p/2)").derive("N").G2, span).evalf() == -sp.oo
    G2 = numbers(demand="min(60 - p, 90 - 2*p)").derive("N").G2
    assert float(at(G2, span).evalf()) == pytest.approx(20**3)


@pytest.mark.parametrize(
    ("given", "volatility", "signs"),
    [
        ("prices", "sigma", {"order_up_to": {"h": -1, "sigma": 0}}),
        ("prices", "sigma*lambda", {"order_up_to": {"h": -1, "sigma": 0}}),
        ("order_up_to", "sigma", {"price": {"sigma": -1, "h": -1}}),
        ("order_up_to", "sigma*lambda", {"price": {"sigma": 1, "h": 1}}),
        ("order_up_to", "sigma*sqrt(lambda)", {"price": {"sigma": 0, "h": 0, "S": -1}}),
        (
            None,
            "sigma",
            {"price": {"sigma": -1, "h": None, "K": 1}, "order_up_to": {"sigma": 1, "h": -1}},
        ),
        (
            None,
            "sigma*lambda",
            {"price": {"sigma": 1, "h": 1}, "order_up_to": {"sigma": -1, "h": -1}},
        ),
        (
            None,
            "sigma*sqrt(lambda)",
            {"price": {"sigma": 0, "h": 1}, "order_up_to": {"sigma": 0, "h": -1}},
        ),
    ],
)
@pytest.mark.parametrize("demand", ["a - b*p", "D(p)"])
def test_propositions_1_to_3(demand, given, volatility, signs):
    model = pc.Model(demand=demand, **FIELDS | {"volatility": volatility})
    effects = model.derive(given=given).comparative_statics
    for outcome, causes in (signs | {"profit": {"h": -1, "sigma": -1}}).items():
        assert {cause: effects[outcome, cause].sign for cause in causes} == causes


def test_the_derivatives_in_the_statics_are_the_solvers():
    found = LINEAR.sensitivity()
    numeric = {"profit": found.profit, "order_up_to": found.order_up_to}
    numeric["price"] = {name: prices[0] for name, prices in found.prices.items()}
    effects = LINEAR.derive().comparative_statics
    assert len(effects) == 3 * len(VALUES)
    for (outcome, cause), effect in effects.items():
        value = float(at(effect.derivative, place(found.solution, LINEAR)))
        assert value == pytest.approx(numeric[outcome][cause], rel=1e-8)
        assert effect.sign in (None, np.sign(value))


def test_the_reduction_16():
    derivation = pc.Model(inverse_demand="a - b*lambda", **FIELDS).derive(2)
    s, forms = derivation.symbols, derivation.closed_forms
    a, b, c, K, h, sigma = (s[name] for name in ("a", "b", "c", "K", "h", "sigma"))
    groups = [forms[f"group_{k}"] for k in (1, 2, 3)]
    assert [group.rhs for group in groups] == [a - c, K * h * b, h * b**2 * sigma**2]
    meanings = {group.lhs: group.rhs for group in groups} | {s["Q"]: s["S"] / K}
    meanings |= {s[f"nu_{n}"]: s[f"mu_{n}"] / b for n in (1, 2)}
    reduced = forms["reduced_objective"].rhs
    assert reduced.free_symbols == set(meanings)
    assert same(reduced.subs(meanings), b * derivation.objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "derived", "solved"),
    [
        ({}, {"given": "order_up_to"}, {"order_up_to": 30}),
        ({}, {"given": "prices"}, {"prices": [20, 24]}),
        ({}, {"given": "menu"}, {"price_menu": [20, 22.5, 23, 30]}),
        ({}, {"segments": "free"}, {"segments": "free"}),
        ({"discount_rate": 0.1}, {}, {}),
        ({"discount_rate": 0.1}, {"given": "prices"}, {"prices": [20, 24]}),
        ({"discount_rate": 0.1}, {"segments": "free"}, {"segments": "free"}),
        ({"backorder_cost": 6}, {}, {}),
        ({"backorder_cost": 6, "volatility": 0}, {}, {}),
        ({"backorder_cost": 6}, {"segments": "free"}, {"segments": "free"}),
    ],
    ids=str,
)
def test_each_extension_at_the_solvers_optimum(fields, derived, solved):
    model = numbers(demand="50 - 1.25*p", **fields)
    derivation, solution = model.derive(2, **derived), model.solve(2, **solved)
    values = place(solution)
    assert float(at(derivation.objective, values)) == pytest.approx(solution.profit, rel=1e-11)
    assert len(derivation.first_order_conditions) == len(derivation.variables) > 0
    for equation in derivation.first_order_conditions:
        assert_met(equation, values)
    assert "First-order conditions" in str(derivation)


def test_a_continuum_of_prices_at_the_solvers_optimum():
    model = numbers(demand="50 - 1.25*p")
    derivation, solution = model.derive(math.inf), model.solve(math.inf)
    (S, path), top, mu = derivation.variables, solution.order_up_to, sp.Dummy()
    level, price = derivation.first_order_conditions
    profit = price.rhs
    gap = sp.lambdify((mu, *path.args), price.lhs.subs(path, mu) - solution.profit)

    def best(z):
        return brentq(gap, 0.02, 1, args=(z,), xtol=1e-16)

    def integrated(integral):
        z = integral.variables[0]
        f = sp.lambdify((mu, z), integral.function.subs(path.func(z), mu))
        return quad(lambda z: f(best(z), z), 0, top)[0]

    for expr in (derivation.objective, profit):
        value = expr.xreplace({part: integrated(part) for part in expr.atoms(sp.Integral)})
        assert float(value.subs(S, top)) == pytest.approx(solution.profit, rel=1e-10)
    integrals = {part: integrated(part) for part in level.atoms(sp.Integral)}
    assert_met(sp.Tuple(*level.args).xreplace(integrals | {path.func(S): best(top)}), {"S": top})


def test_the_sequential_scheme_of_example_5():
    model = numbers(demand="20 - p", volatility=10, holding_cost=1)
    derivation = model.derive(variable="rate", given="sequential")
    values = {"lambda_1": 10, "S": math.sqrt(2000)}
    for equation in (*derivation.first_order_conditions, derivation.closed_forms["most_revenue"]):
        assert_met(equation, values)
    threshold = derivation.closed_forms["threshold"].rhs
    assert float(at(threshold, values)) == pytest.approx(38.04, abs=0.005)


def test_the_level_at_which_a_menu_switches():
    model, menu = numbers(demand="50 - 1.25*p"), [23, 24]
    solution = model.solve(400, price_menu=menu)
    level = model.derive("N", "price", given="menu").closed_forms["switch_level"].rhs
    prices = dict(zip(sorted(level.atoms(sp.Indexed), key=str), menu, strict=True))
    switch = solution.start_levels[list(solution.prices).index(24)]
    found = float(at(level.xreplace(prices), {"V": solution.profit}))
    assert found == pytest.approx(switch, abs=solution.order_up_to / 400)


def test_a_users_name_is_never_confused_with_the_papers():
    model = pc.Model(demand="N - mu_1*p", volatility="V", order_cost="n + S", holding_cost="w")
    derivation = model.derive(2)
    assert len(derivation.objective.free_symbols) == 8
    assert list(map(str, derivation.variables)) == ["S", "mutilde_1", "mutilde_2"]
    assert pickle.loads(pickle.dumps(derivation)).objective == derivation.objective


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: LINEAR.derive(0), "n_prices"),
        (lambda: LINEAR.derive("n"), '"N"'),
        (lambda: LINEAR.derive(variable="lambda"), "variable"),
        (lambda: LINEAR.derive(2, given="sequential"), "one price"),
        (lambda: LINEAR.derive(math.inf).hessian, "whole number"),
        (lambda: LINEAR.replace(discount_rate=0.1).derive().G2, "discount_rate"),
    ],
)
def test_what_does_not_apply_is_refused_with_the_reason(attempt, message):
    with pytest.raises(pc.ModelError, match=message):
        attempt()
