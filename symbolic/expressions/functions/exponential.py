"""The exponential and the logarithm."""

from operator import attrgetter

import numpy as np
import sympy as sp
from flint import arb, arb_series

from pricecycle.symbolic.expressions.exact import build
from pricecycle.symbolic.expressions.functions.record import (
    USUAL_ERROR,
    AnalyticDomain,
    EndLimit,
    FunctionRecord,
    Lemma,
    Monotone,
    SignOracle,
    Spelling,
)


def _logarithm(u: sp.Expr, base: sp.Expr | int = sp.E) -> sp.Expr:
    return sp.log(u) / sp.log(base)


def _tangent_bounds(u: sp.Expr, y: sp.Expr, sign: SignOracle) -> list[Lemma]:
    """Return the lemmas 1 − 1/u ≤ log u ≤ u − 1, which are strict except at 1."""
    strict = bool(sign(u - 1))
    gaps = (u - 1 - y, y - 1 + 1 / u)
    return [Lemma(gap, strict, name="the concavity of the logarithm") for gap in gaps]


EXP = FunctionRecord(
    head=sp.exp,
    derivative=lambda u, y: y,
    domain=None,
    inverses=lambda y: [sp.log(y)],
    series=arb_series.exp,
    shape=lambda: Monotone(
        value=arb.exp, start=EndLimit(-sp.oo, 0), stop=EndLimit(sp.oo, sp.oo), exponential=True
    ),
    float_value=np.exp,
    mpmath_value=attrgetter("exp"),
    error=USUAL_ERROR,
    positive=True,
    steep=True,
)

LOG = FunctionRecord(
    head=sp.log,
    spellings={
        "log": Spelling(_logarithm, most=2),
        "ln": Spelling(sp.log),
        "log10": Spelling(lambda u: _logarithm(u, 10)),
        "log2": Spelling(lambda u: _logarithm(u, 2)),
    },
    derivative=lambda u, y: 1 / u,
    domain=AnalyticDomain(guard=lambda u: u, at_edge=None),  # The prover has a rule for log at 0.
    inverses=lambda y: [build(sp.exp, y)],
    series=arb_series.log,
    shape=lambda: Monotone(value=arb.log, start=EndLimit(0, -sp.oo), stop=EndLimit(sp.oo, sp.oo)),
    float_value=np.log,
    mpmath_value=attrgetter("log"),
    error=USUAL_ERROR,
    takes_huge_arguments=True,
    has_simpler_derivative=True,
    same_sign=lambda u: u - 1,
    lemmas=_tangent_bounds,
)

FUNCTIONS = (EXP, LOG)
