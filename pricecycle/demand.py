"""Ready demand forms, as text for `Model(demand=...)`, and demand from a distribution.

Each keyword is a parameter. Give it a number to fix it, or text to rename it or tie it to others.

>>> pc.demand.logit()
'M/(1 + exp((p - m)/s))'
>>> pc.demand.linear(a=50, b="slope")
'50 - slope*p'
"""

import re
from typing import TypeAlias

import sympy as sp

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.latex_tokens import is_latex
from pricecycle.symbolic.expressions.notices import about
from pricecycle.symbolic.expressions.parser import parse_formula, require_real

__all__ = [
    "exponential",
    "gompertz",
    "linear",
    "linear_power",
    "log_logistic",
    "logit",
    "lomax",
    "power",
    "probit",
    "quadratic",
    "semi_log",
    "weibull",
    "willingness_to_pay",
]

_Value: TypeAlias = str | float | sp.Expr


def linear(*, a: _Value = "a", b: _Value = "b") -> str:
    """Return a − bp: reservation prices are uniform up to a/b."""
    return _filled("{a} - {b}*p", a=a, b=b)


def quadratic(*, a: _Value = "a", b: _Value = "b") -> str:
    """Return a − bp²."""
    return _filled("{a} - {b}*p^2", a=a, b=b)


def linear_power(*, a: _Value = "a", b: _Value = "b", k: _Value = "k") -> str:
    """Return (a − bp)^k."""
    return _filled("({a} - {b}*p)^{k}", a=a, b=b, k=k)


def exponential(*, a: _Value = "a", b: _Value = "b") -> str:
    """Return a·exp(−bp): reservation prices are exponential, with mean 1/b."""
    return _filled("{a}*exp(-{b}*p)", a=a, b=b)


def semi_log(*, a: _Value = "a", b: _Value = "b") -> str:
    """Return a − b·ln p."""
    return _filled("{a} - {b}*log(p)", a=a, b=b)


def power(*, beta: _Value = "beta", delta: _Value = "delta") -> str:
    """Return βp^−δ: the elasticity is δ at every price."""
    return _filled("{beta}*p^(-{delta})", beta=beta, delta=delta)


def lomax(*, M: _Value = "M", s: _Value = "s", k: _Value = "k") -> str:
    """Return M(1 + p/s)^−k: a market of size M, with a power tail."""
    return _filled("{M}*(1 + p/{s})^(-{k})", M=M, s=s, k=k)


def logit(*, M: _Value = "M", m: _Value = "m", s: _Value = "s") -> str:
    """Return M·P(W > p) for a logistic reservation price W with median m and scale s."""
    return _filled("{M}/(1 + exp((p - {m})/{s}))", M=M, m=m, s=s)


def probit(*, M: _Value = "M", m: _Value = "m", s: _Value = "s") -> str:
    """Return M·P(W > p) for a normal reservation price W with mean m and deviation s."""
    return _filled("{M}*normcdf(({m} - p)/{s})", M=M, m=m, s=s)


def log_logistic(*, M: _Value = "M", s: _Value = "s", k: _Value = "k") -> str:
    """Return M·P(W > p) for a log-logistic reservation price W with median s and shape k."""
    return _filled("{M}/(1 + (p/{s})^{k})", M=M, s=s, k=k)


def weibull(*, M: _Value = "M", s: _Value = "s", k: _Value = "k") -> str:
    """Return M·P(W > p) for a Weibull reservation price W with scale s and shape k."""
    return _filled("{M}*exp(-(p/{s})^{k})", M=M, s=s, k=k)


def gompertz(*, M: _Value = "M", eta: _Value = "eta", b: _Value = "b") -> str:
    """Return M·P(W > p) for a Gompertz reservation price W with shape η and rate b."""
    return _filled("{M}*exp(-{eta}*(exp({b}*p) - 1))", M=M, eta=eta, b=b)


def willingness_to_pay(distribution: sp.Expr, market: _Value = "M") -> sp.Expr:
    """Return market·P(W > p), for a continuous random variable W of `sympy.stats`.

    W may be shifted and scaled, as in `20 + 3*StudentT("W", 4)`, and its parameters may be symbols.
    The result is a SymPy expression in those same symbols.
    """
    # It imports sympy.stats, which is slow to load.
    from pricecycle.symbolic.expressions.distributions import survival

    with about("market"):
        size = parse_formula(market)
        if size.is_number and not size.is_positive:
            raise ModelError("it must be positive.")
    with about("distribution"):
        share = survival(distribution)
        require_real(share)
    return (market if isinstance(market, sp.Expr) else size) * share


def _filled(template: str, **values: _Value) -> str:
    return template.format_map({name: _written(name, value) for name, value in values.items()})


def _written(name: str, value: _Value) -> str:
    with about(name):
        exact = parse_formula(value)
    as_typed = isinstance(value, float) or (isinstance(value, str) and not _is_pasted(value))
    text = str(value if as_typed else exact).strip()
    return text if re.fullmatch(r"[\w.]+", text) and exact.is_Atom else f"({text})"


def _is_pasted(text: str) -> bool:
    """Return whether text is LaTeX or an equation, which cannot stand inside another formula."""
    return "=" in text or is_latex(text, ())
