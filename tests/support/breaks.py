"""Random models with breaks at round numbers, and their exact value.

Nothing here shares a formula with the package. Price points, tiers, ranges and given values are
drawn from the same few numbers, so that they coincide with each other and with the optimum.
"""

import math
import random
import re
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np

import pricecycle as pc

mp = mpmath.MPContext()
mp.dps = 80

PRICES = ("20", "25", "27.5", "28", "29.99", "30", "35")
RATES = ("10", "15", "20", "20.01", "22", "25", "30")
ORDERS = ("40", "50", "60", "99.9", "100", "200")


def typed(number):
    """The decimal that a returned number stands for."""
    if isinstance(number, float | int | str):
        return Fraction(str(number))
    return Fraction(mpmath.nstr(number, 25))  # The tests ask for 20 digits, and get 5 more.


def real(number):
    return mp.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else number


class Exact:
    """A fraction that turns into an 80-digit number only where a function forces it to."""

    def __init__(self, value):
        self.value = value.value if isinstance(value, Exact) else value


def _operator(name):
    def apply(self, other):
        a, b = self.value, Exact(other).value
        if not (isinstance(a, Fraction) and isinstance(b, Fraction)):
            a, b = real(a), real(b)
        result = getattr(a, name)(b)
        return result if isinstance(result, bool) else Exact(result)

    return apply


for _name in ("add", "sub", "mul", "truediv", "lt", "le", "gt", "ge"):
    setattr(Exact, f"__{_name}__", _operator(f"__{_name}__"))

_EXACT = {
    "N": lambda text: Exact(Fraction(text)),
    "Piecewise": lambda *cases: next(value for value, holds in cases if holds),
    "exp": lambda x: Exact(mp.exp(real(x.value))),
    "sqrt": lambda x: Exact(mp.sqrt(real(x.value))),
    "ceil": lambda x: Exact(Fraction(math.ceil(x.value))),
    "Max": max,
    "Min": min,
}


def function(formula, variable, values):
    """A formula in exact arithmetic."""
    code = re.sub(r"\d+\.?\d*", lambda match: f"N('{match[0]}')", formula)
    names = _EXACT | {name: Exact(typed(value)) for name, value in values.items()}
    compiled = eval(f"lambda {variable}: {code}", names)
    return lambda x: compiled(Exact(x)).value


@dataclass
class Case:
    fields: dict
    options: dict

    def __post_init__(self):
        fields, values = self.fields, self.fields["parameters"]
        self.in_price = "demand" in fields
        curve = (fields["demand"], "p") if self.in_price else (fields["inverse_demand"], "lam")
        self.curve = function(*curve, values)
        self.volatility = function(fields["volatility"], "lam", values)
        self.cost = function(fields["order_cost"], "S", values)
        self.holding = real(typed(values["h"]))
        self.backorder = real(typed(fields.get("backorder_cost", 0)))
        self.discount = real(typed(fields.get("discount_rate", 0)))

    def model(self):
        return pc.Model(**self.fields)

    def point(self, x):
        """The price, rate and volatility at a value of the typed variable. None if not allowed."""
        other = self.curve(x)
        price, rate = (x, other) if self.in_price else (other, x)
        for field, value in (("price_range", price), ("rate_range", rate)):
            if not self.within(field, value):
                return None
        if not (rate > 0 and price >= 0):
            return None
        return real(price), real(rate), real(self.volatility(rate))

    def within(self, field, value):
        low, high = self.fields.get(field, (0, 10**9))
        return Exact(typed(low)) <= value and Exact(typed(high)) >= value

    def profit(self, points, levels):
        """For periods between exact levels that fall from S to s, by the paper's formulas."""
        earned, length, reached = -real(self.cost(levels[0] - levels[-1])), 0, 1
        for (price, rate, sigma), ends in zip(points, pairwise(levels), strict=True):
            top, bottom = map(real, ends)
            if self.discount:
                root = mp.sqrt(rate**2 + 2 * sigma**2 * self.discount)
                theta = mp.exp(-2 * self.discount * (top - bottom) / (root + rate))
                sales = rate * (1 - theta) / self.discount
                stock = (top - theta * bottom - sales) / self.discount
                earned += reached * (price * sales - self.holding * stock)
                reached *= theta
            else:
                carried = self._carried(top, sigma, rate) - self._carried(bottom, sigma, rate)
                earned += price * (top - bottom) - carried / rate
                length += (top - bottom) / rate
        return earned / (1 - reached if self.discount else length)

    def _carried(self, level, sigma, rate):
        """The integral of the cost of stock per unit of time, from 0 to a level."""
        m, h, b = sigma**2 / rate / 2, self.holding, self.backorder
        if level >= 0:
            return h * (level**2 / 2 + m * level)
        return -b * (level**2 / 2 + m * level) + ((h + b) * m**2 * mp.expm1(level / m) if m else 0)

    def rival_points(self):
        """Allowed points on a grid, and on both sides of every round number."""
        marks = [typed(text) for text in (PRICES if self.in_price else RATES)]
        if self.in_price:  # Where the linear branches reach a round rate.
            marks += [top - typed(rate) for rate in RATES for top in (45, 50, 60)]
        else:
            marks += [top - typed(price) for price in PRICES for top in (45, 50, 60)]
        grid = [Fraction(k, 2) for k in range(1, 120)]
        points = map(self.point, {*grid, *beside(marks)})
        return [point for point in points if point]

    def best_rival(self, count, points):
        """The profit of a good policy with equal segments, from grids. None if there is none."""
        given = self.options.get("order_up_to")
        quantities = {*beside(map(typed, ORDERS)), *(Fraction(k * k) for k in range(2, 24))}
        quantities |= set(beside([Fraction(2500, 19), Fraction(80), Fraction(120)]))
        if given is None:
            shares = (
                (0, Fraction(1, 5), Fraction(1, 2), Fraction(9, 10)) if self.backorder else (0,)
            )
            spans = [(q * (1 - share), q) for q in quantities for share in shares]
        else:
            top = typed(given)
            spans = [
                (top, q) for q in {top, *quantities} if q == top or (self.backorder and q > top)
            ]
        spans = [(top, q) for top, q in spans if self.within("order_range", q)]
        if not spans or not points:
            return None
        if "prices" in self.options:
            rivals = [(points, span) for span in spans]
        else:
            rivals = sorted((self._priced(count, points, s) for s in spans), key=lambda r: -r[0])
            rivals = [rival[1:] for rival in rivals[:3]]
        return max(
            self.profit(chosen, [top - q * Fraction(n, count) for n in range(count + 1)])
            for chosen, (top, q) in rivals
        )

    def _priced(self, count, points, span):
        """Dinkelbach's iteration in floats, without discounting and with rough backorders."""
        if getattr(self, "_table", (None,))[0] is not points:
            self._table = points, np.array(points, dtype=float).T
        price, rate, sigma = self._table[1]
        top, quantity = map(float, span)
        stock = (top - quantity * (np.arange(count) + 0.5) / count)[:, None] + sigma**2 / rate / 2
        carrying = np.maximum(float(self.holding) * stock, -float(self.backorder) * stock)
        net = price - carrying / rate - float(self.cost(span[1])) / quantity
        profit = np.max(net.mean(axis=0) * rate)
        for _ in range(6):
            choice = np.argmax(net - profit / rate, axis=1)
            profit = net[np.arange(count), choice].sum() / (1 / rate[choice]).sum()
        return profit, [points[k] for k in choice], span


def beside(marks):
    return [mark + side * Fraction(1, 10**9) for mark in marks for side in (-1, 0, 1)]


def random_case(seed):
    rng = random.Random(seed)
    fields = _random_fields(rng)
    return Case(fields, _random_options(rng, fields))


def _random_fields(rng):
    pick = rng.choice

    def below(variable, marks):
        return f"{variable} {pick(['<', '<='])} {pick(marks)}"

    def span(marks, low, high):
        first, last = sorted(rng.sample(marks, 2), key=float)
        return tuple(map(float, pick([(first, last), (low, last), (first, high)])))

    fields = {"holding_cost": "h"}
    if rng.random() < 0.7:
        mark = pick(PRICES)
        fields["demand"] = pick(
            [
                "50 - p",
                "150*exp(0 - p/15)",
                f"Piecewise((60 - p, {below('p', PRICES)}), (50 - p, True))",
                f"Piecewise((50 - p, {below('p', PRICES)}), (45 - p, True))",
                f"Piecewise((60 - p, {below('p', PRICES[:3])}), "
                f"(50 - p, {below('p', PRICES[3:])}), (45 - p, True))",
                f"Piecewise((25, {below('p', PRICES[:3])}), (20, {below('p', PRICES[3:])}), "
                f"(10, {below('p', ['40'])}), (0, True))",
                f"Piecewise((200*exp(0 - p/15), {below('p', PRICES)}), (150*exp(0 - p/15), True))",
                f"Piecewise((60 - p, p < {mark}), (58 - p, p <= {mark}), (45 - p, True))",
                "Min(50 - p, 80 - 2*p)",
                "Max(80 - 2*p, 50 - p)",
                "Piecewise((45 - 0.75*p, p <= 40), (0, True))",
            ]
        )
    else:
        fields["inverse_demand"] = pick(
            [
                "50 - lam",
                f"Piecewise((50 - lam, {below('lam', RATES)}), (45 - lam, True))",
                f"Piecewise((60 - lam, {below('lam', RATES)}), (50 - lam, True))",
                f"Piecewise((60*exp(0 - lam/30), {below('lam', RATES)}), (45 - lam, True))",
                "Min(50 - lam, 70 - 2*lam)",
                "60*exp(0 - lam/25)",
            ]
        )
    fields["volatility"] = pick(
        [
            *("0", "10", "0.3*lam", "2*sqrt(lam)"),
            f"Piecewise((60, {below('lam', RATES)}), (1, True))",
            f"Piecewise((0, {below('lam', RATES)}), (50, True))",
            f"Piecewise((5, {below('lam', RATES)}), (2*lam, True))",
            "Max(10, lam - 10)",
        ]
    )
    mark = pick(ORDERS)
    fields["order_cost"] = pick(
        [
            "K + 5*S",
            f"Piecewise((K + 5*S, {below('S', ORDERS)}), (K + 3*S, True))",
            f"Piecewise((K + 5*S, {below('S', ORDERS)}), (2*K + 5*S, True))",
            f"K + Piecewise((5*S, {below('S', ORDERS[:3])}), (4*S, {below('S', ORDERS[3:])}), "
            "(2*S, True))",
            f"Piecewise((K + 1.9*S, {below('1.9*S', ['190', '250'])}), (10 + 1.9*S, True))",
            f"Piecewise((5*S, {below('S', ORDERS)}), (3*S, True))",
            f"Piecewise((K + 5*S, S < {mark}), (4*S, S <= {mark}), (K + 5*S, True))",
            f"K + Min(5*S, 2*S + 3*{mark})",
            f"5*S + K*ceil(S/{mark})",
            f"K + 30*ceil(S/10) + Piecewise((2*S, {below('S', ORDERS)}), (S, True))",
        ]
    )
    if rng.random() < 0.3:
        fields["order_range"] = span(ORDERS, 0, 500)
    fields["parameters"] = {"h": pick([0.2, 1, 1, 2])}
    if "K" in fields["order_cost"]:
        fields["parameters"]["K"] = pick([20, 100])
    if rng.random() < 0.25:
        fields["price_range"] = span(PRICES, 0, 40)
    elif rng.random() < 0.35:
        fields["rate_range"] = span(RATES, 0, 40)
    fields |= pick(
        [{}, {}, {}, {"discount_rate": pick([0.01, 0.2])}, {"backorder_cost": pick([0.5, 4])}]
    )
    return fields


def _random_options(rng, fields):
    pick = rng.choice
    count = pick([1, 1, 2, 3, math.inf])
    if len(fields.keys() & {"discount_rate", "backorder_cost"}) and count == math.inf:
        count = 2
    options = {"n_prices": count}
    if rng.random() < 0.3:
        options["order_up_to"] = float(pick(ORDERS))
    if rng.random() < 0.15 and count < math.inf:
        options["prices"] = [float(pick(PRICES)) for _ in range(count)]
    elif rng.random() < 0.15:
        options["price_menu"] = [float(price) for price in rng.sample(PRICES, 3)]
    if rng.random() < 0.2 and count < math.inf:
        options["segments"] = "free"
    if rng.random() < 0.08:
        options["digits"] = 20
    return options
