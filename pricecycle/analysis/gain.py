"""Works out what N prices earn over one, with Theorems 2 and 3 and the estimate (15)."""

import math
from dataclasses import replace

import sympy as sp

from pricecycle.analysis.optimum import optimum
from pricecycle.inputs.definition import Definition, Formula, instance_of
from pricecycle.results.gain import PricingGain
from pricecycle.results.solution import Solution
from pricecycle.symbolic.combinations import PRICING_GAIN
from pricecycle.symbolic.concavity.feasible_sets import feasible_prices
from pricecycle.symbolic.derivation import curvature
from pricecycle.symbolic.derivation.coordinates import typed_coordinate
from pricecycle.symbolic.errors import NoOptimumError
from pricecycle.symbolic.expressions.exact import rational
from pricecycle.symbolic.intervals.balls import precision
from pricecycle.symbolic.intervals.sign_tables import Point
from pricecycle.symbolic.notation import LEVEL, PRICE
from pricecycle.symbolic.specification import Specification

_BITS = 44  # How closely G1 and G2 are enclosed.
_APPLIES = "The bounds apply: G = G1 + G2/h is proved positive over the span of the prices."
_UNPROVED = " The single price is not proved best, so the gain may be less than shown."


def pricing_gain(
    model: Definition, n_prices: int | float, order_up_to: Formula | None = None
) -> PricingGain:
    """Return the gain of `n_prices` over one, at the joint optimum or for a given level."""
    PRICING_GAIN.require(instance_of(model).valued)
    several = optimum(model, n_prices=n_prices, order_up_to=order_up_to)
    single, baseline, doubt = _one_price(model, order_up_to)
    spec = instance_of(model).valued
    G1, G2, G = _curvatures(spec, several)
    reason = _obstacle(G, several)
    bound = math.inf if reason else _evaluated(curvature.gain_bound(), spec, several, G)
    estimate = math.nan
    if single and (at_single := _curvatures(spec, single)[2]) > 0:
        estimate = _evaluated(curvature.gain_estimate(), spec, single, at_single)
    return PricingGain(
        gain=float(several.profit - baseline),
        G1=G1,
        G2=G2,
        paper_bound=bound * float(curvature.paper_bound() / curvature.gain_bound()),
        bound=bound,
        estimate=estimate,
        applies=reason is None,
        reason=(reason or _APPLIES) + doubt,
        solution=several,
        single_price=single,
    )


def _one_price(
    model: Definition, order_up_to: Formula | None
) -> tuple[Solution | None, float, str]:
    """Return the best single price, the most that one price earns, and any sentences of caution."""
    try:
        single = optimum(model, order_up_to=order_up_to)
    except NoOptimumError as error:
        if not math.isfinite(error.limit):
            raise
        note = f" No single price is best. The gain is measured from its limit, {error.limit:g}."
        return None, error.limit, note + _UNPROVED * math.isinf(error.supremum)
    return single, single.profit, _UNPROVED * (single.status != "optimal")


def _curvatures(spec: Specification, solution: Solution) -> tuple[float, float, float]:
    """Return lower bounds on G1, G2 and G over the span of a policy's prices."""
    noise, price = curvature.curved_parts()
    typed = solution.prices if spec.variable == PRICE else solution.rates
    times = [1 / rational(float(rate)) for rate in (max(solution.rates), min(solution.rates))]
    ends = [rational(float(end)) for end in (min(typed), max(typed))]
    infima = (
        curvature.infimum(curvature.noise_coordinate(spec), noise, *times),
        curvature.infimum(typed_coordinate(spec), price, *ends),
    )
    G1, G2 = (infimum.lower_bound(_BITS) for infimum in infima)
    # The span is closed, so a jump at one of its very ends counts too.
    if _jumps_within(replace(spec, volatility=sp.S.Zero), *ends):
        G2 = -math.inf
    elif _jumps_within(spec, *ends):
        G1 = -math.inf
    return G1, G2, float(spec.in_rate(curvature.combined(sp.S(G1), sp.S(G2))))


def _jumps_within(spec: Specification, low: sp.Expr, high: sp.Expr) -> bool:
    """Tell whether φ jumps between two values of the typed variable."""
    with precision():
        first, last = Point.at(low), Point.at(high)
        # A branch's open end is in the span together with some of that branch.
        return any(
            not knot.point.before(first) and knot.point.before(last)
            if knot.side > 0
            else first.before(knot.point) and not last.before(knot.point)
            for knot in feasible_prices(spec).ends
            if knot.side
        )


def _obstacle(G: float, several: Solution) -> str | None:
    if not G > 0:
        return "The bounds do not apply: G = G1 + G2/h is not positive over the span of the prices."
    if several.status != "optimal":
        return "The bounds do not apply: they are taken at the optimum, which was not proved."
    return None


def _evaluated(generic: sp.Expr, spec: Specification, solution: Solution, G: float) -> float:
    count, mean_time = solution.n_prices, solution.cycle_time / solution.order_up_to
    values = {LEVEL: solution.order_up_to, curvature.CURVATURE: G, curvature.MEAN_TIME: mean_time}
    return float(spec.in_rate(generic).xreplace({curvature.COUNT: sp.S(count)}).subs(values))
