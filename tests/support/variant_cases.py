"""Random models with breaks and with variants, and their value by plain quadrature.

The value follows the definitions: a flow is averaged over the excess and the lead-time demand, and
then integrated over the levels. None of the package's closed forms is used.
"""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from breaks import ORDERS, PRICES, Case, function, random_case, typed
from scipy.integrate import quad
from scipy.special import ndtri
from scipy.stats import exponnorm

#: Each with the same in floats. All kinks are at 40.
STOCK_COSTS = {
    "x^2/50": lambda x: x**2 / 50,
    "0.2*x^1.5": lambda x: 0.2 * x**1.5,
    "2*Max(x - 40, 0)": lambda x: 2 * max(x - 40, 0),
    "Piecewise((0, x <= 40), (25, True))": lambda x: 25.0 * (x > 40),
    "Min(x^2/40, 40) + 3": lambda x: min(x**2 / 40, 40) + 3,
    "10*ln(1 + x)": lambda x: 10 * math.log1p(x),
}


def _integral(f, low, high, *marks):
    cuts = [low, *sorted(mark for mark in {*marks} if low < mark < high), high]
    return sum(quad(f, a, b, epsabs=1e-11, epsrel=1e-11)[0] for a, b in pairwise(cuts))


@dataclass
class VariantCase(Case):
    def __post_init__(self):
        super().__post_init__()
        get = self.fields.get
        self.stock_cost = STOCK_COSTS.get(get("stock_cost"), lambda x: 0)
        self.decay, self.effect = get("decay_rate", 0), get("stock_effect", 0)
        self.lead, self.service = get("lead_time"), get("service_level")
        self.fix({})

    def fix(self, decisions):
        """Take these values for the decisions, which stand in the order and running costs."""
        self.values = self.fields["parameters"] | decisions
        self.cost = function(self.fields["order_cost"], "S", self.values)

    def point(self, x):
        noise, typed_noise = self.fields["volatility"], self.volatility
        if "p" in noise.replace("Piecewise", ""):
            price = x if self.in_price else self.curve(x)
            self.volatility = lambda _: function(noise, "p", {})(price)
        try:
            return super().point(x)
        finally:
            self.volatility = typed_noise

    def least_reorder_point(self, point):
        _, rate, sigma = map(float, point)
        if self.service is None:
            return -math.inf
        return rate * self.lead + ndtri(self.service) * sigma * math.sqrt(self.lead)

    def profit(self, points, levels):
        gamma, order, count = float(self.discount), levels[0] - levels[-1], len(points)
        changes = self.fields.get("price_change_cost", 0) * count * (count > 1)
        running = float(function(str(self.fields.get("running_cost", 0)), "S", self.values)(order))
        earned, length, reached = 0.0, 0.0, 1.0
        for point, ends in zip(points, pairwise(levels), strict=True):
            # Within 1e-20 of a round price, it is that price.
            at = {"p": round(float(point[0]), 20), "lam": float(point[1])}
            h = float(function(self.fields["holding_cost"], "S", self.values | at)(order))
            price, rate, sigma = map(float, point)

            def net(x, price=price, rate=rate, h=h):
                if x <= 0:
                    return price * rate + float(self.backorder) * x - running
                return price * (rate + self.effect * x) - h * x - self.stock_cost(x) - running

            duration = self._total(lambda x: 1.0, rate, sigma, *map(float, ends))
            earned += reached * self._total(net, rate, sigma, *map(float, ends))
            length += reached * duration
            reached *= 1 - gamma * duration
        cost = float(self.cost(order)) + changes
        if not gamma:
            return (earned - cost) / length
        return (earned - reached * cost) / (1 - reached) - float(self.cost(levels[0])) - changes

    def _total(self, flow, rate, sigma, top, bottom):
        gamma, delta, shift = (
            float(self.discount),
            self.decay + self.effect,
            rate * (self.lead or 0),
        )
        k = 2 / (math.sqrt(rate**2 + 2 * sigma**2 * gamma) + rate)
        m, spread = sigma**2 * k / 2, sigma * math.sqrt(self.lead or 0)
        top, bottom = top - shift, bottom - shift
        if spread:  # The stock is at x for as long as the levels make that likely.
            above = exponnorm(m / spread, scale=spread).sf
            ends = bottom - 9 * spread, top + 9 * spread + 40 * m
            weighted = lambda x: flow(x) * (above(x - top) - above(x - bottom))  # noqa: E731
            return k * _integral(weighted, *ends, 0, 40, top, bottom)

        def density(z):
            if not sigma:
                return flow(z) / (rate + delta * max(z, 0))

            def lifted(u):
                x = z + m * u
                return flow(x) * math.exp(-u - delta * (max(x, 0) ** 2 - max(z, 0) ** 2) / sigma**2)

            return k * _integral(lifted, 0, 50, -z / m, (40 - z) / m)

        marks = (edge - side * m for edge in (0, 40) for side in (0, 20))
        return _integral(
            lambda z: math.exp(-gamma * k * (top - z)) * density(z), bottom, top, *marks
        )


def random_variant_case(seed):
    """Return a case of `random_case`, with one to three variants that may be combined."""
    rng, case = random.Random(-seed - 1), random_case(seed)
    fields, options, pick = case.fields, case.options, rng.choice
    variants = [
        {"stock_cost": pick([*STOCK_COSTS])},
        {"stock_cost": pick([*STOCK_COSTS])},
        {"holding_cost": pick(["h*p/25", "h*(1 - lam/400)", "h*(1 + 10/S)"])},
        {"holding_cost": f"Piecewise((h, S {pick(['<', '<='])} {pick(ORDERS)}), (h/2, True))"},
        {"holding_cost": f"Piecewise((h, p {pick(['<', '<='])} {pick(PRICES)}), (2*h, True))"},
        {"volatility": pick(["0.4*p", f"Piecewise((40, p < {pick(PRICES)}), (p/9, True))"])},
        {"decay_rate": pick([0.02, 0.3])},
        {"decay_rate": 0.05, "stock_effect": 0.002},
        {"backorder_cost": pick([0.5, 4])},
        {"discount_rate": pick([0.01, 0.2])},
        {"lead_time": pick([0, 0.5, 2]), "backorder_cost": pick([0.5, 9])},
        {"lead_time": pick([0.5, 2]), "service_level": pick([0.5, 0.95])},
        {"price_change_cost": pick([0.05, 3])},
        {"running_cost": pick([30, 300])},
    ]
    if "K" in fields["parameters"] and rng.random() < 0.15 and "ceil" not in fields["order_cost"]:
        fields |= {"running_cost": "2000/K", "decisions": {"K": (10, 200)}}
    for variant in rng.sample(variants, pick([1, 2, 3])):
        fields |= variant
    exclusive = [name for name in ("lead_time", "decay_rate", "discount_rate") if name in fields]
    partners = {"lead_time": "service_level", "decay_rate": "stock_effect"}
    for name in rng.sample(exclusive, max(len(exclusive) - 1, 0)):
        fields.pop(name), fields.pop(partners.get(name), None)
    count = 1 if "lead_time" in fields else min(options["n_prices"], 3)
    options |= {"n_prices": count} | (
        {"prices": options["prices"][:count]} if "prices" in options else {}
    )
    if fields.keys() >= {"decisions", "discount_rate", "backorder_cost"}:  # That takes minutes.
        del fields["decisions"]
    if "decisions" in fields or "stock_cost" in fields:  # Those take seconds.
        options.pop("digits", None)
    if "h" not in fields["holding_cost"]:
        del fields["parameters"]["h"]
    return VariantCase(fields, options)


def neighbours(case, solution, rng):
    """Yield allowed policies near a solution and far from it, as points and levels."""
    xs = [typed(x) for x in (solution.prices if case.in_price else solution.rates)]
    levels = [*map(typed, solution.start_levels), typed(solution.reorder_point)]
    top, order = levels[0], levels[0] - levels[-1]
    shares = [(top - level) / order for level in levels]
    marks = [typed(mark) for mark in ORDERS]
    moves = [(Fraction(1001, 1000), 0, 1), (Fraction(999, 1000), 0, 1)]
    moves += [(1, side * order / 500, 1) for side in (-1, 1)]
    moves += [(1, 0, 1 + Fraction(side, 2000)) for side in (-1, 1)]
    moves += [(mark / order, 0, 1) for mark in rng.sample(marks, 2)]
    moves += [(1, 0, typed(rng.choice(PRICES)) / xs[0])]
    listed = "prices" in case.options or "price_menu" in case.options
    backlog = "backorder_cost" in case.fields or case.lead is not None
    for stretch, shift, factor in moves:
        quantity, moved = order * stretch, [*xs]
        moved[rng.randrange(len(xs))] *= factor
        bottom = top - quantity if "order_up_to" in case.options else levels[-1] + shift
        points = [case.point(x) for x in moved]
        if not all(points) or (listed and factor != 1) or not case.within("order_range", quantity):
            continue
        highest = math.inf if case.lead is not None else 0
        lowest = case.least_reorder_point(points[0]) if backlog else 0
        if lowest - 1e-12 <= bottom <= highest and not (case.discount and bottom + quantity < 0):
            yield points, [bottom + quantity * (1 - share) for share in shares]
