"""The incomplete gamma and beta functions, through which most distributions are written."""

from collections.abc import Callable
from functools import partial

import sympy as sp
from flint import arb, arb_series

from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions import incomplete_values as values
from pricecycle.symbolic.expressions.functions.gamma import complete_beta
from pricecycle.symbolic.expressions.functions.incomplete_heads import (
    beta_density,
    betainc,
    gamma_density,
    gammainc,
    gammaincc,
)
from pricecycle.symbolic.expressions.functions.record import (
    AnalyticDomain,
    Asymptote,
    Edge,
    EndLimit,
    FunctionRecord,
    Lemma,
    Monotone,
    SignOracle,
    Spelling,
    integrated,
)

_POSITIVE = AnalyticDomain(guard=lambda a, u: u, at_edge="finite", positive_parameters=True)


def _call(head: sp.FunctionClass, *arguments: sp.Expr) -> sp.Expr:
    if any(a.is_number and a.is_positive is False for a in arguments[:-1]):
        raise ModelError("the shapes of an incomplete gamma or beta function must be positive.")
    return build(head, *arguments)


def _unregularised(head: sp.FunctionClass) -> Spelling:
    return Spelling(lambda a, u: _call(head, a, u) * build(sp.gamma, a), fewest=2, most=2)


def _monotone_value(function: Callable[..., arb], shapes: tuple[arb, ...], u: arb) -> arb:
    """Enclose a monotone function on a ball by its ends. Arb's own enclosure is far wider."""
    if not all(a > 0 for a in shapes):
        raise ValueError
    if u.is_exact():
        return function(*shapes, u)
    return function(*shapes, u.lower()).union(function(*shapes, u.upper()))


def _gamma_series(function: Callable[..., arb], sign: int, a: arb, u: arb_series) -> arb_series:
    if not u[0] > 0:
        raise ValueError
    value = _monotone_value(function, (a,), u[0])
    return integrated(value, lambda v: sign * ((a - 1) * v.log() - v - a.lgamma()).exp(), u)


def _beta_series(a: arb, b: arb, u: arb_series) -> arb_series:
    if not (u[0].lower() > 0 and u[0].upper() < 1):
        raise ValueError
    value = _monotone_value(values.ball_lower_beta, (a, b), u[0])
    scale = (a + b).lgamma() - a.lgamma() - b.lgamma()
    return integrated(
        value, lambda v: ((a - 1) * v.log() + (b - 1) * (1 - v).log() + scale).exp(), u
    )


def _gamma_tail(a: sp.Expr, u: sp.Expr, side: int, *, upper: bool) -> Asymptote | None:
    """Return the asymptote at ∞.

    Q over the density is the mean of (1 + T/u)^(a − 1), for an exponential T.
    """
    if side < 0:
        return None
    return Asymptote(
        limit=sp.Integer(not upper),
        term=gamma_density(a, u) * (1 if upper else -1),
        ratio=(sp.S.One, 1 / (1 - (a - 1) / u)),
        start=int(a) + 1 if a.is_number else 0,
    )


def _gamma_edges(a: sp.Expr, d: sp.Expr, *, upper: bool) -> list[Edge]:
    """Return the edge at 0. Up to d, the density's factor exp(−u) lies between exp(−d) and 1."""
    term = build(sp.Pow, d, a) / (a * build(sp.gamma, a))
    near = Asymptote(
        limit=sp.Integer(upper), term=-term if upper else term, ratio=(sp.exp(-d), sp.S.One)
    )
    return [Edge(at=0, side=1, asymptote=near)]


def _beta_edges(a: sp.Expr, b: sp.Expr, d: sp.Expr) -> list[Edge]:
    """Return both edges. Within d of 0, (1 − u)^(b − 1) lies between its values at 0 and d."""

    def near(at: int, side: int, own: sp.Expr, other: sp.Expr) -> Edge:
        term = side * build(sp.Pow, d, own) / (own * complete_beta(a, b))
        ratio = (build(sp.Pow, 1 - d, other - 1), sp.S.One)
        return Edge(at, side, Asymptote(limit=sp.Integer(at), term=term, ratio=ratio))

    return [near(0, 1, a, b), near(1, -1, b, a)]


def _below_one(*arguments: sp.Expr | SignOracle) -> list[Lemma]:
    return [Lemma(1 - arguments[-2])]  # type: ignore[operator]


LOWER_GAMMA = FunctionRecord(
    head=gammainc,
    parameters=1,
    reserved=False,
    spellings={
        "gammainc": Spelling(partial(_call, gammainc), fewest=2, most=2),
        "lowergamma": _unregularised(gammainc),
    },
    derivative=lambda a, u, y: gamma_density(a, u),
    domain=_POSITIVE,
    inverses=lambda a, y: [],
    rewrite=lambda a, u: 1 - gammaincc(a, u),
    series=partial(_gamma_series, values.ball_lower_gamma, 1),
    shape=lambda a: Monotone(
        value=values.ball_lower_gamma,
        start=EndLimit(0, 0),
        stop=EndLimit(sp.oo, 1),
        exponential=True,
    ),
    asymptote=partial(_gamma_tail, upper=False),
    edges=partial(_gamma_edges, upper=False),
    float_value=values.float_lower_gamma,
    mpmath_value=lambda context: partial(values.precise_lower_gamma, context),
    error=64,
    positive=True,
)

UPPER_GAMMA = FunctionRecord(
    head=gammaincc,
    parameters=1,
    reserved=False,
    spellings={
        "gammaincc": Spelling(partial(_call, gammaincc), fewest=2, most=2),
        "uppergamma": _unregularised(gammaincc),
    },
    derivative=lambda a, u, y: -gamma_density(a, u),
    domain=_POSITIVE,
    inverses=lambda a, y: [],
    series=partial(_gamma_series, values.ball_upper_gamma, -1),
    shape=lambda a: Monotone(
        value=values.ball_upper_gamma,
        start=EndLimit(0, 1),
        stop=EndLimit(sp.oo, 0),
        exponential=True,
    ),
    asymptote=partial(_gamma_tail, upper=True),
    edges=partial(_gamma_edges, upper=True),
    float_value=values.float_upper_gamma,
    mpmath_value=lambda context: partial(values.precise_upper_gamma, context),
    error=64,
    positive=True,
    steep=True,
    has_simpler_derivative=True,
    lemmas=_below_one,
)

BETA = FunctionRecord(
    head=betainc,
    parameters=2,
    reserved=False,
    spellings={"betainc": Spelling(partial(_call, betainc), fewest=3, most=3)},
    derivative=lambda a, b, u, y: beta_density(a, b, u),
    domain=AnalyticDomain(
        guard=lambda a, b, u: u * (1 - u), at_edge="finite", positive_parameters=True
    ),
    inverses=lambda a, b, y: [],
    rewrite=lambda a, b, u: u if a == b == 1 else betainc(a, b, u),
    series=_beta_series,
    shape=lambda a, b: Monotone(
        value=values.ball_lower_beta, start=EndLimit(0, 0), stop=EndLimit(1, 1)
    ),
    edges=_beta_edges,
    float_value=values.float_lower_beta,
    mpmath_value=lambda context: partial(values.precise_lower_beta, context),
    error=64,
    positive=True,
    has_simpler_derivative=True,
    lemmas=_below_one,
)

FUNCTIONS = (LOWER_GAMMA, UPPER_GAMMA, BETA)
