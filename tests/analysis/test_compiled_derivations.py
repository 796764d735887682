"""Derivations as functions, in the user's own symbols, against the solver and differences."""

import math
import pickle
import warnings

import mpmath
import numpy as np
import pytest
import sympy as sp

import pricecycle as pc

COSTS = {"volatility": "sigma", "order_cost": "K + 5S", "holding_cost": "h"}
VALUES = {"sigma": 3, "K": 100, "h": 1}


def model(demand="a - b*p", values=None, **fields):
    values = {"a": 50, "b": 1} if values is None else values
    return pc.Model(demand=demand, parameters=VALUES | values, **COSTS | fields)


PROBIT = model("M*normcdf((m - p)/s)", {"M": 100, "m": 20, "s": 5})
KINKED = model("Max(a - b*p, 30 - p/4)", price_range=(0, 45), order_cost="Min(K + 5S, 2K + 4S)")
MODELS = {
    "linear": model(),
    "probit": PROBIT,
    "lambert": pc.Model(
        inverse_demand="a - lambda - b*log(lambda)", parameters=VALUES | {"a": 50, "b": 2}, **COSTS
    ),
    "decimal power": model("a*p^-2.3456789", {"a": 40_000}),
    "kinked": KINKED.replace(price_range=(0, 100)),
    "noisy": model(volatility="sqrt(sigma + lambda^4/5000 + 2/lambda^2)"),
    "weibull": model("M*exp(-(p/m)^k)", {"M": 100, "m": 18, "k": 2.5}),
    "gamma": model("M*gammaincc(k, p/m)", {"M": 100, "m": 6, "k": 2.5}),
    "trucks": model(order_cost="K + 5S + 9*ceil(S/1000)"),
    "discounted": model(discount_rate=0.05),
    "backorders": model(backorder_cost=2),
}
CASES = [
    (name, variable)
    for name in MODELS
    for variable in ("price", "mu", "rate")
    if variable == "price" or name in ("linear", "probit", "lambert", "discounted")
]


def point(solution, derivation):
    rates = np.array(solution.rates)
    curve = {"price": solution.prices, "rate": rates, "mu": 1 / rates}[derivation.variable]
    floor = [solution.reorder_point] * bool(solution.reorder_point)
    levels = solution.start_levels[1:] if derivation.segments == "free" else ()
    return np.array([solution.order_up_to, *curve, *floor, *levels])


def differences(function, at):
    steps = np.diag(1e-5 * np.abs(at))
    return np.array([(function(*at + e) - function(*at - e)) / (2 * e.sum()) for e in steps])


def in_sympy(expr, values, modules):
    symbols = sorted(expr.free_symbols, key=str)
    convert = mpmath.mpf if modules == "mpmath" else float
    return sp.lambdify(symbols, expr, modules)(*(convert(float(values[s.name])) for s in symbols))


@pytest.mark.parametrize(("name", "variable"), CASES)
def test_objective_gradient_and_hessian(name, variable):
    derivation, solution = MODELS[name].derive(2, variable), MODELS[name].solve(2)
    objective, gradient, hessian = map(derivation.lambdify, ("objective", "gradient", "hessian"))
    best = point(solution, derivation)
    assert objective(*best) == pytest.approx(solution.profit, rel=1e-10)
    assert np.abs(gradient(*best) * best).max() < 1e-6 * solution.profit
    assert derivation.lambdify("first_order_conditions")(*best) == pytest.approx(0, abs=1e-3)
    at = best * np.linspace(0.93, 0.97, len(best))
    assert gradient(*at) == pytest.approx(differences(objective, at), rel=1e-5)
    assert hessian(*at) == pytest.approx(differences(gradient, at), rel=1e-4, abs=1e-9)
    precise = derivation.lambdify("gradient", backend="mpmath")(*at)
    assert isinstance(precise[0], mpmath.mpf)
    assert precise.astype(float) == pytest.approx(gradient(*at), rel=1e-7)
    values = dict(derivation.model.parameters) | dict(zip(objective.variables, at, strict=True))
    for modules in (None, "mpmath"):
        found = in_sympy(derivation.gradient[1], values, modules)
        assert complex(found) == pytest.approx(gradient(*at)[1], rel=1e-7)


@pytest.mark.slow
def test_free_segments_and_given_decisions():
    linear = model()
    solution, derivation = linear.solve(3, segments="free"), linear.derive(3, segments="free")
    assert derivation.lambdify()(*point(solution, derivation)) == pytest.approx(solution.profit)
    profit = linear.evaluate([26, 29], 80).profit
    assert linear.derive(2, "price", given="order_up_to").lambdify()(26, 29, S=80) == pytest.approx(
        profit
    )
    by_level = linear.derive(2, "price", given="prices").lambdify()
    assert by_level(80, p_1=26, p_2=29) == pytest.approx(profit)
    with pytest.raises(pc.ModelError, match="No value is given for p_2"):
        by_level(80, p_1=26)


def test_arrays_broadcast_behind_the_results_own_axes():
    derivation = model().derive(1, "price")
    levels, prices, h = np.array([[60.0], [70], [80]]), [26, 28], np.array([1, 2])
    hessians = derivation.lambdify("hessian")(levels, prices, h=h)
    assert hessians.shape == (2, 2, 3, 2)
    assert hessians[..., 2, 1] == pytest.approx(derivation.lambdify("hessian")(80, 28, h=2))
    assert derivation.lambdify("G1")(prices, 30).tolist() == [9, 9]
    assert derivation.lambdify("gradient", "mpmath")(levels, prices).shape == (2, 3, 2)
    assert isinstance(derivation.lambdify()(80, 28), float)


@pytest.mark.slow
def test_mpmath_follows_the_working_precision():
    objective = PROBIT.derive(2, "price").lambdify(backend="mpmath")
    with mpmath.workdps(50):
        fine = PROBIT.with_parameters(sigma=0.1).solve(2, digits=45)
        assert abs(objective(fine.order_up_to, *fine.prices, sigma=0.1) - fine.profit) < 1e-40


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["price", "mu", "rate"])
@pytest.mark.parametrize("name", ["linear", "probit", "lambert", "noisy", "weibull"])
def test_curvatures_and_bounds(name, variable):
    gain, derivation = MODELS[name].pricing_gain(3), MODELS[name].derive(3, variable)
    at = point(gain.solution, derivation)
    for backend in ("numpy", "mpmath"):
        G2 = derivation.lambdify("G2", backend)
        assert float(G2(at[1], at[3])) == pytest.approx(gain.G2, rel=1e-6)
        assert float(G2(at[3], at[1])) == pytest.approx(gain.G2, rel=1e-6)
    assert derivation.lambdify("bound")(*at) == pytest.approx(gain.bound, rel=1e-6)
    doubled = derivation.lambdify(2 * derivation.G2)
    assert [doubled(*at), doubled(at[1], at[3])] == pytest.approx([2 * gain.G2] * 2, rel=1e-6)
    any_count = MODELS[name].derive("N", variable)
    assert any_count.lambdify("G2")(at[1], at[3]) == pytest.approx(gain.G2, rel=1e-6)


@pytest.mark.slow
def test_an_infimum_finds_an_interior_minimum_and_a_kink():
    """(μ²(1 + 2/μ⁴ + 2μ²)/2)'' = 1 + 6/μ⁴ + 12μ², which is 19 at μ = 1."""
    derivation = model(volatility="sqrt(sigma/3 + 2*lambda^4 + 2/lambda^2)").derive("N")
    assert derivation.lambdify("G1")([0.5, 2], 3) == pytest.approx([19, 49.375])
    G1 = derivation.substitute(derivation.G1)
    ends = derivation.symbols["mu_1"], derivation.symbols["mu_N"]
    assert sp.lambdify(ends, G1, "numpy")(np.array([0.5, 2]), 3) == pytest.approx([19, 49.375])
    with mpmath.workdps(30):
        assert abs(sp.lambdify(ends, G1, "mpmath")(0.5, 3) - 19) < 1e-28
    assert KINKED.derive(2, "price").lambdify("G2")(20, 30) == -math.inf
    assert math.isnan(derivation.lambdify("G1")(math.nan, 3))


@pytest.mark.slow
def test_parameters_that_the_derivation_did_not_allow_for():
    calm = model(backorder_cost=2).with_parameters(sigma=0)
    for base in (calm, calm.with_parameters(sigma=5)):
        found = base.derive(1, "price").lambdify()(60, 28, -20, sigma=[0, 4, 9])
        want = [calm.with_parameters(sigma=s).evaluate([28], 60, -20).profit for s in (0, 4, 9)]
        assert found == pytest.approx(want)
    # −(p(1/μ))'' = k(1 + k)μ^(−k − 2) is least at the last μ, but at the first for k < −2.
    power = pc.Model(inverse_demand="9 - lambda^k", **COSTS, parameters={"k": 1}).derive(2)
    assert power.lambdify("G2")(1, 2, k=[1, -3]) == pytest.approx([2 / 8, 6])
    assert power.lambdify("G2", "mpmath")(1, 2, k=-3) == 6
    with pytest.raises(pc.ModelError, match="assume"):
        model(assume="b < a").derive().lambdify()(60, 0.1, b=[1, 70])
    with pytest.raises(pc.ModelError, match="holding_cost must be positive"):
        model().derive().lambdify()(60, 0.1, h=-1)


def test_any_expression_compiles():
    derivation = model().derive(1, "price")
    b, (S, p) = derivation.symbols["b"], derivation.variables
    slope = derivation.lambdify(derivation.objective.diff(b))(80, 28)
    assert slope == pytest.approx(
        differences(lambda b: derivation.lambdify()(80, 28, b=b), np.ones(1))[0]
    )
    odd = derivation.lambdify([sp.besselj(0, S - 80), sp.LambertW(-b / sp.E**2 * 2, -1), p > 3])
    assert odd(80, 28) == pytest.approx([1, -2, 1])
    assert derivation.lambdify("second_order_conditions")(80, 28).tolist() == [True, True]
    eoq = derivation.lambdify(derivation.closed_forms["inverse_demand"].rhs)
    assert eoq(80, 28, **{"lambda": 22}) == 28
    again = pickle.loads(pickle.dumps(derivation.lambdify("gradient")))
    assert again(80, 28) == pytest.approx(derivation.lambdify("gradient")(80, 28))


def test_names_of_parameters_are_only_names():
    values = {"self": 50, "exp": 1, "backend": 2, "np": 0.5, "import": 1}
    odd = model("self - exp*backend*np*import*p", values).derive(1, "price")
    assert odd.lambdify()(80, 28, self=60) == pytest.approx(
        model(values={"a": 60, "b": 1}).evaluate([28], 80).profit
    )
    assert odd.substitute(odd.closed_forms["demand"].rhs, self=60, p=1) == 59


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.lambdify("S + 1"), "expression must be"),
        (lambda d: d.lambdify(["S + 1"]), "not a SymPy expression"),
        (lambda d: d.substitute("S + 1"), "not a SymPy expression"),
        (lambda d: d.lambdify(backend="jax"), "backend must be"),
        (lambda d: d.lambdify()(80), "takes S, mu_1 by position"),
        (lambda d: d.lambdify()(80, 0.1, sigm=1), "Did you mean 'sigma'"),
        (lambda d: d.lambdify()(80, None), "mu_1: None is not"),
        (lambda d: d.lambdify()(80, "1"), "mu_1: '1' is not"),
        (lambda d: d.lambdify()([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda d: d.substitute(d.G2, sigm=1), "Did you mean 'sigma'"),
        (lambda d: d.substitute(d.G2, mu_2=1), "no symbol 'mu_2'"),
        (lambda d: d.substitute(d.G2, b="x"), "b: 'x' is not a number"),
        (lambda d: d.model.derive("N").lambdify(), "whole number for n_prices"),
        (lambda d: d.model.derive(math.inf).lambdify(), "whole number for n_prices"),
        (lambda d: d.model.derive(math.inf).gradient, "whole number for n_prices"),
        (lambda d: model("D(p)", {}).derive().lambdify(), "D has no formula"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pc.ModelError, match=message):
        call(model().derive())


def test_substitution():
    derivation = model().derive("N")
    assert derivation.substitute(derivation.G2, b=2, mu_N=0.1) == 1000
    assert derivation.substitute(derivation.G2, p_N=40) == 2000
    b, a = derivation.symbols["b"], derivation.symbols["a"]
    assert derivation.substitute(derivation.G2, b=b, mu_N=1) == 2 / b
    assert derivation.substitute(derivation.G2, b=a / 25, mu_N=1) == 1
    profit = derivation.substitute(derivation.objective, N=2, S=80, p_1=26, p_N=29)
    assert float(profit) == pytest.approx(model().evaluate([26, 29], 80).profit)
    two = model().derive(2)
    at = {"S": 80, "mu_1": 0.04, "mu_2": 0.05}
    assert two.substitute(two.G2, **at) == 16_000
    slopes = derivation.substitute(derivation.gradient, N=2, n=2, **at)
    assert slopes == two.substitute(two.gradient[::2], **at)
    assert isinstance(two.substitute(two.first_order_conditions[0], **at), sp.Eq)
    assert two.substitute(two.hessian, **at).shape == (3, 3)


@pytest.mark.parametrize("modules", ["numpy", "mpmath"])
def test_sums_and_products_in_sympys_lambdify(modules):
    discounted = MODELS["discounted"]
    derivation = discounted.derive("N", "price")
    arguments = derivation.variables[0], derivation.variables[1].base, derivation.symbols["N"]
    function = sp.lambdify(arguments, derivation.substitute(derivation.objective), modules)
    want = discounted.evaluate([26, 29], 80).profit
    assert float(function(80, [None, 26, 29], 2)) == pytest.approx(want)


@pytest.mark.slow
def test_values_that_a_derivation_did_not_allow_for_are_warned_of():
    calm = model(backorder_cost=2).with_parameters(sigma=0).derive()
    square = model("(p - v)^k", {"v": 50, "k": 2}, price_range=(0, "v")).derive()
    linear = model(assume="b < a").derive(2)
    for derivation, name, value in (
        *((calm, "sigma", 3), (square, "k", 3)),
        *((linear, "b", -1), (linear, "b", 70)),
    ):
        with pytest.warns(UserWarning, match=f"this value of {name},"):
            derivation.substitute(derivation.objective, **{name: value})
    with warnings.catch_warnings(action="error"):
        calm.substitute(calm.objective, h=2, sigma=0)
        linear.substitute(linear.objective, sigma=0, b=2, N=2)
    with pytest.raises(pc.ModelError, match="N is 2 in this derivation"):
        linear.substitute(linear.bound, N=5)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_floats_and_arrays_in_an_expression(backend):
    derivation = model().derive(1, "price")
    richer = derivation.objective.subs(derivation.symbols["a"], 50.5)
    want = model().with_parameters(a=50.5).evaluate([28], 80).profit
    found = derivation.lambdify(sp.Array([[richer, 0.5]]), backend)(80, 28)
    assert found.astype(float) == pytest.approx(np.array([[want, 0.5]]))


def test_a_curvature_given_as_an_expression_takes_the_span():
    """(μ²σ²/2)'' is 6μ² for σ = μ, and so holds the first μ alone."""
    derivation = model(volatility="sigma/(3*lambda)").derive(1)
    assert derivation.lambdify(derivation.G1)(2, 3) == pytest.approx(24)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_a_small_discount_rate_loses_no_digits(backend):
    patient = model(discount_rate="g").with_parameters(g=0.05)
    derivation, rates = patient.derive(2, "price"), [0.05, 1e-6, 1e-12, 1e-20]
    found = derivation.lambdify("objective", backend)(60, 26, 29, g=rates).astype(float)
    want = [patient.with_parameters(g=g).evaluate([26, 29], 60).profit for g in rates]
    assert found == pytest.approx(want, rel=1e-9)
    slopes = derivation.lambdify("gradient", backend)(60, 26, 29, g=1e-12).astype(float) * 1e-12
    assert slopes == pytest.approx(model().derive(2, "price").lambdify("gradient")(60, 26, 29))


@pytest.mark.slow
def test_the_hessian_for_any_count_has_rows_in_n_and_columns_in_m():
    owing = MODELS["backorders"].with_parameters(sigma=0)
    general, at = owing.derive("N"), {"S": 60, "mu_1": 0.04, "mu_2": 0.05, "s": -10}
    found = np.array(general.substitute(general.hessian, N=2, n=1, m=2, **at), dtype=float)
    whole = owing.derive(2).lambdify("hessian")(*at.values())
    assert found == pytest.approx(whole[np.ix_([0, 1, 3], [0, 2, 3])])


def everything(derivation):
    names = "variables objective gradient hessian first_order_conditions second_order_conditions"
    names += " G1 G2 spread_bound paper_bound bound estimate"
    return sp.Tuple(
        *(getattr(derivation, name) for name in names.split()),
        *derivation.closed_forms.values(),
        *derivation.symbols.values(),
        *(effect.derivative for effect in derivation.comparative_statics.values()),
    )


@pytest.mark.slow
def test_own_symbols_come_back():
    a, p, S, lam, h = sp.symbols("a p S lam h")
    b, K, sigma = sp.Symbol("b", positive=True), sp.Symbol("K", integer=True), sp.Dummy("sigma")
    own = pc.Model(
        demand=a - b * p,
        volatility=sigma * lam,
        order_cost=K + 5 * S,
        holding_cost="h",
        parameters={h: 1, "a": 50},
    )
    copies = (own.replace(name="x"), own.replace(parameters={"h": 2}), own.with_parameters(h=3))
    for copy in (own, pickle.loads(pickle.dumps(own)), *copies):
        derivation = pickle.loads(pickle.dumps(copy.derive()))
        names = {"a", "b", "p", "S", "lam", "lambda", "h", "K", "sigma"}
        found = {s for s in everything(derivation).free_symbols if s.name in names}
        assert found == {a, b, p, S, lam, h, K, sigma}
    assert derivation.symbols["lambda"] == lam
    slope = derivation.lambdify(derivation.objective.diff(a))
    assert slope(80, 0.05, b=2, K=1, sigma=1) == pytest.approx(10)
    assert derivation.substitute(lam**2, lam=3) == 9
    assert derivation.lambdify(lam**2)(80, 0.05, lam=3) == 9


def test_own_functions_come_back():
    p, demand = sp.Symbol("p"), sp.Function("D")
    derivation = pc.Model(demand=demand(p), **COSTS).derive()
    calls = sp.Tuple(*derivation.first_order_conditions).atoms(sp.core.function.AppliedUndef)
    assert {call.func for call in calls} == {demand}


def test_own_symbols_come_back_from_checks():
    a, k, p = sp.symbols("a k p")
    checks = pickle.loads(pickle.dumps(pc.Model(demand=a * p**-k, **COSTS).check()))
    condition = checks["revenue_concave"].condition
    assert condition.subs(k, 2) is sp.true and not sp.lambdify(k, condition)(0.5)
    ends = pc.Model(demand=a - k * p, **COSTS).check()["demand_decreasing"].holds_on
    assert ends == ((0, a / k),)


def test_a_sign_declared_on_a_key_is_honoured():
    b = sp.Symbol("b", negative=True)
    with pytest.raises(pc.ModelError, match="declared sign"):
        model("a + b*p", {"a": 50, b: 1})
    falling = pickle.loads(pickle.dumps(model("a + b*p", {"a": 50, b: -1})))
    assert falling.derive().G2.has(b)
    with pytest.raises(pc.ModelError, match="declared sign"):
        falling.with_parameters(b=1)
