"""The result of `Model.pricing_gain`."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from pricecycle.display.report import Block, Displayed, Heading, Paragraph, Table
from pricecycle.numeric.arithmetic import FLOAT
from pricecycle.numeric.number_format import decimal
from pricecycle.numeric.valuation import order_cost
from pricecycle.solution import Solution
from pricecycle.symbolic.concavity.feasible_sets import feasible_prices
from pricecycle.symbolic.deriving import curvature
from pricecycle.symbolic.deriving.coordinates import typed_coordinate
from pricecycle.symbolic.errors import ModelError
from pricecycle.symbolic.form import Form
from pricecycle.symbolic.formulas.exact import rational
from pricecycle.symbolic.notation import LEVEL, PRICE
from pricecycle.symbolic.rigorous.balls import precision
from pricecycle.symbolic.rigorous.charts import Point

if TYPE_CHECKING:
    from pricecycle.model import Model

_BITS = 44  # How closely G1 and G2 are enclosed.


@dataclass(frozen=True, repr=False)
class PricingGain(Displayed):
    """What N prices earn beyond one, and the paper's bounds on that.

    Attributes:
        gain: V_N − V_1.
        G1: inf (½μρ(1/μ))'' over the span of the N best prices, rounded down.
        G2: inf −(p(1/μ))'' over that span, rounded down. It is −∞ across a convex kink.
        paper_bound: Theorem 3, or Theorem 2 for a given level. Infinite where it does not apply.
        bound: Half of `paper_bound`, which is a bound too.
        estimate: (15), which is no bound. It is nan unless G > 0 at the best single price.
        applies: Whether the bounds apply.
        reason: Why they do or do not.
        solution: The best policy with N prices.
        single_price: The best policy with one.
    """

    gain: float
    G1: float
    G2: float
    paper_bound: float
    bound: float
    estimate: float
    applies: bool
    reason: str
    solution: Solution = field(compare=False)
    single_price: Solution = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The numbers and the reason, for strict JSON: one that is not finite is None."""
        numbers = {
            n: getattr(self, n) for n in ("gain", "G1", "G2", "paper_bound", "bound", "estimate")
        }
        finite = {name: value if math.isfinite(value) else None for name, value in numbers.items()}
        return {**finite, "applies": self.applies, "reason": self.reason}

    def _report(self) -> list[Block]:
        count = self.solution.n_prices
        prices = (
            "a continuous price" if count == math.inf else f"{count:,} price{'s' * (count > 1)}"
        )
        rows = [
            ("Profit with one price", self.single_price.profit),
            (f"Profit with {prices}", self.solution.profit),
            ("Gain", self.gain),
            *([("Bound", self.bound), ("The paper's bound", self.paper_bound)] * self.applies),
            *([("The paper's estimate", self.estimate)] * math.isfinite(self.estimate)),
            ("G1", self.G1),
            ("G2", self.G2),
        ]
        title = f"The gain from {prices}"
        name = self.solution.model.name
        return [
            Heading(f"{name}: {title.lower()}" if name else title),
            Table((), rows),
            Paragraph(self.reason),
        ]


def pricing_gain(model: "Model", n_prices: int | float, order_up_to: Any = None) -> PricingGain:
    """The gain of `n_prices` over one, at the joint optimum or for a given level."""
    if extension := model._instance.form.extension:
        raise ModelError(
            f"{extension}: G1, G2 and the bounds hold for the long-run average profit without "
            "backorders only. To see the gain, compare the profits of two calls of solve."
        )
    several = model.solve(n_prices=n_prices, order_up_to=order_up_to)
    single = model.solve(order_up_to=order_up_to)
    form = model._instance.valued
    G1, G2, G = _curvatures(form, several)
    reason = _obstacle(G, several)
    bound = math.inf if reason else _evaluated(curvature.gain_bound(), form, several, G)
    at_single = _curvatures(form, single)[2]
    estimate = math.nan
    if at_single > 0:
        estimate = _evaluated(curvature.gain_estimate(), form, single, at_single)
    return PricingGain(
        gain=float(several.profit - single.profit),
        G1=G1,
        G2=G2,
        paper_bound=bound * float(curvature.paper_bound() / curvature.gain_bound()),
        bound=bound,
        estimate=estimate,
        applies=reason is None,
        reason=reason or _confirmation(single),
        solution=several,
        single_price=single,
    )


def _curvatures(form: Form, solution: Solution) -> tuple[float, float, float]:
    """Lower bounds on G1, G2 and G over the span of a policy's prices."""
    noise, price = curvature.curved_parts()
    typed = solution.prices if form.variable == PRICE else solution.rates
    times = [1 / rational(float(rate)) for rate in (max(solution.rates), min(solution.rates))]
    ends = [rational(float(end)) for end in (min(typed), max(typed))]
    infima = (
        curvature.infimum(curvature.noise_coordinate(form), noise, *times),
        curvature.infimum(typed_coordinate(form), price, *ends),
    )
    G1, G2 = (infimum.lower_bound(_BITS) for infimum in infima)
    # The span is closed, so a jump at one of its very ends counts too.
    if _jumps_within(replace(form, volatility=sp.S.Zero), *ends):
        G2 = -math.inf
    elif _jumps_within(form, *ends):
        G1 = -math.inf
    return G1, G2, float(form.in_rate(curvature.combined(sp.S(G1), sp.S(G2))))


def _jumps_within(form: Form, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether φ jumps between two values of the typed variable."""
    with precision():
        first, last = Point.at(low), Point.at(high)
        # A branch's open end is in the span together with some of that branch.
        return any(
            not knot.point.before(first) and knot.point.before(last)
            if knot.side > 0
            else first.before(knot.point) and not last.before(knot.point)
            for knot in feasible_prices(form).ends
            if knot.side
        )


def _obstacle(G: float, several: Solution) -> str | None:
    if not G > 0:
        return "The bounds do not apply: G = G1 + G2/h is not positive over the span of the prices."
    if several.status != "optimal":
        return "The bounds do not apply: they are taken at the optimum, which was not proved."
    return None


def _confirmation(single: Solution) -> str:
    doubt = " The single price is not proved best, so the gain may be less than shown."
    return "The bounds apply: G = G1 + G2/h is proved positive over the span of the prices." + (
        doubt * (single.status != "optimal")
    )


def _evaluated(generic: sp.Expr, form: Form, solution: Solution, G: float) -> float:
    count = solution.n_prices
    mean_time = math.fsum(1 / rate for rate in solution.rates) / len(solution.rates)
    if count == math.inf:  # The rates are only a sample, but orders are paid for once a cycle.
        cost = order_cost(form, decimal(solution.order_up_to), FLOAT)
        mean_time = cost / solution.order_up_to / solution.ordering_cost
    values = {LEVEL: solution.order_up_to, curvature.CURVATURE: G, curvature.MEAN_TIME: mean_time}
    return float(form.in_rate(generic).xreplace({curvature.COUNT: sp.S(count)}).subs(values))
