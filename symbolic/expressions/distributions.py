"""P(W > p) for a continuous random variable W of `sympy.stats`, as a formula.

SymPy finds most distribution functions by `integrate`, which can hang, and writes the others as
1 − F, which cancels in the tail. So the usual ones are listed here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.stats.crv import SingleContinuousPSpace
from sympy.stats.rv import RandomSymbol

from pricecycle.symbolic.errors import ModelError, quoted
from pricecycle.symbolic.expressions.calculus import derivative
from pricecycle.symbolic.expressions.evaluation import without_floats
from pricecycle.symbolic.expressions.exact import build, substitute
from pricecycle.symbolic.expressions.functions import ALL_SPELLINGS
from pricecycle.symbolic.expressions.parser import parse_formula
from pricecycle.symbolic.notation import PRICE

_X = sp.Dummy("x", real=True)
_MOST_OPERATIONS, _HIGHEST_POWER = 40, 12


class _Survival(NamedTuple):
    """A survival function as text in x, where a, b, c and d are SymPy's arguments in order.

    `formula` holds from `low` to `high`, and `below` before that. None is no bound.
    """

    formula: str
    low: str | None = "0"
    high: str | None = None
    below: str = "1"


_SURVIVAL = {
    "Arcsin": _Survival("2*acos(sqrt((x - a)/(b - a)))/pi", "a", "b"),
    "Benini": _Survival("exp(-a*log(x/c) - b*log(x/c)^2)", "c"),
    "Beta": _Survival("betainc(b, a, 1 - x)", high="1"),
    "BetaPrime": _Survival("betainc(b, a, 1/(1 + x))"),
    "BoundedPareto": _Survival("((b/x)^a - (b/c)^a)/(1 - (b/c)^a)", "b", "c"),
    "Cauchy": _Survival("1/2 - atan((x - a)/b)/pi", None),
    "Chi": _Survival("gammaincc(a/2, x^2/2)"),
    "ChiSquared": _Survival("gammaincc(a/2, x/2)"),
    "Dagum": _Survival("1 - (1 + (x/c)^(-b))^(-a)"),
    "ExGaussian": _Survival(
        "normcdf((a - x)/b) + exp(c*(a - x) + (b*c)^2/2)*normcdf((x - a)/b - b*c)", None
    ),
    "Exponential": _Survival("exp(-a*x)"),
    "ExponentialPower": _Survival(
        "gammaincc(1/c, ((x - a)/b)^c)/2", "a", below="1 - gammaincc(1/c, ((a - x)/b)^c)/2"
    ),
    "FDistribution": _Survival("betainc(b/2, a/2, b/(b + a*x))"),
    "FisherZ": _Survival("betainc(b/2, a/2, b/(b + a*exp(2*x)))", None),
    "Frechet": _Survival("1 - exp(-((x - c)/b)^(-a))", "c"),
    "Gamma": _Survival("gammaincc(a, x/b)"),
    "GammaInverse": _Survival("gammainc(a, b/x)"),
    "GaussianInverse": _Survival(
        "normcdf(sqrt(b/x)*(1 - x/a)) - exp(2*b/a)*normcdf(-sqrt(b/x)*(1 + x/a))"
    ),
    "Gompertz": _Survival("exp(-b*(exp(a*x) - 1))"),
    "Gumbel": _Survival("1 - exp(-exp((b - x)/a))", None),
    "GumbelMinimum": _Survival("exp(-exp((x - b)/a))", None),
    "Kumaraswamy": _Survival("(1 - x^a)^b", high="1"),
    "Laplace": _Survival("exp((a - x)/b)/2", "a", below="1 - exp((x - a)/b)/2"),
    "Levy": _Survival("erf(sqrt(b/(2*(x - a))))", "a"),
    "LogCauchy": _Survival("1/2 - atan((log(x) - a)/b)/pi"),
    "LogLogistic": _Survival("1/(1 + (x/a)^b)"),
    "LogNormal": _Survival("normcdf((a - log(x))/b)"),
    "Logistic": _Survival("1/(1 + exp((x - a)/b))", None),
    "LogitNormal": _Survival("normcdf((a - log(x/(1 - x)))/b)", high="1"),
    "Lomax": _Survival("(1 + x/b)^(-a)"),
    "Maxwell": _Survival("gammaincc(3/2, x^2/(2*a^2))"),
    "Moyal": _Survival("erf(exp((a - x)/(2*b))/sqrt(2))", None),
    "Nakagami": _Survival("gammaincc(a, a*x^2/b)"),
    "Normal": _Survival("normcdf((a - x)/b)", None),
    "Pareto": _Survival("(a/x)^b", "a"),
    "PowerFunction": _Survival("1 - ((x - b)/(c - b))^a", "b", "c"),
    "QuadraticU": _Survival("1/2 - 4*((x - (a + b)/2)/(b - a))^3", "a", "b"),
    "RaisedCosine": _Survival("(1 - (x - a)/b - sin(pi*(x - a)/b)/pi)/2", "a - b", "a + b"),
    "Rayleigh": _Survival("exp(-x^2/(2*a^2))"),
    "Reciprocal": _Survival("log(b/x)/log(b/a)", "a", "b"),
    "ShiftedGompertz": _Survival("1 - (1 - exp(-a*x))*exp(-b*exp(-a*x))"),
    "StudentT": _Survival(
        "betainc(a/2, 1/2, a/(a + x^2))/2", below="1 - betainc(a/2, 1/2, a/(a + x^2))/2"
    ),
    "Uniform": _Survival("(b - x)/(b - a)", "a", "b"),
    "Weibull": _Survival("exp(-(x/a)^b)"),
    "WignerSemicircle": _Survival("acos(x/a)/pi - x*sqrt(a^2 - x^2)/(pi*a^2)", "-a", "a"),
}


class _Stretch(NamedTuple):
    """The survival function is `formula` from the last stretch's end up to `end`."""

    formula: sp.Expr
    end: sp.Expr


def survival(variable: object) -> sp.Expr:
    """Return P(`variable` > p) for positive p. The variable may be shifted and scaled."""
    symbol, shift, scale = _standardised(variable)
    distribution = symbol.pspace.distribution
    cases = []
    for formula, end in _stretches(distribution):
        end = shift + scale * end if end.is_finite is not False else end
        if not end.is_extended_nonpositive:
            value = substitute(formula, {_X: (PRICE - shift) / scale})
            cases.append((value, True if end is sp.oo else PRICE < end))
    if len(cases) == 1 and cases[0][0] == 0:
        raise ModelError("nobody is willing to pay a positive price.")
    return sp.Piecewise(*cases)


def _standardised(variable: object) -> tuple[RandomSymbol, sp.Expr, sp.Expr]:
    """Return W, a and b for a random variable a + b·W."""
    symbols = variable.atoms(RandomSymbol) if isinstance(variable, sp.Expr) else set()
    symbol = symbols.pop() if len(symbols) == 1 else None
    if symbol is None or not isinstance(symbol.pspace, SingleContinuousPSpace):
        raise ModelError(
            f"{quoted(variable)} is not one continuous random variable of sympy.stats, such as "
            "Gamma('W', 2.5, 6), with parameters that are not random."
        )
    line = _exact(sp.S(variable).xreplace({symbol: _X}))
    if not line.is_polynomial(_X) or (scale := derivative(line, _X)).has(_X):
        raise ModelError("a random variable W may only be shifted and scaled, as in 20 + 3*W.")
    if scale.is_positive is False or scale.could_extract_minus_sign():
        raise ModelError("a random variable's scale must be positive.")
    return symbol, line.xreplace({_X: sp.S.Zero}), scale


def _exact(expr: sp.Basic) -> sp.Basic:
    if any(symbol.name == PRICE.name for symbol in expr.free_symbols):
        raise ModelError("p is the price, so give the distribution's parameter another name.")
    return without_floats(expr)


def _stretches(distribution: sp.Basic) -> Iterator[_Stretch]:
    name = type(distribution).__name__.removesuffix("Distribution")
    if name == "ContinuousDistributionHandmade":
        yield from _from_density(distribution.pdf, distribution.set)
        return
    if distribution.has(RandomSymbol):
        raise ModelError("the distribution's parameters may not be random.")
    values = [_exact(value) for value in distribution.args]
    if name in ("Triangular", "Trapezoidal"):
        yield from _trapezoid(*(values[k] for k in ((0, 2, 2, 1), range(4))[len(values) == 4]))
        return
    if name == "Gumbel" and values.pop():
        name = "GumbelMinimum"
    if name not in _SURVIVAL:
        raise ModelError(f"the {name} distribution has no closed form that a formula can hold.")

    def read(text: str) -> sp.Expr:
        parsed, meanings = parse_formula(text), dict(zip("xabcd", (_X, *values), strict=False))
        return substitute(parsed, {s: meanings[s.name] for s in parsed.free_symbols})

    formula, low, high, below = _SURVIVAL[name]
    if low:
        yield _Stretch(read(below), read(low))
    yield from _up_to(read(formula), read(high) if high else sp.oo)


def _up_to(formula: sp.Expr, high: sp.Expr) -> list[_Stretch]:
    return [_Stretch(formula, high), _Stretch(sp.S.Zero, sp.oo)][: 1 if high is sp.oo else 2]


def _trapezoid(a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> Iterator[_Stretch]:
    """Yield the survival function of a trapezoidal density with corners at a, b, c and d."""
    width = d + c - b - a
    yield _Stretch(sp.S.One, a)
    if b != a:
        yield _Stretch(1 - (_X - a) ** 2 / ((b - a) * width), b)
    if c != b:
        yield _Stretch((c + d - 2 * _X) / width, c)
    if d != c:
        yield _Stretch((d - _X) ** 2 / ((d - c) * width), d)
    yield _Stretch(sp.S.Zero, sp.oo)


def _from_density(function: sp.Lambda, support: sp.Set) -> list[_Stretch]:
    """Integrate a density that is a sum of powers, each perhaps times exp(−b·x^m)."""
    density, (x,) = function.expr, function.variables
    if isinstance(density, sp.Piecewise) and _is_support(density.args[0].cond, x, support):
        density = density.args[0].expr
    density = density.xreplace({x: _X})
    positive = sp.Dummy("x", positive=True)
    if not isinstance(support, sp.Interval) or support.inf.is_extended_negative:
        raise _no_integral(density)
    powers = [power.exp for power in density.atoms(sp.Pow) if power.base.is_Add]
    degree = sum(abs(k) for k in powers if k.is_Number)
    if sp.count_ops(density) > _MOST_OPERATIONS or degree > _HIGHEST_POWER:
        raise _no_integral(density)
    terms = sp.Add.make_args(sp.expand(_exact(density).xreplace({_X: positive})))
    above = sp.Add(*(_integral_above(term, positive, _exact(support.sup)) for term in terms))
    low = _exact(support.inf)
    total = above.xreplace({positive: low})
    if total.is_number and not (total.is_comparable and abs(total - 1) < 1e-9):
        raise ModelError("the density does not integrate to 1.")
    return [_Stretch(sp.S.One, low), *_up_to(above.xreplace({positive: _X}), _exact(support.sup))]


def _is_support(condition: sp.Basic, x: sp.Symbol, support: sp.Set) -> bool:
    """Return whether `condition` is the one that `ContinuousRV` puts around a density."""
    ends = {(support.inf, x), (x, support.sup)}
    parts = sp.And.make_args(condition)
    return all(hasattr(part, "lts") and (part.lts, part.gts) in ends for part in parts)


def _integral_above(term: sp.Expr, x: sp.Symbol, high: sp.Expr) -> sp.Expr:
    """Return the integral of c·x^k or c·x^k·exp(−b·x^m), from x to `high`."""
    constant, rest = term.as_independent(x, as_Add=False)
    decays, powers = sp.sift(sp.Mul.make_args(rest), lambda f: f.func is sp.exp, binary=True)
    unit, k = sp.powsimp(sp.Mul(*powers)).as_coeff_exponent(x)
    b, m = sp.Add(*(-factor.exp for factor in decays)).as_coeff_exponent(x)
    if unit.has(x) or b.has(x) or k.has(x) or m.has(x):
        raise _no_integral(term)
    if not decays and k == -1:
        return constant * sp.log(high / x)
    if not decays:
        converges = high is sp.oo and not (k + 1).is_positive
        return constant * ((0 if converges else high ** (k + 1)) - x ** (k + 1)) / (k + 1)
    shape = (k + 1) / m
    if shape.is_positive is False or m.is_positive is False or b.could_extract_minus_sign():
        raise _no_integral(term)
    upper = ALL_SPELLINGS["uppergamma"].make
    beyond = 0 if high is sp.oo else upper(shape, b * high**m)
    return constant * (upper(shape, b * x**m) - beyond) / (m * build(sp.Pow, b, shape))


def _no_integral(density: sp.Expr) -> ModelError:
    shown = density.xreplace(dict.fromkeys(density.atoms(sp.Dummy), PRICE))
    return ModelError(
        f"no closed form is known for the integral of {quoted(shown)}. "
        "Type the share of customers who buy at p as a formula."
    )
