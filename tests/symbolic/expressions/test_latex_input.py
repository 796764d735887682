"""Formulas in LaTeX, and formulas with a left side."""

import random
import warnings
from contextlib import suppress

import pytest
import sympy as sp

import pricecycle as pc
from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS
from pricecycle.symbolic.expressions.parser import parse_condition, parse_formula
from pricecycle.symbolic.notation import LEVEL, ON_HAND, PRICE, RATE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DEMANDS = [
    (r"\frac{100}{1 + e^{(p - 20)/4}}", "100/(1 + exp((p - 20)/4))"),
    (r"$\alpha e^{-bp}$", "alpha*exp(-b*p)"),
    (r"$a - bp$.", "a - b*p"),
    ("ae^{-bp}", "a*exp(-b*p)"),
    ("Me^{-p/s}", "M*exp(-p/s)"),
    ("ap^{-b}", "a*p^-b"),
    ("size p^{-2}", "size*p^-2"),
    ("a_{0} - b_1p", "a_0 - b_1*p"),
    (r"\lambda(p) = M\left(1 - \Phi\left(\tfrac{p - m}{s}\right)\right)", "M*(1 - Phi((p - m)/s))"),
    (r"\[ D(p) := a\,\mathrm{e}^{-\beta p}, \]", "a*exp(-beta*p)"),
    (r"\begin{equation}\label{eq:d} d(p; a) &= a \\ &\quad - p \tag{3}\end{equation}", "a - p"),
    (r"\lambda = D(p) \equiv a \cdot p^{-\varepsilon}", "a*p^-epsilon"),
    (r"(a - bp)^+", "max(a - b*p, 0)"),
    (r"\bigl[a - bp\bigr]_{+}", "max(a - b*p, 0)"),
    (r"\max\{0, a - bp\}", "max(0, a - b*p)"),
    (r"\gamma(\bar p - p)^2 \beta(1 + k)", "gamma*(pbar - p)^2*beta*(1 + k)"),
    (r"A\left(1 - \frac{p}{p_{\max}}\right)^{\theta^*}", "A*(1 - p/p_max)^thetastar"),
    (r"a - b\ln p - c\log_{10} p - \log_2(p)", "a - b*ln(p) - c*log10(p) - log2(p)"),
    (r"a - \ln p^2 - \ln^2 p", "a - ln(p^2) - ln(p)^2"),
    (r"M\exp\left\{-\left(\frac ps\right)^k\right\}", "M*exp(-(p/s)^k)"),
    (r"\frac12 - \frac1\pi\tan^{-1} p", "1/2 - atan(p)/pi"),
    (r"{a \over 1 + p} + \sqrt[3]{p} + \sqrt2p", "a/(1 + p) + cbrt(p) + sqrt(2)*p"),
    (r"a/\frac{p}{2} + \frac{a}{p}^2", "2a/p + (a/p)^2"),
    (r"2.5 \times 10^{3} p^{-2}b", "2500*b/p^2"),
    (r"a - b|p - r| - \left\lvert p - |k| \right\rvert", "a - b*abs(p - r) - abs(p - abs(k))"),
    (r"\frac{\gamma(k, 1/p)}{\Gamma(k)} + \Gamma(k, p)", "gammainc(k, 1/p) + uppergamma(k, p)"),
    (r"\alpha*exp(-beta*p) + σλ_0", "alpha*exp(-beta*p) + sigma*lambda_0"),
    (r"\text{size} \cdot 2^{-p} + p_{\text{ref}}", "size*2^-p + p_ref"),
    (r"\phi(p - 1) + \Phi(-p)", "exp(-(p - 1)^2/2)/sqrt(2pi) + normcdf(-p)"),
    (r"M \bar{F}(p)", "M*Fbar(p)"),
    (
        r"\begin{cases} a - p, & \text{if } 0 \le p < r \\[2pt] b/p & \text{otherwise.}\end{cases}",
        "Piecewise((a - p, p < r), (b/p, True))",
    ),
    (
        r"\left\{\begin{array}{ll} a & p \leq 3 \\ a/p & 3 < p < \infty \\ \end{array}\right.",
        "Piecewise((a, p <= 3), (a/p, p > 3))",
    ),
    (
        r"\begin{cases} a & p \in (1, r] \\ b & p \in [r, \infty) \end{cases}",
        "Piecewise((a, 1 < p <= r), (b, p >= r))",
    ),
    (r"\bar\Phi\left(\frac{p}{s}\right) \qquad (3)", "1 - normcdf(p/s)"),
    (r"\bar{\Phi}^{-1}(1/p)", "sqrt(2)*erfinv(1 - 2/p)"),
    (r"\bar\Phi^2(p) + \Phi^{k + 1}(-p)", "(1 - normcdf(p))^2 + normcdf(-p)^(k + 1)"),
    (r"\Gamma^{\frac{1}{k}}\left(a\right)/p", "gamma(a)^(1/k)/p"),
    ("abp^{-2}", "a*b/p^2"),
    ("D_t(p_t) = a - b p_t", "a - b*p"),
    ("D(p) = a - bp", "a - b*p"),
    ("D(P) = a_0 - b_1P", "a_0 - b_1*p"),
    ("a(1 + p)e^{-bp}", "a*(1 + p)*exp(-b*p)"),
    ("Piecewise((50 - p, p <= mp), (0, p > mp))", "Piecewise((50 - p, p <= 1*mp), (0, True))"),
    (r"M\Phi^{2}(-p)", "M*normcdf(-p)^2"),
    (r"{\alpha - p} + {(a - p)^2}{b \over p + 1}", "alpha - p + (a - p)^2*b/(p + 1)"),
    ("D(p) = cap - p", "cap - p"),
    ("D(p) = 50 - p", "50 - p"),
    ("λ = 50 − p", "50 - p"),
    ("q[p] := a - b*p", "a - b*p"),
    ("Q(P) = 50 - 2P - P² + P_0", "50 - 2p - p^2 + P_0"),
]


@pytest.mark.parametrize(("pasted", "typed"), DEMANDS)
def test_a_demand_curve_from_a_paper(pasted, typed):
    assert parse_formula(pasted, PRICE) == parse_formula(typed, PRICE)


@pytest.mark.parametrize(
    ("variable", "pasted", "typed"),
    [
        (LEVEL, r"c(S) = K + cS^\delta", "K + c*S^delta"),
        (LEVEL, r"TC(Q) = K\lceil Q/C_0 \rceil + cQ", "K*ceil(S/C_0) + c*S"),
        (LEVEL, r"K\mathbb{1}_{\{S > 5\}} + cS", "K*Piecewise((1, S > 5), (0, True)) + c*S"),
        (RATE, r"\sigma(\lambda) = \sigma\sqrt\lambda", "sigma*sqrt(lambda)"),
        (ON_HAND, "H(x) = kx^2", "k*x^2"),
        (ON_HAND, "H(I) = k*I^2", "k*x^2"),
        (RATE, "P(Q) = a - b*Q", "a - b*lambda"),
        (RATE, "p(q) = a - bq", "a - b*lambda"),
        (RATE, r"\sigma\sqrt{lam}", "sigma*sqrt(lambda)"),
        (None, "h = cap^{2} + tax", "cap^2 + tax"),
        (None, r"h = \frac{ic}{52}", "i*c/52"),
    ],
)
def test_the_other_fields(variable, pasted, typed):
    assert parse_formula(pasted, variable) == parse_formula(typed, variable)


def test_a_model_file(tmp_path):
    lines = [
        r'demand = "\lambda = Ap^{-a}"',
        r"order_cost = 'K + c\sqrt S'",
        r"holding_cost = \eta",
    ]
    (tmp_path / "m.toml").write_text("\n".join([*lines, "[parameters]", "A = 9"]), "utf-8")
    typed = {"demand": "A*p^-a", "order_cost": "K + c*sqrt(S)", "holding_cost": "eta"}
    assert pc.Model.load(tmp_path / "m.toml") == pc.Model(**typed, parameters={"A": 9})


def test_a_condition():
    assert parse_condition(r"0 < \beta \leq 1") == parse_condition("0 < beta <= 1")


def test_a_name_is_spelt_as_it_was_given():
    given = {"α", "c1", "p_bar", "size", "e"}
    pasted, typed = r"\alpha c_1 \bar{p} size e \mathrm{e}^{-p}", "α*c1*p_bar*size*e*exp(-p)"
    assert parse_formula(pasted, PRICE, given) == parse_formula(typed, PRICE, given)


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        (r"\alpha/2p", "division is ambiguous"),
        (r"e^{-p^2/2\sigma^2}", "division is ambiguous"),
        (r"\ln 2p", "argument ends"),
        (r"\ln p/2", "argument ends"),
        (r"\alpha p^-2", "power reaches"),
        (r"\alpha p^0.5", "power reaches"),
        (r"\alpha - p/p^0", "label"),
        (r"\alpha - p/p_max", "subscript reaches"),
        (r"2\frac{1}{2} - p", "mixed number"),
        (r"2\nicefrac{1}{2} - p", "mixed number"),
        (r"\alpha{1 - p}", "braces"),
        (r"\alpha - {p + 1}", "braces"),
        (r"{\alpha - p}^2", "braces"),
        (r"\alpha{-p}", "braces"),
        (r"\alpha - \ln{p}^2", "power covers"),
        (r"1{,}000 - \beta p", "comma"),
        (r"1\,000 - \beta p", "operator is missing"),
        (r"\min(0,4 p, 3)", "comma"),
        (r"\alpha - 2e-3 p", "e is ambiguous"),
        (r"\alpha - price", "name or a product"),
        (r"\alpha - aln(p)", "name or a product"),
        (r"\ln^{-1} p", "inverse or a reciprocal"),
        (r"\Gamma^{-1}(k)/p", "inverse or a reciprocal"),
        (r"\overline{\operatorname{erf}}(p)", "accent on erf"),
        (r"W\left(1/p\right)", "Lambert"),
        (r"\epsilon - \varepsilon p", "same name"),
        (r"a - bp, \quad p \ge 0", "price_range"),
        (r"\int_p^\infty f(x) dx", "not read"),
        (r"\input{secret}", "not read"),
        (r"\frac{a}{p", "not closed"),
        (r"\alpha' - p", "prime"),
        ("\frac{a}{p}", "escape"),
        (r"\ln D = a - bp", "left side"),
        (r"\sigma^2 = p", "left side"),
        ("p*D = 5", "left side"),
        ("p = 50 - Q", "inverse_demand"),
        ("P(Q) = 50 - Q", "inverse_demand"),
        ("D(t) = a + b*t", "makes t the variable"),
        ("D = 50 - p*D", "both sides"),
        (r"\sqrt{" * 40 + "p" + "}" * 40, "nested"),
        (r"\sqrt" * 300 + " p", "nested"),
        (r"\bar" * 400 + " p", "nested"),
        (r"\mathrm" * 280 + " p", "nested"),
        (r"\alpha + " * 300 + "p", "characters"),
        (r"\alpha 9^{9^{9^{9}}}", "too large"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_ambiguous_or_beyond_the_limits_is_refused(pasted, cause):
    with pytest.raises(pc.ModelError, match=cause):
        parse_formula(pasted, PRICE)


def test_text_that_makes_sense_as_it_stands_keeps_its_names():
    with pytest.warns(UserWarning, match="kp is read as one name"):
        assert parse_formula("kp/p^{2}", PRICE) == parse_formula("kp/p^2", PRICE)
    assert parse_formula("kp/p^{2}", PRICE, {"k"}) == parse_formula("k/p", PRICE)
    assert parse_condition("a >= cp") == parse_condition("a >= 1*cp")


def test_a_left_side_that_names_another_quantity_is_told():
    with pytest.warns(UserWarning, match="cost per unit"):
        parse_formula("a(S) = K/S + c", LEVEL)


NAMES = ["a", "K", "beta", "gamma", "phi", "sigma_0", "p_ref", "mubar", "kstar", "market_size", "W"]


def random_formula(draw, depth):
    if depth == 0:
        return draw.choice(
            ["S", "S", draw.choice(NAMES), draw.choice(["2", "0.37", "(1/3)", "pi"])]
        )
    x, y = (random_formula(draw, draw.randrange(depth)) for _ in range(2))
    name = draw.choice(sorted(ALL_SPELLINGS))
    shapes = "".join(f"{shape}, " for shape in ("a", "2.5")[: ALL_SPELLINGS[name].fewest - 1])
    return draw.choice(
        [
            *(f"({x} {operator} {y})" for operator in "+-*/*/"),
            *(f"({x})^({y})", f"exp(-{x})", f"{name}({shapes}{x})", f"{name}({shapes}{x})^2"),
            *(f"ceil({x})", f"normcdf({x})*exp(-({x})^2/2)"),
            f"Piecewise(({x}, 0.1 < S <= K), ({y}, True))",
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_what_the_printer_writes_is_read_back(seed):
    draw, compared = random.Random(seed), 0
    for _ in range(60):
        with warnings.catch_warnings(action="ignore"):
            try:
                formula = parse_formula(random_formula(draw, 3), LEVEL)
            except pc.ModelError:
                continue
            read = parse_formula(pc.latex(formula), LEVEL)
        values = {s: draw.uniform(0.2, 0.9) for s in sorted(formula.free_symbols, key=str)}
        assert read.free_symbols <= formula.free_symbols, pc.latex(formula)
        wanted, found = (sp.N(expr.xreplace(values)) for expr in (formula, read))
        if wanted.is_real and wanted.is_finite:
            assert float(found) == pytest.approx(float(wanted), 1e-9), pc.latex(formula)
            compared += 1
    assert compared > 30


@pytest.mark.slow
def test_any_string_of_tokens_is_read_or_refused():
    draw = random.Random(0)
    tokens = r"\frac \sqrt \ln \Phi \bar \text \begin{cases} \end{cases} \mathbb \over \\ \alpha"
    tokens = [*tokens.split(), *"{}(){}[]^_|&=+-/,.<1pa", "12", "ab", r"\log", r"\operatorname"]
    read = 0
    for _ in range(3000):
        text = "$" + " ".join(draw.choices(tokens, k=draw.randint(1, 7))) + "$"
        with suppress(pc.ModelError), warnings.catch_warnings(action="ignore"):
            read += isinstance(parse_formula(text, PRICE), sp.Expr)
    assert read > 50
