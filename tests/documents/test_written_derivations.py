"""What a derivation prints is true, defines its symbols, and needs no retyping."""

import math
import pickle
import re

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.display.blocks import Equation
from pricecycle.symbolic.expressions.calculus import substitute_as_written
from pricecycle.symbolic.printing.normal import (
    NormalCDF,
    NormalDensity,
    NormalQuantile,
    in_normal_notation,
)
from pricecycle.symbolic.printing.readable import readable

FIELDS = {"volatility": "sigma", "order_cost": "K + c*S", "holding_cost": "h"}
COSTS = {"sigma": 3, "K": 100, "c": 5, "h": 0.7}
LOGIT = "M*exp(alpha - beta*p)/(1 + exp(alpha - beta*p))"
CURVES = {
    LOGIT: {"M": 100, "alpha": 5, "beta": 0.25},
    "M*normcdf((m - p)/s)": {"M": 100, "m": 20, "s": 5},
    "M*(1 - normcdf((log(p) - m)/s))": {"M": 100, "m": 3, "s": 0.3},
    "M*gammaincc(k, p/s)": {"M": 100, "k": 2.5, "s": 6},
    "A*exp(-alpha*p) + B*exp(-beta*p)": {"A": 137, "B": 41, "alpha": 0.2, "beta": 0.1},
    "a*(1 - p/b)^k": {"a": 100, "b": 40, "k": 1.5},
}


def model(demand, **fields):
    return pc.Model(demand=demand, **FIELDS | fields)


def valued(demand, **fields):
    return model(demand, parameters=CURVES[demand] | COSTS, **fields)


def in_error_functions(expr):
    root = sp.sqrt(2)
    return (
        expr.replace(NormalQuantile, lambda x: root * sp.erfinv(2 * x - 1))
        .replace(NormalCDF, lambda z: sp.erfc(-z / root) / 2)
        .replace(NormalDensity, lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))
    )


def values_at(derivation, solution):
    count = len(solution.prices)
    known = {"S": solution.order_up_to, "V": solution.profit, "N": count}
    known |= derivation.model.parameters
    for n, (price, rate) in enumerate(zip(solution.prices, solution.rates, strict=True), 1):
        for name, number in {"p": price, "lambda": rate, "mu": 1 / rate}.items():
            known |= {f"{name}_{n}": number} | ({name: number} if count == 1 else {})
    levels = (*solution.start_levels, 0) if derivation.segments == "free" else ()
    return known | {f"z_{n}": level for n, level in enumerate(levels)}


def printed_conditions(derivation, solution):
    """The sides of each printed condition for the model, valued by the printed definitions."""
    count, terms, known = len(solution.prices), derivation._terms(), values_at(derivation, solution)
    meanings = {str(term.name): term.formula for term in terms if term.formula is not None}

    def value(expr, n):
        expr = in_error_functions(expr)
        expr = expr.subs(
            {s: {"n": n, "N": count}.get(s.name, s) for s in expr.free_symbols if s.is_Symbol}
        )
        if expr.is_Indexed or expr.is_Symbol:
            name, _, index = re.sub(r"\[(\d+)\]", r"_\1", str(expr)).partition("_")
            if (key := f"{name}_{index}".rstrip("_")) in known:
                return sp.Float(known[key])
            return value(meanings.get(f"{name}[n]", meanings.get(name)), int(index or n))
        if not expr.args:
            return expr
        if isinstance(expr, sp.Sum | sp.Product):
            index, low, high = expr.limits[0]
            parts = (value(expr.function.subs(index, k), n) for k in range(low, high + 1))
            return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*parts)
        return expr.func(*(value(part, n) for part in expr.args))

    def at(expr, n):
        if (z := meanings.get("z")) is not None:  # One definition serves for every price.
            (p,) = (s for s in z.free_symbols if s.name == "p")
            scores = {f"z{k}": f"p{k}" for k in ("", "_1", "_2", "[n]")}
            atoms = {str(x): x for x in expr.atoms(sp.Symbol, sp.Indexed)}
            own = {
                x: z.subs(p, sp.Float(known[scores[name].replace("[n]", f"_{n}")]))
                for name, x in atoms.items()
                if name in scores and not (x.is_Symbol and count > 1 and name == "z")
            }
            expr = substitute_as_written(expr, own)
        return float(value(expr, n))

    blocks = derivation._parts()["first_order_conditions"]
    start = next(k for k, b in enumerate(blocks) if "this model" in str(getattr(b, "parts", "")))
    for block in (b for b in blocks[start:] if isinstance(b, Equation)):
        each = range(1, count + ("boundaries" not in block.label))
        yield from ((at(block.expr.lhs, n), at(block.expr.rhs, n)) for n in each)


def assert_hold(derivation, solution):
    sides = list(printed_conditions(derivation, solution))
    assert len(sides) > len(solution.prices)
    for left, right in sides:
        assert left == pytest.approx(right, rel=1e-6, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("n_prices", [1, 2])
@pytest.mark.parametrize("demand", CURVES)
def test_the_printed_conditions_hold_at_the_solvers_optimum(demand, n_prices):
    found = valued(demand)
    assert_hold(found.derive(n_prices), found.solve(n_prices))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "volatility", "n_prices", "segments"),
    [
        (LOGIT, "sigma", 1, "equal"),
        (LOGIT, "sigma*sqrt(lambda)", 2, "equal"),
        (LOGIT, "sigma*lambda/10", 2, "free"),
        ("M*normcdf((m - p)/s)", "sigma", 2, "equal"),
    ],
)
def test_so_do_the_discounted_ones(demand, volatility, n_prices, segments):
    found = valued(demand, volatility=volatility, discount_rate=0.1)
    assert_hold(found.derive(n_prices, segments=segments), found.solve(n_prices, segments=segments))


@pytest.mark.parametrize("demand", CURVES)
def test_rewriting_for_a_reader_keeps_the_value(demand):
    derivation = valued(demand).derive(2, "price")
    point = CURVES[demand] | COSTS | {"S": 70, "p_1": 17, "p_2": 19, "lambda": 30, "p": 18}
    point |= {"lambda_a": 31}
    equations = (*derivation.first_order_conditions, *derivation.closed_forms.values())
    for expr in (derivation.objective, *derivation.hessian[:3], *(e.rhs for e in equations)):
        at = {s: sp.Float(point[s.name], 30) for s in expr.free_symbols}
        shown = in_error_functions(readable(in_normal_notation(expr)))
        assert float(shown.xreplace(at)) == pytest.approx(float(expr.xreplace(at)), rel=1e-12)


def has_nested_fraction(latex):
    depth = []
    for token in re.findall(r"\\frac\{|\}\{|[{}]", latex):
        if token == r"\frac{" and any(depth):
            return True
        if token != "}{":
            depth = depth[:-1] if token == "}" else [*depth, token != "{"]
    return False


@pytest.mark.slow
@pytest.mark.parametrize(("demand", "n_prices"), [(LOGIT, 1), *((curve, 2) for curve in CURVES)])
def test_no_fraction_stands_in_another(demand, n_prices):
    assert has_nested_fraction(r"\frac{1}{x^{2} + \frac{1}{2}}")
    document = model(demand).derive(n_prices).latex()
    assert not has_nested_fraction(document)
    assert not re.search(r"- *-|-(\\left)?\(-|erfc|bend|worth\}", document)


@pytest.mark.slow
@pytest.mark.parametrize(
    "demand",
    [LOGIT, "M/(1 + exp(beta*p - alpha))", "M*(1 - 1/(1 + exp(alpha)*exp(-beta*p)))"],
)
def test_a_logit_reads_the_same_however_it_is_spelt(demand):
    assert r"\frac{\alpha + \ln(M \mu - 1)}{\beta}" in model(demand).derive("N").latex()


@pytest.mark.slow
@pytest.mark.parametrize(
    "demand",
    ["M*normcdf((m - p)/s)", "M*(1 - normcdf((p - m)/s))", "M*erfc((p - m)/(sqrt(2)*s))/2"],
)
def test_a_probit_is_standardised(demand):
    document = model(demand).derive("N").latex()
    assert r"z = \frac{p - m}{s}" in document
    assert r"\frac{M s \Phi(-z_{n})^{2}}{\phi(z_{n})}" in document
    assert r"\varphi" not in document


@pytest.mark.slow
def test_one_price_stays_in_the_rate():
    derivation = model(LOGIT).derive()
    assert derivation.variable == "mu"
    assert not re.search(r"\\mu|\bN\b|_\{1\}", derivation.latex())
    assert r"\mu" in model(LOGIT).derive(1, "mu").latex()
    assert "G_{2} = " in derivation.latex(only="G2")


@pytest.mark.slow
def test_a_part_comes_with_just_the_definitions_that_it_needs():
    derivation = model(LOGIT).derive("N")
    level = derivation.latex(only="condition-S")
    assert "w_{n} = " in level and r"\mu = " in level
    assert r"\varphi" not in level and "V" not in level and r"\sigma" not in level
    both = derivation.latex(only="first_order_conditions")
    assert both.index(r"\varphi(\mu) = ") < both.index("V = ") < both.index("eq:condition-prices")
    assert r"\rho" not in both and "G_{2}" not in both
    gain = derivation.section("gain").latex(standalone=True)
    assert gain.index("Chen") < gain.index(r"\rho(\lambda) = ") < gain.index(r"\rho(1/\mu)")


@pytest.mark.slow
def test_parts_go_by_the_names_of_attributes():
    derivation = model(LOGIT).derive("N")
    names = "objective second_order_conditions closed_forms G1 G2 spread_bound paper_bound bound"
    for name in (*names.split(), "estimate", "order_up_to", "eq:condition-prices"):
        assert 0 < len(derivation.latex(only=name)) < len(derivation.latex()) / 2


@pytest.mark.slow
def test_labels_take_a_prefix():
    derivation = model(LOGIT).derive("N")
    plain, prefixed = (
        re.findall(r"\\label\{eq:(.*?)\}", derivation.latex(label_prefix=x)) for x in (None, "a_1")
    )
    assert prefixed == [f"a_1:{label}" for label in plain] != []


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"only": "nothing"}, {"only": []}, {"only": 3}, {"label_prefix": r"}\input{x"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(pc.ModelError, match=next(iter(options))):
        model(LOGIT).derive().latex(**options)


@pytest.mark.slow
def test_every_document_states_its_model_and_cites_the_paper():
    found = valued(LOGIT, name="Tea").with_parameters(M=137)
    solution = found.solve()
    results = (
        *(found.derive(), found.derive().section("Second"), solution),
        *(found.pricing_gain(2), found.sensitivity(), found.sequential(), found.local_optima()),
        *(found.stationary_points(), found.simulate(solution, 100, seed=0), solution.verify()),
        found.solve_many({"K": [50, 60]}),
    )
    for result in results:
        document = pickle.loads(pickle.dumps(result)).latex(standalone=True, label_prefix="x")
        assert all(part in document for part in ("$137$", r"\alpha - \beta p", "Chen")), result


@pytest.mark.slow
def test_the_best_order_is_given_only_where_it_exists():
    power = model("a - b*p", order_cost="K*S^k")
    assert "Provided that k < 1" in str(power.derive())
    assert "order_up_to" in power.with_parameters(k=0.5).derive().closed_forms
    for rising in (power.with_parameters(k=1.5), power.replace(assume=["k > 1"])):
        assert "order_up_to" not in rising.derive().closed_forms


@pytest.mark.slow
def test_steps_and_limits_on_the_order_are_stated():
    stepped = model("a - b*p", order_cost="K + c*S + F*ceil(S/Q)", order_range=(10, 500)).derive()
    assert all(part in str(stepped) for part in ("⌈S/Q⌉", "S ≥ 10", "S ≤ 500"))
    assert "reduced_objective" not in stepped.closed_forms


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{}, {"backorder_cost": "d"}, {"discount_rate": "g"}], ids=str)
@pytest.mark.parametrize("given", [None, "prices", "order_up_to", "menu"])
def test_every_kind_of_problem_can_be_shown(fields, given):
    found = model("M*normcdf((m - p)/s)", **fields)
    for n_prices, segments in ((1, "equal"), (1, "free"), (2, "equal"), ("N", "free")):
        derivation = found.derive(n_prices, given=given, segments=segments)
        assert "Let " in derivation.latex(only="first_order_conditions")
        assert "Dummy" not in derivation.latex()
    if "discount_rate" not in fields and given in (None, "menu"):
        assert "Let " in found.derive(math.inf, given=given).latex(only="first_order_conditions")


def test_the_public_printer():
    h, x, y = sp.symbols("h mu_1 mu_2")
    assert pc.latex(h * (3 * x / 4 + y / 4) / 2) == r"\frac{h (3 \mu_{1} + \mu_{2})}{8}"
    assert pc.latex(sp.Eq(h, -(x - y) / h)) == r"h = \frac{\mu_{2} - \mu_{1}}{h}"
    assert pc.latex(sp.erfc(-x / sp.sqrt(2)) / 2) == r"\Phi(\mu_{1})"
    assert r"\begin{matrix}" in pc.latex(model(LOGIT).derive().hessian)
    with pytest.raises(pc.ModelError, match="SymPy expression"):
        pc.latex("__import__('os')")


@pytest.mark.slow
def test_a_part_that_is_asked_for_twice_is_given_once():
    derivation = model(LOGIT).derive("N")
    both = derivation.latex(only=["condition-S", "first_order_conditions", "condition-S"])
    assert both == derivation.latex(only="first_order_conditions")


@pytest.mark.slow
def test_a_named_part_is_no_function_of_a_variable_that_it_lacks():
    curvature = model("L*p^(-b)*exp(-a*p)").derive(3, "rate").latex(only="G2")
    assert "A_{1}(N) = " in curvature and "A_{1}(p)" not in curvature


def test_an_effect_that_is_zero_prints_as_zero():
    slopes = valued(LOGIT, volatility="sigma*sqrt(lambda)").sensitivity(2)
    assert re.search(r"σ +-2.1 +0 +0 +0\n?", str(slopes))  # Noise costs hσ²/2, whatever the policy.


def test_the_level_at_which_a_menu_switches_is_simplified():
    level = model("a - b*p").derive("N", given="menu").latex(only="switch_level")
    assert r"z = \frac{1}{h}\left(" in level


@pytest.mark.slow
def test_the_released_equation_names_of_backorders_can_be_asked_for():
    owing = model("a - b*p", backorder_cost="d")
    assert r"E(T) = \frac{q}{\lambda}" in owing.derive().latex(only="moment-1")
    names = ["transform", "moment-2", "condition-S", "condition-mu-z", "condition-s"]
    written = owing.derive(math.inf).latex(only=[*names, "One period"])
    assert all(rf"\label{{eq:{name}}}" in written for name in names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "given", "said", "unsaid"),
    [
        ({}, "menu", "while the prices and", "demand rates and"),
        ({}, "sequential", "that does not move the price", "rises with each price"),
        ({"backorder_cost": "d"}, None, "A sign for noise compares", "decay"),
        ({"discount_rate": "g"}, None, "rises with each price", "A sign for"),
    ],
)
def test_the_envelope_argument_is_that_of_the_problem(fields, given, said, unsaid):
    written = model("a - b*p", **fields).derive(given=given).latex(only="comparative_statics")
    assert said in written and unsaid not in written
